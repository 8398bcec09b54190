import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from continuation.systems import BRUSSELATOR, LOGISTIC, TAKENS, places, samples
from matplotlib.figure import Figure
from pytest import approx

import isospike as iso
from isospike import InputError, Model, continuation
from isospike._cli import main


@pytest.fixture(scope="module")
def results():
    return {
        "cycles": continuation(BRUSSELATOR, {"B": (0, 4)}, cycles=True),
        "map": continuation(LOGISTIC, {"r": (2.5, 3.5)}, cycles=True),
        "plane": continuation(TAKENS, {"b1": (-1, 1), "b2": (-2, 1)}),
        "no points": continuation(BRUSSELATOR, {"B": (0, 1)}),
        "burst": iso.dissect("morris-lecar", "u"),
    }


@pytest.mark.parametrize("name", ["cycles", "map", "plane", "no points", "burst"])
def test_saved_and_loaded(results, name, tmp_path):
    iso.save(results[name], tmp_path / "diagram.nc")
    loaded = iso.open_result(tmp_path / "diagram.nc")
    xr.testing.assert_identical(loaded, results[name])
    iso.save(loaded, tmp_path / "diagram.csv")
    with (tmp_path / "diagram.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == loaded.sizes["sample"]
    assert {row["type"] for row in rows} - {""} == set(loaded.point_type.values)
    assert np.ravel(iso.plot(loaded, ax=Figure()))[0].lines


def test_stable_is_solid_and_points_are_labelled(results):
    ax = iso.plot(results["cycles"], ax=Figure())
    lines = {line.get_label(): line for line in ax.lines}
    stable, unstable = lines["stable equilibrium"], lines["unstable equilibrium"]
    assert (stable.is_dashed(), unstable.is_dashed()) == (False, True)
    assert (stable.get_xdata().max(), unstable.get_xdata().min()) == approx((2, 2))
    assert [text.get_text() for text in ax.texts] == ["HB1"]


@pytest.mark.parametrize("order", [("b1", "b2"), ("b2", "b1")])
def test_curves_over_a_sweep_in_either_order(results, order):
    ax = iso.plot(iso.sweep(TAKENS, dict.fromkeys(order, np.linspace(-0.5, 0.5, 5)), time=5), ax=Figure())
    before = ax.get_xlim(), ax.get_ylim(), ax.get_xlabel()
    assert iso.plot(results["plane"], ax=ax) is ax
    fold = dict(zip(order, next(line for line in ax.lines if line.get_label() == "fold").get_data(), strict=True))
    assert fold["b1"] == approx(fold["b2"] ** 2 / 4, abs=1e-3)
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_xlabel()) == before


def test_curves_are_not_drawn_over_another_plane(results):
    ax = Figure().subplots()
    ax.imshow(np.eye(2))
    ax.set(xlabel="I", ylabel="b2")
    with pytest.raises(InputError, match="plane of"):
        iso.plot(results["plane"], ax=ax)


def test_json_without_xarray():
    script = "import sys; from isospike._cli import main; main(sys.argv[1:]); assert 'xarray' not in sys.modules"
    command = [sys.executable, "-c", script, "continue", "lorenz", "--vary", "rho=2:30", "--json"]
    first, second = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["points"]
    assert (first["type"], first["parameters"]) == ("hopf", {"rho": approx(470 / 19)})
    assert first["state"]["z"] == approx(470 / 19 - 1)
    assert first["frequency"] == approx(np.sqrt(8 / 3 * (10 + 470 / 19)))
    assert first["first_lyapunov"] == approx(second["first_lyapunov"])
    assert "cycle_time" not in first


def test_the_commands_print_tables(capsys, tmp_path):
    assert main(["continue", "hodgkin-huxley", "--vary", "I=0:200", "-o", str(tmp_path / "a.svg")]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("HB1", "9.775438", "subcritical", "edge of the range"))
    assert main(["dissect", "morris-lecar", "--slow", "u", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["burst_class"] == "fold/homoclinic"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("continue morris-lecar --vary u=0:1", "--freeze u"),
        ("continue lorenz --vary roh=0:1", "'rho'"),
        ("continue lorenz --vary rho=1:1", "empty"),
        ("continue lorenz --vary rho=0:1:50", "LOW:HIGH"),
        ("continue lorenz --vary rho=0:1 --vary sigma=1:2 --vary beta=1:2", "one parameter or two"),
        ("continue lorenz --vary rho=0:1 --freeze x,y,z", "no state free"),
        ("continue lorenz --vary rho=0:1 --freeze sigma", "a parameter already"),
        ("continue lorenz --vary rho=0:1 --period 2", "maps"),
        ("continue lorenz --vary rho=0:1 --tolerance 0.1", "between"),
        ("continue izhikevich --vary I=0:10", "reset events"),
        ("continue morris-lecar-ring --freeze u --vary u=0:1", "u_1"),
        ("continue lorenz --vary rho=0:1 --within rho=0:1", "is a parameter"),
        ("continue lorenz --vary rho=0:1 --within x=1", "LOW:HIGH"),
        ("continue lorenz --vary rho=0:1 --within x=1:1", "empty"),
        ("continue lorenz --vary rho=0:1 --set t=3", "--freeze t"),
        ("continue lorenz --vary t=0:1", "--freeze t"),
        ("continue lorenz --vary rho=0:1 --at HB1", "--from"),
        ("continue lorenz", "--vary I=0:10"),
        ("continue --vary rho=0:1", "needs a model"),
        ("dissect izhikevich --slow u", "reset events"),
        ("dissect morris-lecar --slow U", "'u'"),
    ],
)
def test_bad_input(capsys, line, message):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err


def test_no_equilibrium_is_said_so(tmp_path):
    with pytest.warns(iso.IsospikeWarning, match="No equilibrium"):
        diagram = continuation(Model({"x": "p + x^2"}, {"p": 1}), {"p": (1, 2)})
    for name in ("a.nc", "a.csv", "a.png"):
        iso.save(diagram, tmp_path / name)
    assert iso.open_result(tmp_path / "a.nc").sizes["sample"] == 0


def test_a_frozen_state_takes_its_value_from_set():
    diagram = continuation(BRUSSELATOR, {"B": (0, 1)}, freeze="x", set={"x": 2})
    assert samples(diagram, "equilibrium").states.values == approx(diagram.parameters.values / 2)


def test_an_ode_file(tmp_path):
    (tmp_path / "b.ode").write_text("x'=1-(B+1)*x+x^2*y\ny'=b*x-x^2*y\npar B=1\ndone\n", encoding="utf-8")
    assert places(continuation(tmp_path / "b.ode", {"b": (0, 4)}), "hopf") == approx([2])


def test_progress_can_stop_the_work():
    def stop(fraction):
        raise TimeoutError(fraction)

    with pytest.raises(TimeoutError):
        continuation(BRUSSELATOR, {"B": (0, 4)}, progress=stop)


def ctrl_c_after(calls):
    left = iter(range(calls, -1, -1))

    def press(_):
        if next(left, None) == 0:
            raise KeyboardInterrupt

    return press


def test_ctrl_c_keeps_the_branch_in_hand():
    fractions = []
    whole = continuation(BRUSSELATOR, {"B": (0, 4)}, cycles=True, progress=fractions.append)
    assert fractions == sorted(fractions)
    equilibria = []
    continuation(BRUSSELATOR, {"B": (0, 4)}, progress=equilibria.append)
    with pytest.warns(iso.IsospikeWarning, match="interrupted"), pytest.raises(KeyboardInterrupt) as caught:
        continuation(BRUSSELATOR, {"B": (0, 4)}, cycles=True, progress=ctrl_c_after(len(equilibria) + 40))
    part = caught.value.diagram
    assert part.ends.values.tolist() == ["edge of the range", "interrupted"]
    assert places(part, "hopf") == approx([2])
    assert 2 < samples(part, "cycle").sizes["sample"] < samples(whole, "cycle").sizes["sample"]


def test_the_command_saves_what_ctrl_c_leaves(tmp_path, monkeypatch):
    press = ctrl_c_after(30)
    monkeypatch.setattr("isospike._continuation.following.effort.Effort.report", press)
    assert main(["continue", "lorenz", "--vary", "rho=2:30", "-o", str(tmp_path / "a.nc")]) == 130
    part = iso.open_result(tmp_path / "a.nc")
    assert part.sizes["sample"] > 3
    assert "interrupted" in part.notes


def test_every_colour_is_in_the_key(results):
    for name in ("map", "cycles", "plane"):
        ax = iso.plot(results[name], ax=Figure())
        drawn = {(line.get_color(), line.is_dashed()) for line in ax.lines if line.get_linestyle() != "None"}
        assert drawn == {(line.get_color(), line.is_dashed()) for line in ax.get_legend().legend_handles}


def test_a_burst_touches_its_envelope(results):
    burst = results["burst"]
    cycles = samples(burst, "cycle")
    cycles = cycles.isel(sample=cycles.stable.values).pipe(lambda c: c.isel(sample=c.parameters.values[:, 0].argsort()))
    v = burst.burst.sel(state="V").values
    tops = np.flatnonzero((v[1:-1] > v[:-2]) & (v[1:-1] > v[2:]) & (v[1:-1] > 0)) + 1
    envelope = np.interp(burst.burst_slow[tops], cycles.parameters[:, 0], cycles.maximum.sel(state="V"))
    assert np.median(np.abs(v[tops] - envelope)) < 2e-3 * np.ptp(v)
