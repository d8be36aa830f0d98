"""The rows of a study's summary.csv: each quantity, with its Monte Carlo error and its bootstrap interval.

Until `summary_rows`, a quantity has the name that a bootstrap replicate gives it. So `lambda_s` is that of the model
with its density dependence frozen, if it has any.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stochipm.analysis.demography import Demography
from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.resident import ESTABLISHMENT, ResidentSummary
from stochipm.errors import ResultWarning
from stochipm.montecarlo import Estimate
from stochipm.results import Result
from stochipm.study.bootstrap import RISK, VARIANCE, study_intervals

GROWTH_RATES = ("lambda", "log_lambda", "lambda_s", "log_lambda_s", "R0")
UNDER_MICROSITES = "_microsites"  # ends the rows of an ESS that was sought as if microsites limited recruitment
# The row for each mean of the stationary population. A stage's or a total's name may follow, after a dot.
STATIONARY_ROWS = {
    "flowering_size": "mean_flowering_size",
    "plants": "mean_plants",
    "size": "mean_size",
    "share": "share",
    "total": "mean_total",
    "establishment": "establishment_probability",
    "survivors_evicted": "survivors_evicted",
    "recruits_evicted": "recruits_evicted",
}
BLANK = math.nan


@dataclass(frozen=True)
class SummaryEntry:
    quantity: str
    value: float
    mc_se: float
    lower: float = BLANK
    upper: float = BLANK

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.lower)


@dataclass(frozen=True)
class BootstrapSummary(Result):
    replicates: int
    outcomes: dict[str, int]  # how many replicates ended with each status
    sampled_years: int | None
    intervals: dict[str, dict[str, float]]  # by quantity: `lower`, `upper`, and the `replicates` that they rest on

    @property
    def warnings(self) -> list[ResultWarning]:
        failed = sum(count for status, count in self.outcomes.items() if status.startswith("failed"))
        cause = f"{failed} of {self.replicates} bootstrap replicates failed, and the intervals leave them out."
        return [ResultWarning(cause, "The report says why they failed.")] if failed else []


def demography_estimates(versions: Sequence[Demography]) -> dict[str, Estimate]:
    """All of the first version, and the growth rates of any other, with names that say what it holds fixed."""
    estimates = dict(versions[0].summary)
    for other in versions[1:]:
        estimates |= {f"{name}_fixed_{other.fixed}": own for name, own in other.summary.items() if name in GROWTH_RATES}
    return estimates


def forecast_estimates(forecast: Forecast, with_fixed_establishment: Forecast | None = None) -> dict[str, Estimate]:
    """σ², and the risk of quasi-extinction at the end of the forecast."""
    estimates = {VARIANCE: (with_fixed_establishment or forecast).variance}
    if with_fixed_establishment:
        estimates[f"{RISK}_fixed_{ESTABLISHMENT}"] = with_fixed_establishment.final_risk
    return estimates | {RISK: forecast.final_risk}


def population_estimates(resident: ResidentSummary, elasticities: Elasticities) -> dict[str, Estimate]:
    """The means of the stationary population, and the summed elasticities of its λs."""
    estimates = {}
    for quantity, row in STATIONARY_ROWS.items():
        for name, mean in resident.summary.items():
            if name.partition(".")[0] == quantity:
                estimates[row + name.removeprefix(quantity)] = mean
    for name, total in elasticities.totals.items():
        kind, _, transition = name.partition(".")
        if kind in ("survival", "fecundity", "transition"):
            row = f"elasticity.{transition}" if transition else f"{kind}_elasticity"
            estimates[row] = Estimate(total.value.item(), total.mc_se.item())
    return estimates


def summarise_bootstrap(
    replicates: Sequence[Mapping[str, Any]],
    sampled_years: int | None,
    estimates: Mapping[str, Estimate],
    forecast: Forecast,
    has_given_start: bool = False,
) -> BootstrapSummary:
    """The replicates' risk is from the stationary population, so the risk from a given start has no interval."""
    known = {name: own.value for name, own in estimates.items() if not math.isnan(own.value)}
    intervals = study_intervals(replicates, known, sampled_years, forecast.threshold, len(forecast.time))
    if has_given_start:
        intervals.pop(RISK, None)
    outcomes = Counter(replicate["status"] for replicate in replicates)
    return BootstrapSummary(len(replicates), dict(outcomes), sampled_years, intervals)


def summary_rows(
    estimates: Mapping[str, Estimate], intervals: Mapping[str, Mapping[str, float]], fixed: str = ""
) -> list[SummaryEntry]:
    """`fixed` is what the demography of a regulated population held fixed. Its growth rates are then named for that."""
    rows = [SummaryEntry("lambda_s", 1, 0), SummaryEntry("log_lambda_s", 0, 0)] if fixed else []
    for name, own in estimates.items():
        limits = intervals.get(name, {})
        row = SummaryEntry(name, own.value, own.mc_se, limits.get("lower", BLANK), limits.get("upper", BLANK))
        if fixed and name in GROWTH_RATES:
            rows.append(replace(row, quantity=f"{name}_fixed_{fixed}"))
        elif fixed == ESTABLISHMENT and name == VARIANCE:  # the numbers of the population itself stay within bounds
            rows += [replace(row, quantity=f"{name}_fixed_{fixed}"), SummaryEntry(name, 0.0, 0.0)]
        else:
            rows.append(row)
    return rows
