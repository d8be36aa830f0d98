"""How far the ESS moves with our assumptions and methods."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.ellner2007 import assumption_row
from stochipm.report.tables import write_table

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
    rows = [assumption_row(label, job.read(name)) for name, label in CASES.items()]
    write_table(job.output, rows, job.params.caption)
