"""A census as it would be had one guess gone the other way."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from stochipm.census.census import Census
from stochipm.model.scale import Transform


@dataclass(frozen=True)
class Guess:
    """A guess in words, for the sentence: '`taken`. λ is ... that way, and ... if `otherwise`. `advice`'"""

    taken: str
    otherwise: str
    advice: str


@dataclass(frozen=True)
class AlternativeReading:
    guess: Guess
    census: Census
    size_transform: Transform


def readings_to_dict(readings: Sequence[AlternativeReading]) -> dict[str, Any]:
    words = [[*astuple(reading.guess), reading.size_transform] for reading in readings]
    content = {"words": np.array(words, str).reshape(-1, 4)}
    for number, reading in enumerate(readings):
        content |= reading.census.to_dict(f"{number}.")
    return content


def readings_from_dict(content: dict[str, Any]) -> list[AlternativeReading]:
    return [
        AlternativeReading(Guess(taken, otherwise, advice), Census.from_dict(content, f"{number}."), transform)
        for number, (taken, otherwise, advice, transform) in enumerate(content["words"].tolist())
    ]
