import numpy as np
import pytest
import sympy
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

import isospike as iso
from isospike._model.lowering import Lowering

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")

GUESSES = {"a": 1.2, "b": 4, "c": 1.5, "d": 6.2, "r": 0.003}
FORCED = iso.Model({"x": "-a*x + b*sin(t)"}, {"a": 2, "b": 3, "unused": 1}, run={"time": 200})
SIMPLE = {"inputs": {"x": "-3*x_error"}, "laws": {"b": "-sin(t)*x_error"}}


def paper(controller=None):
    return iso.identify("hindmarsh-rose", GUESSES, set={"r": 0.027}, controller=controller)


def expression(text):
    return Lowering({}, frozenset())(text)


def formulas(result):
    return dict(line.split(" = ", 1) for line in result.attrs["controller"].splitlines())


def undetermined(result):
    return result.parameter.values[~result.identifiable.values].tolist()


def test_the_repaired_controller_gives_the_independent_estimates():
    result = paper("hindmarsh-rose-repaired")
    expected = [0.999532, 3.001044, 0.998667, 4.999521, 0.027000]
    assert result.history.sel(t=1000).values == pytest.approx(expected, abs=2e-6)
    assert result.converged
    assert result.error.isel(t=0).values == pytest.approx([0.2, 0.4, 0.6, 0.8, 1.0])
    assert abs(result.error.sel(t=slice(517, None))).max() < 0.01


def test_the_printed_controller_diverges_although_its_cross_terms_cancel():
    with pytest.warns(iso.IsospikeWarning, match=r"diverged at t = 38\.46"):
        result = paper("hindmarsh-rose-printed")
    assert result.diverged_at == pytest.approx(38.4635, abs=1e-3)
    assert not result.converged
    assert result.estimate.isnull().all()
    assert result.attrs["remainder"] == "0"
    assert "r_estimate to stay positive, which is negative" in result.attrs["guarantee"]
    published = (
        "-(a_estimate*(x_drive^2 + x_drive*x_response + x_response^2) + k0*alpha + 3*k0*beta*phi_response^2)"
        "*x_error^2 - y_error^2 - r_estimate*z_error^2 - k3*phi_error^2 - k5*E_error^2"
    )
    assert sympy.expand(expression(result.attrs["lyapunov_derivative"]) - expression(published)) == 0


@pytest.mark.parametrize(
    ("name", "guesses", "values"),
    [
        ("hindmarsh-rose", GUESSES, {"r": 0.027}),
        ("lorenz", {"sigma": 5, "rho": 40, "beta": 0}, {}),
        ("morris-lecar", {"gl": 0.7, "gk": 1.4, "gca": 1.3, "mu": 0.01}, {}),
        ("chay", {"gI": 1300, "gKV": 2200, "gKC": 13, "rho": 0.2}, {}),
    ],
)
def test_the_derived_controller_recovers_parameters_of_any_size(name, guesses, values):
    result, model = iso.identify(name, guesses, set=values), iso.load(name).with_values(values)
    assert result.estimate.values == pytest.approx([model.parameters[key] for key in guesses], rel=1e-4)
    assert result.converged
    assert result.guaranteed
    assert result.history.isel(t=0).values.tolist() == list(guesses.values())


@settings(max_examples=10)
@given(st.floats(-3, 3), st.floats(-50, 50), st.floats(-50, 50))
def test_linear_unknowns_converge_from_any_guess_in_any_units(power, first, second):
    size = 10**power
    result = iso.identify(FORCED, {"a": first, "b": second * size}, set={"b": size}, response={"x": size})
    assert result.estimate.values == pytest.approx([2, size], rel=1e-3)


def test_the_printed_formulas_have_the_printed_derivative():
    shown = {left: expression(right.partition(" + p'")[0]) for left, right in formulas(lorenz()).items()}
    rates = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
    derivative, errors = 0, {}
    for state, rate in rates.items():
        drive = expression(rate).subs({key: f"{key}_drive" for key in rates})
        response = expression(rate).subs({key: f"{key}_response" for key in rates}).subs("rho", "rho_estimate")
        errors[sympy.Symbol(f"{state}_error")] = expression(f"{state}_response - {state}_drive")
        derivative += shown["V"].diff(f"{state}_error") * (response + shown[f"u_{state}"] - drive)
    law = shown["drho_estimate/dt"].subs("h_rho", shown["h_rho"])
    derivative += expression("(rho_estimate - rho)/G_rho_rho") * law
    assert sympy.expand((derivative - shown["dV/dt"]).subs(errors)) == 0


def lorenz():
    return iso.identify("lorenz", {"rho": 20}, time=20)


def test_the_latex_can_be_typeset():
    result = iso.identify("hodgkin-huxley", {"gNa": 100}, time=100)
    lines = result.attrs["controller_latex"].splitlines()[1:-1]
    assert any(line.startswith(r"\frac{d\hat{g}_{\mathrm{Na}}}{dt}") for line in lines)
    for line in lines:
        MathTextParser("path").parse(f"${line.replace('&', '').removesuffix(2 * chr(92))}$")


def test_nonlinear_unknowns_are_found_but_without_the_guarantee():
    with pytest.warns(iso.IsospikeWarning, match="guarantee does not apply, because gNa and C enter nonlinearly"):
        result = iso.identify("hodgkin-huxley", {"gNa": 84, "C": 1.3})
    assert result.estimate.values == pytest.approx([120, 1], rel=1e-4)
    assert not result.guaranteed
    assert result.attrs["remainder"] != "0"


def test_a_drive_at_rest():
    result = iso.identify("lorenz", {"sigma": 7, "rho": 12, "beta": 2}, set={"rho": 5})
    # At the fixed point x = y, which hides sigma, while z = rho - 1 and x^2 = beta*z show the others.
    assert undetermined(result) == ["sigma"]
    assert result.estimate.values[1:] == pytest.approx([5, 8 / 3], rel=1e-4)
    assert "at rest" in result.attrs["verdict"]
    assert not result.converged


def test_a_parameter_without_effect_even_if_guessed_right():
    result = iso.identify(FORCED, {"a": 1, "unused": 1})
    assert undetermined(result) == ["unused"]
    assert result.estimate.values == pytest.approx([2, np.nan], rel=1e-4, nan_ok=True)
    assert "no effect" in result.attrs["verdict"]


@pytest.mark.parametrize("together", ["b*c", "(b + c)"])
def test_two_parameters_that_only_appear_together(together):
    model = iso.Model({"x": f"-a*x + {together}*sin(t)"}, {"a": 2, "b": 3, "c": 0.5})
    result = iso.identify(model, {"a": 1, "b": 2, "c": 1})
    assert undetermined(result) == ["b", "c"]
    assert result.estimate.values[0] == pytest.approx(2, rel=1e-4)
    assert not result.converged


def test_a_run_that_is_too_short_says_so():
    result = iso.identify("hindmarsh-rose", GUESSES, controller="hindmarsh-rose-repaired", time=100)
    assert not result.converged
    assert "longer `time`" in result.attrs["verdict"]


@pytest.mark.parametrize(
    ("model", "guesses", "true"),
    [
        ("izhikevich", {"b": 0.3}, 0.2),
        (iso.Model({"x": "-a*delay(x, 1)*(1 + x)"}, {"a": 2}, {"x": 0.5}, run={"time": 200}), {"a": 1}, 2),
        (
            iso.network(FORCED, "ring", {"x": "D*(x_pre - x_post)"}, size=2, parameters={"D": 0.5, "b": [1, 3]}),
            {"D": 2},
            0.5,
        ),
    ],
    ids=["events", "delay", "network"],
)
def test_other_kinds_of_flow(model, guesses, true):
    assert iso.identify(model, guesses).estimate.item() == pytest.approx(true, rel=1e-4)


def test_a_sound_controller_is_confirmed_and_a_wrong_law_leaves_its_term():
    sound = iso.identify(FORCED, {"b": 1}, controller=SIMPLE)
    assert sound.guaranteed
    assert expression(sound.attrs["lyapunov_derivative"]) == expression("-x_error^2*(a + 3)")
    doubled = SIMPLE | {"laws": {"b": "-2*sin(t)*x_error"}}
    result = iso.identify(FORCED, {"b": 1}, controller=doubled)
    assert not result.guaranteed
    assert expression(result.attrs["remainder"]) == expression("-sin(t)*b_error*x_error")
    assert iso.identify(FORCED, {"b": 1}, controller=doubled | {"weights": {"b": 0.5}}).guaranteed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[laws]\nb = "-x_eror"', r"mine\.toml, line 2: unknown name 'x_eror'. Did you mean 'x_error'"),
        ('[laws]\nb = "-x"', "line 2: say which 'x' is meant"),
        ('[laws]\nb = "b - b_estimate"', "line 2: 'b' is unknown, so a controller cannot use it"),
        ('[laws]\na = "0"', "no law for the unknown 'b'"),
        ('[inputs]\nX = "0"', "line 2: the model has no state 'X'. Did you mean 'x'"),
        ('[law]\nb = "0"', "line 1: .*Did you mean 'laws'"),
        ('[laws]\nb = "0"\n[weights]\nb = "x_drive"', "line 4: a weight must be constant"),
        ('[laws]\nb = "0"\n[parameters]\na = 1', "line 4: 'a' is a parameter of the model"),
    ],
)
def test_a_bad_controller_file(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    with pytest.raises(iso.InputError, match=message):
        iso.identify(FORCED, {"b": 1}, controller=tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("model", "unknown", "options", "message"),
    [
        ("henon", {"a": 1}, {}, "is a map"),
        ("lorenz", {}, {}, "name each unknown"),
        ("lorenz", {"sigam": 1}, {}, "Did you mean 'sigma'"),
        ("lorenz", {"x": 1}, {}, "is a state"),
        ("lorenz", {"rho": np.nan}, {}, "finite"),
        ("lorenz", {"rho": 1}, {"time": 0}, "above zero"),
        ("lorenz", {"rho": 1}, {"columns": "t,x"}, "only to a recording"),
        ("lorenz", {"rho": 1}, {"controller": "printed"}, "Those shipped: hindmarsh-rose-printed"),
        ("izhikevich", {"d": 1}, {}, "takes part in an event"),
        (iso.Model({"x": "heav(t - on)"}, {"on": 1}), {"on": 2}, {}, "only moves a jump"),
    ],
)
def test_bad_requests(model, unknown, options, message):
    with pytest.raises(iso.InputError, match=message):
        iso.identify(model, unknown, **options)


def test_a_drive_that_blows_up_is_no_result():
    with pytest.raises(iso.ComputationError, match="the drive itself diverged at t = 1"):
        iso.identify(iso.Model({"x": "a*x^2"}, {"a": 1}, {"x": 1}), {"a": 2})


def test_the_result_survives_netcdf(tmp_path):
    result = lorenz()
    iso.save(result, tmp_path / "found.nc")
    xr.testing.assert_identical(iso.open_result(tmp_path / "found.nc"), result)
