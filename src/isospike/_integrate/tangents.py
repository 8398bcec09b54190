"""Keeps the tangent vectors orthonormal, and logs how they grow (Benettin and others, 1980)."""

import math

from isospike._compile.control import count, routine, when
from isospike._compile.elementary import log
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, maximum, select, sqrt
from isospike._integrate.layout import BLOCKS, Lanes
from isospike._integrate.noise import uniform

_RANGE = 1e100


def _vector(lanes: Lanes, array: Array, number: Value) -> Array:
    return array.after(lanes.job.base + number * lanes.job.tangent_size)


def _dot(lanes: Lanes, first: Value, second: Value) -> Value:
    left, right = _vector(lanes, lanes.y, first), _vector(lanes, lanes.y, second)
    total = Variable(0.0, lanes.width)
    for i in count(lanes.job.tangent_size):
        total.value += left[i] * right[i]
    return total.value


def _is_extreme(value: Value) -> Value:
    return (value > _RANGE) | (value < 1 / _RANGE)


def needs_rescaling(batch: Lanes, y: Array) -> Value:
    """Whether a map's only tangent, if it has one, has left the safe range."""
    square = Variable(0.0, batch.width)
    for i in count(batch.job.size, batch.job.base):
        square.value += y[i] * y[i]
    return _is_extreme(square.value) & (batch.job.tangents > 0)


def orthonormalise(batch: Lanes) -> None:
    """Modified Gram-Schmidt. The rates are linear in the tangents, so they are combined in the same way."""
    job = batch.job
    arrays = [batch.y] if batch.design.discrete else [batch.y, batch.k[0]]
    for number in count(job.tangents):
        for other in count(number):
            overlap = _dot(batch, number, other)
            for i in count(job.tangent_size):
                for array in arrays:
                    _vector(batch, array, number)[i] -= overlap * _vector(batch, array, other)[i]
        square = _dot(batch, number, number)
        # A flow's tangent must stay near length 1 for the error control. A map's only one need not.
        is_due = _is_extreme(square) | (job.tangents > (1 if batch.design.discrete else 0))
        with when(is_due.any()):
            length = select(is_due, sqrt(maximum(1e-280, square)), 1)
            shrink = 1 / length
            for i in count(job.tangent_size):
                for array in arrays:
                    _vector(batch, array, number)[i] *= shrink
            batch.growth[number] *= length
            with when(_is_extreme(batch.growth[number]).any()):
                _fold(batch, number, square)


@routine
def _fold(batch: Lanes, number: Value, square: Value) -> None:
    """Move a growth factor into its logarithm before it overflows, and replant a tangent that has vanished."""
    growth = batch.growth[number]
    batch.growth_log[number] += select(_is_extreme(growth), log(growth), 0)
    batch.growth[number] = select(_is_extreme(growth), 1, growth)
    vector = _vector(batch, batch.y, number)
    for i in count(batch.job.tangent_size):
        vector[i] = select(square < 1e-280, uniform(i + number * 1009 + 1), vector[i])
    batch.pending = select(square < 1e-280, 1, batch.pending)
    batch.wake = select(square < 1e-280, -math.inf, batch.wake)


def note_growth(cell: Lanes) -> None:
    """Write the time and each tangent's total growth into the results, and set the time for the next note."""
    job = cell.job
    entry = job.growth_logs.after((cell.row * (BLOCKS + 1) + cell.block.integer()) * (job.tangents + 1))
    entry[0] = cell.t
    for number in count(job.tangents):
        entry[number + 1] = cell.growth_log[number] + log(
            cell.growth[number] * sqrt(maximum(1e-280, _dot(cell, number, number)))
        )
    record_start, length = cell.origin + job.transient, (job.duration - job.transient) / BLOCKS
    cell.block += 1
    following = select(cell.block < BLOCKS, record_start + cell.block * length, cell.end)
    cell.block_time = select(cell.block > BLOCKS, math.inf, following)
