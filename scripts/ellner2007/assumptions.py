"""How far the ESS moves with our assumptions and methods."""

from stochipm.pipeline.job import Job, script
from stochipm.report.rows import ess_row
from stochipm.report.tables import with_error, write_table

CASES = {
    "default": "Default settings",
    "simplex": "Nelder-Mead search",
    "cv25": "Recruits vary, CV 0.25",
    "cv75": "Recruits vary, CV 0.75",
    "age5": "Last age class 5",
    "age9": "Last age class 9",
    "fine": "A finer size mesh",
    "paper_mesh": "The paper's 50 x 50 x 8 states",
    "constant": "Constant environment",
}


@script
def main(job: Job) -> None:
    rows = []
    for name, label in CASES.items():
        ess = job.read(name)
        threshold = {key: values[2] for key, values in ess["thresholds"].items()}
        row = ess_row(label, ess, ["plants"])
        rows.append(
            {key: value for key, value in row.items() if not key.startswith("size")}
            | with_error("half_flower_at_age_3", threshold)
        )
    write_table(job.output, rows, job.params.caption)
