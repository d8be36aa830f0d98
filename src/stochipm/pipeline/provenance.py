"""provenance.json: all that a report's numbers follow from."""

import subprocess
from dataclasses import asdict
from pathlib import Path
from typing import Any

from stochipm.files import write_stage
from stochipm.pipeline.invocation import from_here
from stochipm.pipeline.job import Job
from stochipm.pipeline.names import SIMULATED
from stochipm.pipeline.sources import workflow_root
from stochipm.report.html import versions


def write_provenance(job: Job) -> dict[str, Any]:
    """Write the output `provenance` from the param of that name, and from the records of the jobs before this one."""
    given, root = job.params.provenance, workflow_root()
    now = {name.lower(): version.removeprefix("v") for name, version in versions()[0].items()}
    used = [record.versions for record in job.earlier_records]
    others = {name: sorted({own[name] for own in used if name in own} - {version}) for name, version in now.items()}
    provenance = {
        "command": given["command"],
        "settings": given["settings"],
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
