"""Our value for each published one."""

from itertools import combinations

import numpy as np
from refit import refitted
from symbols import SYMBOLS

from stochipm.pipeline.job import Job, script
from stochipm.report.replication import Basis, claim, compare, ess_values, fitted, step_is_ess, under
from stochipm.report.rows import parameter_rows
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml

COLUMNS = {
    "table5.mean": "sensitivity",
    "table5.variance": "sensitivity_variance",
    "table6.total": "elasticity",
    "table6.mean": "elasticity_mean",
    "table6.sd": "elasticity_sd",
}


@script
def main(job: Job) -> None:
    fit, kernel, parameters = job.read("fit"), job.read("elasticities"), job.read("sensitivities")
    values = under("fit", {f"growth_{name}": fitted(value) for name, value in fit["growth_years"].items()})
    values |= under("table2", {key: fitted(value) for key, (value, _) in refitted(fit).items()})
    for (i, first), (j, second) in combinations(enumerate(("e", "eS", "emu", "esigma")), 2):
        values[f"table4.{first}_{second}"] = {key: kernel[f"correlation.{key}"][i, j] for key in ("value", "mc_se")}
    for prefix, measure in COLUMNS.items():
        for row in parameter_rows(parameters, [measure]):
            values[f"{prefix}.{SYMBOLS[row['coefficient']][0]}"] = {
                "value": row[measure],
                "mc_se": row[f"{measure}_mc_se"],
            }
    values["table5.variance.bg"]["cause"] = (
        "Ours is the exact derivative. The paper used 5% finite differences, which give −1.63, and a run a tenth as "
        "long, in which the estimate has an sd of 0.12. Its value is 1.7 of those sds away."
    )
    values["table6.mean.aR"]["cause"] = (
        "A misprint in the paper: its own total, 3.06, less its elasticity to the sd, −0.02, is 3.08."
    )
    keys = {name: key for name, (key, _) in SYMBOLS.items()}
    keys |= {"growth.intercept & recruit_size.intercept": "ag_aR", "survival, all terms": "survival", "r2": "r2"}
    for method, shares in job.read("ltre")["shares"].items():
        values |= {f"table7.{method}.{keys[term]}": share for term, share in shares.items() if term in keys}
    values |= under("text", ess_values(job.read("ess"), job.read("step")))
    values["text.step_is_ess"] = step_is_ess(job.read("step"))
    by_size = np.abs(parameters["seeds.sensitivity_variance"].sum(axis=(0, 1)))
    values["figure3.seed_variance_peak"] = {
        "value": float(np.exp(parameters["size"][by_size.argmax()])),
        "mc_se": None,
        "cause": "Our curve is over the parent's size. The authors' public script transposes the perturbation, so that "
        "theirs follows the recruit's. When we transpose it, our peak too moves to the size of small recruits.",
    }
    estimate, ess = (
        max(np.exp(job.read(f"{name}{count}")["log_lambda_s"]["value"]) for count in (6, 7))
        for name in ("estimate", "ess")
    )
    values["figure6.estimate_invaded"] = claim(estimate > 1.01, f"The best has λs = {estimate:.4f}.")
    values["figure6.ess_resists"] = claim(ess <= 1.002, f"The best has λs = {ess:.4f}.")
    write_csv(
        job.output[0],
        compare("rees2009", read_yaml(job.shipped("published")), values, job.params.stored, Basis.PUBLISHED),
    )
