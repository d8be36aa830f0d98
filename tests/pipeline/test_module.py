"""Another Snakemake workflow can use this one as a module."""

import json
import shutil

import pytest
from support import ROOT, Project

HOST = """
rule mine:
    input: "{folder}results/herb/summary.csv", "{folder}results/example/fit.json"
    output: "copied.csv"
    shell: "cp {{input[0]}} {{output}}"

module ipm:
    snakefile: "{root}/Snakefile"
    config: {{"studies": {{"herb": {{"model": "herb.yaml", "mesh": 20, "years": 100}}}}}}
    {prefix}

use rule * from ipm as ipm_*
"""


@pytest.mark.parametrize("folder", ["", "inside/"])
def test_a_module_has_its_own_config_and_leaves_the_hosts_default_target(tmp_path, folder):
    project = Project(tmp_path, "a_key_of_the_host: 1")
    prefix = f'prefix: "{folder[:-1]}"' if folder else ""
    (tmp_path / "Snakefile").write_text(HOST.format(root=ROOT, folder=folder, prefix=prefix))
    (tmp_path / "herb.yaml").write_bytes((ROOT / "tests/fixtures/format2/biennial.yaml").read_bytes())
    project.command = project.command[:3]
    project.run("--cores", 2)
    assert "lambda_s" in (tmp_path / "copied.csv").read_text()
    assert json.loads((tmp_path / f"{folder}results/example/fit.json").read_text())["model"]["name"] == "example"
    assert "ipm_report" in project.pending("ipm_all", "--cores", 1)

    # A copy without the hidden folder goes by our records, wherever the prefix has put them.
    copy = Project(shutil.copytree(tmp_path, tmp_path.with_suffix(".copy"), ignore=shutil.ignore_patterns(".*")))
    copy.command, target = project.command, [f"{folder}results/herb/summary.csv", "--cores", 1]
    assert copy.pending(*target) == set()
    (copy.folder / "Snakefile").write_text(
        HOST.format(root=ROOT, folder=folder, prefix=prefix).replace(": 100}", ": 120}")
    )
    pending = copy.pending(*target)
    assert "ipm_environment" in pending and "ipm_kernels" not in pending
