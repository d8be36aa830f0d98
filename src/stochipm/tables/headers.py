"""Finding the header line, and the columns that a study names in it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from stochipm.errors import InputError
from stochipm.tables.sheets import YEAR, NumberedRows, text_of

HEADER_LINES = 50  # how far down the header may be


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    found: int  # how many of the wanted names it has

    @property
    def merit(self) -> tuple[int, int]:
        """How likely it is to be the header: by its wanted names or, if it has none, by its cells."""
        return self.found, 0 if self.found else sum(map(bool, self.names))

    def within(self, source: object) -> str:
        """Say where it is, for a message. A data frame's header is on no line."""
        return f"{source}, line {self.line}" if self.line else str(source)

    def positions(self, name: str, source: object) -> dict[int | None, int]:
        """Return a column's position, under the key None or, if its name holds {year}, under each year."""
        matches = _matches(name, self.names)
        if len(matches) > 1:
            matches = _matches(name, self.names, exactly=True) if _repeats(matches) else matches
            if not matches or _repeats(matches):
                raise InputError(f"{self.within(source)}: more than one column is called '{name}'. Rename all but one.")
        return dict(matches)


def best_header(rows: NumberedRows, wanted: Sequence[str]) -> Header:
    headers = []
    for line, row in islice(rows, HEADER_LINES):
        names = [text_of(cell) for cell in row]
        headers.append(Header(line, names, sum(bool(_matches(name, names)) for name in wanted)))
    return max(headers, key=lambda header: header.merit, default=Header(1, [], 0))


def _normalised(text: str) -> str:
    """Drop what makes no difference to a header: case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", text)).casefold().strip("\"'")


def _matches(name: str, names: Sequence[str], exactly: bool = False) -> list[tuple[int | None, int]]:
    """The year, if any, and the position of each header that a name matches."""
    simplify = str if exactly else _normalised
    pattern = re.compile(r"(\d{1,4})".join(re.escape(simplify(part)) for part in name.split(YEAR)))
    matches: list[tuple[int | None, int]] = []
    for position, cell in enumerate(names):
        if cell and (match := pattern.fullmatch(simplify(cell))):
            matches.append((int(match[1]) if YEAR in name else None, position))
    return matches


def _repeats(matches: list[tuple[int | None, int]]) -> bool:
    return len(dict(matches)) < len(matches)
