"""Sizes at flowering."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.structure import flowering_sizes


@script
def main(job: Job) -> None:
    residents = {"Estimated strategy": "resident", "Constrained ESS": "constrained", "Step function": "step"}
    histogram = job.read("fit")["histograms"]["flowering"]
    flowering_sizes({label: job.read(name) for label, name in residents.items()}, histogram).save(job.output)
