"""A model in the census's own years, fed each year with the individuals that were seen.

Its other stages, such as a seed bank, were not seen. They follow from the model.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.engine.kernel import Kernel, TransitionKernel
from stochipm.engine.mesh import Resolution, StageMesh
from stochipm.engine.system import System
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import YearlyKernels, weights_of
from stochipm.errors import NumericalError
from stochipm.expressions.values import Values
from stochipm.flowering.plants import plant_block
from stochipm.model.model import Model
from stochipm.model.years import Years, average_year
from stochipm.montecarlo import Array

MOST_ROUNDS = 500
FEWEST_ALIKE = 10  # measured plants, to stand for the unmeasured of their kind
SETTLED = 1e-4  # by then, the recruits must change by less than this share in a round
TREND_YEARS = 25  # how long before the census its trend is taken to have held

ByYear = Mapping[str, Mapping[int, float]]  # the values of some parameters and covariates in some years


def counted_plants(block: StageMesh, rows: pd.DataFrame) -> Array:
    """Some plants as [age, quality, size]. Those without a size are taken to be like the rest."""
    is_measured = rows["size"].notna().to_numpy()
    sizes, ages = (rows[column].to_numpy(float)[is_measured] for column in ("size", "age"))
    usual_age = 1 if np.isnan(ages).all() else round(float(np.nanmean(ages)))
    classes = np.clip(np.nan_to_num(ages, nan=usual_age) - 1, 0, block.stage.ages - 1).astype(int)
    each = np.full(len(sizes), len(rows) / max(len(sizes), 1))
    return block.counted(classes, sizes, each) * block.quality_weight[:, None]


def _parents_on_mesh(block: StageMesh, own: pd.DataFrame, everyone: pd.DataFrame) -> Array:
    """One year's plants. Each without a size is like the measured of its `kind`, if possible in its own year.

    `everyone` has the measured plants of all years.
    """
    measured = own[own["size"].notna()]
    on_mesh = counted_plants(block, measured)
    for kind, count in own["kind"][own["size"].isna()].value_counts().items():
        choices = [measured[measured["kind"] == kind], everyone[everyone["kind"] == kind]]
        alike = next((rows for rows in choices if len(rows) >= FEWEST_ALIKE), everyone)
        on_mesh = on_mesh + count * counted_plants(block, alike) / max(len(alike), 1)
    return on_mesh


def _kinds(census: Census) -> pd.Series:
    """A number for each row that tells whether it flowered, and whether it is a recruit. Both say much of its size."""
    rows, recruits = census.transitions, census.recruits
    arrival = (recruits["year"] + 1).groupby(recruits["id"]).min()
    return 2 * rows["flowered"].fillna(-1) + (rows["id"].map(arrival) == rows["year"])


@dataclass(frozen=True)
class Parents:
    """The individuals of one year that are fed to the model."""

    on_mesh: Array  # [age, quality, size], without the dormant
    number: int
    growth: float  # their survivors and recruits, for each of them


@dataclass(frozen=True)
class ReplayedYear:
    system: System
    values: Values  # of the model's formulas in this year
    population: Array  # the parents, and the unseen stages
    recruiting: list[MeshTransition]

    def arrivals(self, transitions: Iterable[MeshTransition]) -> Array:
        """Those that some transitions bring to the censused stage, as [age, quality, size]."""
        arriving = _kernel_of(self.system, transitions, self.values).forward(self.population[None])[0]
        return plant_block(self.system).of(arriving)

    @cached_property
    def recruits(self) -> Array:
        return self.arrivals(self.recruiting)

    @cached_property
    def kernel(self) -> Kernel:
        return _kernel_of(self.system, self.system.transitions, self.values)


class Replay:
    """`is_parent` marks the transitions that are fed to the model. `recruits` has their offspring by year, if known."""

    def __init__(
        self,
        model: Model,
        census: Census,
        by_year: ByYear,
        resolution: Resolution,
        is_parent: pd.Series,
        recruits: pd.Series,
    ) -> None:
        rows = census.transitions[["year", "size", "age", "active", "alive_next"]].assign(kind=_kinds(census))
        self.years = np.unique(rows["year"][rows["active"]]).tolist()
        self.system = System(model, resolution, self._years(model, by_year))
        self.block = plant_block(self.system)
        self.recruiting = _recruiting(self.system, self.block)
        self._to_unseen = [transition for transition in self.system.transitions if transition.target is not self.block]

        years = rows[is_parent].groupby("year")
        growth = (years["alive_next"].mean() + recruits / years.size()).clip(lower=0.5 / years.size())
        usual_growth = np.exp(np.log(growth).mean()) if growth.notna().any() else 1.0
        self.parents: dict[int, Parents] = {}
        measured = rows[rows["size"].notna()]
        for year, own in years:
            on_mesh = _parents_on_mesh(self.block, own[own["active"]], measured)
            if on_mesh.any():
                self.parents[year] = Parents(on_mesh, len(own), np.nan_to_num(growth[year], nan=usual_growth))

    def _years(self, model: Model, by_year: ByYear) -> Years:
        means = model.coefficients() | {name: values[0] for name, values in average_year(model).covariates.items()}
        values = {
            name: np.array([by_year.get(name, {}).get(year, mean) for year in self.years])
            for name, mean in means.items()
        }
        names = tuple(name for name in model.coefficients() if name in by_year)
        effects = np.reshape([values[name] - means[name] for name in names], (len(names), len(self.years))).T
        covariates = {name: values[name] for name in model.covariate_values()}
        return Years(names, effects, np.arange(len(self.years)), covariates, burn_in=0, batches=1)

    def run(
        self, changes: Mapping[str, float] | None = None, trend_years: int = TREND_YEARS
    ) -> dict[int, ReplayedYear]:
        """Each year of the census, with `changes` to the parameters. A year without `parents` has no recruits.

        The unseen stages start as if the census's years had come round again and again: first with steady numbers,
        and then, for `trend_years`, with numbers that changed as they did in the census.
        """
        strategy, unseen = self.system.strategy(changes), np.zeros(self.system.mesh.states)
        values: dict[int, Values] = {}
        if self._to_unseen and self.parents:
            unseen = self._when_steady(strategy, values)
            for _ in range(math.ceil(trend_years / len(self.parents))):
                unseen = self._one_round(unseen, strategy, values)[1]
        return self._one_round(unseen, strategy, values)[0]

    def _when_steady(self, strategy: Array, values: dict[int, Values]) -> Array:
        unseen, recruits = np.zeros(self.system.mesh.states), []
        for _ in range(MOST_ROUNDS):
            before = unseen
            years, unseen = self._one_round(before, strategy, values, is_steady=True)
            if np.allclose(unseen, before, rtol=1e-7, atol=0):
                return unseen
            recruits.append(sum(year.recruits.sum() for year in years.values()))
        if abs(recruits[-1] - recruits[-2]) > SETTLED * recruits[-1]:
            raise NumericalError(
                "The stages that were not censused, such as a seed bank, do not settle when the census's years are "
                "repeated. Check that their individuals die or leave."
            )
        return unseen

    def _one_round(
        self, unseen: Array, strategy: Array, values: dict[int, Values], is_steady: bool = False
    ) -> tuple[dict[int, ReplayedYear], Array]:
        """Go through the years once. Return them, and the unseen stages after the last.

        `unseen` is for each individual seen, so a plot that joins the census or leaves it takes its share along.
        `values` keeps each year's values between rounds.
        """
        system, years = self.system, {}
        for place, year in enumerate(self.years):
            parents, population = self.parents.get(year), np.zeros(system.mesh.states)
            if parents:
                population = unseen * parents.number
                self.block.of(population)[...] = parents.on_mesh
            if system.limited or year not in values:
                values[year] = self._values(place, population, strategy)
            years[year] = ReplayedYear(system, values[year], population, self.recruiting)
            if parents and self._to_unseen:
                following = _kernel_of(system, self._to_unseen, values[year]).forward(population[None])[0]
                unseen = following / (parents.number * (1 if is_steady else parents.growth))
        return years, unseen

    def _values(self, place: int, population: Array, strategy: Array) -> Values:
        """Those of one year, with the totals that this population sets."""
        system, totals, year = self.system, dict[str, Array](), slice(place, place + 1)
        for name in system.equations.totals:
            total = weights_of(system, name, YearlyKernels(system, strategy, totals).values(year)) @ population
            totals[name] = np.repeat(np.where(total == 0, 1e-100, total), len(self.years))
        return YearlyKernels(system, strategy, totals).values(year)


def _kernel_of(system: System, transitions: Iterable[MeshTransition], values: Values) -> Kernel:
    return Kernel(system.mesh, [TransitionKernel.of(own, values.rate(own.formula.rate), values) for own in transitions])


def _recruiting(system: System, censused: StageMesh) -> list[MeshTransition]:
    """The transitions that bring recruits: births, and moves from a stage that newborns pass through."""
    of_newborns: set[StageMesh] = set()
    for _ in system.mesh.blocks:  # no path from birth is longer than the number of stages
        reached = {own.target for own in system.transitions if own.births or own.source in of_newborns}
        of_newborns = reached - {censused}
    return [own for own in system.transitions if own.target is censused and (own.births or own.source in of_newborns)]
