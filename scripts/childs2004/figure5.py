"""Fitness along the intercept, by resident and by source of variation."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.landscapes import fitness_curves

SOURCES = {
    "everything": "All vary",
    "constant": "Constant",
    "growth": "Growth varies",
    "survival": "Survival varies",
    "recruits": "Recruitment varies",
}


@script
def main(job: Job) -> None:
    canvas = Canvas(1, 2, 3)
    residents, sources = canvas.panels
    fitness_curves(residents, job.read("residents"))
    residents.label(title="Five residents")
    for style, (name, label) in enumerate(SOURCES.items()):
        fitness_curves(sources, job.read(name), label, style)
    sources.label(title="Five environments, each at its own ESS")
    for panel in canvas.panels:
        panel.axes.legend(loc="lower center", ncols=2, columnspacing=1)
        panel.axes.set_ylim(bottom=0)
    canvas.save(job.output)
