"""Strict reading of the YAML files that people write by hand."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from stochipm.errors import InputError, suggest

VERBATIM = ("where", "missing")  # the sections whose values are cells of a census
SPLIT = "inside {{ }}, a comma split an expression at '{}'. Put quotes round it."
WITH_EXPONENT = re.compile(r"\d+\.?\d*[eE][-+]?\d+")  # YAML reads 1e4 as text
LONGEST_SHOWN = 200  # characters of a wrong value
DEEPEST = 100  # of lists and mappings inside one another
MOST_REPEATED = 200_000  # values that aliases stand for; a long text counts as several
CHARACTERS_A_VALUE = 100


class Schema(BaseModel):
    """An immutable section of a file, in which an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields, read = {field.alias or name: field for name, field in cls.model_fields.items()}, dict(data)
        for key, value in data.items():
            if key not in fields and value is None and ")" in str(key):
                raise ValueError(SPLIT.format(key))
            if key not in fields:
                raise ValueError(f"unknown key '{key}'. {suggest(key, fields)}")
            if isinstance(value, bool) and not _takes_yes(fields[key].annotation):
                raise ValueError(f"'{key}' is not a yes/no setting; give a value, in quotes if it is text.")
            if isinstance(value, str) and WITH_EXPONENT.fullmatch(value) and _takes_integer(fields[key].annotation):
                read[key] = float(value)
        return read

    @classmethod
    def parse(cls, data: Any, source: object) -> Self:
        """Validate `data`; `source` names where it came from in any error."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError("\n".join(f"{source}: {line}" for line in _explain(error))) from None


def _takes_yes(annotation: Any) -> bool:
    return annotation is bool or Literal[True] in get_args(annotation)


def _takes_integer(annotation: Any) -> bool:
    return annotation is int or (get_origin(annotation) is not list and any(map(_takes_integer, get_args(annotation))))


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= LONGEST_SHOWN else f"{text[:LONGEST_SHOWN]}…"


def _explain(error: ValidationError) -> list[str]:
    lines: dict[str, str] = {}
    for problem in error.errors():
        # pydantic puts the name of each branch of a union in the path; one line for the key is enough
        path = [
            str(part) for part in problem["loc"] if not re.search(r"\[|^(constrained-)?(float|int|str)$", str(part))
        ]
        if problem["type"] == "missing":
            message = "this key is required; add it."
        elif problem["type"] == "value_error":
            message = problem["msg"].removeprefix("Value error, ")
        elif problem["input"] is None and path and path[-1].endswith(")"):
            path, message = path[:-1], SPLIT.format(path[-1])
        elif isinstance(problem["input"], bool) and "[key]" in problem["loc"]:
            path, message = path[:-1], "a name here reads as yes or no. Put quotes round it."
        elif problem["type"] in ("model_type", "dict_type"):
            message = f"expected 'key: value' lines, not {_shown(problem['input'])}."
        else:
            message = f"{problem['msg'].replace('Input should', 'should')}, not {_shown(problem['input'])}."
        lines.setdefault(".".join(path), message)
    return [f"{key}: {message}" if key else message for key, message in lines.items()]


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:  # YAML would keep the last and lose the first
                    raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is given twice", key.start_mark)
                seen.add(key.value)
        self.flatten_mapping(node)
        node.value = [(key, _as_written(value) if key.value in VERBATIM else value) for key, value in node.value]
        return dict(super().construct_mapping(node, deep))

    def construct_integer(self, node: yaml.ScalarNode) -> int:
        """YAML would read 050 as 40."""
        return int(node.value) if re.fullmatch(r"[-+]?[0-9]+", node.value) else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)


def _as_written(node: yaml.Node, depth: int = 2) -> yaml.Node:
    """A copy in which values are text. YAML would read the label 010 as 8, 1.10 as 1.1, and no as false."""
    if isinstance(node, yaml.MappingNode) and depth == 2:
        pairs = [
            (key, _as_written(value, 2)) if key.tag.endswith(":merge") else (_as_written(key, 0), _as_written(value, 1))
            for key, value in node.value
        ]
        return yaml.MappingNode(node.tag, pairs, node.start_mark, node.end_mark)
    if isinstance(node, yaml.SequenceNode) and depth == 1:
        return yaml.SequenceNode(
            node.tag, [_as_written(item, 0) for item in node.value], node.start_mark, node.end_mark
        )
    if isinstance(node, yaml.ScalarNode) and depth < 2 and (node.value or node.style):
        return yaml.ScalarNode("tag:yaml.org,2002:str", node.value, node.start_mark, node.end_mark)
    return node


def read_yaml(path: str | Path) -> dict[str, Any]:
    try:
        content = Path(path).read_bytes()
        _check_size(yaml.parse(content, _Loader))
        data = yaml.load(content, _Loader)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{path}, line {line}: {error.problem}. Fix the YAML there.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: is not YAML text. Save it as UTF-8.") from None
    if not isinstance(data, dict | None):
        raise InputError(f"{path}: expected 'key: value' lines.")
    return data or {}


def as_lines(keys: Mapping[str, Any]) -> str:
    """As a user would write them."""
    return yaml.safe_dump(dict(keys), sort_keys=False, allow_unicode=True, width=1000).rstrip()


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, section by section."""
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if nested else value
    return merged


def _check_size(events: Iterable[yaml.Event]) -> None:
    """Refuse YAML whose aliases loop or multiply. It is a few lines long, and endless once read."""
    anchored: dict[str | None, tuple[int, int]] = {}  # by anchor: its number of values, and their depth
    unfinished: list[tuple[str | None, int, int]] = []  # each open list or mapping: its anchor, and those so far
    repeated = 0
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, 1, 1))
            anchor, values, depth = None, 0, 0
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values, depth = unfinished.pop()
        elif isinstance(event, yaml.ScalarEvent):
            anchor, values, depth = event.anchor, 1 + len(event.value) // CHARACTERS_A_VALUE, 0
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == inside for inside, _, _ in unfinished):
                raise _refusal(event, f"the alias *{event.anchor} is inside its own anchor, so it loops for ever")
            anchor, (values, depth) = None, anchored.get(event.anchor, (1, 0))
            repeated += values
            if repeated > MOST_REPEATED:
                problem = (
                    f"with *{event.anchor}, aliases multiply to {repeated:,} values; the most is {MOST_REPEATED:,}"
                )
                raise _refusal(event, problem)
        else:
            continue
        if len(unfinished) + depth > DEEPEST:
            raise _refusal(event, f"lists or mappings are nested more than {DEEPEST} deep")
        anchored[anchor] = values, depth
        if unfinished:
            outer, before, deepest = unfinished[-1]
            unfinished[-1] = outer, before + values, max(deepest, depth + 1)


def _refusal(event: yaml.Event, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(None, None, problem, event.start_mark)  # type: ignore[arg-type]
