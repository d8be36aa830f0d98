"""A life cycle's structure, rates, elasticities and forecast."""

from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.model.model import LifeCycleModel
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.forecasts import forecast_figure
from stochipm.report.figures.life_cycle import Stages, elasticities_figure, rates_figure, structure_figure
from stochipm.study.forecast_caveats import as_it_is, why_withheld


@script
def main(job: Job) -> None:
    model = LifeCycleModel.load(job.input.model)
    stages = Stages(model, job.read("resident"))
    structure_figure(stages).save(job.output, "structure_")
    rates_figure(stages, Sensitivities.from_dict(job.read("sensitivities"))).save(job.output, "rates_")
    elasticities_figure(stages, Elasticities.from_dict(job.read("elasticities"))).save(job.output, "elasticities_")
    forecast_figure(as_it_is(job.read("forecast")), why_withheld(job.read_if_any("rejections"))).save(
        job.output, "forecast_"
    )
