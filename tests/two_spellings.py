"""A model of format 1, written again by hand as a life cycle of format 2. It shares no code with the translation."""

from stochipm import Model

COLUMNS = {
    "intercept": "1",
    "size": "size",
    "size2": "size * size",
    "age": "(1 + age)",
    "age_size": "(1 + age) * size",
    "quality": "quality",
}


def spelt_out(model):
    def predictor(rate):
        return " + ".join(f"{rate}.{term} * {COLUMNS[term]}" for term in getattr(model, rate) if term in COLUMNS)

    parameters, environment = model.parameter_values(), model.environment.model_dump()
    spread = " * exp(growth.variance_exponent * growth)" if "variance_exponent" in model.growth else ""
    rates = {
        "survival": f"logistic({predictor('survival')})",
        "flowering_logit": predictor("flowering"),
        "flowering": "logistic(flowering_logit)",
        "growth": predictor("growth"),
        "seeds": f"exp({predictor('seeds')})",
        "seen_flowering": "flowering * survival" if model.mortality == "before_flowering" else "flowering",
        "seed_output": "seeds * seen_flowering",
        "establishment": "recruits / all_seeds" if model.establishment.recruits else "establishment.probability",
    }
    if model.establishment.paired:
        parameters["recruits"] = model.establishment.recruits
    elif model.establishment.recruits:
        environment["covariates"] = {"recruits": model.establishment.recruits}
    else:
        parameters["establishment.probability"] = model.establishment.probability
    growth = {
        "rate": "(1 - flowering) * survival" if model.life_cycle == "monocarpic" else "survival",
        "size": f"normal(growth, sqrt(growth.variance{spread}))",
    }
    recruitment = {
        "births": "establishment * seed_output",
        "size": "normal(recruit_size.intercept, sqrt(recruit_size.variance))",
    }
    route = {"from": "plants", "to": "plants"}
    return Model(
        format=2,
        eviction=model.eviction,
        stages={"plants": {"size": model.size.model_dump(), "max_age": model.max_age, "quality_sd": model.quality_sd}},
        parameters=parameters,
        rates=rates,
        totals={"all_seeds": {"plants": "seed_output * 1"}} if model.establishment.recruits else {},
        transitions={"growth": route | growth, "recruitment": route | recruitment},
        environment=environment,
    )
