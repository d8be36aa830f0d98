"""The three paragraphs that open a study's report. People quote them alone, so each carries its own caveats."""

import math
from collections import defaultdict

import numpy as np

from stochipm.analysis.perturbation.ltre import Ltre, is_one_share
from stochipm.engine.mesh import StageMesh
from stochipm.engine.regulation import Fate
from stochipm.montecarlo import Array
from stochipm.report.methods import assumed_values
from stochipm.report.study_results import StudyResults
from stochipm.report.wording import in_words, percent, rounded, with_unit
from stochipm.study.bootstrap import RISK
from stochipm.study.summary import SummaryEntry
from stochipm.study.typical import TYPICAL, typical_sentences

STEADY = 5e-4  # a λ this near 1 is shown as 1.000
LONGEST_DOUBLING = 500  # years
UNINFORMATIVE_WIDTH = 0.8  # of the interval for a chance
WITHIN_NOISE = "Its difference from 1 is within the noise of the simulation. Raise 'years' to reduce that noise."
RATE_WORDS = {"recruit_size": "the size of recruits", "seeds": "seed production", "recruits": "the number of recruits"}


def growth_paragraph(results: StudyResults) -> list[str]:
    """Say whether the population grows, how that compares with the census, and what its risk of a crash is."""
    growth, census = results.summary["lambda_s"], results.census
    if census and census.audit.get("needs_mark_recapture"):
        return [
            "This model cannot say whether the population is growing, because the census misses too many individuals.",
            "Their survival needs a mark-recapture model. Without one, the growth rates on this page are too low.",
        ]
    fails_a_check = census is not None and census.fails_a_check
    if results.is_regulated:
        sentences = _regulated_sentences(results)
    elif results.resident.fate and not fails_a_check:
        sentences = _unregulated_sentences(growth, results.symbol, Fate(results.resident.fate))
    else:
        years_were_resampled = bool(results.bootstrap.sampled_years)
        sentences = growth_sentences(growth, results.symbol, fails_a_check, years_were_resampled)
    sentences += typical_sentences(growth.value, results.summary[TYPICAL].value, results.symbol)
    if census and census.audit["observed_growth"] is not None:
        sentences.append(_counted_sentence(census.audit["observed_growth"], census.audit.get("agrees", False)))
    if census and (assumed := assumed_values(census.settings)):
        sentences.append(
            f"The model rests on assumed values for {in_words(assumed)}, and no interval allows for error in them."
        )
    if not results.system.years.constant and "through" not in results.settings["forecast"]:
        sentences += _risk_sentences(results)
    return sentences


def _yearly_percent(growth: float) -> str:
    return f"{rounded(100 * abs(growth - 1), 2)}% a year"


def _yearly_change(growth: float) -> str:
    return f"{'growth' if growth > 1 else 'a decline'} of {_yearly_percent(growth)}"


def _with_interval(growth: SummaryEntry, symbol: str) -> str:
    interval = f", 95% interval {growth.lower:.3f} to {growth.upper:.3f}" if growth.has_interval else ""
    return f"{symbol} = {growth.value:.3f}{interval}"


def _is_within_noise_of_1(growth: SummaryEntry) -> bool:
    return abs(growth.value - 1) < 2 * growth.mc_se


def growth_sentences(growth: SummaryEntry, symbol: str, fails_a_check: bool, years_were_resampled: bool) -> list[str]:
    """Describe the growth rate of a population without density dependence, claiming no more than is known."""
    value = _with_interval(growth, symbol)
    if fails_a_check:
        return [
            "This model cannot yet say whether the population is growing, because it fails a check against the census.",
            f"As it stands, it gives {_yearly_change(growth.value)} ({value}).",
        ]
    if growth.lower < 1 < growth.upper:
        return [
            "The census cannot tell whether the population is growing or declining.",
            f"The best estimate for the long run is {_yearly_change(growth.value)} ({value}).",
        ]
    steady = f"The population is about steady in the long run ({value})."
    if abs(growth.value - 1) < STEADY:
        sentences = [steady]
    elif _is_within_noise_of_1(growth):
        sentences = [steady, WITHIN_NOISE]
    else:
        grow, double = ("grow", "double") if growth.value > 1 else ("decline", "halve")
        pace = _yearly_percent(growth.value)
        sentences = [f"The population is projected to {grow} by {pace} in the long run ({value})."]
        doubling_time = math.log(2) / abs(math.log(growth.value))
        if 1 < doubling_time < LONGEST_DOUBLING:
            sentences.append(f"At that rate it would {double} in about {rounded(doubling_time, 2)} years.")
    if not growth.has_interval:
        return [*sentences, "There is no interval, so this does not allow for error in the model's parameters."]
    caveat = "" if years_were_resampled else ", but it holds only for the few years censused"
    return [*sentences, f"The whole interval is {'above' if growth.lower >= 1 else 'below'} 1{caveat}."]


def _regulated_sentences(results: StudyResults) -> list[str]:
    level = f"about {rounded(results.summary['mean_plants'].value, 2)} individuals in an average year"
    if results.is_limited_by_microsites:
        return [
            f"The model holds the population steady, at {level}, since it assumes that microsites limit recruitment.",
            "That assumption alone makes λs equal 1, so it is no evidence that the real population is safe.",
        ]
    return [
        f"Density dependence holds the population at {level}, so it has no long-run trend (λs = 1).",
        "That number is only as reliable as the model's estimate of density dependence.",
    ]


def _unregulated_sentences(growth: SummaryEntry, symbol: str, fate: Fate) -> list[str]:
    """Describe a model that has density dependence, but is not held steady by it."""
    density = "rare" if fate is Fate.CANNOT_PERSIST else "crowded"
    sentences = [
        f"In this model the population {fate.value}.",
        f"Even when it is {density}, it has {_yearly_change(growth.value)} ({_with_interval(growth, symbol)}).",
    ]
    if growth.lower < 1 < growth.upper:
        sentences.append("That interval includes 1, so the census cannot tell whether this is true in the field.")
    elif _is_within_noise_of_1(growth):
        sentences.append(WITHIN_NOISE)
    return sentences


def _counted_sentence(observed: float, agrees: bool) -> str:
    counted = f"In the census itself, numbers {'rose' if observed > 1 else 'fell'} by {_yearly_percent(observed)}"
    return f"{counted}, which agrees with the model to within chance." if agrees else f"{counted}."


def _risk_sentences(results: StudyResults) -> list[str]:
    risk, forecast = results.summary.get(RISK), results.forecast
    if risk is None or math.isnan(risk.value):
        return []
    chance = (
        f"chance that the population falls to {100 * forecast.threshold:g}% of its starting number "
        f"within {len(forecast.time)} years"
    )
    if not risk.has_interval:
        return [f"The {chance} is {percent(risk.value)}."]
    lower, upper = percent(risk.lower), percent(risk.upper)
    if risk.upper - risk.lower > UNINFORMATIVE_WIDTH:
        return [f"The census says little about the {chance}: its 95% interval is from {lower} to {upper}."]
    interval = ", as is its whole 95% interval" if lower == upper else f" (95% interval {lower} to {upper})"
    return [f"The {chance} is {percent(risk.value)}{interval}."]


def importance_paragraph(results: StudyResults) -> list[str]:
    """Say which transitions and sizes matter most to the growth rate, and which rates make it vary."""
    sentences = _elasticity_sentences(results)
    by_size = results.elasticities.by_size(results.system)
    block = max(by_size, key=lambda block: by_size[block].sum(), default=None)
    if block and by_size[block].sum() > 0.2:
        has_other_stages = len(results.system.mesh.blocks) > 1
        elasticity = f"the elasticity of the stage '{block.name}'" if has_other_stages else "the elasticity"
        sentences.append(size_sentence(block, np.maximum(by_size[block], 0), elasticity))
    return sentences + variation_sentences(results.ltre)


def _elasticity_sentences(results: StudyResults) -> list[str]:
    growth_rate = f"{results.symbol} when crowding is held fixed" if results.is_regulated else results.symbol
    survival, fecundity = results.summary["survival_elasticity"].value, results.summary["fecundity_elasticity"].value
    if abs(survival - fecundity) < 0.1:
        verdict = "Survival and reproduction matter about equally"
    elif survival > fecundity:
        verdict = "Survival matters more than reproduction"
    else:
        verdict = "Reproduction matters more than survival"
    sentences = [f"{verdict}: survival and growth account for {percent(survival)} of the elasticity of {growth_rate}."]
    by_transition = results.elasticities.by_transition()
    if len(by_transition) > 2:
        name = max(by_transition, key=by_transition.__getitem__)
        sentences.append(f"The transition with the largest share is '{name}', with {by_transition[name]:.0%}.")
    return sentences


def size_sentence(block: StageMesh, by_size: Array, elasticity: str) -> str:
    """Give the sizes between which the middle half of a stage's elasticity lies."""
    size = block.stage.size
    assert size
    edges = np.append(block.size - block.width / 2, block.size[-1] + block.width / 2)
    share_below = np.append(0, np.cumsum(by_size)) / by_size.sum()
    quartiles = block.as_measured(np.interp([0.25, 0.75], share_below, edges))
    figures = 2 if np.ptp(quartiles) > 0.2 * np.abs(quartiles).max() else 4
    sizes = with_unit(" to ".join(rounded(quartile, figures) for quartile in quartiles), size.unit)
    return f"Half of {elasticity} comes from individuals whose {size.name} is {sizes}."


def variation_sentences(ltre: Ltre) -> list[str]:
    """Name the rates that make λ vary most. A rate's coefficients count together, with their covariances."""
    by_rate: dict[str, float] = defaultdict(float)
    between_rates = 0.0
    for term, share in next(iter(ltre.shares.values()), {}).items():
        if not is_one_share(term):
            continue
        rate, *other_rates = {coefficient.partition(".")[0] for coefficient in term.split(" & ")}
        if other_rates:
            between_rates += abs(share.value)
        else:
            by_rate[RATE_WORDS.get(rate, rate)] += share.value
    if len(by_rate) < 2:
        return [f"Good and bad years differ only in {rate}." for rate in by_rate]
    largest = max(by_rate.values())
    if not between_rates < largest <= 1:
        return ["Good and bad years differ in several rates that vary together, so none can be singled out."]
    ranked = sorted(by_rate, key=by_rate.__getitem__, reverse=True)
    leading = [rate for rate in ranked if by_rate[rate] > 0.75 * largest]
    shares = in_words(f"{by_rate[rate]:.0%}" for rate in leading)
    return [f"Good and bad years differ most through {in_words(leading)} ({shares} of the variance in λ)."]


def evolution_paragraph(results: StudyResults) -> list[str]:
    """Compare the strategy that the search found with the model's own. Without a search there are no sentences."""
    ess, summary = results.ess, results.summary
    if ess is None or results.search is None:
        return []
    if not ess.is_ess:
        return [ess.message]
    strategy = "the evolutionarily stable strategy" if results.is_regulated else "the strategy that maximises λs"
    shifts = {trait: summary[f"ess_{trait}_shift"] for trait in results.search["free"] if f"ess_{trait}" in summary}
    own_size = results.resident.summary.get("flowering_size")
    if own_size and "ess_size_at_flowering" in summary:
        unit = next(stage.size.unit for stage in results.system.equations.stages.values() if stage.size)
        found, own = (with_unit(rounded(size.value), unit) for size in (summary["ess_size_at_flowering"], own_size))
        sentences = [f"Plants with {strategy} would flower at a mean size of {found}, against {own} as modelled."]
    else:
        found = in_words(f"{trait} = {rounded(summary[f'ess_{trait}'].value)}" for trait in shifts)
        own = in_words(rounded(summary[f"ess_{trait}"].value - shift.value) for trait, shift in shifts.items())
        sentences = [f"At {strategy}, {found}. The model has {own}."]
    if all(shift.has_interval for shift in shifts.values()):
        differs = any(not shift.lower < 0 < shift.upper for shift in shifts.values())
        sentences.append(f"Sampling error in the census {'cannot' if differs else 'could'} explain that difference.")
    if ess.convergence_stable is None:
        sentences.append("The search cannot tell whether selection leads to that strategy.")
    return sentences + ess.doubts
