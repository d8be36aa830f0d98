"""Whether a column that a formula names holds numbers, yes and no, or labels."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stochipm.census.formulas.parse import RateFormula
from stochipm.census.settings import CensusSettings
from stochipm.expressions.tree import names_in
from stochipm.tables.cells import Cells, in_expression
from stochipm.tables.messages import listed
from stochipm.tables.spelling import NO_LABEL, YES_OR_NO

FEWEST_ROWS = 5  # a rarer word among numbers, or among yes and no, is more likely a slip than a label
MOST_LABELS = 50
SHORT_LABEL = re.compile(r"\d+[-_ ]?[a-z]{1,2}|[a-z]{1,2}[-_ ]?\d*|true|false")  # such as 5a, B2 or N


def holds_labels(cells: Cells, columns: Sequence[str], name: str, study: CensusSettings) -> bool:
    """Judge the variable `name` by all its `columns`, of which the wide layout has one a year.

    A few words among numbers may be labels or slips. Unless they look like labels, they are refused.
    """
    if not columns:
        return True
    formulas = [formula for fit in study.fits.values() for formula in fit.formulas]
    responses = {column for formula in formulas if formula.response for column in names_in(formula.response.tree)}
    uses = [variable for formula in formulas for variable in formula.variables if name in names_in(variable.tree)]
    has_answers = name in responses or cells.holds_answers(columns)
    read = pd.concat([_read(cells, column, has_answers) for column in columns], ignore_index=True)
    if name not in responses and all(variable.is_factor for variable in uses):  # a factor or a group
        return bool(read["number"].isna().any())
    is_word = read["number"].isna() & ~read["is_blank"]
    if not is_word.any():
        answers = set(read["text"][~read["is_blank"]])
        is_in_words = answers <= set(YES_OR_NO) - {"0", "1"} and len(answers) == len(set(read["number"].dropna())) == 2
        can_be_factor = name not in responses and all(variable.column for variable in uses)
        return is_in_words and can_be_factor and any(_needs_every_label(formula, name) for formula in formulas)
    if is_word.sum() > read["number"].count():
        return True
    words = read["text"][is_word]
    numerals = read["number"][~read["text"].isin(set(YES_OR_NO) - {"0", "1"})].dropna()
    may_be_labels = len(words) >= FEWEST_ROWS and name not in responses and all(variable.column for variable in uses)
    if may_be_labels and numerals.empty:
        return True
    are_codes = (numerals % 1 == 0).all() and read["text"].nunique() <= MOST_LABELS
    if not (may_be_labels and are_codes and all(map(SHORT_LABEL.fullmatch, words.unique()))):
        column = read["column"][is_word].iloc[0]
        raise cells.error(
            column,
            np.isin(cells.columns[column].texts, words.unique())[cells.columns[column].codes],
            "is neither a number nor yes or no. Correct it or, if it means unknown, list it under 'missing'. If the "
            f"column holds labels, write factor({in_expression(name)}).",
        )
    cells.messages.warn(
        f"The column '{name}' holds both numbers and labels such as {listed(sorted(words.unique()), 3)}, so all were "
        "taken as labels.",
        f"If that is right, write factor({in_expression(name)}). If they mean unknown, list them under 'missing'.",
    )
    return True


def _needs_every_label(formula: RateFormula, name: str) -> bool:
    """Whether R gives each label a coefficient, as in size:fenced without size. Otherwise yes and no may as well be
    1 and 0."""
    for terms in (formula.terms, *(part.terms for part in formula.random)):
        present = {frozenset(term) for term in terms}
        for term in terms:
            rest = frozenset(variable for variable in term if variable.column != name)
            if len(rest) < len(term) and rest not in present:
                return True
    return False


def _read(cells: Cells, column: str, has_answers: bool) -> pd.DataFrame:
    """Return the rows that have a label. A word such as None is a label, but as a number it `is_blank`."""
    stacked = cells.columns[column]
    read = {
        "column": column,
        "text": np.array(stacked.texts, object)[stacked.codes],
        "number": cells.numbers(column, or_flags=has_answers, strict=False),
        "is_blank": cells.blank(column),
    }
    return pd.DataFrame(read)[~cells.blank(column, NO_LABEL)]
