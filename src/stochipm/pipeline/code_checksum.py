"""The checksum of the code that a rule runs: its script, and every file of the project that the script imports."""

import ast
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from stochipm.files import digest

PACKAGE = Path(__file__).resolve().parents[1]
_cached_digest = cache(digest)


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
    files = []
    for statement in _import_statements(_parse_head(path.read_bytes())):
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                files += _files_of(alias.name.split("."), 0, path)
        else:
            module = statement.module.split(".") if statement.module else []
            files += _files_of(module, statement.level, path)
            for alias in statement.names:  # each may be a module of that package
                files += _files_of([*module, alias.name], statement.level, path)
    return list(dict.fromkeys(files))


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


def _files_of(module: list[str], level: int, importer: Path) -> list[Path]:
    """Return a module's file and those of the packages around it. `level` counts the dots of a relative import."""
    if level:
        folder = importer.parents[level - 1]
    elif module[0] == PACKAGE.name:
        # The library's own __init__.py names every public class but loads none, so it counts only if it is asked for.
        folder, module = PACKAGE, module[1:]
    else:
        folder = importer.parent
    files = []
    for name in module or ["__init__"]:
        files += _files_named(folder, name)
        folder = folder / name
    return files


@cache
def _files_named(folder: Path, name: str) -> list[Path]:
    return [file for file in (folder / f"{name}.py", folder / name / "__init__.py") if file.is_file()]
