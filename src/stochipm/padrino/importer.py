"""Import the database: write a model file for each parameter set, and run it."""

import logging
import textwrap
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from stochipm.errors import InputError, suggest
from stochipm.files import write_text
from stochipm.padrino.evaluation import ImportResult, evaluate, failure
from stochipm.padrino.parameter_sets import ParameterSet, parameter_sets_of, year_indices
from stochipm.padrino.tables import read_database
from stochipm.padrino.translate import translate

log = logging.getLogger(__name__)


def read_parameter_sets(folder: str, padrino_years: Collection[str]) -> list[ParameterSet]:
    """Every parameter set of every model. A model whose sets cannot be read is listed once, with the reason."""
    entries, sets = read_database(folder), list[ParameterSet]()
    years = year_indices(entries, padrino_years)
    for name, entry in entries.items():
        try:
            sets += parameter_sets_of(entry, years.get(name, ()))
        except InputError as error:
            sets.append(ParameterSet(entry, "", {"": {}}, f"in ParSetIndices, {error}"))
    files = Counter(one.stem.casefold() for one in sets)
    clash = "its file would have the name of another's."
    return [one if files[one.stem.casefold()] == 1 else replace(one, error=clash) for one in sets]


def content_of(folder: str, padrino_years: Collection[str], stem: str) -> dict[str, Any]:
    """The keys that the model file named `stem` will have, without writing it."""
    sets = {one.stem: one for one in read_parameter_sets(folder, padrino_years)}
    if stem not in sets:
        raise InputError(f"PADRINO has no model '{stem}'. {suggest(stem, sets)}")
    try:
        return translate(sets[stem]).content
    except InputError as error:
        raise InputError(f"PADRINO's {stem} cannot be imported: {error} Choose another.") from None


def import_model(parameter_set: ParameterSet, folder: Path, seed: int) -> ImportResult:
    """Run a model, and write its file. A failure is returned and not raised, so that it does not stop the rest."""
    try:
        translation = translate(parameter_set)
        evaluation = evaluate(translation, seed)
    except InputError as error:
        return failure(error)
    except RecursionError:
        return failure("its formulas are nested too deeply.")
    if evaluation.growth:
        keys = yaml.dump(translation.content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)
        write_text(folder / f"{parameter_set.stem}.yaml", "".join(_comments(evaluation)) + keys)
    log.info("%s: %s", parameter_set.stem, evaluation.status)
    return evaluation


def _comments(evaluation: ImportResult) -> Iterator[str]:
    lines = ["Translated as written. Which kernels are births is our reading. Copy this file before you edit it."]
    for line in [*lines, *(f"Fault: {fault}" for fault in evaluation.faults), *evaluation.remarks]:
        printable = "".join(letter if letter.isprintable() else " " for letter in line)
        yield from (f"# {part}\n" for part in textwrap.wrap(printable, 118))


class _Dumper(yaml.SafeDumper):
    """Writes each key on a line of its own, and each list on one line."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> yaml.SequenceNode:
        return super().represent_sequence(tag, sequence, True)

    def ignore_aliases(self, data: Any) -> bool:
        return True
