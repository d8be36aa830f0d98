"""The labels of the column `by`, each of which gets a model of its own."""

from collections.abc import Sequence

from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError

MOST_LEVELS = 30


def check_levels(levels: Sequence[str], study: CensusSettings) -> None:
    if study.by and not 2 <= len(levels) <= MOST_LEVELS:
        raise InputError(
            f"{study.source}: by: '{study.by}' has {len(levels):,} labels. Choose a column with 2 to {MOST_LEVELS}."
        )
