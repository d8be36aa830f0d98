"""Where the workflow's files are, and which of the library's files a script depends on."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from stochipm.files import digest, read_stage
from stochipm.schema import read_yaml

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^\s*from ([\w.]+) import ", re.MULTILINE)
STORED_FIT = "workflow/stored_fit.json"


def workflow_root() -> Path:
    """The checkout that the library runs from, or else the copy of the workflow inside the wheel."""
    return PACKAGE / "bundled" if (PACKAGE / "bundled/Snakefile").exists() else PACKAGE.parents[1]


@cache
def imported(path: Path) -> list[Path]:
    """The project's files that a file imports. The project always writes `from module import name`."""
    found = []
    for module in _IMPORT.findall(path.read_text(encoding="utf-8")):
        package, *parts = module.split(".")
        file = PACKAGE.joinpath(*parts).with_suffix(".py") if package == "stochipm" else path.parent / f"{module}.py"
        if file.is_file():
            found.append(file)
    return found


def dependencies(script: Path) -> set[Path]:
    """A script and all that it imports from the project."""
    seen, waiting = set(), [script]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += imported(path)
    return seen


def code_digest(script: Path, shipped: Iterable[Path]) -> str:
    """It changes with any edit to what a job runs, but not with where or when that was installed."""
    digests = sorted(map(_digest_of_own, [*dependencies(script), *shipped]))
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


_digest_of_own = cache(digest)


def read_papers(root: Path) -> dict[str, dict[str, Any]]:
    """Each paper's figures and tables: their titles, captions and inputs."""
    return {path.stem: read_yaml(path) for path in sorted((root / "workflow/papers").glob("*.yaml"))}


def stored_fit(root: Path) -> dict[str, Any]:
    return read_stage(root / STORED_FIT)
