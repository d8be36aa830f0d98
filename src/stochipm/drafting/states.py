"""Yes-or-no columns that a study could derive from a column of words, such as a plant's status."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stochipm.census.spelling import tidy
from stochipm.drafting.survey import Column
from stochipm.drafting.vocabulary import Name
from stochipm.montecarlo import Array

MOST_STATES = 12
STATES = {"dead": "is_dead", "dormant": "is_dormant", "recruit": "is_new", "flowered": "is_flowering"}
LETTERS = {"dead": "d|x", "recruit": "s|sd", "flowered": "f|r"}  # only in a column that is named as a state
NAMED_AS_STATE = "status|state|stage|fate|class|estado|etat|stade"
UNKNOWN = r"miss\w*|lost|unk\w*|not[ _-]?(found|seen|\w+ed)|no[ _-]?(data|tag)|tag[ _-]?lost|nf|tnf"
NEGATIONS = r"no[nt]?\w*|pre\w*|un\w+|ir\w+"


def in_expression(header: str) -> str:
    return header if re.fullmatch(r"[A-Za-z][\w.]*", header, re.ASCII) else f"`{header}`"


def derived(header: str, like: Column, meaning: str, numbers: Array, expression: str) -> Column:
    name = replace(like.name, words=(meaning,))
    return Column(header, name, numbers, np.where(np.isnan(numbers), "", "1"), expression=expression)


def _labels_for(state: str, column: Column) -> list[str]:
    labels = []
    for label in column.distinct:
        name = Name.of(label)
        is_letter = column.name.has(NAMED_AS_STATE) and re.fullmatch(LETTERS.get(state, ""), tidy(label))
        if (is_letter or name.means(state)) and not name.has(NEGATIONS) and '"' not in label:
            labels.append(label)
    return labels


def states_in(columns: Sequence[Column]) -> Iterator[Column]:
    for column in columns:
        if column.is_numeric or not 1 <= len(column.distinct) <= MOST_STATES or column.name.means("plot", "species"):
            continue
        unknown = [label for label in column.distinct if re.fullmatch(UNKNOWN, tidy(label))]
        for state, header in STATES.items():
            if labels := _labels_for(state, column):
                quoted = ", ".join(f'"{label}"' for label in labels)
                test = f"== {quoted}" if len(labels) == 1 else f"in [{quoted}]"
                numbers = np.where(np.isin(column.labels, ["", *unknown]), np.nan, np.isin(column.labels, labels))
                header = f"{header}_next" if column.name.time > 0 or column.name.step > 0 else header
                found = derived(header, column, state, numbers, f"{in_expression(column.header)} {test}")
                yield replace(found, unknown=(column.header, unknown) if unknown else None)
