"""Typed expressions, compiled, against mpmath: values and derivatives."""

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from model_files import derivatives

# Each generated expression is its text beside its meaning, so the reference shares no parser with us.
UNARY = {
    "exp({}/3)": lambda a: mpmath.exp(a / 3),
    "exp(-({} + 2)/6)": lambda a: mpmath.exp(-(a + 2) / 6),
    "log(1 + {}^2)": lambda a: mpmath.log(1 + a**2),
    "sqrt(2 + {}**2)": lambda a: mpmath.sqrt(2 + a**2),
    "1/(1 + 2*exp(-{}))": lambda a: 1 / (1 + 2 * mpmath.exp(-a)),
    "(1.5 + sin({}))^1.7": lambda a: (1.5 + mpmath.sin(a)) ** mpmath.mpf("1.7"),
    "-{}^2": lambda a: -(a**2),
    "2^-{}": lambda a: 2**-a,
    **{f"{name}({{}})": getattr(mpmath, name) for name in ("tanh", "cos", "atan", "erf", "asinh")},
    "cosh({}/4)": lambda a: mpmath.cosh(a / 4),
    "abs({} - 0.123)": lambda a: abs(a - mpmath.mpf("0.123")),
}
BINARY = {
    "{} + {}": lambda a, b: a + b,
    "{} - 0.7*{}": lambda a, b: a - mpmath.mpf("0.7") * b,
    "{}*{}": lambda a, b: a * b,
    "{}/(2 + {}^2)": lambda a, b: a / (2 + b**2),
    "max({}, {} + 0.0123)": lambda a, b: max(a, b + mpmath.mpf("0.0123")),
    "if(x < 0.321, {}, {})": None,
}


def applied(template, *operands):
    def meaning(x):
        values = [function(x) for _, function in operands]
        function = UNARY.get(template) or BINARY[template]
        return function(*values) if function else values[0] if x < 0.321 else values[1]

    return template.format(*(f"({text})" for text, _ in operands)), meaning


EXPRESSIONS = st.recursive(
    st.sampled_from([("x", lambda x: x), ("k*x", lambda x: 1.25 * x), ("k", lambda x: mpmath.mpf(1.25))]),
    lambda inner: (
        st.builds(applied, st.sampled_from(list(UNARY)), inner)
        | st.builds(applied, st.sampled_from(list(BINARY)), inner, inner)
    ),
    max_leaves=6,
)


@given(st.builds(applied, st.sampled_from(list(BINARY)), EXPRESSIONS, EXPRESSIONS))
def test_values_and_derivatives_match_mpmath(expression):
    text, meaning = expression
    points = [-1.7, -0.4, 0.05, 0.9, 2.3]
    with mpmath.workdps(50):
        wanted = np.array([[float(d) for d in mpmath.diffs(meaning, mpmath.mpf(x), 2)] for x in points])
    assume(np.abs(wanted).max() < 1e4)
    np.testing.assert_allclose(derivatives(text, points, 2, k=1.25), wanted, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize(
    "text",
    [
        "0.1*(x + 40)/(1 - exp(-(x + 40)/10))",
        "0.1*(-40 - x)/(exp(-0.1*(x + 40)) - 1)",
        "(0.1*x + 4)/(1 - exp(-0.1*x - 4))",
        "(x - half)/slope/(1 - exp((half - x)/slope))",
        "(x/slope - half/slope)/(1 - exp(-(x - half)/slope))",
        "-0.1*(x + 40)/expm1(-(x + 40)/10)",
        "(x - half)/slope*exp(x/slope)/(exp(x/slope) - exp(half/slope))",
        "(x + 40)/20/tanh((x + 40)/20) + (x + 40)/20",
        "(x + 40)/20*exp((x + 40)/20)/sinh((x + 40)/20)",
    ],
)
def test_rate_functions_are_exact_at_their_zero_over_zero(text):
    offsets = np.array([0, 1e-12, -1e-12, 1e-8, -1e-6, 1e-4])
    series = [1 + offsets / 20 + offsets**2 / 1200, 0.05 + offsets / 600, np.full(6, 1 / 600)]
    computed = derivatives(text, -40 + offsets, 2, half=-40.0, slope=10.0)
    np.testing.assert_allclose(computed, np.transpose(series), rtol=1e-10)


def test_a_steep_sigmoid_has_finite_derivatives_far_out():
    np.testing.assert_array_equal(derivatives("1/(1 + exp(-x/0.001))", [-5, 5], 2), [[0, 0, 0], [1, 0, 0]])


def test_a_jump_is_not_moved_by_rounding():
    computed = derivatives("floor(x/49) + mod(x, 49) + heav((x - 1)/48 - 1)", [49, 98], 0)
    np.testing.assert_array_equal(computed[:, 0], [2, 3])


def test_the_unused_branch_does_no_harm():
    np.testing.assert_array_equal(derivatives("if(x > 0, sqrt(x), 2*x)", [-4, 4], 1), [[-8, 2], [2, 0.25]])


def test_a_table_is_interpolated_and_continued_linearly():
    computed = derivatives("interp(x, 0, 2, 0, 1, 4)", [-1, 0.5, 1.5, 3], 1)
    np.testing.assert_array_equal(computed, [[-1, 1], [0.5, 1], [2.5, 3], [7, 3]])


@pytest.mark.parametrize(("text", "value"), [("9^9^9^9", np.inf), ("sqrt(-1)", np.nan), ("1/0", np.inf)])
def test_outlandish_constants_are_ordinary_floating_point(text, value):
    np.testing.assert_array_equal(derivatives(text, [1], 0), [[value]])
