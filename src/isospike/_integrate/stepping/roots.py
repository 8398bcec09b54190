"""Upward zero crossings of the polynomial that interpolates a step."""

from collections.abc import Callable, Iterator, Sequence

from isospike._compile.control import loop, routine, when
from isospike._compile.elementary import polynomial
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, select
from isospike._integrate.state.lanes import DEGREE

_NARROWEST = 1e-5


def derivative(coefficients: Sequence[Value]) -> list[Value]:
    return [(power * c).rounded() for power, c in enumerate(coefficients)][1:]


@routine
def solve(low: Value, high: Value, at_low: Value, at_high: Value, stored: Array) -> Value:
    """The zero between ends of opposite sign: Newton's method, kept inside the bracket by bisection."""
    coefficients = [stored[power] for power in range(DEGREE + 1)]
    slopes = derivative(coefficients)
    left = Variable(low)
    right = Variable(high)
    theta = Variable(low + (high - low) * at_low / (at_low - at_high))
    move = Variable(1.0)
    with loop() as leave_if:
        value = polynomial(theta.value, coefficients)
        is_before = value * at_low > 0
        left.value = select(is_before, theta.value, left.value)
        right.value = select(is_before, right.value, theta.value)
        newton = theta.value - value / polynomial(theta.value, slopes)
        is_inside = (newton >= left.value) & (newton <= right.value) & (abs(newton - theta.value) < 0.9 * move.value)
        following = select(is_inside, newton, 0.5 * (left.value + right.value))
        move.value = abs(following - theta.value)
        theta.value = following
        leave_if(~(move.value > select(is_inside, 1e-7, 1e-14)))
    return theta.value


def _is_simple(coefficients: Sequence[Value], left: Value, right: Value) -> Value:
    """Whether the polynomial provably has no zero here, or is monotone, by its expansion about the middle."""
    middle = 0.5 * (left + right)
    radius = 0.5 * (right - left)
    shifted = list(coefficients)
    for done in range(DEGREE):
        for power in range(DEGREE - 1, done - 1, -1):
            shifted[power] = shifted[power] + middle * shifted[power + 1]
    sizes = [abs(c) for c in shifted]
    may_vanish = sizes[0] < radius * polynomial(radius, sizes[1:])
    return ~may_vanish | ~(sizes[1] < radius * polynomial(radius, derivative(sizes)[1:]))


def rises(
    coefficients: Sequence[Value],
    function: Callable[[Value], Value],
    ends: tuple[Value, Value],
    span: Value,
    passing: Callable[[Value], None],
) -> Iterator[Value]:
    """A loop over the fractions in (0, span] at which the polynomial rises through zero, in order.

    `function` evaluates it, and `ends` are its values as the neighbouring steps see them, so that no crossing
    is counted twice or lost between steps. The span is cut until each piece holds at most one zero, and
    `passing` is told of each cut and each zero.
    """
    stored = Array.local(coefficients)
    left = Variable(0.0)
    at_left = Variable(ends[0])
    width = Variable(span)
    with loop() as leave_if:
        is_last = ~(left.value + width.value < span)
        right = select(is_last, span, left.value + width.value)
        is_simple = _is_simple(coefficients, left.value, right) | ~(width.value > _NARROWEST)
        with when(is_simple):
            at_right = select(is_last, ends[1], function(right))
            with when((at_left.value < 0) ^ (at_right < 0)):
                zero = solve(left.value, right, at_left.value, at_right, stored)
                with when(at_left.value < 0):
                    yield zero
                passing(zero)
            passing(right)
            left.value = right
            at_left.value = at_right
        leave_if(is_simple & is_last)
        width.value *= select(is_simple, 2, 0.5)
