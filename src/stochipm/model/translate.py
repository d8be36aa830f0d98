"""A format 1 model as a life cycle. From here on, nothing in the engine knows about flowering."""

from stochipm.expressions.build import add, as_texts, call, multiply
from stochipm.expressions.tree import Name, Node
from stochipm.model.base import ModelKeys
from stochipm.model.flowering_plant import flowering_life_cycle
from stochipm.model.format1 import FloweringRegressions
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.terms import term_trees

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
    if isinstance(model, LifeCycle):
        return model
    assert isinstance(model, FloweringRegressions)
    stage = {"size": model.size.model_dump(), "max_age": model.max_age, "quality_sd": model.quality_sd}
    probability = model.establishment.probability
    content = flowering_life_cycle(model.life_cycle, model.mortality, stage, microsites=probability is None)

    rates = {
        "survival": call("logistic", _predictor(model, "survival")),
        "flowering_logit": _predictor(model, "flowering"),
        "flowering": call("logistic", Name("flowering_logit")),
        "seeds": call("exp", _predictor(model, "seeds")),
        "growth_mean": _predictor(model, "growth"),
    }
    content["rates"] = as_texts(rates) | content["rates"]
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


def _predictor(model: FloweringRegressions, rate: str) -> Node:
    terms = term_trees(getattr(model, rate), model.size.limits)
    return add(*(multiply(Name(f"{rate}.{term}"), tree) for term, tree in terms.items()))
