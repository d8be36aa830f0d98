"""Translate and run every model of PADRINO, and write the tables and the page."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

from stochipm.errors import ResultWarning
from stochipm.files import write_text
from stochipm.padrino.database import items_of, shelve
from stochipm.padrino.outcomes import Outcome
from stochipm.padrino.sets import Variant
from stochipm.padrino.tables import SOURCES
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.workers import share_out
from stochipm.report.figures.canvas import GUIDE, Canvas, notice
from stochipm.report.html import render
from stochipm.report.tables import show, write_csv

COLUMNS = ("ipm_id", "parameter_set", "lambda", "published", "status", "note")


def listed(elasticities: dict[str, float]) -> str:
    return "; ".join(f"{name} {value:.3g}" for name, value in elasticities.items())


def row_of(variant: Variant, outcome: Outcome) -> dict[str, Any]:
    return {
        "ipm_id": variant.entry.ipm_id,
        "parameter_set": variant.parameter_set,
        "species": variant.entry.species,
        "lambda": outcome.growth and outcome.growth.value,
        "lambda_mc_se": outcome.growth and outcome.growth.mc_se,
        "published": variant.published,
        "R0": outcome.net_reproduction,
        "generation_time": outcome.generation_time,
        "elasticities_to_transitions": listed(outcome.by_transition),
        "largest_elasticities_to_parameters": listed(outcome.by_parameter),
        "status": outcome.status,
        "note": outcome.note,
        "file": f"models/{variant.stem}.yaml" if outcome.growth else None,
        "citation": variant.entry.citation,
    }


def against_published(rows: list[dict[str, Any]]) -> Canvas:
    if not rows:
        return notice("No model has a published λ.")
    canvas = Canvas(1, 2)
    both, gap = canvas.panels
    for style, (status, label) in enumerate((("ok", "No fault found"), ("faulty", "With a fault")), start=1):
        published, ours = ([row[key] for row in rows if row["status"] == status] for key in ("published", "lambda"))
        both.points(published, ours, label, style, hollow=style == 2, markersize=3.5)
        gaps = [own - theirs for own, theirs in zip(ours, published, strict=True)]
        gap.points(published, gaps, label, style, hollow=style == 2, markersize=3.5)
    both.axes.axline((1, 1), slope=1, color=GUIDE, linewidth=0.5)
    both.label("Published λ (per time step)", "λ as imported (per time step)", "Both values")
    gap.guide(0)
    gap.label("Published λ (per time step)", "Imported − published", "Their difference")
    canvas.legend()
    return canvas


@script
def main(job: Job) -> None:
    items, folder = items_of(job.params.folder, job.params.years), Path(job.output.models)
    folder.mkdir(parents=True, exist_ok=True)
    outcomes = share_out(partial(shelve, folder=folder, seed=job.params.seed), items, job.threads)
    rows = [row_of(item.variant, outcome) for item, outcome in zip(items, outcomes, strict=True)]
    write_text(folder / SOURCES, "\n".join(job.params.contents.values()))
    write_csv(job.output.table, rows, COLUMNS)
    write_csv(job.output.details, rows)
    compared = [row for row in rows if row["published"] is not None and row["lambda"] is not None]
    against_published(compared).save(job.output)
    species, ids = defaultdict[str, list[Any]](list), defaultdict[str, set[str]](set)
    for item, row in zip(items, rows, strict=True):
        species[row["species"]].append(row | {"paper": item.variant.entry.paper})
        ids[row["status"]].add(row["ipm_id"])
    if ids["failed"] or ids["faulty"]:
        counts = f"{len(ids['failed'])} could not be run, and {len(ids['faulty'])} have faults"
        job.warn("padrino", [ResultWarning(f"of its models {counts}.", f"See 'note' in {job.output.table}.")])
    page = render(
        job.shipped("template"),
        "The models of PADRINO",
        job.shipped("stylesheet"),
        species=dict(sorted(species.items())),
        rows=rows,
        models=len({row["ipm_id"] for row in rows}),
        ids=ids,
        gaps=[abs(row["lambda"] - row["published"]) for row in compared],
        figure=job.output.png,
        warnings=job.all_warnings(),
        show=show,
    )
    write_text(job.output.page, page)
