"""Between size as it is measured and size on a model's scale."""

from typing import Any, Literal

import numpy as np

Transform = Literal["log", "log1p", "none"]


def to_model_scale(measured: Any, transform: Transform) -> Any:
    if transform == "none":
        return measured
    return np.log(measured) if transform == "log" else np.log1p(measured)


def to_measured(size: Any, transform: Transform) -> Any:
    if transform == "none":
        return size
    return np.exp(size) if transform == "log" else np.expm1(size)
