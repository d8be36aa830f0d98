"""A format 1 model as a life cycle. From here on, nothing in the engine knows about flowering."""

from stochipm.model.base import ModelKeys
from stochipm.model.flowering_plant import flowering_life_cycle
from stochipm.model.format1 import FloweringRegressions
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.terms import TERMS, VARIANCE_TERMS, is_spline

# What error messages call the parts of the translation.
WORDING = {
    "transitions.growth.size": "growth",
    "transitions.recruitment.size": "recruit size",
    "transitions.recruitment.births": "seed output",
    "overflow": "Its coefficients must give log seeds.",
    "empty": "sets no seed in some years, so establishment is undefined. Choose a resident that flowers within the "
    "size range, and check that 'recruits' are not zero for a whole lifespan.",
}


def life_cycle_of(model: ModelKeys) -> LifeCycle:
    """The stages, rates and transitions of a model of either format."""
    if isinstance(model, FloweringRegressions):
        return _translate(model)
    assert isinstance(model, LifeCycle)
    return model


def _translate(model: FloweringRegressions) -> LifeCycle:
    stage = {"size": model.size.model_dump(), "max_age": model.max_age, "quality_sd": model.quality_sd}
    probability = model.establishment.probability
    content = flowering_life_cycle(model.life_cycle, model.mortality, stage, microsites=probability is None)

    rates: dict[str, str] = {}
    rates |= {
        "survival": f"logistic({_predictor(model, 'survival', rates)})",
        "flowering_logit": _predictor(model, "flowering", rates),
        "flowering": "logistic(flowering_logit)",
        "seeds": f"exp({_predictor(model, 'seeds', rates)})",
        "growth_mean": _predictor(model, "growth", rates),
    }
    content["rates"] = rates | content["rates"]
    if probability is not None:
        content["rates"]["establishment"] = repr(probability)

    variance = "growth.variance"
    if "variance_exponent" in model.growth:
        variance += " * exp(growth.variance_exponent * growth_mean)"
    growth, recruitment = content["transitions"].values()
    growth["size"] = f"normal(growth_mean, sqrt({variance}))"
    recruitment["size"] = "normal(recruit_size.intercept, sqrt(recruit_size.variance))"
    recruitment["eviction"] = "corrected" if model.truncate_recruits else None

    content["environment"] = model.environment.model_dump() | {"covariates": model.covariate_values()}
    return LifeCycle(name=model.name, eviction=model.eviction, parameters=model.parameter_values(), **content)


def _predictor(model: FloweringRegressions, rate: str, rates: dict[str, str]) -> str:
    """A regression's linear predictor. A spline may have many terms, so their running sums are added to `rates`."""
    terms = [term for term in getattr(model, rate) if term not in VARIANCE_TERMS]
    parts = [f"{rate}.{term} * {TERMS[term]}".removesuffix(" * 1") for term in terms if not is_spline(term)]
    count, earlier = sum(map(is_spline, terms)), "0"
    for j in range(1, count + 1):
        basis = f"spline(size, {j}, {count}, {model.size.lower!r}, {model.size.upper!r})"
        rates[f"{rate}_spline{j}"] = f"{earlier} + {rate}.spline{j} * {basis}"
        earlier = f"{rate}_spline{j}"
    return " + ".join([*parts, earlier] if count or not parts else parts)
