"""The states as the user knows them, which need not be the unknowns of the equations, and their bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from isospike._newton import Array

_SLACK = 1e-9  # of a state's size: solutions often lie exactly on a bound, as where a population is zero


@dataclass(frozen=True)
class Readout:
    """The states called `names` are x @ matrix + offset, and belong between `low` and `high`."""

    names: list[str]
    matrix: Array
    offset: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, names: Sequence[str], unknowns: Sequence[str], bounds: Mapping[str, tuple[float, float]]) -> "Readout":
        matrix = np.equal.outer(np.array(unknowns), np.array(names)).astype(float)
        low, high = np.array([bounds.get(name, (-np.inf, np.inf)) for name in names]).T
        return cls(list(names), matrix, np.zeros(len(names)), low, high)

    def __call__(self, x: Array) -> Array:
        return np.asarray(x @ self.matrix + self.offset)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    def allows(self, x: Array, sizes: Array) -> Array:
        """Whether each row of `x` is within the bounds."""
        states = self(x)
        slack = _SLACK * sizes @ np.abs(self.matrix)
        return np.asarray(((self.low - slack <= states) & (states <= self.high + slack)).all(axis=-1))

    def box(self, unknowns: Sequence[str]) -> Array:
        """The lower and the upper bounds of the unknowns themselves."""
        bounds = dict(zip(self.names, zip(self.low, self.high, strict=True), strict=True))
        return np.array([bounds.get(name, (-np.inf, np.inf)) for name in unknowns]).T
