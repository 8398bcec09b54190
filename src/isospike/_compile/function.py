"""Expressions compiled into a function of many points at once."""

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isospike._compile.control import Module, count
from isospike._compile.machine import Library, library, vector_width
from isospike._compile.memory import Array
from isospike._compile.values import INTEGER


class CompiledFunction:
    """Maps an array of shape (..., arguments) to one of shape (..., outputs)."""

    def __init__(self, code: Library) -> None:
        self.entry = code.function("evaluate", 3)
        self._arguments, self._outputs, self._width = code.facts

    def __call__(self, points: ArrayLike) -> NDArray[np.float64]:
        given = np.asarray(points, dtype=float)
        if given.shape[-1:] != (self._arguments,):
            raise ValueError(f"expected {self._arguments} arguments in the last axis, not shape {given.shape}")
        total = math.prod(given.shape[:-1])
        padded = np.array([-(-total // self._width) * self._width], dtype=np.int64)
        columns, results = np.zeros((self._arguments, padded[0])), np.empty((self._outputs, padded[0]))
        columns[:, :total] = given.reshape(total, self._arguments).T
        self.entry(padded.ctypes.data, columns.ctypes.data, results.ctypes.data)
        return np.ascontiguousarray(results[:, :total].T).reshape(*given.shape[:-1], self._outputs)


def digest(expressions: Iterable[Any]) -> str:
    """Names a list of expressions, in time proportional to their distinct parts."""
    from sympy import S, srepr

    from isospike._model.calculus import subexpressions

    roots = [S(expression) for expression in expressions]
    numbers: dict[Any, int] = {}
    lines = []
    for part in subexpressions(roots):
        numbers[part] = len(numbers)
        lines.append(f"{part.func.__name__}{[numbers[arg] for arg in part.args]}" if part.args else srepr(part))
    return hashlib.sha256(repr((lines, [numbers[root] for root in roots])).encode()).hexdigest()


def compile_function(arguments: Sequence[Any], outputs: Sequence[Any]) -> CompiledFunction:
    return cached_function(f"{len(arguments)} {digest([*arguments, *outputs])}", lambda: (arguments, outputs))


def cached_function(key: str, build: Callable[[], tuple[Sequence[Any], Sequence[Any]]]) -> CompiledFunction:
    """As compile_function, but `build`, and so SymPy, is needed only if `key` is not in the cache."""
    return CompiledFunction(library(f"function {key}", lambda: _generate(*build())))


def _generate(arguments: Sequence[Any], outputs: Sequence[Any]) -> tuple[Module, list[int]]:
    from sympy import S

    from isospike._compile.expressions import LARGE, Emitter
    from isospike._model.calculus import subexpressions

    expressions, width = [S(output) for output in outputs], vector_width()
    position = {symbol: index for index, symbol in enumerate(arguments)}
    module = Module(quick=sum(1 for _ in subexpressions(expressions)) > LARGE)
    with module.function("evaluate", 3) as (size, given, wanted):
        points = Array(size, kind=INTEGER)[0]
        for block in count(points // width):
            columns, results = (Array(address, width).after(block * width) for address in (given, wanted))
            emit = Emitter(expressions, lambda symbol, at=columns: at[points * position[symbol]])  # type: ignore[misc]
            for row, expression in enumerate(expressions):
                results[points * row] = emit(expression)
    return module, [len(arguments), len(outputs), width]
