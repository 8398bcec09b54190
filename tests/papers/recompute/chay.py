"""The Chay pair, with the memristor's four parameters as we inferred them."""

import math

import numpy as np
from papers.recompute import runs
from papers.recompute.runs import first, steps

START = [0.01] * 4
APART = START + [-0.01] * 4


def neuron(state, partner, Hsyn, D):
    V, n, C, phi = state
    exp = math.exp
    am, bm = 0.1 * (V + 25) / (1 - exp(-(V + 25) / 10)), 4 * exp(-(V + 50) / 18)
    ah, bh = 0.07 * exp(-(V + 50) / 20), 1 / (1 + exp(-(V + 20) / 10))
    an, bn = 0.01 * (V + 20) / (1 - exp(-(V + 20) / 10)), 0.125 * exp(-(V + 30) / 80)
    inward = (am / (am + bm)) ** 3 * ah / (ah + bh)
    ionic = 1800 * inward * (100 - V) + (1700 * n**4 + 10 * C / (1 + C)) * (-75 - V) + 7 * (-40 - V)
    synaptic = D * (partner - V) + Hsyn * (-15 - V) / (1 + exp(-5 * (partner + 40)))
    return [
        ionic + 6 - 0.1 * (1 - 0.5 * math.tanh(phi)) * V + synaptic,
        230 * (an * (1 - n) - bn * n),
        0.27 * (inward * (145 - V) - 3.3 / 18 * C),
        V - phi,
    ]


def together(Hsyn):
    return lambda state: neuron(state, state[0], Hsyn, 0)


def pair(Hsyn, D):
    return lambda state: neuron(state[:4], state[4], Hsyn, D) + neuron(state[4:], state[0], Hsyn, D)


def intervals(Hsyn, transient=200, time=60):
    times, states = runs.record(together(Hsyn), START, transient, time, 0.001, 1e-9)
    return np.diff(runs.crossings(times, states[0], -30))


def spikes(Hsyn):
    """Near a window's end, chaos can last for a hundred seconds."""
    return runs.period(intervals(Hsyn, 400, 40), 0.01)


def exponent(Hsyn, time=1500):
    return runs.exponent(together(Hsyn), START, 100, time, 5)


def transverse(Hsyn, D, time=200):
    def opposed(state, other):
        return neuron(other, 2 * state[0] - other[0], Hsyn, D)

    return runs.exponent(together(Hsyn), START, 100, time, 2, opposed)


def similarity(Hsyn, D, time=200):
    _, states = runs.record(pair(Hsyn, D), APART, 100, time, 0.005, 1e-8)
    one, other = states[[0, 4]]
    return np.sqrt(np.mean((one - other) ** 2) / np.sqrt(np.mean(one**2) * np.mean(other**2)))


def make_patterns():
    yield "Period 2 at", {"intervals_at_1": runs.one_cycle(intervals(1, 300), 1e-3)}
    yield "Chaos at Hsyn = 2", {"exponent": exponent(2)}
    yield "Period 7 at", {"exponent": exponent(3), "intervals_in_the_window": runs.one_cycle(intervals(2.8), 1e-3)}


def make_cascade():
    def doubling(loops, *beyond):
        """Beyond it, the square of the gap between a cycle's two halves grows linearly."""

        def squared_gap(Hsyn):
            earlier, later = intervals(Hsyn, 600, 30)[-2 * loops :].reshape(2, loops)
            return np.abs(later - earlier).max() ** 2

        return runs.zero(squared_gap, *beyond)

    chaos = first(steps(1.7, 0.005), lambda Hsyn: not runs.period(intervals(Hsyn, 300, 150), 0.002))
    yield "Period 2 doubles", {"computed": doubling(2, 1.485, 1.495)}
    yield "Then period 8", {"period_8_from": doubling(4, 1.672, 1.678), "chaos_from": chaos}
    yield "Crises", {"longest_intervals": [intervals(Hsyn, time=1000).max() for Hsyn in (2.23, 2.4)]}


def make_adding():
    def begins(count, outside, inside):
        return runs.edge(lambda Hsyn: spikes(Hsyn) == count, outside, inside, 0.005)

    window = [begins(7, 2.53, 2.6), begins(7, 3, 2.93)]
    yield "Period 7 begins", {"window": window, "exponent_at_the_printed_value": exponent(2.23)}
    brackets = {8: 3.38, 9: 4.24, 10: 4.86, 11: 5.32, 12: 5.66, 13: 5.92}
    yield "Spikes are added", {"computed": [begins(count, low, low + 0.075) for count, low in brackets.items()]}


def make_similarity():
    values = np.linspace(1.3, 2.3, 11)
    curve = np.array([similarity(Hsyn, 2, 400) for Hsyn in values])
    steepest = values[np.diff(curve).argmin()] + 0.05
    peak_at = values[curve.argmax()]
    yield "S(0) falls", {"computed": steepest, "peak_at": peak_at, "peak": similarity(peak_at, 2, 2000)}
    yield "S(0) at small", {"computed": np.mean([similarity(1, D) for D in np.linspace(0.2, 1.6, 8)])}


def make_synchrony():
    yield "Synchrony begins", {"computed": runs.edge(lambda Hsyn: transverse(Hsyn, 2) < 0, 5.95, 6.05, 0.013)}
    yield "The cells at Hsyn", {"similarity": similarity(1, 2, 600), "transverse_exponent": transverse(1, 2)}
    burst = runs.one_cycle(intervals(6.1, time=100), 0.01)
    yield "One wide", {"its_spikes": len(burst), "its_cycle_time": burst.sum()}
    yield "Synchrony begins, with", {"stable_from": runs.zero(lambda D: transverse(1, D, 400), 2.58, 2.66)}
    times, states = runs.record(pair(1, 4), APART, 400, 30, 0.001, 1e-9)
    yield "The cells at D", {"period_at_4": runs.period(np.diff(runs.crossings(times, states[0], -30)), 1e-3)}
