"""Time integrals over the nodes of a network, from which the measures of synchrony follow.

They are taken by Gauss quadrature on each step's interpolant, relative to a reference value to spare digits.
"""

from numpy.polynomial.legendre import leggauss

from isospike._compile.control import count, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import INTEGER, Value, constant, maximum, select
from isospike._integrate.state.lanes import Lanes

# A group's sums begin with these. Then come each node's first, second and third powers, then each pair.
REFERENCE, DIFFERENCE, TRIPLE, LARGEST_ERROR, WEIGHTED, HEADER = range(6)
MOST_PAIRED_NODES = 16


def group_size(nodes: int) -> int:
    return HEADER + 3 * nodes + (nodes * (nodes - 1) // 2 if nodes <= MOST_PAIRED_NODES else 0)


def begin_record(lane: Lanes) -> None:
    job = lane.job
    for group in count(job.groups):
        sums = lane.moments.sums.after(group * job.group_size)
        for i in count(job.group_size):
            sums[i] = 0
        sums[REFERENCE] = lane.y[job.group_states[group]]


@routine
def accumulate(batch: Lanes, counted: Value) -> None:
    job = batch.job
    points, weights = ([-1.0], [2.0]) if batch.design.discrete else leggauss(4)
    fractions = Array.of_constants([(x + 1) / 2 for x in points])
    shares = Array.of_constants([w / 2 for w in weights])
    for group in count(job.groups):
        sums = batch.moments.sums.after(group * job.group_size)
        first = job.group_states[group]
        for point in count(len(points)):
            theta = fractions[point] * batch.fraction
            for node in count(job.nodes):
                value = polynomial(theta, [coefficients[first + node] for coefficients in batch.dense])
                batch.point[node] = select(counted, value - sums[REFERENCE], 0)
            _add_point(batch, group, select(counted, shares[point] * batch.fraction * batch.taken, 0))


def _add_point(batch: Lanes, group: Value, weight: Value) -> None:
    job, values = batch.job, batch.point
    sums = batch.moments.sums.after(group * job.group_size)
    nodes = job.nodes
    powers = [sums.after(nodes * power + HEADER) for power in range(4)]
    error = Variable(0.0, batch.width)
    previous = Variable(values[nodes - 1])
    for node in count(nodes):
        value = values[node]
        term = weight
        for total in powers[:3]:
            term = (term * value).rounded()
            total[node] += term
        error.value += abs(value - previous.value)
        previous.value = value
    sums[LARGEST_ERROR] = maximum(sums[LARGEST_ERROR], error.value / nodes.real())
    sums[DIFFERENCE] += weight * (values[0] - values[1]) * (values[0] - values[1])
    with when(nodes.equals(3)):
        sums[TRIPLE] += weight * values[0] * values[1] * values[2]
    with when(job.has_pairs):
        pair = Variable(constant(0, INTEGER))
        for node in count(nodes):
            for other in count(node):
                powers[3][pair.value] += weight * values[node] * values[other]
                pair.value += 1
    with when(job.has_weights):
        total_value = Variable(0.0, batch.width)
        for node in count(nodes):
            total_value.value += values[node] * job.given_weights[(batch.row * job.groups + group) * nodes + node]
        sums[WEIGHTED] += weight * total_value.value * total_value.value
