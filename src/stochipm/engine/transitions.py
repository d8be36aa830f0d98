"""A transition between two stages of the mesh, and the form that its kernel takes."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from stochipm.engine.mesh import Mesh, StageMesh
from stochipm.expressions.algebra import factors, product, split_factors
from stochipm.expressions.formula import ONE, Formula, variable
from stochipm.model.equations import Equations, TransitionFormula, state
from stochipm.montecarlo import Array


def scale_and_profile(rate: Formula, outside: Collection[str], states: Collection[str]) -> tuple[Formula, Formula]:
    """Split a rate into the factors that depend on something `outside` and on no state, and the rest."""
    scale, profile = split_factors(rate, lambda part: part.depends_on(outside) and not part.depends_on(states))
    return (product(scale), product(profile)) if scale else (ONE, rate)


class MeshTransition:
    """A transition whose rate is split into `scale` x `profile`.

    The scale is one number a year. It holds what it can of the totals and the covariates, so that years which differ
    only in those share the rest of their kernel.
    """

    def __init__(self, formula: TransitionFormula, equations: Equations, mesh: Mesh) -> None:
        self.formula, self.name, self.births = formula, formula.name, formula.births
        self.source, self.target = mesh.blocks[formula.source], mesh.blocks[formula.target]
        states = equations.states_of(formula.source)
        outside = [*equations.totals, *equations.cycle.covariate_values()]
        self.scale, self.profile = scale_and_profile(formula.rate, outside, states)
        self.ageing = _ageing(formula, self.source, self.target)
        self.fixed_size, self.fixed_quality = self._fixed_size(), self._fixed_quality()
        self.keeps_size = formula.size is None and self.fixed_size is None
        self.keeps_quality = formula.quality is None and self.fixed_quality is None
        # Its arrivals have the same distribution whatever state they left, so its matrix has rank one.
        self.is_rank_one = (
            formula.destination_names.isdisjoint(states)
            and not (self.keeps_size and len(self.source.size) > 1)
            and not (self.keeps_quality and len(self.source.quality) > 1)
            and (self.ageing is None or (len(self.ageing) == 1 and self.ageing[0, 0] == 1))
        )
        # It is one matrix, from size to size.
        self.is_one_matrix = (
            self.source.is_one_class
            and self.target.is_one_class
            and self.keeps_quality
            and not (self.is_rank_one or self.keeps_size)
        )
        # It has at most one such matrix for each age. Everyone grows a year older, and the last age dies.
        self.is_one_matrix_by_age = (
            self.source is self.target
            and self.ageing is not None
            and len(self.ageing) > 1
            and not self.ageing[-1].any()
            and self.keeps_quality
            and state("size", formula.source) in formula.destination_names
            and state("quality", formula.source) not in formula.destination_names
        )

    def _fixed_size(self) -> Array | None:
        """Return the cells that take every size to a stage without sizes, if that is the target."""
        return np.ones((1, 1, 1, 1, 1)) if self.source.stage.size and not self.target.stage.size else None

    def _fixed_quality(self) -> Array | None:
        """Return the cells of a lifelong quality, which is drawn afresh unless the individual already has one."""
        source, target = self.source.stage, self.target.stage
        if target.quality or (target.quality_sd and source.quality_sd and not self.births):
            return None
        if len(self.source.quality) == len(self.target.quality) == 1:
            return None
        return self.target.quality_weight.reshape(1, 1, 1, 1, -1)

    def depends_beyond_scale(self, names: Collection[str]) -> bool:
        """Whether the profile or a destination depends on any of these variables."""
        return self.profile.depends_on(names) or not self.formula.destination_names.isdisjoint(names)


def _ageing(transition: TransitionFormula, source: StageMesh, target: StageMesh) -> Array | None:
    """Return the matrix [age, next age], which has one row if age makes no difference; or None without ages."""
    before, after = source.stage, target.stage
    if before.max_age is None and after.max_age is None:
        return None
    if transition.births or before.max_age is None or after.max_age is None:
        return np.eye(after.ages)[:1]
    matrix = np.zeros((before.ages, after.ages))
    for age in range(before.ages):
        if age < after.max_age or after.last_age == "stays":
            matrix[age, min(age + 1, after.ages - 1)] = 1
    return matrix


@dataclass(frozen=True)
class FixedSupply:
    """A rank-one transition that fills a fixed number of places, as when microsites limit recruits."""

    transition: MeshTransition
    total: str
    places: Formula  # one number a year
    weight: Formula  # likewise: the total, for each unit of the transition's profile


def density_dependent(transitions: list[MeshTransition], equations: Equations) -> list[MeshTransition]:
    return [transition for transition in transitions if not transition.formula.names.isdisjoint(equations.totals)]


def fixed_supply(transitions: list[MeshTransition], equations: Equations) -> FixedSupply | None:
    """Return the supply if a rank-one rate is weight x places / total, and nothing else depends on a total."""
    limited = density_dependent(transitions, equations)
    if len(equations.totals) != 1 or len(limited) != 1:
        return None
    ((total, weights),), transition = equations.totals.items(), limited[0]
    if (
        not transition.is_rank_one
        or transition.depends_beyond_scale([total])
        or list(weights) != [transition.source.name]
    ):
        return None
    weight = weights[transition.source.name]
    places = product(factors(transition.formula.rate * variable(total) / weight))
    if places.depends_on([total, *equations.states_of(transition.source.name)]):
        return None
    return FixedSupply(transition, total, places, product(factors(weight / transition.profile)))
