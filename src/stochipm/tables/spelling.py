"""How people write one cell: a number, a yes or a no, a label, or nothing."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache

from stochipm.tables.sheets import LARGEST_EXACT, Cell, text_of

DASHES = {"-", "--", "–", "—"}
NO_LABEL = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", ".", "?", "\\n"} | DASHES
NO_VALUE = NO_LABEL | {"null", "none", "nd", "n.d."}  # a treatment may be called None, and a site ND
YES_OR_NO = dict.fromkeys(("1", "yes", "y", "true", "t"), 1.0) | dict.fromkeys(("0", "no", "n", "false", "f"), 0.0)

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or little more than one?
_FRACTION = re.compile(r"[+-]?[\d.,' ]*([.,])(?:\d+|(?<=\d.))(?:e[+-]?\d+)?")
_SHORTENED = re.compile(r"\d[.,]\d+[eE]\+[12]\d")
_EXPONENT = re.compile(r"[+-]?\d+(\.\d*)?e[+-]?\d+")


def tidy(cell: Cell) -> str:
    text = unicodedata.normalize("NFKC", text_of(cell))
    return text.replace("−", "-").replace("’", "'").strip().lstrip("'").casefold()


def label_of(cell: Cell) -> str:
    """Return a cell as a label, with one form for each accent and for a space."""
    return unicodedata.normalize("NFC", text_of(cell)).replace("\xa0", " ")


def loosely(label: str) -> str:
    """Return a label without its case and spaces."""
    return "".join(label.split()).casefold()


def may_be_rounded(label: Cell) -> bool:
    """Whether a label is a number that has lost its last digits, as 9.85121E+14 has."""
    if isinstance(label, float):
        return abs(label) >= LARGEST_EXACT
    return bool(_SHORTENED.fullmatch(label.strip()))


def yes_or_no(text: str) -> float:
    return YES_OR_NO[re.sub(r"^([01])[.,]0*$", r"\1", text)]


def are_answers(parts: Sequence[set[str]]) -> bool:
    """Whether words such as N and T mean no and yes in a column. `parts` has its texts in each file.

    They are labels if they are mixed as answers would not be: N, F and T; F and M; or 0 and N.
    """
    texts = {re.sub(r"^([01])[.,]0*$", r"\1", text) for part in parts for text in part}
    words = texts & set(YES_OR_NO) - {"0", "1"}
    if words <= {"yes", "no"}:
        return True
    if not _has_both_answers(texts):
        return texts == words and _is_one_pair(words)
    if any(re.fullmatch(r"[+-]?[\d.,]+", text) for text in texts - set(YES_OR_NO)):
        return False
    if len(texts) == 2 or all(len(word) > 1 for word in words) or _is_one_pair(words):
        return True
    return all(_has_both_answers(part) and _is_one_pair(part & words) for part in parts if part)


def _has_both_answers(texts: set[str]) -> bool:
    return {YES_OR_NO.get(text) for text in texts} >= {0, 1}


def _is_one_pair(words: set[str]) -> bool:
    return words <= {"yes", "y", "no", "n"} or words <= {"true", "t", "false", "f"}


@cache
def _number_form(mark: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    between = "[ '" + ("," if mark == "." else ".") + "]"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{between}\d{{3}})+|\d*)"
    return re.compile(rf"[+-]?{whole}(?:\{mark}\d*)?(?:e[+-]?\d+)?"), re.compile(between)


def number(text: str, mark: str) -> float:
    """A finite number with the decimal `mark`, and perhaps with separators between thousands."""
    form, between = _number_form(mark)
    if not _EXPONENT.fullmatch(text):
        if not form.fullmatch(text):
            raise ValueError(text)
        text = between.sub("", text).replace(mark, ".")
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def doubtful_mark(text: str) -> str | None:
    """The mark in a number that could be read in two ways."""
    return text[-4] if _EITHER.fullmatch(text) else None


def certain_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of the numbers that can be read in only one way."""
    matches = (_FRACTION.fullmatch(text) for text in texts if not doubtful_mark(text))
    return {match[1] for match in matches if match and match[0].count(match[1]) == 1}


def marks_thousands(mark: str, texts: Iterable[str]) -> bool:
    """Whether a column's other numbers show that its doubtful `mark` is between thousands.

    They do if any has it there for certain, as 1,200.5 has, or if most are 100 or more, beside which 1.2 is absurd.
    """
    magnitudes = []
    for text in texts:
        if not doubtful_mark(text):
            with suppress(ValueError):
                magnitudes.append(abs(number(text, "," if mark == "." else ".")))
                if mark in text and magnitudes[-1] >= 1000:
                    return True
    magnitudes = [magnitude for magnitude in magnitudes if magnitude not in (999, 9999)]  # which may mean unknown
    return 2 * sum(magnitude >= 100 for magnitude in magnitudes) > len(magnitudes)
