"""The checksum of the code that a rule runs: its script, and every file of the project that the script imports."""

import ast
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from stochipm.files import digest

PACKAGE = Path(__file__).resolve().parents[1]
_cached_digest, _is_file = cache(digest), cache(os.path.isfile)


@cache
def code_checksum(script: Path, shipped: tuple[Path, ...]) -> str:
    """Return a checksum that changes with any edit to what a job runs, but not with where that is installed."""
    digests = sorted(map(_cached_digest, [*dependencies(script), *shipped]))
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


def dependencies(script: Path) -> set[Path]:
    """Return a script and all the project's files that it imports, directly or not."""
    seen, waiting = set(), [script]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += imported(path)
    return seen


@cache
def imported(path: Path) -> list[Path]:
    """Return the project's files that a file imports directly: those of the library, and those beside it."""
    modules = []
    for statement in _import_statements(_parse_head(path.read_bytes())):
        names = [alias.name for alias in statement.names]
        if isinstance(statement, ast.Import):
            modules += names
        else:  # each name may be a module of that package
            package = "." * statement.level + (f"{statement.module}." if statement.module else "")
            modules += [package + name for name in names]
    folder = str(path.parent)
    return [Path(file) for file in dict.fromkeys(file for module in modules for file in _files_of(module, folder))]


def _parse_head(source: bytes) -> ast.Module:
    """Parse a file as far as its last import. Parsing the whole library would add half a second to every run."""
    end = source.find(b"\n\n\n", max(source.rfind(b"import"), 0))
    for text in (source[:end], source) if end > 0 else (source,):
        with suppress(SyntaxError):  # the cut may have fallen inside a statement
            return ast.parse(text)
    return ast.Module([], [])  # the job that runs this file will report its fault


def _import_statements(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """Yield the imports at any depth. Expressions hold none, and `ast.walk` would spend most of its time on them."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield from _import_statements(child)


def _files_of(module: str, folder: str) -> list[str]:
    """Return the files that Python loads for a dotted name, in an import by a file in `folder`."""
    names = module.lstrip(".").split(".")
    if dots := len(module) - len(module.lstrip(".")):
        folder = os.path.normpath(folder + "/.." * (dots - 1))
    elif names[0] == PACKAGE.name:
        folder, names = str(PACKAGE), names[1:]
    else:
        return list(_files_along(names, folder))
    # The library's own __init__.py names every public class but loads none, so it counts only if one is asked for.
    return list(_files_along(names, folder)) or list(_files_along(["__init__"], folder))


def _files_along(names: list[str], folder: str) -> Iterator[str]:
    for name in names:
        folder = f"{folder}/{name}"
        yield from filter(_is_file, [f"{folder}.py", f"{folder}/__init__.py"])
