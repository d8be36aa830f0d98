"""Correlations among the kernel elasticities."""

from typing import Any

from stochipm.pipeline.job import Job, script
from stochipm.report.tables import with_error, write_table


@script
def main(job: Job) -> None:
    result, names = job.read("elasticities"), ["mean_kernel", "stochastic", "to_the_mean", "to_the_sd"]
    value, error = result["correlation.value"], result["correlation.mc_se"]
    rows = []
    for i, name in enumerate(names[:-1]):
        row: dict[str, Any] = {"elasticity": name}
        for j in range(i + 1, len(names)):
            row |= with_error(names[j], {"value": value[i, j], "mc_se": error[i, j]})
        rows.append(row)
    write_table(job.output, rows, job.params.caption)
