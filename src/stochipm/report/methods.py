"""A study's methods paragraph, written from its settings."""

from collections.abc import Mapping
from typing import Any

from stochipm.census.settings import as_list
from stochipm.census.summary import CensusSummary
from stochipm.engine.system import System
from stochipm.model.terms import USUAL_FAMILY
from stochipm.report.brief import in_words, rounded
from stochipm.study.settings import StudySettings
from stochipm.version import __version__

SCALES = {"log": "log({})", "log1p": "log({} + 1)", "none": "{}"}
REGRESSIONS = {
    "binomial": "logistic regression",
    "poisson": "Poisson regression",
    "negative_binomial": "negative binomial regression",
    "normal": "linear regression",
    "t": "linear regression with Student's t errors",
}
ESTABLISHMENT = {
    "constant": "Every seed had the same chance of becoming a recruit.",
    "yearly": "A seed's chance of becoming a recruit varied between years.",
    "microsites": "Microsites limited recruitment, so each year's number of recruits did not depend on that of seeds.",
}
EVICTION = {
    "corrected": "distributions of next size were truncated to that range",
    "ignored": "individuals that left that range were lost",
    "ends": "individuals that left that range were put at its ends",
}


def _regression(rate: str, study: StudySettings, fitted: Mapping[str, Any]) -> str:
    fit = study.fits[rate]
    text = f"{rate.replace('_', ' ')} by {REGRESSIONS[fitted.get('family') or USUAL_FAMILY[rate]]} ({fit.formula.text})"
    if fit.variance:
        text += f", with a log variance linear in {fit.variance.text}"
    return text


def assumed_by(study: StudySettings) -> list[str]:
    return [key.replace("_", " ") for key in study.given.model_dump(exclude_none=True)]


def of_census(study: StudySettings, account: CensusSummary, regressions: Mapping[str, Mapping[str, Any]]) -> list[str]:
    dated = study.layout == "wide" or study.columns.year
    when = f" in the years {min(account.years)} to {max(account.years)}" if dated and len(account.years) > 1 else ""
    kept = (
        in_words(f"{column} {' or '.join(as_list(labels))}" for column, labels in study.where.items())
        if study.where
        else ""
    )
    size = f"{study.size_name} in {study.size_unit}" if study.size_unit else study.size_name
    sentences = [
        f"The census ({study.source}{kept and f', rows with {kept}'}) gave {account.transitions:,} records of "
        f"individuals{when}, and {account.recruits:,} recruits.",
        f"The state variable was {SCALES[study.size_transform].format(size)}.",
    ]
    if study.fits:
        sentences.append(f"We fitted {'; '.join(_regression(r, study, regressions[r]) for r in study.fits)}.")
    for kind in ("random", "fixed"):
        if rates := [rate.replace("_", " ") for rate, fit in regressions.items() if fit["year_effects"] == kind]:
            sentences.append(f"Year was a {kind} effect on {in_words(rates)}.")
    if centred := [rate for rate, fit in study.fits.items() if fit.centred]:
        sentences.append(f"For {in_words(centred)}, the yearly slopes on size turned about the mean size.")
    if study.correlated_years:
        sentences.append("The random year effects of different rates were correlated.")
    if given := assumed_by(study):
        sentences.append(f"We assumed values, not estimated from this census, for {in_words(given)}.")
    if not study.model:
        fatal = "fatal" if study.life_cycle == "monocarpic" else "not fatal"
        sentences.append(f"Flowering was {fatal}, and mortality came {study.mortality.replace('_', ' ')}.")
    if study.estimates_establishment:
        sentences.append(ESTABLISHMENT[study.establishment])
    return sentences


def of_model(system: System) -> list[str]:
    cycle, stages = system.equations.cycle, []
    for name, block in system.mesh.blocks.items():
        states = []
        if size := block.stage.size:
            lower, upper = (rounded(limit) for limit in map(size.measured, size.limits))
            states.append(f"{size.name} from {lower} to {f'{upper} {size.unit}'.strip()}")
        if block.stage.max_age is not None:
            states.append(f"{block.stage.ages} age classes")
        if "quality" in block.stage.states:
            states.append(f"quality at {len(block.quality)} nodes")
        stages.append(f"'{name}' ({', '.join(states)})" if states else f"'{name}'")
    is_integral = any(stage.size for stage in cycle.stages.values())
    kind = "integral projection model (Ellner & Rees 2007)" if is_integral else "matrix model"
    sentences = [f"The {kind} had the stage{'s' if len(stages) > 1 else ''} {in_words(stages)}."]
    if is_integral:
        evictions = {
            destination.eviction
            for transition in system.equations.transitions
            for destination in transition.destinations
        }
        treatment = " or, in other transitions, ".join(EVICTION[eviction] for eviction in sorted(evictions))
        mesh = f"Size was integrated by the midpoint rule on {system.resolution.mesh} points"
        sentences.append(f"{mesh}; {treatment}." if treatment else f"{mesh}.")
    return sentences


def of_years(system: System, was_simulated: bool, settings: Mapping[str, Any], seed: int | None) -> list[str]:
    if not was_simulated:
        return ["The environment was constant, so λ and the stable structure were solved for, and not simulated."]
    environment, ways = system.model.environment, []
    if system.years.constant:
        ways.append("all alike, as the population has no stable equilibrium")
    elif environment.order():
        ways.append("replayed in a given order")
    elif environment.year_types:
        chain = "by a Markov chain" if environment.transitions else "independently"
        ways.append(f"drawn {chain} from {len(environment.year_types)} year types")
    if environment.year_sd:
        memory = f" and an autocorrelation of {environment.autocorrelation:g}" if environment.autocorrelation else ""
        ways.append(f"with normal year effects{memory}")
    if covariates := [name for name, values in system.model.covariate_values().items() if len(set(values)) > 1]:
        ways.append(f"with {in_words(covariates)} taken from a list of yearly values")
    return [
        f"We simulated {settings['years']:,} years after a burn-in of {settings['burn_in']:,} (seed {seed}), "
        f"{in_words(ways)}."
    ]


def of_analyses(
    settings: Mapping[str, Any], bootstrap: Mapping[str, Any], search: Mapping[str, Any] | None, traits: list[str]
) -> list[str]:
    sentences = ["Sensitivities and elasticities are exact derivatives, after Rees & Ellner (2009)."]
    if search:
        how = "following the selection gradient" if search["method"] == "gradient" else "repeated invasion"
        sentences.append(f"We searched for the uninvadable value of {in_words(traits)} by {how}.")
    if bootstrap["intervals"]:
        years = bootstrap.get("sampled_years")
        unit = f"the {years} whole years, widened by Student's t" if years else "individuals within years"
        sentences.append(
            f"Intervals are from {bootstrap['replicates']} bootstrap resamples of {unit}, each refitted and run for "
            f"{settings['bootstrap']['years']:,} years."
        )
    return [*sentences, f"All was computed with stochipm {__version__}."]
