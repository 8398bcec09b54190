"""Time integrals over a group of states, mostly one for each node, from which the measures of synchrony follow.

They are taken by Gauss quadrature on each step's interpolant, relative to a reference value to spare digits.
An angle's differences are taken the shorter way round its circle, and its powers are those of its sine.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from isospike._compile.control import Total, count, either, routine, when
from isospike._compile.elementary import cos, polynomial, sin
from isospike._compile.memory import Array, Variable
from isospike._compile.values import INTEGER, Value, constant, floor, maximum, minimum, select, sqrt
from isospike._integrate.request import Compared
from isospike._integrate.state.lanes import Lanes

#: Neighbours' differences are summed in this many stretches of the group, as Gopal et al. (2014) do.
BINS = 20
# A group's sums begin with these. Then come the bins, each member's first, second and third powers, and each pair.
REFERENCE, LOW, HIGH, LARGEST_ERROR, DIFFERENCE, TRIPLE, WEIGHTED, MEAN_SQUARE = range(8)
ORDER, LEAD_COSINE, LEAD_SINE, FIRST_BIN = range(8, 12)
HEADER = FIRST_BIN + BINS
MOST_PAIRED_NODES = 16

#: A stretch of more members than this is taken in vectors, of one width on every processor so that all round alike.
#: No network so large runs in the lanes.
_FEW, _WIDTH = 64, 8
#: An angle may turn evenly through a step of any length. It is integrated in so many pieces a turn, which is good to
#: 1e-7, and in at most that many a step.
_PIECES_A_TURN, _MOST_PIECES = 8, 4096
_LAYOUT_SIZE = 5


def size_of(members: int) -> int:
    return HEADER + 3 * members + (members * (members - 1) // 2 if members <= MOST_PAIRED_NODES else 0)


def group_size(groups: Sequence[Compared]) -> int:
    return max((size_of(len(group.rows)) for group in groups), default=0)


def packed_layout(groups: Sequence[Compared]) -> NDArray[np.int64]:
    """What `_Group.of` reads for each group, and then the rows of those that are not contiguous."""
    table: list[int] = []
    listed: list[int] = []
    for group in groups:
        is_contiguous = list(group.rows) == list(range(group.rows[0], group.rows[0] + len(group.rows)))
        place = 0 if is_contiguous else _LAYOUT_SIZE * len(groups) + len(listed)
        table += [group.rows[0], len(group.rows), place, group.lines, max(len(each.rows) for each in groups)]
        listed += [] if is_contiguous else group.rows
    return np.array(table + listed, dtype=np.int64)


def differences_in_bins(group: Compared) -> NDArray[np.float64]:
    """How many differences between neighbours each bin holds."""
    members = len(group.rows)
    counts = np.ones(members)
    if group.lines:
        length = members // group.lines
        counts[length - 1 :: length] = 0
        counts[: members - length] += 1
    bins = min(BINS, members)
    return np.pad(np.add.reduceat(counts, np.arange(bins) * members // bins), (0, BINS - bins))


@dataclass(frozen=True)
class _Group:
    first: Value
    members: Value
    #: Where its rows are listed; 0 if they follow the first.
    place: Value
    lines: Value
    most_members: Value
    number: Value
    sums: Array
    #: The length of its circle, and the reciprocal. Both are 0 unless it is of angles.
    turn: Value
    per_turn: Value

    @staticmethod
    def of(lanes: Lanes, number: Value) -> "_Group":
        job = lanes.job
        first, members, place, lines, most = (job.group_layout[number * _LAYOUT_SIZE + i] for i in range(_LAYOUT_SIZE))
        turn = lanes.p[job.turn_slot + first // job.nodes]
        is_angle = (turn > 0) & (turn < math.inf)
        sums = lanes.moments.sums.after(number * job.group_size)
        circle = select(is_angle, turn, 0), select(is_angle, 1 / turn, 0)
        return _Group(first, members, place, lines, most, number, sums, *circle)

    def row(self, lanes: Lanes, member: Value) -> Value:
        is_listed = self.place > 0
        return select(is_listed, lanes.job.group_layout[select(is_listed, self.place + member, 0)], self.first + member)

    def gap(self, one: Value, other: Value) -> Value:
        return one - other - (self.turn * floor((one - other) * self.per_turn + 0.5)).rounded()


def _total(batch: Lanes, *, is_largest: bool = False) -> Total:
    """Of values of the widths that `_along` gives."""
    return Total([batch.width] if batch.is_wide else [1, _WIDTH], is_largest=is_largest)


class _Place:
    """One member in every lane, or several members side by side."""

    def __init__(self, index: Value, width: int) -> None:
        self._index, self._width = index, width

    def of(self, array: Array) -> Array:
        return replace(array.after(self._index), width=self._width)

    def read(self, array: Array) -> Value:
        return self.of(array)[0]


def _along(batch: Lanes, stop: Value, start: Value | int = 0) -> Iterator[_Place]:
    """A loop over members, whose body is generated once for each width."""
    if not batch.is_wide:
        vectors = select(stop - start > _FEW, (stop - start) // _WIDTH, 0)
        for vector in count(vectors):
            yield _Place(vector * _WIDTH + start, _WIDTH)
        start = vectors * _WIDTH + start
    for member in count(stop, start):
        yield _Place(member, batch.width)


def begin_record(lane: Lanes) -> None:
    for number in count(lane.job.groups):
        group = _Group.of(lane, number)
        for i in count(lane.job.group_size):
            group.sums[i] = 0
        group.sums[REFERENCE] = select(group.turn > 0, 0, lane.y[group.first])


@routine
def accumulate(batch: Lanes, counted: Value) -> None:
    # Two points have the order of a fixed step.
    points, weights = ([-1.0], [2.0]) if batch.design.discrete else leggauss(4 if batch.design.adaptive else 2)
    fractions = Array.of_constants([(x + 1) / 2 for x in points])
    shares = Array.of_constants([w / 2 for w in weights])
    for number in count(batch.job.groups):
        group = _Group.of(batch, number)
        pieces = _pieces(batch, group, counted)
        length = batch.fraction / pieces
        for piece in count((pieces.largest_lane() if batch.is_wide else pieces).integer()):
            is_in_step = counted & (pieces > piece.real())
            for point in count(len(points)):
                _interpolate(batch, group, ((piece.real() + fractions[point]) * length).rounded(), is_in_step)
                weight = select(is_in_step, shares[point] * length * batch.taken, 0)
                _add_differences(batch, group, weight)
                with when((group.turn > 0).any()):
                    _add_phases(batch, group, weight)
                _add_powers(batch, group, weight)
                _add_products(batch, group, weight)


def _pieces(batch: Lanes, group: _Group, counted: Value) -> Value:
    pieces = Variable(1.0, batch.width)
    if not batch.design.discrete:
        with when((group.turn > 0).any()):
            farthest = Variable(0.0, batch.width)
            for member in count(group.members):
                i = group.row(batch, member)
                farthest.value = maximum(farthest.value, abs(batch.y_new[i] - batch.y[i]))
            wanted = floor(farthest.value * group.per_turn * _PIECES_A_TURN) + 1
            pieces.value = select(counted & (wanted > 1), minimum(_MOST_PIECES, wanted), 1)
    return pieces.value


def _interpolate(batch: Lanes, group: _Group, theta: Value, counted: Value) -> None:
    """Into `point`, with the first member once more after the last."""
    values, reference = batch.point, group.sums[REFERENCE]

    def value(source: _Place) -> Value:
        return select(counted, polynomial(theta, [source.read(each) for each in batch.dense]) - reference, 0)

    with either(group.place > 0) as (listed, contiguous):
        with listed:
            for member in count(group.members):
                values[member] = value(_Place(group.row(batch, member), batch.width))
        with contiguous:
            for place in _along(batch, group.first + group.members, group.first):
                place.of(values.after(-group.first))[0] = value(place)
    values[group.members] = values[0]


def _add_differences(batch: Lanes, group: _Group, weight: Value) -> None:
    values, squares, sums, members = batch.point, batch.past, group.sums, group.members
    error = _total(batch)
    highest = _total(batch, is_largest=True)
    deepest = _total(batch, is_largest=True)
    for place in _along(batch, members):
        value = place.read(values)
        gap = group.gap(value, place.read(values.after(1)))
        error.add(abs(gap))
        highest.add(value)
        deepest.add(-value)
        place.of(squares)[0] = gap * gap
    sums[LARGEST_ERROR] = maximum(sums[LARGEST_ERROR], error.value / members.real())
    sums[HIGH] = maximum(sums[HIGH], highest.value)
    sums[LOW] = minimum(sums[LOW], -deepest.value)

    # A line's last member has no neighbour after it, and every member has one in the next line.
    with when(group.lines > 0):
        length = members // group.lines
        for line in count(group.lines):
            squares[(line + 1) * length - 1] = 0
        for place in _along(batch, members - length):
            gap = group.gap(place.read(values), place.read(values.after(length)))
            place.of(squares)[0] += gap * gap
    bins = minimum(BINS, members)
    for number in count(bins):
        total = _total(batch)
        for place in _along(batch, (number + 1) * members // bins, number * members // bins):
            total.add(place.read(squares))
        sums[number + FIRST_BIN] += weight * sqrt(total.value)


def _add_phases(batch: Lanes, group: _Group, weight: Value) -> None:
    """This leaves each angle's sine in its place."""
    values, sums = batch.point, group.sums
    radians = (2 * math.pi * group.per_turn).rounded()
    lead = (values[0] - values[1]) * radians
    sums[LEAD_COSINE] += weight * cos(lead)
    sums[LEAD_SINE] += weight * sin(lead)
    real = _total(batch)
    imaginary = _total(batch)
    for place in _along(batch, group.members):
        value = place.read(values)
        sine = sin(value * radians)
        real.add(cos(value * radians))
        imaginary.add(sine)
        place.of(values)[0] = select(group.turn > 0, sine, value)
    x, y = real.value, imaginary.value
    sums[ORDER] += weight * (sqrt(x * x + y * y) / group.members.real())


def _add_powers(batch: Lanes, group: _Group, weight: Value) -> None:
    total = _total(batch)
    for place in _along(batch, group.members):
        value = place.read(batch.point)
        total.add(value)
        term = weight
        for power in range(3):
            term = (term * value).rounded()
            place.of(group.sums.after(group.members * power + HEADER))[0] += term
    mean = total.value / group.members.real()
    group.sums[MEAN_SQUARE] += weight * mean * mean


def _add_products(batch: Lanes, group: _Group, weight: Value) -> None:
    job, values, sums, members = batch.job, batch.point, group.sums, group.members
    sums[DIFFERENCE] += weight * (values[0] - values[1]) * (values[0] - values[1])
    with when(members.equals(3)):
        sums[TRIPLE] += weight * values[0] * values[1] * values[2]
    with when(members <= MOST_PAIRED_NODES):
        pair = Variable(constant(0, INTEGER))
        for member in count(members):
            for other in count(member):
                sums[members * 3 + pair.value + HEADER] += weight * values[member] * values[other]
                pair.value += 1
    if not batch.is_wide:
        with when(job.has_weights):
            factors = job.given_weights.after((batch.row * job.groups + group.number) * group.most_members)
            total = _total(batch)
            for place in _along(batch, members):
                total.add(place.read(values) * place.read(factors))
            weighted = total.value
            sums[WEIGHTED] += weight * weighted * weighted
