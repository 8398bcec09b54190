"""Flags, delays and noise from an .ode file through to a result, against closed forms."""

import math

import numpy as np
import pytest
from model_files import read_ode

import isospike as iso

pytestmark = pytest.mark.filterwarnings("ignore::isospike.IsospikeWarning")


def test_a_reset_has_its_exact_interval_and_a_zero_exponent():
    model, _ = read_ode("v'=2-v ; global 1 v-1 {v=0} ; @ total=200")
    run = iso.simulate(model, spike={"V": 0.5}, measure="lyapunov")
    assert np.diff(run.spike_times) == pytest.approx(math.log(2), rel=1e-6)
    assert run.lyapunov == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("text", "initial", "final"),
    [
        # By steps: 1 - t, plus (t - 1)^2/2 from t = 1, minus (t - 2)^3/6 from t = 2.
        ("x'=-delay(x,tau) ; x(0)=1 ; par tau=1 ; @ delay=1,total=3", 1, -1 / 6),
        ("x'=-delay(x,1) ; init x=1 ; @ delay=1,total=2", 1, 0),
        ("x'=t ; @ t0=2,total=1,trans=.5", 0, 2.5),
        ("x'=1 ; par x0=4 ; global 0 t {x=x0} ; @ total=1", 4, 5),
        ("x'=0 ; global 1 t {x=1} ; @ total=1", 0, 0),
        ("x'=a ; par a=0 ; global 1 t-1 {a=2} ; global -1 2-t {a=0} ; @ total=3", 0, 2),
        ("x'=0 ; global 1 (t>1)-.5 {x=t} ; @ total=2", 0, 1),
        ("x'=0 ; y'=0 ; global 1 t-1 {y=4} ; global 1 t-1 {x=y} ; @ total=2", 0, 4),
        ("x(t+1)=2*x+t ; @ t0=3,total=2", 0, 10),
    ],
)
def test_a_run_starts_and_ends_where_it_should(text, initial, final):
    model, _ = read_ode(text)
    run = iso.simulate(model)
    assert tuple(run.state.values) == model.states
    assert (run.initial[0], run.final[0]) == pytest.approx((initial, final), abs=1e-6)


@pytest.mark.parametrize("method", ["euler", "rungekutta"])
def test_wiener_gives_an_ornstein_uhlenbeck_process_its_variance(method):
    model, _ = read_ode(f"x'=-x/2+3*w ; wiener w ; @ total=20000,dt=.02,meth={method}")
    # sigma^2 tau/2, which 10,000 correlation times give to 1.4%.
    assert iso.simulate(model, sample=1).x.var() == pytest.approx(9, rel=0.05)
