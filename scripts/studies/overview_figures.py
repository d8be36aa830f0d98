"""A study's life cycle, kernel, sensitivities and LTRE, for a model of either format."""

from stochipm.analysis.kernel_views import kernel_views
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.graph import graph_figure
from stochipm.report.figures.kernels import kernel_figure
from stochipm.report.figures.parameters import ltre_figure, sensitivities_figure


@script
def main(job: Job) -> None:
    system, elasticities = load_system(job), Elasticities.from_dict(job.read("elasticities"))
    graph_figure(system.equations.cycle, elasticities.by_transition()).save(job.output, "life_cycle_")
    kernel_figure(kernel_views(Stationary(system))).save(job.output, "kernel_")
    sensitivities_figure(Sensitivities.from_dict(job.read("sensitivities"))).save(job.output, "sensitivities_figure_")
    ltre_figure(Ltre.from_dict(job.read("ltre"))).save(job.output, "ltre_figure_")
