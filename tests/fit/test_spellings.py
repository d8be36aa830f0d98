"""Two ways to write one formula, or to name its columns and labels, give one model."""

import numpy as np
import pytest
from fieldwork import Analysis, study_of
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_census import COLUMNS, PLANTS, SIMULATION, Fitted

from stochipm.fit.diagnostics import alternatives, fit_against_data
from stochipm.study.contributions import contributions
from stochipm.study.levels import LevelFitter
from stochipm.study.rejections import find_rejections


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
        rejections = find_rejections(found.census, found.study, found.fits)
        assert not rejections.unchecked
        table = alternatives("survival", found.census, found.study)
        gains.append(([one.finding for one in rejections.rejections], [round(row["aic"], 3) for row in table[:3]]))
    assert gains[0] == gains[1] and "The years differ in survival" in gains[0][0][0]


def test_the_levels_of_by_share_one_scale(tmp_path):
    shares = []
    for formula in ("poly(size, 2) + (1 | site/year)", "size + size2 + (1 | year)"):
        whole = Fitted(tmp_path, settings={"by": "site"}, growth=formula)
        one, other = (LevelFitter(whole.census, whole.study, SIMULATION).fit(site) for site in "AB")
        shares.append(contributions(one.system, other.system, whole.study.rates))
    assert shares[0] == pytest.approx(shares[1], abs=1e-5)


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
