"""From a census to its model: formulas, a user's own life cycle, rejections, levels and intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stochipm import InputError, Population
from stochipm.analysis.forecasts.forecast import censused_risk
from stochipm.census.census import Census
from stochipm.census.read import read_census
from stochipm.engine.mesh import Resolution
from stochipm.engine.system import System
from stochipm.files import read_stage, write_stage
from stochipm.schema import merge
from stochipm.study.assemble import assemble
from stochipm.study.bootstrap import Simulation, interval
from stochipm.study.coefficients import coefficient_rows
from stochipm.study.contributions import contributions
from stochipm.study.fit_warnings import fit_warnings
from stochipm.study.rejections import find_rejections
from stochipm.study.settings import StudySettings
from validation.truths import STUDY, TRUTHS, USUAL, Truth

MESH, RANDOM = Resolution(mesh=40), {"year_effects": "random"}
STEADY = Truth({})


class Fitted:
    def __init__(self, folder, rows, **keys):
        rows.to_csv(folder / "census.csv", index=False)
        self.study = StudySettings.parse(STUDY | {"census": str(folder / "census.csv")} | keys, "study")
        self.checked = read_census(self.study)
        write_stage(folder / "census.npz", self.checked.census.to_dict(), None)
        self.census = Census.from_dict(read_stage(folder / "census.npz"))
        self.assembled = assemble("test", self.census, self.study)
        self.model = self.assembled.model

    def growth(self):
        return growth_of(self.model)

    def coefficients(self, column="estimate"):
        return pd.DataFrame(coefficient_rows(self.assembled)).set_index(["rate", "term"])[column]

    def rejections(self):
        return find_rejections(self.census, self.study, self.assembled.fits)


def growth_of(model, years=2000):
    return Population(model, mesh=40, years=years).summary()["value"]["log_lambda_s"]


def census(truth=USUAL, years=8, seed=0):
    return truth.census(years, np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("shorthand", "formula"),
    [
        (RANDOM, "size + (1 | year)"),
        ({"year_effects": "fixed", "year_slopes": ["growth"]}, "size * factor(year)"),
        ({"terms": {"growth": ["size", "size2"]}}, "size + I(size^2)"),
        (RANDOM | {"correlated_years": True}, "size + (1 | year)"),
    ],
)
def test_shorthand_and_formula_give_one_model(shorthand, formula, tmp_path):
    short = Fitted(tmp_path, census(), **shorthand)
    rest = {key: value for key, value in shorthand.items() if key not in ("terms", "year_slopes")}
    long = Fitted(tmp_path, census(), **rest, formulas={"growth": formula})
    assert (short.model.format, long.model.format) == (1, 2)
    assert long.growth() == pytest.approx(short.growth(), abs=1e-9)


def test_microsites_limit_a_model_with_formulas_alike(tmp_path):
    keys = RANDOM | {"establishment": "microsites"}
    found = [
        Fitted(tmp_path, census(), **keys, formulas=formulas).model
        for formulas in ({}, {"growth": "size + (1 | year)"})
    ]
    short, long = (Population(model, mesh=40, years=300).ess()["value"] for model in found)
    names = ["flowering.intercept", "plants", "threshold", "flowering_size"]
    assert long[names].tolist() == pytest.approx(short[names].tolist(), rel=1e-4)


def test_a_column_that_repeats_the_size_or_the_year_is_known_for_it(tmp_path):
    rows = census().assign(
        z=lambda rows: np.log(rows["size"]), mm=lambda rows: rows["size"], season=lambda rows: rows["year"]
    )
    own = Fitted(tmp_path, rows, formulas={"survival": "z + (1 | season)", "growth": "log(mm)"})
    assert own.growth() == pytest.approx(Fitted(tmp_path, rows, formulas={"survival": "size + (1 | year)"}).growth())


@pytest.mark.parametrize(
    ("truth", "keys", "mend"),
    [
        ("years vary", {}, RANDOM),
        ("years vary", RANDOM, {}),
        ("Poisson seeds vary between years", RANDOM, {}),
        ("establishment varies", RANDOM, {"establishment": "yearly"}),
        ("correlated years", RANDOM, {"correlated_years": True}),
        ("growth variance falls with size", RANDOM, {"formulas": {"growth_variance": "size"}}),
        ("negative binomial seeds", RANDOM, {"families": {"seeds": "negative_binomial"}}),
    ],
)
def test_a_rejected_model_is_mended_by_the_config_given(truth, keys, mend, tmp_path):
    rows = census(TRUTHS[truth], 20)
    assert Fitted(tmp_path, rows, **keys).rejections().mend == mend
    if mend:
        assert not Fitted(tmp_path, rows, **merge(keys, mend)).rejections().rejections


def test_every_part_of_a_truth_is_recovered(tmp_path):
    truth = Truth(USUAL.year_sd | {"establishment": 0.8}, correlation=0.6, variance_slope=-0.6, theta=2)
    keys = {"establishment": "yearly", "correlated_years": True, "families": {"seeds": "negative_binomial"}}
    fitted = Fitted(tmp_path, census(truth, 80), **RANDOM, **keys, formulas={"growth_variance": "size"})
    found, sds = fitted.coefficients(), fitted.coefficients("year_sd")
    assert [found["growth_variance", "size"], found["seeds", "theta"]] == pytest.approx([-0.6, 2], rel=0.1)
    assert [sds[rate, "intercept"] for rate in truth.year_sd] == pytest.approx(list(truth.year_sd.values()), rel=0.2)
    assert sds["seeds", "intercept"] < 0.08
    correlations = [
        value
        for *pair, value in fitted.model.environment.correlations
        if "seeds" not in str(pair) and "flowering" not in str(pair)
    ]
    assert np.mean(correlations) == pytest.approx(0.6, abs=0.15)
    ours, true = (
        Population(model, mesh=40, years=20_000).demography()["value"] for model in (fitted.model, truth.model())
    )
    assert ours["variance_of_log_size"] == pytest.approx(true["variance_of_log_size"], rel=0.35)
    assert ours["log_lambda_s"] == pytest.approx(
        true["log_lambda_s"], abs=3 * np.sqrt(true["variance_of_log_size"] / 80)
    )


def with_rain(rows, slope):
    rain = pd.Series(np.random.default_rng(1).normal(500, 100, 12), range(1999, 2011), name="rain").rename_axis("year")
    grown = rows["size_next"] * np.exp(slope * (rows["year"].map(rain) - 500))
    return rows.assign(size_next=grown.where(rows["size"].notna(), rows["size_next"])), rain


def test_a_covariate_drives_the_years(tmp_path):
    rows, rain = with_rain(census(STEADY), 0.002)
    rain.to_csv(tmp_path / "weather.csv", sep=";", decimal=",")
    fitted = Fitted(tmp_path, rows, covariates=str(tmp_path / "weather.csv"), formulas={"growth": "size + rain"})
    assert fitted.coefficients()["growth", "rain"] == pytest.approx(0.002, rel=0.15)
    assert fitted.model.environment.covariates["rain"] == pytest.approx(rain.tolist())
    in_census = Fitted(tmp_path, rows.assign(rain=rows["year"].map(rain)), formulas={"growth": "size + rain"})
    assert in_census.coefficients()["growth", "rain"] == pytest.approx(fitted.coefficients()["growth", "rain"])
    assert in_census.model.environment.covariates["rain"] == pytest.approx(rain.loc[2001:2008].tolist())
    rain.drop(2003).to_csv(tmp_path / "weather.csv")
    lacking = Fitted(tmp_path, rows, covariates=str(tmp_path / "weather.csv"), formulas={"growth": "size + rain"})
    assert "weather.csv has no rain" in str(lacking.checked.summary.warnings)


def test_covariates_by_plot_and_a_factor_held_at_its_share(tmp_path):
    rows, rain = with_rain(census(STEADY), 0)
    rows["bed"] = np.where(np.arange(len(rows)) % 4, "north", "south")
    weather = pd.concat([rain.reset_index().assign(bed="north"), (1000 - rain).reset_index().assign(bed="south")])
    weather.to_csv(tmp_path / "weather.csv", index=False)
    own = rows.merge(weather, "left")["rain"]
    rows["size_next"] *= np.exp((0.002 * (own - 500) + 0.3 * (rows["bed"] == "south")) * rows["size"].notna())
    keys = {"covariates": str(tmp_path / "weather.csv"), "columns": STUDY["columns"] | {"plot": "bed"}}
    fitted = Fitted(tmp_path, rows, **keys, formulas={"growth": "size + rain + bed"})
    assert fitted.coefficients()["growth"][["rain", "bed[south]"]].tolist() == pytest.approx([0.002, 0.3], rel=0.2)
    assert fitted.model.parameters["bed_south"] == pytest.approx(0.25, abs=0.01)
    assert "holds bed[south] at its share" in str(fitted.assembled.notes)


def test_covariates_are_those_of_the_plots_that_are_kept(tmp_path):
    rows, rain = with_rain(census(STEADY), 0.002)
    rows["bed"] = np.resize(["north", "south"], len(rows))
    pd.concat([rain.reset_index().assign(bed="north"), (rain + 900).reset_index().assign(bed="south")]).to_csv(
        tmp_path / "weather.csv"
    )
    keys = {"covariates": str(tmp_path / "weather.csv"), "columns": STUDY["columns"] | {"plot": "bed"}}
    fitted = Fitted(tmp_path, rows, **keys, where={"bed": "north"}, formulas={"growth": "size + rain"})
    assert fitted.model.environment.covariates["rain"] == pytest.approx(rain.tolist())


@pytest.mark.parametrize(("name", "columns"), [("bed", {}), ("plot", {"plot": "bed"})])
def test_a_factor_alone_keeps_its_labels(name, columns, tmp_path):
    rows = census(STEADY).assign(bed=lambda rows: np.resize(["7", "north"], len(rows) + 1)[1:])
    rows["bed"] = rows["bed"].mask(rows.index % 3 == 0, "west")
    fitted = Fitted(tmp_path, rows, columns=STUDY["columns"] | columns, formulas={"growth": f"size + {name}"})
    assert {f"{name}[north]", f"{name}[west]"} < set(fitted.coefficients()["growth"].index)


def test_dormancy_is_not_fitted_where_only_the_awake_are_known(tmp_path):
    rng, rows = np.random.default_rng(5), []
    for plant in range(900):
        asleep = [False, *(rng.random(2) < 0.2)]
        sizes = np.where(asleep, np.nan, rng.lognormal(2, 0.5, 3))
        rows += [(plant, 2001 + t, sizes[t], sizes[t + 1], 1, 0, 0, 1 * asleep[t]) for t in range(2)]
    rows = pd.DataFrame(rows, columns=["id", "year", "size", "size_next", "survived", "flowered", "seeds", "dormant"])
    rows.to_csv(tmp_path / "census.csv", index=False)
    keys = {
        "columns": {name: name for name in rows},
        "formulas": {"dormancy": "dormant_next ~ 1", "waking": "waking_size ~ 1"},
    }
    found = read_census(StudySettings.parse(STUDY | keys | {"census": str(tmp_path / "census.csv")}, "study")).census
    assert found.rows("dormancy")["response"].mean() == rows.query("year == 2002")["dormant"].mean()
    assert found.rows("waking")["response"].mean() == pytest.approx(
        np.log(rows.query("dormant == 1")["size_next"]).mean()
    )


def test_a_default_last_age_that_cuts_lives_short_says_so(tmp_path):
    rows = census(STEADY).assign(age=lambda rows: np.where(rows["size"].notna(), 2 + rows.index % 2, np.nan))
    keys = {"columns": STUDY["columns"] | {"age": "age"}, "terms": {"survival": ["size", "age"]}}
    fitted = Fitted(tmp_path, rows, **keys)
    assert "last age class, 7" in str(fit_warnings(fitted.census, fitted.study, fitted.assembled))


def test_given_recruits_serve_ones_own_life_cycle_alike(tmp_path):
    rows, keys = (
        census(STEADY).dropna(subset="size"),
        {"given": {"recruits": [300], "recruit_size": {"intercept": 2, "variance": 0.2}}},
    )
    assert Fitted(tmp_path, rows, **keys, model=bank(1)).growth() == pytest.approx(
        Fitted(tmp_path, rows, **keys).growth(), abs=0.01
    )


def test_a_cost_of_flowering_gives_an_iteroparous_plant_an_ess(tmp_path):
    rows, rng = census(STEADY, 12), np.random.default_rng(2)
    lives = (rows["flowered"] == 1) & (rng.random(len(rows)) < 0.25)
    rows.loc[lives, "survived"], rows.loc[lives, "size_next"] = (
        1,
        np.exp(rng.normal(0.5 + 0.65 * np.log(rows["size"][lives]), 0.35)),
    )
    keys = {"life_cycle": "iteroparous", "establishment": "microsites"}
    fitted = Fitted(tmp_path, rows, **keys, formulas={"survival": "size + flowered", "growth": "size + flowered"})
    assert fitted.coefficients()["growth", "flowered"] == pytest.approx(-0.7, abs=0.1)
    population = Population(fitted.model, mesh=40)
    found = population.ess()
    assert found.attrs["status"] == "converged"
    best = found["value"]["flowering.intercept"]
    assert (population.invade({"intercept": [best - 0.5, best + 0.5]}, {"intercept": best})["lambda_s"] < 1).all()


def bank(germination, **changes):
    seeds = "flowering * seeds"
    transitions = {
        "growth": {"from": "plant", "to": "plant", "rate": "survival * (1 - flowering)", "size": "growth"},
        "new": {"from": "plant", "to": "plant", "births": f"{seeds} * g * establishment", "size": "recruit_size"},
        "burial": {"from": "plant", "to": "bank", "births": f"{seeds} * (1 - g)"},
        "waiting": {"from": "bank", "to": "bank", "rate": "0.5 * (1 - g)"},
        "old": {"from": "bank", "to": "plant", "rate": "0.5 * g * establishment", "size": "recruit_size"},
    }
    model = {
        "stages": {"plant": {"size": {}}, "bank": {}},
        "parameters": {"g": germination},
        "transitions": transitions,
    }
    return merge(model, changes)


def test_microsites_in_ones_own_life_cycle(tmp_path):
    keys = {"establishment": "microsites"}
    plain, own, banked = (
        Fitted(tmp_path, census(), **keys, **more).model for more in ({}, {"model": bank(1)}, {"model": bank(0.4)})
    )
    plants = [Population(model, mesh=40).summary()["value"] for model in (plain, own, banked)]
    assert [plants[1]["plants.plant"], plants[2]["plants.plant"]] == pytest.approx([plants[0]["plants"]] * 2)


def test_establishment_allows_for_a_seed_bank(tmp_path):
    rows = census(STEADY, 12)
    plain, none, some = (Fitted(tmp_path, rows, **keys) for keys in ({}, {"model": bank(1)}, {"model": bank(0.4)}))
    assert none.growth() == pytest.approx(plain.growth(), abs=0.01)
    # Older seeds came from more parents, or from fewer, as numbers fell or rose.
    growth = (rows["survived"].sum() + rows["size"].isna().sum()) / rows["size"].count()
    ever_germinate = 0.4 + 0.6 * 0.5 * 0.4 / (growth - 0.5 * 0.6)
    without, with_bank = (np.exp(one.coefficients()["establishment", "intercept"]) for one in (none, some))
    assert (without, with_bank) == (
        pytest.approx(np.exp(STEADY.establishment), rel=0.15),
        pytest.approx(without / ever_germinate, rel=0.005),
    )
    sample, own = Simulation(MESH, 100, 10, 1).replicate(some.census, 0)
    assert 0 < abs(np.log(own.growth_rate(sample, some.study)) - some.growth()) < 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formulas": {"survivl": "size"}}, "formulas.survivl: .*survival"),
        ({"formulas": {"survival": "size + rian"}}, "rian"),
        ({"formulas": {"survival": "relevel(big, ref = 'no')"}, "derive": {"big": "size > 9"}}, "no row has"),
        ({"formulas": {"survival": "size + year"}}, "formulas.survival: year would be a trend"),
        ({"formulas": {"survival": "size"}, "terms": {"survival": ["size"]}}, "also under terms"),
        ({"formulas": {"survival": "log(size - 3)"}}, r"log\(size-3\) has no value"),
        ({"formulas": {"growth": "size + factor(year)"}} | RANDOM, "others are fixed"),
        ({"formulas": {"growth": "(1 | year) + (size | year)"}}, "given twice"),
        ({"formulas": {"growth": "size + z2"}, "derive": {"z2": "log(size)^2"}}, "z2 is all but a function of size"),
        ({"families": {"survival": "t"}}, "families.survival: choose from: binomial"),
        (
            {"model": bank(0.4, transitions={"growth": {"rate": "survivl"}})},
            "(?s)model: transitions.growth.rate.*survivl",
        ),
        ({"model": bank(0.4, stages={"bank": {"size": {}}})}, "exactly one a size"),
        ({"model": bank(0.4, stages={"plant": {"size": {"transform": "none"}}})}, "study's scale"),
        ({"model": bank(0)}, "no value of establishment"),
        ({"model": bank(1e-6, transitions={"waiting": {"rate": "1 - g"}})}, "do not settle"),
    ],
)
def test_a_mistake_is_named(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Fitted(tmp_path, census(years=4), **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        RANDOM,
        {"year_effects": "fixed"},
        {"establishment": "yearly"},
        {"formulas": {"survival": "size + (1 | bed)"}},
    ],
)
def test_contributions_sum_to_the_difference_and_find_its_cause(keys, tmp_path):
    truth = replace(STEADY, plot_sd={"survival": 0.5}).with_plots(np.random.default_rng(0))
    models = [Fitted(tmp_path, census(own), **keys).model for own in (truth, replace(truth, establishment=-1.4))]
    found = contributions(
        *(System.drawn(model, MESH, 300, 200, 1) for model in models),
        ["survival", "flowering", "growth", "seeds", "recruit_size"],
    )
    difference = np.exp(growth_of(models[1], 300)) - np.exp(growth_of(models[0], 300))
    assert sum(found.values()) == pytest.approx(difference)
    assert found["establishment"] == pytest.approx(difference, rel=0.2)


@pytest.mark.parametrize("years", [4, 16])
def test_the_interval_of_a_mean_of_years_is_students(years):
    rng = np.random.default_rng(0)
    values = rng.normal(size=years)
    means = rng.choice(values, (20_000, years)).mean(axis=1)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert interval("log_lambda_s", values.mean(), means, years) == pytest.approx(expected, abs=0.03 * np.ptp(expected))


def test_the_risk_at_yearly_censuses_is_that_of_a_random_walk():
    walks = np.random.default_rng(0).normal(-0.01, 0.3, (20_000, 50)).cumsum(axis=1)
    assert censused_risk(-0.01, 0.09, 0.1, 50) == pytest.approx((walks.min(axis=1) <= np.log(0.1)).mean(), abs=0.012)
