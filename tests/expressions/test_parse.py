"""The expression language, and the columns that are derived with it."""

import math
import re
from contextlib import suppress

import numpy as np
import pytest
from fieldwork import study_of
from hypothesis import given, settings
from hypothesis import strategies as st

from stochipm import InputError
from stochipm.census.columns.read import read_rows
from stochipm.expressions.functions import apply
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Name, Number, names_in, with_parts
from stochipm.expressions.typeset import plain_text
from stochipm.tables.messages import Messages

NAN = math.nan


def value_of(node):
    if isinstance(node, Call):
        return apply(node.function, *map(value_of, node.arguments))
    return np.float64(node.value if isinstance(node, Number) else NAN)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 - 3 - 2", 3),
        ("-2^2", -4),
        ("(-2)^2", 4),
        ("2 ** 3 ^ 2", 512),
        ("2^-1 * 4", 2),
        ("1e2 + .5 + 1.", 101.5),
        ("not 1 > 2 and 0 or 3 == 3", 1),
        ("not 0 and 0", 0),
        ("min(3, 1, 2) + max(4, 5) + abs(-1) + sign(-7) + sqrt(9)", 9),
        ("log(exp(2)) + logistic(log(3)) + pnorm(0)", 3.25),
        ("pi", math.pi),
        ("ifelse(1 < 2, 5, log(0))", 5),
        ("unknown > 0", NAN),
        ("unknown ^ 0", NAN),
        ("unknown and 0", 0),
        ("unknown or 1", 1),
        ("unknown or 0", NAN),
        ("ifelse(unknown, 1, 1)", NAN),
        ("fill(unknown, 7)", 7),
    ],
)
def test_values(text, value):
    assert float(value_of(parse(text))) == pytest.approx(value, nan_ok=True)


def test_names():
    assert names_in(parse("flowering.intercept + `leaf area` * größe_{year} - `pi` + pi")) == [
        "flowering.intercept",
        "leaf area",
        "größe_{year}",
        "pi",
    ]
    assert parse("__import__") == Name("__import__")


@pytest.mark.parametrize(
    ("text", "message", "at"),
    [
        ("a = 1", "Write ==", "="),
        ("a & b", "Write 'and'", "&"),
        ("leaf area > 1", "put backticks", "area"),
        ("1 < a < 3", "cannot be chained", "< 3"),
        ("lg(a)", "Did you mean 'log'", "lg"),
        ("1 + log(a, 2)", "Give it 1", "log"),
        ("(a + 1", "expected '\\)'", ""),
        ("a + ", "expected a number", ""),
        ('a == "b', "Close the quote", '"'),
        ("1e999", "too large", "1"),
        ("__import__('os').system('x')", "no meaning|no function", "."),
    ],
)
def test_an_error_shows_the_place_and_the_fix(text, message, at):
    with pytest.raises(InputError, match=message) as error:
        parse(text)
    shown, pointer = str(error.value).splitlines()[-2:]
    assert shown.strip() == text.strip() and shown[len(pointer) - 1 :].startswith(at)


@pytest.mark.parametrize(
    "text", ["(" * 3000 + "1" + ")" * 3000, "-" * 5000 + "a", "a+" * 4000 + "a", "2^" * 4000 + "2"]
)
def test_depth_is_limited(text):
    with pytest.raises(InputError, match="operations deep"):
        parse(text)
    with pytest.raises(InputError, match="characters long"):
        parse(text * 3)


PIECES = [
    "a",
    "1",
    ".",
    "e",
    "(",
    ")",
    "[",
    "]",
    ",",
    "-",
    "*",
    "^",
    "<",
    "==",
    " ",
    "not ",
    " in ",
    "min",
    '"',
    "`",
    "{year}",
]


@settings(max_examples=500)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_is_parsed_or_refused(text):
    with suppress(InputError):
        assert parse(f"({text})") == parse(text)


ARITHMETIC = st.recursive(
    st.integers(1, 9).map("{}.0".format),
    lambda parts: st.one_of(
        st.tuples(parts, st.sampled_from("+-*/"), parts).map(" ".join),
        parts.map("({})".format),
        parts.map("-{}".format),
        parts.map("({}) ** 2".format),
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(ARITHMETIC)
def test_arithmetic_binds_as_pythons_does(text):
    with suppress(ZeroDivisionError):
        expected = eval(text)
        assert value_of(parse(text)) == pytest.approx(expected)


TREES = st.recursive(
    st.one_of(st.floats(-1e30, 1e30).map(Number), st.sampled_from([Name("x"), Number(math.pi)])),
    lambda parts: st.one_of(
        st.builds(Call, st.sampled_from([*"+-*/^<", "==", "and", "or", "max"]), st.tuples(parts, parts)),
        st.builds(Call, st.sampled_from(["negative", "not", "exp"]), st.tuples(parts)),
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(TREES)
def test_plain_text_reads_back_as_the_same_formula(tree):
    known = {"x": Number(1.7)}
    np.testing.assert_equal(value_of(with_parts(parse(plain_text(tree)), known)), value_of(with_parts(tree, known)))


FILE = """tag,year,size,flowered,leaf count,width,stage,code
a,1,1,0,2,"1,5",Bloom,-999
b,1,1,1,0,"2,5",leafy,3
c,1,1,0,,"0,5",,4
d,1,1,0,4,NA,None,5
"""
COLUMNS = {"id": "tag", "year": "year", "size": "size", "flowered": "flowered", "seeds": "x"}


def derived(tmp_path, x, **settings):
    study = study_of(tmp_path, FILE, COLUMNS, derive={"x": x} | settings.pop("derive", {}), **settings)
    messages = Messages(study.files)
    return read_rows(study, messages).table["seeds"].tolist(), messages


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("`leaf count` * width", [3, 0, NAN, NAN]),
        ("leaf_count + 1", [3, 1, NAN, 5]),
        ("fill(`leaf count`, 0)", [2, 0, 0, 4]),
        ('stage == "leafy"', [0, 1, NAN, 0]),
        ('"bloom" != stage', [0, 1, NAN, 1]),
        ('stage in ["None", "Bloom"]', [1, 0, NAN, 1]),
        ('stage == ""', [0, 0, 1, 0]),
        ('fill(stage, "leafy") == "leafy"', [0, 1, 1, 0]),
        ('ifelse(width > 1, stage, "small") in ["small", "leafy"]', [0, 1, 1, NAN]),
        ("stage == tag", [0, 0, NAN, 0]),
        ("code in [-999, 4]", [1, 0, 1, 0]),
        ("ifelse(code == -999, 0, code * 2)", [0, 6, 8, 10]),
        ("width", [1.5, 2.5, 0.5, NAN]),
        ("7", [7, 7, 7, 7]),
    ],
)
def test_derived_columns(tmp_path, text, values):
    found, messages = derived(tmp_path, text)
    assert found == pytest.approx(values, nan_ok=True)
    assert not messages.findings and not messages.warnings


def test_derived_columns_use_one_another_in_any_order_and_serve_where(tmp_path):
    others = {"y": "z + 1", "z": "width * 2", "width": "fill(width, 0)", "kept": "y > 1"}
    assert derived(tmp_path, "y", derive=others, where={"kept": 1})[0] == [4, 6, 2]


def test_a_code_does_not_pass_into_a_sum(tmp_path):
    with pytest.raises(InputError, match=r"line 2, column 'code'.*set missing: \{'code': \[-999\]\}"):
        derived(tmp_path, "code^2")
    assert derived(tmp_path, "code^2", missing={"code": [-999]})[0] == pytest.approx([NAN, 9, 16, 25], nan_ok=True)
    assert derived(tmp_path, "code > 0")[1].findings[0].places == [2]


def test_slips_are_named(tmp_path):
    assert "Did you mean 'leafy'" in derived(tmp_path, 'stage == "leavy"')[1].warnings[0].advice
    assert derived(tmp_path, "log(`leaf count`)")[1].findings[0].places == [3]
    for text, others, message in (
        ("widht", {}, "no column 'widht'. Did you mean 'width'"),
        ("y", {"y": "x"}, "made from one another"),
        ("stage + 1", {}, "line 2, column 'stage': 'Bloom'"),
        ('"a" + 1', {}, "derive.x: text can only be compared"),
        ("a +", {}, "derive.x: expected a number"),
        ("w{year}", {}, "every column but id and plot holds"),
    ):
        with pytest.raises(InputError, match=re.escape(message)):
            derived(tmp_path, text, derive=others)


@pytest.mark.parametrize("name", ["x{year}", "x"])
def test_a_column_is_derived_for_each_year(tmp_path, name):
    text = "born,s98,s99,s00,f1998,f1999\n1995,1,2,3,2,\n"
    columns = {"size": "s{year}", "flowered": name, "age": "age{year}"}
    study = study_of(tmp_path, text, columns, derive={name: "fill(f{year}, 0)", "age{year}": "{year} - born"})
    table = read_rows(study, Messages(study.files)).table
    assert table["age"].tolist() == [3, 4, 5]
    assert table["flowered"].tolist() == pytest.approx([1, 0, NAN], nan_ok=True)  # 2000 has no such column
