from itertools import combinations, pairwise, product

import made_up
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import isospike as iso
from isospike._plot.classes import PERIOD_COLOURS, POOLED_COLOUR, REGIME_COLOURS, by_period

CELLS = [["rest", "subthreshold", 1], [2, 3, 40], ["quasiperiodic", "irregular", "chaotic"], ["diverged", "failed", 2]]
AXES = {"a": [1, 2, 3, 4], "b": [10, 20, 30]}


def bar_labels(ax, index=-1):
    return [label.get_text() for label in ax.figure.axes[index].get_yticklabels()]


@pytest.mark.parametrize(
    "axes",
    [AXES, {"a": [4, 3, 2, 1], "b": [30, 20, 10]}, {"a": [2, 1, 7, 4], "b": [1, 10, 100]}],
    ids=["ascending", "descending", "uneven and logarithmic"],
)
def test_each_cell_has_the_colour_that_the_bar_gives_its_label(axes, draw, colours_at):
    ax = draw(made_up.sweep(axes, CELLS), max_period=10)
    labels = bar_labels(ax)
    assert labels == [
        *("rest", "subthreshold", "1", "2", "3", "> 10"),
        *("quasiperiodic", "irregular", "chaotic", "diverged", "failed"),
    ]
    key = dict(zip(labels, colours_at(ax.figure.axes[-1], [(0.5, i) for i in range(11)]), strict=True))
    assert len(set(key.values())) == 11
    expected = [key["> 10" if cell == 40 else str(cell)] for row in CELLS for cell in row]
    assert colours_at(ax, list(product(*axes.values()))) == expected
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$a$", "$b$")
    assert ax.get_yscale() == ("log" if 100 in axes["b"] else "linear")


def lab(colour):
    """CIE L*a*b* of an sRGB colour, white D65."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    ratio = to_xyz @ linear / [0.9505, 1, 1.089]
    x, y, z = np.where(ratio > 0.008856, np.cbrt(ratio), 7.787 * ratio + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def test_colours_can_be_told_apart():
    periods = list(map(lab, PERIOD_COLOURS))
    assert min(abs(first[0] - second[0]) for first, second in pairwise(periods)) > 20, "neighbours in grey"
    assert min(np.linalg.norm(periods[n - 1] - periods[2 * n - 1]) for n in range(1, 11)) > 40, "doublings"
    everything = [*periods, *map(lab, [POOLED_COLOUR, *REGIME_COLOURS.values()])]
    assert min(np.linalg.norm(first - second) for first, second in combinations(everything, 2)) > 12


@settings(max_examples=25)
@given(st.lists(st.integers(1, 90), min_size=1, max_size=40))
def test_no_two_classes_share_a_colour_and_only_the_longest_periods_are_pooled(periods):
    classes = by_period(made_up.sweep({"a": range(len(periods))}, periods))
    assert len(set(classes.colours)) == len(classes.colours) <= 21
    for period, code in zip(periods, classes.codes.values, strict=True):
        label = classes.labels[code]
        assert period > int(label[2:]) if label.startswith(">") else period == int(label)
        assert period > 20 or classes.colours[code] == PERIOD_COLOURS[period - 1]


def test_cells_not_yet_computed_are_named_and_not_coloured_as_rest(draw, colours_at):
    ax = draw(made_up.sweep({"a": [1, 2], "b": [1, 2]}, [["rest", 1], ["", ""]]))
    assert bar_labels(ax) == ["rest", "1"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["not computed"]
    assert REGIME_COLOURS["rest"] not in colours_at(ax, [(2, 1), (2, 2)])


@pytest.mark.parametrize("kind", ["period", "lyapunov", "shaded", "basins"])
def test_a_store_with_nothing_in_it_can_be_drawn(kind, draw):
    empty = made_up.sweep({"a": [1, 2], "b": [1, 2]}, [["", ""]] * 2, lyapunov=np.full((2, 2), np.nan))
    assert [text.get_text() for text in draw(empty, kind).get_legend().get_texts()] == ["not computed"]


def test_exponent_map_is_red_above_zero_blue_below_and_names_divergence(draw, colours_at):
    cells = [["chaotic", 1, 1], ["rest", "diverged", 2]]
    exponents = [[0.1, 0, -np.inf], [-3, np.nan, -1]]
    ax = draw(made_up.sweep({"a": [1, 2], "b": [1, 2, 3]}, cells, measure=["lyapunov"], lyapunov=exponents))
    chaos, zero, superstable, rest, diverged = map(to_rgb, colours_at(ax, [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2)]))
    assert chaos[0] > 2 * chaos[2] and rest[2] > 2 * rest[0] and superstable == rest
    assert min(zero) > 0.95 and max(diverged) < 0.5
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["diverged"]
    assert ax.figure.axes[-1].get_ylabel() == "largest Lyapunov exponent"


def test_chaos_is_darker_where_the_exponent_is_larger(draw, colours_at):
    cells, exponents = [["chaotic", "chaotic"], [1, "chaotic"]], [[0.1, 0.5], [0, 0.9]]
    ax = draw(made_up.sweep({"a": [1, 2], "b": [1, 2]}, cells, lyapunov=exponents), "shaded")
    *greys, cycle = colours_at(ax, [(1, 1), (1, 2), (2, 2), (2, 1)])
    assert lab(greys[0])[0] > lab(greys[1])[0] > lab(greys[2])[0]
    assert cycle == PERIOD_COLOURS[0]


def test_colour_limits_are_kept(draw):
    plane = made_up.sweep({"a": [1, 2], "b": [1, 2]}, [[1, 1]] * 2, sync_error_u=[[0, 1], [2, 3]])
    ax = draw(plane, "sync_error:u", clim=(0, 2))
    assert ax.images[0].get_clim() == (0, 2)
    assert ax.figure.axes[-1].get_ylabel() == "synchronisation error of $u$"


def test_basins_name_each_attractor(draw):
    wells = iso.Model({"x": "x - x^3", "y": "-y"})
    ax = draw(iso.sweep(wells, {"x": [-2, -0.5, 1], "y": [0, 1, 2]}))
    assert bar_labels(ax) == ["rest, $x$ = −1", "rest, $x$ = 1"]
    assert ax.images[0].get_array().T.tolist() == [[0] * 3, [0] * 3, [1] * 3]
    assert ax.get_xlabel() == "initial $x$"


def cube(depth):
    periods = np.broadcast_to(np.arange(1, depth + 1)[:, None, None], (depth, 20, 21))
    return made_up.sweep({"D": np.arange(depth) / 10, "a": range(20), "b": range(21)}, periods)


def test_a_third_axis_gives_a_panel_for_each_value_and_one_bar(draw, colours_at):
    axes = draw(cube(5))
    assert [ax.get_title("left") for ax in axes] == [f"$D$ = {value:g}" for value in np.arange(5) / 10]
    assert [colours_at(ax, [(9, 9)])[0] for ax in axes] == list(PERIOD_COLOURS[:5])
    assert len(axes[0].figure.axes) == 6
    assert [ax.get_xlabel() for ax in axes] == ["", "", "$a$", "$a$", "$a$"]


def test_leaving_slices_out_is_said(draw):
    with pytest.warns(iso.IsospikeWarning, match="12 of the 15 slices.*at=..D"):
        assert len(draw(cube(15))) == 12


def test_a_slice_says_where_it_was_taken(draw, colours_at):
    for ax in (draw(cube(3).sel(D=0.1)), draw(cube(3), at={"D": 0.12})):
        assert ax.get_title("left") == "$D$ = 0.1"
        assert colours_at(ax, [(9, 9)]) == [PERIOD_COLOURS[1]]


def test_axes_keep_the_order_given_when_the_data_are_transposed(draw):
    assert draw(made_up.sweep(AXES, CELLS).transpose("b", "a", ...)).get_xlabel() == "$a$"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "lyapunof"}, "Did you mean 'lyapunov'"),
        ({"kind": "shaded"}, 'measure="lyapunov"'),
        ({"kind": "duty_cycle"}, 'measure="bursts"'),
        ({"at": {"a": 9}}, "outside the sweep"),
        ({"at": {"c": 1}}, "no axis 'c'"),
        ({"at": {"a": 1, "b": 10}}, "no axis of the sweep is left"),
        ({"variables": "x"}, "only 'final'"),
        ({"kind": "final", "variables": "q"}, "no state 'q'"),
        ({"max_period": 0}, "at least 1"),
        ({"clim": (1, 0)}, "low to a high"),
        ({"xlim": 3}, "two numbers"),
    ],
)
def test_a_picture_that_cannot_be_drawn_says_why(options, message):
    with pytest.raises(iso.InputError, match=message):
        iso.plot(made_up.sweep(AXES, CELLS), ax=Figure(), **options)
