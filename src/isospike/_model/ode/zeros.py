"""Writes in XPPAUT's arithmetic where it differs from ours at the start: zero divisors, and negative moduli."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from isospike._model.evaluation import Body
from isospike._model.ode.lines import Line
from isospike._model.ode.values import NEAR_ZERO, XppEvaluator
from isospike._model.syntax import Apply, Name, Node, Number, parse, unparse, walk

_WAVES = ("sin", "cos", "tan", "floor", "mod")
_MOVING = Name("t")
#: The products with a zero divisor that a value comes from, and _MOVING if it changes during a run.
_Sources: TypeAlias = frozenset[Node]


class Zeros:
    """`moving` are the states and t. Call `visit` for each equation, then `text` for each formula."""

    def __init__(self, known: Mapping[str, float], body: Callable[[str], Body | None], moving: Iterable[str]) -> None:
        self._body, self._moving = body, set(moving)
        self._at_start, self._anywhere = XppEvaluator(known, body), XppEvaluator(known, body)
        self._followed: dict[object, _Sources] = {}
        #: Products that give an oscillation its phase, and have a period of zero.
        self._stopped: set[Node] = set()
        self._divisors: set[Node] = set()

    def visit(self, tree: Node) -> None:
        self._at_start(tree)
        self._sources(tree, {}, {})

    def _sources(self, node: Node, values: Mapping[str, float], local: Mapping[str, _Sources]) -> _Sources:
        if isinstance(node, Number):
            return frozenset()
        if isinstance(node, Name):
            if node.name in local:
                return local[node.name]
            return frozenset({_MOVING}) if node.name in self._moving else self._defined(node.name, (), ())
        if node.head == "if" and not self._is_timed(node.args[0], local):
            return self._sources(node.args[1 if self._anywhere(node.args[0], values) else 2], values, local)
        each = tuple(self._sources(arg, values, local) for arg in node.args)
        if node.is_call and self._body(node.head):
            return self._defined(node.head, tuple(self._anywhere(arg, values) for arg in node.args), each)
        sources = frozenset[Node]().union(*each)
        if zeros := {factor for factor in node.args if self._is_zero_divisor(factor, values)}:
            self._divisors |= zeros
            return sources | {node}
        if node.head in _WAVES and _MOVING in each[0]:
            self._stopped |= each[0] - {_MOVING}
        # Whatever any other function makes of a huge number, it is no longer a phase.
        return sources & {_MOVING} if node.is_call and node.head not in ("if", "abs", "min", "max") else sources

    def _is_timed(self, test: Node, local: Mapping[str, _Sources]) -> bool:
        names = {part.name for part in walk(test) if isinstance(part, Name)}
        return "t" in names or any(_MOVING in local.get(name, ()) for name in names)

    def _defined(self, name: str, values: tuple[float, ...], sources: tuple[_Sources, ...]) -> _Sources:
        key = (name, repr(values), sources)
        if key not in self._followed:
            arguments, tree = self._body(name) or ((), Number(0.0))
            scopes = dict(zip(arguments, values, strict=True)), dict(zip(arguments, sources, strict=True))
            self._followed[key] = self._sources(tree, *scopes)
        return self._followed[key]

    def _is_zero_divisor(self, factor: Node, values: Mapping[str, float]) -> bool:
        return isinstance(factor, Apply) and factor.head == "/" and not self._anywhere(factor.args[0], values)

    def text(self, tree: Node, line: Line | None) -> str:
        return unparse(self._spelled_out(tree, line) if self._at_start.irregular or self._stopped else tree)

    def _spelled_out(self, node: Node, line: Line | None) -> Node:
        if not isinstance(node, Apply):
            return node
        if node in self._stopped:
            return Apply("*", tuple(self._held(factor, line) for factor in node.args))
        args = tuple(self._spelled_out(arg, line) for arg in node.args)
        if node not in self._at_start.irregular:
            return Apply(node.head, args)
        a, b = (f"({unparse(arg)})" for arg in (args[0], args[-1]))
        if node.head == "mod":
            return parse(f"sign({a})*mod(abs({a}), abs({b})) + {b}*({a} < 0 & mod(abs({a}), abs({b})) > 0)")
        if any(isinstance(part, Apply) and part.head in ("exp", "sinh", "tanh") for part in walk(node)):
            return Apply("/", args)  # a rate function's 0/0, which is given its limit
        if line:
            line.warn("zero", f"the divisor {a[:40]} is 0 at the start. As in XPPAUT, {NEAR_ZERO} stands in for 0.")
        return Apply("/", (parse(f"if({a} == 0, {NEAR_ZERO}, {a})"),))

    def _held(self, factor: Node, line: Line | None) -> Node:
        """No solver can follow a phase that grows by 1e15 in a unit of time, and XPPAUT only samples it."""
        if not (isinstance(factor, Apply) and factor.head == "/") or factor not in self._divisors:
            return self._spelled_out(factor, line)
        period = f"({unparse(self._spelled_out(factor.args[0], line))})"
        if line:
            line.warn(
                "period",
                f"the period {period[:40]} is 0 at the start. While it is, the phase is held at 0; "
                "in XPPAUT it depends on rounding.",
            )
        return parse(f"if({period} == 0, 0, 1/{period})")
