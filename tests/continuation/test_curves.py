import numpy as np
import pytest
from continuation.systems import BAUTIN, JERK, MODELS, TAKENS, ends, places, points, polar, samples, types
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


@pytest.mark.parametrize("b2", [-1, 0.5])
def test_the_homoclinic_curve_of_bogdanov_takens(b2):
    """It is reached from the end of a branch of cycles, or where the first line has none, from the point."""
    diagram = continuation(TAKENS, {"b1": (-1, 1), "b2": (-2, 1)}, set={"b2": b2}, cycles=True)
    assert ends(diagram, "homoclinic curve") == [["Bogdanov-Takens point", "edge of the range"]]
    first, second = curve(diagram, "homoclinic")
    near = (second > -0.2) & (second < -1e-3)
    assert near.any()
    assert first[near] / second[near] ** 2 == approx(-6 / 25, rel=0.03)  # Melnikov's leading term


def test_a_homoclinic_curve_in_closed_form():
    # The level H = 0 of a fish-shaped Hamiltonian is invariant where m = q^2, and is then a saddle's loop.
    definitions = {"H": "y^2/2 - x^2/2 + x^3/3"}
    model = Model({"x": "y", "y": "x - x^2 + y*(m - q^2 - H)"}, {"m": 0, "q": 0.2}, {"x": 1.1}, definitions)
    diagram = continuation(model, {"m": (-0.2, 0.3), "q": (-0.3, 0.4)}, cycles=True)
    m, q = curve(diagram, "homoclinic")
    assert (q.min(), q.max()) == approx((-0.3, 0.4))
    assert m == approx(q**2, abs=1e-7)


def test_a_torus_curve_and_its_resonances():
    # The pair (u, v) grows at R - 0.3 - w^2 and turns by 2 pi w in each period of the circle R = m.
    others = {"u": "(R - 0.3 - w^2)*u - w*v - u^3", "v": "(R - 0.3 - w^2)*v + w*u"}
    model = polar("m - R", parameters={"m": 0, "w": 0.37}, **others)
    diagram = continuation(model, {"m": (-0.1, 0.6), "w": (0.2, 0.45)}, cycles=True)
    m, w = curve(diagram, "torus")
    assert (w.min(), w.max()) == approx((0.2, 0.45))
    assert m == approx(0.3 + w**2, abs=1e-7)
    assert samples(diagram, "torus curve").angle.values == approx(2 * np.pi * w, abs=1e-6)
    assert places(diagram, "resonance-1:3")[:, 1] == approx([1 / 3])
    assert places(diagram, "resonance-1:4")[:, 1] == approx([1 / 4])


def test_zero_hopf_and_double_hopf_points():
    others = {"z": "q - z^2", "u": "(0.5 - q + m)*u - 3*v", "v": "(0.5 - q + m)*v + 3*u"}
    diagram = continuation(polar("m - z - R", parameters={"m": 0, "q": 0.3}, **others), {"m": (-0.45, 1), "q": (-1, 2)})
    # With z = ±sqrt(q), the two pairs cross at m = z and at m = q - 0.5.
    z = (1 + np.array([-1, 1]) * np.sqrt(3)) / 2
    assert places(diagram, "zero-hopf") == approx(np.zeros((1, 2)), abs=1e-9)
    assert places(diagram, "double-hopf") == approx(np.array([[z[0], z[0] ** 2]]), abs=1e-9)


def test_resonances_and_fold_flip_of_a_map():
    diagram = continuation(MODELS / "hen.toml", {"beta": (-3, 3), "alpha": (-2, 4)})
    expected = {
        "fold-flip": (-1, 0),
        **{f"resonance-1:{k}": (1, a) for k, a in zip((1, 2, 3, 4), (-1, 3, 1.25, 0), strict=True)},
    }
    assert set(types(diagram)) == {*expected, "period-doubling", "torus"}
    for kind, place in expected.items():
        assert places(diagram, kind) == approx(np.array([place]), abs=1e-8)


def ends_of(diagram, kind):
    """The first parameter at the lower and at the upper edge of the second."""
    first, second = curve(diagram, kind)
    return first[second.argmin()], first[second.argmax()]


def test_a_homoclinic_curve_agrees_with_auto():
    diagram = continuation(MODELS / "type_one.toml", {"I": (-20, 120), "phi": (0.21, 0.35)}, cycles=True)
    assert ends_of(diagram, "homoclinic") == approx((38.8798398, 0.46386200), abs=1e-5)


def test_a_torus_curve_agrees_with_auto():
    diagram = continuation(MODELS / "tor.toml", {"nu": (-0.61, -0.55), "beta": (0.46, 0.58)}, cycles=True)
    assert ends_of(diagram, "torus") == approx((-0.59543238, -0.59649991), abs=1e-7)
