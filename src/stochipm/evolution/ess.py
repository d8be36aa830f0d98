"""The evolutionarily stable flowering strategy, by repeated invasion (Childs et al. 2004, section 2d)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.evolution.search import NEUTRAL, STEP_TOLERANCE, Evolution
from stochipm.kernels.system import INTERCEPT_SD, System
from stochipm.montecarlo import Array

FLAT = 1e-7  # a curvature of fitness that cannot be told from none
RESTARTS = 2

STATUS = {
    "converged": "The selection gradient vanishes at this strategy.",
    "step_function": "Flowering is a step function of size: the result is the threshold, not the coefficients.",
    "no_variation": "Selection removes the intercept's variation between years.",
    "unbounded": "The search found no finite ESS: selection drives flowering to all or nothing in a way that no "
    "finite coefficients give.",
    "always_flowers": "There is no finite ESS: selection favours flowering at once, at every size.",
    "never_flowers": "There is no finite ESS: selection favours putting off flowering without limit.",
    "no_cost": "There is no finite ESS: flowering costs nothing in this model, so more of it is always better.",
    "not_converged": "The search did not converge: this strategy is where it stopped, not an ESS.",
}


@dataclass(frozen=True)
class Ess:
    status: str  # a key of STATUS
    strategy: Array
    path: list[dict[str, Any]] = field(default_factory=list)
    papers_stop: Array | None = None  # where the papers' rule would have ended the search
    uninvadable: bool | None = None
    convergence_stable: bool | None = None
    best_invader: float | None = None  # the largest gain in log λs that a scan of invaders found
    gradient: Array | None = None  # the selection gradient, by trait
    response: Array | None = None  # [trait, trait]: how the ESS moves when the selection gradient shifts

    @property
    def finite(self) -> bool:
        return self.status in ("converged", "step_function", "no_variation")

    @property
    def message(self) -> str:
        if not self.finite:
            return STATUS[self.status]
        invasion = "It is uninvadable" if self.uninvadable else "It can be invaded, so it is not a true ESS,"
        return (
            f"{STATUS[self.status]} {invasion} and it is{'' if self.convergence_stable else ' not'} convergence stable."
        )


def _classify(search: Evolution, point: Array, converged: bool) -> tuple[Ess, Array | None]:
    """The verdict on a point; and, if the search was stuck on flat ground, a fitter one to go on from.

    Uninvadable: a peak of invasion fitness that no scanned invader beats. Convergence stable, in the strong sense
    that holds for any genetic covariance: a negative definite Jacobian of the selection gradient.
    """
    space, strategy, resident = search.space, search.space.strategy(point), search.resident(point)
    by_trait = search.engine.gradient(strategy, resident)[1]
    gradient = by_trait @ space.jacobian(point)
    inside = space.interior(point, gradient)
    block, basis = np.ix_(inside, inside), space.jacobian(point)[:, inside]
    hessian = search.derivative(point, gradient, lambda trial: search.gradient(trial, resident)[1], inside)[block]
    jacobian = search.derivative(point, gradient, lambda trial: search.gradient(trial)[1], inside)[block]
    curvatures, pulls = (np.linalg.eigvalsh((matrix + matrix.T) / 2) for matrix in (hessian, jacobian))
    # A step and an sd of zero are real limits. Any other bound is only the edge of the search.
    lowest = point <= space.lower + 1e-9
    step = (np.arange(len(point)) == space.width) & lowest
    steady = (np.array(space.free) == INTERCEPT_SD) & lowest
    if (np.abs(curvatures) < FLAT).any() or (~inside & ~step & ~steady).any():
        better, gain = search.scan(point, resident)
        stuck = gain > NEUTRAL
        return Ess(
            "not_converged" if stuck else "unbounded", strategy, search.path, search.papers_stop
        ), better if stuck else None
    space.allow_any_width()  # the best of the step functions may yet lose to gradual flowering
    gain = search.scan(point, resident)[1]
    status = "step_function" if step.any() else "no_variation" if steady.any() else "converged"
    ess = Ess(
        status=status if converged else "not_converged",
        strategy=strategy,
        path=search.path,
        papers_stop=search.papers_stop,
        uninvadable=bool((curvatures < 0).all() and gain < NEUTRAL),
        best_invader=gain,
        convergence_stable=bool((pulls < 0).all() and (gradient[step] <= 0).all()),
        gradient=by_trait,
        response=-basis @ np.linalg.pinv(jacobian) @ basis.T,
    )
    return ess, None


def find_ess(
    system: System,
    free: Sequence[str] = ("intercept",),
    fixed: Mapping[str, float] | None = None,
    method: str = "gradient",
    step: bool = False,
) -> Ess:
    """Let the traits in `free` evolve; the others keep the model's values, or those in `fixed`.

    `gradient` finds each best invader by L-BFGS on exact gradients. `nelder_mead` (Ellner & Rees 2007)
    uses no derivative to search. `step` searches among step functions only. Under constant establishment
    the ESS simply maximises λs.
    """
    if method not in STEP_TOLERANCE:
        raise InputError(f"unknown method '{method}'. {suggest(method, STEP_TOLERANCE)}")
    start = system.strategy(fixed)
    if system.model.life_cycle == "iteroparous":
        return Ess("no_cost", start)
    search = Evolution(system, start, free, method, step)
    point = search.space.origin
    for _ in range(1 + RESTARTS):
        point, converged = search.invade_repeatedly(point)
        limit = search.runaway(point)
        if not limit and method == "gradient":
            point, converged = search.polish(point)
            limit = None if converged else search.runaway(point)
        if limit:
            return Ess(limit[1], search.space.strategy(limit[0]), search.path, search.papers_stop)
        ess, better = _classify(search, point, converged)
        if better is None:
            break
        point = better
    return ess
