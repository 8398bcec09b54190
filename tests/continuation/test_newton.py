import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isospike._newton import newton


def square_roots(squares):
    return lambda x, rows: (x**2 - squares[rows, None], 2 * x[..., None])


def test_a_start_that_fails_spares_the_others():
    roots = newton(square_roots(np.array([2, -1, 9, 4, 4])), np.array([[1], [1], [-1], [0], [np.nan]]), np.ones(1))
    assert roots.converged.tolist() == [True, False, True, False, False]
    assert roots.points[:, 0] == approx([2**0.5, np.nan, -3, np.nan, np.nan], nan_ok=True, rel=1e-14)


def test_damping_brings_home_what_full_steps_throw_away():
    roots = newton(lambda x, _: (np.arctan(x - 1), 1 / (1 + (x[..., None] - 1) ** 2)), np.array([[20.0]]), np.ones(1))
    assert roots.points[0] == approx([1])


def test_contraction_and_reach():
    # From a, the step is (a^2 - 4)/2a and leaves its own square as the residual.
    roots = newton(square_roots(np.full(2, 4)), np.array([[2.1], [5]]), np.ones(1), reach=0.5)
    assert roots.contraction == approx([0.41 / 4.2**2, np.inf])
    assert roots.converged.tolist() == [True, False]


@given(st.lists(st.integers(-12, 12), min_size=4, max_size=4))
def test_units_do_not_matter(powers):
    sizes, factors = 10.0 ** np.reshape(powers, (2, 2))

    def circle_and_diagonal(points, _):
        x, y = (points / sizes).T
        jacobians = np.array([[2 * x, 2 * y], [x**0, -(y**0)]]).transpose(2, 0, 1)
        return np.column_stack([x**2 + y**2 - 2, x - y]) * factors, jacobians * factors[:, None] / sizes

    roots = newton(circle_and_diagonal, np.array([[3, 0.5], [-2, -7]]) * sizes, sizes)
    assert roots.points / sizes == approx(np.array([[1, 1], [-1, -1]]), rel=1e-13)
