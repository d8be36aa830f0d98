"""Establishment returns the recruits that were counted, with or without a seed bank, whatever the trend."""

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, PAIRS, Analysis, grow, observed, plant_years, study_of, transitions
from scipy.special import expit

from stochipm.census.read import read_census
from stochipm.study.assemble import assemble

COLUMNS = {name: name for name in ("year", "size", "size_next", "survived", "flowered", "seeds")}
ESTABLISHMENT, GERMINATION, SEEDS_EACH = 0.02, 0.2, 10.0
# Every plant flowers, sets ten seeds, and survives with a chance of a half.
RATES = {"flowering": {"intercept": 30}, "seeds": {"intercept": np.log(SEEDS_EACH)}, "survival": {"intercept": 0}}


def assembled(folder, rows, columns, **settings):
    study = study_of(folder, rows, columns, **settings)
    census = read_census(study).census
    return census, assemble("test", census, study)


def with_bank(seed_survival, **more):
    buried = f"(1 - {GERMINATION}) * {seed_survival}"
    new = {"to": "plant", "size": "recruit_size"}
    moves = {
        "growth": {"from": "plant", "to": "plant", "rate": "survival", "size": "growth"},
        "recruitment": new | {"from": "plant", "births": f"flowering * seeds * {GERMINATION} * establishment"},
        "burial": {"from": "plant", "to": "bank", "births": f"flowering * seeds * {buried}"},
        "waiting": {"from": "bank", "to": "bank", "rate": buried},
        "emergence": new | {"from": "bank", "rate": f"{GERMINATION} * establishment"},
    }
    return {"stages": {"plant": {"size": {}}, "bank": {}}, "transitions": moves | more}


def census_growing_by(growth, plants_by_year):
    """Half of the plants survive, and recruits make up the rest of the growth."""
    rng, tables = np.random.default_rng(0), []
    for year, count in enumerate(plants_by_year, 2001):
        survived = np.arange(count) % 2
        sizes = {"size": rng.lognormal(2, 0.4, count), "size_next": rng.lognormal(2, 0.4, count) * survived}
        tables.append(pd.DataFrame(sizes | {"year": year, "survived": survived, "flowered": 1, "seeds": SEEDS_EACH}))
        tables.append(pd.DataFrame({"year": year, "size_next": rng.lognormal(1, 0.3, round((growth - 0.5) * count))}))
    return pd.concat(tables).replace({"size_next": {0: np.nan}})


def establishment_of(found):
    return np.exp(found.life_cycle.parameters["establishment.intercept"])


@pytest.mark.parametrize("growth", [0.85, 1.0, 1.25])
@pytest.mark.parametrize("plants_by_year", [[400, 400, 400], [200, 1000, 600, 200]], ids=["alike", "plots change"])
def test_a_seed_bank_agrees_with_the_trend(growth, plants_by_year, tmp_path):
    rows = census_growing_by(growth, plants_by_year)
    _, found = assembled(tmp_path, rows, COLUMNS, given=RATES, model=with_bank(0.7))
    buried = (1 - GERMINATION) * 0.7
    bank_for_each_plant = SEEDS_EACH * buried / (growth - buried)
    germinating = GERMINATION * (SEEDS_EACH + bank_for_each_plant)
    assert establishment_of(found) == pytest.approx((growth - 0.5) / germinating, rel=1e-3)
    assert found.notes == []


def test_a_bank_that_outlasts_the_decline_of_its_plants_is_warned_of(tmp_path):
    _, found = assembled(tmp_path, census_growing_by(0.7, [400, 280]), COLUMNS, given=RATES, model=with_bank(0.95))
    assert "how long the census's trend has held" in found.notes[0].cause


def test_births_that_do_not_use_establishment_are_not_matched_to_the_recruits(tmp_path):
    buds = {"from": "plant", "to": "plant", "births": "0.9", "size": "recruit_size"}
    rows = census_growing_by(1.0, [400, 400])
    plain, budding = (
        assembled(tmp_path, rows, COLUMNS, given=RATES, model=with_bank(0.5, **more))[1]
        for more in ({}, {"buds": buds})
    )
    assert establishment_of(budding) == pytest.approx(establishment_of(plain))


@pytest.mark.parametrize(
    "settings", [{}, {"families": {"seeds": "negative_binomial"}}, {"formulas": {"seeds": "size + (1 | plot)"}}]
)
def test_the_censuss_own_plants_give_the_recruits_that_were_counted(settings, tmp_path):
    rows = transitions(observed(grow(plots="ABCDEF", founders=240)))
    rows["seeds"] *= rows["plot"].map(dict(zip("ABCDEF", [1, 1, 2, 3, 6, 12], strict=True)))
    census, found = assembled(tmp_path, rows, PAIRS | {"plot": "plot"}, **settings)
    sizes, seeds = census.transitions["size"][census.transitions["offspring_counted"]], found.fits["seeds"]
    flowering = expit(found.fits["flowering"].estimate["intercept"] + found.fits["flowering"].estimate["size"] * sizes)
    at_size_0 = np.exp(seeds.predictor - seeds.estimate["size"] * census.rows("seeds")["size"]).mean()
    expected = establishment_of(found) * (flowering * at_size_0 * np.exp(seeds.estimate["size"] * sizes)).sum()
    assert expected == pytest.approx(census.recruit_counts().sum(), rel=1e-3)


def test_other_births_in_the_same_transition_count_with_its_recruits(tmp_path):
    births = {
        "from": "plant",
        "to": "plant",
        "births": "flowering * seeds * establishment + 0.2",
        "size": "recruit_size",
    }
    model = {
        "stages": {"plant": {"size": {}}},
        "transitions": {"growth": with_bank(0)["transitions"]["growth"], "b": births},
    }
    _, found = assembled(tmp_path, census_growing_by(1.0, [400, 400]), COLUMNS, given=RATES, model=model)
    assert establishment_of(found) == pytest.approx((0.5 - 0.2) / SEEDS_EACH)


@pytest.mark.parametrize("unmeasured", ["year == 2013", "tag % 3 == 0"])
def test_older_plants_without_a_size_are_not_taken_for_recruits(unmeasured, tmp_path):
    truth = grow(founders=600)
    partly = truth.assign(size=truth["size"].mask(truth.eval(unmeasured) & (truth["recruit"] == 0)))
    columns = LONG | {"recruit": "recruit"}
    whole, part = (Analysis(study_of(tmp_path, plant_years(observed(rows)), columns)) for rows in (truth, partly))
    assert part.growth_rate == pytest.approx(whole.growth_rate, abs=0.01)


def test_the_audit_starts_a_seed_bank_as_the_fit_does(tmp_path):
    rows = observed(grow()).assign(survived=grow()["survived"])  # the last year has fates, but no count of recruits
    found = Analysis(study_of(tmp_path, rows, PAIRS | {"recruit": "recruit"}, model=with_bank(0.85)))
    years = [year.recruits for year in found.projection().years if year.recruits.observed >= 0]
    assert sum(year.predicted for year in years) == pytest.approx(sum(year.observed for year in years), rel=0.01)
