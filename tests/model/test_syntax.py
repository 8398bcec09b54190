import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_files import at_start, random_tree

from isospike import InputError, Model
from isospike._model.syntax import MAX_DEPTH, MAX_LENGTH, parse, signature, unparse

VALUES = {
    "2^3^2": 512,
    "2**3**2": 512,
    "-2^2": -4,
    "2^-1": 0.5,
    "2*-3": -6,
    "8/4/2": 1,
    "8 - 4 - 2": 2,
    "1 < 2 + 3": 1,
    "2*3 > 4": 1,
    "1 < 3 < 2": 0,
    "1 | 0 & 0": 1,
    "if(0, 1, 2)": 2,
    "mod(-7, 3)": 2,
    "mod(7, -3)": -2,
    "heav(0) + sign(0)": 1,
    "floor(-1.5) + ceil(1.2)": 0,
    "max(1, 5, 3) - min(4, 2)": 3,
    "interp(1.5, 0, 2, 0, 1, 4)": 2.5,
    ".5E+1 + 1.e1": 15,
    "3 × (2 − 1)²": 3,
    "π": math.pi,
}


def test_operators_have_their_usual_meaning():
    model = Model({f"x{index}": text for index, text in enumerate(VALUES)})
    assert dict(zip(VALUES, at_start(model), strict=True)) == pytest.approx(VALUES)


def test_a_tree_survives_being_written_and_read():
    for seed in range(500):
        tree = random_tree(random.Random(seed), ["x", "α", "lambda"], depth=5)
        assert parse(unparse(tree)) == tree


@settings(max_examples=300)
@given(st.text("xy12.e+-*/^(),<=>!&| '\"_²（", max_size=12))
def test_any_text_parses_or_gets_a_message(text):
    try:
        written = unparse(parse(text))
    except InputError as error:
        assert error.cause.endswith(".")
    else:
        assert parse(written) == parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("2 x", r"Write \* for a product"),
        ("(x + 1", "lacks a closing bracket"),
        ("x +", "ends too early"),
        ("y = x", "only the right-hand side"),
        ("x[0]", "no vectors"),
        ("1e999", "too large"),
        ("__import__('os')", "unexpected"),
        ("x.real", "unexpected"),
        ("sin(" * (MAX_DEPTH + 1) + "x" + ")" * (MAX_DEPTH + 1), "nested more than"),
        ("x+" * MAX_LENGTH + "x", "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        Model({"x": text})


def test_a_long_sum_is_not_deep():
    assert len(parse("+".join(["x"] * 5000)).args) == 5000


def test_a_definition_is_a_name_or_a_function():
    assert signature("m_inf") == ("m_inf", None)
    assert signature("f(x, y)") == ("f", ("x", "y"))
    for key in ("f(x, x)", "f(1)", "a + b"):
        with pytest.raises(InputError, match="distinct arguments"):
            signature(key)
