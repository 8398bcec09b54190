"""The eigenvalues of a long product of matrices. The first factor acts first."""

import numpy as np

from isospike._compile.control import count, either
from isospike._compile.memory import Array as Memory
from isospike._compile.memory import Variable
from isospike._compile.values import INTEGER, Value, constant, maximum
from isospike._continuation.following.kernels import Matrix, kernel, multiply
from isospike._equilibria.vector_field import Array

_LARGEST_FACTOR = 1e5  # costs the multipliers near 1 five of their sixteen digits
# Tuned on the problems in tests/continuation.
_SWEEPS = 4
_DEFLATED = 1e-11  # a block of the closing rotation that is zero


def ordered(exponents: Array) -> Array:
    return np.asarray(exponents[np.lexsort((-exponents.imag, -exponents.real))], dtype=complex)


def product_exponents(factors: Array) -> Array:
    """Logarithms of the eigenvalues of a product, which stay accurate near the unit circle.

    Multiplying out would drown a multiplier near 1 in the rounding of one near 1e20. So factors are merged
    only while they stay small, and the rest are made triangular together by orthogonal iteration.
    """
    if len(factors) == 1:
        return ordered(_logarithms(factors[0]))
    groups, log_size = _merged(factors, _LARGEST_FACTOR if factors.shape[1] > 1 else np.inf)
    return ordered((_logarithms(groups[0]) if len(groups) == 1 else _periodic_schur(groups)) + log_size)


def in_runs(factors: Array, lengths: Array) -> Array:
    """The products of consecutive runs of factors, of these lengths."""
    size = factors.shape[1]
    products = np.empty((len(lengths), size, size))
    _multiply_runs(np.append([size, len(lengths)], lengths), factors, products, np.empty((size, size)))
    return products


def _merged(factors: Array, limit: float) -> tuple[Array, float]:
    """Fewer factors, none grown beyond `limit`, each scaled to size 1; and the logarithm of what that took out."""
    total, size, _ = factors.shape
    groups = np.empty((total + 1, size, size))
    scalings = np.empty(total)
    state = np.array([limit, 0.0])
    _merge((total, size), factors, groups, scalings, state)
    return groups[: int(state[1])], float(np.log(scalings).sum())


def _logarithms(matrix: Array) -> Array:
    values = np.linalg.eigvals(matrix).astype(complex)
    return np.asarray(np.log(np.abs(values) + 1e-300) + 1j * np.angle(values))


def _periodic_schur(factors: Array) -> Array:
    size = factors.shape[1]
    # A basis in general position, since an aligned one would never leave an invariant subspace.
    basis = np.linalg.qr(np.cos(np.arange(1.0, size * size + 1) ** 2).reshape(size, size))[0]
    triangles = np.empty_like(factors)
    for _ in range(_SWEEPS):
        first = basis
        for index, factor in enumerate(factors):
            basis, triangles[index] = np.linalg.qr(factor @ basis)
        closing = first.T @ basis
        cuts = [cut for cut in range(1, size) if np.abs(closing[cut:, :cut]).max() < _DEFLATED]
        if len(cuts) == size - 1:
            break
    exponents = []
    for low, high in zip([0, *cuts], [*cuts, size], strict=True):
        (block,), log_size = _merged(np.concatenate([triangles, closing[None]])[:, low:high, low:high], np.inf)
        exponents.append(_logarithms(block) + log_size)
    return np.concatenate(exponents)


def _largest(matrix: Memory, entries: Value) -> Value:
    size = Variable(1e-300)
    for index in count(entries):
        size.value = maximum(size.value, abs(matrix[index]))
    return size.value


@kernel
def _merge(sizes: Memory, factors: Memory, groups: Memory, scalings: Memory, state: Memory) -> None:
    """`state` holds the limit, and receives the number of groups."""
    n = sizes[1]
    made = Variable(constant(0, INTEGER))
    grown = Variable(1.0)
    for index in count(sizes[0]):
        factor = factors.after(index * n * n)
        spare = groups.after(made.value * n * n)
        last = groups.after(maximum(0, made.value - 1) * n * n)
        multiply(Matrix(factor, n), Matrix(last, n), Matrix(spare, n), (made.value > 0).integer() * n)
        gain = _largest(spare, (made.value > 0).integer() * n * n)
        own = _largest(factor, n * n)
        # A product that cancels has lost as many digits as one that grows.
        is_too_much = (gain * grown.value > state[0]) | (gain * state[0] < own)
        with either(made.value.equals(0) | is_too_much) as (begin, extend):
            with begin:
                for entry in count(n * n):
                    spare[entry] = factor[entry] / own
                scalings[index] = own
                grown.value = own
                made.value += 1
            with extend:
                for entry in count(n * n):
                    last[entry] = spare[entry] / gain
                scalings[index] = gain
                grown.value *= gain
    state[1] = made.value.real()


@kernel
def _multiply_runs(sizes: Memory, factors: Memory, products: Memory, work: Memory) -> None:
    n = sizes[0]
    first = Variable(constant(0, INTEGER))
    for run in count(sizes[1]):
        product = products.after(run * n * n)
        for entry in count(n * n):
            product[entry] = factors[first.value * n * n + entry]
        for index in count(first.value + sizes[2 + run], first.value + 1):
            multiply(Matrix(factors.after(index * n * n), n), Matrix(product, n), Matrix(work, n), n)
            for entry in count(n * n):
                product[entry] = work[entry]
        first.value += sizes[2 + run]
