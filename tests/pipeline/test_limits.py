"""What cannot finish is refused at once, and a machine's failures are named as its own."""

import sys

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from processes import checkout_doing
from support import ROOT, plain_model

from stochipm import InputError, Population
from stochipm.cli import main
from stochipm.pipeline.plan import Plan
from stochipm.schema import read_yaml

HUGE = {
    "max_age": 300,
    "quality_sd": 1,
    "growth": {"intercept": 1, "size": 0.5, "age": 0.1, "quality": 1, "variance": 1},
}
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 10)}]\n" for level in range(1, 12)
)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"landscapes": {"childs2004": {"points": 10**6}}}, r"childs2004.points: .* 1,000,000,000,000 cells"),
        ({"landscapes": {"rees2009_pairwise": {"points": 10**9}}}, r"rees2009_pairwise.points: .* cells"),
        ({"landscapes": {"childs2004": {"points": 10**4}}, "tile_cells": 1}, r"97,657 jobs.* Raise 'tile_cells'"),
        (
            {"landscapes": {"childs2004": {"points": 5000}}, "models": {"default": {"years": 10**7}}},
            r"25,000,000 cells would take one core about \d+ years",
        ),
        ({"studies": {"example": {"bootstrap": {"replicates": 10**5, "per_job": 1}}}}, r"100,000 jobs.* 'per_job'"),
        ({"models": {"onopordum": {"years": "1e8"}}}, r"models.onopordum: years: 100,000,000 years cannot finish"),
        ({"studies": {"example": {"bootstrap": {"years": 10**12}}}}, r"bootstrap.years: .* cannot finish"),
    ],
)
def test_work_that_cannot_finish_is_refused_with_its_size_and_its_key(config, message):
    with pytest.raises(InputError, match=message):
        Plan(ROOT, [config])


def test_a_model_that_needs_terabytes_is_refused(tmp_path):
    model, fine = plain_model(**HUGE), {"mesh": 2000, "quality_nodes": 200}
    model.save(tmp_path / "huge.yaml")
    message = r"120,400,000 states need at least [\d,.]+ GB .* 'mesh' \(2000\) or 'max_age' \(300\) or 'quality_nodes'"
    with pytest.raises(InputError, match=f"studies.mine: its {message}"):
        Plan(ROOT, [{"studies": {"mine": fine | {"model": str(tmp_path / "huge.yaml")}}}])
    with pytest.raises(InputError, match=message):
        Population(model, **fine)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nstudies: &loop {mine: *loop}", r"line 2: the alias \*loop is inside its own anchor"),
        ("a: &loop {<<: *loop}", "loops for ever"),
        (BOMB, r"line 6: with \*a4, aliases multiply to [\d,]+ values"),
        (f"a: &long {'x' * 10**6}\nb: [{'*long, ' * 100}]", "aliases multiply"),
        ("a: " + "[" * 5000 + "]" * 5000, "line 1: .*nest"),
        ("a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(300)), "nested more than"),
    ],
    ids=["loop", "merged loop", "bomb", "long text", "deep", "deep by aliases"],
)
def test_aliases_that_loop_or_multiply_are_refused(text, message, tmp_path):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yaml(tmp_path / "bad.yaml")


def test_the_command_checks_a_config_file_before_snakemake_reads_it(tmp_path):
    (tmp_path / "bad.yaml").write_text(BOMB)
    for arguments in (["--configfile", str(tmp_path / "bad.yaml")], [f"--configfiles={tmp_path / 'bad.yaml'}"]):
        with pytest.raises(SystemExit, match="aliases multiply"):
            main(["run", *arguments])


@given(st.recursive(st.integers(), lambda part: st.lists(part) | st.dictionaries(st.sampled_from("abc"), part)))
def test_ordinary_anchors_are_read_as_yaml_reads_them(tmp_path_factory, part):
    path, content = tmp_path_factory.getbasetemp() / "anchors.yaml", {"one": [part], "two": {"again": part}}
    path.write_text(yaml.safe_dump(content | {"three": content["two"]}))
    assert read_yaml(path) == yaml.safe_load(path.read_text())


def test_numbers_are_read_as_people_mean_them(tmp_path):
    text = "models: {default: {years: 1e4, mesh: 050, burn_in: 2.5e2}}\nstudies: {example: {missing: {age: 999}}}"
    (tmp_path / "config.yaml").write_text(text)
    plan = Plan(ROOT, [read_yaml(tmp_path / "config.yaml")])
    run = plan.run("carlina_year_types")
    assert (run.years, run.mesh, run.burn_in, plan.censuses["example"].missing) == (10_000, 50, 250, {"age": ["999"]})
    with pytest.raises(InputError, match="years: should be a valid integer"):
        Plan(ROOT, [{"models": {"default": {"years": "1.2345e2"}}}])


def test_names_that_differ_only_in_case_are_refused():
    with pytest.raises(InputError, match="'example' and 'Example' differ only in case"):
        Plan(ROOT, [{"studies": {"Example": {"model": "milkvetch"}}}])


FAILURES = {  # a model, what its job does, and what must be said of that
    "onopordum": ("open('/dev/full', 'wb', 0).write(b'0')", "the disk is full. Free some space"),
    "milkvetch": ("__import__('numpy').empty(10**17)", "ran out of memory (Unable to allocate"),
    "tortoise": ("import os; os.kill(os.getpid(), 9)", "the system killed this job"),
    "soay_sheep": ("import os; os.kill(os.getpid(), 15)", "this job was interrupted"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and the fork server")
@pytest.mark.parametrize("quiet", [False, True], ids=["snakemake", "stochipm run"])
def test_a_failure_of_the_machine_is_not_called_our_fault(tmp_path, quiet):
    statement = f"exec({FAILURES!r}[job.wildcards.model][0])"
    project = checkout_doing(tmp_path, statement, quiet)
    output = project.run(*(f"results/models/{model}/model.yaml" for model in FAILURES), "--keep-going", fails=True)
    assert [output.count(message) for _, message in FAILURES.values()] == [1] * len(FAILURES), output
    assert "fault in stochipm" not in output
