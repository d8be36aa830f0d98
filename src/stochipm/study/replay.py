"""A life cycle in the census's own years, driven by the plants that were seen. Its other stages were not."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.engine.kernel import Kernel, TransitionKernel
from stochipm.engine.mesh import Resolution, StageMesh
from stochipm.engine.system import System
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import YearlyKernels, weights_of
from stochipm.errors import NumericalError
from stochipm.flowering.plants import plant_block
from stochipm.model.model import Model
from stochipm.model.years import Years, average_year
from stochipm.montecarlo import Array

MOST_ROUNDS = 500
SETTLED = 1e-4  # by then, the recruits must change by less than this share in a round

ByYear = Mapping[str, Mapping[int, float]]  # the values of some parameters and covariates in some years


def counted_plants(block: StageMesh, rows: pd.DataFrame) -> Array:
    """Some plants as [age, quality, size]. Those without a size are taken to be like the rest."""
    measured = rows[rows["size"].notna()]
    ages = measured["age"].fillna(np.round(measured["age"].mean())).fillna(1).to_numpy()
    classes = np.clip(ages - 1, 0, block.stage.ages - 1).astype(int)
    each = np.full(len(measured), len(rows) / max(len(measured), 1))
    return block.counted(classes, measured["size"].to_numpy(), each) * block.quality_weight[:, None]


@dataclass(frozen=True)
class ReplayedYear:
    kernel: Kernel
    recruits: Array  # [age, quality, size]: those that arrive among the plants seen


class Replay:
    """The unseen stages start as they would be if these years had come round again and again."""

    def __init__(
        self, model: Model, census: Census, by_year: ByYear, resolution: Resolution, everywhere: bool = False
    ) -> None:
        """It follows the plants whose recruits were counted; or all, if recruits are known `everywhere`."""
        rows = census.transitions[census.transitions["active"]]
        self.years = np.unique(rows["year"]).tolist()
        self.system = system = System(model, resolution, self._years(model, by_year))
        self.block = plant_block(system)
        parents = (
            rows["flowered"].notna().groupby(rows["year"]).transform("any") if everywhere else rows["offspring_counted"]
        )
        self.seen = {year: counted_plants(self.block, own) for year, own in rows[parents].groupby("year")}
        unborn = {transition.target for transition in system.transitions if transition.births} - {self.block}
        while (
            more := {transition.target for transition in system.transitions if transition.source in unborn}
            - unborn
            - {self.block}
        ):
            unborn |= more
        self.recruiting: list[MeshTransition] = [
            transition
            for transition in system.transitions
            if transition.target is self.block and (transition.births or transition.source in unborn)
        ]

    def _years(self, model: Model, by_year: ByYear) -> Years:
        means = model.coefficients() | {name: values[0] for name, values in average_year(model).covariates.items()}
        values = {
            name: np.array([by_year.get(name, {}).get(year, mean) for year in self.years])
            for name, mean in means.items()
        }
        names = tuple(name for name in model.coefficients() if name in by_year)
        effects = np.reshape([values[name] - means[name] for name in names], (len(names), len(self.years))).T
        return Years(
            names, effects, np.arange(len(self.years)), {name: values[name] for name in model.covariate_values()}, 0, 1
        )

    def _kernel(self, place: int, population: Array, strategy: Array) -> Kernel:
        system, totals, year = self.system, dict[str, Array](), slice(place, place + 1)
        for name in system.equations.totals:
            total = weights_of(system, name, YearlyKernels(system, strategy, totals).values(year)) @ population
            totals[name] = np.repeat(np.where(total == 0, 1e-100, total), len(self.years))
        values = YearlyKernels(system, strategy, totals).values(year)
        return Kernel(
            system.mesh,
            [
                TransitionKernel.of(transition, values.rate(transition.formula.rate), values)
                for transition in system.transitions
            ],
        )

    def run(self, changes: Mapping[str, float] | None = None) -> dict[int, ReplayedYear]:
        """In a year whose recruits were not counted, only the kernel is of use."""
        system, strategy, kernels = self.system, self.system.strategy(changes), dict[int, Kernel]()
        population, found, recruits = np.zeros(system.mesh.states), {}, []
        for _ in range(MOST_ROUNDS):
            before = population.copy()
            for place, year in enumerate(self.years):
                now = population.copy()
                self.block.of(now)[...] = self.seen.get(year, 0)
                if system.limited or year not in kernels:
                    kernels[year] = self._kernel(place, now, strategy)
                arrivals = Kernel(
                    system.mesh,
                    [transition for transition in kernels[year].transitions if transition.on_mesh in self.recruiting],
                )
                found[year] = ReplayedYear(kernels[year], self.block.of(arrivals.forward(now[None])[0]))
                if year in self.seen:
                    population = kernels[year].forward(now[None])[0]
                    self.block.of(population)[...] = 0
            if np.allclose(population, before, rtol=1e-7, atol=0):
                return found
            recruits.append(sum(year.recruits.sum() for year in found.values()))
        if abs(recruits[-1] - recruits[-2]) > SETTLED * recruits[-1]:
            raise NumericalError(
                "The stages that were not censused, such as a seed bank, do not settle when the census's years are "
                "repeated. Check that their individuals die or leave."
            )
        return found
