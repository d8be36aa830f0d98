"""A study's methods paragraph, written from its settings."""

from collections.abc import Mapping
from typing import Any

from stochipm.census.formulas.parse import RateFormula, Term, Variable
from stochipm.census.settings import FitSettings, as_list
from stochipm.census.summary import CensusSummary
from stochipm.engine.system import System
from stochipm.model.terms import USUAL_FAMILY
from stochipm.report.study_results import StudyResults
from stochipm.report.wording import in_words, rounded, with_unit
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
TERMS = {"size2": "size²", "age_size": "age × size"}
ESTABLISHMENT = {
    "constant": "Every seed had the same chance of becoming a recruit.",
    "yearly": "A seed's chance of becoming a recruit varied between years.",
    "microsites": "Microsites limited recruitment, so each year's number of recruits did not depend on that of seeds.",
}
AVERAGING = (
    "Each rate was averaged on its response scale over the plots, individuals and held columns of the census, and "
    "distributions of size gained the variance among them. This leaves out lasting differences between individuals."
)
REPLAY = (
    "Establishment was set so that the model, fed each year's observed individuals, gave the recruits that were "
    "counted. This assumes that everyone in a plot was counted."
)
EVICTION = {
    "corrected": "distributions of next size were truncated to that range",
    "ignored": "individuals that left that range were lost",
    "ends": "individuals that left that range were put at its ends",
}


def methods_paragraph(results: StudyResults) -> list[str]:
    sentences = []
    if census := results.census:
        sentences += _census_sentences(census.settings, census.summary)
        sentences += _fit_sentences(census.settings, census.fit["regressions"])
        sentences += [AVERAGING] if census.fit.get("typical_model") else []
        sentences += _assumption_sentences(census.settings)
    return [*sentences, *_model_sentences(results.system), _years_sentence(results), *_analysis_sentences(results)]


def _census_sentences(study: StudySettings, summary: CensusSummary) -> list[str]:
    source, when = study.source, ""
    if study.where:
        kept = in_words(f"{column} {' or '.join(as_list(labels))}" for column, labels in study.where.items())
        source += f", rows with {kept}"
    if study.has_years and len(summary.years) > 1:
        when = f" in the years {min(summary.years)} to {max(summary.years)}"
    size = f"{study.size_name} in {study.size_unit}" if study.size_unit else study.size_name
    return [
        f"The census ({source}) gave {summary.transitions:,} records of individuals{when}, "
        f"and {summary.recruits:,} recruits.",
        f"The state variable was {SCALES[study.size_transform].format(size)}.",
    ]


def _year_terms(formula: RateFormula) -> list[Term]:
    """Return the terms whose coefficients differ between years. The intercept is the empty term."""
    fixed = [term for term in formula.terms if any(map(_is_year_factor, term))]
    random = [term for part in formula.random if part.group == ("year",) for term in part.terms]
    return [*(tuple(variable for variable in term if not _is_year_factor(variable)) for term in fixed), *random]


def _is_year_factor(variable: Variable) -> bool:
    return variable.is_factor and variable.column == "year"


def _has_year_slope(formula: RateFormula) -> bool:
    return any(_column_of(term) == "size" for term in _year_terms(formula))


def _column_of(term: Term) -> str | None:
    return term[0].column if len(term) == 1 and not term[0].is_factor else None


def predictors_in_words(formula: RateFormula) -> str:
    """Give ' on size and age' for a sum of columns, whose year effects other sentences give; or else the formula."""
    columns = [_column_of(term) for term in formula.terms if term and not any(map(_is_year_factor, term))]
    has_plain_terms = () in formula.terms and all(columns) and not (formula.response or formula.offsets)
    has_plain_groups = all(part.group == ("year",) and len(part.terms) == 1 for part in formula.random)
    has_plain_years = all(not term or _column_of(term) == "size" for term in _year_terms(formula))
    if not (has_plain_terms and has_plain_groups and has_plain_years):
        return f" ({formula.text})"
    return f" on {in_words(TERMS.get(column, column) for column in columns if column)}" if columns else ""


def _regression(rate: str, fit: FitSettings, family: str) -> str:
    text = f"{_spaced(rate)} by {REGRESSIONS[family]}{predictors_in_words(fit.formula)}"
    return f"{text}, with a log variance linear in {fit.variance.text}" if fit.variance else text


def _fit_sentences(study: StudySettings, fitted: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """`fitted` has the regressions of fit.json."""
    regressions = [
        _regression(rate, fit, fitted[rate].get("family") or USUAL_FAMILY[rate]) for rate, fit in study.fits.items()
    ]
    sentences = [f"We fitted {'; '.join(regressions)}."] if regressions else []
    for kind in ("random", "fixed"):
        if rates := [_spaced(rate) for rate, fit in fitted.items() if fit["year_effects"] == kind]:
            sentences.append(f"Year was a {kind} effect on {in_words(rates)}.")
    if rates := [_spaced(rate) for rate, fit in study.fits.items() if _has_year_slope(fit.formula)]:
        sentences.append(f"For {in_words(rates)}, the slope on size varied between years too.")
    if rates := [_spaced(rate) for rate, fit in study.fits.items() if fit.centred]:
        sentences.append(f"The yearly slopes of {in_words(rates)} were on size less its mean.")
    if study.correlated_years:
        sentences.append("The random year effects of different rates were correlated.")
    return sentences


def _spaced(name: str) -> str:
    return name.replace("_", " ")


def assumed_values(study: StudySettings) -> list[str]:
    """Name what the config gives in place of an estimate from the census."""
    return [_spaced(key) for key in study.given.model_dump(exclude_none=True)]


def _assumption_sentences(study: StudySettings) -> list[str]:
    sentences = []
    if given := assumed_values(study):
        sentences.append(f"We assumed values, not estimated from this census, for {in_words(given)}.")
    if not study.model:
        fatal = "fatal" if study.life_cycle == "monocarpic" else "not fatal"
        sentences.append(f"Flowering was {fatal}, and mortality came {_spaced(study.mortality)}.")
    if study.estimates_establishment:
        sentences.append(ESTABLISHMENT[study.establishment])
        sentences += [] if study.establishment == "microsites" or study.given.establishment_probability else [REPLAY]
    return sentences


def _model_sentences(system: System) -> list[str]:
    cycle, stages = system.equations.cycle, []
    for name, block in system.mesh.blocks.items():
        states = []
        if size := block.stage.size:
            lower, upper = (rounded(limit) for limit in map(size.measured, size.limits))
            states.append(f"{size.name} from {lower} to {with_unit(upper, size.unit)}")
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


def _years_sentence(results: StudyResults) -> str:
    if not results.was_simulated:
        return "The environment was constant, so λ and the stable structure were solved for, and not simulated."
    model, ways = results.system.model, []
    environment = model.environment
    if results.system.years.constant:
        ways.append("all alike, as the population has no stable equilibrium")
    elif environment.order():
        ways.append("replayed in a given order")
    elif environment.year_types:
        chain = "by a Markov chain" if environment.transitions else "independently"
        ways.append(f"drawn {chain} from {len(environment.year_types)} year types")
    if environment.year_sd:
        memory = f" and an autocorrelation of {environment.autocorrelation:g}" if environment.autocorrelation else ""
        ways.append(f"with normal year effects{memory}")
    if covariates := [name for name, values in model.covariate_values().items() if len(set(values)) > 1]:
        ways.append(f"with {in_words(covariates)} taken from a list of yearly values")
    years, burn_in = results.settings["years"], results.settings["burn_in"]
    return f"We simulated {years:,} years after a burn-in of {burn_in:,} (seed {results.seed}), {in_words(ways)}."


def _analysis_sentences(results: StudyResults) -> list[str]:
    system, search, bootstrap = results.system, results.search, results.bootstrap
    sentences = ["Sensitivities and elasticities are exact derivatives, after Rees & Ellner (2009)."]
    if search:
        traits = [system.variables[system.trait_index(trait)] for trait in search["free"]]
        how = "following the selection gradient" if search["method"] == "gradient" else "repeated invasion"
        sentences.append(f"We searched for the uninvadable value of {in_words(traits)} by {how}.")
    if bootstrap.intervals:
        years = bootstrap.sampled_years
        resampled = f"the {years} whole years" if years else "individuals within years"
        sentences.append(
            f"Intervals are from {bootstrap.replicates} bootstrap resamples of {resampled}, each refitted and run "
            f"for {results.settings['bootstrap']['years']:,} years."
        )
        if years:
            sentences.append("They were widened by Student's t, to allow for the small number of years.")
    return [*sentences, f"All was computed with stochipm {__version__}."]
