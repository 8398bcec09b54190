"""Rough runs, in search of attractors, on the compiled rates and Jacobian that continuation has anyway.

The engine would do, but compiling it takes longer than a whole diagram. A run here also lasts a number of
steps and not a time, so that it needs no time scale and its cost is bounded however stiff the model turns.
"""

import numpy as np

from isospike._compile.control import Module, call, count, loop, when
from isospike._compile.machine import library, vector_width
from isospike._compile.memory import Array as Memory
from isospike._compile.memory import Variable
from isospike._compile.values import INTEGER, Value, clip, maximum, sqrt
from isospike._equilibria.vector_field import Array, VectorField
from isospike._integrate.stepping.rosenbrock import GAMMA, INCREMENT_WEIGHTS, STAGE_WEIGHTS

_TOLERANCE = 1e-5
_STAGES = len(STAGE_WEIGHTS)


def rough_run(field: VectorField, x: Array, p: Array, unit: Array, steps: int) -> tuple[Array, Array]:
    """The times and states of `steps` steps from `x`; of fewer, if the run diverges or comes to rest."""
    n = field.size
    arguments, results, places = field.workspace(x, p, vector_width())
    record = np.full((steps + 1, n + 1), np.nan)
    record[0] = *x, 0
    rate = np.abs(field.linear(x, p)[1][:, :n] * unit / unit[:, None]).max()
    integers = np.concatenate([[arguments.shape[1], n, steps], places], axis=None).astype(np.int64)
    reals = np.concatenate([[0.01 / rate if rate > 0 else 1], unit, np.zeros(n * (n + _STAGES))])
    code = library(f"scout {field.discrete}", lambda: (_generate(field.discrete), None))
    pointers = (each.ctypes.data for each in (arguments, results, integers, reals, record))
    code.function("run", 6)(field.derivatives.first.entry, *pointers)
    record = record[np.logical_and.accumulate(np.isfinite(record).all(axis=1))]
    return record[:, -1], record[:, :-1]


class _Kernel:
    """A row of `record` is the states and the time. All lanes of the model's function are given alike."""

    def __init__(self, pointers: list[Value]) -> None:
        self._function = pointers[0]
        self._arguments, self._results, _, reals, self.record = map(Memory, pointers[1:])
        self._integers = Memory(pointers[3], kind=INTEGER)
        self._lanes, self.n, self.steps = (self._integers[index] for index in range(3))
        self.first_step, self._unit = reals[0], reals.after(1)
        self._matrix = self._unit.after(self.n)
        self._increments = self._matrix.after(self.n * self.n)

    def evaluate(self, states: Memory) -> None:
        for i in count(self.n):
            for lane in count(self._lanes):
                self._arguments[i * self._lanes + lane] = states[i]
        call(self._function, self._integers, self._arguments, self._results)

    def rate(self, i: Value) -> Value:
        return self._results[i * self._lanes]

    def attempt(self, old: Memory, new: Memory, h: Value) -> Value:
        """One step of RODAS. Returns its error in units of the tolerance."""
        n, increments = self.n, self._increments
        into_state, into_rate = (
            Memory.of_constants([float(w) for row in table for w in (*row, *[0] * (_STAGES - len(row)))])
            for table in (STAGE_WEIGHTS, INCREMENT_WEIGHTS)
        )

        def combined(table: Memory, stage: Value, i: Value) -> Value:
            total = Variable(0.0)
            for earlier in count(stage):
                total.value += table[stage * _STAGES + earlier] * increments[earlier * n + i]
            return total.value

        for stage in count(_STAGES):
            for i in count(n):
                new[i] = old[i] + combined(into_state, stage, i)
            self.evaluate(new)
            with when(stage.equals(0)):
                self._factorise(1 / (GAMMA * h))
            for i in count(n):
                increments[stage * n + i] = self.rate(i) + combined(into_rate, stage, i) / h
            self._solve(increments.after(stage * n))
        squares = Variable(0.0)
        for i in count(n):
            last = increments[(_STAGES - 1) * n + i]
            new[i] += last
            error = last / (self._unit[i] + 0.1 * abs(old[i]))
            squares.value += error * error
        return sqrt(squares.value) / _TOLERANCE

    def _factorise(self, diagonal: Value) -> None:
        """LU factors of diagonal - J. A poor pivot only gets the step rejected for a shorter one."""
        n, matrix = self.n, self._matrix
        for entry in count(n * n):
            matrix[entry] = -self._results[self._integers[3 + entry]]
        for j in count(n):
            matrix[j * n + j] = 1 / (matrix[j * n + j] + diagonal)
            for i in count(n, j + 1):
                matrix[i * n + j] *= matrix[j * n + j]
                for k in count(n, j + 1):
                    matrix[i * n + k] -= matrix[i * n + j] * matrix[j * n + k]

    def _solve(self, vector: Memory) -> None:
        n, matrix = self.n, self._matrix
        for i in count(n):
            for j in count(i):
                vector[i] -= matrix[i * n + j] * vector[j]
        for back in count(n):
            i = n - 1 - back
            for j in count(n, i + 1):
                vector[i] -= matrix[i * n + j] * vector[j]
            vector[i] *= matrix[i * n + i]


def _generate(discrete: bool) -> Module:
    module = Module(quick=True)
    with module.function("run", 6) as pointers:
        kernel = _Kernel(pointers)
        n, h = kernel.n, Variable(kernel.first_step)
        for step in count(kernel.steps):
            old, new = (kernel.record.after((step + row) * (n + 1)) for row in (0, 1))
            if discrete:
                kernel.evaluate(old)
                for i in count(n):
                    new[i] = kernel.rate(i)
                new[n] = old[n] + 1
                continue
            with loop() as leave_if:
                leave_if(~((h.value > 1e-13 * old[n] + 1e-250) & (h.value < 1e15 * kernel.first_step)))
                error, taken = kernel.attempt(old, new, h.value), h.value
                h.value = taken * clip(0.85 / sqrt(sqrt(maximum(1e-9, error))), 0.2, 4)
                with when(~(error < 1e30)):
                    h.value = 0.1 * taken
                with when(error < 1):
                    new[n] = old[n] + taken
                leave_if(error < 1)
    return module
