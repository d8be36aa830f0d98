"""What the template of the replication report, workflow/report/replication.html, is filled with."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from stochipm.report.replication import Basis
from stochipm.report.tables import Rows

MODEL_SETTINGS = ("mesh", "quality_nodes", "years", "burn_in")


def _tally(rows: Rows) -> str:
    return f"{sum(row['verdict'] == 'reproduced' for row in rows)} of {len(rows)}"


def replication_page(
    rows: Rows, papers: Mapping[str, Mapping[str, Any]], stored: bool, provenance: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the template's variables, apart from its files. `stored` is true if the census was not refitted."""
    by_basis: dict[str, Rows] = {basis.heading(stored): [] for basis in Basis}
    by_paper: dict[str, Rows] = defaultdict(list)
    by_item: dict[tuple[str, str | None], Rows] = defaultdict(list)  # None is for the values of no figure or table
    for row in map(dict, rows):
        paper, item, *_ = row.pop("id").split(".")
        basis = next(basis for basis in Basis if row["note"].endswith(basis.note(stored)))
        row["note"] = row["note"].removesuffix(basis.note(stored))  # the page gives each basis once, at its top
        by_basis[basis.heading(stored)].append(row)
        by_paper[paper].append(row)
        by_item[paper, item if item in papers[paper]["items"] else None].append(row)
    models, landscapes = provenance["settings"]["models"], provenance["settings"]["landscapes"]
    return {
        "rows": rows,
        "papers": papers,
        "by_basis": by_basis,
        "by_paper": by_paper,
        "by_item": by_item,
        "models": [{"model": name} | {key: run[key] for key in MODEL_SETTINGS} for name, run in models.items()],
        "grids": [
            {"landscape": name, "model": grid["model"], "axes": str(grid["axes"]), "points_per_axis": grid["points"]}
            for name, grid in landscapes.items()
        ],
        "stored": stored,
        "provenance": provenance,
        "tally": _tally,
    }
