"""Intervals across bootstrap replicates."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

FEWEST_REPLICATES = 10


def intervals(replicates: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """95% percentile intervals, each over the replicates in which its quantity is defined."""
    replicates, found = list(replicates), {}
    for name in dict.fromkeys(name for replicate in replicates for name in replicate["values"]):
        values = [value for replicate in replicates if (value := replicate["values"].get(name)) is not None]
        if len(values) >= FEWEST_REPLICATES:
            lower, upper = np.quantile(values, [0.025, 0.975], method="median_unbiased")
            found[name] = {"lower": lower, "upper": upper, "replicates": len(values)}
    return {
        "replicates": len(replicates),
        "outcomes": Counter(replicate["status"] for replicate in replicates),
        "intervals": found,
    }
