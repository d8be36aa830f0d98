"""Our value for each published one."""

from typing import Any

import numpy as np

from stochipm.model.terms import logistic
from stochipm.pipeline.job import Job, script
from stochipm.report.replication import claim, compare, ess_values, exact, fitted, step_is_ess, under
from stochipm.report.rows import total_elasticity
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml


def at_zero(grid: dict[str, Any]) -> float:
    return float(np.exp(np.interp(0, grid["invader.intercept"], grid["log_lambda_s"])))


@script
def main(job: Job) -> None:
    tests, summary, resident = job.read("fit")["tests"], job.read("summary")["summary"], job.read("resident")
    estimates = {
        "growth_year_f": "growth_year",
        "survival_size_chi2": "survival_size_after_year",
        "survival_year_chi2": "survival_year",
    }
    values = under("fit", {key: fitted(tests[name]["statistic"]) for key, name in estimates.items()})
    weights = (resident["plants"] * logistic(resident["logit_flowering"])).sum(axis=(0, 1))
    summary["flowering_size"]["cause"] = (
        "We count only the plants that survive to flower, as eq. 2.9 of the 2003 paper does. Without that "
        "weighting, which "
        f"the paper seems to have left out, the mean is {np.average(np.exp(resident['size']), weights=weights):.1f} mm."
    )
    searches, grid = ess_values(job.read("constrained"), job.read("step")), job.read("grid")
    searches["step_flowering_size"] = {
        **searches["step_flowering_size"],
        "cause": "The landscape is a flat ridge, on which the paper's search stopped early.",
    }
    advantage = job.read("advantage")["lambda_s"]
    advantage["cause"] = (
        "The paper gives only a round figure, from one run of 5,000 years. No invader on our grid does better "
        f"than {np.exp(grid['log_lambda_s'].max()):.3f}, so the gap is not a matter of where the ESS lies."
    )
    values |= under("table1", summary) | under("table2", searches) | {"text.ess_advantage": advantage}
    values["text.step_is_ess"] = step_is_ess(job.read("step"))
    for name in ("constant", "stochastic"):
        values[f"text.fecundity_elasticity_{name}"] = total_elasticity(job.read(f"{name}_elasticities"), "fecundity")
    values["figure2.years_selecting_larger"] = exact(
        sum(year["sensitivity"] < 0 for year in job.read("years")["years"])
    )
    early = {name: at_zero(job.read(name)) for name in ("constant", "recruits", "survival")}
    for key, name, sign in (("recruitment", "recruits", -1), ("survival", "survival", 1)):
        evidence = f"λs is {early[name]:.3f}, against {early['constant']:.3f}."
        values[f"figure5.early_flowering_{key}"] = claim(sign * (early[name] - early["constant"]) > 0, evidence)
    write_csv(job.output[0], compare("childs2004", read_yaml(job.shipped("published")), values, job.params.stored))
