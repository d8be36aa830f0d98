"""The census as a check on its model."""

import re

import numpy as np
import pytest
from fieldwork import LONG, PAIRS, Analysis, grow, observed, plant_years, study_of, transitions
from scipy.special import expit

from stochipm import fit_model
from stochipm.census.census import Census
from stochipm.errors import ResultWarning

TRUTH = observed(grow(founders=400))
GIVEN = {"recruit_size": {"intercept": 1.3, "variance": 0.1}, "recruits": [90]}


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


def test_a_census_without_recruits_checks_what_it_can_and_says_what_it_cannot(tmp_path):
    rows = transitions(TRUTH, announce=False).query("year == 2011")
    found = Analysis(study_of(tmp_path, rows, PAIRS, given=GIVEN))
    assert found.projection().years[0].survivors.predicted == pytest.approx(rows["survived"].sum(), rel=0.01)
    (warning,) = found.audit.warnings
    assert "could not be checked whether λ agrees with the growth in numbers: the census counts no" in warning.cause


def test_a_cohort_that_is_followed_alone_is_not_taken_for_a_declining_population(tmp_path):
    (warning,) = Analysis(study_of(tmp_path, plant_years(TRUTH[TRUTH["tag"] <= 400]), given=GIVEN)).audit.warnings
    assert "lists 0 new plants" in warning.cause


@pytest.mark.parametrize("has_years", [False, True])
def test_plants_are_counted_though_recruits_are_given(has_years):
    rows = transitions(TRUTH).query("year == 2012")
    recruits = rows["recruit"].sum()
    # The marks are of last year's recruits, so this year's are taken for no recruits.
    rows = rows.assign(recruit=1 * (rows["size"] < 12))
    columns = {role: name for role, name in PAIRS.items() if role != "id" and (has_years or role != "year")}
    settings = {"life_cycle": "iteroparous", "mortality": "after_flowering", "mesh": 30}
    numbers = TRUTH.groupby("year").size()
    with pytest.warns(ResultWarning) as caught:
        fit_model(rows, columns | {"recruit": "recruit"}, given={"recruits": [recruits / 10]}, **settings)
    said = "\n".join(str(warning.message) for warning in caught)
    assert f"{numbers[2013]} found, {rows['survived'].sum() + recruits / 10:.0f} predicted" in said
    assert f"changed by a factor of {numbers[2013] / numbers[2012]:.3f} a year. They disagree" in said


def weighed_at_random(seed, share, every_recruit=False):
    """The rows of the plants that were weighed. Every plant's fate is known."""
    truth, rng = observed(grow(seed, founders=600, years=7)), np.random.default_rng(seed)
    weighed = (rng.random(len(truth)) < share) | (every_recruit & (truth["recruit"] == 1))
    sizes_next = truth["size"].where(weighed).groupby(truth["tag"]).shift(-1)
    return truth, truth.assign(size_next=sizes_next)[weighed]


@pytest.mark.parametrize(("seed", "share"), [(1, 0.4), (2, 0.65), (3, 0.9)])
def test_plants_that_are_not_weighed_are_counted_alike_in_both_years(tmp_path, seed, share):
    truth, rows = weighed_at_random(seed, share)
    found = Analysis(study_of(tmp_path, rows, PAIRS | {"recruit": "recruit"}))
    numbers = truth.groupby("year").size()
    assert found.verdict().observed_growth == pytest.approx((numbers[2017] / numbers[2011]) ** (1 / 6), abs=0.03)
    assert found.audit.warnings == []


def test_all_the_recruits_of_only_some_parents_are_caught(tmp_path):
    _, rows = weighed_at_random(1, 0.5, every_recruit=True)
    assert (
        "does not predict the census" in Analysis(study_of(tmp_path, rows, PAIRS | {"recruit": "recruit"})).warnings()
    )


def test_the_audit_is_the_same_for_a_life_cycle_that_is_spelt_out(tmp_path):
    living = {"rate": "survival", "size": "growth"}
    births = {"births": "flowering * seeds * establishment", "size": "recruit_size"}
    transitions = {name: {"from": "herb", "to": "herb"} | keys for name, keys in {"a": living, "b": births}.items()}
    own = {"format": 2, "stages": {"herb": {"size": {}}}, "transitions": transitions}
    values = []
    for settings in ({}, {"model": own}):
        years = Analysis(study_of(tmp_path, plant_years(TRUTH), **settings)).projection().years
        values.append([[year.recruits.sd / year.recruits.predicted, year.running_growth] for year in years])
    np.testing.assert_allclose(*values, rtol=0.01)


def test_a_stored_census_without_head_counts_is_audited_as_a_new_one(tmp_path):
    found = Analysis(study_of(tmp_path, plant_years(TRUTH)))
    expected = [year.plants for year in found.projection().years]
    stored = {key: values for key, values in found.census.to_dict().items() if not re.search("head_count|missed", key)}
    found.census = Census.from_dict(stored)
    assert [year.plants for year in found.projection().years] == expected
