"""Angles: the shifts of the states that change nothing in the equations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isospike._equilibria.echelon import null_rows
from isospike._newton import Array

_PART_OF_A_TURN = 0.37  # any share that is not round
_UNCHANGED = 1e-9  # the effect of a whole turn, relative to that of a part


@dataclass(frozen=True)
class Turns:
    """A row of `shifts` for each independent turn, which is counted by its state in `pivots`.

    A turn moves several states where only their differences matter otherwise, as for pendulums joined by a spring.
    """

    shifts: Array
    pivots: list[int]

    @classmethod
    def none(cls, size: int) -> "Turns":
        return cls(np.zeros((0, size)), [])

    def counted(self, x: Array) -> Array:
        """States, or a change of them, in turns."""
        return np.asarray(x[..., self.pivots] / np.diag(self.shifts[:, self.pivots]))

    def shortest(self, change: Array) -> Array:
        """A change of the states, without its whole turns."""
        return change - np.round(self.counted(change)) @ self.shifts if self.pivots else change

    def unwound(self, x: Array) -> Array:
        """What is left when every pivot is turned back to 0."""
        return x - self.counted(x) @ self.shifts if self.pivots else x

    def embedded(self, x: Array) -> Array:
        """Coordinates that are the same in every turn: a pivot gives way to its cosine, and its sine is added."""
        if not self.pivots:
            return x
        angles = 2 * np.pi * self.counted(x)
        coordinates = self.unwound(x)
        coordinates[..., self.pivots] = np.cos(angles)
        return np.concatenate([coordinates, np.sin(angles)], axis=-1)


def find_turns(rates: Callable[[Array], Array], probes: Array, lengths: Array) -> Turns:
    """The turns made of whole `lengths` of the states, judged by the `rates` at some `probes`."""
    usual = rates(probes)

    def effects(shifts: Array) -> Array:
        changes = rates(probes + shifts[:, None]) - usual
        return np.asarray(np.nan_to_num(changes, nan=1e100).clip(-1e100, 1e100).reshape(len(shifts), usual.size))

    def size(changes: Array) -> Array:
        return np.asarray(np.abs(changes).max(axis=1))

    whole = effects(np.diag(lengths))
    partial = size(effects(_PART_OF_A_TURN * np.diag(lengths)))
    # Terms that are not periodic must be linear, for the effects of several turns to cancel.
    is_linear = size(effects(2 * np.diag(lengths)) - 2 * whole) < _UNCHANGED * partial
    candidates = np.flatnonzero(is_linear)
    if not len(candidates):
        return Turns.none(len(lengths))
    rows, pivots = null_rows((whole[candidates] / partial[candidates, None]).T, _UNCHANGED, np.ones(len(candidates)))
    shifts = np.zeros((len(rows), len(lengths)))
    shifts[:, candidates] = np.round(rows / partial[candidates] * partial[candidates][pivots, None])
    shifts *= lengths
    partly = size(effects(_PART_OF_A_TURN * shifts))
    is_turn = (size(effects(shifts)) < _UNCHANGED * partly) & (partly > _UNCHANGED * partial[candidates][pivots])
    return Turns(shifts[is_turn], candidates[pivots][is_turn].tolist())
