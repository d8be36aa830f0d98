"""Exact first and second derivatives of a transition's contribution to growth, with respect to any variable."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from stochipm.engine.kernel import TransitionKernel
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.derivatives import derivative, names_in_steps
from stochipm.expressions.formula import ZERO, Formula, number, variable
from stochipm.expressions.values import Values
from stochipm.model.distributions import Destination
from stochipm.model.equations import Equations, TransitionFormula, effect, state
from stochipm.montecarlo import Array

# The log of a normal density is the sum of these times z^0, z^1 and z^2, where z = x - centre, and a constant.
NORMAL_COEFFICIENTS = ("-((mean - centre) / sd)^2 / 2 - log(sd)", "(mean - centre) / sd^2", "-0.5 / sd^2")


class TransitionDerivatives:
    """Derivatives of rate x expected value, for each of the source's states: [row, age, quality, size].

    `formula` is the transition's own, or the same with nudged rates. `value` is next year's, of the target's states,
    and `expected` is what one who takes the transition can expect of that.
    """

    def __init__(
        self, on_mesh: MeshTransition, formula: TransitionFormula, values: Values, value: Array, expected: Array
    ) -> None:
        self._on_mesh, self._formula, self._values = on_mesh, formula, values
        self._value, self._expected = value, expected

    def first(self, name: str) -> Array:
        slope = self._values.rate(derivative(self._formula.rate, name)) * self._expected
        if name in self._formula.destination_names:
            slope = slope + self._values.rate(self._formula.rate) * self._of_expected(name, 1)
        return slope

    def second(self, name: str) -> Array:
        rate = self._formula.rate
        curvature = self._values.rate(_nth(rate, name, 2)) * self._expected
        if name in self._formula.destination_names:
            curvature = curvature + 2 * self._values.rate(derivative(rate, name)) * self._of_expected(name, 1)
            curvature = curvature + self._values.rate(rate) * self._of_expected(name, 2)
        return curvature

    @cached_property
    def _kernel(self) -> TransitionKernel:
        return TransitionKernel.of(self._on_mesh, np.ones((1, 1, 1, 1)), self._values)

    @cached_property
    def _normal(self) -> "_NormalDerivatives":
        assert self._formula.size and self._kernel.size is not None
        return _NormalDerivatives(
            self._formula.size, self._values, self._kernel.size, self._kernel.arrival_value(self._value)
        )

    def _of_expected(self, name: str, order: int) -> Array:
        size, quality = self._formula.size, self._formula.quality
        if size and size.is_quadratic and not _depends(quality, name):
            return self._normal.derivative(name, order)
        # The expected value is linear in each destination, so Leibniz's rule applies.
        total = np.zeros((1, 1, 1, 1))
        for in_size, binomial in enumerate((1, 1) if order == 1 else (1, 2, 1)):
            in_quality = order - in_size
            if (in_size and not _depends(size, name)) or (in_quality and not _depends(quality, name)):
                continue
            kernel = self._kernel
            if size and in_size:
                kernel = replace(kernel, size=self._values.cells(_nth(size.exact_cells, name, in_size)))
            if quality and in_quality:
                kernel = replace(kernel, quality=self._values.cells(_nth(quality.exact_cells, name, in_quality)))
            total = total + binomial * kernel.expected_value(self._value)
        return total


def _depends(destination: Destination | None, name: str) -> bool:
    return destination is not None and name in destination.names


class _NormalDerivatives:
    """Derivatives of an expected value under a normal distribution of next size.

    With cells g = exp(Σ c_j z^j), g' = g Σ c_j' z^j and g'' = g [(Σ c_j' z^j)² + Σ c_j'' z^j].
    So five moments of the cells serve every variable, and the derivatives of the c_j are small arrays.
    """

    def __init__(self, destination: Destination, values: Values, cells: Array, value: Array) -> None:
        self._values, self._cells, self._value = values, cells, value
        centre = sum(destination.limits) / 2
        self._z = values[destination.midpoints] - centre
        self._coefficients = [destination.equation(text, centre=number(centre)) for text in NORMAL_COEFFICIENTS]
        self._truncated = destination.eviction == "corrected"
        self._moments: dict[bool, Array] = {}

    def _moment(self, valued: bool, power: int) -> Array:
        if valued not in self._moments:  # all five at once, as reading the cells is what takes the time
            weight = self._value if valued else np.ones((1, 1, 1, 1, 1))
            powers = self._z[:, None] ** np.arange(5)
            if weight.shape[3] == 1:
                self._moments[valued] = ((weight * powers.T) @ self._cells.swapaxes(3, 4)).swapaxes(3, 4)
            else:
                self._moments[valued] = (weight * self._cells) @ powers
        return self._moments[valued][..., power]

    def _sum(self, valued: bool, name: str, order: int) -> Array:
        """Return the derivative of Σ g value, or of Σ g, before truncation divides the one by the other."""
        slopes = [self._values.rate(derivative(part, name)) for part in self._coefficients]
        moving = [power for power, part in enumerate(self._coefficients) if derivative(part, name) is not ZERO]
        total = np.zeros((1, 1, 1, 1))
        for power, part in enumerate(self._coefficients):
            if _nth(part, name, order) is not ZERO:
                total = total + self._values.rate(_nth(part, name, order)) * self._moment(valued, power)
        for i, j in combinations_with_replacement(moving, 2) if order == 2 else ():
            total = total + (1 if i == j else 2) * slopes[i] * slopes[j] * self._moment(valued, i + j)
        return total

    def derivative(self, name: str, order: int) -> Array:
        found = self._sum(True, name, order)
        if not self._truncated:
            return found
        found = found - self._moment(True, 0) * self._sum(False, name, order)
        return found if order == 1 else found - 2 * self.derivative(name, 1) * self._sum(False, name, 1)


def _nth(formula: Formula, name: str, order: int) -> Formula:
    for _ in range(order):
        formula = derivative(formula, name)
    return formula


def natural_unit(kernels: YearlyKernels, name: str) -> float:
    """Return the change in a variable that moves some rate by a factor of about e, or a distribution by its sd."""
    values = kernels.values(slice(1))
    steepest = 1 / max(abs(values[variable(name)]), 1)
    for transition in kernels.system.equations.transitions:
        with np.errstate(all="ignore"):
            slopes = [values.rate(derivative(transition.rate, name)) / values.rate(transition.rate)]
            for destination in transition.destinations:
                if name in destination.names:
                    cells, slope = (values.cells(_nth(destination.exact_cells, name, order)) for order in (0, 1))
                    slopes.append(np.sqrt(np.where(cells > 0, slope**2 / cells, 0).sum(axis=-1)))
        steepest = max(steepest, *(np.abs(slope[np.isfinite(slope)]).max(initial=0) for slope in slopes))
    return float(1 / steepest)


def without_derivatives(equations: Equations) -> frozenset[str]:
    """Return the variables that move a jump in a rate along a state, a total or a random effect.

    A jump passes a whole cell or year at a time, or none, so growth has no derivative in them.
    """
    ranges = [
        state(name, stage) for stage in equations.stages for name in ("size", "quality", "size_next", "quality_next")
    ]
    ranges += [*equations.totals, *map(effect, equations.cycle.environment.year_sd)]
    found: frozenset[str] = frozenset()
    for transition in equations.transitions:
        found |= names_in_steps(transition.rate, ranges)
        for destination in transition.destinations:
            if destination.family == "uniform":
                found |= destination.names
            found = found.union(*(names_in_steps(argument, ranges) for argument in destination.arguments))
    return found
