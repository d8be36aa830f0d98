"""A study's life cycle, kernel, sensitivities and LTRE, for a model of either format."""

from stochipm.analyses.kernel_views import kernel_views
from stochipm.dynamics.stationary import Stationary
from stochipm.figures.graph import graph_figure
from stochipm.figures.kernels import kernel_figure
from stochipm.figures.parameters import ltre_figure, sensitivities_figure
from stochipm.perturbation.kernel import Elasticities
from stochipm.perturbation.ltre import Ltre
from stochipm.perturbation.parameters import Sensitivities
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system, elasticities = load_system(job), Elasticities.from_dict(job.read("elasticities"))
    graph_figure(system.equations.cycle, elasticities.by_transition()).save(job.output, "life_cycle_")
    kernel_figure(kernel_views(Stationary(system))).save(job.output, "kernel_")
    sensitivities_figure(Sensitivities.from_dict(job.read("sensitivities"))).save(job.output, "sensitivities_figure_")
    ltre_figure(Ltre.from_dict(job.read("ltre"))).save(job.output, "ltre_figure_")
