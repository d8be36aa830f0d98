"""Both traits, against seed mortality and against the variation between years."""

import pandas as pd

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.dormancy import joint_ess_figure


@script
def main(job: Job) -> None:
    joint_ess_figure(pd.read_csv(job.input.ess)).save(job.output)
