"""A vector field's derivatives in its delayed values, on which the stability of its equilibria depends."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from isospike._equilibria.characteristic import Characteristic
from isospike._equilibria.polarisation import cubic_form
from isospike._equilibria.vector_field import Array, VectorField
from isospike._errors import InputError
from isospike._model.model import Model

_CANCELLED = 1e-10  # a sum of rates, relative to its terms
_BESIDE = 1e-9  # of a state's unit
_JUMP = 1e-3  # a relative change of a rate or a slope, over that distance, that no smooth model has


def require_fixed_delays(model: Model, analysis: str) -> None:
    from isospike._model.functions import TIME
    from isospike._model.symbolic import equations

    refusal = f"{analysis} does not apply to this model, because"
    if model.discrete:
        raise InputError(f"{refusal} it is a map with delays. Write each earlier iterate as a further state.")
    if any(delayed.args[1].has(TIME) for delayed in equations(model, as_typed=True).delays):
        raise InputError(
            f"{refusal} a delay depends on time. To hold it as it is at one time, add --freeze t --set t=0."
        )


def require_positive_delays(field: VectorField) -> None:
    """At the corners of the range. One that depends on the state can be judged only at an equilibrium."""
    is_fixed = ~field.derivatives.delayed.depends_on_state
    for corner in map(np.array, product(*zip(field.low, field.high, strict=True))):
        if not (Expansion(field, field.initial, corner).lags[is_fixed] >= 0).all():
            where = f" at {field.describe(corner)}" * field.derivatives.delayed.is_varied
            raise InputError(f"a delay is negative{where}. Check its parameters.")


def is_conserved(field: VectorField, weights: Array) -> bool:
    """Whether a sum that is conserved without the delays still is. What is in transit would be missing from it."""
    for x, p in zip(*field.probes(4), strict=True):
        delayed = np.nan_to_num(Expansion(field, x, p).characteristic.delayed, posinf=0, neginf=0)
        if (np.abs(weights @ delayed) > _CANCELLED * np.abs(weights) @ np.abs(delayed)).any():
            return False
    return True


@dataclass(frozen=True)
class Expansion:
    """About the state `x`, held for ever. A direction has states, delayed values, and perhaps parameters."""

    field: VectorField
    x: Array
    p: Array

    @property
    def sources(self) -> Array:
        return self.field.derivatives.delayed.sources

    def _along(self, directions: Array, order: int, offset: Array | float = 0.0) -> Array:
        """The lags, their derivatives, the rates, and theirs up to `order`. `offset` is added to the delayed values."""
        field, delayed = self.field, self.field.derivatives.delayed
        spread = field.size + len(self.sources)
        point = np.concatenate([self.x, self.x[self.sources] + offset, field.with_fixed(self.p)])
        arguments = np.zeros((*directions.shape[:-1], len(point) + spread + len(field.derivatives.varied)))
        arguments[..., : len(point)] = point
        columns = np.array([*range(spread), *(spread + axis for axis in field.active)])
        arguments[..., len(point) + columns[: directions.shape[-1]]] = directions
        return (delayed.first if order == 1 else delayed.third)(arguments)

    @cached_property
    def _first(self) -> Array:
        return self._along(np.eye(self.field.size + len(self.sources) + self.field.count), 1)

    @property
    def lags(self) -> Array:
        return self._first[0, : len(self.sources)]

    @property
    def lag_gradients(self) -> Array:
        """A row for each lag, in the states and the parameters."""
        n, count = self.field.size, len(self.sources)
        return np.delete(self._first[:, count : 2 * count], np.s_[n : n + count], axis=0).T

    @cached_property
    def characteristic(self) -> Characteristic:
        """A delay that depends on the state counts as fixed, since an equilibrium is the same at all times."""
        n, count = self.field.size, len(self.sources)
        jacobian = self._first[: n + count, -n:].T
        return Characteristic(jacobian[:, :n], jacobian[:, n:], self.sources, self.lags)

    def is_on_a_corner(self, units: Array) -> bool:
        """In the delayed values. A corner in the difference of two does not show while they are held equal."""
        n, sizes = self.field.size, units[self.sources]
        directions = np.diag(np.concatenate([units, sizes]))
        offset = (self.lags > 0) * sizes * np.random.default_rng(0).uniform(0.5, 1, len(sizes))
        found = np.array([self._along(directions, 1, step * offset) for step in (-_BESIDE, _BESIDE, _JUMP)])
        rates, slopes = found[:, 0, -2 * n : -n], found[..., -n:]
        jumps = np.maximum(np.abs(slopes[1] - slopes[0]).max(axis=0), np.abs(rates[1] - rates[0]))
        return bool((jumps > _JUMP * np.nan_to_num(np.abs(slopes)).max(axis=(0, 1))).any())

    def second(self, a: Array, b: Array, sizes: Array) -> Array:
        """The bilinear form on complex directions, by polarisation. `sizes` keep them alike, so no digits cancel."""
        lengths = [np.abs(each / sizes).max(axis=-1, keepdims=True) + 1e-300 for each in (a, b)]
        a, b = np.broadcast_arrays(a / lengths[0], b / lengths[1])
        directions = [u + sign * v for sign in (1, -1) for u in (a.real, a.imag) for v in (b.real, b.imag)]
        squares = self._along(np.array(directions), 3)[..., -2 * self.field.size : -self.field.size]
        reals, mixed, crossed, imaginaries = (squares[:4] - squares[4:]) / 4
        return np.asarray((reals - imaginaries + 1j * (mixed + crossed)) * lengths[0] * lengths[1])

    def third(self, q: Array) -> Array:
        return cubic_form(lambda rows: self._along(rows, 3)[:, -self.field.size :], q)
