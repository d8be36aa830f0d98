"""Formulas: their values, derivatives and rearrangements, against complex arithmetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from stochipm.expressions.algebra import factors, product, separate_exponentials
from stochipm.expressions.derivatives import derivative, names_in_steps
from stochipm.expressions.formula import from_tree, parts_of, variable
from stochipm.expressions.parse import parse
from stochipm.expressions.values import Values

COMPLEX = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": lambda x: x * np.sign(x.real),
    "min": lambda *values: min(values, key=np.real),
    "max": lambda *values: max(values, key=np.real),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "pnorm": lambda x: (1 + erf(x / 2**0.5)) / 2,
}
SHAPES = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / (2 + logistic({})))",
    "(2 + pnorm({})) ** logistic({})",
    "(1 - logistic({} + {}))",
    "(exp(-abs({})) * {} ** 2)",
    "(log(1 + logistic({})) - sqrt(1 + {} ** 2))",
    "min({}, 0.123, {})",
    "max({}, -{})",
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "x", "0.7", "1.0", "0.0"]),
    lambda parts: st.builds(str.format, st.sampled_from(SHAPES), parts, parts),
    max_leaves=8,
)


def formula_of(text):
    return from_tree(parse(text), lambda name: variable(name.name))


@given(EXPRESSIONS)
def test_values_and_derivatives_equal_the_complex_step(text):
    def stepped(x):
        return eval(text, COMPLEX | {"x": x + 1e-30j, "y": -0.61 + 0j}) + 0j

    formula, values = formula_of(text), Values({"x": 0.37, "y": -0.61})
    slope = derivative(formula, "x")
    assert values[formula] == pytest.approx(stepped(0.37).real)
    assert values[slope] == pytest.approx(stepped(0.37).imag * 1e30, rel=1e-12, abs=1e-14)
    bend = (stepped(0.37 + 1e-6).imag - stepped(0.37 - 1e-6).imag) * 1e30 / 2e-6
    assert values[derivative(slope, "x")] == pytest.approx(bend, rel=1e-6, abs=1e-8)


@given(EXPRESSIONS)
def test_rearranging_changes_no_value(text):
    formula, values = formula_of(text), Values({"x": 0.37, "y": -0.61})
    assert values[product(factors(formula))] == pytest.approx(values[formula])
    assert values[separate_exponentials(formula, ["x"], ["y"], lambda _: True)] == pytest.approx(values[formula])


def test_no_exponential_is_left_that_depends_on_both_sides():
    formula = formula_of("logistic((x + y) * z - 2) * (1 - logistic((x + y) * z - 2)) * exp(x - y / 3)")
    separated = separate_exponentials(formula, ["x"], ["y"], lambda _: True)
    assert [
        part for part in parts_of(separated) if part.function in ("exp", "logistic") and {"x", "y"} <= part.names
    ] == []


def test_a_tiny_complement_keeps_its_digits():
    assert Values({"x": 100.0})[formula_of("1 - logistic(x)")] == pytest.approx(np.exp(-100), rel=1e-12, abs=0)


def test_a_branch_that_is_not_taken_spoils_no_derivative():
    slope = derivative(formula_of("ifelse(z > 0, x * log(z), 0) + sqrt(x * max(z, 0)) + max(z, 0) ^ x"), "x")
    assert Values({"x": 2.0, "z": np.array([-1.0, 1.0])})[slope] == pytest.approx([0, 0.5 / 2**0.5])


def test_the_names_that_move_a_jump():
    assert names_in_steps(formula_of("a * ifelse(z > k, b, 0) * (c > 0)"), ["z"]) == {"z", "k"}
    for kink in ("ifelse(a * z > k, k, a * z)", "ifelse(z - k < 0, 0, (z - k) * a)", "sign(z - k) * abs(z - k)^(1/3)"):
        assert names_in_steps(formula_of(kink), ["z"]) == set()
    for jump in ("ifelse(z < k, 0, z)", "sign(z - k) * abs(z)", "ifelse(z > k, k, z) + (z > k)"):
        assert names_in_steps(formula_of(jump), ["z"]) == {"z", "k"}
