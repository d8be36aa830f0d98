"""Stage outputs: plain JSON and NPZ, stamped with their origin, and never left half written."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stochipm.errors import InputError, ResultWarning
from stochipm.version import FORMAT, __version__

StageContent = Mapping[str, Any]  # what a stage file holds
PARTIAL = ".partial."  # in the name of a file that is being written
CODES = (-99, -999, -9999)  # what people write for unknown, and never mean as a number


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block finishes."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{os.getpid()}{PARTIAL}{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def digest(path: str | Path) -> str:
    """The SHA-256 of a file's content."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_stage(path: str | Path, content: Mapping[str, Any], seed: int | None, form: int = 1) -> None:
    """Write JSON or NPZ, by the suffix. A seed of None marks a stage that draws nothing; `form` is the format."""
    stamp = {"format": form, "stochipm": __version__, "seed": seed}
    if Path(path).suffix == ".json":
        write_text(path, json.dumps(_plain(stamp | dict(content)), indent=1, ensure_ascii=False) + "\n")
        return
    arrays = {key: np.asarray(value) for key, value in (stamp | dict(content)).items() if value is not None}
    with atomic(path) as scratch:
        np.savez(scratch, allow_pickle=False, **arrays)


def read_stage(path: str | Path) -> dict[str, Any]:
    if Path(path).suffix == ".json":
        content = json.loads(Path(path).read_text(encoding="utf-8"))
    else:
        with np.load(path) as archive:
            content = {key: array if array.ndim else array.item() for key, array in archive.items()}
    if content["format"] > FORMAT:
        raise InputError(f"{path}: written in format {content['format']} by a later stochipm. Upgrade.")
    return dict(content)


def _plain(value: Any) -> Any:
    """JSON has no arrays, NaN or infinity: undefined numbers become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, ResultWarning):  # stage files hold warnings as text
        return str(value)
    if is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
