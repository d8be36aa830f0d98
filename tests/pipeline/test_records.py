"""Results say what made them, and whether they are current follows from that."""

import hashlib
import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import yaml
from fieldwork import LONG, grow, observed, plant_years
from hypothesis import given
from hypothesis import strategies as st
from support import Project

from stochipm.errors import ResultWarning
from stochipm.pipeline.invocation import Invocation
from stochipm.pipeline.records import JobWarning, Record, Records, warnings_in

# With one stage, λs is the geometric mean of the yearly births.
MODEL = """format: 2
stages: {adult: {}}
parameters: {young: 2}
transitions: {birth: {from: adult, to: adult, births: young * rain}}
environment: {covariates: rain.csv}
"""
QUICK = {"mesh": 30, "years": 60, "burn_in": 10, "forecast": {"replicates": 10, "horizon": 5}}
HERB = QUICK | {
    "census": "plants.csv",
    "columns": LONG,
    "life_cycle": "iteroparous",
    "mortality": "after_flowering",
    "by": "plot",
    "bootstrap": {"replicates": 2, "per_job": 1, "years": 40},
}
STUDIES = {"annual": QUICK | {"model": "annual.yaml"}, "herb": HERB}
BAD_ROW = "plants.csv, line 7"
DEMOGRAPHY = "results/models/annual/demography.json"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("original"), {"studies": STUDIES}, quiet=True)
    rows = plant_years(observed(grow()))
    rows.loc[5, "size"] = -3
    rows.to_csv(project.folder / "plants.csv", index=False)
    (project.folder / "annual.yaml").write_text(MODEL)
    (project.folder / "rain.csv").write_text("rain\n0.3\n0.5\n0.9\n")
    project.output = project.run(*STUDIES)
    return project


@pytest.fixture
def project(original, tmp_path):
    """A copy without .snakemake/, whose files are dated in the reverse of the order in which they were made."""
    folder = tmp_path / "copy"
    shutil.copytree(original.folder, folder, ignore=shutil.ignore_patterns(".*"))
    for path in folder.rglob("*"):
        os.utime(path, (0, 3e9 - path.stat().st_mtime))
    return Project(folder, {"studies": STUDIES}, quiet=True)


def change(project, study, **keys):
    project.configure({"studies": STUDIES | {study: STUDIES[study] | keys}})


def growth_rate(project):
    return json.loads((project.folder / DEMOGRAPHY).read_text())["summary"]["lambda_s"]["value"]


def warnings_of(output):
    return re.findall(r"^WARNING: (.*)", output, re.MULTILINE)


def text_of(page):
    return html.unescape(page.read_text())


def test_an_unedited_copy_reruns_nothing_and_gives_its_warnings_again(original, project):
    assert sum(BAD_ROW in warning for warning in warnings_of(original.output)) == 1
    for runner in (project, Project(project.folder, {"studies": STUDIES})):
        output = runner.run(*STUDIES)
        assert "Nothing to be done" in output and warnings_of(output) == warnings_of(original.output)


def test_each_warning_is_in_the_report_once(original):
    page = text_of(original / "herb/report.html").lower()
    for entry in json.loads((original / "herb/provenance.json").read_text())["warnings"]:
        assert entry["cause"] in original.output
        assert page.count(entry["cause"].lower()) == 1 or entry["cause"].startswith("The census rejects"), entry
    assert BAD_ROW in page.partition('id="life-cycle"')[0]


def test_an_edit_to_a_copy_reruns_just_what_it_outdates(project):
    change(project, "herb", description="New.")
    output = project.run(*STUDIES)
    assert "Running 2 jobs" in output and BAD_ROW in output and "New." in text_of(project / "herb/report.html")
    before = growth_rate(project)
    (project.folder / "annual.yaml").write_text(MODEL.replace("young: 2", "young: 3"))
    project.run(DEMOGRAPHY)
    assert growth_rate(project) == pytest.approx(1.5 * before)
    assert "study_report" in project.pending("annual")


def test_a_report_is_never_made_from_results_of_other_settings(project):
    change(project, "herb", mesh=32)
    (project / "herb/report.html").unlink()
    pending = project.pending("herb")
    assert pending >= {"kernels", "study_bootstrap", "study_groups", "study_tables"} and "study_fit" not in pending


def test_fewer_bootstrap_batches_outdate_the_tables(project):
    change(project, "herb", bootstrap=HERB["bootstrap"] | {"replicates": 1})
    assert project.pending("results/herb/summary.csv") == {"study_tables"}


def test_a_file_that_something_else_wrote_is_remade(project):
    shutil.copy(project / "herb/bootstrap/0.json", project / "herb/bootstrap/1.json")
    assert project.pending("herb") == {"study_bootstrap", "study_tables", "study_report", "herb"}
    status = re.search(r"bootstrap/1.json\t.*", project.run("herb", "--summary"))[0]
    assert status.endswith("update pending") and "\tok\t" not in status


def test_a_file_that_is_overwritten_during_a_run_is_not_used(tmp_path):
    project = Project(tmp_path, {"studies": {"annual": STUDIES["annual"]}}, copy=True)
    (tmp_path / "annual.yaml").write_text(MODEL)
    (tmp_path / "rain.csv").write_text("rain\n1\n2\n")
    script, model = tmp_path / "scripts/stages/environment.py", "results/models/annual/model.yaml"
    stray_write = f"\nwith open({model!r}, 'a') as file:\n    file.write('# another run')\n\n@script"
    script.write_text(script.read_text().replace("\n@script", stray_write))
    assert f"{model}: it was changed during the run" in project.run("results/models/annual/years.npz", fails=True)
    assert not (project / "models/annual/years.npz").exists()


def test_results_without_records_are_remade_unless_they_are_touched(project):
    shutil.rmtree(project / "_records")
    (project / "annual/provenance.json").unlink()
    assert project.pending("annual") >= {"model", "demography", "study_report"}
    output = project.run("annual", "--touch")
    assert "Nothing was computed" in output and "Open " not in output and "Done" not in output
    output = project.run("annual")
    assert "Running 2 jobs" in output and "marked as current by --touch" in output
    assert "marked as current by --touch" in text_of(project / "annual/report.html")


def test_a_report_has_the_warnings_of_results_that_were_stored_without_records(project):
    shutil.rmtree(project / "_records")
    (project / "herb/provenance.json").unlink()
    project.run("herb", "--touch")
    assert "line 7" in project.run("herb")
    assert text_of(project / "herb/report.html").partition('id="life-cycle"')[0].count("line 7") == 1


def test_touch_does_not_pass_off_results_of_other_settings(project):
    change(project, "annual", years=80)
    assert "Run without --touch" in project.run("annual", "--touch")
    assert "environment" in project.pending("annual")


def test_provenance_has_every_input_and_a_command_that_gives_the_same(project):
    extra = "it's $(mine).yaml"
    (project.folder / extra).write_text("studies: {annual: {years: 70}}")
    git = ["git", "-C", project.folder, "-c", "user.name=A", "-c", "user.email=a@example.org"]
    for arguments in (["init"], ["add", "config.yaml"], ["commit", "-m", "Start"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    project.run("annual", "--configfile", extra, "--config", "seed=2", "studies={annual: {description: it's <b>}}")
    found = json.loads((project / "annual/provenance.json").read_text())
    files = {name: (project.folder / name).read_bytes() for name in ("annual.yaml", "rain.csv")}
    assert found["inputs"] == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert (found["seed"], found["settings"]["studies"]["annual"]["years"]) == (2, 70)
    assert found["versions"]["pandas"] == pd.__version__
    assert found["commit"] == subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    command = re.search("Remake it with <code>(.*?)</code>", (project / "annual/report.html").read_text())[1]
    words = shlex.split(html.unescape(command))
    assert words[:2] == ["stochipm", "run"] and "Nothing to be done" in project.run(*words[2:])


def test_a_users_file_outlasts_the_remaking_of_its_folder(project):
    (project / "herb/by/mine.yaml").write_text("mine")
    project.run("results/herb/by.csv", "--force")
    assert (project / "herb/by/mine.yaml").read_text() == "mine" and not (project / "_superseded").exists()
    assert "mine.yaml" not in (project / "_records/studies/groups.herb.json").read_text()


def test_a_study_of_a_model_that_the_run_remakes_is_said_to_be_out_of_date(project):
    other = {"model": "results/models/herb/model.yaml", "mesh": 30, "years": 50}
    targets = ["results/models/herb/model.yaml", "results/models/other/model.yaml"]
    project.configure({"studies": {"herb": HERB, "other": other}})
    assert "out of date" not in project.run(*targets)
    project.configure({"studies": {"herb": HERB | {"size_limits": [0.1, 2000]}, "other": other}})
    assert "results/models/herb/model.yaml changed during this run" in project.run(*targets)


def test_old_results_of_by_without_a_record_are_named(project):
    (project / "_records/studies/groups.herb.json").unlink()
    project.configure({"studies": {"herb": HERB | {"by": None}}})
    assert "may be out of date: results/herb/by.csv" in project.run("results/herb/census.npz")
    assert (project / "herb/by.csv").exists()


def test_what_the_config_no_longer_makes_is_moved_aside(original, project):
    mine = [project / name for name in ("herb/notes.txt", "herb/by/mine.yaml", "annual/by.csv")]
    partial = project / "herb/bootstrap/.1.partial.7.json"
    for path in [*mine, partial]:
        path.write_text("mine")
    project.configure({"studies": {"herb": HERB | {"by": None, "bootstrap": HERB["bootstrap"] | {"replicates": 1}}}})
    target = "results/herb/census.npz"
    assert "results/herb/by.csv" in project.run(target, "--dry-run") and (project / "herb/by.csv").exists()
    output = project.run(target)
    (aside,) = (project / "_superseded").iterdir()
    for name in ("herb/by.csv", "herb/by_figure.png", "herb/by/a.yaml", "herb/bootstrap/1.json", "annual/report.html"):
        assert f"results/{name}" in output and not (project / name).exists()
        assert (aside / name).read_bytes() == (original / name).read_bytes()
    assert "results/models/annual/" in output.replace(",", "").split() and not (project / "models/annual").exists()
    assert all(path.exists() for path in mine) and not partial.exists() and (project / "herb/report.html").exists()
    assert "no longer makes" not in project.run(target)


def test_settings_for_one_run_move_no_other_results(project):
    (project.folder / "more.yaml").write_text(yaml.safe_dump({"studies": {"more": STUDIES["annual"]}}))
    target = "results/models/more/model.yaml"
    project.run(target, "--configfile", "more.yaml", "--config", "studies={herb: null}")
    project.run(DEMOGRAPHY)
    assert not (project / "_superseded").exists()
    # A result that the config names as an input stays, though its own study is gone.
    (project.folder / "more.yaml").write_text("studies: {other: {model: results/herb/by/a.yaml}}")
    project.configure({"studies": {"annual": STUDIES["annual"]}})
    assert "results/models/more/" in project.run(DEMOGRAPHY, "--configfile", "more.yaml")
    assert (project / "herb/by/a.yaml").exists() and not (project / "herb/report.html").exists()


def test_with_keep_going_the_closing_lines_tell_the_good_study_from_the_bad(project):
    change(project, "herb", columns=LONG | {"size": "girth"})
    (project / "annual/report.html").unlink()
    output = project.run(*STUDIES, "--keep-going", fails=True)
    assert "girth" in output and "A job failed" in output and "Run again" not in output
    assert output.splitlines()[-2:] == [
        "Out of date, from an earlier run: results/herb/report.html",
        "Open results/annual/report.html",
    ]


def test_a_read_only_project_can_be_looked_at(project):
    change(project, "herb", description="New.")
    if os.geteuid() == 0:  # root writes anywhere, unless it gives up that right
        drop = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        if not shutil.which("setpriv") or subprocess.run([*drop, sys.executable, "-c", ""]).returncode:
            pytest.skip("needs a user who cannot write everywhere")
        project.command = [*drop, *project.command]
    subprocess.run(["chmod", "-R", "a-w", project.folder], check=True)
    try:
        assert project.pending("herb") == {"study_report", "herb"}
        summary = project.run("herb", "--summary")
        assert summary.count("update pending") == 2 and "Failed" not in summary
        assert "cannot be written" in project.run("herb", fails=True)
    finally:
        subprocess.run(["chmod", "-R", "u+w", project.folder], check=True)


@given(st.lists(st.tuples(st.sampled_from(["a", "a, search x", "b", ""]), st.text(min_size=1), st.text()), max_size=6))
def test_warnings_come_back_whole_and_once(tmp_path_factory, entries):
    given_ = [JobWarning(subject, ResultWarning(cause, advice, ("R0",))) for subject, cause, advice in entries]
    records = Records(tmp_path_factory.getbasetemp() / "results")
    records.write(Record("one.py", {"model": "a"}, {}, {}, {"results/a": "1"}, given_), None)
    stored = records.read("one.py", {"model": "a"})
    assert stored.warnings == given_
    shown = warnings_in([stored, stored])
    assert len(set(shown)) == len(shown)
    assert {str(entry.warning) for entry in shown} == {str(entry.warning) for entry in given_}


@given(st.lists(st.text(min_size=1), min_size=1, max_size=3))
def test_the_command_hands_on_any_text_unchanged(typed):
    command = Invocation.of_own_run({}, [], typed).command("herb", "results/herb/report.html")
    assert shlex.split(command) == ["stochipm", "run", "herb", "--config", *typed]
