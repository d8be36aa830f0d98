"""Why a study may offer no forecast, and why its intervals may be too narrow."""

from stochipm.files import StageContent
from stochipm.study.rejections import Rejections

REJECTED = "No forecast or risk is given: they rest on how years vary, and there the census rejects the model."
UNTESTED = "No forecast or risk is given: they rest on how years vary, which a census of one step cannot show."


def why_withheld(rejections: StageContent | None) -> str | None:
    found = rejections and Rejections.from_dict(rejections)
    if not found:
        return None
    if found.spoil_forecasts:
        return REJECTED
    return None if found.variation_is_tested else UNTESTED


def coverage_doubt(years: int | None, rejections: StageContent | None) -> str | None:
    """A caveat for the cases in which `make validate` finds that intervals hold the truth less often than they say."""
    if years is None:
        return (
            "There are too few years to resample, so the intervals hold only for the years that were censused. Those "
            "for the long run would be much wider."
        )
    if rejections and rejections["rejections"]:
        return "The census rejects this model, and the intervals do not allow for its bias."
    return None
