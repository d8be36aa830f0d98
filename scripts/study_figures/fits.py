"""Draw each rate's data, fit and residuals."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.fits import fits_figure


@script
def main(job: Job) -> None:
    fits_figure(job.read("fit")).save(job.output)
