"""Whether the model and the census disagree by more than chance and the size structure explain."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from stochipm.errors import ResultWarning, not_checked
from stochipm.study.audit.projection import Prediction, Projection, YearCheck
from stochipm.tables.messages import listed

FALSE_ALARMS = 0.002  # of each kind of check, over all its years, if the model is right
# Any misfit is beyond chance in a large census, so it must also be this large, as a share.
SMALLEST_GAP = {"year": 0.1, "total": 0.03, "size": 0.02, "growth": 0.02}
FAR_FROM_STABLE = 0.1  # in log growth
GROWTH_RATES = ("lambda", "log_lambda", "lambda_s", "log_lambda_s")
COUNTS = ("plants", "survivors", "recruits")
SIZES = {"survivor_size": "the mean size of survivors", "recruit_size": "the mean size of recruits"}


@dataclass(frozen=True)
class Verdict:
    """What the census says of the model's growth rate. If it neither agrees nor disagrees, it could not be checked, or
    the size structure explains the difference. Growth is a geometric mean over the years with a head count."""

    summary: str
    warnings: list[ResultWarning] = field(default_factory=list)
    observed_growth: float = np.nan
    projected_growth: float = np.nan
    agrees: bool = False
    disagrees: bool = False
    needs_mark_recapture: bool = False


def judge(projection: Projection, growth_rate: float, symbol: str) -> Verdict:
    """Compare the model's long-run `growth_rate`, whose name is `symbol`, with the growth in numbers."""
    warnings = _misprediction_warnings(projection)
    years = [year for year in projection.years if year.plants.observed > 0 and year.running_growth > 0]
    if not years:
        unchecked = not_checked(f"whether {symbol} agrees with the growth in numbers", projection.why_no_counts)
        return Verdict(f"Growth in numbers cannot be checked, as {projection.why_no_counts}.", [*warnings, unchecked])
    observed = np.mean([np.log(year.plants.observed / year.plants_before) for year in years])
    projected = np.mean([np.log(year.running_growth) for year in years])
    error = np.sqrt(sum((year.plants.sd / year.plants.predicted) ** 2 for year in years)) / len(years)
    # Two standard errors are ample, as the model was fitted to these very plants.
    tolerance = max(2 * error, SMALLEST_GAP["growth"])
    gap = abs(np.log(growth_rate) - observed)
    agrees = bool(gap <= tolerance)
    disagrees = not agrees and bool(abs(observed - projected) > tolerance)

    summary = (
        f"{symbol} is {growth_rate:.3f}, and the plants counted changed by a factor of {np.exp(observed):.3f} a year"
    )
    steps = len(projection.years)
    summary += f", in the {len(years)} of {steps} years that have a head count." if len(years) < steps else "."
    run_on = f"run on from the first census, the model gives {np.exp(projected):.3f}"
    if agrees:
        summary += " They agree, to within chance."
    elif disagrees:
        summary += f" They disagree by more than chance and the size structure explain: {run_on}."
        warnings.append(ResultWarning(summary, f"Do not rely on {symbol} until the cause is found."))
    else:
        summary += f" The size structure explains the difference: {run_on}."
        if gap > FAR_FROM_STABLE:
            cause = (
                f"{summary} So {symbol} describes a mix of sizes, or a number of plants, far from any that was "
                "censused. It is not the present trend."
            )
            warnings.append(ResultWarning(cause, quantities=GROWTH_RATES))
    return Verdict(summary, warnings, np.exp(observed), np.exp(projected), agrees, disagrees)


def _misprediction_warnings(projection: Projection) -> list[ResultWarning]:
    misses = [miss for name in COUNTS if (miss := _missed_counts(name, _by_census(projection, name)))]
    smallest = SMALLEST_GAP["size"] * np.ptp(projection.sizes)
    for name, words in SIZES.items():
        sizes = _by_census(projection, name)
        limit = _beyond_chance(len(sizes))
        odd = [
            year for year, size in sizes.items() if abs(size.observed - size.predicted) > max(limit * size.sd, smallest)
        ]
        if odd:
            misses.append(f"{words} in {listed(odd, 5)}")
    if not misses:
        return []
    strangers = [
        f"{year.strangers:,.0f} in {_next_census(year)}"
        for year in projection.years
        if year.strangers > 2 * year.plants.sd
    ]
    if strangers:
        misses.append(
            f"plants appear that are neither survivors nor recruits ({listed(strangers, 3)}), as when a plot is added "
            "and columns.plot is not named"
        )
    cause = f"The model does not predict the census, by more than chance: {'; '.join(misses)}."
    advice = (
        "Look at those years in plots.csv. If they are rightly read, they differ in a way that the model leaves out."
    )
    return [ResultWarning(cause, advice)]


def _next_census(check: YearCheck) -> str:
    """A census without a column of years starts in year 0."""
    return str(check.year + 1) if check.year else "the second census"


def _by_census(projection: Projection, name: str) -> dict[str, Prediction]:
    """Return the predictions of one quantity, by the census in which it was observed."""
    predictions = {_next_census(year): getattr(year, name) for year in projection.years}
    return {year: one for year, one in predictions.items() if not np.isnan(one.observed)}


def _missed_counts(name: str, counts: dict[str, Prediction]) -> str | None:
    """Name the years in which a count is mispredicted, or else its total if that is."""
    odd = [
        f"{year} {_in_words(count)}"
        for year, count in counts.items()
        if _count_differs(count, len(counts), SMALLEST_GAP["year"])
    ]
    if odd:
        return f"{name} in {listed(odd, 3)}"
    total = Prediction(
        observed=sum(count.observed for count in counts.values()),
        predicted=sum(count.predicted for count in counts.values()),
        sd=np.sqrt(sum(count.sd**2 for count in counts.values())),
    )
    return f"{name} over all years {_in_words(total)}" if _count_differs(total, 1, SMALLEST_GAP["total"]) else None


def _in_words(count: Prediction) -> str:
    return f"({count.observed:,.0f} found, {count.predicted:,.0f} predicted)"


def _beyond_chance(tests: int) -> float:
    """Return the number of standard deviations that chance seldom passes in any of so many tests."""
    return float(-ndtri(FALSE_ALARMS / 2 / max(tests, 1)))


def _count_differs(count: Prediction, tests: int, smallest: float) -> bool:
    """Small counts are skewed, so they are compared by their square roots, which are nearly normal."""
    found, predicted = np.sqrt(count.observed + 3 / 8), np.sqrt(count.predicted + 3 / 8)
    sd_of_root = max(count.sd, 0.5) / (2 * predicted)
    is_large = abs(count.observed - count.predicted) > max(smallest * count.predicted, 3)
    return bool(is_large and abs(found - predicted) > _beyond_chance(tests) * sd_of_root)
