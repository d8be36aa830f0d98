"""Draw the mean kernel."""

from stochipm.analysis.kernel_views import kernel_views
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.kernels import kernel_figure


@script
def main(job: Job) -> None:
    kernel_figure(kernel_views(Stationary(load_system(job)))).save(job.output)
