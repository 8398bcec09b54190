"""A model as continuation sees it: a function of the free states and the varied parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isospike._compile.function import cached_function
from isospike._model.model import Model

if TYPE_CHECKING:
    from isospike._model.symbolic import Equations

Array: TypeAlias = NDArray[Any]

_MOST_FOR_DENSE = 24  # states; beyond this, compiling every entry of the Jacobian takes longer than it saves


def _without_hyperbolics(expression: Any) -> Any:
    """SymPy spends most of its time asking whether powers of these are real."""
    import sympy

    from isospike._model.functions import Logistic

    if isinstance(expression, sympy.tanh):
        return 2 * Logistic(2 * expression.args[0]) - 1
    return expression.rewrite(sympy.exp, deep=False) if isinstance(expression, sympy.cosh | sympy.sinh) else expression


class Derivatives:
    """Exact derivatives in the states and the varied names. Each function is compiled on first use."""

    def __init__(self, model: Model, frozen: Sequence[str], varied: Sequence[str]) -> None:
        values = {**model.initial, **model.parameters}
        self.model = model
        self.states = [name for name in model.states if name not in frozen]
        self.moving = [*self.states, *varied]
        self.fixed = {name: value for name, value in values.items() if name not in self.moving}

    @cached_property
    def equations(self) -> "Equations":
        """The rates of the free states, in the varied names and then the fixed ones."""
        import sympy

        from isospike._model import symbolic

        system = symbolic.equations(self.model)
        rates = dict(zip(self.model.states, system.rates, strict=False))
        symbols = [sympy.Symbol(name) for name in (*self.moving, *self.fixed)]
        free = replace(
            system,
            states=tuple(symbols[: len(self.states)]),
            parameters=tuple(symbols[len(self.states) :]),
            rates=tuple(rates[name] for name in self.states),
            outputs={},
        )
        if free.is_forced and (unforced := self._switched_off(free)) is not None:
            free = unforced
        if free.is_forced or free.resets or free.noise or free.delays:
            symbolic.require_smooth(self.model, "continuation")
        return free

    def _switched_off(self, system: "Equations") -> "Equations | None":
        """A stimulus whose amplitude is zero is no stimulus."""
        import sympy

        from isospike._model.calculus import substitute

        zeros = {sympy.Symbol(name): 0 for name in self._zeros}
        changed = system.mapped(lambda expressions: substitute(expressions, zeros))
        return None if any(rate.has(sympy.nan, sympy.zoo) for rate in changed.rates) else changed

    @property
    def _zeros(self) -> list[str]:
        return [name for name, value in self.fixed.items() if value == 0]

    def _compiled(self, order: int) -> Any:
        """Order 0 gives rates and Jacobian; a higher one, rates and derivatives along a direction."""

        def build() -> tuple[list[Any], list[Any]]:
            import sympy

            from isospike._model.calculus import directional, jacobian, transform

            system = self.equations
            symbols = [*system.states, *system.parameters]
            outputs = list(system.rates)
            moving = symbols[: len(self.moving)]
            if order == 0:
                return symbols, outputs + [entry for row in jacobian(outputs, moving) for entry in row]
            outputs = outputs if order == 1 else transform(outputs, _without_hyperbolics)
            direction = {symbol: sympy.Symbol(f"d {symbol.name}") for symbol in moving}
            for _ in range(order):
                outputs += directional(outputs[-len(self.states) :], direction)
            return [*symbols, *direction.values()], outputs

        key = ("continuation", order, self.model._structure, self.states, self.moving, self._zeros)
        return cached_function(repr(key), build)

    @cached_property
    def first(self) -> Any:
        return self._compiled(0 if len(self.states) <= _MOST_FOR_DENSE else 1)

    @cached_property
    def third(self) -> Any:
        return self._compiled(3)


@dataclass(frozen=True)
class VectorField:
    """Rates, or a map's next values. Arrays of states `x` and parameters `p` may have any leading axes."""

    derivatives: Derivatives
    values: Array  # of the varied names, then the fixed ones
    active: tuple[int, ...]  # which of the varied names are the parameters p
    low: Array
    high: Array

    @classmethod
    def of(cls, model: Model, frozen: Sequence[str], vary: Mapping[str, tuple[float, float]]) -> "VectorField":
        derivatives = Derivatives(model, frozen, list(vary))
        known = {**model.initial, **model.parameters}
        values = np.array([known[name] for name in (*vary, *derivatives.fixed)])
        low, high = np.array(list(vary.values())).T
        return cls(derivatives, values, tuple(range(len(vary))), low, high)

    def line(self, axis: int, other: float) -> "VectorField":
        """Of a plane of two parameters, the line along `axis` on which the second has the value `other`."""
        values = self.values.copy()
        values[1 - axis] = other
        return VectorField(self.derivatives, values, (axis,), self.low[[axis]], self.high[[axis]])

    @property
    def size(self) -> int:
        return len(self.derivatives.states)

    @property
    def count(self) -> int:
        return len(self.active)

    @property
    def discrete(self) -> bool:
        return self.derivatives.model.discrete

    @cached_property
    def width(self) -> Array:
        return np.asarray(self.high - self.low)

    @property
    def initial(self) -> Array:
        return np.array([self.derivatives.model.initial[name] for name in self.derivatives.states])

    @cached_property
    def _columns(self) -> Array:
        return np.array([*range(self.size), *(self.size + axis for axis in self.active)])

    def contains(self, p: Array) -> bool:
        return bool((np.abs(p - self.low - self.width / 2) <= (0.5 + 1e-11) * self.width + np.abs(np.spacing(p))).all())

    def varied(self, p: Array) -> Array:
        """The values of all the varied names, active or not."""
        return self.with_fixed(p)[: len(self.derivatives.moving) - self.size]

    def with_fixed(self, p: Array) -> Array:
        values = self.values.copy()
        values[list(self.active)] = p
        return values

    def describe(self, p: Array) -> str:
        names = self.derivatives.moving[self.size :]
        return ", ".join(f"{name} = {value:.7g}" for name, value in zip(names, self.varied(p), strict=True))

    def _arguments(self, x: Array, p: Array, direction: Array | None = None) -> Array:
        n = self.size
        known = self.size + len(self.values)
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
        if n > _MOST_FOR_DENSE:
            out = self.derivatives.first(self._arguments(x[..., None, :], p[..., None, :], np.eye(n + self.count)))
            return out[..., 0, :n], out[..., n:].swapaxes(-1, -2)
        out = self.derivatives.first(self._arguments(x, p))
        jacobian = out[..., n:].reshape(*x.shape, -1)
        return out[..., :n], jacobian if jacobian.shape[-1] == n + self.count else jacobian[..., self._columns]

    def workspace(self, x: Array, p: Array, width: int) -> tuple[Array, Array, Array]:
        """For calls from compiled code: arguments and results by lane, and the Jacobian's places."""
        n = self.size
        (rows, columns) = np.indices((self.size, self.size))
        if n > _MOST_FOR_DENSE:
            lanes = -(-n // width) * width
            arguments = self._arguments(x[None], p, np.eye(lanes, n))
            return arguments.T.copy(), np.empty((2 * n, lanes)), (n + rows) * lanes + columns
        moving = len(self.derivatives.moving)
        arguments = self._arguments(np.tile(x, (width, 1)), p)
        return arguments.T.copy(), np.empty((n + n * moving, width)), (n + rows * moving + columns) * width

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
