"""provenance.json: all that a report's numbers follow from.

The command, the settings and the input files are known before any job runs, and are a param of the report's rule.
"""

import subprocess
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from stochipm.files import digest, write_stage
from stochipm.pipeline.failures import stopping_at_bad_input
from stochipm.pipeline.invocation import from_here
from stochipm.pipeline.job import Job
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.settings import SIMULATED
from stochipm.pipeline.sources import STORED_FIT, workflow_root
from stochipm.report.html import versions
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
        "inputs": plan.files.checksums(plan.files.of_study(entry)),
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


def write_provenance(job: Job) -> dict[str, Any]:
    """Write the output `provenance` from the param of that name, and from the records of the jobs before this one."""
    given, root = job.params.provenance, workflow_root()
    now = {name.lower(): version.removeprefix("v") for name, version in versions()[0].items()}
    used = [record.versions for record in job.earlier_records]
    others = {name: sorted({own[name] for own in used if name in own} - {version}) for name, version in now.items()}
    provenance = given | {
        "inputs": given["inputs"] | _made_inputs(job),
        "versions": now,
        "other_versions": {name: found for name, found in others.items() if found},
        "commit": _commit_of(Path.cwd()),
        # An installed copy may lie within the user's repository, whose commit is not ours.
        "stochipm_commit": _commit_of(root) if (root / ".git").exists() else None,
        "warnings": [{"subject": entry.subject} | asdict(entry.warning) for entry in job.all_warnings()],
    }
    write_stage(job.output.provenance, provenance, given["settings"]["seed"], job.format)
    return provenance


def _made_inputs(job: Job) -> dict[str, str]:
    """Return the inputs that were simulated or downloaded, whose checksums were not known when the run began."""
    read = {name: sha256 for record in job.earlier_records for name, sha256 in record.inputs.items()}
    made = {name for record in job.earlier_records for name in record.outputs}
    return {from_here(name): sha256 for name, sha256 in read.items() if SIMULATED.fullmatch(name) or name not in made}


def _commit_of(folder: Path) -> str | None:
    """Return the commit that a folder is at, followed by '-dirty' if its tracked files have been edited since."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
        return subprocess.run(command, capture_output=True, check=True, timeout=30).stdout.decode(errors="replace")

    try:
        commit, edits = git("rev-parse", "HEAD").strip(), git("status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.SubprocessError):  # there is no git, no repository or no commit yet
        return None
    return f"{commit}-dirty" if edits else commit
