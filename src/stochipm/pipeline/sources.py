"""Where the workflow's own files are."""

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
