"""A format 1 model as a life cycle. From here on, nothing in the engine knows about flowering."""

from typing import Any

from stochipm.model.format1 import FloweringModel
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.terms import VARIANCE_TERMS, is_spline

STAGE = "plants"
# The regressions count recruits as age 1.
TERMS = {
    "intercept": "1",
    "size": "size",
    "size2": "size^2",
    "age": "(age + 1)",
    "age_size": "((age + 1) * size)",
    "quality": "quality",
}
# What its errors call the parts of the translation.
WORDING = {
    "transitions.growth.size": "growth",
    "transitions.recruitment.size": "recruit size",
    "transitions.recruitment.births": "seed output",
    "overflow": "Its coefficients must give log seeds.",
    "empty": "sets no seed in some years, so establishment is undefined. Choose a resident that flowers within the "
    "size range, and check that 'recruits' are not zero for a whole lifespan.",
}


def _predictor(model: FloweringModel, rate: str, rates: dict[str, str]) -> str:
    """A regression's linear predictor. A spline's terms are summed in `rates`, as they may be many."""
    terms = [term for term in getattr(model, rate) if term not in VARIANCE_TERMS]
    parts = [f"{rate}.{term} * {TERMS[term]}".removesuffix(" * 1") for term in terms if not is_spline(term)]
    count, earlier = sum(map(is_spline, terms)), "0"
    for j in range(1, count + 1):
        basis = f"spline(size, {j}, {count}, {model.size.lower!r}, {model.size.upper!r})"
        rates[f"{rate}_spline{j}"] = f"{earlier} + {rate}.spline{j} * {basis}"
        earlier = f"{rate}_spline{j}"
    return " + ".join([*parts, earlier] if count or not parts else parts)


def translate(model: FloweringModel) -> LifeCycle:
    """P = s (1 - p) g and F = p_e s p f c (Childs et al. 2003, eqs 2.7 and 2.8), and their counterparts for
    iteroparous plants and for death after flowering."""
    rates: dict[str, str] = {}
    limited = model.establishment.recruits is not None
    variance = "growth.variance"
    if "variance_exponent" in model.growth:
        variance += " * exp(growth.variance_exponent * growth_mean)"
    rates |= {
        "survival": f"logistic({_predictor(model, 'survival', rates)})",
        "flowering_logit": _predictor(model, "flowering", rates),
        "flowering": "logistic(flowering_logit)",
        "seeds": f"exp({_predictor(model, 'seeds', rates)})",
        "growth_mean": _predictor(model, "growth", rates),
        "unflowered": "survival * (1 - flowering)",
        "seen_flowering": "survival * flowering" if model.mortality == "before_flowering" else "flowering",
        "seed_output": "seen_flowering * seeds",
        "establishment": "recruits / all_seeds" if limited else repr(model.establishment.probability),
    }
    transitions: dict[str, dict[str, Any]] = {
        "growth": {
            "rate": "unflowered" if model.life_cycle == "monocarpic" else "survival",
            "size": f"normal(growth_mean, sqrt({variance}))",
        },
        "recruitment": {
            "births": "seed_output * establishment",
            "size": "normal(recruit_size.intercept, sqrt(recruit_size.variance))",
            "eviction": "corrected" if model.truncate_recruits else None,
        },
    }
    return LifeCycle.model_validate(
        {
            "name": model.name,
            "eviction": model.eviction,
            "stages": {
                STAGE: {"size": model.size.model_dump(), "max_age": model.max_age, "quality_sd": model.quality_sd}
            },
            "parameters": model.parameter_values(),
            "rates": rates,
            "totals": {"all_seeds": {STAGE: "seed_output"}} if limited else {},
            "transitions": {name: {"from": STAGE, "to": STAGE} | keys for name, keys in transitions.items()},
            "environment": model.environment.model_dump() | {"covariates": model.covariate_values()},
        }
    )
