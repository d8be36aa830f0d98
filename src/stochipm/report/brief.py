"""The sentences that open a study's report. Each can be quoted alone, so each carries its own caveat."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from stochipm.analysis.ess import EssReport
from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.analysis.perturbation.ltre import Ltre, is_one_share
from stochipm.engine.mesh import StageMesh
from stochipm.engine.regulation import Fate
from stochipm.montecarlo import Array, Estimate, roughly
from stochipm.report.tables import number
from stochipm.study.bootstrap import RISK

STEADY = 5e-4  # a λ this near 1 is shown as 1.000
LONGEST_DOUBLING = 500  # years
UNINFORMATIVE = 0.8  # the width of an interval for a chance
WITHIN_NOISE = "Its difference from 1 is within the noise of the simulation, which more years reduce."
SOURCES = {
    "recruit_size": "the size of recruits",
    "seeds": "seed production",
    "recruits": "the number of recruits",
}


@dataclass(frozen=True)
class Value:
    """A row of summary.csv. What it lacks is NaN."""

    value: float
    mc_se: float = 0.0
    lower: float = math.nan
    upper: float = math.nan

    @classmethod
    def of(cls, row: Mapping[str, str]) -> Self:
        cells = [number(row[column]) for column in ("value", "mc_se", "lower", "upper")]
        return cls(*(math.nan if cell is None else cell for cell in cells))

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.lower)


Summary = Mapping[str, Value]


def rounded(value: float, figures: int = 3) -> str:
    return roughly(value, figures).replace("-", "−")


def percent(share: float) -> str:
    """A simulation cannot show that a chance is 0 or 1."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def in_words(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _change(growth: float) -> str:
    return f"{'growth' if growth > 1 else 'a decline'} of {rounded(100 * abs(growth - 1), 2)}% a year"


def _figure(growth: Value, symbol: str) -> str:
    interval = f", 95% interval {growth.lower:.3f} to {growth.upper:.3f}" if growth.has_interval else ""
    return f"{symbol} = {growth.value:.3f}{interval}"


def growth_sentences(growth: Value, symbol: str, is_disowned: bool, of_all_years: bool) -> list[str]:
    """`is_disowned` if a check says not to rely on it. An interval is `of_all_years` if years were resampled."""
    figure = _figure(growth, symbol)
    if is_disowned:
        return [
            "This model cannot yet say whether the population is growing, as it fails a check against the census.",
            f"As it stands, it gives {_change(growth.value)} ({figure}).",
        ]
    if growth.lower < 1 < growth.upper:
        return [
            "The census cannot tell whether the population is growing or declining.",
            f"The best estimate for the long run is {_change(growth.value)} ({figure}).",
        ]
    if abs(growth.value - 1) < max(STEADY, 2 * np.nan_to_num(growth.mc_se)):
        sentences = [f"The population is about steady in the long run ({figure})."]
        if abs(growth.value - 1) >= STEADY:
            sentences.append(WITHIN_NOISE)
    else:
        verb, doubles = ("grow", "double") if growth.value > 1 else ("decline", "halve")
        pace = rounded(100 * abs(growth.value - 1), 2)
        sentences = [f"The population is projected to {verb} by {pace}% a year in the long run ({figure})."]
        if 1 < (years := math.log(2) / abs(math.log(growth.value))) < LONGEST_DOUBLING:
            sentences.append(f"At that rate it would {doubles} in about {rounded(years, 2)} years.")
    if growth.has_interval:
        caveat = "" if of_all_years else ", but it holds only for the few years censused"
        return [*sentences, f"The whole interval is {'above' if growth.lower >= 1 else 'below'} 1{caveat}."]
    return [*sentences, "There is no interval, so this takes every coefficient as exactly known."]


def counted_sentence(observed: float, agrees: bool) -> str:
    pace = rounded(100 * abs(observed - 1), 2)
    counted = f"In the census itself, numbers {'rose' if observed > 1 else 'fell'} by {pace}% a year"
    return f"{counted}, which agrees with the model to within chance." if agrees else f"{counted}."


def regulated_sentences(summary: Summary, by_microsites: bool) -> list[str]:
    level = f"about {rounded(summary['mean_plants'].value, 2)} individuals in an average year"
    if by_microsites:
        return [
            f"The model holds the population steady, at {level}, since it assumes that microsites limit recruitment.",
            "So λs is 1 by construction, and is no evidence that the real population is safe.",
        ]
    return [
        f"Density dependence holds the population at {level}, so it has no long-run trend (λs = 1).",
        "That level is only as sure as the model's density dependence.",
    ]


def unregulated_sentences(growth: Value, symbol: str, fate: Fate) -> list[str]:
    """For a model whose density dependence does not regulate it."""
    state = "rare" if fate is Fate.CANNOT_PERSIST else "crowded"
    figure = _figure(growth, symbol)
    sentences = [
        f"In this model the population {fate.value}.",
        f"Even when it is {state}, it has {_change(growth.value)} ({figure}).",
    ]
    if growth.lower < 1 < growth.upper:
        sentences.append("That interval includes 1, so the census cannot tell whether the real one is regulated.")
    elif abs(growth.value - 1) < 2 * np.nan_to_num(growth.mc_se):
        sentences.append(WITHIN_NOISE)
    return sentences


def risk_sentences(summary: Summary, forecast: Forecast) -> list[str]:
    risk = summary.get(RISK)
    if risk is None or math.isnan(risk.value):
        return []
    fall = f"it falls to {100 * forecast.threshold:g}% of its starting number within {len(forecast.time)} years"
    if not risk.has_interval:
        return [f"The chance that {fall} is {percent(risk.value)}."]
    lower, upper = percent(risk.lower), percent(risk.upper)
    if risk.upper - risk.lower > UNINFORMATIVE:
        return [f"The census says little about the chance that {fall}: its 95% interval is from {lower} to {upper}."]
    interval = ", as is its whole 95% interval" if lower == upper else f" (95% interval {lower} to {upper})"
    return [f"The chance that {fall} is {percent(risk.value)}{interval}."]


def elasticity_sentences(by_transition: Mapping[str, float], summary: Summary, symbol: str) -> list[str]:
    survival, fecundity = (summary[f"{part}_elasticity"].value for part in ("survival", "fecundity"))
    if abs(survival - fecundity) < 0.1:
        verdict = "Survival and reproduction matter about equally"
    else:
        verdict = "Survival matters more than reproduction" if survival > fecundity else "Reproduction matters more"
    sentences = [f"{verdict}: survival and growth have {percent(survival)} of the elasticity of {symbol}."]
    if len(by_transition) > 2:
        name = max(by_transition, key=by_transition.__getitem__)
        sentences.append(f"Of the transitions, '{name}' has the most, with {by_transition[name]:.0%}.")
    return sentences


def size_sentence(block: StageMesh, by_size: Array, who: str) -> str:
    """Where the middle half of a stage's elasticity lies."""
    assert block.stage.size
    edges = np.append(block.size - block.width / 2, block.size[-1] + block.width / 2)
    quartiles = np.interp([0.25, 0.75], np.append(0, np.cumsum(by_size)) / by_size.sum(), edges)
    sizes = block.as_measured(quartiles)
    lower, upper = (rounded(size, 2 if np.ptp(sizes) > 0.2 * np.abs(sizes).max() else 4) for size in sizes)
    size = block.stage.size
    return f"Half of {who} lies in individuals whose {size.name} is {lower} to {f'{upper} {size.unit}'.strip()}."


def variation_sentences(ltre: Ltre) -> list[str]:
    """A rate's coefficients count together, with their covariances."""
    by_source, shared = defaultdict[str, float](float), 0.0
    for term, share in next(iter(ltre.shares.values()), {}).items():
        if not is_one_share(term):
            continue
        source, *others = {part.partition(".")[0] for part in term.split(" & ")}
        if others:
            shared += abs(share.value)
        else:
            by_source[SOURCES.get(source, source)] += share.value
    if len(by_source) < 2:
        return [f"Good and bad years differ only in {source}." for source in by_source]
    largest = max(by_source.values())
    if not shared < largest <= 1:
        return ["Good and bad years differ in several rates that vary together, so none can be singled out."]
    leading = sorted(
        (name for name in by_source if by_source[name] > 0.75 * largest), key=lambda name: -by_source[name]
    )
    shares = in_words(f"{by_source[name]:.0%}" for name in leading)
    return [f"Good and bad years differ most through {in_words(leading)} ({shares} of the variance in λ)."]


def evolution_sentences(
    ess: EssReport,
    summary: Summary,
    free: Iterable[str],
    is_regulated: bool,
    flowering_size: Estimate | None,
    unit: str,
) -> list[str]:
    """`flowering_size` is the mean at the model's own strategy, if it has one."""
    if not ess.is_ess:
        return [ess.message]
    strategy = "the evolutionarily stable strategy" if is_regulated else "the strategy that maximises λs"
    traits = [trait for trait in free if f"ess_{trait}" in summary]
    found = in_words(f"{trait} = {rounded(summary[f'ess_{trait}'].value)}" for trait in traits)
    own = in_words(rounded(summary[f"ess_{trait}"].value - summary[f"ess_{trait}_shift"].value) for trait in traits)
    sentences = [f"At {strategy}, {found}, where the model has {own}."]
    if flowering_size and "ess_size_at_flowering" in summary:
        best, own = (
            f"{rounded(size.value)} {unit}".strip() for size in (summary["ess_size_at_flowering"], flowering_size)
        )
        sentences = [f"Plants with {strategy} would flower at a mean size of {best}, against {own} in the model."]
    shifts = [summary[f"ess_{trait}_shift"] for trait in traits]
    if all(shift.has_interval for shift in shifts):
        differs = any(not shift.lower < 0 < shift.upper for shift in shifts)
        sentences.append(f"That difference is {'beyond' if differs else 'within'} the uncertainty of the census.")
    if ess.convergence_stable is None:
        sentences.append("The search cannot tell whether selection leads there.")
    return sentences + ess.doubts
