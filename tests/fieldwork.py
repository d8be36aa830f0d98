"""Invented censuses whose truth is known, the ways that people write them down, and a plain analysis of them."""

from functools import cache, cached_property
from itertools import count

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit
from scipy.stats import norm

from stochipm.census.read import read_census
from stochipm.engine.mesh import Resolution
from stochipm.study.assemble import assemble
from stochipm.study.audit.checks import audit
from stochipm.study.audit.projection import project_census
from stochipm.study.bootstrap import Simulation
from stochipm.study.fits import fit_rates
from stochipm.study.settings import StudySettings

FIRST = 2011
MESH = 50
LONG = {"id": "tag", "year": "year", "size": "size", "flowered": "flowered", "seeds": "seeds"}
PAIRS = LONG | {"size_next": "size_next", "survived": "survived"}
WIDE = {"id": "tag"} | {role: f"{role}_{{year}}" for role in ("size", "flowered", "seeds")}
_numbers = count()


@cache
def grow(seed=1, founders=120, years=5, plots="AB", monocarpic=False, dormancy=0.0, unmeasured=0.0):
    """The truth: a row for each living plant and year. It shares no code with the product's simulator."""
    rng, rows, tags = np.random.default_rng(seed), [], count(1)
    plants = [(next(tags), plots[n % len(plots)], rng.normal(2.5, 0.7), False) for n in range(founders)]
    for year in range(FIRST, FIRST + years):
        following, seeds_of = [], dict.fromkeys(plots, 0)
        for tag, plot, z, recruit in plants:
            dormant = not recruit and rng.random() < dormancy
            flowered = not dormant and rng.random() < expit(-7.5 + 2.4 * z)
            seeds = 1 + rng.poisson(np.exp(-1.2 + 0.75 * z + 0.8 * monocarpic)) if flowered else 0
            size = np.nan if dormant or rng.random() < unmeasured else round(np.exp(z), 2)
            survived = rng.random() < expit(-0.7 + 0.9 * z) and not (flowered and monocarpic)
            rows.append((tag, plot, year, size, int(flowered), seeds, int(recruit), int(dormant), int(survived)))
            seeds_of[plot] += seeds
            if survived:
                following.append((tag, plot, rng.normal(0.95 + 0.68 * z, 0.3), False))
        for plot, seeds in seeds_of.items():
            following += [(next(tags), plot, rng.normal(1.3, 0.35), True) for _ in range(rng.poisson(0.25 * seeds))]
        plants = following
    columns = ["tag", "plot", "year", "size", "flowered", "seeds", "recruit", "dormant", "survived"]
    return pd.DataFrame(rows, columns=columns)


def observed(truth, **spans):
    """What can be known if each named plot is censused only from its first to its last year."""
    first, last = (truth["plot"].map({plot: span[end] for plot, span in spans.items()}) for end in (0, 1))
    first, last = first.fillna(FIRST), last.fillna(truth["year"].max())
    seen = truth.assign(
        survived=truth["survived"].where(truth["year"] < last),
        recruit=truth["recruit"].where(truth["year"] > first, 0),
        followed=truth["year"] < last,
    )[(truth["year"] >= first) & (truth["year"] <= last)]
    return seen.assign(size_next=seen.groupby("tag")["size"].shift(-1))


def plant_years(seen, deaths=False, padding=None):
    """With `padding`, every plant has a row in every year of its plot, and it is the value of the empty ones."""
    rows = seen[["tag", "plot", "year", "size", "flowered", "seeds", "recruit", "dormant"]].assign(dead=0)
    if deaths:
        died = seen[seen["survived"] == 0]
        rows = pd.concat([rows, died[["tag", "plot"]].assign(year=died["year"] + 1, dead=1)])
    return _padded(rows, seen, padding)


def transitions(seen, padding=None, announce=True):
    """With `announce`, a recruit has a row for the year before it, with only a next size."""
    rows = seen[seen["followed"]].drop(columns="followed")
    if announce:
        new = seen[seen["recruit"] == 1]
        arrivals = new[["tag", "plot"]].assign(year=new["year"] - 1, size_next=new["size"], recruit=1)
        if padding == 0:
            arrivals = arrivals.assign(flowered=0, seeds=0)
        rows = pd.concat([rows.assign(recruit=0), arrivals])
    return _padded(rows, seen[seen["followed"]], padding)


def _padded(rows, seen, padding):
    if padding is not None:
        grid = seen[["tag", "plot"]].drop_duplicates().merge(seen[["plot", "year"]].drop_duplicates())
        rows = pd.concat([rows, grid.assign(flowered=padding, seeds=padding)]).drop_duplicates(["tag", "year"])
    return rows.sort_values(["year", "tag"]).reset_index(drop=True)


def wide(rows):
    table = rows.pivot(index=["tag", "plot"], columns="year")
    table.columns = [f"{name}_{year}" for name, year in table.columns]
    return table.reset_index()


def plain_lambda(seen):
    """λ of an iteroparous plant that dies after flowering, by statsmodels and a dense matrix."""
    z, z_next = np.log(seen["size"]), np.log(seen["size_next"])

    def fit(response, family, where=True):
        rows = z.notna() & response.notna() & where
        return sm.GLM(response[rows], sm.add_constant(z[rows]), family).fit(tol=1e-12)

    survival, flowering = (fit(seen[name], sm.families.Binomial()) for name in ("survived", "flowered"))
    seeds, growth = (
        fit(seen["seeds"], sm.families.Poisson(), seen["flowered"] == 1),
        fit(z_next, sm.families.Gaussian()),
    )
    recruits = z[seen["recruit"] == 1]
    parents = seen["followed"] & (seen["dormant"] == 0)
    expected = flowering.predict(sm.add_constant(z)) * seeds.predict(sm.add_constant(z))
    kind = [seen["flowered"].fillna(-1), seen["recruit"]]
    for alike in (expected[parents].groupby([seen["year"], *kind]), expected.groupby(kind)):  # for the unmeasured
        expected = expected.fillna(alike.transform("mean").where(alike.transform("count") >= 10))
    establishment = len(recruits) / expected.fillna(expected[z.notna()].mean())[parents].sum()
    margin = 0.1 * (z.max() - z.min())
    faces = np.linspace(z.min() - margin, z.max() + margin, MESH + 1)
    x = (faces[1:] + faces[:-1]) / 2
    design = sm.add_constant(x)
    moves = norm.pdf(x, growth.predict(design)[:, None], growth.scale**0.5)
    born = norm.pdf(x, recruits.mean(), recruits.std())
    kernel = survival.predict(design)[:, None] * moves / moves.sum(axis=1, keepdims=True)
    kernel += np.outer(establishment * flowering.predict(design) * seeds.predict(design), born / born.sum())
    return np.abs(np.linalg.eigvals(kernel)).max()


def study_of(folder, content, columns=LONG, **settings):
    """`content` is a table, text or bytes; or a list of them, for several files."""
    files = []
    for part in content if isinstance(content, list) else [content]:
        files.append(folder / f"census{next(_numbers)}.csv")
        part = part.to_csv(index=False) if isinstance(part, pd.DataFrame) else part
        files[-1].write_bytes(part if isinstance(part, bytes) else part.encode())
    defaults = {"columns": columns, "life_cycle": "iteroparous", "mortality": "after_flowering"}
    return StudySettings.parse({"census": list(map(str, files))} | defaults | settings, "test")


class Analysis:
    """What the workflow makes of a study's census, without the workflow."""

    def __init__(self, study, mesh=MESH):
        self.study, self.checked = study, read_census(study)
        self.census, self.summary = self.checked.census, self.checked.summary
        self.fits = fit_rates(self.census, study)
        self.assembled = assemble("test", self.census, study, self.fits)
        self.model = self.assembled.model
        self.simulation = Simulation(Resolution(mesh=mesh), 500, 20, 1)
        self.growth_rate = self.simulation.growth_rate(self.census, study)

    @cached_property
    def audit(self):
        readings = self.checked.other_readings
        return audit(self.census, readings, self.study, self.assembled, self.simulation, self.growth_rate)

    def guesses(self):
        return self.audit.guesses

    def projection(self):
        return project_census(self.census, self.study, self.assembled, self.simulation.resolution)

    def verdict(self):
        return self.audit.verdict

    def warnings(self):
        return "\n".join(map(str, [*self.summary.findings, *self.summary.warnings, *self.audit.warnings]))
