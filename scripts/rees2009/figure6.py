"""The best spline invaders."""

from typing import Any

import numpy as np

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas

LOOKS: dict[int, dict[str, Any]] = {6: {"color": "#9ECAE1", "linewidth": 4, "linestyle": "-"}, 7: {}}


@script
def main(job: Job) -> None:
    canvas = Canvas(1, 2, 3.2)
    for panel, (name, title) in zip(
        canvas.panels, {"estimate": "Against the estimate", "ess": "Against the ESS"}.items(), strict=True
    ):
        for count, look in LOOKS.items():
            found = job.read(f"{name}{count}")
            label = f"{count} splines: λₛ = {np.exp(found['log_lambda_s']['value']):.4f}" + " (not converged)" * (
                not found["converged"]
            )
            panel.line(panel.size(found), found["invader_logit"], label, 1, **look)
            if peak := found["lower_peak"]:
                label = f"{count} splines, lower peak: λₛ = {np.exp(peak['log_lambda_s']['value']):.4f}"
                panel.line(panel.size(found), peak["invader_logit"], label, count - 3, linewidth=0.9)
        panel.line(panel.size(found), found["resident_logit"], "Resident", 2, color="black")
        panel.label(y="Mean logit of flowering", title=title)
        panel.legend("upper left")
        panel.axes.set_ylim(-11, 15)
        panel.axes.sharey(canvas.panels[0].axes)
    canvas.save(job.output)
