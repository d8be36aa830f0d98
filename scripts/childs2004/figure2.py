"""Selection, year by year."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas


@script
def main(job: Job) -> None:
    years, canvas = job.read("years")["years"], Canvas(1, 2, 2.7)
    sizes, selection = canvas.panels
    for style, (label, finite) in enumerate({"No finite ESS: all flower": False, "Finite ESS": True}.items()):
        chosen = [year for year in years if (year["ess_intercept"] is not None) == finite]
        sizes.bars(
            [int(year["year_type"]) for year in chosen], [year["ess_flowering_size"] for year in chosen], label, style
        )
    observed = job.read("fit")["field"]["flowering_size"][0]
    sizes.line([0.4, len(years) + 0.6], [observed] * 2, "Census mean", 1, color="black")
    sizes.label("Year type", "Mean size at flowering (mm)", "Each year's own ESS")
    selection.points(
        [int(year["year_type"]) for year in years], [year["sensitivity"] for year in years], "Selection on the estimate"
    )
    selection.guide()
    selection.label("Year type", "∂λ / ∂β₀ (above 0 favours flowering smaller)", "Selection on the intercept")
    for panel in canvas.panels:
        panel.axes.set_xticks(range(1, len(years) + 1))
    canvas.legend()
    canvas.save(job.output)
