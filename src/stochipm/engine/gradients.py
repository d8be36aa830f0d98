"""The gradient of log growth, from each year's population structure and reproductive value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.engine.derivatives import TransitionDerivatives
from stochipm.engine.kernel import Kernel
from stochipm.engine.system import Span
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.derivatives import derivative
from stochipm.expressions.values import Values
from stochipm.model.variables import by_row
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class StructureAndValue:
    """The structure w_t and the reproductive value v_{t+1} in each year of a span, with <v_{t+1}, K_t w_t> = 1.

    Every sensitivity of Rees & Ellner (2009, Table 3) is a time average of products of these.
    """

    kernels: YearlyKernels
    span: Span
    structure: Array  # [year, state]
    value: Array  # [year, state]
    expected_values: Sequence[Array]  # for each transition: of one who takes it, as [year, age, quality, size]
    values: Values  # of the formulas in these years; it remembers the parts of the kernel

    @cached_property
    def unscaled(self) -> tuple[Kernel, Array]:
        """The kernel without the scales, and each year's row of it."""
        return self.kernels.unscaled(self.span, self.values)


def scores(vectors: StructureAndValue, traits: Sequence[int]) -> Array:
    """Return the span's share of d log N / d trait, for the traits at these places. The rest are left at 0."""
    system = vectors.kernels.system
    gradient = np.zeros(len(system.traits))
    scales = vectors.kernels.scales
    for transition, expected, scale in zip(system.transitions, vectors.expected_values, scales, strict=True):
        numbers, value = transition.source.of(vectors.structure), transition.target.of(vectors.value)
        derivatives = TransitionDerivatives(transition, transition.formula, vectors.values, value, expected)
        in_profile_only = []  # the usual case, in which the traits share their weights
        for trait in traits:
            name = system.variables[trait]
            if name in transition.formula.destination_names or name in transition.scale.names:
                gradient[trait] += (numbers * derivatives.first(name)).sum()
            elif name in transition.profile.names:
                in_profile_only.append(trait)
        if in_profile_only:
            weights, values = _weights_of_profile(vectors, numbers * expected, scale)
            for trait in in_profile_only:
                slope = values.rate(derivative(transition.profile, system.variables[trait]))
                gradient[trait] += np.einsum("raqx,raqx->", weights, slope)
    return gradient


def _weights_of_profile(vectors: StructureAndValue, weights: Array, scale: Array) -> tuple[Array, Values]:
    """Return the weights [year, ...] times the scale, and the formulas' values in the same rows.

    If there are few kinds of year, the rows are kinds.
    """
    kernels = vectors.kernels
    if kernels.system.has_few_kinds:
        return kernels.by_kind(vectors.span, weights, scale), kernels.values_of_kinds
    weights *= by_row(scale[vectors.span.years])
    return weights, vectors.values
