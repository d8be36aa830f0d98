"""The shape of the project: its layers, its public names, and its record of the published values."""

import re

import pandas as pd
import pytest
import yaml
from support import ROOT, shared

from stochipm.cli import main
from stochipm.pipeline.code_checksum import imported
from stochipm.report.replication import compare

LAYERS = (
    "version errors yaml_limits schema files montecarlo buffers results expressions tables model census fit engine "
    "flowering analysis study padrino report pipeline api cli __init__"
)
LIBRARY = sorted((ROOT / "src/stochipm").rglob("*.py"))


def layer(path):
    return LAYERS.split().index(path.relative_to(ROOT / "src/stochipm").parts[0].removesuffix(".py"))


def test_imports_run_one_way():
    assert [(path, other) for path in LIBRARY for other in imported(path) if layer(other) > layer(path)] == []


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
