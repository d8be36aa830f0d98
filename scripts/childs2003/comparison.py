"""Our value for each published one."""

from stochipm.pipeline.job import Job, script
from stochipm.report.replication import compare, ess_values, exact, fitted, step_is_ess, under
from stochipm.report.rows import total_elasticity
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml


@script
def main(job: Job) -> None:
    fit = job.read("fit")
    regressions, tests = fit["regressions"], {name: test["statistic"] for name, test in fit["tests"].items()}
    estimates = {
        f"{rate}_{term}": value
        for rate, regression in regressions.items()
        for term, value in regression["coefficients"].items()
    }
    estimates |= {f"{name}_chi2": value for name, value in tests.items()}
    estimates |= {
        "growth_slope": estimates["growth_size"],
        "growth_f": tests["growth_size"],
        "survival_logit": estimates["survival_intercept"],
        "recruit_mean": estimates["recruit_size_intercept"],
        "recruit_variance": estimates["recruit_size_variance"],
    }
    searches = ess_values(job.read("constrained"), job.read("step"))
    text = {
        "step_threshold": searches["step_threshold"],
        "step_is_ess": step_is_ess(job.read("step")),
        "look_ahead": exact(job.read("average_year")["look_ahead"]),
        "ess_advantage": job.read("advantage")["lambda_s"],
        "fine_tuning": job.read("fine_tuning")["lambda_s"],
        "fecundity_elasticity": total_elasticity(job.read("elasticities"), "fecundity"),
    }
    values = under("fit", {name: fitted(value) for name, value in estimates.items()})
    values |= under("table1", job.read("resident")["summary"]) | under("table2", searches) | under("text", text)
    write_csv(job.output[0], compare("childs2003", read_yaml(job.shipped("published")), values, job.params.stored))
