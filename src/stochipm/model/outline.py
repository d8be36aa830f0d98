"""A user's life cycle, before a census has given it its rates."""

import re
from typing import Any

from stochipm.model.covariates import words_of


def left_to_the_census(model: dict[str, Any]) -> set[str]:
    """The names that a user's model uses, and does not define."""
    return words_of(model) - {name for key in ("rates", "parameters", "totals") for name in model.get(key, ())}


def check_outline(model: dict[str, Any]) -> None:
    """Refuse a model that is not laid out as a life cycle. The rest is checked once the census has filled it in."""
    for key in ("stages", "transitions", "parameters", "rates", "totals", "environment"):
        if not isinstance(model.get(key, None if key in ("stages", "transitions") else {}), dict):
            raise ValueError(
                f"model: beside a census it must be a life cycle of format 2, with 'key: value' lines under '{key}'."
            )
    for name, transition in model["transitions"].items():
        if not isinstance(transition, dict):
            raise ValueError(f"model: transitions.{name}: expected 'key: value' lines.")


def uses_rate(model: dict[str, Any], rate: str) -> bool:
    return any(is_name_of(name, rate) for name in left_to_the_census(model))


def is_name_of(name: str, rate: str) -> bool:
    """Whether this is one of the names that a rate's fit gives to its expressions and its parameters."""
    return re.fullmatch(rf"{rate}(_logit|_sd|_variance)?(_if_\w+)?(\..*)?", name) is not None
