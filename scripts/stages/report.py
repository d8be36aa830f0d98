"""The replication report. The page itself is workflow/report/replication.html."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochipm.files import write_text
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.provenance import write_provenance
from stochipm.report.html import render
from stochipm.report.replication import Basis
from stochipm.report.tables import read_csv, show

TITLE = "Flowering strategies in a variable world: four papers, recomputed"
SETTINGS = ("mesh", "quality_nodes", "years", "burn_in")

Rows = list[dict[str, str]]


@dataclass(frozen=True)
class Paper:
    name: str
    about: Mapping[str, Any]
    rows: Rows

    def rows_of(self, item: str | None) -> Rows:
        """Those of a figure or table; or, for None, those of no item."""
        items = [row["id"].split(".")[1] for row in self.rows]
        placed = [own if own in self.about["items"] else None for own in items]
        return [row for row, own in zip(self.rows, placed, strict=True) if own == item]


def tally(rows: Rows) -> str:
    return f"{sum(row['verdict'] == 'reproduced' for row in rows)} of {len(rows)}"


def without_ids(rows: Rows) -> Rows:
    return [{column: cell for column, cell in row.items() if column != "id"} for row in rows]


@script
def main(job: Job) -> None:
    rows, stored = read_csv(job.input.replication), job.params.stored
    kinds = {
        basis.heading(stored): [row for row in rows if row["note"].endswith(basis.note(stored))] for basis in Basis
    }
    for basis in Basis:  # it is said once, at the top
        rows = [row | {"note": row["note"].removesuffix(basis.note(stored))} for row in rows]
    papers = [
        Paper(name, about, [row for row in rows if row["id"].startswith(f"{name}.")])
        for name, about in job.params.papers.items()
    ]
    provenance = write_provenance(job)
    settings = provenance["settings"]
    grids = [
        {"landscape": name, "model": grid["model"], "axes": str(grid["axes"]), "points_per_axis": grid["points"]}
        for name, grid in settings["landscapes"].items()
    ]
    page = render(
        job.shipped("template"),
        TITLE,
        job.shipped("stylesheet"),
        title=TITLE,
        rows=rows,
        kinds=kinds,
        papers=papers,
        replication=job.input.replication,
        results=Path(job.output.page).parent,
        models=[{"model": name} | {key: run[key] for key in SETTINGS} for name, run in settings["models"].items()],
        grids=grids,
        fit=job.read("fit"),
        stored=stored,
        seed=job.params.seed,
        warnings=job.all_warnings(),
        provenance=provenance,
        provenance_file=job.output.provenance,
        commands=job.params.commands,
        tally=tally,
        without_ids=without_ids,
        show=show,
    )
    write_text(job.output.page, page)
