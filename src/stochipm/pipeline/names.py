"""Checks of the names in the config, which become the names of files and rules."""

import re
from collections.abc import Collection, Iterable

from stochipm.errors import InputError, suggest

NAME = r"[A-Za-z][A-Za-z0-9_-]{0,60}"
SIMULATED = re.compile(rf"results/models/({NAME})/simulated_census\.csv")  # a census that the workflow makes


def check_known(key: str, name: str, choices: Collection[str]) -> None:
    if name not in choices:
        raise InputError(f"config: {key}: '{name}' is unknown. {suggest(name, choices)}")


def check_names(section: str, names: Iterable[str], taken: Collection[str] = ()) -> None:
    """Refuse a name that cannot be a file's, that is taken, or that differs from another only in case."""
    seen: dict[str, str] = {}
    for name in names:
        if not re.fullmatch(NAME, name):
            raise InputError(
                f"config: {section}: {name!r} names files, so use only letters, digits, _ and -, a letter first."
            )
        if name.lower() in taken:
            raise InputError(f"config: {section}: the name '{name}' is taken. Choose another.")
        if seen.setdefault(name.lower(), name) != name:
            raise InputError(
                f"config: {section}: '{seen[name.lower()]}' and '{name}' differ only in case, so on macOS and Windows "
                "their results would overwrite each other. Rename one."
            )
