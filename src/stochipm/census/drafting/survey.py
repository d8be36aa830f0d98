"""A first look at a file whose columns nobody has named."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from stochipm.census.columns.read import WORDS
from stochipm.census.drafting.vocabulary import MEANINGS, OF_ONE_EVENT, HeaderWords
from stochipm.errors import InputError
from stochipm.files import CODES
from stochipm.montecarlo import Array
from stochipm.tables.cells import Cells
from stochipm.tables.dates import full_years, is_date, year_of_season
from stochipm.tables.headers import HEADER_LINES
from stochipm.tables.messages import Messages
from stochipm.tables.sheets import YEAR, Sheet, text_of
from stochipm.tables.spelling import NO_VALUE, YES_OR_NO, tidy
from stochipm.tables.stack import read_stack

FEWEST_COLUMNS = 2


@dataclass(frozen=True, eq=False)
class SurveyedColumn:
    """A column of the file, one for each year of it, or one that a study could derive."""

    header: str
    name: HeaderWords
    numbers: Array  # yes is 1 and no is 0; NaN for a blank, a word or a code
    labels: Array  # empty for a blank
    years: Array | None = None  # if it could hold years or dates
    codes: tuple[int, ...] = ()  # the numbers in it that can only mean unknown
    has_doubtful_mark: bool = False
    expression: str | None = None
    source: str | None = None  # the column of words that it is derived from
    unknown: Sequence[str] = ()  # the words there that are no answer

    @cached_property
    def values(self) -> Array:
        return np.unique(self.numbers[~np.isnan(self.numbers)])

    @cached_property
    def distinct(self) -> list[str]:
        return [label for label in pd.unique(self.labels) if label]

    @cached_property
    def is_numeric(self) -> bool:
        numbers = np.count_nonzero(~np.isnan(self.numbers))
        states = [label for label in self.distinct if tidy(label) in ("dead", "dormant")]  # in place of a size
        return bool(numbers > np.count_nonzero(~np.isin(self.labels, ["", *states])) / 2)

    @property
    def is_flag(self) -> bool:
        return self.is_numeric and set(self.values) <= {0, 1} and 1 in self.values

    @property
    def is_amount(self) -> bool:
        return self.is_numeric and len(self.values) > 2


@dataclass(frozen=True)
class Survey:
    """A file's columns. With a column per year, they have a row for each of the file's rows and years."""

    columns: list[SurveyedColumn]
    sheet: str | None  # if it has several
    years: Array | None = None  # of each row, in that layout


def survey(source: str, sheets: Sequence[Sheet]) -> Survey:
    sheet, headers = _find_header(source, sheets)
    messages = Messages([source])
    stack = read_stack(headers, messages, sheets=[sheet])
    cells, with_points = Cells(stack, messages), Cells(stack, messages, ".")
    columns = [_column(header, cells, with_points) for header in headers]
    name = sheet.name if len({other.name for other in sheets}) > 1 else None
    return _by_year(columns, name) or Survey(columns, name)


def _find_header(source: str, sheets: Sequence[Sheet]) -> tuple[Sheet, list[str]]:
    """Find the first line with the most words of a census or, among such lines, the most cells of text."""
    lines = []
    for sheet in sheets:
        rows = [[text_of(cell) for cell in row] for _, row in islice(sheet.top(), HEADER_LINES)]
        lines += [(sheet, row) for row in rows if sum(map(bool, row)) >= FEWEST_COLUMNS]

    def merit(line: tuple[Sheet, list[str]]) -> tuple[int, int]:
        words = {cell for cell in line[1] if re.search(r"[^\W\d]", cell) and tidy(cell) not in (*NO_VALUE, *YES_OR_NO)}
        numbers = sum(bool(re.fullmatch(r"[-+.,\d]+", cell)) for cell in line[1])
        return sum(HeaderWords.of(cell).means(*MEANINGS) > 0 for cell in words) - numbers, len(words)

    if not lines:
        raise InputError(f"{source}: holds no table of several columns. It needs a header and a row for each plant.")
    sheet, row = max(lines, key=merit)
    return sheet, [cell for cell, times in Counter(row).items() if cell and times == 1 and YEAR not in cell]


def _column(header: str, cells: Cells, with_points: Cells) -> SurveyedColumn:
    name, labels, doubtful = HeaderWords.of(header), cells.labels(header), False
    try:
        numbers = cells.numbers(header, or_flags=True, strict=False)
    except InputError:
        numbers, doubtful = with_points.numbers(header, or_flags=True, strict=False), True
    texts = set(cells.columns[header].texts) - NO_VALUE
    if texts and texts <= WORDS["alive"].keys():
        numbers = cells.flags(header, WORDS["dead" if name.means("dead") else "alive"])
        name = name if name.means("alive", "dead") else replace(name, words=("alive",))
    codes = [code for code in CODES if (numbers == code).any()] + _nines(name, numbers)
    numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
    return SurveyedColumn(header, name, numbers, labels, _years(header, name, texts, cells), tuple(codes), doubtful)


def _nines(name: HeaderWords, numbers: Array) -> list[int]:
    """Return a 99 or a 999 that is a code: it recurs, and stands well above all else."""
    largest = np.nanmax(numbers, initial=0)
    is_apart = np.max(numbers[numbers < largest], initial=0) < 0.6 * largest and (numbers == largest).sum() > 2
    return [int(largest)] if largest in (99, 999, 9999) and (is_apart or (name.means("age") and largest > 99)) else []


def _years(header: str, name: HeaderWords, texts: set[str], cells: Cells) -> Array | None:
    """Read a column as years, if it is named so, or holds dates or years in full."""
    some = sorted(texts)[:20]
    if not (
        name.means("year")
        or all(re.search(r"(19|20)\d\d", text) or is_date(text) or year_of_season(text) for text in some)
    ):
        return None
    try:
        (years,) = cells.years([header])
    except InputError:
        return None
    known = np.unique(years[~np.isnan(years)])
    in_full = len(known) and 1800 < known[0] <= known[-1] < 2200
    is_a_run = len(known) and name.means("year") and np.ptp(known) < 2 * len(known) < len(years) / 2
    return years if in_full or (is_a_run and name.words != ("y",)) else None


def _by_year(columns: Sequence[SurveyedColumn], sheet: str | None) -> Survey | None:
    """Return the survey of a file with a column per year, or None if no headers differ only in a year."""
    families: dict[str, dict[int, SurveyedColumn]] = defaultdict(dict)
    for column in columns:
        for number in re.finditer(r"(?<!\d)(\d{4}|\d\d?)(?!\d)", column.header):
            template = column.header[: number.start()] + YEAR + column.header[number.end() :]
            families[template][int(number[0])] = column
    full = full_years({year for family in families.values() if len(family) > 1 for year in family})
    dated = {
        template: {full[year]: column for year, column in family.items()}
        for template, family in families.items()
        if len(family) > 1
    }
    runs = [sorted(family) for family in dated.values() if any(column.is_amount for column in family.values())]
    years = max(runs, key=len, default=[])
    if len(years) < 2 or (len(years) == 2 and years[-1] < 10):  # size1 and size2 are one transition
        return None
    yearly = {column for family in dated.values() for column in family.values()}
    for column in columns:  # with one of years, numbers in headers are steps of a transition
        is_year = column.years is not None and column.name.means("year") and not column.name.has(OF_ONE_EVENT)
        if is_year and column not in yearly:
            return None
    stacked = [_stacked(template, family, years) for template, family in dated.items() if set(family) <= set(years)]
    lasting = [
        replace(column, numbers=np.tile(column.numbers, len(years)), labels=np.tile(column.labels, len(years)))
        for column in columns
        if column not in yearly
    ]
    return Survey([*lasting, *stacked], sheet, np.repeat(years, len(columns[0].labels)))


def _stacked(template: str, family: dict[int, SurveyedColumn], years: Sequence[int]) -> SurveyedColumn:
    rows = len(next(iter(family.values())).labels)
    blank = SurveyedColumn("", HeaderWords.of(""), np.full(rows, np.nan), np.full(rows, "", object))
    parts = [family.get(year, blank) for year in years]
    return SurveyedColumn(
        template,
        replace(HeaderWords.of(template.replace(YEAR, " ")), time=0),
        np.concatenate([part.numbers for part in parts]),
        np.concatenate([part.labels for part in parts]),
        codes=tuple({code for part in parts for code in part.codes}),
        has_doubtful_mark=any(part.has_doubtful_mark for part in parts),
    )
