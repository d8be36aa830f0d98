"""Sensitivity to the variance against that to the mean."""

import re

import numpy as np
from symbols import SYMBOLS

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import GUIDE, Canvas

OFFSETS = {
    "m0": (4, -6),
    "b0": (-10, 5),
    "bs": (-4, -11),
    "A": (4, 3),
    "aR": (-16, -9),
    "growth_variance": (5, -8),
    "recruit_variance": (3, 6),
}


@script
def main(job: Job) -> None:
    result, canvas = job.read("sensitivities"), Canvas(1, 2, 3)
    measures = {
        key.removeprefix("parameters."): values for key, values in result.items() if key.startswith("parameters.")
    }
    mean, variance, varies = measures["sensitivity"], measures["sensitivity_variance"], measures["sd"] > 0
    # A resident's λs is 1, so what eq. 13 leaves is minus the square of the sensitivity to the mean.
    left = 2 * variance - measures["nonlinear_averaging"] - measures["variance_of_score"]
    raw, partitioned = canvas.panels
    x = np.linspace(0, 1.03 * mean.max(), 100)
    partitioned.line(x, -(x**2), "Eq. 13", color=GUIDE)
    for panel, y in ((raw, variance), (partitioned, left)):
        panel.points(mean[varies], y[varies], "Varies between years")
        panel.points(mean[~varies], y[~varies], "Constant", hollow=True)
    for name, *point in zip(measures["name"], mean, variance, strict=True):
        key, symbol = SYMBOLS[name]
        text = re.sub(r"_(.)", r"$_\\mathrm{\1}$", symbol)
        raw.axes.annotate(text, tuple(point), OFFSETS.get(key, (5, -2)), textcoords="offset points", parse_math=True)
    raw.guide()
    raw.axes.margins(x=0.1)
    raw.label("Sensitivity to the mean", "Sensitivity to the variance", "As they are")
    partitioned.label(
        "Sensitivity to the mean", "2 × sensitivity to the variance,\nless the first two terms of eq. 13", "Partitioned"
    )
    canvas.legend()
    canvas.save(job.output)
