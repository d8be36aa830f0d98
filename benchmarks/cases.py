"""The timed work. Each case starts from a model, so drawing the years and building the kernels both count."""

from collections.abc import Callable
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from stochipm.analysis.ess import search_ess
from stochipm.analysis.evolution.landscape import Grid, evaluate
from stochipm.analysis.evolution.tiling import Tiling
from stochipm.analysis.stage_files.perturbations import to_transitions
from stochipm.engine.invasion import Invasion
from stochipm.engine.mesh import Resolution
from stochipm.engine.shortcuts.prepared_steps import PreparedProjector
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.model.model import Model


def landscape(model: Model, invaders: int, residents: int = 1, years: int = 5000, mesh: int = 50) -> None:
    """As the workflow's tiles compute it."""
    system = System.drawn(model, Resolution(mesh=mesh), years, 0, 1)
    intercept = system.traits[system.trait_index("flowering.intercept")]
    grids = [Grid({}, {intercept: np.linspace(-30, -1, count)} if count > 1 else {}) for count in (invaders, residents)]
    evaluate(system, grids[0], grids[1], Tiling(invaders, residents).tiles(invaders * residents * 2)[0])


def two_traits(model: Model, points: int) -> None:
    """Germination by flowering threshold, in a life cycle with a seed bank."""
    system = System.drawn(model, Resolution(mesh=50), 5000, 0, 1).evolving(["germination", "threshold"])
    grid = Grid({}, {"germination": np.linspace(0.05, 1, points), "threshold": np.linspace(20, 90, points)})
    evaluate(system, grid, Grid({}, {}), Tiling(points**2, 1).tiles(2 * points**2)[0])


def with_year_types(model: Model) -> Model:
    """Its year types, with size as the only state and no density dependence: a matrix for each."""
    keys = model.model_dump(mode="json", exclude={"max_age", "establishment"})
    del keys["flowering"]["age"]
    return Model.parse(keys | {"establishment": {"probability": 0.00095}}, "benchmark")


# The baseline for shared histories steps each invader through the years, as quickly as that can be done.
STEPPING = patch("stochipm.engine.invasion.choose_projector", lambda system, *_: PreparedProjector(system))


@STEPPING
def stepped_landscape(model: Model, invaders: int) -> None:
    system = System.drawn(model, Resolution(mesh=50), 5000, 0, 1)
    invasion = Invasion(system)
    resident = invasion.residents(system.estimate)
    for intercept in np.linspace(-30, -1, invaders):
        invasion.fitness(system.strategy({"intercept": intercept}), resident)


def ess(model: Model, stepped: bool = False, **resolution: object) -> None:
    system = System.drawn(model, Resolution.parse({"mesh": 50} | resolution, "benchmark"), 5000, 200, 1)
    with STEPPING if stepped else nullcontext():
        search_ess(system, ["intercept", "age"])


def elasticities(model: Model, years: int, mesh: int) -> None:
    resident = Stationary(System.drawn(model, Resolution(mesh=mesh), years, 500, 1))
    to_transitions(resident)


def bare_product(columns: int, mesh: int) -> Callable[[], None]:
    """1,000 years of nothing but one kernel times a batch of populations."""
    kernel, plants, out = np.ones((mesh, mesh)), np.ones((mesh, columns)), np.empty((mesh, columns))

    def run() -> None:
        for _ in range(1000):
            kernel.dot(plants, out)

    return run
