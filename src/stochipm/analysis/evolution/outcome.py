"""The result of an ESS search, and what it says in words."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stochipm.analysis.evolution.stability import Neighbourhood, is_negative
from stochipm.errors import ResultWarning
from stochipm.montecarlo import Array, estimate

STATUS = {
    "converged": "At this strategy, selection pushes no trait up or down.",
    "bound": "Selection presses {} against a bound.",
    "branching": "This is a branching point: selection leads to it, but there it is disruptive.",
    "repellor": "This is a repellor: selection is in balance exactly here, but leads away after any small change.",
    "unbounded": "The search found no finite ESS: selection leads on, to the edge of the search or until the traits "
    "make no difference. It stopped at {}.",
    "extinction": "There is no ESS: selection leads to extinction. The population cannot persist beyond {}.",
    "not_converged": "The search did not converge: this strategy is where it stopped, not an ESS.",
}
SINGULAR = ("converged", "bound", "branching", "repellor")
RIDGE = (
    "It lies on a neutral ridge of equally good strategies: the traits can make up for each other, so their separate "
    "values depend on where the search began."
)
MORE_YEARS = "Raise 'years' to settle it."


@dataclass(frozen=True)
class OtherPoint:
    kind: str  # ESS, local optimum, branching point, repellor, or singular strategy if its kind cannot be told
    strategy: dict[str, float]


@dataclass(frozen=True)
class Ess:
    """The verdicts on stability are None until `with_stability` adds them, and after that if they cannot be told."""

    status: str
    outcome: str  # what the status means
    finite: bool
    strategy: Array
    path: list[dict[str, Any]] = field(default_factory=list)
    papers_stop: Array | None = None  # where the papers' rule would have ended the search
    near: Neighbourhood | None = None  # of a point where selection vanishes
    uninvadable: bool | None = None
    convergence_stable: bool | None = None
    response: Array | None = None  # [trait, trait]: how the ESS moves when the selection gradient shifts
    other_points: list[OtherPoint] = field(default_factory=list)
    doubts: list[ResultWarning] = field(default_factory=list)

    @classmethod
    def at(cls, near: Neighbourhood, status: str, outcome: str, finite: bool) -> "Ess":
        search = near.search
        return cls(status, outcome, finite, near.space.strategy(near.point), search.path, search.papers_stop, near)

    @property
    def best_invader(self) -> float | None:
        """The largest gain in log λs that a scan of invaders found."""
        return self.near.fittest_invader[1] if self.near else None

    @property
    def gradient(self) -> dict[str, float] | None:
        """The selection gradient."""
        if self.near is None:
            return None
        names = self.near.search.system.traits
        return {names[trait]: float(self.near.by_trait[trait]) for trait in self.near.space.traits}

    @property
    def message(self) -> str:
        sentences = [self.outcome]
        if self.finite:
            sentences.append(_on_stability(self.uninvadable, self.convergence_stable))
        sentences += [doubt.cause for doubt in self.doubts]
        for point in self.other_points:
            ((name, value),) = point.strategy.items()
            article = "an" if point.kind == "ESS" else "a"
            sentences.append(f"There is also {article} {point.kind} at {name} = {value:.4g}.")
        return " ".join(sentences)

    @property
    def warning(self) -> ResultWarning | None:
        """The message, unless the search found one finite strategy that is known to be uninvadable."""
        cannot_tell = self.finite and None in (self.uninvadable, self.convergence_stable)
        if self.finite and self.uninvadable and self.status != "repellor" and not (cannot_tell or self.doubts):
            return None
        advice = [doubt.advice for doubt in self.doubts]
        if cannot_tell and self.near and len(self.near.resident.log_size) > 2:
            advice.append(MORE_YEARS)
        return ResultWarning(self.message, " ".join(dict.fromkeys(advice)), ("finite_ess",))


def _on_stability(uninvadable: bool | None, convergence_stable: bool | None) -> str:
    if uninvadable is None and convergence_stable is None:
        return "The search cannot tell whether it is uninvadable, or whether it is convergence stable."
    invasion = {
        True: "It is uninvadable",
        False: "It can be invaded, so it is not a true ESS,",
        None: "The search cannot tell whether it is uninvadable,",
    }
    convergence = {
        True: "and it is convergence stable.",
        False: "and it is not convergence stable.",
        None: "but the search cannot tell whether it is convergence stable.",
    }
    return f"{invasion[uninvadable]} {convergence[convergence_stable]}"


def singular_status(near: Neighbourhood, repels: bool, disrupts: bool) -> tuple[str, str]:
    """The status of a point where selection vanishes, and what it means."""
    pressed = [name for name, inside in zip(near.space.free, near.inside, strict=True) if not inside]
    status = "repellor" if repels else "branching" if disrupts else "bound" if pressed else "converged"
    return status, STATUS[status].format(" and ".join(pressed))


def with_stability(ess: Ess) -> Ess:
    """The same result, with the verdicts on its stability that stand clear of their errors. This takes more runs."""
    if ess.near is None or ess.response is not None:
        return ess
    near, found = ess.near, ess.near.stability()
    status, outcome, doubts = ess.status, ess.outcome, []
    if status in SINGULAR:
        is_branching = found.is_peak is False and found.convergence_stable is not None
        status, outcome = singular_status(near, found.repels, is_branching)
    if near.is_ridge:
        doubts.append(ResultWarning(RIDGE, "Free fewer traits."))
    if status == "bound":
        doubts += _of_bounds(near)
    return replace(
        ess,
        status=status,
        outcome=outcome,
        uninvadable=found.uninvadable,
        convergence_stable=found.convergence_stable,
        response=near.response(found.jacobian),
        doubts=doubts,
    )


def _of_bounds(near: Neighbourhood) -> list[ResultWarning]:
    """A warning for each trait that is at its bound, unless selection clearly holds it there."""
    doubts = []
    for axis in np.flatnonzero(~near.inside):
        selection = estimate(near.selection(near.point, np.eye(len(near.point))[axis]))
        if selection.mc_se > 0 and is_negative(selection) is None:
            cause = f"Selection on {near.space.free[axis]} is within its error, so the ESS may lie inside the bound."
            doubts.append(ResultWarning(cause, MORE_YEARS))
    return doubts
