"""What `stochipm run` prints."""

import os
import pty
import subprocess

import pytest
from fieldwork import LONG, grow, observed, plant_years
from support import Project

from stochipm.pipeline import logs

TABLE = "results/herb/coefficients.csv"


def project_with(folder, rows):
    rows.to_csv(folder / "plants.csv", index=False)
    study = {"census": "plants.csv", "columns": LONG, "life_cycle": "iteroparous", "mortality": "after_flowering"}
    return Project(folder, {"studies": {"herb": study}}, quiet=True)


@pytest.fixture
def rows():
    return plant_years(observed(grow()))


def test_a_run_ends_with_its_warnings_and_what_to_open(tmp_path, rows):
    rows.loc[5, "size"] = 1e7
    project = project_with(tmp_path, rows)
    lines = project.run("results/herb/fits.png").splitlines()
    assert len(lines) < 12 and lines[-1] == "Open results/herb/fits.png" and lines[-2].startswith("Done in")
    warned = [number for number, line in enumerate(lines) if "a size far from all the others" in line]
    assert len(warned) == 1 and warned[0] > max(number for number, line in enumerate(lines) if "jobs done" in line)
    assert "Nothing to be done" in project.run(TABLE)
    output = project.run(TABLE, "--forceall", "--full-output")
    assert "rule study_fit:" in output and "a size far from all the others" in output


def test_a_failure_gives_our_message_once(tmp_path, rows):
    project = project_with(tmp_path, rows.astype({"size": object}).replace({"size": {rows["size"][3]: "12cm"}}))
    output = project.run(TABLE, fails=True)
    assert output.count("'12cm' is not a number") == 1 and len(output.splitlines()) < 6
    assert "Exception" not in output and "--full-output" in output
    assert "No rule to produce herbs" in project.run("herbs", fails=True)
    assert "Unlocked" in project.run("--unlock")
    assert project.pending(TABLE) == {"study_census", "study_fit"}


def test_a_terminal_gets_one_bar(tmp_path, rows):
    project, (ours, theirs) = project_with(tmp_path, rows), pty.openpty()
    environment = project.environment | {"TERM": "xterm"}
    subprocess.run([*project.command, TABLE], cwd=tmp_path, env=environment, stderr=theirs, check=True)
    shown = os.read(ours, 2**16).decode()
    os.close(ours), os.close(theirs)
    (bar,) = [line for line in shown.split("\n") if "[#" in line]
    assert "1 of 2 jobs" in bar and "2 of 2 jobs" in bar and "jobs done" not in shown


def test_a_log_gives_back_whole_messages_and_a_full_disk_loses_none(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(logs.QUIET, "1")
    monkeypatch.setattr(logs.log, "handlers", [])
    monkeypatch.setattr(logs.log, "propagate", True)
    logs.start_log(tmp_path / "log")
    logs.log.error("Set these:\nyears: 9")
    logs.log.info("on")
    assert list(logs.errors_in([tmp_path / "log", tmp_path / "none"])) == ["Set these:\nyears: 9"]
    assert capsys.readouterr().err == ""
    logs.log.handlers[0].stream.close()
    logs.log.error("no room")
    assert capsys.readouterr().err == "ERROR: no room\n"
