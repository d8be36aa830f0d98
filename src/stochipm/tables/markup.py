"""What the workbook library hides, read from the XML of xlsx and ods files.

It gives errors and formulas without values as empty cells, knows no merged cells in ods, and sets memory aside for
every cell up to the last.
"""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from stochipm.tables.sheets import UnsavedFormula

UNSAVED = UnsavedFormula("=")


class CellRange(NamedTuple):
    """A rectangle of cells, by its first and last lines and columns, from 1."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class SheetMarkup:
    """A sheet's extent, its cells that hold an error or an unsaved formula and, in ods, those that are merged."""

    lines: int = 0
    columns: int = 0
    odd_cells: dict[CellRange, str] = field(default_factory=dict)
    merged: list[CellRange] = field(default_factory=list)

    def reach(self, line: int, column: int) -> None:
        self.lines, self.columns = max(self.lines, line), max(self.columns, column)


def survey_sheet(archive: ZipFile, name: str) -> SheetMarkup:
    members = archive.namelist()
    if "content.xml" in members:
        return _survey_ods(archive.open("content.xml"), name)
    if "xl/workbook.xml" in members:
        return _survey_xlsx(archive, name)
    return SheetMarkup()


def _bare(name: str) -> str:
    """Drop a name's namespace, which differs among programs."""
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_bare(name): value for name, value in element.items()}


def _all_of(archive: ZipFile, member: str, tag: str) -> list[dict[str, str]]:
    elements = ElementTree.fromstring(archive.read(member)).iter()
    return [_attributes(element) for element in elements if _bare(element.tag) == tag]


def _xlsx_member(archive: ZipFile, name: str) -> str:
    link = next(sheet["id"] for sheet in _all_of(archive, "xl/workbook.xml", "sheet") if sheet["name"] == name)
    links = _all_of(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    target = next(entry["Target"] for entry in links if entry["Id"] == link)
    path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
    return next(member for member in archive.namelist() if member.lower() == path.lower())


def _xlsx_cells(file: IO[bytes]) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Yield the cells that hold anything. One that does not state its place follows the one before."""
    line = 0
    for _, row in ElementTree.iterparse(file):
        if _bare(row.tag) != "row":
            continue
        line, column = int(row.get("r", line + 1)), 0
        for cell in row:
            column += 1
            if place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "").upper()):
                letters = reversed(place[1])
                column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters))
                line = int(place[2])
            if len(cell):
                yield line, column, cell
        row.clear()


def _survey_xlsx(archive: ZipFile, name: str) -> SheetMarkup:
    survey, results = SheetMarkup(), {}
    for line, column, cell in _xlsx_cells(archive.open(_xlsx_member(archive, name))):
        survey.reach(line, column)
        place = CellRange(line, column, line, column)
        parts = {_bare(part.tag): part.text or "" for part in cell}
        if cell.get("t") == "e":
            survey.odd_cells[place] = parts.get("v") or "#VALUE!"
        elif "f" in parts:
            results[place] = parts.get("v")
            gave_text = cell.get("t") in ("str", "inlineStr") and ("v" in parts or "is" in parts)
            if not parts.get("v") and not gave_text:
                survey.odd_cells[place] = UNSAVED
    # Some programs write 0 for every formula, and leave the sums to whatever opens the file.
    settings = _all_of(archive, "xl/workbook.xml", "calcPr")
    if any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in settings) and set(results.values()) == {"0"}:
        survey.odd_cells |= dict.fromkeys(results, UNSAVED)
    return survey


def _ods_rows(file: IO[bytes], name: str) -> Iterator[ElementTree.Element]:
    current = None
    for event, element in ElementTree.iterparse(file, ("start", "end")):
        if event == "start" and _bare(element.tag) == "table":
            current = _attributes(element).get("name")
        elif event == "end" and _bare(element.tag) == "table-row":
            if current == name:
                yield element
            element.clear()


def _survey_ods(file: IO[bytes], name: str) -> SheetMarkup:
    survey, line = SheetMarkup(), 1
    for row in _ods_rows(file, name):
        height, column = int(_attributes(row).get("number-rows-repeated", 1)), 1
        for cell in row:
            attributes = _attributes(cell)
            width = int(attributes.get("number-columns-repeated", 1))
            place = CellRange(line, column, line + height - 1, column + width - 1)
            if len(cell) or "value-type" in attributes or "formula" in attributes:
                survey.reach(place.bottom, place.right)
            if (span := int(attributes.get("number-rows-spanned", 1))) > 1:
                survey.merged += [
                    CellRange(line, left, line + span - 1, left)
                    for left in range(column, min(place.right, survey.columns) + 1)
                ]
            if attributes.get("value-type") == "error":
                survey.odd_cells[place] = "".join(cell.itertext()) or "#VALUE!"
            elif "formula" in attributes and "value-type" not in attributes and not len(cell):
                survey.odd_cells[place] = UNSAVED
            column += width
        line += height
    return survey
