"""The vital rates, written out from the model file."""

from stochipm.model.model import FloweringModel
from stochipm.pipeline.job import Job, script
from stochipm.report.papers.ellner2007 import vital_rate_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    write_table(job.output, vital_rate_rows(FloweringModel.load(job.input.model)), job.params.caption)
