"""Another Snakemake workflow can use this one as a module."""

import json
import re
import shutil

import pytest
from support import ROOT, Project

# It uses ours twice, with and without a prefix, and changes one rule.
HOST = """
rule mine:
    input:
        "results/models/herb/demography.json",
        "inside/results/models/herb/years.npz",
        "inside/results/example/fit.json",
    output: "copied.json"
    shell: "cp {{input[0]}} {{output}}"

module plain:
    snakefile: "{root}/Snakefile"
    config: {{"studies": {{"herb": {{"model": "herb.yaml", "mesh": 20, "years": 60}}}}}}

use rule * from plain as plain_*

module moved:
    snakefile: "{root}/Snakefile"
    config: {{"studies": {{"herb": {{"model": "herb.yaml", "mesh": 20, "years": {years}}}}}}}
    prefix: "inside"

use rule * from moved as moved_*

use rule environment from moved as moved_environment with:
    params: seed={seed}
"""


def host_in(folder, years=60, seed=7):
    project = Project(folder, "a_key_of_the_host: 1")
    (folder / "Snakefile").write_text(HOST.format(root=ROOT, years=years, seed=seed))
    project.command = [*project.command[:3], "--cores", "2"]
    return project


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    project = host_in(tmp_path_factory.mktemp("host"))
    shutil.copy(ROOT / "tests/fixtures/format2/biennial.yaml", project.folder / "herb.yaml")
    project.output = project.run("--set-threads", "plain_kernels=2", "--set-resources", "plain_kernels:mem_mb=1234")
    return project


def test_a_module_has_its_own_config_and_leaves_the_hosts_default_target(host):
    assert "lambda_s" in (host.folder / "copied.json").read_text()
    assert json.loads((host.folder / "inside/results/example/fit.json").read_text())["model"]["name"] == "example"
    assert not (host / "example").exists()
    assert {"plain_report", "moved_report", "moved_study_report"} <= host.pending("plain_all", "moved_all")


def test_a_rule_can_be_changed_from_outside(host):
    kernels = re.search(r"rule plain_kernels:.*?\n\n", host.output, re.DOTALL)[0]
    assert "threads: 2" in kernels and "mem_mb=1234" in kernels
    records = [host.folder / folder / "results/_records/stages/environment.herb.json" for folder in (".", "inside")]
    assert [json.loads(record.read_text())["seed"] for record in records] == [1, 7]


@pytest.mark.parametrize("change", [{}, {"years": 80}, {"seed": 8}])
def test_a_copy_goes_by_our_records_wherever_the_prefix_has_put_them(host, tmp_path, change):
    folder = shutil.copytree(host.folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    assert host_in(folder, **change).pending() == ({"moved_environment", "mine"} if change else set())
