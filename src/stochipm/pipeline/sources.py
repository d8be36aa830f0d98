"""Where the workflow's own files are, and what they offer."""

import re
from pathlib import Path
from typing import Any

from stochipm.files import read_stage
from stochipm.schema import read_yaml

PACKAGE = Path(__file__).resolve().parents[1]
STORED_FIT = "workflow/stored_fit.json"


def workflow_root() -> Path:
    """The checkout that the library runs from, or else the copy of the workflow inside the wheel."""
    return PACKAGE / "bundled" if (PACKAGE / "bundled/Snakefile").exists() else PACKAGE.parents[1]


def read_papers(root: Path) -> dict[str, dict[str, Any]]:
    """Each paper's figures and tables: their titles, captions and inputs."""
    return {path.stem: read_yaml(path) for path in sorted((root / "workflow/papers").glob("*.yaml"))}


def stored_fit(root: Path) -> dict[str, Any]:
    return read_stage(root / STORED_FIT)


def targets() -> dict[str, str]:
    """Return a line about each target."""
    listed = read_yaml(workflow_root() / "workflow/targets.yaml")
    for paper, about in read_papers(workflow_root()).items():
        listed[paper] = f"All of {about['short']}:"
        listed |= {f"{paper}_{name}": f"  {item['title']}" for name, item in about["items"].items()}
    return listed


def taken_names() -> set[str]:
    """Return the names of the workflow's own rules, folders, models and studies."""
    workflow = workflow_root() / "workflow"
    rules = "".join(path.read_text("utf-8") for path in workflow.glob("rules/**/*.smk"))
    names = [*re.findall(r"^rule (\w+):", rules, re.MULTILINE), *re.findall(r"results/(\w+)/", rules)]
    names += [*(path.stem for path in workflow.glob("models/*.yaml")), *read_yaml(workflow / "variants.yaml")]
    return {*names, *targets(), *read_yaml(workflow / "defaults.yaml")["studies"]}
