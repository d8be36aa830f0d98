"""Data, fit and residuals for each rate."""

from typing import Any

import numpy as np

from stochipm.model.ranges import Size
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import FILLS, GUIDE, Canvas

TITLES = {
    "survival": ("Survival", "Probability"),
    "flowering": ("Flowering", "Probability"),
    "growth": ("Growth", None),
    "seeds": ("Seeds", "Seeds per flowering plant"),
    "recruit_size": ("Recruit size", "Density"),
}
CLOUD: dict[str, Any] = {"color": FILLS[0], "markersize": 2, "markeredgewidth": 0, "zorder": 1}


@script
def main(job: Job) -> None:
    fit = job.read("fit")
    size = Size(**fit.get("size") or fit["model"]["size"])
    scale = size.labels() | {"size": size.limits}
    canvas = Canvas(max(len(fit["diagnostics"]), 1), 2, 1.9)
    for row, (rate, shown) in enumerate(fit["diagnostics"].items()):
        left, right = canvas.panels[2 * row : 2 * row + 2]
        points, bins = (
            {key: np.array(values, float) for key, values in shown[part].items()} for part in ("points", "bins")
        )
        x, curves = np.array(shown["size"]), np.array([shown["curve"], *shown["years"]])
        is_size = shown.get("is_size", rate in ("growth", "recruit_size"))
        if "edges" in shown:
            edges = left.size(scale, shown["edges"]) if is_size else np.array(shown["edges"])
            left.histogram(edges, shown["density"], "Plants")
            left.axes.set_xlabel(left.axes.get_xlabel() or rate)
            x = left.size(scale, x) if is_size else x
            across, binned = points["year"], bins["year"]
            right.axes.set_xlabel("Year")
            right.axes.locator_params("x", integer=True, min_n_ticks=1)
        else:
            x = left.size(scale, x)
            across, binned = right.size(scale, points["size"]), right.size(scale, bins["size"])
            if is_size:
                curves = left.size(scale, curves, "y", " next year")
                left.points(across, left.size(scale, points["response"], "y", " next year"), "Plants", **CLOUD)
            else:
                if shown.get("family") != "binomial":
                    left.points(across, points["response"], "Plants", **CLOUD)
                left.points(binned, bins["response"], "Binned means", 1, error=bins["response_se"], markersize=3)
        for curve in curves[1:]:
            left.line(x, curve, "Each year", color=GUIDE, linewidth=0.4)
        left.line(x, curves[0], "Fit")
        right.points(across, points["residual"], "Plants", **CLOUD)
        right.points(binned, bins["residual"], "Binned means", 1, error=bins["residual_se"], markersize=3)
        right.guide()
        usual = "Density" if "edges" in shown else "Probability" if shown.get("family") == "binomial" else rate
        title, response = TITLES.get(rate, (rate, None if is_size and "edges" not in shown else usual))
        left.label(y=response, title=title)
        right.label(y="Pearson residual", title=f"{title}: residuals")
    canvas.legend()
    canvas.save(job.output)
