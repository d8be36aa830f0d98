"""Censuses that miss many of the living."""

from types import SimpleNamespace

import numpy as np
import pytest
from fieldwork import LONG, Analysis, grow, observed, plant_years, study_of

from stochipm.report.opening import growth_paragraph

TRUTH = observed(grow(founders=500, years=6))
MARKED = LONG | {"recruit": "recruit"}


def caught(chance):
    return plant_years(TRUTH[np.random.default_rng(1).random(len(TRUTH)) < chance])


@pytest.mark.parametrize("chance", [0.5, 0.8])
def test_many_gaps_are_counted_and_leave_no_verdict(tmp_path, chance):
    rows = caught(chance)
    gaps = (rows.groupby("tag")["year"].diff() > 1).sum()
    found = Analysis(study_of(tmp_path, rows, MARKED))
    first = found.audit.warnings[0]
    assert first.cause.startswith(f"{gaps} gaps") and "mark-recapture" in first.advice
    assert int(first.cause.partition("about ")[2].partition("%")[0]) == pytest.approx(100 * (1 - chance), abs=5)
    verdict = found.verdict()
    assert verdict.needs_mark_recapture and np.isnan(verdict.observed_growth)
    assert not (verdict.agrees or verdict.disagrees)
    results = SimpleNamespace(summary={"lambda_s": None}, census=SimpleNamespace(audit=found.audit.to_dict()))
    assert growth_paragraph(results)[0].startswith("This model cannot say whether the population is growing")


def test_a_few_gaps_leave_the_verdict(tmp_path):
    assert Analysis(study_of(tmp_path, caught(0.98), MARKED)).verdict().observed_growth > 0


def test_dormancy_that_is_marked_is_no_gap(tmp_path):
    rows = plant_years(observed(grow(founders=300, dormancy=0.25)), deaths=True)
    found = Analysis(study_of(tmp_path, rows, LONG | {"dormant": "dormant", "dead": "dead"}))
    assert "gaps" not in found.warnings()


def test_survival_from_mark_recapture_is_accepted(tmp_path):
    found = Analysis(study_of(tmp_path, caught(0.5), MARKED, given={"survival": {"intercept": -0.7, "size": 0.9}}))
    assert not found.verdict().needs_mark_recapture
    assert found.audit.warnings[0].cause.startswith("It could not be checked whether λ agrees")
