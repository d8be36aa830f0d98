"""A study's report. The page itself is workflow/report/study.html."""

from typing import Any

import yaml

from stochipm.analyses.demography import Demography
from stochipm.analyses.ess import EssReport
from stochipm.analyses.resident import ResidentSummary
from stochipm.census.account import Account
from stochipm.files import write_text
from stochipm.model.life_cycle import LifeCycle
from stochipm.perturbation.ltre import Ltre
from stochipm.perturbation.parameters import Sensitivities
from stochipm.pipeline.inputs import load_model
from stochipm.pipeline.job import Job, script
from stochipm.report.equations import equations_of_file
from stochipm.report.html import render
from stochipm.report.meanings import meaning
from stochipm.report.tables import read_csv
from stochipm.schema import as_lines
from stochipm.studies.bootstrap import RISK
from stochipm.studies.outlook import as_it_is, coverage_doubt, why_withheld
from stochipm.studies.rejections import Rejections


def about_census(job: Job) -> dict[str, Any]:
    guesses = [
        {
            "as read": guess["taken"],
            "λ as read": guess["lambda_as_taken"],
            "if instead": guess["otherwise"],
            "λ then": guess["lambda_otherwise"] or "no model can be fitted",
        }
        for guess in read_csv(job.input.guesses)
    ]
    account = Account.from_dict(job.read("checks"))
    return {
        "account": account,
        "doubtful_rows": sum(len(finding.lines) for finding in account.findings),
        "findings": [text[0].upper() + text[1:] for text in map(str, account.findings)],
        "audit": job.read("audit"),
        "guesses": guesses,
        "plots": read_csv(job.input.plots),
        "fit_notes": job.read("fit")["notes"],
    }


@script
def main(job: Job) -> None:
    study, model, summary = job.params.study, load_model(job), read_csv(job.input.summary)
    values = {row["quantity"]: float(row["value"] or "nan") for row in summary}
    ess = EssReport.from_dict(job.read("ess_stage")) if job.input.ess_stage else None
    general, rejections = isinstance(model, LifeCycle), job.read_if_any("rejections_stage")
    withheld = why_withheld(rejections)
    # With establishment frozen, a regulated population runs a risk that it does not have.
    hidden = {f"{RISK}_fixed_establishment", RISK if withheld else None}
    summary = [row for row in summary if row["quantity"] not in hidden]
    page = render(
        job.shipped("template"),
        f"Study: {job.wildcards.study}",
        job.shipped("stylesheet"),
        name=job.wildcards.study,
        study=study,
        files=job.input,
        simulated=job.params.simulated,
        general=general,
        citation=model.citation if isinstance(model, LifeCycle) else "",
        equations=equations_of_file(model) if isinstance(model, LifeCycle) else None,
        census=about_census(job) if "census" in study else None,
        results=[row | {"quantity": meaning(row["quantity"], general), "name": row["quantity"]} for row in summary],
        has_errors=any(float(row["mc_se"] or 0) > 1e-9 for row in summary),
        evicted=max(values.get("survivors_evicted", 0), values.get("recruits_evicted", 0)),
        bootstrap=job.read("bootstrap"),
        resident=ResidentSummary.from_dict(job.read("summary_stage")),
        demography=Demography.from_dict(job.read("demography_stage")),
        sensitivities=Sensitivities.from_dict(job.read("sensitivities_stage")),
        ltre=Ltre.from_dict(job.read("ltre_stage")),
        forecast=as_it_is(job.read("forecast_stage")),
        withheld=withheld,
        rejected=rejections and Rejections.from_dict(rejections),
        as_lines=as_lines,
        limited_ess=job.read_if_any("limited_ess_stage"),
        groups=job.read_if_any("groups"),
        coverage=coverage_doubt(job.read("bootstrap").get("sampled_years"), rejections),
        ess=ess,
        seed=job.seed,
        settings=yaml.safe_dump(study if ess else study | {"search": None}, sort_keys=False, allow_unicode=True),
    )
    write_text(job.output[0], page)
