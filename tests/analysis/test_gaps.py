"""The causes that docs/differences.md gives for two gaps with Rees & Ellner (2009), by redoing each their way."""

import numpy as np
import pytest
from support import bundled, system_of

from stochipm.analysis.stage_files.perturbations import to_parameters_and_rates
from stochipm.engine.stationary import Stationary
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.flowering.plants import named

pytestmark = pytest.mark.full
SLOPE = "growth.size"


def run(seed):
    """Of the paper's length."""
    return Stationary(system_of("carlina_mixed", 50, 10_000, 200, seed).evolving([SLOPE]))


def by_differences(resident, share):
    """The sensitivity to the variance of b_g, with the kernel's derivative from steps of a share of b_g each way."""
    system, mean = resident.system, resident.system.coefficients[SLOPE]
    changed = [system.strategy({SLOPE: mean * (1 + sign * share)}) for sign in (1, -1)]
    raised, lowered = (YearlyKernels(system, strategy, resident.kernels.totals) for strategy in changed)
    scores, effects = [], []
    for vectors in resident.structures_and_values():
        change = raised.whole(vectors.span).forward(vectors.structure) - lowered.whole(vectors.span).forward(
            vectors.structure
        )
        scores.append(np.vecdot(vectors.value, change) / (2 * share * mean))
        effects.append(system.years.effect(SLOPE)[vectors.span.years])
    return np.polyfit(np.concatenate(effects), np.concatenate(scores), 1)[0] / 2


def test_five_per_cent_differences_and_a_short_run_explain_the_variance_of_the_growth_slope():
    found = to_parameters_and_rates(run(1))
    exact = found.parameters.sensitivity_variance.value[found.names.index(SLOPE)]
    runs = map(run, range(1, 41))  # the estimates are heavy-tailed, so their sd needs many
    fine, coarse = np.transpose([[by_differences(one, share) for share in (1e-6, 0.05)] for one in runs])
    print(f"exact {fine.mean():.3f}; 5% steps {coarse.mean():.3f}, sd {coarse.std(ddof=1):.3f}")
    assert fine[0] == pytest.approx(exact, rel=1e-3)
    assert (coarse < fine).all()
    assert abs(-1.83 - coarse.mean()) < 2.5 * coarse.std(ddof=1)


def peaks(resident):
    """The sizes at which added variance in seeds matters most: with the perturbation as it is, and transposed."""
    system, squares = resident.system, 0
    for vectors in resident.structures_and_values():
        parents = vectors.values.rate(named(system, "seen_flowering") * named(system, "establishment"))[:, 0, 0]
        recruits = vectors.values.cells(system.transitions[1].formula.size.cells)[:, 0, 0, 0]
        pairs = ((parents, recruits), (recruits, parents))
        scores = [vectors.structure * source * np.vecdot(vectors.value, target)[:, None] for source, target in pairs]
        squares += np.square(scores).sum(axis=1)
    return system.mesh.only.measured()[squares.argmax(axis=1)]


def test_a_transposed_perturbation_moves_the_peak_of_figure_3i_to_the_size_of_recruits():
    as_it_is, transposed = np.transpose([peaks(run(seed)) for seed in range(1, 13)])
    print(as_it_is.round(), transposed.round())
    assert as_it_is.min() > 35
    assert transposed.max() < np.exp(bundled("carlina_mixed").coefficients()["recruit_size.intercept"])
