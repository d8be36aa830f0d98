"""Exact first and second derivatives of a year's kernel with respect to vital rates and coefficients."""

from math import comb

import numpy as np

from stochipm.dynamics.stationary import Stationary
from stochipm.dynamics.stepping import Flow, after_ageing
from stochipm.kernels.mesh import Mesh
from stochipm.kernels.rates import Rates, fates, through
from stochipm.kernels.system import INTERCEPT_SD, System
from stochipm.montecarlo import Array, jackknife_error
from stochipm.perturbation.measures import Measures

FUNCTIONS = ("survival", "flowering", "seeds")


def function_scores(system: System, strategy: Array, flow: Flow, rates: Rates) -> dict[str, tuple[Array, Array]]:
    """Each vital-rate function and its score, state by state. The fates are linear in each of them."""
    values = dict(zip(FUNCTIONS, (rates.survival, system.flowering(strategy, rates)[0], rates.seeds), strict=True))
    by_stay, by_seeds, result = flow.by_stay, flow.by_seeds, {}
    for name, value in values.items():
        one, zero = (fates(system.model, **values | {name: np.array(level)}) for level in (1.0, 0.0))
        result[name] = value, by_stay * (one[0] - zero[0]) + by_seeds * (one[1] - zero[1])
    return result


def yearly_coefficients(system: System, strategy: Array, years: slice) -> dict[str, Array]:
    """θ(t), by `rate.term`."""
    flowering = {f"flowering.{term}": value for term, value in system.named(strategy).items() if term != INTERCEPT_SD}
    rows, names = system.years.row[years], system.years.names
    values = {name: np.full(len(rows), mean) for name, mean in (system.coefficients | flowering).items()}
    for name, effect in zip(names, system.years.effects[rows].T, strict=True):
        values[name] += effect * (system.effect_scale(strategy) if name in flowering else 1)
    return values


class _Normal:
    """The expected `value` of next size under a normal distribution on the mesh, ready to differentiate."""

    def __init__(self, mesh: Mesh, cells: Array, mean: Array, variance: Array, value: Array, truncated: bool) -> None:
        centre, self.sd = mesh.size.mean(), np.sqrt(variance)

        def moments(weight: Array) -> list[Array]:
            """Σ_y weight(y) g(y) z^j for j up to 4, with z the standardised next size."""
            raw = [through(weight * (mesh.size - centre) ** j, cells.swapaxes(-1, -2)) for j in range(5)]
            shifts = np.cumprod([np.ones_like(mean), *[centre - mean] * 4], axis=0)
            return [sum(comb(j, i) * raw[i] * shifts[j - i] for i in range(j + 1)) / self.sd**j for j in range(5)]

        self._valued = moments(value)
        self._mass = moments(np.ones((*cells.shape[:3], len(mesh.size)))) if truncated else None

    def derivatives(
        self, mean: Array | float, log_variance: Array | float, bend: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """First and second derivatives for a parameter in which the mean and the log variance have these
        slopes, and the log variance has the second derivative `bend`."""
        a, c, b = mean / self.sd, log_variance / 2, bend / 2
        # g' / g and g'' / g are polynomials in z.
        first = (-c, a, c)
        second = (c * c - a * a - b, -6 * a * c, a * a - 4 * c * c + b, 2 * a * c, c * c)

        def both(moments: list[Array]) -> tuple[Array, Array]:
            one, two = (sum(map(np.multiply, polynomial, moments)) for polynomial in (first, second))
            return np.asarray(one), np.asarray(two)

        slope, curve = both(self._valued)
        if self._mass is None:
            return slope, curve
        mass_slope, mass_curve = both(self._mass)
        slope = slope - self._valued[0] * mass_slope
        return slope, curve - 2 * slope * mass_slope - self._valued[0] * mass_curve


def parameter_scores(system: System, strategy: Array, flow: Flow, rates: Rates) -> tuple[Array, Array]:
    """<v, (∂K/∂θ) w> and <v, (∂²K/∂θ²) w> as [year, coefficient], in the order of `system.coefficients`."""
    found: dict[str, list[Array]] = {}

    def record(name: str, weight: Array, derivatives: tuple[Array, Array]) -> None:
        found[name] = [(weight * derivative).sum(axis=(1, 2, 3)) for derivative in derivatives]

    for rate, (value, score) in function_scores(system, strategy, flow, rates).items():
        slope, bend = (value, 1.0) if rate == "seeds" else (value * (1 - value), 1 - 2 * value)
        for term, column in system.design[rate].items():
            record(f"{rate}.{term}", score * slope, (column, bend * column**2))

    theta = yearly_coefficients(system, strategy, slice(flow.span.start, flow.span.stop))
    theta = {name: values[:, None, None, None] for name, values in theta.items()}
    stay, seeds = system.fates(strategy, rates)
    value = after_ageing(system, flow.value)
    growth = _Normal(system.mesh, rates.growth, rates.growth_mean, rates.growth_variance, value, system.corrected)
    staying, exponent = flow.structure * stay, theta.get("growth.variance_exponent", 0.0)
    for term, column in system.design["growth"].items():
        record(f"growth.{term}", staying, growth.derivatives(column, exponent * column))
    scale = theta["growth.variance"]
    record("growth.variance", staying, growth.derivatives(0.0, 1 / scale, -1 / scale**2))
    if "growth.variance_exponent" in theta:
        record("growth.variance_exponent", staying, growth.derivatives(0.0, rates.growth_mean))

    births = (flow.structure * seeds).sum(axis=(1, 2, 3), keepdims=True) * flow.establishment[:, None, None, None]
    value = (system.mesh.quality_weight @ flow.value[:, 0])[:, None, None]
    mean, scale = theta["recruit_size.intercept"], theta["recruit_size.variance"]
    recruit = _Normal(
        system.mesh, rates.recruit_size[:, None, None, None], mean, scale, value, system.truncated_recruits
    )
    record("recruit_size.intercept", births, recruit.derivatives(1.0, 0.0))
    record("recruit_size.variance", births, recruit.derivatives(0.0, 1 / scale, -1 / scale**2))
    first, second = np.transpose([found[name] for name in system.coefficients], (1, 2, 0))
    return first, second


class ParameterPerturbations:
    """Feed it a resident's flows; then `result` has the measures of the `parameters` and of each function.

    Establishment is held as the resident set it, so these describe a rare invader.
    """

    def __init__(self, resident: Stationary) -> None:
        self._resident = resident
        self._measures = {name: Measures(resident) for name in ("parameters", *FUNCTIONS)}
        self._moments = np.zeros((len(resident.batch_years), 3, len(resident.system.coefficients)))

    def add(self, flow: Flow) -> None:
        system, strategy, span = self._resident.system, self._resident.strategy, flow.span
        rates = span.rates.take(span.index) if system.years.recurring else span.rates
        for name, (value, score) in function_scores(system, strategy, flow, rates).items():
            self._measures[name].add_yearly(span.batch, value, score)
        first, second = parameter_scores(system, strategy, flow, rates)
        theta = yearly_coefficients(system, strategy, slice(span.start, span.stop))
        self._measures["parameters"].add_yearly(span.batch, np.column_stack(list(theta.values())), first, second)
        self._moments[span.batch] += np.sum([first, first**2, second], axis=1)

    def result(self) -> dict[str, dict[str, Array]]:
        """The parameters also have the terms of eq. 13, which sum to 2 / λs times `sensitivity_added_variance`."""
        result = {name: measures.result() for name, measures in self._measures.items()}
        years, total = self._resident.batch_years, self._moments.sum(axis=0)

        def partition(moments: Array) -> Array:
            return np.array([moments[2], moments[0] ** 2 - moments[1], -(moments[0] ** 2)])

        values = partition(total / years.sum())
        others = [
            partition((total - own) / (years.sum() - count))
            for own, count in zip(self._moments, years, strict=True)
            if len(years) > 1
        ]
        errors = jackknife_error(np.array(others or [values]))
        for name, value, error in zip(
            ("nonlinear_averaging", "variance_of_score", "squared_score"), values, errors, strict=True
        ):
            result["parameters"] |= {name: value, f"{name}_mc_se": error}
        result["parameters"]["name"] = np.array(list(self._resident.system.coefficients))
        return result
