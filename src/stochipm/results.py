"""Results as typed objects that go to a JSON stage file and come back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

import numpy as np

from stochipm.errors import ResultWarning
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class Result:
    """Its fields are the keys of the file."""

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        return _restored(cls, content)


def _restored(kind: Any, value: Any) -> Any:
    if kind == Array:
        array = np.array(value)
        return array if array.dtype.kind == "i" else array.astype(float)
    if kind is float and value is None:  # JSON has no NaN
        return math.nan
    if kind is ResultWarning:  # stage files hold warnings as text
        return ResultWarning(value) if isinstance(value, str) else value
    if get_origin(kind) is UnionType:
        (other,) = set(get_args(kind)) - {NoneType}
        return None if value is None else _restored(other, value)
    if get_origin(kind) is dict:
        return {key: _restored(get_args(kind)[1], item) for key, item in value.items()}
    if get_origin(kind) is list:
        return [_restored(get_args(kind)[0], item) for item in value]
    if is_dataclass(kind) and isinstance(kind, type):
        kinds = get_type_hints(kind)
        return kind(**{name: _restored(kinds[name], value[name]) for name in kinds if name in value})
    return value
