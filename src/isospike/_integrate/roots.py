"""Upward zero crossings of the polynomial that interpolates a step."""

from collections.abc import Callable, Iterator, Sequence

from isospike._compile.control import count, loop, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, select
from isospike._integrate.layout import DEGREE


def derivative(coefficients: Sequence[Value]) -> list[Value]:
    return [(power * c).rounded() for power, c in enumerate(coefficients)][1:]


@routine
def _solve(low: Value, high: Value, at_low: Value, at_high: Value, stored: Array) -> Value:
    """The zero between ends of opposite sign: Newton's method, kept inside the bracket by bisection."""
    coefficients = [stored[power] for power in range(DEGREE + 1)]
    slopes = derivative(coefficients)
    left, right = Variable(low), Variable(high)
    theta, move = Variable(low + (high - low) * at_low / (at_low - at_high)), Variable(1.0)
    with loop() as leave_if:
        value = polynomial(theta.value, coefficients)
        is_before = value * at_low > 0
        left.value = select(is_before, theta.value, left.value)
        right.value = select(is_before, right.value, theta.value)
        newton = theta.value - value / polynomial(theta.value, slopes)
        is_inside = (
            (newton >= left.value) & (newton <= right.value) & (abs(newton - theta.value) < 0.9 * move.value)
        )
        following = select(is_inside, newton, 0.5 * (left.value + right.value))
        move.value, theta.value = abs(following - theta.value), following
        leave_if(~(move.value > select(is_inside, 1e-7, 1e-14)))
    return theta.value


def _root(coefficients: Sequence[Value], low: Value, high: Value, at_low: Value, at_high: Value) -> Value:
    stored = Array.local([*coefficients, *[0.0] * (DEGREE + 1 - len(coefficients))])
    return _solve(low, high, at_low, at_high, stored)


def rises(
    coefficients: Sequence[Value],
    function: Callable[[Value], Value],
    ends: tuple[Value, Value],
    span: Value,
    pieces: Value,
    passing: Callable[[Value], None],
) -> Iterator[Value]:
    """A loop over the fractions in (0, span] at which the polynomial rises through zero, in order.

    `function` evaluates it, and `ends` are its values as the neighbouring steps see them, so that no crossing
    is counted twice or lost between steps. It is cut into `pieces`, each split again at a turning point, and
    `passing` is told of each cut.
    """
    slopes = derivative(coefficients)
    left, at_left, slope = Variable(0.0), Variable(ends[0]), Variable(slopes[0])
    for piece in count(pieces):
        is_last = piece + 1 >= pieces
        right = select(is_last, span, span * (piece + 1).real() / pieces.real())
        at_right, slope_right = select(is_last, ends[1], function(right)), polynomial(right, slopes)
        turns = (slope.value * slope_right < 0) & (pieces > 1)
        for part in count(turns.integer() + 1):
            cut, at_cut = Variable(right), Variable(at_right)
            with when(turns & part.equals(0)):
                cut.value = _root(slopes, left.value, right, slope.value, slope_right)
                at_cut.value = function(cut.value)
            with when((at_left.value < 0) & (at_cut.value >= 0)):
                yield _root(coefficients, left.value, cut.value, at_left.value, at_cut.value)
            passing(cut.value)
            left.value, at_left.value = cut.value, at_cut.value
        slope.value = slope_right
