import numpy as np
import pytest
from model_files import at_start, needs_xppaut, random_model, read_ode, run_xppaut

import isospike as iso
from isospike import InputError, Model
from isospike._model.ode.writer import to_ode


def everything(system):
    jumps = [part for reset in system.resets for part in (reset.guard, *reset.values)]
    return [*system.rates, *system.outputs.values(), *jumps]


def with_options(model, options):
    return to_ode(model).replace("\ndone", f"\n@ {options}\ndone")


@pytest.mark.parametrize("seed", range(25))
def test_a_generated_model_round_trips(seed):
    model = random_model(seed)
    again, warnings = read_ode(to_ode(model))
    assert not warnings
    assert again.discrete == model.discrete
    assert list(again.initial.values()) == list(model.initial.values())
    assert list(again.sets["other"].values()) == list(model.sets["other"].values())
    assert at_start(again, everything) == pytest.approx(at_start(model, everything), rel=1e-9, abs=1e-12)


@needs_xppaut
@pytest.mark.parametrize("seed", range(25))
def test_xppaut_reads_a_generated_model_as_we_do(tmp_path, seed):
    model = random_model(seed)
    rows = run_xppaut(with_options(model, "total=1" if model.discrete else "meth=euler,dt=1,total=1,nout=1"), tmp_path)
    start = 0 if model.discrete else np.array(list(model.initial.values()))
    assert rows[1, 1:3] == pytest.approx(start + at_start(model), rel=1e-6, abs=1e-9)


@needs_xppaut
def test_what_xppaut_lacks_is_written_in_what_it_has(tmp_path):
    rates = {
        "mod(a, -3) + ceil(a/2)": 2,
        "interp(a, 0, 10, 0, 5, 25) + interp(-1, 0, 1, 0, 2)": 11,
        "(2 != a) + expm1(0*a) + atanh(tanh(a/7))": 2,
        " - ".join(["a"] * 1000): -6986,
        "f(1, 2, 3, 4, 5, 6, 7, 8, 9, 10)": 11,
    }
    many = {f"f({', '.join(f'u{n}' for n in range(10))})": "u0 + u9"}
    model = Model({f"x{n}": text for n, text in enumerate(rates)}, {"a": 7}, definitions=many)
    rows = run_xppaut(with_options(model, "meth=euler,dt=1,total=1"), tmp_path)
    assert rows[1, 1:] == pytest.approx(list(rates.values()))


@needs_xppaut
def test_xppaut_solves_an_exported_delay_equation(tmp_path):
    model = Model({"x": "-lagged(2*x)/2"}, {"tau": 1}, {"x": 1}, {"lagged(u)": "delay(u, tau)"}, run={"time": 2})
    # By steps: x = 1 - t up to t = 1, and then 1 - t + (t - 1)^2/2.
    assert run_xppaut(with_options(model, "dt=1e-4"), tmp_path)[-1] == pytest.approx([2, -0.5], abs=1e-3)


@needs_xppaut
@pytest.mark.parametrize("name", iso.models())
def test_an_exported_built_in_model_agrees_with_xppaut(tmp_path, name):
    model = iso.load(name)
    time = 2 if "chay" in name else 10 if model.discrete or name == "lorenz" else 50
    final = iso.simulate(model, transient=0, time=time, tolerance=1e-10).final
    rows = run_xppaut(with_options(model, f"total={time}"), tmp_path)
    assert rows[0, 1:] == pytest.approx(list(model.initial.values()))
    last = [np.interp(time, rows[:, 0], column) for column in rows.T[1:]]
    assert last == pytest.approx(final.values, rel=1e-3, abs=1e-6)


def test_what_xppaut_cannot_hold_is_refused():
    with pytest.raises(InputError, match="at most 290 parameters"):
        to_ode(Model({"x": "0"}, {f"a{n}": 0 for n in range(300)}))
    with pytest.raises(InputError, match="map with events"):
        to_ode(Model({"x": "x + 1"}, time="discrete", events=[{"when": "x - 5", "assign": {"x": 0}}]))
