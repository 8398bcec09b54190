"""A model's rates with their exact derivatives, compiled."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from isospike._compile.function import CompiledFunction, cached_function
from isospike._model.model import Model

if TYPE_CHECKING:
    from isospike._model.symbolic import Equations

MOST_FOR_DENSE = 24  # states; beyond this, compiling every entry of the Jacobian takes longer than it saves

#: The further state of a periodically forced model, which turns by 2 pi in each period. No model can have the name.
FORCING_PHASE = "forcing phase"


def _without_hyperbolics(expression: Any) -> Any:
    """SymPy spends most of its time asking whether powers of these are real."""
    import sympy

    from isospike._model.functions import Logistic

    if isinstance(expression, sympy.tanh):
        return 2 * Logistic(2 * expression.args[0]) - 1
    return expression.rewrite(sympy.exp, deep=False) if isinstance(expression, sympy.cosh | sympy.sinh) else expression


class Derivatives:
    """Derivatives in the states and the `varied` parameters. Each function is compiled on first use.

    A model that depends on time comes with its `forcing_period`, in SymPy, and gains the state FORCING_PHASE.
    """

    def __init__(self, model: Model, varied: Sequence[str], forcing_period: Any = None) -> None:
        self.model = model
        self.forcing_period = forcing_period
        self.states = [*model.states, *([] if forcing_period is None else [FORCING_PHASE])]
        self.varied = list(varied)
        self.moving = [*self.states, *varied]
        self.fixed = {name: value for name, value in model.parameters.items() if name not in varied}

    @cached_property
    def equations(self) -> "Equations":
        """The rates of the states, in the varied parameters and then the fixed ones."""
        import sympy

        from isospike._model import symbolic
        from isospike._model.calculus import substitute
        from isospike._model.functions import TIME

        system = symbolic.equations(self.model)
        symbols = [sympy.Symbol(name) for name in (*self.moving, *self.fixed)]
        rates = list(system.rates)
        if self.forcing_period is not None:
            time = sympy.Symbol(FORCING_PHASE) * self.forcing_period / (2 * sympy.pi)
            rates = [*substitute(rates, {TIME: time}), 2 * sympy.pi / self.forcing_period]
        free = replace(
            system,
            states=tuple(symbols[: len(self.states)]),
            parameters=tuple(symbols[len(self.states) :]),
            rates=tuple(rates),
            outputs={},
        )
        if free.is_forced or free.resets or free.noise or free.delays:
            symbolic.require_smooth(self.model, "continuation")
        return free

    def _compiled(self, order: int) -> CompiledFunction:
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

        key = ("derivatives", order, self.model._structure, self.moving, self.forcing_period)
        return cached_function(repr(key), build)

    @cached_property
    def first(self) -> CompiledFunction:
        return self._compiled(0 if len(self.states) <= MOST_FOR_DENSE else 1)

    @cached_property
    def third(self) -> CompiledFunction:
        return self._compiled(3)
