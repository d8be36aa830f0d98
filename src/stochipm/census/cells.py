"""From text to numbers and yes/no values. What could be read in two ways is an error, never a guess."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from stochipm.census.read import Table, normalised
from stochipm.errors import InputError, suggest
from stochipm.montecarlo import Array

MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "\\n",
}
YES = {"1", "yes", "y", "true", "t"}
NO = {"0", "no", "n", "false", "f"}
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or little more than one?
_FRACTION = re.compile(r"[+-]?[\d.,' ]*([.,])\d+")
_EXPONENT = re.compile(r"[+-]?\d+(\.\d*)?e[+-]?\d+")


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").strip().lstrip("'").casefold()


class Cells:
    """A table's columns by type. Missing values are NaN."""

    def __init__(
        self, table: Table, decimal: str | None = None, missing: Mapping[str, Collection[str]] | None = None
    ) -> None:
        self.table, self.lines = table, table.lines
        self._missing = {column: {_tidy(value) for value in values} for column, values in (missing or {}).items()}
        self._decimal = decimal
        self._columns = {name: pd.factorize(np.array(cells, object)) for name, cells in table.columns.items()}

    def keep(self, column: str, values: Sequence[str]) -> None:
        """Keep only the rows that have one of `values`."""
        codes, distinct = self._columns[column]
        labels = [normalised(text) for text in distinct]
        for value in values:
            if normalised(value) not in labels:
                raise InputError(f"{self.table.path}: no row has {column} '{value}'. {suggest(value, distinct[:50])}")
        kept = np.isin(labels, [normalised(value) for value in values])[codes]
        self.lines = self.lines[kept]
        self._columns = {name: pd.factorize(texts[codes[kept]]) for name, (codes, texts) in self._columns.items()}

    def error(self, column: str, rows: Array, problem: str) -> InputError:
        """An error about the first of some rows."""
        codes, distinct = self._columns[column]
        first, more = rows.argmax(), f" ({rows.sum():,} rows are like this.)" if rows.sum() > 1 else ""
        value = distinct[codes[first]][:60]
        return InputError(f"{self.table.path}, line {self.lines[first]}, column '{column}': '{value}' {problem}{more}")

    def _convert(self, column: str, convert: Callable[[str], float], problem: str) -> Array:
        codes, distinct = self._columns[column]
        missing, values = MISSING | self._missing.get(column, set()), np.full(len(distinct), np.nan)
        for code, text in enumerate(map(_tidy, distinct)):
            if text not in missing:
                try:
                    values[code] = convert(text)
                except (ValueError, KeyError):
                    raise self.error(column, codes == code, problem) from None
        return values[codes]

    def labels(self, column: str) -> Array:
        """A number for each distinct label; NaN for a missing one."""
        codes, distinct = self._columns[column]
        labels = np.array([text.strip() for text in distinct], object)
        missing = np.isin([_tidy(text) for text in distinct], list(MISSING | self._missing.get(column, set())))
        return np.where(missing, np.nan, pd.factorize(labels)[0])[codes]

    def marked(self, column: str, word: str) -> Array:
        """The rows that hold a word, which from then on counts as missing."""
        codes, distinct = self._columns[column]
        self._missing.setdefault(column, set()).add(word)
        return np.array([_tidy(text) == word for text in distinct])[codes]

    def flags(self, column: str, yes: Collection[str] = (), no: Collection[str] = ()) -> Array:
        meaning = dict.fromkeys([*YES, *yes], 1.0) | dict.fromkeys([*NO, *no], 0.0)
        return self._convert(
            column,
            lambda text: meaning[re.sub(r"^([01])[.,]0*$", r"\1", text)],
            "is not yes or no. Write 1 or 0, or list it under 'missing'.",
        )

    def numbers(self, column: str) -> Array:
        mark = self._decimal_mark(column)
        groups = "[ '" + ("," if mark == "." else ".") + "]"
        form = re.compile(rf"[+-]?(?:{_GROUPED.format(groups)}|\d*)(?:\{mark}\d*)?(?:e[+-]?\d+)?")

        def convert(text: str) -> float:
            if not _EXPONENT.fullmatch(text):
                text = re.sub(groups, "", text).replace(mark, ".") if form.fullmatch(text) else ""
            if not math.isfinite(value := float(text)):
                raise ValueError
            return value

        values = self._convert(
            column, convert, f"is not a number with the decimal mark '{mark}'. Correct it, or list it under 'missing'."
        )
        for code in self._missing.get(column, ()):  # 999 also stands for 999.0
            if re.fullmatch(r"-?\d+(\.\d+)?", code):
                values[values == float(code)] = np.nan
        return values

    def _evidence(self, columns: Collection[str]) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        texts = (_tidy(text) for column in columns for text in self._columns[column][1])
        matches = (_FRACTION.fullmatch(text) for text in texts if not _EITHER.fullmatch(text))
        return {match.group(1) for match in matches if match and match.group().count(match.group(1)) == 1}

    def _decimal_mark(self, column: str) -> str:
        if self._decimal:
            return self._decimal
        codes, distinct = self._columns[column]
        doubtful = {text[-4]: code for code, text in enumerate(map(_tidy, distinct)) if _EITHER.fullmatch(text)}
        marks = self._evidence([column]) or (self._evidence(self._columns) if doubtful else set())
        if not marks and self.table.delimiter != ";":
            marks = {"."}
        for mark, code in doubtful.items():
            if marks != {mark}:
                advice = f"could have '{mark}' as a decimal mark or between thousands. Set decimal: '.' or ','."
                raise self.error(column, codes == code, advice)
        return "," if marks == {","} else "."
