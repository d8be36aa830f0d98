"""A model's covariates from a CSV file with a row a year."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from stochipm.errors import InputError

WORD = re.compile(r"[^\W\d][\w.]*")


def with_covariates(content: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Put the table in place of its path. Columns that the model never names may hold anything."""
    environment = content.get("environment")
    if not isinstance(environment, dict) or not isinstance(environment.get("covariates"), str):
        return content
    expressions = repr([content.get(section) for section in ("rates", "totals", "transitions")]).replace("\\n", " ")
    table = _read(folder / environment["covariates"], set(WORD.findall(expressions)))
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
    table: dict[str, list[float]] = {header: [] for header in headers if header in named or header == "year"}
    for header in table:
        if headers.count(header) > 1:
            raise InputError(f"{path}: two columns are headed '{header}'. Rename one.")
    for number, cells in rows.items():
        if any(cell.strip() for cell in cells[len(headers) :]):
            raise InputError(f"{path}, line {number}: has more cells than there are headers. Correct it.")
        for header, values in table.items():
            cell = dict(zip(headers, cells, strict=False)).get(header, "")
            values.append(_number(cell, separator, f"{path}, line {number}: {header}"))
    return table


def _number(cell: str, separator: str, place: str) -> float:
    text = cell.strip().replace("−", "-")
    if separator == ";":  # such files come from places that write a decimal comma
        text = text.replace(",", ".")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place} is '{cell}', which is not a number. Give one, or remove the year's row.")
    return value
