"""The part of provenance.json that is known before any job runs: the command, the settings and the input files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stochipm.files import digest
from stochipm.pipeline.failures import stopping_at_bad_input
from stochipm.pipeline.invocation import from_here
from stochipm.pipeline.names import SIMULATED
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.sources import STORED_FIT
from stochipm.schema import read_yaml

PAPERS_FILES = ("models/*.yaml", "variants.yaml", "papers/*.yaml", "published/*.yaml")  # in workflow/


@stopping_at_bad_input()
def study_provenance(plan: Plan, study: str) -> dict[str, Any]:
    entry, search = plan.studies[study], plan.search_of(study)
    keys = entry.model_dump(mode="json", exclude_none=True, exclude=None if search else {"search"})
    return {
        "command": plan.invocation.command(study, f"results/{study}/report.html"),
        "settings": {
            "seed": plan.settings.seed,
            "studies": {study: keys},
            "searches": {search: plan.search(study)} if search else {},
        },
        "inputs": plan.files.checksums(file for file in plan.files.of_study(entry) if not SIMULATED.fullmatch(file)),
    }


def papers_provenance(plan: Plan, root: Path, field_files: Iterable[str]) -> dict[str, Any]:
    settings = plan.settings
    shipped = [path for pattern in PAPERS_FILES for path in sorted((root / "workflow").glob(pattern))]
    if not settings.field_data:
        shipped.append(root / STORED_FIT)
    inputs = {path.relative_to(root).as_posix(): digest(path) for path in shipped}
    inputs |= {from_here(path): sha256 for path, sha256 in plan.files.checksums(field_files).items()}
    searches = read_yaml(root / "workflow/defaults.yaml")["searches"]
    landscapes = {name: grid for name, grid in settings.landscapes.items() if grid.model in plan.papers_models}
    return {
        "command": plan.invocation.command("report", "results/report.html"),
        "settings": {
            "seed": settings.seed,
            "field_data": settings.field_data,
            "models": {name: plan.run(name).model_dump(mode="json") for name in plan.papers_models},
            "searches": {name: settings.searches[name].model_dump(mode="json") for name in searches},
            "landscapes": {name: grid.model_dump(mode="json") for name, grid in landscapes.items()},
        },
        "inputs": inputs,
    }
