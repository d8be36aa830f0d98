"""The ESS of Childs et al. (2003, 2004), with the uncertainty that it inherits from the census."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from stochipm.files import StageContent
from stochipm.report.tables import Row
from stochipm.study.summary import search_estimates

FEWEST_REPLICATES = 10


def ess_interval_rows(paper: str, ess: StageContent, batches: Sequence[StageContent]) -> list[Row]:
    """Give each quantity a 95% percentile interval, over the bootstrap replicates in which it is defined."""
    replicates = [replicate["values"] for batch in batches for replicate in batch["replicates"]]
    estimates = search_estimates(ess)
    del estimates["finite_ess"]
    rows: list[Row] = []
    for name, estimate in estimates.items():
        row = {"paper": paper, "quantity": name} | asdict(estimate)
        values = [replicate[name] for replicate in replicates if replicate.get(name) is not None]
        if len(values) >= FEWEST_REPLICATES:
            lower, upper = np.quantile(values, [0.025, 0.975], method="median_unbiased")
            row |= {"lower": lower, "upper": upper, "replicates": len(values)}
        rows.append(row | {"of": len(replicates)})
    return rows
