"""Recordings made by SciPy from equations typed here, so that they owe nothing to the library."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit, exprel

CONDUCTANCES = {"gNa": 120, "gK": 36, "gL": 0.3}
LORENZ = {"sigma": 10, "rho": 28, "beta": 8 / 3}


def _squid(t, state, current):
    V, m, h, n = state
    return [
        current - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.387),
        (1 - m) / exprel(-(V + 40) / 10) - 4 * np.exp(-(V + 65) / 18) * m,
        0.07 * np.exp(-(V + 65) / 20) * (1 - h) - expit((V + 35) / 10) * h,
        0.1 * (1 - n) / exprel(-(V + 55) / 10) - 0.125 * np.exp(-(V + 65) / 80) * n,
    ]


def solved(rates, start, end, *arguments):
    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-10, "max_step": end / 400, "dense_output": True}
    return solve_ivp(rates, (0, end), start, args=arguments, **options).sol


@cache
def hodgkin_huxley(current=10):
    """The states as a function of time, up to 150 ms."""
    return solved(_squid, [-65, 0.0529, 0.5961, 0.3177], 150, current)


@cache
def lorenz():
    """The states as a function of time, up to 40."""

    def rates(t, state):
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    return solved(rates, [-3, 2, 25], 40)


def noisy(values, share, seed=0):
    """With white noise whose standard deviation is `share` of the signal's."""
    return values + share * values.std() * np.random.default_rng(seed).normal(size=values.shape)
