"""The figures that every study gets."""

import logging
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, Project, bundled, plain_model, random_model, system_of

from stochipm import Model
from stochipm.analysis.demography import demography
from stochipm.analysis.kernel_views import kernel_views
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.resident import state_arrays, summarise
from stochipm.analysis.stage_files.perturbations import to_parameters_and_rates, to_transitions
from stochipm.engine.stationary import Stationary
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.model.equations import equations_of
from stochipm.report.figures import fonts
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.elasticities import elasticities_figure
from stochipm.report.figures.graph import graph_figure
from stochipm.report.figures.structure import ResidentByStage, structure_figure
from stochipm.schema import read_yaml


def drawn(model, years=None):
    """The numbers of a model's figures of structure and of elasticities."""
    system = system_of(model, mesh=12, years=30, burn_in=10)
    resident = Stationary(system.during(years) if years else system)
    structure = structure_figure(ResidentByStage(resident.system, state_arrays(resident, summarise(resident))))
    elasticities = elasticities_figure(resident.system, to_transitions(resident), to_parameters_and_rates(resident))
    return pd.DataFrame(structure.rows), pd.DataFrame(elasticities.rows)


@settings(max_examples=5)
@given(st.integers(0, 100))
def test_a_flowering_plant_is_drawn_alike_in_either_format(number):
    model = random_model(number)
    content = equations_of(model, ()).cycle.model_dump(mode="json", by_alias=True, exclude_none=True)
    spelt_out, years = Model.parse(content | {"format": 2}, "test"), system_of(model, years=30, burn_in=10).years
    for one, other in zip(drawn(model, years), drawn(spelt_out, years), strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-5, atol=1e-9)


def test_the_drawn_elasticities_are_those_worked_out_by_hand():
    survival, flowering = 1 / (1 + np.exp([-0.5, 0.4]))
    staying, born = survival * (1 - flowering), survival * flowering * np.exp(3) * 0.15
    curves = drawn(plain_model())[1].query("panel in ('b', 'd')").groupby("series")["y"]
    areas = {name: values.astype(float).sum() * 4 / 12 for name, values in curves}
    births = born / (staying + born)
    expected = {"growth": 1 - births, "recruitment": births, "Survival": 1, "Seeds": births}
    assert areas == pytest.approx(expected | {"Flowering": births - survival * flowering / (staying + born)}, 1e-5)


def test_flowering_plants_are_drawn_as_all_plants_times_their_chance_of_flowering():
    sizes = drawn(plain_model(flowering={"intercept": -4, "size": 2}))[0].query("panel == 'a'").groupby("series")
    everyone, flowering = sizes.get_group("All plants"), sizes.get_group("Flowering plants")
    expected = everyone["y"].to_numpy() / (1 + np.exp(4 - 2 * everyone["x"].to_numpy()))
    assert flowering["y"].to_numpy() == pytest.approx(expected / expected.sum() / (4 / 12), 1e-5)


def test_every_figure_has_its_script_and_the_released_rules_remain():
    figures = read_yaml(ROOT / "workflow/study_figures.yaml")
    rules = {name: figure["rule"] for name, figure in figures.items() if "rule" in figure}
    assert set(rules) == {path.stem for path in ROOT.glob("scripts/study_figures/*.py")}
    released = "study_figures life_cycle_figures life_cycle_ess_figure study_overview_figures study_fit_figure"
    assert set(released.split()) <= set(rules.values())


def test_a_figures_rule_gives_way_to_a_study_of_its_name(tmp_path):
    project = Project(tmp_path, {"studies": {"study_kernel_figure": {"model": "soay_sheep"}}})
    assert project.pending("study_kernel_figure") >= {"_study_kernel_figure", "study_figures", "study_report"}


@pytest.mark.parametrize("name", ["carlina_mixed_independent", "milkvetch"])
def test_the_drawn_kernel_has_the_growth_rate_of_the_mean_kernel(name):
    resident = Stationary(system_of(name, 40, years=2100))
    matrix = np.zeros((resident.system.mesh.states,) * 2)
    for view in kernel_views(resident):
        matrix[view.source.states, view.target.states] += view.cells
    expected = demography(resident, 1).summary["lambda"]
    assert np.abs(np.linalg.eigvals(matrix)).max() == pytest.approx(expected.value, abs=1e-9 + expected.mc_se)


def test_ages_are_averaged_so_that_the_drawn_kernel_keeps_its_growth_rate():
    system = system_of(bundled("carlina_constant").replaced(establishment={"probability": 0.001}), 30)
    drawn = sum(view.cells for view in kernel_views(Stationary(system)))
    whole = YearlyKernels(system, system.estimate).first().matrix()
    assert np.abs(np.linalg.eigvals(drawn)).max() == pytest.approx(np.abs(np.linalg.eigvals(whole)).max())


@settings(max_examples=20)
@given(st.integers(1, 9), st.data())
def test_a_graph_has_every_transition_and_no_text_over_another(stages, data):
    places = st.integers(0, stages - 1)
    extra = data.draw(st.lists(st.tuples(places, places, st.sampled_from(["rate", "births"])), max_size=10))
    ring = [(place, (place + 1) % stages, "births" if place == 0 else "rate") for place in range(stages)]
    transitions = {
        f"move_{number}": {"from": f"stage_{source}", "to": f"stage_{target}", kind: 0.05}
        for number, (source, target, kind) in enumerate([*ring, *extra])
    }
    content = {"format": 2, "stages": {f"stage_{place}": {} for place in range(stages)}, "transitions": transitions}
    canvas = graph_figure(Model.parse(content, "test"), dict.fromkeys(transitions, 1 / len(transitions)))
    assert {name for row in canvas.rows for name in row["series"].split(", ")} == set(transitions)
    canvas.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in canvas.panels[0].axes.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(canvas.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_elasticities_stored_without_transitions_still_label_the_graph():
    content = to_transitions(Stationary(system_of(plain_model()))).to_dict()
    earlier = {key: values for key, values in content.items() if "transition" not in key}
    assert Elasticities.from_dict(earlier).by_transition() == Elasticities.from_dict(content).by_transition()


def labelled(text, folder):
    canvas = Canvas(1, 1)
    canvas.panels[0].line([0, 1], [0, 1], "line")
    canvas.panels[0].label(text)
    canvas.save({kind: folder / f"figure.{kind}" for kind in ("png", "pdf", "csv")})
    return (folder / "figure.png").read_bytes()


@pytest.mark.filterwarnings("error")
def test_japanese_is_drawn_if_a_font_has_it(tmp_path, caplog):
    if not fonts._families_with(frozenset(map(ord, "葉幅高さ")))[1]:
        pytest.skip("needs a Japanese font, such as Noto Sans CJK")
    assert labelled("葉幅", tmp_path) != labelled("高さ", tmp_path)
    assert not caplog.records


@pytest.mark.filterwarnings("error")
def test_letters_that_no_font_has_give_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(fonts, "_families_with", lambda letters: ([], False))
    for text in ("葉幅", "高さ", "width"):
        labelled(text, tmp_path)
    warned = [record for record in caplog.records if record.levelno == logging.WARNING]
    assert [record.msg for record in warned] == [fonts.NO_FONT] * 2
