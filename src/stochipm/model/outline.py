"""The layout of a model file and the names that it uses, before it is checked or a census has given it rates."""

import re
from collections.abc import Mapping
from typing import Any

WORD = re.compile(r"[^\W\d][\w.]*")
VARIABLE = re.compile(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*\()")  # not a function, nor the e of 1e-3


def words_of(content: Mapping[str, Any]) -> set[str]:
    """Every word in the expressions of a model file."""
    return set(WORD.findall(_expressions(content)))


def undefined_names(content: Mapping[str, Any]) -> set[str]:
    """The variables that a model file uses, and that are none of its rates, parameters or totals."""
    sections = (content.get(section) for section in ("rates", "parameters", "totals"))
    defined = {name for section in sections if isinstance(section, Mapping) for name in section}
    return set(VARIABLE.findall(_expressions(content))) - defined


def _expressions(content: Mapping[str, Any]) -> str:
    def texts(value: Any) -> list[str]:
        if not isinstance(value, Mapping):
            return [str(value)]
        return [text for key, item in value.items() if key not in ("from", "to") for text in texts(item)]

    sections = {section: content.get(section) for section in ("rates", "totals", "transitions")}
    return "; ".join(texts(sections))  # with a space, a name before a bracket in the next would look like a function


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
    return any(is_name_of(name, rate) for name in undefined_names(model))


def is_name_of(name: str, rate: str) -> bool:
    """Whether this is one of the names that a rate's fit gives to its expressions and its parameters."""
    return re.fullmatch(rf"{rate}(_logit|_sd|_variance)?(_if_\w+)?(\..*)?", name) is not None
