"""The five-variable Hindmarsh-Rose neuron, and the paper's adaptive controller."""

import numpy as np
from papers.recompute import newton, runs
from papers.recompute.runs import first, steps
from scipy.integrate import solve_ivp

START, GUESSES = [-0.1, -0.2, -0.3, -0.4, -0.5], [1.2, 4, 1.5, 6.2, 0.003]


def neuron(current, r=0.006, a=1, b=3, c=1, d=5):
    def rates(state):
        x, y, z, phi, E = state
        return [
            y + (b - a * x) * x * x - z + current - 0.1 * (0.2 + 0.09 * phi * phi) * x,
            c - d * x * x - y + 0.1 * E,
            r * (4 * (x + 1.61) - z),
            0.3 * x - 0.5 * phi,
            0.2 * y - 0.3 * E,
        ]

    return rates


def on_the_line(r):
    return neuron(3 + 30 * (0.027 - r), r)


def spikes(rates, transient=6000, time=3000):
    """In a cycle; 0 at rest, or with no repeat."""
    times, states = runs.record(rates, START, transient, time, 0.05, 1e-9)
    return runs.period(np.diff(runs.crossings(times, states[0], 0)), 0.02)


def onsets(family, scans, **times):
    """For each period, the first value that has it in a scan given by its start and step."""
    return [
        first(steps(start, step), lambda value, count=count: spikes(family(value), **times) == count)
        for count, start, step in scans
    ]


def controlled(damping, time):
    """The drive, the response and the estimates. The paper has no damping of the error in z."""
    drive = neuron(3, 0.027)

    def rates(_, state):
        (x, _, z, phi, _), (x2, _, _, phi2, _), (a, b, c, d, r) = state.reshape(3, 5).tolist()
        ex, ey, ez, ephi, eE = state[5:10] - state[:5]
        u1 = -ey + ez + (x + x2) * (d * ey - b * ex) + (0.009 * x * (phi + phi2) - 0.3) * ephi
        inputs = [u1, -0.3 * eE, -4 * r * ex - damping * ez, 0, 0]
        laws = [x**3 * ex, -x * x * ex, -ey, x * x * ey, -(4 * (x + 1.61) - z) * ez]
        return np.r_[drive(state[:5]), np.add(neuron(3, r, a, b, c, d)(state[5:10]), inputs), laws]

    def blows_up(_, state):
        return np.abs(state).max() - 1e10

    blows_up.terminal = True
    start, events = np.r_[START, np.negative(START), GUESSES], [blows_up, lambda _, state: state[-1]]
    return solve_ivp(rates, (0, time), start, "DOP853", events=events, rtol=1e-10, atol=1e-12)


def make_current():
    def family(current, _):
        return neuron(current)

    hopf = newton.special_equilibrium(family, newton.hopf, [-1.3, -8, 1.2, -0.8, -5.3, 1.17])
    frequency, (firing,) = newton.eigenvalues(family, hopf).imag.max(), onsets(neuron, [(1, 1.082, 0.001)])
    yield "Rest, then", {"period_1_from": firing, "hopf_point": hopf[-1], "frequency": frequency}
    starts = [1.185, 1.48, 1.85, 2.21, 2.545, 2.835, 3.08, 3.295]
    scans = [(2, 1.087, 0.001), *((count, start, 0.005) for count, start in enumerate(starts, 3))]
    yield "Period adding", {"onsets": onsets(neuron, scans)}
    scans = [(20, 3.45, 0.001), (0, 3.46, 0.005), (11, 3.49, 0.005)]
    yield "Doubling, chaos, period 11", {"onsets": onsets(neuron, scans, transient=20_000, time=4000)}
    scans = [(22, 3.59, 0.005), (4, 3.735, 0.005), (2, 3.745, 0.005), (1, 3.8, 0.005)]
    yield "Doubling, chaos, halving", {"onsets": onsets(neuron, scans)}


def make_map():
    corner = [neuron(current, r) for current in np.linspace(2.85, 3.05, 9) for r in np.linspace(0.002, 0.007, 7)]
    periods = [spikes(rates, 3000, 2000) for rates in corner]
    yield "Adding without", {"periods": [min(periods), max(periods)]}
    yield "Chaos at I = 3", {"exponent": runs.exponent(neuron(3, 0.027), START, 2000, 100_000, 200)}


def make_line():
    def found(*scans, transient=8000):
        return onsets(on_the_line, scans, transient=transient, time=4000)

    coarse, fine = -1e-4, -1e-5
    # Period 3 is reached so slowly that a shorter run still hops, and passes for period 6.
    cascade = found((3, 0.0252, coarse), (6, 0.0208, coarse), transient=40_000)
    cascade += found((12, 0.01982, fine), (24, 0.0197, fine))
    yield "A cascade from period 3", {"onsets": cascade}
    cascade = found((4, 0.0176, coarse), (8, 0.016, coarse), (16, 0.0152, fine), (32, 0.01513, fine))
    yield "A cascade from period 4", {"onsets": cascade}
    bands = found((5, 0.0137, coarse), (6, 0.0113, coarse), (7, 0.0097, coarse), (8, 0.0086, coarse))
    yield "One more spike", {"onsets": bands}
    halving = found((4, 0.0039, coarse), (2, 0.0038, coarse), (1, 0.0031, coarse))
    largest = max(runs.exponent(on_the_line(r), START, 3000, 8000, 100) for r in steps(0.0045, coarse, 7))
    yield "Chaos, then halving", {"onsets": halving, "largest_exponent": largest}


def make_identification():
    (blow_up,), (negative, *_) = controlled(0, 50).t_events
    yield "dV/dt is", {"that_estimate_is_negative_at": negative}
    yield "The response", {"blows_up_at": blow_up}
    run = controlled(1, 1000)
    errors = np.abs(run.y[5:10] - run.y[:5]).max(axis=0)
    yield "Estimates", {"computed": run.y[10:, -1]}
    yield "The errors vanish", {"computed": errors[-1], "below_one_hundredth_from": run.t[errors >= 0.01][-1]}
