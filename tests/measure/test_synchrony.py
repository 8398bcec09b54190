"""Networks on the engine, measures of synchrony, transverse exponents and the master stability function."""

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import isospike as iso

DIFFUSIVE = [{"target": "x", "term": "D*(x_pre - x_post)"}]
LINEAR = iso.Model({"x": "a*x"}, {"a": -0.1})
CIRCLING = iso.Model({"x": "-y", "y": "x - 3"}, spike={"threshold": 3})


def phased(phases):
    """Uncoupled nodes with x = 3 + cos(t + phase)."""
    start = {"x": 3 + np.cos(phases), "y": np.sin(phases)}
    return iso.network(CIRCLING, "ring", DIFFUSIVE, size=len(phases), parameters={"D": 0}, initial=start)


@pytest.mark.parametrize("size", [2, 5, 8, 13, 70])
def test_a_weighted_directed_network_follows_its_matrix_exponential(size):
    rng = np.random.default_rng(size)
    weights = rng.uniform(size=(size, size)) * (rng.uniform(size=(size, size)) < 0.4) * (1 - np.eye(size))
    weights[1, 0] = 1
    rates, start = rng.uniform(-1, 0, size), rng.normal(size=size)
    model = iso.network(LINEAR, weights, DIFFUSIVE, parameters={"D": 0.3, "a": rates}, initial={"x": start})
    matrix = np.diag(rates) + 0.3 * (weights - np.diag(weights.sum(axis=1)))
    np.testing.assert_allclose(iso.simulate(model, time=2).final, expm(2 * matrix) @ start, atol=1e-7)
    largest = iso.sweep(model, {"D": [0.3] * 4}, transient=200, time=100, measure="lyapunov").lyapunov
    np.testing.assert_allclose(largest, np.linalg.eigvals(matrix).real.max(), atol=1e-5)


@pytest.mark.parametrize("size", [3, 11])
def test_delays_and_resets_in_a_network(size):
    node = iso.Model({"v": "rate", "heard": "0"}, {"rate": 1}, events=[{"when": "v - 1", "assign": {"v": "0"}}])
    rates = 1 + np.arange(size) / 7
    couplings = [{"target": "heard", "term": "delay(v_pre, 0.25)"}]
    model = iso.network(node, nx.cycle_graph(size, nx.DiGraph), couplings, parameters={"rate": rates})
    turns, phase = np.divmod(rates * (3.1 - 0.25), 1)
    wanted = [*(rates * 3.1 % 1), *np.roll((turns + phase**2) / (2 * rates), 1)]
    np.testing.assert_allclose(iso.simulate(model, time=3.1, tolerance=1e-10).final, wanted, atol=1e-7)


@pytest.mark.parametrize("size", [2, 3, 9, 40])
def test_measures_of_phase_shifted_sines(size):
    phases = np.random.default_rng(size).uniform(0, 2, size)
    measure = "similarity,correlation,sync_error,sync_error:y,order"
    run = iso.simulate(phased(phases), time=40 * np.pi, measure=measure, tolerance=1e-10)
    gaps = phases - np.roll(phases, 1)
    pairs = np.cos(phases[:, None] - phases)[np.triu_indices(size, 1)]
    t = np.linspace(0, 2 * np.pi, 5001)[:, None]
    error = np.abs(np.cos(t + phases) - np.cos(t + phases - gaps)).mean(axis=1).max()
    assert run.similarity == pytest.approx(np.sqrt((1 - np.cos(gaps[1])) / 9.5), rel=1e-7)
    assert run.correlation == pytest.approx(pairs.mean(), abs=1e-7)
    assert (run.sync_error, run.sync_error_y) == pytest.approx((error, error), rel=1e-3)
    assert run.order == pytest.approx(abs(np.exp(1j * phases).mean()), abs=1e-7)
    assert run.similarity_lag.idxmin() % (2 * np.pi) == pytest.approx(-gaps[1] % (2 * np.pi), abs=0.05)


def test_accumulated_measures_agree_with_the_sampled_trajectory():
    run = iso.simulate("morris-lecar-ring", transient=200, time=600, sample=0.005, measure="correlation,sync_error")
    voltages = np.array([run[f"V_{node}"] for node in (1, 2, 3)])
    centred = voltages - voltages.mean(axis=1, keepdims=True)
    triple = centred.prod(axis=0).mean() / np.cbrt((centred**3).mean(axis=1).prod())
    assert run.triple_correlation == pytest.approx(triple, abs=1e-4)
    assert run.correlation == pytest.approx(np.corrcoef(voltages)[np.triu_indices(3, 1)].mean(), abs=1e-4)
    assert run.sync_error == pytest.approx(np.abs(voltages - np.roll(voltages, 1, 0)).mean(axis=0).max(), rel=1e-3)


def test_identical_starts_stay_identical_and_are_warned_of():
    with pytest.warns(iso.IsospikeWarning, match="All nodes start identical"):
        run = iso.simulate("chay-pair", init=dict.fromkeys(("V", "n", "C", "phi"), 0.01), measure="sync_error")
    assert run.sync_error == 0


def test_the_chay_pairs_intervals_and_doubling():
    start = dict.fromkeys(("V", "n", "C", "phi"), 0.01)
    result = iso.sweep("chay-pair", {"Hsyn": [1, 1.465, 1.48, 2.8]}, init=start, transient=3000, measure="intervals")
    assert result.period.values.tolist() == [2, 2, 4, 7]
    np.testing.assert_allclose(np.sort(result.intervals[0, :2]), [0.83944, 1.22692], atol=1e-4)
    seven = [0.3239, 0.3532, 0.3923, 0.4479, 0.5369, 0.7212, 3.739]
    np.testing.assert_allclose(np.sort(result.intervals[3, :7]), seven, rtol=3e-4)


def test_the_chay_pairs_similarity():
    early = iso.simulate(
        "chay-pair", set={"D": 1, "Hsyn": 1}, transient=100, time=30, measure="similarity", tolerance=1e-11
    )
    assert early.similarity == pytest.approx(0.1404, abs=0.02)
    result = iso.sweep("chay-pair", {"Hsyn": [1, 6.1]}, set={"D": 2}, transient=400, time=200, measure="similarity")
    assert result.similarity[0] == pytest.approx(0.15, abs=0.01)
    assert result.similarity[1] < 1e-6


@pytest.mark.parametrize(
    ("fixed", "name", "values"), [({"Hsyn": 1}, "D", [2.61, 2.63]), ({"D": 2}, "Hsyn", [6.0, 6.03])]
)
def test_the_chay_pairs_transverse_thresholds(fixed, name, values):
    result = iso.sweep("chay-pair", {name: values}, set=fixed, transient=300, time=3000, measure="transverse")
    assert result.transverse[0] > 0 > result.transverse[1]


def test_the_rings_threshold():
    result = iso.sweep("morris-lecar-ring", {"D": [0.03, 0.0558, 0.0559, 0.0675]}, time=1e5, measure="transverse")
    multipliers = np.log([1.00296, 0.99872]) / 60.29031
    np.testing.assert_allclose(result.transverse, [0.0162, *multipliers, -0.008331], rtol=5e-3, atol=1e-5)
    assert np.interp(0, result.transverse[2:0:-1], [0.0559, 0.0558]) == pytest.approx(0.05587, abs=2e-5)


def test_simulation_agrees_on_both_sides_of_the_rings_threshold():
    result = iso.sweep("morris-lecar-ring", {"D": [0.054, 0.0555, 0.059, 0.062]}, transient=4e4, measure="sync_error")
    assert (result.sync_error[:2] > 1e-2).all()
    assert (result.sync_error[2:] < 1e-5).all()


def test_the_rulkov_pairs_flip_windows_and_exponents():
    def along(name, values, **options):
        return iso.sweep("rulkov-pair", {name: values}, transient=200_000, **options)

    for coupling, flip in ((0, 1.586579), (0.1, 1.269421)):
        result = along("alpha", [flip - 0.002, flip + 0.002], set={"sigma": 0.7, "D": coupling})
        assert list(zip(result.regime.values, result.period.values, strict=True)) == [("rest", 0), ("periodic", 2)]
    windows = along("sigma", [2, 1.05, 0.3, -0.2, -0.55, -0.8, -0.99, -1.14], set={"alpha": 8.5, "D": 0})
    assert windows.period.values.tolist() == [2, 3, 4, 5, 6, 7, 8, 9]
    figure = {"sigma": -0.2, "D": 0.2}
    resting = along("alpha", [1.8], set=figure, measure="lyapunov").lyapunov
    assert resting.item() == pytest.approx(-0.00137, abs=1e-5)
    chaotic = along("x_1", np.linspace(0.1, 0.11, 8), set={**figure, "alpha": 4.2}, time=600_000, measure="lyapunov")
    assert chaotic.lyapunov.median() == pytest.approx(0.39, abs=0.005)


@pytest.mark.parametrize(
    "graph", [nx.path_graph(4), nx.star_graph(5), nx.cycle_graph(5, nx.DiGraph), nx.cycle_graph(3)]
)
def test_the_transverse_exponent_of_linear_nodes_is_an_eigenvalue(graph):
    node = iso.Model({"x": "-y", "y": "x - 0.2*y"})
    model = iso.network(node, graph, DIFFUSIVE, parameters={"D": 0.7})
    weights = nx.to_numpy_array(graph).T
    modes = sorted(np.linalg.eigvals(np.diag(weights.sum(axis=1)) - weights), key=abs)[1:]
    wanted = max(np.linalg.eigvals([[-0.7 * mode, -1], [1, -0.2]]).real.max() for mode in modes)
    assert iso.simulate(model, transient=100, time=2000, measure="transverse").transverse == pytest.approx(
        wanted, abs=2e-4
    )


def test_a_coupling_that_acts_in_synchrony_needs_both_derivatives():
    # In synchrony x' = 2 - x - x^2 rests at 1. There the antiphase mode has -1 - x_pre + x_post.
    model = iso.network(iso.Model({"x": "2 - x"}), "chain", [{"target": "x", "term": "-x_pre*x_post"}], size=2)
    assert iso.simulate(model, transient=50, time=50, measure="transverse").transverse == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(
    ("topology", "term", "rates", "reason"),
    [("star", "tanh(x_pre)", -1, "incoming weights differ"), ("ring", "x_pre - x_post", [1, 2, 3], "'a' differs")],
)
def test_a_network_with_no_synchronous_state_says_why(topology, term, rates, reason):
    model = iso.network(LINEAR, topology, [{"target": "x", "term": term}], size=3, parameters={"a": rates})
    with pytest.raises(iso.InputError, match=f"no synchronous state.*{reason}"):
        iso.simulate(model, measure="transverse")


def test_rosslers_master_stability_interval_and_what_it_predicts():
    result = iso.msf("rossler", "x", (0, 6), set={"c": 9}, topology="ring", size=6)
    ((low, high),) = result.stable.values
    assert (low, high) == (pytest.approx(0.186, abs=0.015), pytest.approx(4.61, abs=0.05))
    np.testing.assert_allclose(result.predicted, [[low / 1, high / 4]])
    assert iso.msf("rossler", "x", (0, 6), set={"c": 9}, topology="ring", size=20, points=25).predicted.size == 0


def test_the_master_stability_function_gives_the_rings_threshold():
    result = iso.msf("morris-lecar-ring", "V", (0.1, 0.3), points=9)
    assert result.predicted[0, 0] == pytest.approx(0.05587, abs=1e-4)


def test_inherited_synchrony_breaks_where_it_turns_unstable():
    ring = iso.sweep("morris-lecar-ring", {"D": [0.2, 0.03]}, inherit=True, measure="sync_error")
    assert ring.sync_error[0] < 1e-9
    assert ring.sync_error[1] == pytest.approx(0.33, abs=0.01)


def test_a_coupling_with_a_corner_at_synchrony_is_refused():
    model = iso.network(LINEAR, "ring", [{"target": "x", "term": "max(x_pre - x_post, 0)"}], size=3)
    with pytest.raises(iso.InputError, match="smooth coupling"):
        iso.simulate(model, measure="transverse")


def test_the_master_stability_function_of_a_slow_linear_node():
    result = iso.msf(iso.Model({"x": "0.01*x"}), "x", (0, 1), time=100, points=5)
    np.testing.assert_allclose(result.stable, [[0.01, 1]], atol=1e-6)
