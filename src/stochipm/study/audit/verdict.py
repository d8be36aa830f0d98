"""Whether the model and the census disagree by more than chance and the size structure explain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from stochipm.errors import ResultWarning
from stochipm.study.audit.projection import Prediction, Projection
from stochipm.tables.messages import listed

FALSE_ALARMS = 0.002  # of each kind of check, over all its years, if the model is right
SMALLEST_GAP = {"year": 0.1, "total": 0.03, "size": 0.02, "growth": 0.02}  # any misfit shows in a large census
FAR_FROM_STABLE = 0.1  # in log growth
GROWTH_RATES = ("lambda", "log_lambda", "lambda_s", "log_lambda_s")
COUNTS = ("plants", "survivors", "recruits")
SIZES = {"survivor_size": "the mean size of survivors", "recruit_size": "the mean size of recruits"}


@dataclass(frozen=True)
class Verdict:
    """Growth is a geometric mean over the years in which it was observed; NaN if there are none."""

    observed_growth: float
    projected_growth: float
    summary: str
    warnings: list[ResultWarning]
    agrees: bool = False  # about the growth in numbers; if neither, the size structure explains the difference
    disagrees: bool = False


def judge(projection: Projection, growth_rate: float, symbol: str) -> Verdict:
    """`growth_rate` is the model's in the long run, and `symbol` its name."""
    warnings = []
    if misses := _misses(projection):
        warnings.append(
            ResultWarning(
                f"The model does not predict the census, by more than chance: {'; '.join(misses)}.",
                "Look at those years in plots.csv. If they are rightly read, they differ in a way that the model "
                "leaves out.",
            )
        )
    years = [year for year in projection.years if year.plants.observed > 0 and year.running_growth > 0]
    if not years:
        summary = "No year has both its survivors and its recruits counted, so growth in numbers cannot be checked."
        return Verdict(np.nan, np.nan, summary, warnings)
    observed = np.log([year.plants.observed / year.plants_before for year in years])
    projected = np.log([year.running_growth for year in years])
    error = np.sqrt(sum((year.plants.sd / year.plants.predicted) ** 2 for year in years)) / len(years)
    # Two standard errors are ample, as the model was fitted to these very plants.
    tolerance = max(2 * error, SMALLEST_GAP["growth"])
    seen, run_on = np.exp(observed.mean()), np.exp(projected.mean())
    summary = f"{symbol} is {growth_rate:.3f}, and the plants counted changed by a factor of {seen:.3f} a year."
    from_start = f"run on from the first census, the model gives {run_on:.3f}"
    gap = abs(np.log(growth_rate) - observed.mean())
    if gap <= tolerance:
        summary += " They agree, to within chance."
    elif abs(observed.mean() - projected.mean()) > tolerance:
        summary += f" They disagree by more than chance and the size structure explain: {from_start}."
        warnings.append(ResultWarning(summary, f"Do not rely on {symbol} until the cause is found."))
        return Verdict(seen, run_on, summary, warnings, disagrees=True)
    else:
        summary += f" The size structure explains the difference: {from_start}."
        if gap > FAR_FROM_STABLE:
            warnings.append(
                ResultWarning(
                    f"{summary} So {symbol} describes a mix of sizes, or a number of plants, far from any that was "
                    "censused. It is not the present trend.",
                    quantities=GROWTH_RATES,
                )
            )
    return Verdict(seen, run_on, summary, warnings, agrees=bool(gap <= tolerance))


def _misses(projection: Projection) -> list[str]:
    misses = []
    for name in COUNTS:
        found = _observed(projection, name)
        odd = [
            f"{year + 1} ({one.observed:,.0f} found, {one.predicted:,.0f} predicted)"
            for year, one in found.items()
            if _count_differs(one, len(found), SMALLEST_GAP["year"])
        ]
        total = Prediction(
            sum(one.observed for one in found.values()),
            sum(one.predicted for one in found.values()),
            np.sqrt(sum(one.sd**2 for one in found.values())),
        )
        if odd:
            misses.append(f"{name} in {listed(odd, 3)}")
        elif found and _count_differs(total, 1, SMALLEST_GAP["total"]):
            misses.append(f"{name} over all years ({total.observed:,.0f} found, {total.predicted:,.0f} predicted)")
    smallest = SMALLEST_GAP["size"] * np.ptp(projection.sizes)
    for name, words in SIZES.items():
        found = _observed(projection, name)
        limit = -ndtri(FALSE_ALARMS / 2 / max(len(found), 1))
        if odd := [
            str(year + 1)
            for year, one in found.items()
            if abs(one.observed - one.predicted) > max(limit * one.sd, smallest)
        ]:
            misses.append(f"{words} in {listed(odd, 5)}")
    strangers = [
        f"{year.strangers:,.0f} in {year.year + 1}" for year in projection.years if year.strangers > 2 * year.plants.sd
    ]
    if misses and strangers:
        misses.append(
            f"plants appear that are neither survivors nor recruits ({listed(strangers, 3)}), as when a plot is added "
            "and columns.plot is not named"
        )
    return misses


def _observed(projection: Projection, name: str) -> dict[int, Prediction]:
    comparisons = {year.year: getattr(year, name) for year in projection.years}
    return {year: one for year, one in comparisons.items() if not np.isnan(one.observed)}


def _count_differs(count: Prediction, tests: int, smallest: float) -> bool:
    """Small counts are skewed, so they are compared by their square roots, which are nearly normal."""
    found, predicted = np.sqrt(count.observed + 3 / 8), np.sqrt(count.predicted + 3 / 8)
    beyond_chance = abs(found - predicted) > -ndtri(FALSE_ALARMS / 2 / tests) * max(count.sd, 0.5) / (2 * predicted)
    return bool(beyond_chance and abs(count.observed - count.predicted) > max(smallest * count.predicted, 3))
