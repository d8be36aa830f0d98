"""`stochipm check`: how a study's files are read, without running the workflow."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from stochipm.census.ledger.tables import plots_table
from stochipm.census.read import CheckedCensus, read_census
from stochipm.census.settings import LAYOUTS
from stochipm.engine.checks import check_mesh
from stochipm.engine.system import System
from stochipm.errors import InputError, suggest
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.planned_models import PlannedModel
from stochipm.pipeline.settings import SIMULATED
from stochipm.pipeline.sources import workflow_root
from stochipm.schema import read_yaml
from stochipm.study.settings import StudySettings
from stochipm.tables.messages import listed

CONFIG = Path("config.yaml")


def check(name: str | None) -> Iterator[str]:
    """Yield the lines to print about one study, or about all those in this folder's config."""
    if not CONFIG.is_file():
        raise InputError(f"there is no {CONFIG} in {Path.cwd()}. Draft one with: stochipm init --census FILE")
    config = read_yaml(CONFIG)
    plan = Plan(workflow_root(), [_without_other_studies(name, config)])
    if name and name not in plan.studies:
        raise InputError(f"there is no study '{name}'. {suggest(name, plan.studies)}")
    names = [name] if name else [own for own in config.get("studies") or () if own in plan.studies]
    if not names:
        raise InputError(f"{CONFIG} has no study. Draft one with: stochipm init --census FILE")
    for name in names:
        yield f"Study {name}"
        model, seed = plan.models[name], plan.settings.seed
        yield from _describe_model(model, seed) if isinstance(model, PlannedModel) else _describe_census(model.settings)
        yield f"\nFor the results, and any warnings about the model: stochipm run {name}\n"


def _without_other_studies(name: str | None, config: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the config without the other studies, so that their mistakes do not hide this one."""
    studies = config.get("studies")
    if not (isinstance(studies, dict) and isinstance(study := studies.get(name), dict)):
        return config
    sources = [match[1] for match in SIMULATED.finditer(str(study.get("census")))]
    kept = {own: entry for own, entry in studies.items() if own == name or own in sources}
    return {**config, "studies": kept, "landscapes": None}


def _describe_model(model: PlannedModel, seed: int) -> Iterator[str]:
    system = System.drawn(model.preview, model.settings, 100, 0, seed)
    check_mesh(system)
    yield f"Its model file is sound, and a mesh of {model.settings.mesh} is fine enough to run it."
    for transition in system.transitions:
        yield f"  {transition.name}: {transition.source.name} -> {transition.target.name}"


def _describe_census(study: StudySettings) -> Iterator[str]:
    for file in study.files:
        if SIMULATED.fullmatch(file) and not Path(file).is_file():
            raise InputError(f"{file} has not been simulated yet. Make it with: stochipm run {file}")
    checked = read_census(study)
    account = checked.summary
    yield f"\n{study.source} was read as {LAYOUTS[study.layout][0]}:"
    for role, columns in study.columns.named().items():
        shown = [f"{column} = {study.derive[column]}" if column in study.derive else column for column in columns]
        yield f"  {role:10} {', '.join(shown)}"
    yield from (f"  {note}" for note in account.notes)
    yield f"\nThe ledger has {account.transitions:,} records of a plant in a year, and {account.recruits:,} recruits."
    yield from _counts_by_year(checked)
    yield "\nRows for each rate:"
    for tally in account.ledger:
        if tally.outcome == "used":
            others = [other for other in account.ledger if other.rate == tally.rate and other is not tally]
            reasons = "; ".join(f"{other.rows:,} {other.outcome.removeprefix('left out: ')}" for other in others)
            yield f"  {tally.rate:13}{tally.rows:>7,} used" + (f". Left out: {reasons}" if reasons else "")
    warnings = [*map(str, account.findings), *account.warnings]
    yield "\n" + ("\n".join(f"WARNING: {warning}" for warning in warnings) or "The census gives no warning.")
    for reading in checked.other_readings:
        yield f"Guessed, and the run will give λ both ways: {reading.guess.taken}."


def _counts_by_year(checked: CheckedCensus) -> Iterator[str]:
    plots = plots_table(checked.ledger)
    years = plots.drop(columns="plot").groupby("year").sum(min_count=1).rename(columns={"censused": "plots"})
    if len(checked.ledger.plants.plots) > 1:
        yield f"Its plots are {listed(checked.ledger.plants.plots)}."
    yield "Deaths and recruits are those since the year before, and a dash is unknown:"
    shown = years.astype(object).map(lambda count: "-" if pd.isna(count) else f"{count:,}").reset_index()
    yield from (f"  {line}" for line in shown.to_string(index=False).splitlines())
