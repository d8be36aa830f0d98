"""Which names a model file uses, and its covariates if they are in a file of their own."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

WORD = re.compile(r"[^\W\d][\w.]*")
VARIABLE = re.compile(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*\()")  # not a function, nor the e of 1e-3


def words_of(content: Mapping[str, Any]) -> set[str]:
    """Every word in the expressions of a model file, which need not have been checked yet."""
    return set(WORD.findall(_expressions(content)))


def _undefined_names(content: Mapping[str, Any]) -> set[str]:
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
    return " ".join(texts(sections))


def with_covariates(content: dict[str, Any], folder: Path, supplied: Collection[str] = ()) -> dict[str, Any]:
    """The keys of a model file, with its table of covariates in place of the table's path.

    Columns that the model never names may hold anything. `supplied` are the names that a census will define.
    """
    environment = content.get("environment")
    if not isinstance(environment, dict) or not isinstance(environment.get("covariates"), str):
        return content
    from stochipm.model.covariate_file import read_covariate_file  # few models need the readers of tables

    path = folder / environment["covariates"]
    table = read_covariate_file(path, words_of(content), _undefined_names(content) - set(supplied))
    return content | {"environment": environment | {"covariates": table}}
