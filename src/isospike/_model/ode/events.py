"""XPPAUT's `global` flags as events. Its assignments run in order, and ours all at once."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from isospike._model.evaluation import Budget
from isospike._model.ode.formulas import Formulas
from isospike._model.ode.grammar import LOGICAL
from isospike._model.ode.lines import Line
from isospike._model.syntax import Apply, Name, Node, unparse

_FLAG = re.compile(r"([-+]?[01])(?:\.0*)?(?![\d.])\s*(?:\{([^{}]*)\}\s*|([^{}]+))\{([^{}]*)(?:\}[^{}]*)?")
_OUTPUT_SWITCHES = ("out_put", "no_interp")


def read_events(
    text: str, line: Line, formulas: Formulas, at: Callable[[Node, float], float], *, discrete: bool
) -> list[dict[str, Any]]:
    """The events that act as one flag does. `at` gives a tree's value so long after the start."""
    if not (flag := _FLAG.fullmatch(text)):
        raise line.error("a flag is written as: global 1 x-1 {x=0;y=y+1}, with a sign of 1, -1 or 0.")
    with line.blamed():
        when = formulas.tree(flag[2] or flag[3] or "", line)
        with formulas.draws.once(not int(flag[1])):
            values = _assignments(flag[4], line, formulas)
        assign = {name: unparse(value) for name, value in values.items()}
        if sign := int(flag[1]):
            if discrete:
                raise line.unsupported("a flag (global) in a map", "Write the reset into the equation with if.")
            directions = ["rising" if sign > 0 else "falling"]
            if isinstance(when, Apply) and when.head in (*LOGICAL, "heav"):
                line.warn("flag", "this condition is never negative, so the flag never fires. Write x-1 for x>1.")
                directions = []
        else:
            directions = _exact_zero(when, line, formulas, at, discrete)
            inputs = frozenset[str]().union(*map(formulas.uses, values.values()))
            if inputs & values.keys() and not formulas.uses(when) & values.keys() and not at(when, 0):
                line.warn("twice", "XPPAUT fires this flag twice at the start, and so it is fired here.")
                directions.append("start")
    return [{"when": unparse(when), "assign": assign, "direction": way} for way in directions if assign]


def _exact_zero(
    when: Node, line: Line, formulas: Formulas, at: Callable[[Node, float], float], discrete: bool
) -> list[str]:
    kinds = {formulas.kind(name) for name in formulas.uses(when)}
    if "state" in kinds and not discrete:
        line.warn("flag", "a flag of sign 0 never fires on a crossing, so this is tested only at the start.")
        return ["start"]
    first, *later = (at(when, time) for time in (0, 1, math.pi, 1e6))
    slope = later[0] - first
    straight = all(
        math.isclose(value - first, slope * time, rel_tol=1e-4)
        for value, time in zip(later[1:], (math.pi, 1e6), strict=True)
    )
    if "state" in kinds or not straight or not slope:
        raise line.unsupported("a flag of sign 0 that can fire more than once", "Give it a sign of 1 or -1.")
    if first:
        line.warn("flag", "XPPAUT fires this flag of sign 0 only if a step lands on its time. Here it always fires.")
    return ["start", "rising" if slope > 0 else "falling"] if first or "parameter" in kinds else ["start"]


def _assignments(text: str, line: Line, formulas: Formulas) -> dict[str, Node]:
    assigned: dict[str, Node] = {}
    budget = Budget()

    def updated(node: Node, meanings: Mapping[str, Node], states: Mapping[str, Node]) -> Node:
        # A function sees the states that are already assigned; a fixed quantity keeps its old value.
        if isinstance(node, Name):
            node = meanings.get(node.name, node)
            budget.spend(_size(node))
        elif isinstance(node, Apply) and node.head != "delay":
            args = tuple(updated(arg, meanings, states) for arg in node.args)
            body = formulas.body(node.head)
            if body and not formulas.uses(body[1], body[0]).isdisjoint(states):
                return updated(body[1], {**states, **dict(zip(body[0], args, strict=True))}, states)
            return Apply(node.head, args)
        return node

    for statement in filter(str.strip, text.split(";")):
        name, equals, formula = (part.strip() for part in statement.partition("="))
        if not equals:
            raise line.error(f"expected name=formula, not '{statement[:40]}'.")
        if name.lower() == "arret":
            raise line.unsupported("stopping a run from a flag (arret)")
        if name.lower() not in _OUTPUT_SWITCHES:
            # XPPAUT sets parameters only after every formula of the flag is worked out.
            states = {key: value for key, value in assigned.items() if formulas.kind(key) == "state"}
            target = formulas.name(formulas.find(name, "state", "parameter"))
            assigned[target] = updated(formulas.tree(formula, line), states, states)
    return assigned


def _size(node: Node) -> int:
    return 1 + sum(map(_size, node.args)) if isinstance(node, Apply) else 1
