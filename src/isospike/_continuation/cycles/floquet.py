"""Floquet multipliers that stay accurate on slow-fast orbits.

The variational equation is solved apart from the orbit, by an L-stable method on as fine a mesh as its own
rates demand. The direction of the flow is projected out in every interval, so that the trivial multiplier
never mixes with the others, and the product of the intervals is never formed if it is large.
"""

import numpy as np
from numpy.polynomial import legendre

from isospike._continuation.cycles.collocation import condensed
from isospike._continuation.cycles.mesh import AT_GAUSS, DEGREE, GAUSS_WEIGHTS, SLOPES, Profile, basis
from isospike._continuation.cycles.unknowns import newton_effort
from isospike._continuation.following.effort import spend
from isospike._continuation.following.products import in_runs, ordered, product_exponents
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_DRIVING = 1e-4  # the swing of a group of states that takes part in the oscillation
_QUADRATURE_ERROR = 1e-9  # of the trace's integral, relatively
_MOST_DEFECT = 0.05  # in carrying the flow across an interval; beyond it nothing is known
_LOST = 14  # a multiplier this many e-folds below the largest has few digits left
_KEPT = 23  # and one within this many has some
_DEAD = -5  # a mode that decays by more in a step need not be resolved

_RADAU = (legendre.legroots([0] * (DEGREE - 1) + [1, -1]).real + 1) / 2
_AT_RADAU = basis(_RADAU)
_RATE_PER_STEP = 2.0
_LEAST_ERROR = 1e-6
_GROWTH_PER_FACTOR = 8
_MOST_PIECES = 16
_STIFF = 40  # an eigenvalue times the width of its interval
_MOST_FOR_DECAY = 4  # steps in an interval
_MOST_FOR_GROWTH = 64  # steps in an interval


def floquet_exponents(field: VectorField, profile: Profile, p: Array, scale: Array) -> tuple[Array, float]:
    """Logarithms of the multipliers but the trivial one, and an estimate of their error."""
    jacobians = field.linear(AT_GAUSS @ profile.values, p)[1][..., : field.size]
    diagonals = np.einsum("jcii->ijc", jacobians) * GAUSS_WEIGHTS * profile.widths[:, None]
    swings = np.ptp(profile.values, axis=(0, 1)) / scale
    blocks = _blocks(np.asarray(jacobians.any(axis=(0, 1))))
    # A state that depends on no other cannot oscillate, but it can rotate.
    rotates = profile.values[-1, -1] != profile.values[0, 0]
    drivers = [block for block in blocks if swings[block].max() > _DRIVING and (len(block) > 1 or rotates[block[0]])]
    blocks = blocks if drivers else [np.arange(field.size)]
    driver = (drivers or blocks)[0]
    exponents = [np.empty(0)]
    error = 0.0
    for block in blocks:
        if block is driver and len(block) == 1:
            continue
        trace = diagonals[block].sum()
        if len(block) == 1 + (block is driver):
            exponents.append(np.array([trace]))
            error += _QUADRATURE_ERROR * np.abs(diagonals[block]).sum()
            continue
        rates = np.linalg.eigvals(jacobians[:, DEGREE // 2][:, block[:, None], block]) * profile.widths[:, None]
        # Within one factor, strong growth would round the other directions away.
        pieces = np.ceil(np.clip(rates.real.max(axis=1) / _GROWTH_PER_FACTOR, 1, _MOST_PIECES)).astype(int)
        finer = profile.divided(pieces)
        rates = np.repeat(rates / pieces[:, None], pieces, axis=0)
        factors = _transfers(field, finer, p, scale, block, rates / _RATE_PER_STEP)
        error += 1e-15 * np.abs(factors).max()
        if block is driver:
            flow = _flow(field, finer, p, np.abs(rates).max(axis=1) > _STIFF) / scale
            factors, defect = _across_flow(factors, flow[:, block])
            error += defect
        exponents.append(_with_smallest(product_exponents(factors), trace))
        error += _LEAST_ERROR
    return ordered(np.concatenate(exponents)), float(error) + 1e-12


def _blocks(couplings: Array) -> list[Array]:
    """Groups of states that all affect each other, those upstream first. Each has multipliers of its own.

    Taken together, rounding would feed a passive state back into a canard, which magnifies it without bound.
    """
    reached = couplings | np.eye(len(couplings), dtype=bool)
    while not reached.all() and ((further := reached @ reached) != reached).any():
        reached = further
    leaders = (reached & reached.T).argmax(axis=1)
    order = sorted(set(leaders), key=lambda leader: reached[leader].sum())
    return [np.flatnonzero(leaders == leader) for leader in order]


def _across_flow(transfers: Array, flow: Array) -> tuple[Array, float]:
    """The maps between planes across the flow, and the error that they may have."""
    speeds = np.linalg.norm(flow, axis=1)
    across = _complements(flow / speeds[:, None])
    # Each interval should carry the flow into the flow. A miss matters only if the next does not damp it.
    misses = np.roll(transfers @ flow[..., None], 1, axis=0) - flow[..., None]
    gains = np.linalg.norm(transfers, axis=(1, 2))
    defects = np.linalg.norm(transfers @ misses, axis=(1, 2)) / (gains * (np.roll(gains * speeds, 1) + speeds))
    error = 3 * defects.sum() if defects.max() < _MOST_DEFECT else np.inf
    return np.roll(across, -1, axis=0).swapaxes(1, 2) @ transfers @ across, error


def _with_smallest(exponents: Array, trace: float) -> Array:
    """Liouville's formula gives the smallest multiplier when it is lost in the rounding of the largest."""
    gaps = exponents.real[0] - exponents.real
    if gaps[-1] > _LOST and gaps[-2] < _KEPT and gaps[-1] - gaps[-2] > 1e-3:
        sign = np.cos(exponents.imag[:-1].sum())
        rest = trace - exponents.real[:-1].sum()
        exponents[-1] = min(rest, exponents.real[-2]) + (0 if sign > 0 else np.pi * 1j)
    return exponents


def _transfers(field: VectorField, profile: Profile, p: Array, scale: Array, block: Array, rates: Array) -> Array:
    """The solution matrix of a block of the variational equation across each interval."""
    lasting = np.where(rates.real > _DEAD, np.abs(rates), 0).max(axis=1)
    needed = np.maximum(np.minimum(np.abs(rates).max(axis=1), _MOST_FOR_DECAY), lasting)
    steps = np.ceil(np.clip(needed, 1, _MOST_FOR_GROWTH)).astype(int)
    spend(newton_effort(field.size, int(steps.sum())))
    finer = profile.divided(steps)
    units = scale[block] / scale[block, None] * finer.widths[:, None, None, None]
    scaled = field.linear(_AT_RADAU @ finer.values, p)[1][..., block[:, None], block] * units
    parts = condensed(scaled, scaled[..., :0], _AT_RADAU, _AT_RADAU @ SLOPES)[:, -1]
    return in_runs(parts, steps)


def _flow(field: VectorField, profile: Profile, p: Array, is_stiff: Array) -> Array:
    """The velocity at the mesh points: the rates are best, unless stiffness magnifies the orbit's error."""
    slopes = (profile.velocity[:, 0] + np.roll(profile.velocity[:, -1], 1, axis=0)) / 2
    return np.where((is_stiff | np.roll(is_stiff, 1))[:, None], slopes, field.linear(profile.values[:, 0], p)[0])


def _complements(units: Array) -> Array:
    """For each unit vector, orthonormal columns across it, from a Householder reflection."""
    mirrors = units.copy()
    mirrors[:, 0] += np.where(units[:, 0] < 0, -1, 1)
    outer = mirrors[:, :, None] * mirrors[:, None, 1:] / np.abs(mirrors[:, :1, None])
    return np.asarray(np.eye(units.shape[1])[:, 1:] - outer)
