"""Yes-or-no columns that a study could derive from a column of words, such as a plant's status."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stochipm.census.drafting.survey import SurveyedColumn
from stochipm.census.drafting.vocabulary import HeaderWords
from stochipm.montecarlo import Array
from stochipm.tables.cells import in_expression
from stochipm.tables.spelling import tidy

MOST_STATES = 12
STATES = {
    "dead": "is_dead",
    "alive": "is_alive",
    "dormant": "is_dormant",
    "recruit": "is_new",
    "flowered": "is_flowering",
}
LETTERS = {"dead": ("x",), "recruit": ("s", "sd"), "flowered": ("f", "r")}  # only in a column named as a state
YES, NO = ("ja", "j", "si", "sí", "sim", "oui", "x", "✓"), ("nein", "nee", "n", "no", "não", "non")
NAMED_AS_STATE = "status|state|stage|fate|class|estado|etat|stade"
UNKNOWN = r"miss\w*|lost|unk\w*|not[ _-]?(found|seen|\w+ed)|no[ _-]?(data|tag)|tag[ _-]?lost|nf|tnf"
NEGATIONS = r"no[nt]?\w*|pre\w*|un\w+|ir\w+"


def derived(header: str, like: SurveyedColumn, meaning: str, numbers: Array, expression: str) -> SurveyedColumn:
    name = replace(like.name, words=(meaning,))
    return SurveyedColumn(header, name, numbers, np.where(np.isnan(numbers), "", "1"), expression=expression)


def _labels_for(state: str, column: SurveyedColumn, returns: Array) -> list[str]:
    """Return the labels that mean a state. A D means dormant if its rows often are of plants that `returns` marks."""
    if column.name.means_only(state) and {tidy(label) for label in column.distinct} <= {*YES, *NO}:
        return [label for label in column.distinct if tidy(label) in YES]
    labels = []
    for label in column.distinct:
        name, letter = HeaderWords.of(label), tidy(label) if column.name.has(NAMED_AS_STATE) else None
        if letter == "d":
            is_meant = state == ("dormant" if returns[column.labels == label].mean() > 0.2 else "dead")
        else:
            is_word = state != "alive" and name.means(state) and not name.has(NEGATIONS)  # so are most other states
            is_meant = bool(is_word) or letter in LETTERS.get(state, ())
        if is_meant and '"' not in label:
            labels.append(label)
    return labels


def states_in(columns: Sequence[SurveyedColumn], returns: Array) -> Iterator[SurveyedColumn]:
    for column in columns:
        if column.is_numeric or not 1 <= len(column.distinct) <= MOST_STATES or column.name.means("plot", "species"):
            continue
        unknown = [label for label in column.distinct if re.fullmatch(UNKNOWN, tidy(label))]
        for state, header in STATES.items():
            if labels := _labels_for(state, column, returns):
                quoted = ", ".join(f'"{label}"' for label in labels)
                test = in_expression(column.header) + (f" == {quoted}" if len(labels) == 1 else f" in [{quoted}]")
                numbers = np.where(np.isin(column.labels, ["", *unknown]), np.nan, np.isin(column.labels, labels))
                if labels == column.distinct:  # a tick, and otherwise a blank
                    test, numbers = f"fill({test}, 0)", np.nan_to_num(numbers)
                header += {-1: "_before", 0: "", 1: "_next"}[column.name.time]
                if column.name.step >= 0:
                    header += f"_{column.name.step}"
                yield replace(derived(header, column, state, numbers, test), source=column.header, unknown=unknown)
