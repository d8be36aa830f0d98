"""What a drafted study leaves for its user to answer."""

from collections.abc import Iterator, Mapping
from typing import Any

from stochipm.errors import InputError

UNANSWERED = "<answer>"
QUESTIONS = {
    "life_cycle": "Is flowering, or breeding, fatal? Answer monocarpic if so, and iteroparous if not.",
    "mortality": "Could a plant that flowered at a census die of other causes before the next? Answer "
    "after_flowering if so, as when size and flowering are scored together; before_flowering if only survivors flower.",
    "where": "Which species, or which sex, is this study of? A model usually counts females. Give a label or a list.",
    "decimal": "Is the decimal mark '.' or ','? Some numbers, such as 1,234, could be read either way.",
    "columns.size": "Which column holds size?",
    "columns.flowered": "Which column says whether a plant flowered, or counts its flowers? For a column of codes, "
    "such as 1 and 2, name one that you make with derive: {bloom: code == 2}.",
    "columns.id": "Which column, or list of columns, tells plants apart?",
    "columns.year": "Which column holds the year or date?",
    "given.seeds": "How many seeds does a flowering plant set? Give a line for the log of that, on the model's "
    "size; or name a count as columns.seeds, and remove this.",
    "given.recruit_size": "How large are recruits? Give the mean and variance on the model's scale; or name "
    "columns.recruit, and remove this.",
    "given.recruits": "How many recruits appear in a year? List one count or several.",
}


def _unanswered(value: Any, key: str) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _unanswered(item, f"{key}.{name}" if key else str(name))
    elif value == UNANSWERED or (isinstance(value, list) and UNANSWERED in value):
        yield next((asked for asked in QUESTIONS if f"{key}.".startswith(f"{asked}.")), key)


def open_questions(study: Mapping[str, Any]) -> list[str]:
    return [f"{key}: {QUESTIONS.get(key, 'Give a value.')}" for key in dict.fromkeys(_unanswered(study, ""))]


def refuse_unanswered(study: Mapping[str, Any], source: str) -> None:
    if questions := open_questions(study):
        raise InputError("\n  ".join([f"{source}: replace each {UNANSWERED} with your answer.", *questions]))
