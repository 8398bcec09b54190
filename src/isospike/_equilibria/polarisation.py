"""A multilinear form on a complex vector, from derivatives along real directions."""

from collections.abc import Callable

import numpy as np

from isospike._equilibria.vector_field import Array


def cubic_form(cubes: Callable[[Array], Array], q: Array) -> Array:
    """C(q, q, conj q). `cubes` gives the third derivative along each row."""
    a, b = q.real, q.imag
    aaa, bbb, plus, minus = cubes(np.array([a, b, a + b, a - b]))
    return np.asarray((4 * aaa + plus + minus + 1j * (4 * bbb + plus - minus)) / 6)
