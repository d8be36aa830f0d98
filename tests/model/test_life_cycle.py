"""Model files of format 2: what is refused, with which words, and what the environment's keys mean."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from life_cycles import random_life_cycle

from stochipm import InputError, Model, Population
from stochipm.expressions.parse import parse
from stochipm.expressions.typeset import typeset
from stochipm.schema import merge

HERB = {
    "format": 2,
    "stages": {"herb": {"size": {"lower": 0, "upper": 4}}, "seed": {}},
    "parameters": {"a": 0.3, "k": 2},
    "rates": {"survival": "logistic(a + 0.2 * size)"},
    "transitions": {
        "growth": {"from": "herb", "to": "herb", "rate": "survival", "size": "normal(1 + 0.6 * size, 0.4)"},
        "seeding": {"from": "herb", "to": "seed", "births": "k * size"},
        "emergence": {"from": "seed", "to": "herb", "rate": 0.1, "size": "normal(1, 0.4)"},
    },
}


def herb(**changes):
    return Model.parse(merge(HERB, changes), "herb.yaml")


def growth(**keys):
    return {"transitions": {"growth": keys}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (growth(rate="survivl"), r"(?s)transitions\.growth\.rate.*'survivl'.*survival"),
        (growth(rate="survival * age / 9"), r"(?s)transitions\.growth\.rate.*age"),
        ({"rates": {"survival": "b", "b": "c / 2", "c": "survival"}}, r"rates\..*(itself|circ)"),
        ({"rates": {"unused": "nothing"}}, r"(?s)rates\.unused.*'nothing'"),
        ({"rates": {"a": "1"}}, r"rates\.a: 'a' is already in 'parameters'"),
        ({"stages": {"tuber": {}}}, r"stages\.tuber: nothing reaches it"),
        (growth(to="hreb"), r"transitions\.growth\.to: .*'hreb'.*herb"),
        (growth(rate="0.5 - 0.2 * size"), r"transitions\.growth\.rate: is negative .* where size is 3\.98"),
        (growth(rate="sqrt(size - 1) / 9"), r"transitions\.growth\.rate: is undefined where size is 0\.02"),
        (growth(size="normal(2, 1 - size)"), r"transitions\.growth\.size: is undefined"),
        (growth(size="weibull(2, 1)"), r"(?s)transitions\.growth\.size.*weibull"),
        (growth(size="normal(2)"), r"(?s)transitions\.growth\.size.*normal"),
        (growth(size="density(size_next - 1)"), r"transitions\.growth\.size: is negative"),
        ({"rates": {"u": "min(a", "1)": None}}, "rates: inside { }, a comma split"),
        ({"stages": {False: {}}}, "stages: a name here reads as yes or no"),
        (growth(births="1"), r"transitions\.growth: give either"),
        (
            {"transitions": {"retreat": {"from": "herb", "to": "seed", "rate": 0.3}}},
            r"transitions\.growth\.rate \+ transitions\.retreat\.rate: survival from 'herb' sums to 1\.04",
        ),
        (growth(rate="a + 0.4") | {"environment": {"year_sd": {"a": 0.2}}}, r"transitions\.growth\.rate: survival"),
        (growth(rate="0.1" + " + 0" * 3000), r"(?s)transitions\.growth\.rate.*(long|characters)"),
        (growth(rate="abs(" * 150 + "a" + ")" * 150), r"(?s)transitions\.growth\.rate.*deep"),
        (growth(rate="__import__('os').getpid()"), r"transitions\.growth\.rate"),
        ({"totals": {"crowd": {"herb": "crowd"}}}, r"totals\.crowd"),
        ({"bounds": {"a": [1, 2]}}, r"parameters\.a: 0\.3 is outside its bounds"),
        ({"parameters": {"a": [1, 2]}}, r"parameters\.a: has 2 values for 0"),
        ({"environment": {"covariates": {"x": [1, 2], "y": [1]}}}, "x has 2, y has 1"),
        ({"environment": {"year_types": ["wet", "dry"], "sequence": ["wet", "damp"]}}, "no year 'damp'"),
    ],
)
def test_a_mistake_is_named_by_its_key(changes, message):
    with pytest.raises(InputError, match=message) as error:
        herb(**changes)
    assert str(error.value).startswith("herb.yaml: ")


def test_a_coarse_mesh_is_refused():
    model = herb(**growth(size="normal(1 + 0.6 * size, 0.05)"))
    with pytest.raises(InputError, match=r"(?s)transitions\.growth\.size.*mesh"):
        Population(model, mesh=20)
    assert Population(model, mesh=100).summary()["value"]["lambda_s"] > 0


def test_rates_that_double_at_every_step_cost_nothing():
    rates = {f"r{level}": f"(r{level + 1} + r{level + 1}) / 2" for level in range(40)} | {"r40": "survival"}
    found, plain = (Population(model, mesh=20) for model in (herb(rates=rates, **growth(rate="r0")), herb()))
    assert found.sensitivities()["sensitivity"]["a"] == pytest.approx(plain.sensitivities()["sensitivity"]["a"])


WORDS = "a k size size_next age survival 0 1 0.5 1e308 pi + - * / ^ ( ) , < and not exp( log( ifelse( min( normal( t("
TEXTS = st.lists(st.sampled_from([*WORDS.split(), "density(", '"x"', "`a`", "[", "{"]), max_size=7).map(" ".join)
CALLS = st.recursive(
    st.sampled_from(["a", "k", "size", "0", "1", "1e308", "-2"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(["({} / {})", "({} ^ {})", "log({} - {})", "logistic({} * {})", "ifelse({}, {}, 0.3)"]),
        parts,
        parts,
    ),
    max_leaves=5,
)
SIZES = st.builds("{}({}, {})".format, st.sampled_from(["normal", "gamma", "lognormal", "uniform"]), CALLS, CALLS)


@settings(max_examples=4 * settings.default.max_examples)
@given(st.one_of(st.tuples(st.just("rate"), TEXTS | CALLS), st.tuples(st.just("size"), TEXTS | SIZES)))
def test_any_expression_is_refused_or_gives_a_growth_rate(change):
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = Population(herb(**growth(**dict([change]))), mesh=12).summary()["value"]
        assert 0 < found["lambda_s"] < np.inf


@pytest.mark.parametrize("number", range(6))
def test_a_life_cycle_survives_a_round_trip(number, tmp_path):
    model = Model.parse(random_life_cycle(number), number)
    model.save(tmp_path / "model.yaml")
    assert Model.load(tmp_path / "model.yaml").replaced(stochipm=model.stochipm) == model


def with_weather(folder, content, **environment):
    (folder / "weather.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    model = {
        "format": 2,
        "stages": {"bird": {}},
        "transitions": {"all": {"from": "bird", "to": "bird", "births": "rain / (1000 - frost)"}},
        "environment": {"covariates": "weather.csv"} | environment,
    }
    (folder / "bird.yaml").write_text(yaml.safe_dump(model))
    return Model.load(folder / "bird.yaml")


WEATHER = "Year,site,frost,rain\n2001,Ås,12.5,1200\n2002,Ås,-4.25,980.5\n"


@pytest.mark.parametrize(
    "content",
    [
        WEATHER,
        WEATHER.encode("utf-16"),
        WEATHER.encode("utf-8-sig"),
        WEATHER.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
        WEATHER.replace(",", "\t").replace("-", "−") + "\t\t\t\n",
    ],
)
def test_covariates_as_people_save_them(content, tmp_path):
    expected = {"year": [2001, 2002], "frost": [12.5, -4.25], "rain": [1200, 980.5]}
    assert with_weather(tmp_path, content).environment.covariates == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WEATHER.replace("12.5", "NA"), "line 2, column 'frost': 'NA' is no value"),
        (WEATHER.replace("12.5", "-999"), "line 2, column 'frost': '-999' is a usual code"),
        (WEATHER.replace("12.5", "12,5"), "line 2: has 5 cells"),
        (WEATHER.replace("2002", "2001"), "lines 2 and 3: both are of 2001"),
        ("frost;rain\n1;1.200\n2;980\n", "line 2, column 'rain': '1.200' could have '.' as a decimal mark"),
    ],
)
def test_doubtful_covariates_are_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        with_weather(tmp_path, content)


def test_rows_are_drawn_whole_or_replayed(tmp_path):
    logs = np.log([1200 / 987.5, 980.5 / 1004.25])
    replayed = Population(with_weather(tmp_path, WEATHER, sequence=[2002, 2001, 2002]), years=100).demography()
    assert replayed["value"]["log_lambda_s"] == pytest.approx((logs[0] + 2 * logs[1]) / 3)
    assert replayed["value"]["variance_of_log_size"] == pytest.approx(0)
    drawn = Population(with_weather(tmp_path, WEATHER)).forecast(2, replicates=200)
    assert drawn.loc[1, ["lower", "upper"]].to_numpy() == pytest.approx(np.exp(logs[::-1]))


@pytest.mark.parametrize(
    ("text", "brackets"), [("a - (b - c)", 1), ("(a - b) - c", 0), ("(a + b) / c", 0), ("(-a)^2", 1), ("a * -b", 1)]
)
def test_equations_keep_the_brackets_that_matter(text, brackets):
    assert typeset(parse(text)).count(">(</mo>") == brackets
