"""The manual's examples and commands work as written."""

import re
import shlex
import subprocess

import pandas as pd
import pytest
import yaml
from PIL import Image
from support import ENVIRONMENT, ROOT, Project, shared

from stochipm import Model, Population
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.sources import targets
from stochipm.schema import merge

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert "mc_se" in capsys.readouterr().out


def test_yaml_examples_are_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = [yaml.safe_load(text) for page in PAGES for text in blocks(page, "yaml") if not text.startswith("#")]
    models = [Model.parse(example, "docs") for example in examples if {"life_cycle", "stages"} & set(example)]
    next(model for model in models if model.format == 1).save("plant.yaml")
    for name in ("plants", "thistle", "weather"):
        (tmp_path / f"{name}.csv").touch()
    plans = [Plan(ROOT, [example]) for example in examples if not {"life_cycle", "stages"} & set(example)]
    assert len(plans) >= 5


def test_the_model_that_is_built_step_by_step_gives_what_the_page_says():
    content, checked = {}, 0
    for step in (ROOT / "docs/building.md").read_text().split("\n## ")[1:7]:
        content = merge(content, yaml.safe_load(re.search(r"# herb.yaml\n(.*?)```", step, re.S)[1]))
        population = Population(Model.parse(content, "herb.yaml"))
        found = population.ess(list(content["bounds"])) if "bounds" in content else population.summary()
        for name, stated in re.findall(r"`(\w+)` = ([−\d.]*\d)", step):
            assert round(found["value"][name], len(stated.partition(".")[2])) == float(stated.replace("−", "-"))
            checked += 1
    assert checked == 7


def test_the_readmes_figure_is_of_its_model():
    model = Model.parse(yaml.safe_load(blocks(PAGES[0], "yaml")[0]), "README.md")
    labels = [text.get_text() for text in Population(model).plot("life_cycle").axes[0].texts]
    with Image.open(ROOT / "docs/life-cycle.png") as figure:
        assert figure.info["Description"] == repr(labels)


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
    assert {page.name for page in PAGES[1:]} <= {link.removeprefix("docs/") for page, link in links if page == PAGES[0]}


def test_the_files_that_the_architecture_names_exist():
    of_the_project = (ROOT / "docs/architecture.md").read_text().partition("STOCHIPM_SHARED")[0]
    names = re.findall(r"`([\w/.]+(?:\.py|\.smk|\.R|/))`", of_the_project)
    folders = [ROOT, ROOT / "tests", ROOT / "workflow/rules", ROOT / "src/stochipm", *(ROOT / "src/stochipm").iterdir()]
    assert len(names) > 40
    assert [name for name in names if not any((folder / name).exists() for folder in folders)] == []


def test_every_target_is_in_the_manual_and_every_command_plans(tmp_path):
    manual = (ROOT / "docs/targets.md").read_text()
    assert [name for name in targets() if name not in manual] == []
    commands = {
        tuple(shlex.split(line, comments=True))
        for page in PAGES
        if page.name != "tutorial.md"
        for text in blocks(page, "sh")
        for line in re.findall(r"^(?:snakemake|stochipm run)(.*)", text, re.M)
    }
    plain = {word for command in commands if not any(word.startswith("-") for word in command) for word in command}
    project = Project(tmp_path)
    assert len(project.pending(*plain)) > 20
    for command in commands:
        if "--config" in command:
            assert "Job stats" in project.run("--dry-run", *command)


@pytest.mark.full
def test_the_worked_studies_from_the_unedited_files(tmp_path):
    studies = {}
    for text in blocks(ROOT / "docs/worked-studies.md", "yaml"):
        (tmp_path / text.split()[1]).write_text(text)
        studies |= yaml.safe_load(text).get("studies", {})
    for study in studies.values():
        study["census"] = str(shared("data/censuses") / study["census"])
        study["bootstrap"] |= {"replicates": 2}
    project = Project(tmp_path, {"studies": studies})
    project.run(*studies)
    found = {name: pd.read_csv(project / f"{name}/summary.csv", index_col=0)["value"] for name in studies}
    assert [own["lambda_s"] for own in found.values()] == pytest.approx([1.08, 0.83], abs=0.015)
    assert found["orchis"]["finite_ess"] == found["orchis"]["finite_ess_microsites"] == 1
    habitats = pd.read_csv(project / "orchis/by.csv").query("quantity == 'lambda_s'")
    assert habitats["value"].tolist() == pytest.approx([1.12, 1.01], abs=0.015)
    for name in studies:
        assert "rejects this model" not in (project / f"{name}/report.html").read_text()


@pytest.mark.full
def test_the_tutorial_from_spreadsheet_to_report(tmp_path):
    steps = re.findall(r"^```(sh|yaml)\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.S | re.M)
    script = "".join(text if kind == "sh" else f"cat > config.yaml <<'END'\n{text}END\n" for kind, text in steps)
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=ENVIRONMENT, check=True)
    assert "convergence stable" in (tmp_path / "thistles/results/thistle/report.html").read_text()
