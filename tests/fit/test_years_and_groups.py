"""Groups and covariates that change with the year, in the fit and in the model."""

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, grow, observed, plant_years
from reference_census import PLANTS, Fitted

from stochipm import InputError


def test_years_within_sites_vary_as_the_mean_of_the_sites_does(tmp_path):
    rng, rows = np.random.default_rng(1), pd.concat([PLANTS.assign(year=PLANTS["year"] + 6 * n) for n in range(6)])
    effects = rng.normal(0, 0.4, (36, 2))
    grown = 1 + 0.6 * np.log(rows["size"]) + effects[rows["year"] - 2001, (rows["site"] == "B") * 1]
    rows["size_next"] = np.exp(rng.normal(grown, 0.3)).clip(0).round(3)
    rows["size_next"] = (
        rows["size_next"].where(rows["survived"] == 1).fillna(PLANTS["size_next"][PLANTS["size"].isna()])
    )
    found = Fitted(tmp_path, rows, growth="size + (1 | site/year)")
    share = (rows["site"] == "B").mean()
    expected = (effects @ [1 - share, share]).std()
    assert found.model.environment.year_sd["growth.intercept"] == pytest.approx(expected, rel=0.1)
    assert "site:year changes with the year" in found.warnings()


def test_years_within_plots_may_stand_beside_fixed_years(tmp_path):
    found = Fitted(tmp_path, settings={"year_effects": "fixed"}, growth="size + (1 | plot:year)")
    assert len(found.model.environment.year_types) == 6
    assert found.model.rates["growth_variance"] != found.assembled.typical.rates["growth_variance"]


def test_a_group_that_joins_years_varies_between_them_and_one_of_plants_does_not(tmp_path):
    rows = PLANTS.assign(spell=PLANTS["year"] // 2, row=PLANTS.index)
    found = Fitted(tmp_path, rows, growth="size + (1 | spell)", seeds="size + (1 | row)")
    assert found.model.environment.year_sd == {
        "growth.intercept": pytest.approx(found.fits["growth"].group_sd["spell"]["intercept"], rel=0.25)
    }


@pytest.mark.parametrize("term", ["period", "scale(period)", "offset(period)", "size:ago"])
def test_a_renumbered_year_is_no_covariate(term, tmp_path):
    with pytest.raises(InputError, match="would be a trend"):
        Fitted(tmp_path, PLANTS.assign(ago=2020 - PLANTS["year"]), survival=f"size + {term}")


def test_a_covariate_that_rises_evenly_is_warned_of(tmp_path):
    rows = PLANTS.assign(warmth=PLANTS["year"] / 10)
    assert "warmth changes by the same step" in Fitted(tmp_path, rows, survival="size + warmth").warnings()
    assert "rain" not in Fitted(tmp_path, survival="size + rain").warnings()


def test_the_year_in_words_is_known_though_plants_are_missed(tmp_path):
    rows = plant_years(observed(grow(dormancy=0.1))).dropna(subset="size")
    rows["season"] = "summer " + (rows["year"] - 2000).astype(str)
    found = [Fitted(tmp_path, rows, LONG, survival=f"size + {term}") for term in ("season", "factor(year)")]
    assert found[0].growth() == pytest.approx(found[1].growth())
