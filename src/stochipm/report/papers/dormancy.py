"""The target `dormancy`: the joint ESS of germination and flowering, and two limits in which the answer is known."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from stochipm.analysis.ess import EssReport
from stochipm.files import StageContent
from stochipm.report.figures.canvas import MARKERS, Canvas, Panel
from stochipm.report.tables import Row

SAME_ESS = 1e-3  # as a share: both searches stop well within this
TRAITS = {"germination": "ESS germination (share a year)", "flowering_size": "Mean size at flowering (mm)"}
AXES = {"seed_mortality": "Seed mortality (share a year)", "variation": "Variation between years (1 = as observed)"}


def joint_ess_row(search: StageContent) -> Row:
    """Where germination did not evolve there is no seed bank, and seed mortality is left blank."""
    ess, has_bank = EssReport.from_dict(search), "germination" in search["search"]["free"]
    found = ess.summary | ess.traits()
    row: dict[str, Any] = {"variation": ess.strategy["variation"]}
    row["seed_mortality"] = ess.strategy["seed_mortality"] if has_bank else None
    for name in ("germination", "threshold", "flowering_size"):
        row |= {name: found[name].value, f"{name}_mc_se": found[name].mc_se}
    return row | {"status": ess.status, "is_ess": ess.is_ess, "convergence_stable": ess.convergence_stable}


def _check(what: str, ours: float, expected: float, tolerance: float) -> Row:
    verdict = "holds" if abs(ours - expected) <= tolerance else "differs"
    return {"check": what, "computed": ours, "expected": expected, "tolerance": tolerance, "verdict": verdict}


def limit_checks(rows: Sequence[Row], model: str, ess: StageContent, published: Mapping[str, Any]) -> list[Row]:
    """`ess` is that of `model`, the same plant without a seed bank. `published` is of Rees & Ellner (2009)."""
    least_germination = min(row["germination"] for row in rows if row["variation"] == 0)
    (no_bank,) = (row for row in rows if row["variation"] == 1 and row["seed_mortality"] is None)
    threshold = math.exp(-ess["strategy"]["intercept"] / ess["strategy"]["size"])
    same_model = f"Every seed germinates: threshold (mm), against the ESS of {model}"
    in_print = "Every seed germinates: mean size at flowering (mm), against Rees & Ellner (2009)"
    return [
        _check("Constant environment: the least germination at any seed mortality", least_germination, 1, 0),
        _check(same_model, no_bank["threshold"], threshold, SAME_ESS * threshold),
        _check(in_print, no_bank["flowering_size"], *published["text.ess_flowering_size"][1:]),
    ]


def _draw_curve(panel: Panel, rows: pd.DataFrame, x: str, y: str, label: str, style: int) -> None:
    """A search that found no ESS leaves a gap."""
    values, errors = rows[y].where(rows["is_ess"]).to_numpy(), rows[f"{y}_mc_se"].to_numpy()
    panel.line(rows[x].to_numpy(), values, label, style, marker=MARKERS[style], markersize=3.5)
    panel.ranges(rows[x].to_numpy(), values - 2 * errors, values + 2 * errors, label, style)


def joint_ess_figure(rows: pd.DataFrame) -> Canvas:
    """Draw both traits, against seed mortality and against the variation between years."""
    canvas = Canvas(2, 2, 2.9)
    no_bank, banked = rows[rows["seed_mortality"].isna()], rows.dropna(subset="seed_mortality")
    for panel, (y, x) in zip(canvas.panels, product(TRAITS, AXES), strict=True):
        other, name = ("variation", "Variation") if x == "seed_mortality" else ("seed_mortality", "Seed mortality")
        for style, (level, own) in enumerate(banked.groupby(other), start=1):
            _draw_curve(panel, own, x, y, f"{level:g}", style)
        if x == "variation":
            _draw_curve(panel, no_bank, x, y, "No bank", 0)
        panel.label(AXES[x], TRAITS[y])
        if y == "germination":
            panel.axes.set(ylim=(0, 1.04), yticks=np.linspace(0, 1, 6))
            panel.axes.legend(loc="lower center", title=name, ncols=3, bbox_to_anchor=(0.53, 1.06))
    return canvas
