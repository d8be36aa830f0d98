"""The data frames in R's .rda and .rds files. A row's line is its number in the data frame."""

import datetime
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from stochipm.errors import InputError
from stochipm.tables.dates import FURTHEST_EAST, are_eastern_midnights
from stochipm.tables.r_objects import NA_INTEGER, RObject, RString, Type, parse_r_file
from stochipm.tables.sheets import Cell, NumberedRows, Sheet, Unreadable, limit_rows, text_of, whole_number
from stochipm.tables.text import NOT_UTF8

COLLECTIONS = (Type.PAIRLIST, Type.LIST, Type.ENVIRONMENT)
NA_INTEGER64 = -(2**63)
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
SECONDS_A_DAY = 86_400


class NotAValue(Unreadable):
    problem = "a cell holds an R object that is not one number, label or date. In R, make it a plain column."


NOT_A_VALUE = NotAValue("<R object>")


def r_sheets(source: str, content: bytes, encoding: str | None) -> list[Sheet]:
    try:
        file = parse_r_file(content)
    except Exception:  # damage can surface as any error
        raise _damaged(source) from None
    encodings = [name for name in (encoding, file.encoding, "utf-8") if name]
    frames = _data_frames(file.content, _Converter(encodings))
    if not frames:
        raise InputError(f"{source}: holds no data frame. In R, save the table as one, with as.data.frame().")
    return [_sheet(source, name, frame, _Converter(encodings)) for name, frame in frames]


def _damaged(source: str) -> InputError:
    return InputError(
        f"{source}: is not a readable R data file; it may have been cut short. In R, save it again, with saveRDS() "
        "or write.csv()."
    )


def _is_data_frame(found: RObject) -> bool:
    return found.type == Type.LIST and "data.frame" in found.keywords("class")


def _data_frames(content: RObject, converter: "_Converter") -> list[tuple[str, RObject]]:
    """The file's own data frames or, failing any, those in its lists. So a fitted model's copy is no rival."""
    objects = [("", content)]
    for _depth in range(3):  # the file, its objects, and theirs
        if frames := [(name, found) for name, found in objects if _is_data_frame(found)]:
            return frames
        objects = [
            (f"{outer}/{name}".lstrip("/"), member)
            for outer, collection in objects
            if collection.type in COLLECTIONS
            for name, member in converter.members(collection)
        ]
    return []


def _sheet(source: str, name: str, frame: RObject, converter: "_Converter") -> Sheet:
    @cache
    def columns() -> list[tuple[str, list[Cell]]]:
        try:
            count = _row_count(frame)
        except (TypeError, ValueError):
            raise _damaged(source) from None
        limit_rows(source, count)
        return [
            part for header, column in converter.members(frame) for part in converter.columns(header, column, count)
        ]

    def rows() -> NumberedRows:
        yield 0, [header for header, _ in columns()]
        yield from enumerate(map(list, zip(*(cells for _, cells in columns()), strict=True)), 1)

    return Sheet(name, rows, rows, notes=converter.notes)


def _row_count(frame: RObject) -> int:
    """R writes the row names 1 to n as NA and -n. Some programs write none."""
    names = frame.attribute("row.names")
    if len(names) == 2 and names[0] == NA_INTEGER:
        return abs(int(names[1]))
    return len(names) or (len(frame.values[0].values) if frame.values else 0)


class _Converter:
    """From R's vectors to cells. `encodings` are tried in turn on text that does not state its own."""

    def __init__(self, encodings: list[str]) -> None:
        self._encodings = encodings
        self.notes: list[str] = []

    def members(self, collection: RObject) -> list[tuple[str, RObject]]:
        return list(
            zip(self._names(collection.attributes.get("names"), len(collection.values)), collection.values, strict=True)
        )

    def _names(self, names: RObject | None, count: int) -> list[str]:
        """Return the names of some members. One that has no name goes by its number."""
        cells = self._plain_cells(names) if names and len(names.values) == count else [""] * count
        return [text_of(cell) or str(number) for number, cell in enumerate(cells, 1)]

    def columns(self, header: str, column: RObject, count: int) -> Iterator[tuple[str, list[Cell]]]:
        """A matrix or a data frame in a column is several columns, which are named as write.csv() names them."""
        if _is_data_frame(column):
            for name, inner in self.members(column):
                yield from self.columns(f"{header}.{name}", inner, count)
            return
        try:
            shape, cells = column.attribute("dim"), self._cells(header, column)
            if len(shape) == 2 and shape[0] == count and shape[1] > 1 and len(cells) == count * shape[1]:
                names = self._names(
                    column.attribute("dimnames")[1] if "dimnames" in column.attributes else None, shape[1]
                )
                for place, name in enumerate(names):
                    yield f"{header}.{name}", cells[place * count : (place + 1) * count]
                return
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):  # not what its class says
            cells = []
        yield header, cells if len(cells) == count else [NOT_A_VALUE] * count

    def _cells(self, header: str, column: RObject) -> list[Cell]:
        limit_rows(header, len(column.values))
        classes = column.keywords("class")
        if "factor" in classes:
            levels = dict(enumerate(self._plain_cells(column.attributes["levels"]), 1))
            return ["" if math.isnan(code) else text_of(levels[int(code)]) for code in _numbers(column)]
        if "integer64" in classes:  # the bits of each integer are kept in a double
            integers = np.asarray(column.values, float).view(np.int64).tolist()
            return ["" if integer == NA_INTEGER64 else whole_number(integer) for integer in integers]
        if "Date" in classes:
            return [_day(_time(days * SECONDS_A_DAY)) for days in _numbers(column)]
        if "POSIXct" in classes:
            return self._days_of_times(header, column)
        if "POSIXlt" in classes:
            return _days_of_fields(column)
        if column.type == Type.LIST:
            return [self._only_cell(header, item) for item in column.values]
        return self._plain_cells(column)

    def _only_cell(self, header: str, item: RObject) -> Cell:
        if item.type == Type.NULL:
            return ""
        cells = self._cells(header, item) if len(item.values) == 1 and item.type != Type.LIST else []
        return cells[0] if cells else NOT_A_VALUE

    def _plain_cells(self, vector: RObject) -> list[Cell]:
        if vector.type == Type.CHARACTER:
            texts = {string: self._text(string) for string in dict.fromkeys(vector.values)}
            return [texts[string] for string in vector.values]
        if vector.type == Type.LOGICAL:
            return ["" if math.isnan(value) else "TRUE" if value else "FALSE" for value in _numbers(vector)]
        if vector.type in (Type.INTEGER, Type.DOUBLE):
            return ["" if math.isnan(value) else value for value in _numbers(vector)]
        return [NOT_A_VALUE] * len(vector.values)

    def _text(self, string: RString | None) -> str:
        if string is None:
            return ""
        for encoding in filter(None, [string.encoding, *self._encodings]):
            with suppress(UnicodeError, LookupError):
                return string.content.decode(encoding)
        if NOT_UTF8 not in self.notes:
            self.notes.append(NOT_UTF8)
        return string.content.decode("cp1252", errors="backslashreplace")

    def _days_of_times(self, header: str, column: RObject) -> list[Cell]:
        """The day of each time, in the place where it was recorded."""
        times = [_time(seconds) for seconds in _numbers(column)]
        known = {time for time in times if time}
        zone = _zone(column)
        midnights = are_eastern_midnights(known)
        if zone and midnights and not any(time.astimezone(zone).utcoffset() for time in known):
            # Stored in UTC. Their days are settled later, as for the same times in a text file.
            return [time.isoformat() if time else "" for time in times]
        if zone:
            return [_day(time.astimezone(zone)) if time else "" for time in times]
        if any((time - FURTHEST_EAST).year != (time + FURTHEST_EAST).year for time in known):
            reading = "as midnight east of Greenwich" if midnights else "in UTC"
            self.notes.append(f"The times in '{header}' are near New Year and name no zone. They were read {reading}.")
        return [_day(time + FURTHEST_EAST if time and midnights else time) for time in times]


def _numbers(vector: RObject) -> list[float]:
    """Return a vector's numbers, with NaN for NA."""
    numbers = np.array(vector.values, float)
    if vector.type != Type.DOUBLE:
        numbers[numbers == NA_INTEGER] = np.nan
    return numbers.tolist()


def _time(seconds: float) -> datetime.datetime | None:
    """Return the time at some seconds from 1970, or None for NA and for R's infinite times."""
    return EPOCH + datetime.timedelta(seconds=round(seconds, 3)) if math.isfinite(seconds) else None


def _day(time: datetime.datetime | None) -> str:
    return time.date().isoformat() if time else ""


def _zone(column: RObject) -> datetime.tzinfo | None:
    """Return the times' zone, or None if it was that of the computer that made them, which R does not save."""
    try:
        return ZoneInfo(column.keywords("tzone")[0])
    except (LookupError, ValueError, OSError):
        return None


def _days_of_fields(column: RObject) -> list[Cell]:
    """A POSIXlt is a list of the seconds, minutes, hours, days, months from 0 and years from 1900."""
    days, months, years = map(_numbers, column.values[3:6])
    return [
        "" if math.isnan(day) else datetime.date(int(year) + 1900, int(month) + 1, int(day)).isoformat()
        for day, month, year in zip(days, months, years, strict=True)
    ]
