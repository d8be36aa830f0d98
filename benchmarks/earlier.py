"""Whole workflows, and one invader, side by side with the first release."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
RELEASE = "aaf2b73"
ONE_INVADER = """
import sys, timeit
from benchmarks.cases import landscape
from stochipm import load_model
model = load_model(sys.argv[1])
print(min(timeit.repeat(lambda: landscape(model, 1, years=int(sys.argv[2])), number=1, repeat=10)))
"""


@contextmanager
def release() -> Iterator[Path | None]:
    """Its files; None if this is not a clone that has them."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


def _using(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout / "src"), "OPENBLAS_NUM_THREADS": "1"}


def one_invader_seconds(checkout: Path, model: Path, years: int) -> float:
    return float(
        subprocess.check_output(
            [sys.executable, "-c", ONE_INVADER, model, str(years)], cwd=checkout, env=_using(checkout)
        )
    )


def workflow_seconds(checkout: Path, target: str, config: dict[str, object]) -> float:
    """From an empty folder, on two cores."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(checkout / "Snakefile"), "--cores", "2", target]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(yaml.safe_dump(config))
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, env=_using(checkout), capture_output=True, check=True)
        return time.perf_counter() - started


def cryptantha(census: Path) -> dict[str, object]:
    columns = {"year": "year", "size": "size", "size_next": "sizeNext", "survived": "surv", "flowered": "fec0"}
    study = {"life_cycle": "iteroparous", "mortality": "after_flowering", "year_effects": "random"}
    return {
        "studies": {"cryptantha": study | {"census": str(census.resolve()), "columns": columns | {"seeds": "fec1"}}}
    }
