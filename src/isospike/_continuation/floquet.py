"""Floquet multipliers that stay accurate on slow-fast orbits.

The variational equation is solved apart from the orbit, by an L-stable method on as fine a mesh as its own
rates demand. The direction of the flow is projected out in every interval, so that the trivial multiplier
never mixes with the others, and the product of the intervals is never formed if it is large.
"""

import numpy as np
from numpy.polynomial import legendre

from isospike._continuation import spectra
from isospike._continuation.collocation import condensed
from isospike._continuation.field import Array, Field
from isospike._continuation.mesh import AT_GAUSS, DEGREE, GAUSS_WEIGHTS, SLOPES, Curve, basis

_RADAU = (legendre.legroots([0] * (DEGREE - 1) + [1, -1]) + 1) / 2
_AT_RADAU = basis(_RADAU)
_RATE_PER_STEP = 2.0
_STIFF = 40  # an eigenvalue times the width of its interval
_MOST_FOR_DECAY, _MOST_FOR_GROWTH = 4, 64  # steps in an interval


def floquet_exponents(field: Field, curve: Curve, p: Array, scale: Array) -> tuple[Array, float]:
    """Logarithms of the multipliers but the trivial one, and an estimate of their error."""
    n = field.size
    jacobians = field.linear(AT_GAUSS @ curve.values, p)[1][..., :n]
    traces = np.einsum("jcii->jc", jacobians) * GAUSS_WEIGHTS * curve.widths[:, None]
    if n == 2:
        return np.array([traces.sum()], dtype=complex), 1e-9 * float(np.abs(traces).sum()) + 1e-12
    rates = np.linalg.eigvals(jacobians[:, [1, -2]]).reshape(len(jacobians), -1) * curve.widths[:, None]
    transfers = _transfers(field, curve, p, scale, rates / _RATE_PER_STEP)
    flow = _flow(field, curve, p, np.abs(rates).max(axis=1) > _STIFF) / scale
    speeds = np.linalg.norm(flow, axis=1)
    across = _complements(flow / speeds[:, None])
    exponents = spectra.product_exponents(np.roll(across, -1, axis=0).swapaxes(1, 2) @ transfers @ across)
    # Liouville's formula gives the smallest multiplier when it is lost in the rounding of the largest.
    gaps = exponents.real[0] - exponents.real
    if gaps[-1] > 14 and gaps[-2] < 23 and gaps[-1] - gaps[-2] > 1e-3:
        sign = np.cos(exponents.imag[:-1].sum())
        rest = traces.sum() - exponents.real[:-1].sum()
        exponents[-1] = min(rest, exponents.real[-2]) + (0 if sign > 0 else np.pi * 1j)
    # Each interval should carry the flow into the flow. A miss matters only if the next does not damp it.
    misses = np.roll((transfers @ flow[..., None]), 1, axis=0) - flow[..., None]
    gains = np.linalg.norm(transfers, axis=(1, 2))
    defects = np.linalg.norm(transfers @ misses, axis=(1, 2)) / (
        gains * (np.roll(gains * speeds, 1) + speeds)
    )
    return exponents, 3 * float(defects.sum()) + 1e-6 if defects.max() < 0.05 else np.inf


def _transfers(field: Field, curve: Curve, p: Array, scale: Array, rates: Array) -> Array:
    """The solution matrix of the variational equation across each interval."""
    n = field.size
    lasting = np.where(rates.real > -5, np.abs(rates), 0).max(axis=1)
    needed = np.maximum(np.minimum(np.abs(rates).max(axis=1), _MOST_FOR_DECAY), lasting)
    steps = np.ceil(np.clip(needed, 1, _MOST_FOR_GROWTH)).astype(int)
    interval = np.repeat(np.arange(len(steps)), steps)
    firsts = np.cumsum(steps) - steps
    places = ((np.arange(len(interval)) - firsts[interval])[:, None] + _RADAU) / steps[interval, None]
    states = basis(places.ravel()).reshape(*places.shape, -1) @ curve.values[interval]
    widths = (curve.widths / steps)[interval, None, None, None]
    scaled = field.linear(states, p)[1][..., :n] * (scale / scale[:, None]) * widths
    parts = condensed(scaled, np.empty((*states.shape, 0)), _AT_RADAU, _AT_RADAU @ SLOPES)[:, -1]
    transfers = parts[firsts]
    for step in range(1, steps.max()):
        longer = np.flatnonzero(steps > step)
        transfers[longer] = parts[firsts[longer] + step] @ transfers[longer]
    return np.asarray(transfers)


def _flow(field: Field, curve: Curve, p: Array, is_stiff: Array) -> Array:
    """The velocity at the mesh points: the rates are best, unless stiffness magnifies the orbit's error."""
    slopes = (curve.velocity[:, 0] + np.roll(curve.velocity[:, -1], 1, axis=0)) / 2
    return np.where(
        (is_stiff | np.roll(is_stiff, 1))[:, None], slopes, field.linear(curve.values[:, 0], p)[0]
    )


def _complements(units: Array) -> Array:
    """For each unit vector, orthonormal columns across it, from a Householder reflection."""
    mirrors = units.copy()
    mirrors[:, 0] += np.where(units[:, 0] < 0, -1, 1)
    outer = mirrors[:, :, None] * mirrors[:, None, 1:] / np.abs(mirrors[:, :1, None])
    return np.asarray(np.eye(units.shape[1])[:, 1:] - outer)
