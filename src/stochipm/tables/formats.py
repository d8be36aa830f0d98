"""Which kind of file this is, by its content and not by its name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from stochipm.errors import InputError
from stochipm.tables.r_objects import R_START
from stochipm.tables.rfiles import r_sheets
from stochipm.tables.sheets import LARGEST_BYTES, Sheet, limit_bytes
from stochipm.tables.text import text_sheets
from stochipm.tables.workbooks import workbook_sheets

COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
XLS_START = b"\xd0\xcf\x11\xe0"
WORKBOOK_MEMBERS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
MOST_LAYERS = 3
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def sheets_in(path: Path, encoding: str | None) -> list[Sheet]:
    try:
        limit_bytes(path, path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    return _sheets(str(path), content, encoding, MOST_LAYERS)


def _sheets(source: str, content: bytes, encoding: str | None, layers: int) -> list[Sheet]:
    if layers < 0:
        raise InputError(f"{source}: is packed inside itself too many times. Unpack it.")
    for start, opener in COMPRESSIONS.items():
        if content.startswith(start):
            return _sheets(source, _unpacked(source, opener, io.BytesIO(content)), encoding, layers - 1)
    if content.startswith(ZIP_STARTS):
        return _zip_sheets(source, content, encoding, layers)
    if content.startswith(XLS_START):
        return workbook_sheets(source, content)
    if R_START.match(content):
        return r_sheets(source, content, encoding)
    return text_sheets(source, "", content, encoding)


def _unpacked(source: str, opener: Callable[..., Any], packed: Any) -> bytes:
    try:
        with opener(packed) as file:
            content = file.read(LARGEST_BYTES + 1)
    except DAMAGE:
        raise InputError(f"{source}: is damaged or locked, and cannot be unpacked. Get a new copy.") from None
    limit_bytes(f"{source}, unpacked", len(content))
    return bytes(content)


def _zip_sheets(source: str, content: bytes, encoding: str | None, layers: int) -> list[Sheet]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except DAMAGE:
        raise InputError(
            f"{source}: is not a readable xlsx, ods or zip file; it may have been cut short. Get a new copy."
        ) from None
    if WORKBOOK_MEMBERS & set(archive.namelist()):
        return workbook_sheets(source, content)
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    limit_bytes(f"{source}, unpacked", sum(member.file_size for member in members))
    sheets, refusals = [], []
    for member in members:
        inside = f"{source}/{member.filename}"
        try:
            found = _sheets(inside, _unpacked(inside, archive.open, member), encoding, layers - 1)
        except InputError as error:  # an archive may hold photographs or papers too
            refusals.append(error)
            continue
        sheets += [replace(sheet, name=f"{member.filename}/{sheet.name}".rstrip("/")) for sheet in found]
    if refusals and not sheets:
        raise refusals[0]
    for sheet in sheets:
        sheet.notes.extend(f"Not read: {error}" for error in refusals if f"Not read: {error}" not in sheet.notes)
    return sheets
