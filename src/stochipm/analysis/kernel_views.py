"""The mean kernel as people draw it: by size this year and next."""

from dataclasses import dataclass

import numpy as np

from stochipm.analysis.perturbation.mean_kernel import expected_kernel
from stochipm.engine.mesh import Block
from stochipm.engine.stationary import Stationary
from stochipm.model.possible_years import MOST_POINTS
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class KernelView:
    """All the births from one stage to another, or all the moves."""

    source: Block
    target: Block
    births: bool
    cells: Array  # [size, next size], for one individual. If size is kept or lost, the last axis has length 1


def kernel_views(resident: Stationary) -> list[KernelView]:
    """Ages and qualities are averaged, as they occur at each size in the mean kernel's stable structure."""
    mean, sums = expected_kernel(resident, MOST_POINTS), dict[tuple[Block, Block, bool, int], Array]()
    for move in mean.kernel.moves:
        route = move.route
        weights = route.source.of(mean.structure) + 1e-300
        leaving = weights / weights.sum(axis=(0, 1)) * move.rate[0]
        if route.ageing is not None:  # the last age may die
            leaving = leaving * route.ageing.sum(axis=1)[:, None, None]
        if move.quality is not None:
            leaving = leaving * move.quality[0].sum(axis=-1)
        cells = (leaving[..., None] * (1 if move.size is None else move.size[0])).sum(axis=(0, 1))
        key = route.source, route.target, route.births, cells.shape[1]
        sums[key] = sums.get(key, np.zeros(1)) + cells
    return [KernelView(source, target, births, cells) for (source, target, births, _), cells in sums.items()]
