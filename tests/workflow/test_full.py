"""Everything at full size, from the installed package. `make test-full` runs these."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT, Project, bundled

from stochipm.flowering.simulated_census import simulate_census
from stochipm.model.years import draw_years
from stochipm.pipeline.sources import read_papers

pytestmark = pytest.mark.full
KNOWN_TO_DIFFER = {
    "childs2004.table1.flowering_size",
    "childs2004.text.ess_advantage",
    "ellner2007.figure2.estimate_fitness",
    "childs2004.text.step_is_ess",
    "rees2009.text.step_is_ess",
    "rees2009.figure3.seed_variance_peak",
    "rees2009.table5.variance.bg",
    "rees2009.table6.mean.aR",
}


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def install(folder, source):
    """A new environment, never activated. Returns a function that runs its command in a project."""
    call(sys.executable, "-m", "venv", folder / "my env")
    call(folder / "my env/bin/python", "-m", "pip", "install", "--constraint", ROOT / "envs/requirements.txt", source)
    project, bare = folder / "my project", {"PATH": os.defpath, "HOME": str(folder)}
    call(folder / "my env/bin/stochipm", "init", project, env=bare)
    return project / "results", lambda *arguments: call(
        folder / "my env/bin/stochipm", *arguments, cwd=project, env=bare
    )


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    results, stochipm = install(folder, *folder.glob("*.whl"))
    assert len(stochipm("run").splitlines()) < 48
    return results, stochipm


def test_every_item_is_made_once(everything):
    results, stochipm = everything
    for paper, about in read_papers(ROOT).items():
        for name, item in about["items"].items():
            for kind in ("pdf", "png", "csv") if item["kind"] == "figure" else ("csv", "md"):
                assert (results / paper / f"{name}.{kind}").stat().st_size > 100
    assert "Nothing to be done" in stochipm("run")


def test_the_papers_are_reproduced_but_for_the_known_differences(everything):
    table = pd.read_csv(everything[0] / "replication.csv")
    assert list(table) == ["id", "quantity", "published", "computed", "mc_se", "tolerance", "verdict", "note"]
    assert len(table) == sum(len(yaml.safe_load(path.read_text())) for path in (ROOT / "workflow/published").iterdir())
    differing = table[table["verdict"] != "reproduced"]
    assert set(differing["id"]) == KNOWN_TO_DIFFER
    assert not differing["note"].str.contains("No cause").any()
    bases = table.groupby(table["note"].str.rpartition(". ")[2])
    assert len(bases) == 3
    for rows in (table, *(own for _, own in bases)):
        tally = f"{(rows['verdict'] == 'reproduced').sum()} of {len(rows)}"
        assert tally in (ROOT / "README.md").read_text() and tally in (everything[0] / "report.html").read_text()


def test_the_papers_resolution_agrees_with_the_default(everything):
    table = pd.read_csv(everything[0] / "ellner2007/assumptions.csv", index_col="strategy")[
        ["intercept", "age", "plants"]
    ]
    for other in ("The paper's 50 x 50 x 8 states", "Nelder-Mead search"):
        assert table.loc[other].tolist() == pytest.approx(table.loc["Default settings"].tolist(), rel=1e-3)


def test_reports_are_self_contained(everything):
    results, stochipm = everything
    for name, images in (("report.html", 20), ("example/report.html", 11)):
        page = (results / name).read_text()
        assert page.count("<img") == images
        assert not re.findall(r'(?:src|href)="(?!data:|#)', page)
    assert "This census is simulated" in page and (results / "report.html").stat().st_size < 5e6
    stochipm("run", "--report", "workflow.html")
    assert "Childs et al. 2004" in (results.parent / "workflow.html").read_text()


def test_installing_from_a_git_url(tmp_path):
    tracked = call("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines()
    for name in (name for name in tracked if (ROOT / name).is_file()):
        (tmp_path / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / "clone" / name)
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "x"],
    ):
        call("git", *command, cwd=tmp_path / "clone")
    results, stochipm = install(tmp_path, f"git+{(tmp_path / 'clone').as_uri()}")
    assert "childs2003_table1" in stochipm("targets")
    stochipm("run", "childs2003_table1")
    assert pd.read_csv(results / "childs2003/table1.csv")["model"][0] == pytest.approx(81.6, abs=0.1)


def test_a_census_of_a_million_rows(tmp_path):
    truth = bundled("example_plant").replaced(establishment={"recruits": [42_000]})
    rng, years = np.random.default_rng(1), draw_years(truth, 34, 0, 1)
    census = simulate_census(truth, years, 14, rng)
    assert len(census) > 10**6
    census.to_csv(tmp_path / "plants.csv", index=False, float_format="%.4g")
    study = {"census": "plants.csv", "columns": {name: name for name in census}, "year_effects": "random"}
    project = Project(
        tmp_path, {"studies": {"big": study | {"life_cycle": "monocarpic", "mortality": "before_flowering"}}}
    )
    project.run("results/big/coefficients.csv")
    slopes = pd.read_csv(project / "big/coefficients.csv").query("term == 'size'")
    assert slopes["estimate"].tolist() == pytest.approx([0.75, 3.2, 0.68, 1.6], rel=0.02)
