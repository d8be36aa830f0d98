"""Reruns are exact and minimal."""

import os
import signal
import time

import numpy as np
import pytest
from fieldwork import LONG, grow, observed, plant_years
from reference_census import write_field_tables
from support import Project

SMALL = {"models": {"default": {"mesh": 20, "years": 100, "burn_in": 10}}}
TARGETS = ("childs2004_figure1", "childs2004_table1", "ellner2007_table1")
OF_THE_RESIDENT = {"resident", *TARGETS[:2]}
RESIDENT = "results/models/carlina_year_types/resident/estimate.npz"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("checkout"), SMALL, copy=True)
    project.run(*TARGETS)
    return project


@pytest.mark.parametrize(
    ("edits", "remade"),
    [
        (
            [
                ("src/stochipm/fit/laplace.py", "\n", "\n# A remark.\n"),
                ("workflow/models/onopordum.yaml", "assumed", "taken"),
                ("config.yaml", "models:", "models:\n  carlina_mixed: {mesh: 30}"),
            ],
            set(),
        ),
        (
            [
                ("scripts/childs2004/figure1.py", "Observed", "Seen"),
                ("workflow/models/onopordum.yaml", "size: 2.91", "size: 3"),
            ],
            {"childs2004_figure1", "model", "ellner2007_table1"},
        ),
        (
            [("src/stochipm/report/figures/canvas.py", "\n", "\n# A remark.\n")],
            {"childs2004_figure1", "ellner2007_table1"},
        ),
        ([("src/stochipm/analysis/resident.py", "\n", "\n# A remark.\n")], OF_THE_RESIDENT),
        ([("config.yaml", "years: 100", "years: 120")], {"environment", *OF_THE_RESIDENT}),
        ([("config.yaml", "mesh: 20", "mesh: 22")], {"kernels", *OF_THE_RESIDENT}),
        ([("config.yaml", "models:", "seed: 2\nmodels:")], {"environment", *OF_THE_RESIDENT}),
    ],
)
def test_an_edit_remakes_just_what_depends_on_it(project, edits, remade):
    originals = {file: (project.folder / file).read_text() for file, _, _ in edits}
    try:
        for file, old, new in edits:
            assert old in originals[file]
            (project.folder / file).write_text(originals[file].replace(old, new, 1))
        assert project.pending(*TARGETS) == remade
    finally:
        for file, text in originals.items():
            (project.folder / file).write_text(text)


def test_the_same_seed_gives_the_same_bytes_and_another_does_not(project, tmp_path):
    again = Project(tmp_path, SMALL)
    again.run(TARGETS[0], "--cores", 1)
    for name in (RESIDENT, *(f"results/childs2004/figure1.{kind}" for kind in ("csv", "png", "pdf"))):
        assert (again.folder / name).read_bytes() == (project.folder / name).read_bytes(), name
    again.run(RESIDENT, "--config", "seed=2")
    first, second = (np.load(one.folder / RESIDENT) for one in (project, again))
    assert (first["seed"], second["seed"], second["format"]) == (1, 2, 1)
    assert not np.allclose(first["establishment"], second["establishment"])


def test_a_job_killed_while_writing_leaves_nothing_that_passes_for_finished(tmp_path):
    project = Project(tmp_path, SMALL, copy=True)
    files = project.folder / "src/stochipm/files.py"
    text = files.read_text()
    stall = (
        "        if path.suffix == '.md':\n            Path('stalled').touch()\n            "
        "__import__('time').sleep(120)\n"
    )
    files.write_text(text.replace("        scratch.replace(path)\n", stall + "        scratch.replace(path)\n"))
    process = project.start("ellner2007_table1")
    while not (project.folder / "stalled").exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert (project / "ellner2007/table1.csv").exists()
    assert not (project / "ellner2007/table1.md").exists()
    project.run("--unlock")
    assert project.pending("results/ellner2007/table1.csv") == {"ellner2007_table1"}


def backdated(path, text):
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def test_the_same_version_installed_again_and_elsewhere_remakes_nothing(project):
    moved = Project(project.folder, SMALL)  # run by the checkout under test, and not by its own copy
    assert "Nothing to be done" in moved.run(*TARGETS)
    for path in [*project.folder.glob("scripts/*/*.py"), *project.folder.glob("src/**/*.py")]:
        path.touch()
    assert project.pending(*TARGETS) == set()


def test_numbers_that_swap_places_are_noticed(tmp_path):
    project, years = Project(tmp_path, {"seed": 50, "models": {"default": {"burn_in": 60}}}), "onopordum/years.npz"
    project.run(f"results/models/{years}")
    project.configure({"seed": 60, "models": {"default": {"burn_in": 50}}})
    assert project.pending(f"results/models/{years}") == {"environment"}


def test_a_census_goes_by_its_content_and_a_label_redoes_no_bootstrap(tmp_path):
    study = {"census": "plants.csv", "columns": LONG, "life_cycle": "iteroparous", "mortality": "after_flowering"}
    study |= {"mesh": 30, "burn_in": 10, "bootstrap": {"replicates": 1, "years": 40}}
    project = Project(tmp_path, {"studies": {"mine": study}})
    targets = ["results/mine/bootstrap/0.json", "results/mine/fits.png"]
    text = plant_years(observed(grow())).to_csv(index=False)
    (tmp_path / "plants.csv").write_text(text)
    project.run(*targets)
    (tmp_path / "plants.csv").touch()  # which must not bring study_census into the list below
    project.configure({"studies": {"mine": study | {"size_unit": "cm", "size_name": "width", "description": "New."}}})
    assert project.pending(*targets) == {"study_fit", "study_fit_figure", "model", "kernels"}
    project.run(*targets, "results/models/mine/kernels.npz")
    assert project.pending(*targets) == set()
    backdated(tmp_path / "plants.csv", "\n".join(text.splitlines()[:-50]))
    assert project.pending(*targets) >= {"study_census", "study_fit", "study_bootstrap"}


def test_a_model_file_and_its_covariates_go_by_their_content(tmp_path):
    model = "format: 2\nstages: {a: {}}\ntransitions: {b: {from: a, to: a, births: 2 * rain}}\n"
    model += "environment: {covariates: rain.csv}\n"
    project, target = Project(tmp_path, {"studies": {"mine": {"model": "a.yaml"}}}), "results/models/mine/model.yaml"
    backdated(tmp_path / "a.yaml", model)
    backdated(tmp_path / "rain.csv", "rain\n1\n2\n")
    project.run(target)
    backdated(tmp_path / "rain.csv", "rain\n1\n3\n")
    assert project.pending(target) == {"model"}
    backdated(tmp_path / "rain.csv", "rain\n1\n2\n")
    backdated(tmp_path / "a.yaml", model.replace("2 *", "3 *"))
    assert project.pending(target) == {"model"}


def test_the_field_data_go_by_their_content(tmp_path):
    write_field_tables(tmp_path / "field")
    project, growth = Project(tmp_path, {"field_data": "field"}), tmp_path / "field/CRLNAGRW.TXT"
    project.run("field_fit")
    backdated(growth, "\n".join(growth.read_text().splitlines()[:-5]))
    assert project.pending("field_fit") == {"field_fit"}
