"""Each year's observed plants, projected one year on by the model and set beside what was then found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochipm.census.data import Census
from stochipm.flowering.plants import on_mesh
from stochipm.kernels.mesh import Resolution
from stochipm.kernels.system import System
from stochipm.kernels.yearly import Kernels
from stochipm.model.spec import FloweringModel
from stochipm.model.variants import vary_only
from stochipm.montecarlo import Array

MOST_UNKNOWN = 0.1  # with more fates than this unknown, a year's growth in numbers is not known either
SIZE_BINS = 20


@dataclass(frozen=True)
class Comparison:
    """`sd` is what chance among individuals gives, if the model is right. All are NaN if nothing was observed."""

    observed: float = np.nan
    predicted: float = np.nan
    sd: float = np.nan


@dataclass(frozen=True)
class YearCheck:
    """From the census of `year` to the next. Sizes are means, on the model's scale."""

    year: int
    survivors: Comparison
    survivor_size: Comparison
    recruit_size: Comparison
    recruits: Comparison  # this and the rest are of the plots whose recruits were counted
    plants: Comparison
    plants_before: int
    strangers: float  # plants that are then there, but are neither survivors nor recruits
    running_growth: float  # of the model, run on from the first census without being reset to the observed plants


@dataclass(frozen=True)
class Projection:
    years: list[YearCheck]
    sizes: Array  # the mesh
    predicted_density: Array  # of next year's survivors and recruits, over all years
    edges: Array
    observed_density: Array


class _Year:
    """The model with one year's fitted coefficients. A population is an array [age, quality, size]."""

    def __init__(
        self, model: FloweringModel, regressions: Mapping[str, Any], year: int, resolution: Resolution
    ) -> None:
        own = {
            rate: {term: values[fit["years"].index(year)] for term, values in fit["by_year"].items()}
            for rate, fit in regressions.items()
            if year in fit["years"]
        }
        system = System.drawn(vary_only(model, ()).updated(own), resolution, 1, 0, 0)
        kernels = Kernels(system, system.estimate, dict.fromkeys(system.equations.totals, np.ones(1)))
        (self._living, births), values = kernels.first().moves, kernels.values(slice(1))
        self.block = system.mesh.only
        self._stay = self.block.full(self._living.rate)[0]
        self.seeds, self.flowering = (on_mesh(system, values, rate)[0] for rate in ("seed_output", "seen_flowering"))
        self.recruit = np.zeros(self.block.shape)
        self.recruit[0] = births.landing().reshape(self.block.shape[1:])

    def survivors(self, plants: Array) -> Array:
        return self._living.arrivals((plants * self._stay)[None])[0]

    def survival_variance(self, plants: Array) -> float:
        return float(np.vdot(plants, self._stay * (1 - self._stay)))

    def on_mesh(self, rows: pd.DataFrame) -> Array:
        """Plants without a size are taken to be like the rest."""
        measured = rows[rows["size"].notna()]
        ages = measured["age"].fillna(np.round(measured["age"].mean())).fillna(1).to_numpy()
        classes = np.clip(ages - 1, 0, self.block.stage.ages - 1).astype(int)
        each = np.full(len(measured), len(rows) / max(len(measured), 1))
        return self.block.counted(classes, measured["size"].to_numpy(), each)

    def mean_size(self, predicted: Array, observed: pd.Series) -> Comparison:
        shares, sizes = predicted.sum(axis=(0, 1)), self.block.size
        if observed.empty or not shares.any():
            return Comparison()
        mean = np.average(sizes, weights=shares)
        variance = np.average((sizes - mean) ** 2, weights=shares)
        return Comparison(observed.mean(), mean, np.sqrt(variance / len(observed)))


def project_census(
    census: Census, model: FloweringModel, regressions: Mapping[str, Any], resolution: Resolution
) -> Projection:
    """`regressions` are as the fit's stage file holds them."""
    dispersion = max(regressions.get("seeds", {}).get("dispersion") or 1, 1)
    counts, totals = census.recruit_counts(), census.years.set_index("year")
    checks: list[YearCheck] = []
    predicted_sizes, observed_sizes, running = np.zeros(resolution.mesh), [], None
    for label, rows in census.transitions.groupby("year"):
        known, sown = rows[rows["stayed"].notna()], rows[rows["sown"]]
        if known["size"].isna().all():
            running = None
            continue
        year = _Year(model, regressions, int(label), resolution)
        before = year.on_mesh(known)
        grown = year.survivors(before)
        next_sizes = known["size_next"][known["stayed"] == 1].dropna()
        recruit_sizes = census.recruits["size"][census.recruits["year"] == label].dropna()
        for shares, sizes in ((grown, next_sizes), (year.recruit, recruit_sizes)):
            predicted_sizes += shares.sum(axis=(0, 1)) * len(sizes) / max(shares.sum(), 1e-300)
            observed_sizes += sizes.tolist()
        recruits, plants, strangers, running_growth = Comparison(), Comparison(), np.nan, np.nan
        if sown["size"].notna().any():
            recruits = _recruits(year, census, model, sown, counts[label], totals["coverage"][label], dispersion)
            plants = _plants(year, sown, recruits, totals["plants_next"][label])
            strangers = totals["plants_next"][label] - sown["stayed"].sum() - counts[label]
        if np.isnan(plants.observed):
            running = None
        else:
            if running is None or checks[-1].year != label - 1:
                running = year.on_mesh(sown)
            running, running_growth = _run_on(year, model, running, recruits.predicted / len(sown))
        checks.append(
            YearCheck(
                year=int(label),
                survivors=Comparison(known["stayed"].sum(), grown.sum(), np.sqrt(year.survival_variance(before))),
                survivor_size=year.mean_size(grown, next_sizes),
                recruit_size=year.mean_size(year.recruit, recruit_sizes),
                recruits=recruits,
                plants=plants,
                plants_before=len(sown),
                strangers=strangers,
                running_growth=running_growth,
            )
        )
    return _with_sizes(checks, model, predicted_sizes, observed_sizes)


def _recruits(
    year: _Year,
    census: Census,
    model: FloweringModel,
    sown: pd.DataFrame,
    counted: int,
    coverage: float,
    dispersion: float,
) -> Comparison:
    establishment = model.establishment.probability
    if establishment is None:  # microsites: any year's count may come, whatever the seeds
        expected = np.mean(model.establishment.recruits or []) * coverage
        return Comparison(
            counted, expected, np.sqrt(census.recruits_of_all_plots().var(ddof=0) * coverage**2 + expected)
        )
    parents = year.on_mesh(sown[sown["active"]])
    if_flowering = year.seeds / np.maximum(year.flowering, 1e-300)
    seed_variance = np.vdot(parents, year.seeds * (dispersion + if_flowering - year.seeds))
    expected = establishment * year.recruit.sum() * np.vdot(parents, year.seeds)
    return Comparison(counted, expected, np.sqrt(expected + establishment**2 * seed_variance))


def _plants(year: _Year, sown: pd.DataFrame, recruits: Comparison, counted: float) -> Comparison:
    """The observed number is a head count, so it does not rest on who was called a recruit."""
    unknown = sown["stayed"].isna()
    if unknown.mean() > MOST_UNKNOWN:
        return Comparison()
    before = year.on_mesh(sown)
    return Comparison(
        observed=counted + unknown.sum() * sown["stayed"].mean(),
        predicted=year.survivors(before).sum() + recruits.predicted,
        sd=np.sqrt(year.survival_variance(before) + recruits.sd**2),
    )


def _run_on(year: _Year, model: FloweringModel, plants: Array, recruits_per_plant: float) -> tuple[Array, float]:
    """Next year's structure, and the growth in numbers. `recruits_per_plant` serves if microsites set them."""
    plants = plants / max(plants.sum(), 1e-300)
    establishment = model.establishment.probability
    births = recruits_per_plant if establishment is None else establishment * np.vdot(plants, year.seeds)
    following = year.survivors(plants) + births * year.recruit
    return following, float(following.sum())


def _with_sizes(checks: list[YearCheck], model: FloweringModel, predicted: Array, observed: list[float]) -> Projection:
    faces = np.linspace(*model.size.limits, len(predicted) + 1)
    counts, edges = np.histogram(observed, SIZE_BINS, model.size.limits)
    plants = max(len(observed), 1)
    return Projection(
        checks,
        (faces[1:] + faces[:-1]) / 2,
        predicted / plants / np.diff(faces),
        edges,
        counts / plants / np.diff(edges),
    )
