"""The replication report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochipm.files import write_text
from stochipm.pipeline.job import Job, script
from stochipm.report.html import bullets, details, download, image, link, page, section, table, tag, versions
from stochipm.report.replication import STORED_NOTE
from stochipm.report.tables import read_csv, show

Rows = list[dict[str, str]]


def tally(rows: Rows) -> str:
    return f"{sum(row['verdict'] == 'reproduced' for row in rows)} of {len(rows)}"


def comparison(rows: Rows, title: str) -> str:
    """The stored fit is mentioned once, at the top, and not in every row."""
    shown = [row | {"note": row["note"].removesuffix(STORED_NOTE)} for row in rows]
    shown = [{key: value for key, value in row.items() if key != "id"} for row in shown]
    return details(f"{title}: {tally(rows)} reproduced", table(shown), len(rows) <= 8) * bool(rows)


def paper_section(folder: Path, paper: str, about: Mapping[str, Any], rows: Rows) -> str:
    parts = []
    placed: Rows = []
    for name, item in about["items"].items():
        stem, own = folder / paper / name, [row for row in rows if row["id"].split(".")[1] == name]
        data, placed = stem.with_suffix(".csv"), placed + own
        shown = image(stem.with_suffix(".png"), item["title"]) if item["kind"] == "figure" else table(read_csv(data))
        command, numbers = tag("code", f"snakemake {paper}_{name}"), download(data, f"{paper}_{name}.csv")
        remake = f"<p class=small>Remake it with {command}. Data: {numbers}</p>"
        parts.append(
            section(
                f"{paper}_{name}",
                item["title"],
                tag("p", item["caption"]),
                shown,
                comparison(own, "Published values"),
                remake,
                level=3,
            )
        )
    rest = comparison([row for row in rows if row not in placed], "Published fits and statements in the text")
    return section(
        paper, about["short"], tag("p", about["citation"], "small"), tag("p", about["summary"]), rest, *parts
    )


def provenance(job: Job) -> str:
    fit, shown = job.read("fit"), ("mesh", "quality_nodes", "years", "burn_in")
    models = [{"model": name} | {key: run[key] for key in shown} for name, run in job.params.models.items()]
    grids = [
        {"landscape": name, "model": grid["model"], "axes": str(grid["axes"]), "points_per_axis": grid["points"]}
        for name, grid in job.params.grids.items()
    ]
    source = "the stored fit" if job.params.stored else "a refit of the census"
    return section(
        "provenance",
        "How this was made",
        tag(
            "p",
            f"The seed was {job.params.seed}, and the Carlina models came from {source}. Constant environments "
            "are solved exactly, whatever their years.",
        ),
        details("Settings", table(models) + table(grids)),
        table(versions()),
        tag("p", f"{fit['credit'].split(' Remake')[0]} The SHA-256 checksums of its files:"),
        "".join(
            f"<p class=small>{tag('span', name)}<br>{tag('code', digest)}</p>" for name, digest in fit["sha256"].items()
        ),
    )


@script
def main(job: Job) -> None:
    rows, papers = read_csv(job.input.replication), job.params.papers
    by_paper = {paper: [row for row in rows if row["id"].startswith(f"{paper}.")] for paper in papers}
    differing = [
        f"{papers[paper]['short']}. {row['quantity']}: published {show(row['published'])}, computed "
        f"{show(row['computed'], row['mc_se'])}. {row['note'].removesuffix(STORED_NOTE)}"
        for paper, own in by_paper.items()
        for row in own
        if row["verdict"] == "differs"
    ]
    stored = " The Carlina results rest on the stored fit of the census." * job.params.stored
    contents = [link(paper, f"{about['short']} ({tally(by_paper[paper])})") for paper, about in papers.items()]
    text = page(
        "Flowering strategies in a variable world: four papers, recomputed",
        job.shipped("stylesheet"),
        tag("p", f"{tally(rows)} published values and claims are reproduced within their tolerance.", "lead"),
        tag("p", f"Throughout, ± is one Monte Carlo standard error.{stored}"),
        f"<nav>{''.join(contents)}{link('provenance', 'How this was made')}</nav>",
        section(
            "differences",
            "What differs, and why",
            bullets(differing),
            f"<p class=small>All values: {download(job.input.replication)}</p>",
        ),
        *(paper_section(Path(job.output[0]).parent, paper, about, by_paper[paper]) for paper, about in papers.items()),
        provenance(job),
    )
    write_text(job.output[0], text)
