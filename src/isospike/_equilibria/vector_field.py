"""A model as a function of its states and the varied parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isospike._equilibria.derivatives import MOST_FOR_DENSE, Derivatives
from isospike._equilibria.readout import Readout
from isospike._equilibria.stimulus import HELD_TIME
from isospike._equilibria.turns import Turns, find_turns
from isospike._model.contents import parts_used
from isospike._model.model import Model
from isospike._model.orders import order_values

Array: TypeAlias = NDArray[Any]
Ranges: TypeAlias = Mapping[str, tuple[float, float]]

_PERIODIC = ("sin", "cos", "tan", "mod")


@dataclass(frozen=True)
class VectorField:
    """Rates, or a map's next values. Arrays of states `x` and parameters `p` may have any leading axes."""

    derivatives: Derivatives
    values: Array  # of the varied names, then the fixed ones
    active: tuple[int, ...]  # which of the varied names are the parameters p
    low: Array
    high: Array
    readout: Readout

    @classmethod
    def of(cls, model: Model, vary: Ranges, forcing_period: Any = None) -> "VectorField":
        """Of a plain, smooth model. `preparation.prepared` takes any other."""
        derivatives = Derivatives(model, list(vary), forcing_period)
        values = np.array([model.parameters[name] for name in (*vary, *derivatives.fixed)])
        low, high = np.array(list(vary.values()), dtype=float).reshape(-1, 2).T
        readout = Readout.of(model.states, derivatives.states, model.bounds)
        return cls(derivatives, values, tuple(range(len(vary))), low, high, readout)

    def line(self, axis: int, other: float) -> "VectorField":
        """Of a plane of two parameters, the line along `axis` on which the second has the value `other`."""
        values = self.values.copy()
        values[1 - axis] = other
        return replace(self, values=values, active=(axis,), low=self.low[[axis]], high=self.high[[axis]])

    @property
    def size(self) -> int:
        return len(self.derivatives.states)

    @property
    def count(self) -> int:
        return len(self.active)

    @property
    def discrete(self) -> bool:
        return self.derivatives.model.discrete

    @property
    def has_delays(self) -> bool:
        """The rates and their derivatives are then those of a state that is held for ever. See `delays.Expansion`."""
        return self.derivatives.model._has_delays

    @property
    def is_fractional(self) -> bool:
        return bool(self.derivatives.model.orders)

    def orders(self, p: Array) -> Array:
        """Of each of the model's states."""
        changed = dict(zip(self.derivatives.varied, self.varied(p).tolist(), strict=True))
        return np.array(list(order_values(self.derivatives.model, changed).values()))

    @cached_property
    def width(self) -> Array:
        return np.asarray(self.high - self.low)

    @property
    def initial(self) -> Array:
        return np.array([self.derivatives.model.initial.get(name, 0.0) for name in self.derivatives.states])

    @property
    def is_forced(self) -> bool:
        """Then the last state is the phase of the forcing."""
        return self.derivatives.forcing_period is not None

    @property
    def parameter_names(self) -> list[str]:
        return ["t" if name == HELD_TIME else name for name in self.derivatives.varied]

    @cached_property
    def turns(self) -> Turns:
        model = self.derivatives.model
        parts = parts_used(model, model.equations.values())
        if self.discrete or not any(getattr(part, "head", "") in _PERIODIC for part in parts):
            return Turns.none(self.size)
        x, p = self.probes(8)
        is_finite = np.isfinite(self.rates(x, p)).all(axis=1)
        from isospike._model.angles import angles_of

        angles = angles_of(model)
        lengths = np.array([angles.get(name, 2 * np.pi) for name in self.derivatives.states])
        if not is_finite.any():
            return Turns.none(self.size)
        return find_turns(lambda states: self.rates(states, p[is_finite]), x[is_finite], lengths)

    def probes(self, count: int) -> tuple[Array, Array]:
        """States and parameters in general position, at which to test an identity. Each state keeps its sign."""
        random = np.random.default_rng(0)
        start = np.where(self.initial != 0, self.initial, 0.3)
        x = start * np.exp(random.uniform(0.1, 1, (count, 1)) * random.normal(size=(count, self.size)))
        # Some change sign, which is what reaches the far side of a threshold.
        x[count // 2 + 2 :: 2] *= random.choice([-1, 1], x[count // 2 + 2 :: 2].shape)
        return x, self.low + self.width * random.uniform(0.05, 0.95, (count, self.count))

    @cached_property
    def _columns(self) -> Array:
        return np.array([*range(self.size), *(self.size + axis for axis in self.active)])

    def contains(self, p: Array) -> bool:
        return bool((np.abs(p - self.low - self.width / 2) <= (0.5 + 1e-11) * self.width + np.abs(np.spacing(p))).all())

    def varied(self, p: Array) -> Array:
        """The values of all the varied names, active or not."""
        return self.with_fixed(p)[: len(self.derivatives.moving) - self.size]

    def place_of(self, name: str) -> int:
        """Of a parameter in `values`."""
        return [*self.derivatives.varied, *self.derivatives.fixed].index(name)

    def with_fixed(self, p: Array) -> Array:
        values = self.values.copy()
        values[list(self.active)] = p
        return values

    def describe(self, p: Array) -> str:
        names = self.parameter_names
        return ", ".join(f"{name} = {value:.7g}" for name, value in zip(names, self.varied(p), strict=True))

    def _arguments(self, x: Array, p: Array, direction: Array | None = None) -> Array:
        n = self.size
        known = self.size + self.values.shape[-1]
        if direction is None:
            arguments = np.empty((*x.shape[:-1], known))
        else:
            shape = np.broadcast_shapes(x.shape[:-1], direction.shape[:-1])
            arguments = np.zeros((*shape, known + len(self.derivatives.moving)))
            arguments[..., known + self._columns[: direction.shape[-1]]] = direction
        arguments[..., :n] = x
        arguments[..., n:known] = self.values
        arguments[..., self._columns[n:]] = p
        return arguments

    def linear(self, x: Array, p: Array) -> tuple[Array, Array]:
        """The rates, and their Jacobian, which has a column for each state and then each parameter."""
        n = self.size
        if n > MOST_FOR_DENSE:
            out = self.derivatives.first(self._arguments(x[..., None, :], p[..., None, :], np.eye(n + self.count)))
            return out[..., 0, :n], out[..., n:].swapaxes(-1, -2)
        out = self.derivatives.first(self._arguments(x, p))
        jacobian = out[..., n:].reshape(*x.shape, -1)
        return out[..., :n], jacobian if jacobian.shape[-1] == n + self.count else jacobian[..., self._columns]

    def rates(self, x: Array, p: Array) -> Array:
        direction = np.zeros(1) if self.size > MOST_FOR_DENSE else None
        return self.derivatives.first(self._arguments(x, p, direction))[..., : self.size]

    def slope(self, x: Array, p: Array, direction: Array) -> Array:
        """The Jacobian of a large model times one direction in the states."""
        return self.derivatives.first(self._arguments(x, p, direction))[..., self.size :]

    def along(self, x: Array, p: Array, direction: Array) -> tuple[Array, Array]:
        """The second and third derivatives along a real direction in the states, or states and parameters."""
        out = self.derivatives.third(self._arguments(x, p, direction))
        return out[..., 2 * self.size : 3 * self.size], out[..., 3 * self.size :]

    def jacobian_derivative(self, x: Array, p: Array, v: Array, scale: Array) -> Array:
        """The derivative of the Jacobian along `v`, by polarisation, which is exact.

        The states' `scale` keeps the two directions alike in size, so that no digits cancel.
        """
        if np.iscomplexobj(v):
            return self.jacobian_derivative(x, p, v.real, scale) + 1j * self.jacobian_derivative(x, p, v.imag, scale)
        sizes = np.concatenate([scale, self.width])
        length = np.abs(v / scale).max(axis=-1)[..., None, None] + 1e-300
        unit = np.concatenate([v, np.zeros((*v.shape[:-1], self.count))], axis=-1)[..., None, :] / length
        both = np.stack([unit + np.diag(sizes), unit - np.diag(sizes)])
        plus, minus = self.along(x[..., None, :], p, both)[0]
        return np.asarray((plus - minus).swapaxes(-1, -2) * length / (4 * sizes))
