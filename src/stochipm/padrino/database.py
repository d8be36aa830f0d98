"""The whole database as model files, each with its outcome."""

import logging
import textwrap
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from stochipm.errors import InputError, suggest
from stochipm.files import write_text
from stochipm.padrino.outcomes import Outcome, failure, outcome_of
from stochipm.padrino.sets import Variant, variants_of, year_indices
from stochipm.padrino.tables import read_database
from stochipm.padrino.translate import translate

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Item:
    """A row of the shelf. It has no outcome until it has been run, or found impossible."""

    variant: Variant
    outcome: Outcome | None = None


def items_of(folder: str, said_to_be_years: Collection[str]) -> list[Item]:
    entries, items = read_database(folder), list[Item]()
    years = year_indices(entries, said_to_be_years)
    for name, entry in entries.items():
        try:
            items += map(Item, variants_of(entry, years.get(name, ())))
        except InputError as error:
            items.append(Item(Variant(entry, "", {"": {}}), failure(f"in ParSetIndices, {error}")))
    names = Counter(item.variant.stem.casefold() for item in items)
    twice = failure("its file would have the name of another's.")
    return [item if names[item.variant.stem.casefold()] == 1 else Item(item.variant, twice) for item in items]


def content_of(folder: str, said_to_be_years: Collection[str], stem: str) -> dict[str, Any]:
    """One model file's keys, without the file."""
    variants = {item.variant.stem: item.variant for item in items_of(folder, said_to_be_years)}
    if stem not in variants:
        raise InputError(f"PADRINO has no model '{stem}'. {suggest(stem, variants)}")
    try:
        return translate(variants[stem]).content
    except InputError as error:
        raise InputError(f"PADRINO's {stem} cannot be imported: {error} Choose another.") from None


def shelve(item: Item, folder: Path, seed: int) -> Outcome:
    """Write a model's file, and run it. One that fails must not stop the rest."""
    if item.outcome:
        return item.outcome
    try:
        translation = translate(item.variant)
        outcome = outcome_of(translation, seed)
    except InputError as error:
        return failure(error)
    except RecursionError:
        return failure("its formulas are nested too deeply.")
    if outcome.growth:
        write_text(folder / f"{item.variant.stem}.yaml", "".join(_comments(outcome)) + as_yaml(translation.content))
    log.info("%s: %s", item.variant.stem, outcome.status)
    return outcome


def _comments(outcome: Outcome) -> Iterator[str]:
    lines = ["Translated as written. Which kernels are births is our reading. Copy this file before you edit it."]
    for line in [*lines, *(f"Fault: {fault}" for fault in outcome.faults), *outcome.remarks]:
        printable = "".join(letter if letter.isprintable() else " " for letter in line)
        yield from (f"# {part}\n" for part in textwrap.wrap(printable, 118))


class _Dumper(yaml.SafeDumper):
    """A line for each key, but each list on one."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> yaml.SequenceNode:
        return super().represent_sequence(tag, sequence, True)

    def ignore_aliases(self, data: Any) -> bool:
        return True


def as_yaml(content: dict[str, Any]) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)
