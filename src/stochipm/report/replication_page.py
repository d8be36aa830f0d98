"""What the template of the replication report, workflow/report/replication.html, is filled with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stochipm.report.replication import Basis
from stochipm.report.tables import show

MODEL_SETTINGS = ("mesh", "quality_nodes", "years", "burn_in")

Rows = list[dict[str, str]]


@dataclass(frozen=True)
class Paper:
    name: str
    about: Mapping[str, Any]  # its file in workflow/papers/
    rows: Rows  # its part of replication.csv

    def rows_of(self, item: str | None) -> Rows:
        """Return the rows of one figure or table; or, for None, those that belong to none."""
        return [row for row in self.rows if self._item_of(row) == item]

    def _item_of(self, row: Mapping[str, str]) -> str | None:
        item = row["id"].split(".")[1]
        return item if item in self.about["items"] else None


def _tally(rows: Rows) -> str:
    return f"{sum(row['verdict'] == 'reproduced' for row in rows)} of {len(rows)}"


def _without_ids(rows: Rows) -> Rows:
    return [{column: cell for column, cell in row.items() if column != "id"} for row in rows]


def replication_page(
    rows: Rows, papers: Mapping[str, Mapping[str, Any]], stored: bool, provenance: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the template's variables, apart from its files. `stored` is true if the census was not refitted."""
    by_basis = {
        basis.heading(stored): [row for row in rows if row["note"].endswith(basis.note(stored))] for basis in Basis
    }
    for basis in Basis:  # the page gives each basis once, at its top
        rows = [row | {"note": row["note"].removesuffix(basis.note(stored))} for row in rows]
    models, landscapes = provenance["settings"]["models"], provenance["settings"]["landscapes"]
    return {
        "rows": rows,
        "by_basis": by_basis,
        "papers": [
            Paper(name, about, [row for row in rows if row["id"].startswith(f"{name}.")])
            for name, about in papers.items()
        ],
        "models": [{"model": name} | {key: run[key] for key in MODEL_SETTINGS} for name, run in models.items()],
        "grids": [
            {"landscape": name, "model": grid["model"], "axes": str(grid["axes"]), "points_per_axis": grid["points"]}
            for name, grid in landscapes.items()
        ],
        "stored": stored,
        "provenance": provenance,
        "tally": _tally,
        "without_ids": _without_ids,
        "show": show,
    }
