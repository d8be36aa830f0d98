"""Models and workflow runs that the tests share."""

import compileall
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

from stochipm import Model, load_model
from stochipm.engine.mesh import Resolution
from stochipm.engine.system import System
from stochipm.flowering.plants import named

ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
bundled = cache(load_model)
# Where Python is told to keep no bytecode, each of the hundreds of processes that tests start would compile it anew.
compileall.compile_dir(ROOT / "src", quiet=2)


def shared(path):
    if not os.environ.get("STOCHIPM_SHARED"):
        pytest.skip("needs reference data that is not part of the project; set STOCHIPM_SHARED to its folder")
    return Path(os.environ["STOCHIPM_SHARED"]) / path


def system_of(model, mesh=20, years=60, burn_in=15, seed=3, quality_nodes=2, cache=False):
    model = bundled(model) if isinstance(model, str) else model
    return System.drawn(model, Resolution(mesh=mesh, quality_nodes=quality_nodes), years, burn_in, seed, cache)


def establishment_of(resident):
    """p_e(t) of a format 1 resident."""
    return resident.kernels.series(named(resident.system, "establishment"))


def plain_model(**changes):
    """Rates that ignore size, so that everything about it can be worked out by hand."""
    content = {
        "size": {"lower": 0, "upper": 4},
        "life_cycle": "monocarpic",
        "mortality": "before_flowering",
        "survival": {"intercept": 0.5},
        "flowering": {"intercept": -0.4},
        "growth": {"intercept": 1, "size": 0.5, "variance": 0.2},
        "seeds": {"intercept": 3},
        "recruit_size": {"intercept": 1.5, "variance": 0.2},
        "establishment": {"probability": 0.15},
    }
    return Model.parse(content | changes, "test")


# Every combination of structure and environment; the rest of each model is drawn from its number.
CASES = [(aged, quality, kind) for aged in (0, 1) for quality in (0, 1) for kind in ("constant", "types", "random")]


def random_model(number, environment=None):
    aged, quality, kind = CASES[number % len(CASES)]
    rng, kind = np.random.default_rng(number), environment or kind
    rates = {
        "survival": {"intercept": -0.8, "size": 0.6},
        "flowering": {"intercept": -5.0, "size": 1.8},
        "growth": {"intercept": 1.0, "size": 0.7, "size2": -0.02, "variance": 0.25, "variance_exponent": -0.15},
        "seeds": {"intercept": 0.2, "size": 1.2},
        "recruit_size": {"intercept": 1.3, "variance": 0.3},
    }
    for rate in ("survival", "flowering", "growth", "seeds"):
        for term, present in (("age", aged), ("age_size", aged), ("quality", quality)):
            if present and rng.random() < 0.6:
                rates[rate][term] = rng.normal(0, 0.25 if term == "quality" else 0.04)
    varying = ["survival.intercept", "flowering.intercept", "growth.intercept", "growth.size"]
    varying += [name for name in ("flowering.size", "seeds.intercept", "recruit_size.intercept") if rng.random() < 0.5]
    sds = {name: 0.07 if name.endswith(".size") else 0.3 for name in varying}
    counts = [40.0] if kind == "constant" else [10.0, 40.0, 90.0]
    establishment = {"recruits": counts, "paired": kind == "types"} if rng.random() < 0.7 else {"probability": 0.04}
    for name, sd in sds.items() if kind == "types" else ():
        rate, term = name.split(".")
        rates[rate][term] = rng.normal(rates[rate][term], sd, 3).tolist()
    return plain_model(
        max_age=4 if aged else None,
        quality_sd=0.8 if quality else None,
        life_cycle=str(rng.choice(["monocarpic", "monocarpic", "iteroparous"])),
        mortality=str(rng.choice(["before_flowering", "after_flowering"])),
        eviction=str(rng.choice(["corrected", "ignored"])),
        establishment=establishment,
        environment={"constant": {}, "types": {"year_types": ["a", "b", "c"]}, "random": {"year_sd": sds}}[kind],
        **rates,
    )


class Project:
    """A folder in which to run the workflow. With `copy`, it is a checkout of its own that a test may edit.
    With `quiet`, the command is `stochipm run`."""

    def __init__(self, folder, config=None, copy=False, quiet=False):
        self.folder, self.environment = Path(folder), ENVIRONMENT
        self.command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
        self.folder.mkdir(exist_ok=True)
        if copy:
            for part in ("src", "scripts", "workflow", "profiles", "envs"):
                shutil.copytree(ROOT / part, self.folder / part)
            shutil.copy(ROOT / "Snakefile", self.folder)
            self.command, self.environment = self.command[:3], ENVIRONMENT | {"PYTHONPATH": str(self.folder / "src")}
        if quiet:
            self.command = [sys.executable, "-c", "from stochipm.cli import main; main()", "run"]
        self.configure(config or {})

    def configure(self, config):
        (self.folder / "config.yaml").write_text(config if isinstance(config, str) else yaml.safe_dump(config))

    def start(self, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [*self.command, *map(str, arguments)]
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, start_new_session=True, **pipes)

    def run(self, *arguments, fails=False):
        process = self.start(*arguments)
        output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        assert "Traceback" not in output, output
        return output

    def pending(self, *targets):
        """The rules that a run would start."""
        table = self.run(*targets, "--dry-run").partition("Job stats:")[2].partition("\ntotal")[0]
        return {line.split()[0] for line in table.splitlines()[3:]}

    def __truediv__(self, path):
        return self.folder / "results" / path


def without_shortcuts(system):
    """The same system, projected by the plain stepper alone."""
    plain = system.during(system.years)
    plain.use_shortcuts = False
    return plain
