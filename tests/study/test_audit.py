"""The census as a check on its model."""

import numpy as np
import pytest
from fieldwork import LONG, PAIRS, Analysis, grow, observed, plant_years, study_of, transitions
from scipy.special import expit

from stochipm.study.audit.verdict import judge

TRUTH = observed(grow(founders=400))


def test_predictions_are_the_sums_over_the_observed_plants(tmp_path):
    found = Analysis(study_of(tmp_path, plant_years(TRUTH), year_effects="fixed"), mesh=200)
    checks = found.projection().years
    assert [check.year for check in checks] == [2011, 2012, 2013, 2014]
    for index, check in enumerate(checks):
        plants = TRUTH[TRUTH["year"] == check.year]
        z = np.log(plants["size"])
        linear = {
            rate: found.fits[rate].by_year["intercept"][index] + found.fits[rate].estimate["size"] * z
            for rate in ("survival", "flowering", "growth", "seeds")
        }
        survival = expit(linear["survival"])
        seeds = (expit(linear["flowering"]) * np.exp(linear["seeds"])).sum()
        following = TRUTH[TRUTH["year"] == check.year + 1]
        assert (check.plants.observed, check.recruits.observed) == (len(following), following["recruit"].sum())
        assert [check.survivors.predicted, check.survivors.sd**2, check.recruits.predicted] == pytest.approx(
            [survival.sum(), (survival * (1 - survival)).sum(), seeds * found.model.establishment.probability], rel=1e-3
        )
        assert check.survivor_size.predicted == pytest.approx(np.average(linear["growth"], weights=survival), rel=1e-3)
    numbers = TRUTH.groupby("year").size()
    assert found.verdict().observed_growth == pytest.approx((numbers[2015] / numbers[2011]) ** (1 / 4))


@pytest.mark.parametrize("monocarpic", [False, True])
def test_sound_censuses_are_seldom_warned_of(tmp_path, monocarpic):
    life_cycle, warned = "monocarpic" if monocarpic else "iteroparous", []
    for seed in range(12):
        truth = observed(grow(seed, 200, monocarpic=monocarpic))
        rows, columns = (plant_years(truth), LONG) if seed % 2 else (transitions(truth), PAIRS)
        warned.append(Analysis(study_of(tmp_path, rows, columns, life_cycle=life_cycle)).warnings())
    assert sum(map(bool, warned)) <= 1, warned


@pytest.mark.parametrize(
    "settings",
    [
        {"given": {"establishment_probability": 0.6}},
        {"given": {"survival": {"intercept": 0.5}}},
        {"size_limits": [3, 15], "eviction": "ignored"},
    ],
    ids=["a wrong establishment", "a wrong survival", "sizes that are lost"],
)
def test_a_fault_that_nothing_else_looks_for_is_caught(tmp_path, settings):
    warnings = "\n".join(map(str, Analysis(study_of(tmp_path, plant_years(TRUTH), **settings)).verdict().warnings))
    assert "does not predict the census" in warnings
    assert "disagree by more than chance and the size structure explain" in warnings


def test_a_difference_that_the_size_structure_explains_is_no_disagreement(tmp_path):
    truth = observed(grow(founders=6000, years=3))
    small = truth["tag"][(truth["year"] == 2011) & (truth["size"] < 20)]
    truth = truth[~truth["tag"].isin(small) & ((truth["tag"] <= 6000) | (truth["tag"] % 3 > 0))]
    found = Analysis(study_of(tmp_path, plant_years(truth)))
    verdict = found.verdict()
    assert verdict.observed_growth > found.growth_rate + 0.1
    assert "The size structure explains the difference" in verdict.summary
    assert any("not the present trend" in warning.cause for warning in verdict.warnings)


def test_a_census_without_recruits_checks_what_it_can(tmp_path):
    rows = transitions(TRUTH, announce=False).query("year == 2011")
    given = {"recruit_size": {"intercept": 1.3, "variance": 0.1}, "recruits": [90]}
    projection = Analysis(study_of(tmp_path, rows, PAIRS, given=given)).projection()
    assert projection.years[0].survivors.predicted == pytest.approx(rows["survived"].sum(), rel=0.01)
    assert "cannot be checked" in judge(projection, 1, "λ").summary
