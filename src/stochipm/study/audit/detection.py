"""Whether so many plants are missed that those never seen again cannot be taken for dead."""

from stochipm.census.census import Census
from stochipm.errors import ResultWarning, not_checked

FEWEST_GAPS = 10
MOST_MISSED = 0.1  # of the living at a census. So much lowers the apparent survival by about 5% in a short census


def detection_warning(census: Census, is_survival_given: bool) -> ResultWarning | None:
    """Estimate the chance of being missed from the plants that were seen the year before, and again later."""
    rows = census.transitions.sort_values(["id", "year"])
    by_plant = rows.groupby("id")
    survives = rows["alive_next"] == 1
    last_known_year = (rows["year"] + survives).groupby(rows["id"]).transform("max")
    is_there_to_find = ~rows["missed"] & survives & (last_known_year > rows["year"] + 1)
    is_missed_next = by_plant["missed"].shift(-1, fill_value=False) & (by_plant["year"].shift(-1) == rows["year"] + 1)
    gaps = is_there_to_find & is_missed_next
    if gaps.sum() < max(FEWEST_GAPS, MOST_MISSED * is_there_to_find.sum()):
        return None
    finding = (
        f"{gaps.sum():,} gaps, in which an individual was not seen but was found again later, show that a census "
        f"misses about {gaps.sum() / is_there_to_find.sum():.0%} of the living"
    )
    if is_survival_given:
        return not_checked("whether λ agrees with the growth in numbers", finding)
    cause = (
        f"{finding}. Many that were never seen again must have been alive too, so survival and λ are too low, and "
        "this model cannot say whether the population is growing."
    )
    advice = (
        "So many gaps need a mark-recapture model. Estimate survival with one, and set it as given.survival. If the "
        "plants were dormant and the file marks that, name columns.dormant and columns.dead."
    )
    return ResultWarning(cause, advice)
