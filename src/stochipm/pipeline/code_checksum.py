"""The checksum of the code that a rule runs: its script, and every file of the library that the script imports."""

import ast
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from stochipm.files import digest
from stochipm.pipeline.sources import PACKAGE

_cached_digest = cache(digest)


@cache
def code_checksum(script: Path, shipped: tuple[Path, ...]) -> str:
    """Return a checksum that changes with any edit to what a job runs, but not with where that is installed."""
    digests = sorted(map(_cached_digest, [*dependencies(script), *shipped]))
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


def dependencies(script: Path) -> set[Path]:
    """Return a script and all the library's files that it imports, directly or not."""
    seen, waiting = set(), [script]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += [file for name in _library_imports(path) for file in _files_of(name)]
    return seen


@cache
def _library_imports(path: Path) -> list[str]:
    """Return the dotted names that a file imports from the library. Each is a module, or a name within one."""
    return [name for name in _imports(_parse_head(path.read_bytes())) if name.partition(".")[0] == PACKAGE.name]


def _parse_head(source: bytes) -> ast.Module:
    """Parse a file as far as its last import. Parsing the whole library would add half a second to every run."""
    end = source.find(b"\n\n\n", max(source.rfind(b"import"), 0))
    for text in (source[:end], source) if end > 0 else (source,):
        with suppress(SyntaxError):  # the cut may have fallen inside a statement
            return ast.parse(text)
    return ast.Module([], [])  # the job that runs this file will report its fault


def _imports(node: ast.AST) -> Iterator[str]:
    """Yield the imports at any depth. Expressions hold none, and `ast.walk` would spend most of its time on them."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield from _imports(child)


@cache
def _files_of(dotted_name: str) -> list[Path]:
    files: list[Path] = []
    place = PACKAGE
    for name in dotted_name.split(".")[1:]:
        files += filter(Path.is_file, [place / f"{name}.py", place / name / "__init__.py"])
        place /= name
    # The library's own __init__.py names every public class but loads none, so it counts only if one is asked for.
    return files or [PACKAGE / "__init__.py"]
