"""The mean kernel as people draw it: by size this year and next."""

from dataclasses import dataclass

import numpy as np

from stochipm.analysis.perturbation.mean_kernel import expected_kernel
from stochipm.engine.mesh import StageMesh
from stochipm.engine.stationary import Stationary
from stochipm.model.possible_years import MOST_POINTS
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class KernelView:
    """All the births from one stage to another, or all the moves."""

    source: StageMesh
    target: StageMesh
    births: bool
    cells: Array  # [size, next size], for one individual. If size is kept or lost, the last axis has length 1


def kernel_views(resident: Stationary) -> list[KernelView]:
    """Ages and qualities are averaged, as they occur at each size in the mean kernel's stable structure."""
    mean, sums = expected_kernel(resident, MOST_POINTS), dict[tuple[StageMesh, StageMesh, bool, int], Array]()
    for transition in mean.kernel.transitions:
        on_mesh = transition.on_mesh
        weights = on_mesh.source.of(mean.structure) + 1e-300
        leaving = weights / weights.sum(axis=(0, 1)) * transition.rate[0]
        if on_mesh.ageing is not None:  # the last age may die
            leaving = leaving * on_mesh.ageing.sum(axis=1)[:, None, None]
        if transition.quality is not None:
            leaving = leaving * transition.quality[0].sum(axis=-1)
        cells = (leaving[..., None] * (1 if transition.size is None else transition.size[0])).sum(axis=(0, 1))
        key = on_mesh.source, on_mesh.target, on_mesh.births, cells.shape[1]
        sums[key] = sums.get(key, np.zeros(1)) + cells
    return [KernelView(source, target, births, cells) for (source, target, births, _), cells in sums.items()]
