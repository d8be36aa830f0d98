"""Flowering as a function-valued trait: the best invader whose logit is any cubic spline in size."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from stochipm.dynamics.invasion import engine_for
from stochipm.errors import InputError
from stochipm.kernels.system import System
from stochipm.model.terms import design, is_spline, logistic, predictor, spline_basis
from stochipm.montecarlo import Array

LARGEST_LOGIT = 40.0
DOWNTURN = 10.0


def best_spline_invader(system: System, resident: Array, count: int) -> dict[str, Any]:
    """Maximise λs over the c_j of Rees & Ellner (2009, eq. 17), with no slope above the resident's steepest.

    The invader keeps the resident's year effects, and its terms in age and quality.
    """
    if count < 4:
        raise InputError(f"a cubic spline needs at least 4 basis functions, not {count}.")
    model, size, traits = system.model, system.mesh.size, system.named(resident)
    replaced = [term for term in model.flowering if term in ("intercept", "size", "size2") or is_spline(term)]
    if any(map(is_spline, replaced)):
        raise InputError(f"{model.name}: flowering is a spline already. Free its terms in an ESS search instead.")
    own = predictor(traits, design(replaced, size))
    names = [f"spline{j + 1}" for j in range(count)]
    flexible = System(model.updated({"flowering": dict.fromkeys(names, 0.0)}), system.resolution, system.years, True)
    engine, index = engine_for(flexible), [flexible.trait_index(name) for name in names]
    residents = engine.residents(flexible.strategy(traits))
    basis, slopes = (spline_basis(size, count, model.size.limits, order) for order in (0, 1))
    steepest = float(np.diff(own).max() / system.mesh.width)

    def invader(coefficients: Array) -> Array:
        return flexible.strategy(traits | dict.fromkeys(replaced, 0.0) | dict(zip(names, coefficients, strict=True)))

    def loss(coefficients: Array) -> tuple[float, Array]:
        value, gradient = engine.gradient(invader(coefficients), residents)
        return -1000 * value, -1000 * gradient[index]  # SLSQP starts from unit curvature

    def climb(start: Array) -> dict[str, Any]:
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
        return {
            "converged": bool(found.success),
            "coefficients": found.x,
            "log_lambda_s": engine.fitness(invader(found.x), residents).estimate(),
            "invader_logit": basis @ found.x,
        }

    # A curve that turns down at large sizes can be a peak of its own, which no climb from the resident finds.
    starts = np.linalg.lstsq(basis, own)[0] - np.outer([0, DOWNTURN], np.eye(count)[-1])
    best, other = sorted(map(climb, starts), key=lambda peak: -peak["log_lambda_s"]["value"])
    distinct = (
        other["converged"] and np.abs(logistic(best["invader_logit"]) - logistic(other["invader_logit"])).max() > 0.1
    )
    return best | {"lower_peak": other if distinct else None, "steepest": steepest, "size": size, "resident_logit": own}
