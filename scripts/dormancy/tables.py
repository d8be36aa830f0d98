"""The joint ESS of each search, and the two limits in which the answer is known."""

import math
from typing import Any

from stochipm.analysis.ess import EssReport
from stochipm.errors import ResultWarning
from stochipm.pipeline.job import Job, script
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml

Row = dict[str, Any]
SAME_ESS = 1e-3  # as a share: both searches stop well within this


def row_of(ess: EssReport, has_bank: bool) -> Row:
    found = ess.summary | ess.traits()
    row: Row = {"variation": ess.strategy["variation"]}
    row["seed_mortality"] = ess.strategy["seed_mortality"] if has_bank else None
    for name in ("germination", "threshold", "flowering_size"):
        row |= {name: found[name].value, f"{name}_mc_se": found[name].mc_se}
    return row | {"status": ess.status, "is_ess": ess.is_ess, "convergence_stable": ess.convergence_stable}


def check(what: str, ours: float, expected: float, tolerance: float) -> Row:
    verdict = "holds" if abs(ours - expected) <= tolerance else "differs"
    return {"check": what, "computed": ours, "expected": expected, "tolerance": tolerance, "verdict": verdict}


def checks(rows: list[Row], paper: EssReport, published: dict[str, Any]) -> list[Row]:
    constant = min(row["germination"] for row in rows if row["variation"] == 0)
    (no_bank,) = (row for row in rows if row["variation"] == 1 and row["seed_mortality"] is None)
    threshold, size = math.exp(-paper.strategy["intercept"] / paper.strategy["size"]), no_bank["flowering_size"]
    same_model = "Every seed germinates: threshold (mm), against the ESS of carlina_mixed"
    in_print = "Every seed germinates: mean size at flowering (mm), against Rees & Ellner (2009)"
    return [
        check("Constant environment: the least germination at any seed mortality", constant, 1, 0),
        check(same_model, no_bank["threshold"], threshold, SAME_ESS * threshold),
        check(in_print, size, *published["text.ess_flowering_size"][1:]),
    ]


@script
def main(job: Job) -> None:
    searches = [job.read_path(path) for path in job.input.searches]
    rows = [row_of(EssReport.from_dict(own), "germination" in own["search"]["free"]) for own in searches]
    found = checks(rows, EssReport.from_dict(job.read("paper")), read_yaml(job.shipped("published")))
    write_csv(job.output.ess, rows)
    write_csv(job.output.checks, found)
    differing = [row["check"] for row in found if row["verdict"] == "differs"]
    job.warn("dormancy", [ResultWarning(f"this check differs. {check}.") for check in differing])
