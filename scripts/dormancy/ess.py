"""Both traits, against seed mortality and against the variation between years."""

import numpy as np
import pandas as pd

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import MARKERS, Canvas, Panel

TRAITS = {"germination": "ESS germination (share a year)", "flowering_size": "Mean size at flowering (mm)"}
AXES = {"seed_mortality": "Seed mortality (share a year)", "variation": "Variation between years (1 = as observed)"}


def curve(panel: Panel, rows: pd.DataFrame, x: str, y: str, label: str, style: int) -> None:
    """A search that found no ESS leaves a gap."""
    values, errors = rows[y].where(rows["is_ess"]).to_numpy(), rows[f"{y}_mc_se"].to_numpy()
    panel.line(rows[x].to_numpy(), values, label, style, marker=MARKERS[style], markersize=3.5)
    panel.ranges(rows[x].to_numpy(), values - 2 * errors, values + 2 * errors, label, style)


@script
def main(job: Job) -> None:
    rows, canvas = pd.read_csv(job.input.ess), Canvas(2, 2, 2.9)
    no_bank, banked = rows[rows["seed_mortality"].isna()], rows.dropna(subset="seed_mortality")
    for panel, (y, x) in zip(canvas.panels, ((y, x) for y in TRAITS for x in AXES), strict=True):
        other, name = ("variation", "Variation") if x == "seed_mortality" else ("seed_mortality", "Seed mortality")
        for style, (level, own) in enumerate(banked.groupby(other), start=1):
            curve(panel, own, x, y, f"{level:g}", style)
        if x == "variation":
            curve(panel, no_bank, x, y, "No bank", 0)
        panel.label(AXES[x], TRAITS[y])
        if y == "germination":
            panel.axes.set(ylim=(0, 1.04), yticks=np.linspace(0, 1, 6))
            panel.legend("lower center", title=name, ncols=3, bbox_to_anchor=(0.53, 1.06))
    canvas.save(job.output)
