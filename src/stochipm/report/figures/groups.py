"""The growth rates of a study's levels, and what makes them differ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochipm.report.figures.canvas import COLOURS, GUIDE, MOST_PANELS, Canvas, some_panels


def groups_figure(by: str, rows: Sequence[Mapping[str, Any]], shares: Sequence[Mapping[str, Any]]) -> Canvas:
    growth = [row for row in rows if row["quantity"] == "lambda_s"]
    compared = list(dict.fromkeys(row["level"] for row in shares))[: MOST_PANELS - 1]
    canvas = some_panels(len(compared) + 1, height=max(2.3, 0.16 * len(growth)))
    first, places, names = canvas.panels[0], np.arange(len(growth)), [row["level"] for row in growth]
    for key in ("value", "lower", "upper"):
        first.record(f"λs: {key}", names, [row.get(key, np.nan) for row in growth])
    first.axes.plot([row["value"] for row in growth], places, "o", color=COLOURS[0], markersize=4.5, label="Estimate")
    if any("lower" in row for row in growth):
        lower, upper = ([row.get(key, np.nan) for row in growth] for key in ("lower", "upper"))
        first.axes.hlines(places, lower, upper, color=COLOURS[0], linewidth=0.8, label="95% interval")
    first.axes.axvline(1, color=GUIDE, linewidth=0.5)
    first.name_rows(names)
    first.label("λₛ (per year)", by, "Growth")
    for panel, level in zip(canvas.panels[1:], compared, strict=True):
        own = [row for row in shares if row["level"] == level]
        panel.named_bars({row["rate"]: row["contribution"] for row in own}, "Contribution to λₛ (per year)")
        panel.axes.axvline(0, color=GUIDE, linewidth=0.5)
        panel.label(title=f"{level} minus {own[0]['reference']}")
    canvas.legend()
    return canvas
