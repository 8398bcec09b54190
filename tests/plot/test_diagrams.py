import made_up
import numpy as np
import pytest
from matplotlib.figure import Figure

import isospike as iso

nan = np.nan


def line(**more):
    return made_up.sweep(
        {"a": [4, 3, 2, 1]},
        ["diverged", 2, 1, "rest"],
        measure=["maxima", "lyapunov"],
        maxima=("maximum", [[nan, nan], [5, 7], [6, 6], [nan, nan]]),
        lyapunov=[nan, 0.5, 0, -1],
        final=("state", [[nan, nan], [0, 0], [0, 0], [-2, 0]]),
        **more,
    )


def test_exponents_lie_under_the_diagram_on_a_shared_axis(draw):
    diagram, exponents = draw(line())
    assert diagram.lines[0].get_xydata().tolist() == [[2, 6], [3, 5], [3, 7]]
    assert diagram.lines[1].get_xydata().tolist() == [[1, -2]], "the equilibrium"
    np.testing.assert_array_equal(exponents.lines[0].get_xydata(), [[1, -1], [2, 0], [3, 0.5], [4, nan]])
    assert diagram.get_shared_x_axes().joined(diagram, exponents)
    assert diagram.get_position().y0 > exponents.get_position().y1
    assert (diagram.get_xlabel(), exponents.get_xlabel()) == ("", "$a$")
    assert diagram.get_ylabel() == "maxima of $x$"


def test_divergence_is_a_named_band_and_not_a_silent_gap(draw):
    ax = draw(line(), "maxima")
    (band,) = ax.collections
    assert band.get_label() == "diverged"
    assert set(band.get_paths()[0].vertices[:, 0]) == {3.5, 4.5}


def test_error_estimates_are_a_band(draw):
    ax = draw(line(lyapunov_error=[nan, 0.1, 0.1, 0.25]), "lyapunov")
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (-1.25, 0.6)


def test_one_axes_gets_the_main_panel_and_a_second_sweep_another_colour():
    ax = Figure().subplots()
    assert iso.plot(line(), ax=ax) is ax
    iso.plot(line(), ax=ax)
    assert len({drawn.get_color() for drawn in ax.lines if drawn.get_gid() == "diagram"}) == 2


def test_inherited_state_is_labelled_with_its_direction(draw):
    down = line()
    down.attrs["settings"] = down.attrs["settings"].replace('"inherit": false', '"inherit": true')
    ax = draw(down.isel(a=[1, 2, 3]), "maxima", over=down.isel(a=[3, 2, 1]))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$a$ rising", "$a$ falling"]


def test_periods_along_one_axis_stand_on_named_rungs(draw):
    ax = draw(line(), "period")
    rungs = [label.get_text() for label in ax.get_yticklabels()]
    assert {x: rungs[int(y)] for dots in ax.lines for x, y in dots.get_xydata()} == {
        1: "rest",
        2: "1",
        3: "2",
        4: "diverged",
    }


def test_a_line_through_two_names_shows_both(draw):
    ax = draw(made_up.sweep({"a": [0, 1, 2], "b": [30, 20, 10]}, [1, 2, 3], along=True))
    (top,) = ax.child_axes
    assert (ax.get_xlabel(), top.get_xlabel()) == ("$a$", "$b$")
    assert top.xaxis.get_major_formatter()(0.5, 0) == "25"


def test_a_closed_path_is_drawn_against_its_steps(draw):
    ax = draw(made_up.sweep({"a": [0, 1, 0], "b": [1, 0, 1]}, [1, 2, 1], along=True))
    assert ax.get_xlabel() == "step"


def test_a_few_values_of_a_second_axis_give_columns(draw):
    orbit = np.broadcast_to(np.array([1.0, 2.0])[None, :, None], (30, 2, 1))
    plane = made_up.sweep(
        {"a": range(30), "D": [0, 0.1]},
        np.ones((30, 2), int),
        measure=["orbit", "lyapunov"],
        orbit=("iterate", orbit),
        lyapunov=-orbit[..., 0],
    )
    axes = draw(plane)
    assert [set(ax.lines[0].get_ydata()) for ax in axes] == [{1}, {2}, {-1}, {-2}]
    assert [ax.get_title("left") for ax in axes[:2]] == ["$D$ = 0", "$D$ = 0.1"]


def test_the_spectrum_has_a_curve_for_each_exponent(draw):
    ax = draw(made_up.mixed_plane().sel(a=1), "spectrum")
    assert [drawn.get_ydata().tolist() for drawn in ax.lines[:2]] == [[-1, 0, 0], [-2, -1, -1]]


@pytest.mark.parametrize("kept", [0, 2])
def test_a_diagram_without_spikes_says_so(kept, draw):
    silent = made_up.sweep({"a": [1]}, ["rest"], intervals=("interval", np.full((1, kept), nan)))
    assert [text.get_text() for text in draw(silent, "intervals").texts] == ["no spikes"]


def test_the_master_stability_function_marks_its_stable_range(draw):
    ax = draw(made_up.stability())
    assert ax.lines[0].get_xydata()[0].tolist() == [0, 4]
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == (1, 3)
