"""Rows that a rate loses because one of its terms is blank, and whether their loss biases it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from stochipm.census.census import RESPONSE
from stochipm.census.checks.plot_patterns import FEWEST, UNLIKELY
from stochipm.census.columns.blanks import fill_advice
from stochipm.census.ledger.row_filters import Mask
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages

MANY_LEFT_OUT = 0.05  # of the rows that are used
SMALLEST_BIAS = 0.01  # in standard deviations of the response
FLOWERED_FATALLY = "flowered, which is fatal"  # a reason to leave a row out
OUTCOMES = {"survival": ("die", "survive"), "flowering": ("do not flower", "flower")}


def warn_of_blank_terms(
    rate: str,
    rows: pd.DataFrame,
    reasons: Mapping[str, Mask],
    covariates: Sequence[str],
    study: CensusSettings,
    messages: Messages,
) -> None:
    """Warn if blanks cost a rate many rows, or bias it. `reasons` mark the rows that it leaves out."""
    blanks = {name: reasons[f"{name} unknown"] for name in study.names_of(rate) if f"{name} unknown" in reasons}
    others = {reason: where for reason, where in reasons.items() if reason.removesuffix(" unknown") not in blanks}
    if rate == "survival" and rate in study.fits and "flowering unknown" in others:
        # A monocarp's survival needs its flowering. The blanks may hide flowering plants, so those are compared too.
        blanks[study.columns.flowered] = others.pop("flowering unknown")
        del others[FLOWERED_FATALLY]
    if not any(blank.any() for blank in blanks.values()):
        return
    usable, used = (~pd.concat(left_out, axis=1).any(axis=1) for left_out in (others, dict(reasons)))
    response = rows["size" if rate == "recruit_size" else RESPONSE.get(rate, f"response.{rate}")][usable]
    for name, everywhere in blanks.items():
        blank = everywhere[usable]
        advice = f"Fill in {name}, or remove it from the formula."
        if name not in study.names_of(rate):
            advice = fill_advice(study, "flowered")
        for value, outcome in enumerate(OUTCOMES.get(rate, ())):
            if used.any() and (lost := (blank & (response == value)).sum()) and (response[used] != value).all():
                raise InputError(
                    f"{study.source}: {rate} cannot be fitted, as {name} is blank for all {lost:,} plants that "
                    f"{outcome} and could be used, so they are left out. {advice}"
                )
        if excess := _excess_in_blanks(blank, response, _expected_by(rate, rows[usable])):
            messages.warn(
                f"{rate}: {_pattern(rate, name, blank, response, excess)} Those {blank.sum():,} rows are left out, "
                "so the fit is biased, and λ with it.",
                advice,
            )
        elif name in study.variables and blank.sum() > MANY_LEFT_OUT * used.sum():
            where = study.covariates if name in covariates else "the census"
            messages.warn(
                f"{rate}: {blank.sum():,} rows are left out, and {used.sum():,} used, as {where} has no {name} for "
                "them.",
                "Fill it in, or remove it from the formula.",
            )


def _expected_by(rate: str, rows: pd.DataFrame) -> Array:
    """Return columns for the year and a curve in size. Blanks that follow only these bias no regression on them."""
    years = rows["year"].to_numpy()[:, None] == np.unique(rows["year"])
    if rate == "recruit_size" or rows["size"].nunique() < 2:
        return years.astype(float)
    size = ((rows["size"] - rows["size"].mean()) / rows["size"].std()).fillna(0).to_numpy()
    return np.column_stack([years, size, size**2, size**3])


def _excess_in_blanks(blank: Mask, response: pd.Series, expected_by: Array) -> float:
    """By how much the response of the blank rows exceeds that of like rows, in all.

    It is 0 unless a score test rules out chance, and the rows that are left differ enough from the whole to matter.
    """
    if blank.sum() < FEWEST or blank.all() or response.nunique() < 2:
        return 0
    both = np.column_stack([blank, response]).astype(float)
    of_blank, of_response = (both - expected_by @ np.linalg.lstsq(expected_by, both)[0]).T
    excess = float(of_blank @ of_response)
    if abs(excess) / (~blank).sum() <= SMALLEST_BIAS * response.std():
        return 0
    # Either estimate of its variance may be too small by chance, so the larger is taken.
    if_even = (of_blank @ of_blank) * of_response.var()
    by_row = len(both) * (of_blank * of_response).var()
    return excess if 2 * ndtr(-abs(excess) / np.sqrt(max(if_even, by_row))) < UNLIKELY else 0


def _pattern(rate: str, name: str, blank: Mask, response: pd.Series, excess: float) -> str:
    if not response.isin((0, 1)).all():
        direction = "higher" if excess > 0 else "lower"
        return f"the blanks in {name} follow the outcome, which is {direction} there than for like plants."
    no, yes = OUTCOMES.get(rate, ("have a response of 0", "have a response of 1"))
    return (
        f"the blanks in {name} follow fate. It is blank for {blank[response == 0].mean():.0%} of the plants that "
        f"{no}, and {blank[response == 1].mean():.0%} of those that {yes}."
    )
