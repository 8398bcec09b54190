import numpy as np
import pytest
from continuation.systems import BAUTIN, JERK, TAKENS, ends, places, points, samples, types
from pytest import approx
from scipy.integrate import solve_ivp

from isospike import Model, continuation

pytestmark = pytest.mark.filterwarnings("error::isospike.IsospikeWarning")


def curve(diagram, kind):
    return samples(diagram, f"{kind} curve").parameters.values.T


@pytest.mark.parametrize("b2", [-1, 0.5])
def test_bogdanov_takens(b2):
    diagram = continuation(TAKENS, {"b1": (-1, 1), "b2": (-2, 1)}, set={"b2": b2})
    assert places(diagram, "bogdanov-takens") == approx(np.zeros((1, 2)), abs=1e-9)
    assert not {"cusp", "bautin"} & set(types(diagram))
    first, second = curve(diagram, "fold")
    assert first == approx(second**2 / 4, abs=1e-12)
    first, second = curve(diagram, "hopf")
    assert first == approx(0 * first, abs=1e-12)
    assert (second.min(), second.max()) == approx((-2, 0), abs=1e-9)
    assert samples(diagram, "hopf curve").frequency.values ** 2 == approx(-second, abs=1e-9)


def test_a_hopf_curve_that_crosses_no_line_is_reached_from_its_end():
    # The normal form, with b2 = -1e-4 + (q - 0.3)^2: the Hopf curve joins two points 0.02 apart.
    model = Model({"x": "y", "y": "p + b2*x + x^2 - x*y"}, {"p": 0, "q": 0.9}, definitions={"b2": "(q - 0.3)^2 - 1e-4"})
    diagram = continuation(model, {"p": (-1, 1), "q": (0, 1)})
    assert sorted(places(diagram, "bogdanov-takens")[:, 1]) == approx([0.29, 0.31])
    assert ends(diagram, "hopf curve") == [["Bogdanov-Takens point"] * 2]


def test_cusp():
    diagram = continuation(Model({"x": "a + b*x - x^3"}, {"a": 0, "b": -0.5}), {"a": (-1, 1), "b": (-1, 1)})
    a, b = curve(diagram, "fold")
    assert types(diagram) == ["cusp"]
    assert places(diagram, "cusp") == approx(np.zeros((1, 2)), abs=1e-12)
    assert 27 * a**2 == approx(4 * b**3, abs=1e-11)


@pytest.mark.parametrize("b", [1, -0.5])
def test_bautin_point_and_its_curve_of_folds(b):
    diagram = continuation(BAUTIN, {"m": (-1, 1), "b": (-1, 1.5)}, set={"b": b}, cycles=True)
    m, b = curve(diagram, "cycle-fold")
    assert places(diagram, "bautin") == approx(np.zeros((1, 2)), abs=1e-10)
    assert m == approx(-(b**2) / 4, abs=1e-8)
    assert ends(diagram, "cycle-fold curve") == [["Bautin point", "edge of the range"]]
    hopf = samples(diagram, "hopf curve")
    assert hopf.first_lyapunov.values == approx(2 * hopf.parameters.values[:, 1], abs=1e-10)


def test_a_pole_of_the_coefficient_is_no_bautin_point():
    # A third eigenvalue, q, passes zero on the Hopf curve, and the coefficient changes sign through infinity.
    equations = {"x": "(p + z)*x - y", "y": "(p + z)*y + x", "z": "q*z + x^2 + y^2"}
    diagram = continuation(Model(equations, {"p": 0, "q": -0.7}), {"p": (-1, 1), "q": (-1, 1.1)})
    coefficient = samples(diagram, "hopf curve").first_lyapunov
    assert coefficient.min() < 0 < coefficient.max()
    assert points(diagram, "bautin").sizes["point"] == 0


def test_a_curve_of_doublings_by_shooting():
    diagram = continuation(JERK, {"a": (0.6, 1.1), "b": (0.9, 1.02)}, cycles=True, doublings=0)
    doublings = samples(diagram, "period-doubling curve")
    assert ends(diagram, "period-doubling curve")[0] == ["edge of the range"] * 2
    for index in (0, 5):
        cycle = doublings.isel(sample=index)
        a, b = cycle.parameters.values

        def rates(_, s, a=a, b=b):
            jacobian = np.array([[0, 1, 0], [0, 0, 1], [2 * s[0] - 1, -b, -a]])
            return [s[1], s[2], s[0] ** 2 - s[0] - b * s[1] - a * s[2], *(jacobian @ s[3:].reshape(3, 3)).flat]

        start = [*cycle.states.values, *np.eye(3).flat]
        end = solve_ivp(rates, (0, cycle.cycle_time.item()), start, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        assert end[:3] == approx(start[:3], abs=1e-6)
        assert np.linalg.eigvals(end[3:].reshape(3, 3)).real.min() == approx(-1, abs=1e-5)


def test_curves_of_the_henon_map():
    diagram = continuation("henon", {"a": (-0.5, 0.8), "b": (0.1, 0.5)})
    a, b = curve(diagram, "fold")
    assert a == approx(-((1 - b) ** 2) / 4)
    a, b = curve(diagram, "period-doubling")
    assert a == approx(3 * (1 - b) ** 2 / 4)


def test_neimark_sacker_curve_of_the_rulkov_map():
    alpha, sigma = curve(continuation("rulkov", {"alpha": (1, 5), "sigma": (-2, -0.1)}), "torus")
    assert alpha == approx(-(1 - 0.001) * (1 + sigma**2) ** 2 / (2 * sigma), rel=1e-9)
    assert np.ptp(sigma) > 1.5
