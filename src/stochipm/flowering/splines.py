"""Flowering as a function-valued trait: the best invader whose logit is any cubic spline in size."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from stochipm.engine.invasion import invasion_for
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.expressions.operations import spline_basis
from stochipm.model.model import as_regressions
from stochipm.model.terms import design, is_spline, logistic, predictor
from stochipm.montecarlo import Array, Estimate
from stochipm.results import Result

LARGEST_LOGIT = 40.0
DOWNTURN = 10.0


@dataclass(frozen=True)
class SplinePeak(Result):
    converged: bool
    coefficients: Array
    log_lambda_s: Estimate
    invader_logit: Array


@dataclass(frozen=True)
class SplineInvader(SplinePeak):
    lower_peak: SplinePeak | None
    steepest: float
    size: Array
    resident_logit: Array


def best_spline_invader(system: System, resident: Array, count: int) -> SplineInvader:
    """Maximise λs over the c_j of Rees & Ellner (2009, eq. 17), with no slope above the resident's steepest.

    The invader keeps the resident's year effects, and its terms in age and quality.
    """
    if count < 4:
        raise InputError(f"a cubic spline needs at least 4 basis functions, not {count}.")
    model, size, traits = as_regressions(system.model), system.mesh.only.size, system.named(resident)
    replaced = [term for term in model.flowering if term in ("intercept", "size", "size2") or is_spline(term)]
    if any(map(is_spline, replaced)):
        raise InputError(f"{model.name}: flowering is a spline already. Free its terms in an ESS search instead.")
    own = predictor(traits, design(replaced, size))
    names = [f"spline{j + 1}" for j in range(count)]
    with_spline = model.updated({"flowering": dict.fromkeys(names, 0.0)})
    flexible = System(with_spline, system.resolution, system.years, cache=True, wanted=system.traits)
    invasion, index = invasion_for(flexible), [flexible.trait_index(name) for name in names]
    residents = invasion.residents(flexible.strategy(traits))
    basis, slopes = (spline_basis(size, count, model.size.limits, order) for order in (0, 1))
    steepest = float(np.diff(own).max() / system.mesh.only.width)

    def invader(coefficients: Array) -> Array:
        return flexible.strategy(traits | dict.fromkeys(replaced, 0.0) | dict(zip(names, coefficients, strict=True)))

    def loss(coefficients: Array) -> tuple[float, Array]:
        value, gradient = invasion.gradient(invader(coefficients), residents, index)
        return -1000 * value, -1000 * gradient[index]  # SLSQP starts from unit curvature

    def climb(start: Array) -> SplinePeak:
        limit = LARGEST_LOGIT + np.abs(own).max()
        found = minimize(
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(-limit, limit)] * count,
            constraints=LinearConstraint(slopes, ub=steepest),
            options={"ftol": 1e-4, "maxiter": 200},
        )
        fitness = invasion.fitness(invader(found.x), residents).estimate()
        return SplinePeak(bool(found.success), found.x, fitness, basis @ found.x)

    # A curve that turns down at large sizes can be a peak of its own, which no climb from the resident finds.
    starts = np.linalg.lstsq(basis, own)[0] - np.outer([0, DOWNTURN], np.eye(count)[-1])
    best, other = sorted(map(climb, starts), key=lambda peak: -peak.log_lambda_s.value)
    distinct = other.converged and np.abs(logistic(best.invader_logit) - logistic(other.invader_logit)).max() > 0.1
    return SplineInvader(
        **best.to_dict(), lower_peak=other if distinct else None, steepest=steepest, size=size, resident_logit=own
    )
