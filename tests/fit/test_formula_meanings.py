"""Formulas mean what they mean in lme4, in the fit and in the model, and however their columns are spelt."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, WIDE, Analysis, grow, observed, plant_years, study_of, wide
from hypothesis import given, settings
from hypothesis import strategies as st

from stochipm import InputError
from stochipm.census.data import Census
from stochipm.census.examine import examine
from stochipm.engine.mesh import Resolution
from stochipm.engine.stationary import Stationary
from stochipm.expressions.formula import from_tree, number
from stochipm.expressions.parse import parse
from stochipm.files import read_stage, write_stage
from stochipm.fit.diagnostics import alternatives, fit_against_data
from stochipm.fit.study import fit_rates
from stochipm.study.assemble import assemble, fit_notes
from stochipm.study.bootstrap import Simulation
from stochipm.study.contributions import contributions
from stochipm.study.groups import fit_level
from stochipm.study.rejections import find_rejections

FOLDER = Path(__file__).parents[1] / "reference/lme4"  # answers.R makes both files
PLANTS = pd.read_csv(FOLDER / "census.csv")
ANSWERS = pd.read_csv(FOLDER / "answers.csv", keep_default_na=False)
COLUMNS = {name: name for name in ("year", "plot", "size", "size_next", "survived", "flowered", "seeds")}
SIMULATION = Simulation(Resolution(mesh=30), 60, 10, 1)


class Fitted:
    def __init__(self, folder, rows=PLANTS, columns=COLUMNS, settings=None, **formulas):
        self.study = study_of(folder, rows, columns, formulas=formulas, **settings or {})
        self.examined = examine(self.study)
        write_stage(folder / "census.npz", self.examined.census.to_dict(), None)
        self.census = Census.from_dict(read_stage(folder / "census.npz"))
        self.fits = fit_rates(self.census, self.study)
        self.assembled = assemble("test", self.census, self.study, self.fits, SIMULATION.resolution)
        self.model = self.assembled.model

    def growth(self):
        return Stationary(SIMULATION.drawn(self.model)).log_lambda

    def warnings(self):
        return "\n".join(map(str, [*self.examined.warnings, *fit_notes(self.census, self.study, self.assembled)]))

    def rate(self, name, size, year):
        """From the model's own text."""
        values = self.model.parameters | {key: own[year] for key, own in self.assembled.by_year.items()}
        return from_tree(parse(self.model.rates[name]), lambda word: number((values | {"size": size})[word.name])).value


def numbers(text):
    return np.array(text.split(), float)


@pytest.mark.parametrize("answer", list(ANSWERS.itertuples()), ids=ANSWERS["formula"])
def test_the_fit_and_the_models_rate_are_rs(answer, tmp_path):
    found = Fitted(tmp_path, **{answer.rate: answer.formula})
    fit, digits = found.fits[answer.rate], 2e-4 if "|" in answer.formula else 1e-5
    assert (fit.log_likelihood, fit.parameters) == (pytest.approx(answer.log_likelihood, abs=digits), answer.parameters)
    if answer.coefficients:
        assert list(fit.estimate.values()) == pytest.approx(numbers(answer.coefficients), rel=digits, abs=digits)
    rates = np.array([found.rate(answer.rate, size, year) for year in range(2001, 2007) for size in (1, 2.5, 4)])
    link = {"survival": lambda chance: np.log(chance / (1 - chance)), "growth": np.asarray, "seeds": np.log}
    assert link[answer.rate](rates) == pytest.approx(numbers(answer.predicted), abs=5 * digits)


@pytest.mark.parametrize(
    ("rate", "one", "other"),
    [
        ("flowering", "poly(size, 2)", "size + size2"),
        ("survival", "scale(size) * scale(rain)", "I(size - mean(size)) * rain"),
        ("growth", "scale(size) + I(scale(size)^2)", "size + size2"),
        ("survival", "size + site + (1 | year) - 1", "size + site + (1 | factor(period))"),
        ("survival", "size + site / factor(year)", "size + factor(period) * site"),
        ("survival", "size + site:factor(year)", "0 + site * factor(rain) + size"),
        ("survival", "size + site / plot", "size + plot"),
        ("survival", "size + site * plot", "size + site + plot"),
        ("seeds", "size + offset(size)", "size"),
        ("seeds", "size + offset(log(light)) + log10(light)", "size + log(light)"),
        ("growth", "size + (1 | site_year)", "size + (1 | site:year)"),
        ("recruit_size", "(1 | period)", "(1 | year)"),
        ("growth_variance", "poly(size, 2) + size", "size + size2"),
    ],
)
def test_two_spellings_give_one_model_audit_figure_and_replicate(rate, one, other, tmp_path):
    rows = PLANTS.assign(site_year=PLANTS["site"] + PLANTS["year"].astype(str))
    results = []
    for formula in (one, other):
        found = Analysis(study_of(tmp_path, rows, COLUMNS, formulas={rate: formula}), 30)
        sample, own = SIMULATION.replicate(found.census, 0)
        curve = fit_against_data(found.fits[rate.removesuffix("_variance")], found.census, found.study)["curve"]
        predicted = [year.plants.predicted for year in found.projection().years]
        results.append([found.growth_rate, own.growth_rate(sample, found.study), *predicted, *curve])
    assert results[0] == pytest.approx(results[1], rel=1e-4)


def test_a_figures_curve_follows_the_size_as_measured(tmp_path):
    rows = PLANTS.assign(mm=PLANTS["size"])
    curves = [
        fit_against_data(found.fits["survival"], found.census, found.study)["curve"]
        for found in (Fitted(tmp_path, rows, survival=formula) for formula in ("log10(mm)", "size"))
    ]
    assert curves[0] == pytest.approx(curves[1])


def test_rivals_are_judged_alike_in_any_spelling(tmp_path):
    gains = []
    for formula in ("0 + site + poly(size, 2)", "site + size + size2"):
        found = Fitted(tmp_path, survival=formula)
        rejections = find_rejections(found.census, found.study, found.fits, SIMULATION.resolution)
        assert not rejections.unchecked
        table = alternatives("survival", found.census, found.study)
        gains.append(([one.finding for one in rejections.rejections], [round(row["aic"], 3) for row in table[:3]]))
    assert gains[0] == gains[1] and "The years differ in survival" in gains[0][0][0]


def test_the_levels_of_by_share_one_scale(tmp_path):
    shares = []
    for formula in ("poly(size, 2) + (1 | site/year)", "size + size2 + (1 | year)"):
        whole = Fitted(tmp_path, settings={"by": "site"}, growth=formula)
        one, other = (fit_level(site, whole.census, whole.study, SIMULATION, None, 0, 10) for site in "AB")
        shares.append(contributions(one.system, other.system, whole.study.rates))
    assert shares[0] == pytest.approx(shares[1], abs=1e-5)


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
    assert "typical plot:year. It leaves out the variation" in found.warnings()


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


@pytest.mark.parametrize("late", ["A", "B"])
def test_a_site_that_came_late_has_its_usual_contrast_before(late, tmp_path):
    rows = PLANTS[(PLANTS["site"] != late) | (PLANTS["year"] > 2002)]
    found = Fitted(tmp_path, rows, survival="size + site * factor(year)")
    contrasts = found.fits["survival"].by_year["site[B]"]
    assert contrasts[:2] == pytest.approx([np.mean(contrasts[2:])] * 2)
    assert found.fits["survival"].parameters == 11
    assert "aliased, and were dropped: site[B]:year[2001], site[B]:year[2002]." in found.warnings()
    fitted = found.census.rows("survival").query("year == 2001")
    fit, is_b = found.fits["survival"], fitted["label.site"] == "B"
    line = fit.by_year["intercept"][0] + fit.estimate["size"] * fitted["size"] + contrasts[0] * is_b
    assert (1 / (1 + np.exp(-line))).sum() == pytest.approx(fitted["response"].sum())


def test_an_aliased_column_is_named_and_is_not_in_the_model(tmp_path):
    found = Fitted(tmp_path, PLANTS.assign(shade=100 - PLANTS["light"]), survival="size + light + shade")
    assert "survival: these columns are aliased, and were dropped: shade." in found.warnings()
    assert "shade" not in str(found.model.parameters)


def test_an_aliased_term_of_the_shorthand_is_dropped_too(tmp_path):
    rows = PLANTS.assign(age=PLANTS["size"].notna().map({True: 3}))
    found = Fitted(tmp_path, rows, COLUMNS | {"age": "age"}, {"terms": {"seeds": ["size", "age"]}})
    assert "dropped: age." in found.warnings()
    assert found.growth() == pytest.approx(Fitted(tmp_path).growth())


def relabelled(labels):
    return PLANTS.assign(kind=np.resize(np.array(labels, object), len(PLANTS)))


@pytest.mark.parametrize(
    "labels", [["Y", "N"], ["T", "F"], [True, False], ["yes", "No", "y", "0", "1.0"], ["yes", "no", "TRUE", "FALSE"]]
)
def test_yes_and_no_stay_one_number(labels, tmp_path):
    found = Fitted(tmp_path, relabelled(labels), survival="size + kind")
    share = np.mean([str(label).lower() in ("y", "t", "true", "yes", "1.0") for label in labels])
    assert found.model.parameters["kind"] == pytest.approx(share, abs=0.01)
    assert "survival.kind" in found.model.parameters


def test_stacked_files_may_each_have_their_own_yes_and_no(tmp_path):
    files = [relabelled(["Y", "N"]).query("year < 2004"), relabelled(["T", "F"]).query("year >= 2004")]
    assert "survival.kind" in Fitted(tmp_path, files, survival="size + kind").model.parameters


@pytest.mark.parametrize(
    "labels",
    [["F", "M"], ["N", "F"], ["0", "N"], ["none", "N"], ["N", "F", "T", "Y"], ["1", "2", "N"], ["3", "4", "5a"]],
)
def test_other_letters_are_labels(labels, tmp_path):
    found = Fitted(tmp_path, relabelled(labels), survival="size + kind")
    assert list(found.fits["survival"].estimate)[2:] == [f"kind[{label}]" for label in sorted(labels)[1:]]
    assert ("both numbers and labels" in found.warnings()) == labels[0].isdigit()


def test_a_column_for_each_year_is_judged_as_one(tmp_path):
    rows = plant_years(observed(grow()))
    rows["trt"] = np.where(rows["tag"] % 2, "T", np.where(rows["year"] % 2, "N", "F"))
    found = Fitted(tmp_path, wide(rows), WIDE, {"derive": {"trt": "trt_{year}"}}, survival="size + trt")
    assert list(found.fits["survival"].estimate)[2:] == ["trt[N]", "trt[T]"]


@pytest.mark.parametrize(
    ("labels", "term"),
    [
        ([*"123"] * 200 + ["2o"], "kind"),
        (["Y", "N"] * 300 + ["Yse"], "kind"),
        (["1", "2", "lost"], "kind"),
        ("NFT", "I(kind^2)"),
    ],
)
def test_a_slip_among_numbers_is_still_refused(labels, term, tmp_path):
    with pytest.raises(InputError, match=r"If the column holds labels, write factor\(kind\)|holds words"):
        Fitted(tmp_path, relabelled(list(labels)), survival=f"size + {term}")


def blanked(where, share):
    chosen = where & (np.random.default_rng(0).random(len(PLANTS)) < share)
    return PLANTS.assign(light=PLANTS["light"].mask(chosen), trt=PLANTS["trt"].mask(chosen))


@pytest.mark.parametrize(
    ("rate", "term", "where", "words"),
    [
        ("survival", "light", PLANTS["survived"] == 0, "blanks in light follow fate"),
        ("survival", "(1 | trt)", PLANTS["survived"] == 0, "blanks in trt follow fate"),
        ("flowering", "light", PLANTS["flowered"] == 1, "0% of the plants that do not flower"),
        ("growth", "light", PLANTS["size_next"] < PLANTS["size"], "follow the outcome, which is lower"),
    ],
)
def test_blanks_that_follow_the_outcome_are_warned_of(rate, term, where, words, tmp_path):
    study = study_of(tmp_path, blanked(where, 0.4), COLUMNS, formulas={rate: f"size + {term}"})
    (warning,) = (warning for warning in examine(study).warnings if warning.cause.startswith(rate))
    assert words in warning.cause


@pytest.mark.parametrize("where", [PLANTS["size"] > 0, PLANTS["size"] < 8, PLANTS["year"] == 2003])
def test_blanks_that_follow_only_size_or_year_are_no_bias(where, tmp_path):
    study = study_of(tmp_path, blanked(where, 0.5), COLUMNS, formulas={"survival": "size + light"})
    (warning,) = (warning for warning in examine(study).warnings if warning.cause.startswith("survival"))
    assert "as the census has no light for them" in warning.cause


LABELS = ["N", "F", "T", "Y", "TRUE", "5a", "M", "None", "+N", "-N", "north bed", "é"]
# These are two answers, with a second spelling or with a blank, and only factor() makes them three labels.
YES_NO_COLUMNS = [{"T", "TRUE", "F"}, {"T", "F", "None"}, {"TRUE", "F", "None"}, {"Y", "N", "None"}]
HEADERS = [
    "C",
    "I",
    "T",
    "scale",
    "offset",
    "pi",
    "in",
    "exp",
    "intercept",
    "variance",
    "df",
    "recruits",
    "bed 2",
    "x.1",
]
TEMPLATES = [
    {"growth": "size * {trt} + {light} + (1 | {time})"},
    {"survival": "size + {trt} / factor({time})", "seeds": "size + {trt}"},
    {"survival": "size + factor({site}) / {trt} + scale({light})", "growth": "size + (1 | {trt}:{time})"},
]
# One treatment came late, never flowers, and is in one site only.
UNEVEN = PLANTS[
    (PLANTS["trt"] != "F") | ((PLANTS["year"] > 2001) & (PLANTS["site"] == "A") & (PLANTS["flowered"] != 1))
]
UNEVEN = UNEVEN.assign(time=UNEVEN["year"])


@pytest.fixture(scope="module")
def as_first_named(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("renamed"), {name: name for name in ("trt", "light", "time", "site")}
    rows = UNEVEN.replace({"trt": {"N": "nitrogen", "F": "fenced", "T": "trampled"}})
    formulas = [{rate: text.format(**names) for rate, text in template.items()} for template in TEMPLATES]
    return folder, [Fitted(folder, rows, **own).growth() for own in formulas]


@settings(max_examples=30)
@given(
    template=st.sampled_from(range(len(TEMPLATES))),
    labels=st.permutations(LABELS).filter(lambda labels: set(labels[:3]) not in YES_NO_COLUMNS),
    headers=st.permutations(HEADERS),
    times=st.sampled_from(
        [range(1, 7), range(6, 0, -1), [3, 17, 5, 40, 2, 9], "NFTYAB", ["4", "5a", "5b", "6", "7", "8"]]
    ),
    first_year=st.sampled_from([2001, 1, 1987]),
    year_header=st.sampled_from(["year", "yr", "census no"]),
)
def test_a_renamed_label_or_column_changes_nothing(
    as_first_named, template, labels, headers, times, first_year, year_header
):
    folder, expected = as_first_named
    names = dict(zip(("trt", "light", "time", "site"), headers, strict=False))
    rows = UNEVEN.assign(
        trt=UNEVEN["trt"].map(dict(zip("NFT", labels, strict=False))),
        site=UNEVEN["site"].map(dict(zip("AB", labels[3:], strict=False))),
        time=UNEVEN["year"].map(dict(enumerate(times, 2001))),
        year=UNEVEN["year"] - 2001 + first_year,
    ).rename(columns=names | {"year": year_header})
    quoted = {old: f"`{new}`" if " " in new or new in ("pi", "in") else new for old, new in names.items()}
    formulas = {rate: text.format(**quoted) for rate, text in TEMPLATES[template].items()}
    found = Fitted(folder, rows, COLUMNS | {"year": year_header}, **formulas)
    assert found.growth() == pytest.approx(expected[template], abs=1e-6)


@pytest.mark.parametrize("labels", [("Y", "N"), ("TRUE", "FALSE"), ("+", "-")])
@pytest.mark.parametrize("formula", ["size:cage", "0 + size + cage", "size + cage"])
def test_two_labels_mean_the_same_in_any_letters(labels, formula, tmp_path):
    found = []
    for inside, outside in (labels, ("fenced", "open")):
        rows = PLANTS.assign(cage=np.where(PLANTS.index % 3 == 0, inside, outside))
        found.append(Fitted(tmp_path, rows, survival=formula))
    own, plain = ([one.fits["survival"].log_likelihood, one.growth()] for one in found)
    assert own == pytest.approx(plain)
