"""The shape of the project: its layers, its names, the folders of its tests, and its record of the published values."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from textwrap import dedent

import pandas as pd
import pytest
import yaml
from support import ROOT, shared

from stochipm.cli import main
from stochipm.report.replication import compare

LAYERS = (
    "version errors schema files montecarlo results expressions tables model census fit engine "
    "flowering analysis study padrino report pipeline api cli __init__"
)
PACKAGE = ROOT / "src/stochipm"
LIBRARY = sorted(PACKAGE.rglob("*.py"))


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_of(path): ast.parse(path.read_text(encoding="utf-8")) for path in LIBRARY}


def imports_in(tree):
    """The library's modules that some code imports: at its top, inside a function, or only for its types."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Write the module's whole name, as in `from stochipm.x.y import name`."
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & TREES.keys()


def layer(module):
    return LAYERS.split().index(module.split(".")[1] if "." in module else "__init__")


def test_every_kind_of_import_is_seen():
    code = """
        import numpy, stochipm.errors
        if TYPE_CHECKING:
            from stochipm.schema import Schema
        def late():
            from stochipm.api import population
    """
    found = imports_in(ast.parse(dedent(code)))
    assert found == {"stochipm.errors", "stochipm.schema", "stochipm.api", "stochipm.api.population"}


def test_imports_run_one_way():
    pairs = [(module, other) for module, tree in TREES.items() for other in imports_in(tree)]
    assert [(module, other) for module, other in pairs if layer(other) > layer(module)] == []


def test_no_modules_import_one_another_in_a_circle():
    try:
        TopologicalSorter({module: imports_in(tree) for module, tree in TREES.items()}).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_no_two_classes_share_a_name():
    modules = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                modules[node.name.lstrip("_")].append(module)
    assert {name: found for name, found in modules.items() if len(found) > 1} == {}


def test_the_tests_mirror_the_folders_of_the_source():
    source = {path.parent.relative_to(PACKAGE) for path in LIBRARY}
    tested = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert {folder.name for folder in tested - source} == {"workflow"}  # which has the rules, outside the library
    assert {folder for folder in source if len(folder.parts) == 1} <= tested


def test_the_library_names_no_species():
    assert [path for path in LIBRARY if re.search("carlina|onopordum|cryptantha", path.read_text(), re.I)] == []


def test_the_engine_knows_nothing_of_flowering():
    engine = [path for path in LIBRARY if {"engine", "perturbation"} & set(path.parts)]
    assert [path for path in engine if re.search("flower|monocarp|seeds|establishment", path.read_text(), re.I)] == []


def test_the_conda_environment_has_the_pinned_versions():
    pins = yaml.safe_load((ROOT / "envs/stochipm.yaml").read_text())["dependencies"][-1]["pip"]
    assert set(pins) < set((ROOT / "envs/requirements.txt").read_text().splitlines())


def test_published_values_are_those_of_the_reference_list():
    ours = {
        f"{path.stem}.{key}": entry[1:]
        for path in (ROOT / "workflow/published").iterdir()
        for key, entry in yaml.safe_load(path.read_text()).items()
    }
    listed = pd.concat(pd.read_csv(shared(name)) for name in ("published.csv", "published-claims.csv"))
    assert ours == {row.id: [row.published, row.tolerance] for row in listed.itertuples()}


@pytest.mark.parametrize(
    ("value", "verdict", "note"), [(1.1, "reproduced", ""), (1.11, "differs", "Why."), (None, "differs", "Why.")]
)
def test_a_verdict_follows_the_numbers(value, verdict, note):
    (row,) = compare("paper", {"x": ["X", 1.0, 0.1]}, {"x": {"value": value, "mc_se": 0, "cause": "Why."}}, True)
    assert (row["verdict"], row["note"]) == (verdict, f"{note} Rests on the stored fit.".strip())


def test_init_overwrites_nothing(tmp_path, capsys):
    config = tmp_path / "new folder/config.yaml"
    main(["init", str(config.parent)])
    assert config.read_bytes() == (ROOT / "config.yaml").read_bytes()
    config.write_text("seed: 7")
    main(["init", str(config.parent)])
    assert config.read_text() == "seed: 7"
    assert "left as it is" in capsys.readouterr().out
