"""What each quantity of a study's summary means."""

from stochipm.study.summary import UNDER_MICROSITES

MEANINGS = {
    "lambda": "λ: yearly growth factor of the mean kernel (not a log)",
    "log_lambda": "Natural log of λ",
    "lambda_s": "λs: long-run yearly growth factor in the varying environment (not a log)",
    "lambda_s_typical": "λs with the effects of plots and individuals at 0, and held columns at their means",
    "log_lambda_s": "Natural log of λs; below 0 the population declines",
    "R0": "R0: recruits that a recruit leaves in its life",
    "generation_time": "Generation time: mean age of parents, in years",
    "life_expectancy": "Life expectancy: censuses at which a recruit is alive",
    "lifespan_variance": "Variance of that lifespan, in years²",
    "probability_of_flowering": "Chance that a recruit ever flowers",
    "age_at_flowering": "Mean age at first flowering; recruits are 1",
    "size_at_flowering": "Mean size at first flowering, as measured",
    "variance_of_log_size": "σ²: yearly growth in the variance of log N",
    "quasi_extinction_risk": "Quasi-extinction risk: chance of a fall to the threshold within the forecast",
    "mean_plants": "Plants in an average year",
    "mean_size": "Mean size, as measured",
    "establishment_probability": "Recruits per seed",
    "survivors_evicted": "Share of growth that falls outside the size limits, before any correction",
    "recruits_evicted": "Share of recruits outside the size limits, before any correction",
    "survival_elasticity": "Summed elasticity of λs to survival and growth",
    "fecundity_elasticity": "Summed elasticity of λs to fecundity",
    "finite_ess": "1 if the search found a finite strategy",
    "mean_flowering_size": "Mean size of flowering plants, as measured",
    "ess_threshold": "Size at which half of ESS recruits flower, as measured",
    "ess_size_at_flowering": "Mean size of flowering plants at the ESS, as measured",
}
# For any model but the flowering plant.
GENERAL = {
    "R0": "R0: newborns that a newborn leaves in its life",
    "life_expectancy": "Life expectancy: censuses at which a newborn is alive",
    "mean_plants": "Individuals in an average year",
    "recruits_evicted": "Share of newborns outside the size limits, before any correction",
    "finite_ess": "1 if the search ended at a peak of fitness, or at a bound",
}
OF_A_PART = {
    "life_expectancy": "Life expectancy on entering {}",
    "lifespan_variance": "Variance of lifespan on entering {}, in years²",
    "mean_plants": "Number in {} in an average year",
    "mean_size": "Mean size in {}, as measured",
    "share": "Share of individuals in {}",
    "mean_total": "Mean of the total {}",
    "elasticity": "Elasticity of λs to the transition {}",
}
FROZEN = {"_fixed_establishment": ", with establishment held fixed", "_fixed_totals": ", with the totals held fixed"}


def meaning(quantity: str, general: bool) -> str:
    meanings = MEANINGS | GENERAL if general else MEANINGS
    if quantity.endswith(UNDER_MICROSITES):
        return f"{meaning(quantity.removesuffix(UNDER_MICROSITES), general)}, if microsites limited recruitment"
    if quantity.startswith("ess_") and quantity not in meanings:
        trait = quantity.removeprefix("ess_").removesuffix("_shift")
        text = f"{trait} at the ESS" if general or "." in trait else f"Flowering {trait} at the ESS"
        return f"{text}, less the estimate" if quantity.endswith("_shift") else text
    kind, _, part = quantity.partition(".")
    if part:
        return OF_A_PART[kind].format(part)
    for suffix, words in FROZEN.items():
        if quantity.endswith(suffix):
            return meanings[quantity.removesuffix(suffix)] + words
    return meanings[quantity]
