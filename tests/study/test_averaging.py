"""A model's rates are the means over the census's plots, individuals and held columns, by direct calculation."""

import numpy as np
import pandas as pd
import pytest
from fieldwork import study_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import norm

from stochipm.census.read import read_census
from stochipm.expressions.values import Values
from stochipm.model.equations import equations_of, state
from stochipm.study.assemble import assemble
from stochipm.study.averaging import WEIGHT, representative_rows

COLUMNS = {name: name for name in ("id", "plot", "year", "size", "size_next", "survived", "flowered", "seeds")}
SIZES = np.array([0.7, 1.9, 3.1, 4.2])
GIVEN = {"recruit_size": {"intercept": 1.5, "variance": 0.2}, "establishment_probability": 0.05}


def plants(plots=14, each=12, years=4, seed=0):
    """Plots, individuals, light and soil all matter. Each year's sizes are drawn anew, and plots differ in number."""
    rng = np.random.default_rng(seed)
    plot = rng.choice(plots, plots * each, p=rng.dirichlet(np.full(plots, 5)))
    rows = pd.DataFrame({"id": np.arange(len(plot)), "plot": plot, "light": rng.lognormal(0, 0.6, len(plot))})
    rows["soil"] = np.array(["clay", "loam", "sand"])[plot % 3]
    rows["effect"] = rng.normal(0, 0.8, plots)[plot] + rng.normal(0, 0.9, len(plot)) + 0.7 * (rows["soil"] == "sand")
    rows = rows.merge(pd.DataFrame({"year": 2001 + np.arange(years)}), how="cross")
    z, effect = rng.normal(2.5, 0.8, len(rows)), rows["effect"] + 0.5 * rows["light"]
    survived, flowered = (rng.random(len(rows)) < expit(logit + effect) for logit in (z - 1.5, 1.5 * z - 4.5))
    return rows.assign(
        size=np.exp(z),
        survived=1 * survived,
        size_next=np.where(survived, np.exp(rng.normal(0.7 + 0.7 * z + 0.2 * effect, 0.3)), np.nan),
        flowered=1 * flowered,
        seeds=flowered * rng.poisson(np.exp(0.6 * z + 0.3 * effect)),
    ).drop(columns="effect")


class Averaged:
    """Rows do not follow on from each other, so an individual is known by the column `tag`, and not as `id`."""

    def __init__(self, folder, rows, families=None, **formulas):
        columns = {role: name for role, name in COLUMNS.items() if role != "id"}
        rows = rows.rename(columns={"id": "tag"})
        study = study_of(folder, rows, columns, formulas=formulas, families=families or {}, given=GIVEN)
        self.census = read_census(study).census
        self.assembled = assemble("test", self.census, study)
        self.model, self.fits = self.assembled.model, self.assembled.fits

    def rate(self, name, model=None, **changes):
        """At `SIZES`."""
        model = model or self.model
        values = model.coefficients() | changes | {state("size", "plants"): SIZES}
        return Values(values)[equations_of(model, ()).rate(name, "plants")] * np.ones(len(SIZES))

    def predictors(self, rate):
        """[row, size]: each row's fitted predictor, were it of each size. Size must be in no interaction."""
        fit, rows = self.fits[rate], self.census.rows(rate)
        return (fit.predictor - fit.estimate["size"] * rows["size"].to_numpy())[:, None] + fit.estimate["size"] * SIZES


@pytest.mark.parametrize(
    "terms", ["(1 | plot)", "log(light)", "soil + I(light > 1)", "soil/plot", "light * soil + (1 | plot)"]
)
def test_rates_are_the_means_of_the_rows_fitted_values(terms, tmp_path):
    found = Averaged(tmp_path, plants(), **dict.fromkeys(["survival", "growth", "seeds"], f"size + {terms}"))
    assert found.rate("survival") == pytest.approx(expit(found.predictors("survival")).mean(axis=0), rel=3e-4)
    assert found.rate("seeds") == pytest.approx(np.exp(found.predictors("seeds")).mean(axis=0), rel=3e-4)
    means = found.predictors("growth")
    assert found.rate("growth") == pytest.approx(means.mean(axis=0), abs=1e-4)
    assert found.rate("growth_variance") == pytest.approx(found.fits["growth"].variance + means.var(axis=0), rel=3e-4)


def test_individuals_are_integrated_over_their_fitted_normal(tmp_path):
    found = Averaged(tmp_path, plants(), **dict.fromkeys(["flowering", "growth", "seeds"], "size + (1 | tag)"))
    lines = {rate: fit.estimate["intercept"] + fit.estimate["size"] * SIZES for rate, fit in found.fits.items()}
    sds = {rate: found.fits[rate].group_sd["tag"]["intercept"] for rate in ("flowering", "growth", "seeds")}
    assert min(sds.values()) > 0.15
    chances = [norm(line, sds["flowering"]).expect(expit) for line in lines["flowering"]]
    assert found.rate("flowering") == pytest.approx(chances, rel=3e-4)
    assert expit(found.rate("flowering_logit")) == pytest.approx(chances, rel=3e-4)
    assert found.rate("seeds") == pytest.approx(np.exp(lines["seeds"] + sds["seeds"] ** 2 / 2), rel=3e-4)
    assert found.rate("growth_variance") == pytest.approx(found.fits["growth"].variance + sds["growth"] ** 2, rel=3e-4)
    assert found.rate("flowering", found.assembled.typical) == pytest.approx(expit(lines["flowering"]))


def test_a_slope_that_differs_by_row_is_averaged_at_every_size(tmp_path):
    found = Averaged(tmp_path, plants(), {"growth": "t"}, survival="size * light", growth="size * light")

    def predictors(rate, shift=0.0, slope=0.0):
        b, light = found.fits[rate].estimate, found.census.rows(rate)["number.light"].to_numpy()[:, None] + shift
        return b["intercept"] + b["size"] * SIZES + (b["light"] + slope + b["size:light"] * SIZES) * light

    assert found.rate("survival") == pytest.approx(expit(predictors("survival")).mean(axis=0), rel=5e-4)
    df = found.fits["growth"].shape
    variance_of_t = found.rate("growth_variance") * df / (df - 2)
    within = found.fits["growth"].variance * df / (df - 2)
    assert variance_of_t == pytest.approx(within + predictors("growth").var(axis=0), rel=5e-4)

    # The held column's parameter moves its mean, and the coefficient acts on the deviations too.
    lighter = found.rate("survival", light=found.model.parameters["light"] + 0.5)
    assert lighter == pytest.approx(expit(predictors("survival", shift=0.5)).mean(axis=0), rel=1e-3)
    steeper = found.rate("survival", **{"survival.light": found.model.parameters["survival.light"] + 1e-4})
    direct = expit(predictors("survival", slope=1e-4)).mean(axis=0) - expit(predictors("survival")).mean(axis=0)
    assert steeper - found.rate("survival") == pytest.approx(direct, rel=0.01)


@pytest.mark.parametrize("term", ["log(light)", "log10(light)"])
def test_a_logged_column_moves_in_proportion_to_its_parameter(term, tmp_path):
    found = Averaged(tmp_path, plants(), survival=f"size + {term}")
    shift = found.fits["survival"].estimate[term] * (np.log10(0.1) if "10" in term else np.log(0.1))
    darker = found.rate("survival", light=0.1 * found.model.parameters["light"])
    assert darker == pytest.approx(expit(found.predictors("survival") + shift).mean(axis=0), rel=5e-4)


def test_a_share_of_1_gives_that_label_and_its_own_plots(tmp_path):
    found = Averaged(tmp_path, plants(), survival="size + soil + (1 | plot)")
    soils, chances = found.census.rows("survival")["label.soil"], expit(found.predictors("survival"))
    for soil in ("clay", "sand"):
        shares = {"soil_loam": 0.0, "soil_sand": float(soil == "sand")}
        assert found.rate("survival", **shares) == pytest.approx(chances[soils == soil].mean(axis=0), rel=3e-4)


def test_a_covariate_that_differs_within_years_is_averaged_about_each_years_mean(tmp_path):
    rows = plants()
    rows["rain"] = rows["light"] + rows["year"].map({2001: 0.0, 2002: 1.5, 2003: 0.3, 2004: 0.8})
    found = Averaged(tmp_path, rows, seeds="size + rain")
    b, fitted = found.fits["seeds"].estimate, found.census.rows("seeds")
    deviations = fitted["number.rain"] - fitted["year"].map(rows.groupby("year")["rain"].mean())
    expected = np.exp(b["intercept"] + b["size"] * SIZES + 2 * b["rain"]) * np.exp(b["rain"] * deviations).mean()
    assert found.rate("seeds", rain=2.0) == pytest.approx(expected, rel=3e-4)


def test_a_factor_of_very_many_labels_still_fits_a_model_file(tmp_path):
    found = Averaged(tmp_path, plants(plots=90, each=6, years=2), growth="size + plot")
    variance = found.fits["growth"].variance + found.predictors("growth").var(axis=0)
    assert found.rate("growth_variance") == pytest.approx(variance)
    found.model.save(tmp_path / "model.yaml")
    assert found.model.load(tmp_path / "model.yaml").rates == found.model.rates


def test_a_model_with_nothing_to_average_over_has_no_other_typical_one(tmp_path):
    assert Averaged(tmp_path, plants(), survival="size + (1 | year)").assembled.typical is None


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 5000), st.floats(0.05, 3))
def test_a_few_rows_keep_the_means_of_any_number(seed, count, sd):
    rows = pd.DataFrame({"x": sd * np.random.default_rng(seed).standard_t(4, count)})

    def measures(some):
        return expit(some["x"].to_numpy()[:, None] + np.linspace(-6, 6, 9))

    kept = representative_rows(rows, [], [], measures)
    assert len(kept) <= 10 and kept[WEIGHT].sum() == pytest.approx(count) and (kept[WEIGHT] > 0).all()
    assert np.average(measures(kept), 0, kept[WEIGHT]) == pytest.approx(measures(rows).mean(axis=0), abs=2e-4)


def test_individuals_whose_effects_go_with_their_number_of_rows_are_warned_of(tmp_path):
    rows = plants()
    most_flowering = rows.groupby("id")["flowered"].transform("mean") >= 0.75
    uneven = rows[most_flowering | (rows["year"] < 2003)]
    for table, is_warned in ((rows, False), (pd.concat([uneven, *[rows[most_flowering]] * 2]), True)):
        table = table.assign(year=2001 + table.groupby("id").cumcount().to_numpy())
        notes = Averaged(tmp_path, table, flowering="size + (1 | tag)").fits["flowering"].notes
        assert any("lower than the census's" in note for note in notes) == is_warned
