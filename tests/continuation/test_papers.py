"""The five papers' values, as independent computations give them. Each is held to its last printed digit."""

import numpy as np
import pytest
from continuation.systems import nearest, places, points, samples, spectrum, types
from pytest import approx

from isospike import continuation

pytestmark = pytest.mark.filterwarnings("error::isospike.IsospikeWarning")


@pytest.fixture(scope="module")
def morris_lecar():
    return continuation("morris-lecar", {"u": (0.6, 1.3)}, freeze="u", cycles=True)


@pytest.fixture(scope="module")
def hair_bundle():
    return continuation("hair-bundle", {"gamma": (0, 0.012)}, cycles=True, doublings=0)


@pytest.mark.parametrize(
    ("kind", "u", "state", "eigenvalues"),
    [
        ("hopf", 0.749272, (0.080119, 0.311042, 0.040059), (2.485559j, -2.485559j, -2.000314)),
        ("fold", 1.252420, (0.010832, 0.027472, 0.005416), (1.685653, 0, -2.000007)),
        ("fold", 0.908367, (-0.276474, 2.9e-7, -0.138237), (0, -2.01147, -7.19595)),
    ],
)
def test_morris_lecar_equilibria(morris_lecar, kind, u, state, eigenvalues):
    point = nearest(morris_lecar, kind, u)
    assert point.point_parameters.item() == approx(u, abs=6e-7)
    assert point.point_states.values == approx(state, abs=6e-7)
    assert spectrum(point) == approx(eigenvalues, abs=6e-6)


def test_morris_lecar_coefficient(morris_lecar):
    hopf = points(morris_lecar, "hopf")
    assert hopf.point_first_lyapunov.item() == approx(26.89008, abs=6e-6)
    assert hopf.point_detail.item() == "subcritical"


def test_morris_lecar_cycles(morris_lecar):
    fold, end = points(morris_lecar, "cycle-fold"), points(morris_lecar, "homoclinic")
    assert fold.point_parameters.item() == approx(0.6629546, abs=6e-8)
    assert fold.point_cycle_time.item() == approx(3.05898, abs=6e-6)
    assert end.point_parameters.item() == approx(0.9114644, abs=6e-8)
    assert end.point_states.sel(state="V").item() == approx(-0.243248, abs=6e-7)


def test_morris_lecar_has_one_further_fold(morris_lecar):
    # Far below rest only leak and flux remain: u = 0.75 - 0.45 V + 0.075 V^3, which turns at V = -sqrt(2).
    assert types(morris_lecar) == ["cycle-fold", "fold", "fold", "fold", "homoclinic", "hopf"]
    assert places(morris_lecar, "fold")[1] == approx(0.75 + 0.3 * np.sqrt(2), abs=1e-7)


def test_hindmarsh_rose_hopf():
    diagram = continuation("hindmarsh-rose", {"I": (1, 4.5)})
    assert types(diagram) == ["hopf"]
    assert diagram.point_parameters.item() == approx(1.166846, abs=6e-7)
    assert diagram.point_frequency.item() == approx(0.032304, abs=6e-7)


def test_hair_bundle_hopf(hair_bundle):
    hopf = points(hair_bundle, "hopf")
    assert hopf.point_parameters.item() == approx(0.01146490, abs=1e-8)
    assert hopf.point_frequency.item() == approx(0.817455, abs=6e-7)
    assert hopf.point_states.sel(state="X").item() == approx(-16.026715, abs=6e-6)
    assert hopf.point_detail.item() == "supercritical"


@pytest.mark.parametrize(("gamma", "period"), [(0.00881758, 30.8944), (0.01123076, 10.2279)])
def test_hair_bundle_doublings(hair_bundle, gamma, period):
    point = nearest(hair_bundle, "period-doubling", gamma)
    assert point.point_parameters.item() == approx(gamma, abs=1e-8)
    assert point.point_cycle_time.item() == approx(period, abs=6e-5)
    assert np.abs(places(hair_bundle, "cycle-fold") - gamma).min() > 1e-6


def test_hair_bundle_cycles(hair_bundle):
    assert spectrum(nearest(hair_bundle, "period-doubling", 0.01123)) == approx([1, -1, -0.4339], abs=6e-5)
    assert nearest(hair_bundle, "cycle-fold", 0.00885).point_parameters.item() == approx(0.008847, abs=6e-7)
    assert nearest(hair_bundle, "cycle-fold", 0.0088).point_detail.item() == "multipliers not resolved"
    cycles = samples(hair_bundle, "cycle").sel(state="X")
    first = cycles.isel(sample=cycles.parameters.values[:, 0].argmin())
    assert first.parameters.item() == approx(0, abs=1e-15)
    assert first.cycle_time.item() == approx(15.4577, abs=6e-5)
    assert (first.minimum.item(), first.maximum.item()) == approx((-44.19, -14.055), abs=6e-3)


def test_hair_bundle_fold_and_saddle():
    diagram = continuation("hair-bundle", {"gamma": (0.0116, 0.025)}).sel(state="X")
    assert places(diagram, "fold") == approx([0.020798], abs=6e-7)
    assert sorted(diagram.states.values[[0, -1]]) == approx([-24.3139, -15.969812], abs=6e-5)


def hopf_curve_at(diagram, d):
    """The least S at which a Hopf curve reaches this D, by a cubic through the nearest samples."""
    curve = samples(diagram, "hopf curve")
    (s, heights), found = curve.parameters.values.T, []
    for index in np.flatnonzero((np.diff(heights > d) != 0) & (np.diff(curve.on_branch) == 0)):
        near = slice(index - 2, index + 4)
        found.append(np.polyfit(heights[near] - d, s[near], 5)[-1])
    return min(found)


@pytest.mark.parametrize(
    ("gamma", "at_70", "at_93"),
    [(0, 0.65782, 0.86816), (0.001, 0.68307, 0.86852), (0.005, 0.78444, 0.86996), (0.01, 0.91228, 0.87175)],
)
def test_hair_bundle_hopf_curves_and_their_contact(gamma, at_70, at_93):
    diagram = continuation("hair-bundle", {"S": (0.4, 1.6), "D": (45, 125)}, set={"gamma": gamma})
    assert [hopf_curve_at(diagram, d) for d in (70, 93)] == approx([at_70, at_93], abs=6e-6)
    assert hopf_curve_at(diagram, 90.142) == approx(0.84505, abs=1e-5)


@pytest.mark.parametrize(("gamma", "edge"), [(0, 1.39994), (0.001, 2.19398)])
def test_hair_bundle_right_edge(gamma, edge):
    diagram = continuation("hair-bundle", {"S": (1, 2.5)}, set={"gamma": gamma})
    assert places(diagram, "hopf") == approx([edge], abs=6e-6)


def flip(sigma, d):
    return (1 + 0.001 / 2 - 2 * d) * (1 + sigma**2) ** 2 / (2 * sigma)


@pytest.mark.parametrize(
    ("sigma", "d", "span", "expected"),
    [
        (0.7, 0, (0, 5), {"period-doubling": [1.586579, 2.985608, 3.344155, 3.438131]}),
        (0.7, 0.1, (0, 5), {"period-doubling": [1.269421], "torus": [2.743504]}),
        (-0.7, 0, (-2, 0), {"period-doubling": [-1.586579]}),
        (
            -0.7,
            0.3,
            (-5, 0),
            {"period-doubling": [-0.635107, -2.919361], "torus": [-3.237643, -2.878159], "branch": [-2.059344]},
        ),
    ],
)
def test_rulkov_pair(sigma, d, span, expected):
    diagram = continuation("rulkov-pair", {"alpha": span}, set={"sigma": sigma, "D": d}, cycles=True)
    assert nearest(diagram, "period-doubling", 0).point_parameters.item() == approx(flip(sigma, d), abs=1e-10)
    for kind, values in expected.items():
        found = [nearest(diagram, kind, value).point_parameters.item() for value in values]
        assert found == approx(values, abs=6e-7)


@pytest.mark.parametrize(("sigma", "d", "alpha"), [(-1, 0, 1.998), (-1, 0.3, 1.998), (-0.2, 0.2, 2.701296)])
def test_rulkov_neimark_sacker(sigma, d, alpha):
    first = points(continuation("rulkov-pair", {"alpha": (1.5, 5)}, set={"sigma": sigma, "D": d}), "torus")
    assert first.point_parameters.values[0, 0] == approx(alpha, abs=6e-7)
    assert first.point_multiplicity.values[0] == (1 if d else 2)


@pytest.mark.parametrize("options", [{"cycles": True, "doublings": 0}, {"period": 3}])
def test_rulkov_period_three(options):
    diagram = continuation("rulkov", {"alpha": (4.2, 4.5)}, set={"sigma": 0.5}, **options)
    torus = points(diagram, "torus")
    assert places(diagram, "cycle-fold") == approx([4.308557], abs=6e-7)
    assert torus.point_parameters.item() == approx(4.313299, abs=6e-7)
    assert spectrum(torus)[0] == approx([0.999728 + 0.023323j, 0.999728 - 0.023323j], abs=1e-6)
    assert torus.point_detail.item() == "subcritical"
