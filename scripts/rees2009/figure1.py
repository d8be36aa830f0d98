"""Elasticities to kernel values."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009_figures import surfaces_figure


@script
def main(job: Job) -> None:
    measures = ("mean_kernel_elasticity", "elasticity", "elasticity_mean", "elasticity_sd")
    surfaces_figure(job.read("elasticities"), "kernel", measures).save(job.output)
