"""Translate and run every model of PADRINO, and write the tables and the page."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

from stochipm.errors import ResultWarning
from stochipm.files import write_text
from stochipm.padrino.evaluation import ImportResult
from stochipm.padrino.importer import import_model, read_parameter_sets
from stochipm.padrino.parameter_sets import ParameterSet
from stochipm.padrino.tables import SOURCES
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.workers import share_out
from stochipm.report.figures.canvas import GUIDE, Canvas, notice
from stochipm.report.html import write_page
from stochipm.report.tables import write_csv

COLUMNS = ("ipm_id", "parameter_set", "lambda", "published", "status", "note")


def listed(elasticities: dict[str, float]) -> str:
    return "; ".join(f"{name} {value:.3g}" for name, value in elasticities.items())


def row_of(parameter_set: ParameterSet, evaluation: ImportResult) -> dict[str, Any]:
    return {
        "ipm_id": parameter_set.entry.ipm_id,
        "parameter_set": parameter_set.name,
        "species": parameter_set.entry.species,
        "lambda": evaluation.growth and evaluation.growth.value,
        "lambda_mc_se": evaluation.growth and evaluation.growth.mc_se,
        "published": parameter_set.published,
        "R0": evaluation.net_reproduction,
        "generation_time": evaluation.generation_time,
        "elasticities_to_transitions": listed(evaluation.by_transition),
        "largest_elasticities_to_parameters": listed(evaluation.by_parameter),
        "status": evaluation.status,
        "note": evaluation.note,
        "file": f"models/{parameter_set.stem}.yaml" if evaluation.growth else None,
        "citation": parameter_set.entry.citation,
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
    sets, folder = read_parameter_sets(job.params.folder, job.params.years), Path(job.output.models)
    folder.mkdir(parents=True, exist_ok=True)
    evaluations = share_out(partial(import_model, folder=folder, seed=job.params.seed), sets, job.threads)
    rows = [row_of(parameter_set, evaluation) for parameter_set, evaluation in zip(sets, evaluations, strict=True)]
    write_text(folder / SOURCES, "\n".join(job.params.contents.values()))
    write_csv(job.output.table, rows, COLUMNS)
    write_csv(job.output.details, rows)
    compared = [row for row in rows if row["published"] is not None and row["lambda"] is not None]
    against_published(compared).save(job.output)
    species, ids = defaultdict[str, list[Any]](list), defaultdict[str, set[str]](set)
    for parameter_set, row in zip(sets, rows, strict=True):
        species[row["species"]].append(row | {"paper": parameter_set.entry.paper})
        ids[row["status"]].add(row["ipm_id"])
    if ids["failed"] or ids["faulty"]:
        counts = f"{len(ids['failed'])} could not be run, and {len(ids['faulty'])} have faults"
        job.warn("padrino", [ResultWarning(f"of its models {counts}.", f"See 'note' in {job.output.table}.")])
    write_page(
        job.output.page,
        job.shipped("template"),
        "The models of PADRINO",
        species=dict(sorted(species.items())),
        rows=rows,
        models=len({row["ipm_id"] for row in rows}),
        ids=ids,
        gaps=[abs(row["lambda"] - row["published"]) for row in compared],
        figure=job.output.png,
        warnings=job.all_warnings(),
    )
