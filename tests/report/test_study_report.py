"""A study's report: what its first sentences say, and the figures that every model gets."""

import logging
import re
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import bundled, plain_model, system_of

from stochipm import Model
from stochipm.analysis.demography import demography
from stochipm.analysis.kernel_views import kernel_views
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.analysis.stage_files.perturbations import to_transitions
from stochipm.engine.stationary import Stationary
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.montecarlo import Estimate
from stochipm.report.figures import fonts
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.graph import graph_figure
from stochipm.report.opening import growth_sentences, size_sentence, variation_sentences
from stochipm.report.study_results import SummaryRow


@pytest.mark.parametrize(
    ("growth", "fails_a_check", "expected"),
    [
        (
            SummaryRow(0.9, 0, 0.85, 0.95),
            False,
            r"decline by 10% .* halve in about 6\.6 years.*is below 1\.",
        ),
        (SummaryRow(1.05, 0, 1.01, 1.09), False, r"grow by 5% .* double in about 14 years.*above 1"),
        (SummaryRow(0.9, 0, 0.8, 1.01), False, r"^The census cannot tell .* a decline of 10% a year"),
        (SummaryRow(1.2, 0, 1.1, 1.3), True, r"^This model cannot yet say .* growth of 20% a year"),
        (SummaryRow(1.004, 0.003), False, r"about steady .* noise of the simulation.* no interval"),
        (SummaryRow(1.004, 0.001), False, r"grow by 0\.4% .* no interval"),
    ],
)
def test_the_first_sentence_claims_no_more_than_is_known(growth, fails_a_check, expected):
    assert re.search(expected, " ".join(growth_sentences(growth, "λs", fails_a_check, True)))


def test_an_interval_from_two_years_says_so():
    assert "only for the few years" in growth_sentences(SummaryRow(0.9, 0, 0.85, 0.95), "λs", False, False)[-1]


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({"a.x": 0.4, "a.y": 0.5, "a.x & a.y": -0.2, "b": 0.3, "r2": 0.99}, "most through a (70% of"),
        ({"a": 0.45, "b": 0.5, "c": 0.05}, "most through b and a (50% and 45% of"),
        ({"a": 120, "b": 119, "a & b": -238}, "none can be singled out"),
        ({"rain": 1}, "only in rain"),
    ],
)
def test_the_source_of_variation_is_named_only_if_it_stands_out(shares, expected):
    ltre = Ltre({"first_order": {term: Estimate(share) for term, share in shares.items()}}, [])
    assert expected in variation_sentences(ltre)[0]


def test_the_sizes_that_matter_are_quartiles_as_measured():
    block = system_of(plain_model(size={"lower": 0, "upper": 4, "name": "width", "unit": "mm"})).mesh.only
    assert size_sentence(block, np.ones(20), "it").endswith("whose width is 2.7 to 20 mm.")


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
