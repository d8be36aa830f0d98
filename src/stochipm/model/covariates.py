"""A model's covariates from a CSV file with a row a year."""

import csv
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochipm.errors import InputError
from stochipm.files import CODES

WORD = re.compile(r"[^\W\d][\w.]*")
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
DECIMAL_CODES = (-99.9, -99.99, -999.9, -9999.9)  # of weather records


def words_of(content: Mapping[str, Any]) -> set[str]:
    """All that the expressions of a model file may name, before the file has been checked."""

    def texts(value: Any) -> list[str]:
        if not isinstance(value, Mapping):
            return [str(value)]
        return [text for key, item in value.items() if key not in ("from", "to") for text in texts(item)]

    sections = {section: content.get(section) for section in ("rates", "totals", "transitions")}
    return set(WORD.findall(" ".join(texts(sections))))


def with_covariates(content: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Put the table in place of its path. Columns that the model never names may hold anything."""
    environment = content.get("environment")
    if not isinstance(environment, dict) or not isinstance(environment.get("covariates"), str):
        return content
    table = _read(folder / environment["covariates"], words_of(content))
    return content | {"environment": environment | {"covariates": table}}


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"environment.covariates: {path} cannot be read ({error.strerror}). Give its path from the model file."
        ) from None
    for encoding in ("utf-16",) if data[:2] in (b"\xff\xfe", b"\xfe\xff") else ("utf-8-sig", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{path}: is not a text file. Save the covariates as CSV.")


def _read(path: Path, named: set[str]) -> dict[str, list[float]]:
    lines = [(number, line) for number, line in enumerate(_text(path).splitlines(), 1) if line.strip(",;\t ")]
    if len(lines) < 2:
        raise InputError(f"{path}: has no covariates. Give it a line of headers, and a row for each year.")
    separator = max(";\t,", key=lines[0][1].count)
    try:
        rows = {number: next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for number, line in lines}
    except csv.Error as error:
        raise InputError(f"{path}: cannot be read ({error}). Save the covariates as CSV.") from None
    headers = [header.strip() for header in rows.pop(lines[0][0])]
    headers = ["year" if header.lower() == "year" and header not in named else header for header in headers]
    if not named & set(headers):
        raise InputError(
            f"{path}: the model uses none of its columns, which are: {', '.join(headers)}. Check the names."
        )
    for number, cells in rows.items():
        if any(cell.strip() for cell in cells[len(headers) :]):
            raise InputError(f"{path}, line {number}: has more cells than there are headers. Correct it.")
    table = {}
    for place, header in enumerate(headers):
        if header in named or header == "year":
            if headers.count(header) > 1:
                raise InputError(f"{path}: two columns are headed '{header}'. Rename one.")
            column = {number: "".join(cells[place : place + 1]).strip() for number, cells in rows.items()}
            table[header] = _numbers(path, header, column, separator)
    _check_years(path, table.get("year", []), list(rows))
    return table


def _numbers(path: Path, header: str, column: dict[int, str], separator: str) -> list[float]:
    # Files with semicolons come from places that write a decimal comma.
    marked = [cell for cell in column.values() if "," in cell or "." in cell]
    decimal_comma = separator == ";" and all("," in cell or THOUSANDS.fullmatch(cell) for cell in marked)
    values = []
    for number, cell in column.items():
        problem = f"{path}, line {number}: {header} is '{cell}'"
        if decimal_comma and "." in cell:
            raise InputError(f"{problem}, whose point may mark thousands. Remove it, or write a decimal comma.")
        try:
            value = float(cell.replace("−", "-").replace(",", "." if decimal_comma else ","))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{problem}, which is not a number. Give one, or remove the year's row.")
        if value in (*CODES, *DECIMAL_CODES):
            raise InputError(
                f"{problem}, a usual code for unknown. Give the value, or remove the year's row. If it is the value, "
                "list the covariates in the model file."
            )
        values.append(value)
    return values


def _check_years(path: Path, years: list[float], lines: list[int]) -> None:
    first: dict[float, int] = {}
    for year, line in zip(years, lines, strict=False):
        if first.setdefault(year, line) != line:
            raise InputError(f"{path}, lines {first[year]} and {line}: both are of {year:g}. Give each year one row.")
