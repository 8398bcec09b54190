"""The size of each state, read from the equations and their solutions, so that units never matter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isospike._equilibria.derivatives import MOST_FOR_DENSE
from isospike._equilibria.turns import Turns
from isospike._equilibria.vector_field import Array, VectorField

# Tuned on the problems in tests/continuation.
_CHANGED = 0.5  # the gain in the Jacobian's loops at which the dynamics count as different
_LEAST_SHARE = 0.3  # of a state's natural size
_UNMOVED = 1e-4  # of the natural size
_ZERO = 1e-9
_MOST_FOR_LONG_LOOPS = 12  # states

_PROBES = 10.0 ** np.arange(-15, 15.5, 0.5)
_FARTHEST = 1e6


@dataclass(frozen=True)
class Scales:
    """Lengths count in units of `base` near `centre`, and relatively far from it."""

    centre: Array
    base: Array
    turns: Turns
    #: The size of a typical fastest eigenvalue.
    rate: float = np.inf
    #: How many times `base` a state can move before the dynamics change.
    room: Array | float = 1e3

    def at(self, x: Array) -> Array:
        return np.asarray(np.hypot(self.base, self.turns.unwound(x - self.centre)))

    @cached_property
    def _embedded(self) -> tuple[Array, Array]:
        """The centre and the base in the coordinates that are the same in every turn."""
        radians = np.minimum(1, 2 * np.pi * self.turns.counted(self.base))
        base = self.base.copy()
        base[self.turns.pivots] = radians
        return self.turns.embedded(self.centre), np.append(base, radians)

    def position(self, x: Array) -> Array:
        """Coordinates by which states are compared. There is a further one for each turn."""
        centre, base = self._embedded
        return np.asarray(np.arcsinh((self.turns.embedded(x) - centre) / base))

    def moments(self, x: Array, shares: Array) -> Array:
        """The position of the mean of the states `x`, which count with these `shares`, their spread and skew."""
        centre, base = self._embedded
        coordinates = self.turns.embedded(x) - centre
        mean = shares @ coordinates
        offsets = (coordinates - mean) / np.hypot(base, mean)
        variance = shares @ offsets**2
        # Mirror images can have the same mean and spread, as the forced van der Pol oscillator's all do.
        skew = shares @ (offsets * offsets * offsets) / (variance + 1e-6)
        return np.asarray(np.arcsinh(np.concatenate([mean / base, np.sqrt(variance), skew])))

    def has_escaped(self, position: Array) -> bool:
        return bool((np.abs(position[: len(self.base)]) > np.arcsinh(_FARTHEST * self.room)).any())


def natural_sizes(field: VectorField, x: Array, p: Array) -> Array:
    """How far each state must move from `x` to change the linearised dynamics, in any units."""
    n = field.size
    jacobian = np.nan_to_num(field.linear(x, p)[1][:, :n], posinf=0, neginf=0)
    rate = np.abs(np.linalg.eigvals(np.abs(jacobian))).max()
    sizes = np.full(n, np.nan)
    if rate == 0:
        return np.where(x != 0, np.abs(x), 1.0)
    for index, unit in enumerate(np.eye(n)):
        probes = x + np.multiply.outer([_PROBES, -_PROBES], unit)
        if n > MOST_FOR_DENSE:
            # The state's own column stands for the whole Jacobian, which would cost n times as much.
            change = np.abs(field.slope(probes, p, unit) - jacobian[:, index]) / rate
            gain = change[..., index] + 2 * change @ np.abs(jacobian[index]) / rate
        else:
            change = np.abs(field.linear(probes, p)[1][..., :n] - jacobian)
            gain = _loops((np.abs(jacobian) + change) / rate) - _loops(np.abs(jacobian) / rate)
        if (changed := np.asarray((~(gain < _CHANGED)).any(axis=0))).any() and not changed[0]:
            sizes[index] = _PROBES[changed.argmax()]
    if np.isnan(sizes).all():
        sizes = np.where(x != 0, np.abs(x), np.nan if x.any() else np.where(np.arange(n), np.nan, 1))
    # A state that enters linearly takes its size from those that drive it, or that it drives.
    links = np.where(jacobian != 0, np.abs(jacobian), np.nan)
    for _ in range(n):
        if not np.isnan(sizes).any():
            break
        driven = np.fmax.reduce(links * sizes, axis=1) / np.where(np.diag(jacobian), np.diag(links), rate)
        driving = np.fmin.reduce(rate * sizes[:, None] / links, axis=0)
        sizes = np.where(np.isnan(sizes), np.fmin(driven, driving), sizes)
    return np.where(np.isnan(sizes), np.where(x != 0, np.abs(x), 1.0), sizes)


def _loops(links: Array) -> Array:
    """The sum of the products of links around all short loops of states, which is the same in any units."""
    paths = links
    total = np.einsum("...ii", links)
    for _ in range(2, links.shape[-1] if links.shape[-1] <= _MOST_FOR_LONG_LOOPS else 2):
        paths = paths @ links
        total = total + np.einsum("...ii", paths)
    return np.asarray(total + (paths * links.swapaxes(-1, -2)).sum(axis=(-1, -2)))


def scales_of(field: VectorField, states: Array, parameters: Array) -> Scales:
    """Scales from a family of typical solutions."""
    centre = np.median(states, axis=0)
    low, high = np.quantile(states, [0.1, 0.9], axis=0)
    chosen = np.linspace(0, len(states) - 1, 5).astype(int)[1:4]
    natural = np.median([natural_sizes(field, states[index], parameters[index]) for index in chosen], axis=0)
    base = np.maximum(high - low, _LEAST_SHARE * np.minimum(np.abs(centre), natural))
    jacobians = field.linear(states[chosen], parameters[chosen])[1][..., : field.size]
    rate = np.median(np.abs(np.linalg.eigvals(jacobians)).max(axis=1))
    base = np.where(base > _UNMOVED * natural, base, _unseen(base, natural))
    base = np.minimum(base, np.where(field.turns.shifts, np.abs(field.turns.shifts) / 2, np.inf).min(0, initial=np.inf))
    return Scales(centre, base, field.turns, float(rate) or np.inf, np.maximum(1, natural / base))


def _unseen(base: Array, natural: Array) -> Array:
    """For a state that hardly moves in the family: it is zero by symmetry, or far out in a tail."""
    return np.where(base > _ZERO * natural, np.sqrt(base * _UNMOVED * natural), _LEAST_SHARE * natural)
