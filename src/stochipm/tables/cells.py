"""From cells to numbers, years, labels and yes/no values. What could be read in two ways is an error, never a guess."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.montecarlo import Array
from stochipm.tables.dates import (
    AmbiguousDates,
    census_years,
    days_begun_in_the_east,
    full_years,
    is_date,
    year_of_season,
)
from stochipm.tables.messages import FILE_STRIDE, Messages, listed
from stochipm.tables.sheets import text_of
from stochipm.tables.spelling import (
    DASHES,
    NO_LABEL,
    NO_VALUE,
    YES_OR_NO,
    are_answers,
    certain_marks,
    doubtful_mark,
    label_of,
    loosely,
    marks_thousands,
    number,
    tidy,
    yes_or_no,
)
from stochipm.tables.stack import StackedColumn, StackedTable

DAY_NUMBERS = (20_000, 80_000)  # a spreadsheet's dates, from 1954 to 2119


def in_expression(header: str) -> str:
    return header if re.fullmatch(r"[^\W\d][\w.]*", header) else f"`{header}`"


class Cells:
    """A table's columns by type. An unknown number is NaN, and an unknown label is empty.

    `decimal` is the decimal mark, if it is known. `usual_decimal` settles a number such as 1,234 that has it.
    """

    def __init__(
        self, stack: StackedTable, messages: Messages, decimal: str | None = None, usual_decimal: str | None = None
    ) -> None:
        self.places, self.messages = stack.places, messages
        self.columns, self.groupings = dict(stack.columns), dict(stack.groupings)
        self._stack, self._decimal, self._usual_decimal = stack, decimal, usual_decimal
        self._codes: dict[str, set[str]] = {}

    def keep_labels(self, name: str, labels: Sequence[str]) -> None:
        """Keep only the rows that have one of some labels in a column, as `where` asks."""
        rows, absent = self.having(name, [label_of(label) for label in labels])
        source = ", ".join(self.messages.files)
        if absent:
            advice = suggest(absent[0], self.known_labels(name)[:50])
            raise InputError(f"{source}: no row has {name} '{absent[0]}'. {advice}")
        if not rows.any():
            raise InputError(f"{source}: no row meets all the conditions of 'where'. Remove one.")
        unsure = self.blank(name, NO_LABEL) & ~rows
        self.messages.flag_at(self.places[unsure], f"a row with no {name}, which 'where' chooses by", "left out")
        self.places = self.places[rows]
        self.columns = {name: column.take(rows) for name, column in self.columns.items()}
        self.groupings = {name: column.take(rows) for name, column in self.groupings.items()}

    def add(self, name: str, values: Array) -> None:
        """Add a column of numbers or of cells."""
        import pandas as pd  # slow to import, and a model's covariates are read without it

        files = self.places // FILE_STRIDE
        kinds, distinct = pd.factorize(values, use_na_sentinel=False)
        _, first, codes = np.unique(files * len(distinct) + kinds, return_index=True, return_inverse=True)
        cells = ["" if pd.isna(cell) else cell for cell in values[first].tolist()]
        self.columns[name] = StackedColumn(name, codes, cells, files[first])

    def set_missing(self, name: str, codes: Collection[str]) -> None:
        self._codes.setdefault(name, set()).update(map(tidy, codes))

    def error(self, name: str, rows: Array, problem: str) -> InputError:
        """Return an error that quotes the first of some rows."""
        column, first = self.columns[name], rows.argmax()
        file, line = self.messages.file_and_line(self.places[first])
        more = f" ({rows.sum():,} rows are like this.)" if rows.sum() > 1 else ""
        value = text_of(column.cells[column.codes[first]])[:60]
        return InputError(f"{file}, line {line}, column '{column.header}': '{value}' {problem}{more}")

    def refuse(self, name: str, rows: Array, problem: str) -> None:
        if rows.any():
            raise self.error(name, rows, problem)

    def blank(self, name: str, words: Collection[str] = NO_VALUE) -> Array:
        """Mark the rows that hold one of the `words` for nothing, or a code that is listed as missing."""
        return self._blank_cells(name, words)[self.columns[name].codes]

    def _blank_cells(self, name: str, words: Collection[str]) -> Array:
        texts, codes = self.columns[name].texts, self._codes.get(name, set())
        if words is NO_LABEL and "+" in texts:  # beside a plus, a dash is a minus
            words = NO_LABEL - DASHES
        if codes:
            listed_codes = set(map(_as_code, codes))
            return np.array([text in words or _as_code(text) in listed_codes for text in texts])
        return np.array([text in words for text in texts])

    def _convert(self, name: str, convert: Callable[[int], float], problem: str | None) -> Array:
        """Convert each distinct cell, by its code. One that fails is refused or, with no `problem`, is NaN."""
        column = self.columns[name]
        values, wrong = np.full(len(column.cells), np.nan), np.zeros(len(column.cells), bool)
        for code in np.flatnonzero(~self._blank_cells(name, NO_VALUE)).tolist():
            try:
                values[code] = convert(code)
            except (ValueError, KeyError):
                wrong[code] = True
        if problem:
            self.refuse(name, wrong[column.codes], problem)
        return values[column.codes]

    def flags(self, name: str, words: Mapping[str, float] | None = None) -> Array:
        texts, words = self.columns[name].texts, words or {}
        return self._convert(
            name,
            lambda code: words[texts[code]] if texts[code] in words else yes_or_no(texts[code]),
            "is not yes or no. Correct it, or make a yes/no column from this one with 'derive', as in "
            f"{{marked: '{self._as_name(name)} == \"a label\"'}}.",
        )

    def _as_name(self, name: str) -> str:
        return in_expression(self.columns[name].header)

    def numbers(self, name: str, or_flags: bool = False, strict: bool = True) -> Array:
        """Read a column as numbers. With `or_flags`, yes is 1 and no is 0. Unless `strict`, a word is NaN."""
        column, marks = self.columns[name], self._decimal_marks(name)

        def convert(code: int) -> float:
            cell, text = column.cells[code], column.texts[code]
            if isinstance(cell, float) and np.isfinite(cell):
                return cell
            if or_flags and text in YES_OR_NO:
                return YES_OR_NO[text]
            return number(text, marks[column.files[code]])

        if or_flags:
            problem = (
                "is neither a number nor yes or no. Correct it, or compare this column with its labels under "
                f"'derive', as in {{marked: '{self._as_name(name)} == \"a label\"'}}."
            )
        else:
            problem = f"is not a number with the decimal mark '{marks[0]}'. Correct it or, if it means unknown, "
            problem += "list it under 'missing'."
        return self._convert(name, convert, problem if strict else None)

    def _decimal_marks(self, name: str) -> list[str]:
        return [self._decimal or self._decimal_mark(name, file) for file in range(len(self._stack.delimiters))]

    def _decimal_mark(self, name: str, file: int) -> str:
        column = self.columns[name]
        texts = _written_in(column, file)
        doubtful = {mark: code for code, text in texts.items() if (mark := doubtful_mark(text))}
        marks = certain_marks(texts.values())
        if not marks and self._usual_decimal and set(doubtful) == {self._usual_decimal}:
            marks = {self._usual_decimal}
        if doubtful and not marks:
            marks = certain_marks(text for other in self.columns.values() for text in _written_in(other, file).values())
        if not marks and self._stack.delimiters[file] != ";":
            marks = {"."}
        for mark, code in doubtful.items():
            if marks == {mark}:
                continue
            blank = self._blank_cells(name, NO_VALUE)
            if len(marks) != 1 or not marks_thousands(mark, [text for code, text in texts.items() if not blank[code]]):
                advice = (
                    f"could have '{mark}' as a decimal mark or between thousands. Write it without the doubt, as "
                    "1200 or 1.2, or in a study set decimal: '.' or ','."
                )
                raise self.error(name, column.codes == code, advice)
        return "," if marks == {","} else "."

    def years(self, names: Sequence[str]) -> list[Array]:
        """Read columns of years or of dates. They are read together, so that they agree about the censuses."""
        found = {name: years for name in names if (years := self._seasons(name)) is not None}
        if dated := [name for name in names if name not in found and self._holds_dates(name)]:
            found |= self._years_of_dates(dated)
        for name in names:
            if name not in found:
                found[name] = years = self.numbers(name)
                self.refuse(name, (years % 1 > 0) | (np.abs(years) > 1e6), "is not a year or a date. Correct it.")
                self.refuse(
                    name,
                    (years > DAY_NUMBERS[0]) & (years < DAY_NUMBERS[1]),
                    "looks like a spreadsheet's number for a date. Format the column as dates, and save it again.",
                )
        written = {name: set(np.unique(years[~np.isnan(years)]).astype(int).tolist()) for name, years in found.items()}
        if all(max(years) < 100 or min(years) >= 1000 for years in written.values() if years):
            full = full_years(set().union(*written.values()))
            found = {
                name: np.array([full.get(year, np.nan) for year in years.tolist()], float)
                for name, years in found.items()
            }
        return [found[name] for name in names]

    def _seasons(self, name: str) -> Array | None:
        column = self.columns[name]
        years = np.array([year_of_season(text) for text in column.texts], float)[column.codes]
        return years if (np.isnan(years) == self.blank(name)).all() else None

    def _holds_dates(self, name: str) -> bool:
        column = self.columns[name]
        dates = np.array([is_date(text) for text in column.texts])[column.codes]
        return bool(dates.sum() > (~self.blank(name)).sum() / 2)

    def _years_of_dates(self, names: Sequence[str]) -> dict[str, Array]:
        texts: list[str] = []
        for name in names:
            column, blank = self.columns[name], self._blank_cells(name, NO_VALUE)
            dates = np.array([is_date(text) for text in column.texts]) & ~blank
            self.refuse(
                name, (~dates & ~blank)[column.codes], "is not a date, as the others are. Write it as 2031-06-15."
            )
            texts += [column.texts[code] for code in np.flatnonzero(dates)]
        if days := days_begun_in_the_east(texts):
            self.messages.warn(
                f"The times in {listed(names)} are in UTC, and all are midnight in one zone east of Greenwich. Those "
                "of 31 December were therefore read as 1 January.",
                "If that is wrong, give a column of years.",
            )
        try:
            years, over_new_year = census_years(days or texts)
        except AmbiguousDates:
            problem = "and the other dates have no clear order of day, month and year. Write them as 2031-06-15."
            raise self.error(names[0], ~self.blank(names[0]), problem) from None
        if over_new_year:
            self.messages.warn(
                "The census dates run over New Year, so each census is named after the year that it began in.",
                "If that is wrong, give a column of years.",
            )
        self.messages.note(f"The dates in {listed(names)} were read as the censuses of {listed(np.unique(years))}.")
        year_of = dict(zip(texts, years.tolist(), strict=True))
        return {
            name: np.array([year_of.get(text, np.nan) for text in self.columns[name].texts])[self.columns[name].codes]
            for name in names
        }

    def labels(self, name: str) -> Array:
        column = self.columns[name]
        return np.where(self._blank_cells(name, NO_LABEL), "", np.array(column.labels, object))[column.codes]

    def marked(self, name: str, word: str) -> Array:
        """Mark the rows that hold a word, which from then on counts as missing."""
        column = self.columns[name]
        self.set_missing(name, [word])
        return np.array([text == word for text in column.texts])[column.codes]

    def known_labels(self, name: str) -> list[str]:
        """Return a column's labels, even those of rows that are no longer kept."""
        return list(
            dict.fromkeys([*self._stack.columns.get(name, self.columns[name]).labels, *self.columns[name].labels])
        )

    def having(self, name: str, wanted: Sequence[str]) -> tuple[Array, list[str]]:
        """The rows with one of some labels, and those of the labels that no row has.

        A label matches exactly or, failing that, the only one that differs from it just in case or spaces.
        """
        column, known, matched, absent = self.columns[name], self.known_labels(name), set(), []
        for label in wanted:
            alike = [other for other in known if loosely(other) == loosely(label)]
            if label in alike:
                matched.add(label)
            elif len(alike) == 1:
                matched.update(alike)
                self.messages.note(f"In the column '{column.header}', '{label}' was taken to be '{alike[0]}'.")
            elif alike:
                raise InputError(
                    f"{listed(self.messages.files)}: in the column '{column.header}', '{label}' could be any of "
                    f"{listed([repr(other) for other in alike])}. Write it exactly, or list them all."
                )
            else:
                absent.append(label)
        loose = {loosely(label) for label in matched}
        for other in column.labels:
            if other not in matched and loosely(other) in loose:
                self.messages.warn(
                    f"The column '{column.header}' has the label '{other}', which differs only in case or spaces from "
                    "one that the study names. It did not match.",
                    "If it is the same thing, name it too.",
                )
        return np.array([label in matched for label in column.labels])[column.codes], absent

    def equal_to(self, name: str, value: float) -> Array:
        """Mark the rows that hold a number, even one that is listed as missing."""
        listed_codes = self._codes.pop(name, set())
        try:
            return self.numbers(name, or_flags=True, strict=False) == value
        finally:
            self._codes[name] = listed_codes

    def holds_answers(self, names: Sequence[str]) -> bool:
        """Whether words such as N and T mean no and yes in some columns, or are labels."""
        parts: dict[tuple[str, int], set[str]] = {}
        for name in names:
            column = self.columns[name]
            for code in np.flatnonzero(~self._blank_cells(name, NO_LABEL)).tolist():
                parts.setdefault((name, column.files[code]), set()).add(column.texts[code])
        return are_answers(list(parts.values()))

    def holds_words(self, name: str) -> bool:
        filled = ~self.blank(name)
        words = np.isnan(self.numbers(name, or_flags=self.holds_answers([name]), strict=False)) & filled
        return bool(words.sum() > filled.sum() / 2)


def _as_code(text: str) -> float | str:
    """Return a code as a number if it is one, so that 999 also stands for 999.0, and 0.5 for 0,50."""
    try:
        return float(text.replace(",", ".").replace(" ", ""))
    except ValueError:
        return text


def _written_in(column: StackedColumn, file: int) -> dict[int, str]:
    """Return, by their codes, the cells of one file that are text."""
    codes = np.flatnonzero(column.files == file).tolist()
    return {code: column.texts[code] for code in codes if isinstance(column.cells[code], str)}
