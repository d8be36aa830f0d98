"""The year of a census, from a date or from a year of two digits."""

import datetime
import re
from collections.abc import Collection, Sequence

import numpy as np

from stochipm.montecarlo import Array

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ORDERS = ("dmy", "mdy", "ymd")
LONGEST_CENSUS = 3  # whole months: visits further apart are not of one census
# A day is the one that is written, whatever time or offset follows it.
TIME = re.compile(r"[t ]\s*\d{1,2}:\d\d.*|(?<=\d{8})t\d{4}.*|(?<=-\d\d-\d\d)(z|[+-]\d\d:\d\d| [a-z]{3,5}| ?\+\d{2,4})$")
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
IN_UTC = re.compile(r"(\d{4}-\d\d-\d\d)[t ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(z|utc|gmt|\+00(:?00)?)")
HOUR, DAY = datetime.timedelta(hours=1), datetime.timedelta(days=1)
FURTHEST_EAST = 13.75 * HOUR  # added to any eastern midnight in UTC, it gives a time of the right day
ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")


class AmbiguousDates(ValueError):
    """Two orders of day, month and year fit them all, and give different censuses."""


def full_years(written: Collection[int]) -> dict[int, int]:
    """Map years of two digits to four, if others have four or if they pass from 99 to 00."""
    short, long = sorted(year for year in written if 0 <= year < 100), [year for year in written if year >= 1000]
    years = {year: year for year in written}
    if long:
        near = int(np.median(long))
        years |= {year: near + (year - near + 50) % 100 - 50 for year in short}
    elif len(short) == len(years) and np.diff(short).max(initial=0) > 50:
        first = short[np.diff(short).argmax() + 1]
        years |= {year: year + (1900 if year >= first else 2000) for year in short}
    return years


def _parts(text: str) -> list[str]:
    text = ORDINAL.sub("", TIME.sub("", WEEKDAY.sub("", text.casefold())))
    if re.fullmatch(r"(19|20)\d{6}", text):
        return [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"(19|20)\d{4}", text):
        return [text[:4], text[4:]]
    return re.findall(r"\d+|[a-z]+", text) if re.fullmatch(r"[\da-z\s,./-]+", text) else []


def _date(text: str, order: str) -> datetime.date | None:
    """Read a date in an order such as "dmy", unless the text shows its own. A month alone means its 15th."""
    parts = _parts(text)
    if len(parts) == 2 and "." not in text:
        parts = [*parts, "15"] if len(parts[0]) == 4 and parts[0].isdigit() else ["15", *parts]
        order = "dmy"
    if len(parts) != 3:
        return None
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha() or (len(parts[2]) == 4 and order == "ymd"):
        order = "dmy"
    day, month, year = (parts[order.index(part)] for part in "dmy")
    if len(year) not in (2, 4):
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        return datetime.date(
            century + int(year), MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day)
        )
    except (ValueError, OverflowError):
        return None


def are_eastern_midnights(times: Collection[datetime.datetime]) -> bool:
    """Whether times in UTC are all the start of a day in one zone east of Greenwich, which may keep summer time.

    Many programs store a day as its local midnight, and write that in UTC. Noon is as common a way to store a day.
    """
    offsets = {datetime.timedelta(hours=-time.hour, minutes=-time.minute, seconds=-time.second) % DAY for time in times}
    if offsets <= {0 * HOUR} or offsets == {12 * HOUR} or any(offset % (HOUR / 4) for offset in offsets):
        return False
    return max(offsets) <= FURTHEST_EAST and max(offsets) - min(offsets) <= 2 * HOUR


def days_begun_in_the_east(texts: Sequence[str]) -> list[str] | None:
    """Return the local days of eastern midnights that were written in UTC, if that moves any to another year."""
    matches = [match for text in texts if (match := IN_UTC.fullmatch(text))]
    try:
        times = [datetime.datetime.fromisoformat(f"{match[1]} {match[2]}") for match in matches]
        if len(times) < len(texts) or not are_eastern_midnights(times):
            return None
        days = [(time + FURTHEST_EAST).date() for time in times]
    except (ValueError, OverflowError):
        return None
    moved = any(day.year != time.year for day, time in zip(days, times, strict=True))
    return [day.isoformat() for day in days] if moved else None


def is_date(text: str) -> bool:
    return any(_date(text, order) for order in ORDERS)


def _seasons(dates: Sequence[datetime.date]) -> tuple[int, Array, bool]:
    """The length of the census season, each date's census, and whether the season runs over New Year.

    The season starts after the longest stretch of the calendar without a date. A census takes the year it began in.
    """
    days = np.array([date.timetuple().tm_yday for date in dates])
    distinct = np.unique(days)
    gaps = np.diff(distinct, prepend=distinct[-1] - 365)
    length, start = 365 - gaps.max(), distinct[gaps.argmax()]
    calendar = np.array([date.year for date in dates])
    shifted = calendar - (days < start)
    raggedness = _raggedness(dates, shifted)
    if raggedness[0] <= LONGEST_CENSUS and raggedness < _raggedness(dates, calendar):
        return int(length), shifted, True
    return int(length), calendar, False


def _raggedness(dates: Sequence[datetime.date], years: Array) -> tuple[int, int]:
    """Return the months that the longest census takes, and the number of years without one."""
    days, censuses = np.array([date.toordinal() for date in dates]), np.unique(years)
    return max(int(np.ptp(days[years == year])) for year in censuses) // 30, int(np.ptp(censuses)) + 1 - len(censuses)


def year_of_season(text: str) -> int | None:
    """A season such as 2011-2012, 2011/12 or Spring 2011 takes the year it began in."""
    if (named := re.fullmatch(r"[^\W\d]+[ _-]?(\d{4})", text)) and not is_date(text):
        return int(named[1])
    match = re.fullmatch(r"(\d{4}) ?[-/–_] ?(\d\d|\d{4})", text)
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def census_years(texts: Sequence[str]) -> tuple[Array, bool]:
    """Return the census of each date, and whether censuses run over New Year."""
    readings: list[tuple[int, Array, bool]] = []
    for order in ORDERS:
        # With slashes or dots, a year of two digits comes first only if nothing else fits.
        if order == "ymd" and readings and "-" not in texts[0]:
            continue
        dates = [date for text in texts if (date := _date(text, order))]
        if len(dates) == len(texts):
            readings.append(_seasons(dates))
    readings.sort(key=lambda reading: reading[0])
    plausible = [years for length, years, _ in readings if length <= max(2 * readings[0][0], 90)]
    if not readings or any((years != plausible[0]).any() for years in plausible):
        raise AmbiguousDates
    return readings[0][1:]
