"""Loops over many small matrices, compiled once for all models. In NumPy, the calls would cost more than the work."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from isospike._compile.control import Module, count
from isospike._compile.machine import library
from isospike._compile.memory import Array as Memory
from isospike._compile.memory import Variable
from isospike._compile.values import INTEGER, Operand, Value
from isospike._equilibria.vector_field import Array

#: Rows are worked on in vectors of this many numbers, on any processor.
WIDTH = 4


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


def kernel(generate: Callable[..., None]) -> Callable[..., None]:
    """`generate(sizes, *memories)` emits the code of a function of a list of sizes and of arrays of doubles.

    An array that the code writes to must be contiguous already.
    """
    pointers = generate.__code__.co_argcount

    def module() -> tuple[Module, None]:
        code = Module()
        with code.function("run", pointers) as (sizes, *arrays):
            generate(Memory(sizes, kind=INTEGER), *map(Memory, arrays))
        return code, None

    @cache
    def entry() -> Callable[..., None]:
        return library(f"kernel {generate.__module__}.{generate.__name__}", module).function("run", pointers)

    def call(sizes: Sequence[int] | Array, *arrays: Array) -> None:
        held = [np.array(sizes, dtype=np.int64), *(np.ascontiguousarray(array, dtype=float) for array in arrays)]
        entry()(*(array.ctypes.data for array in held))

    return call


@dataclass(frozen=True)
class Matrix:
    """Rows of `length` numbers in generated code."""

    memory: Memory
    length: Operand

    def __getitem__(self, place: tuple[Operand, Operand]) -> Value:
        return self.memory[place[0] * self.length + place[1]]

    def __setitem__(self, place: tuple[Operand, Operand], value: Operand) -> None:
        self.memory[place[0] * self.length + place[1]] = value

    def below(self, rows: Operand) -> "Matrix":
        return Matrix(self.memory.after(rows * self.length), self.length)

    def vectors(self, row: Operand) -> Memory:
        return self.memory.after(row * self.length).in_vectors(WIDTH)

    def blocks(self, column: Value) -> Iterator[Value]:
        """A loop over the vectors of a row, from the one that holds `column`."""
        return count(self.length // WIDTH, column // WIDTH)


def backwards(stop: Value) -> Iterator[Value]:
    for index in count(stop):
        yield stop - 1 - index


def multiply(left: Matrix, right: Matrix, product: Matrix, size: Value) -> None:
    for i in count(size):
        for j in count(size):
            total = Variable(0.0)
            for k in count(size):
                total.value += left[i, k] * right[k, j]
            product[i, j] = total.value
