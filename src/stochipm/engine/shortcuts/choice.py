"""The one place where a shortcut is chosen. The choice rests on what the formulas depend on, and never on a name."""

from collections.abc import Sequence

from stochipm.engine.projection import Projector
from stochipm.engine.shortcuts.factored_kernels import FactoredProjector, has_factored_kernels
from stochipm.engine.shortcuts.pooled_cohorts import PooledProjector, can_pool_cohorts
from stochipm.engine.shortcuts.prepared_steps import PreparedProjector
from stochipm.engine.shortcuts.renewal import RenewalProjector, has_renewal_equation
from stochipm.engine.shortcuts.side_by_side import SideBySideProjector
from stochipm.engine.shortcuts.whole_matrices import MatrixProjector, has_small_matrices
from stochipm.engine.system import System
from stochipm.montecarlo import Array


def choose_projector(
    system: System,
    strategies: Array | None = None,
    residents: int = 1,
    traits: Sequence[int] = (),
    sets_totals: bool = False,
) -> Projector:
    """Return the quickest projector for a task. With only a `system`, the task is one population's whole trajectory.

    Give `strategies` [strategy, trait] if only their growth is wanted, against so many `residents`, and perhaps its
    gradient in some `traits`. With `sets_totals`, the populations set the totals by their own numbers as they go.
    """
    if not system.use_shortcuts:
        return Projector(system)
    if sets_totals:
        return SideBySideProjector(system)
    if strategies is not None:
        if has_renewal_equation(system, strategies, traits):  # a last age, and a few kinds of year
            return RenewalProjector(system)
        if can_pool_cohorts(system, strategies, residents):  # size alone, and many residents
            return PooledProjector(system)
        if len(strategies) * residents > 1:
            return SideBySideProjector(system)
    if has_small_matrices(system):  # few states, and a few kinds of year
        return MatrixProjector(system)
    if has_factored_kernels(system):  # no two years alike, and normal growth about a line
        return FactoredProjector(system)
    return PreparedProjector(system)
