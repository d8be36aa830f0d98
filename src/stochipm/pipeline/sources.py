"""Where the workflow's own files are, and what they offer."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stochipm.files import read_stage
from stochipm.schema import read_yaml

PACKAGE = Path(__file__).resolve().parents[1]
STORED_FIT = "workflow/stored_fit.json"
DORMANCY_FILE = "workflow/dormancy.yaml"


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
    names = [*re.findall(r"^ *rule (\w+):", rules, re.MULTILINE), *re.findall(r"results/(\w+)/", rules)]
    names += [*(path.stem for path in workflow.glob("models/*.yaml")), *read_yaml(workflow / "variants.yaml")]
    return {*names, *targets(), *read_yaml(workflow / "defaults.yaml")["studies"]}


def dormancy_searches(dormancy: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return a search for each seed mortality and variation; and for each variation, one where all seeds germinate."""
    searches = {}
    for variation in dormancy["variation"]:
        name, fixed = f"dormancy_variation{100 * variation:.0f}", {"variation": variation}
        searches[f"{name}_no_bank"] = {"free": ["threshold"], "fixed": fixed | {"germination": 1}}
        for mortality in dormancy["seed_mortality"]:
            searches[f"{name}_mortality{100 * mortality:.0f}"] = {
                "free": ["germination", "threshold"],
                "fixed": fixed | {"seed_mortality": mortality},
            }
    return searches


def dormancy_settings(root: Path, configs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return what the target `dormancy` adds to the defaults: nothing, if a study has taken its model's name."""
    dormancy = read_yaml(root / DORMANCY_FILE)
    if any(dormancy["model"] in config["studies"] for config in configs if isinstance(config.get("studies"), dict)):
        return {}
    return dormancy["settings"] | {"searches": dormancy_searches(dormancy)}
