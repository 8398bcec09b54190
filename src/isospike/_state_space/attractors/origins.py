"""Starts beside the unstable equilibria. An attractor that none of them reaches is hidden (Leonov and Kuznetsov)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from isospike._errors import InputError
from isospike._integrate.shape import Shape
from isospike._measures.lists import Floats
from isospike._model.model import Model
from isospike._state_space.attractors.census import Indices
from isospike._state_space.equilibria.census import equilibria_by_stability

#: They lie this share of each state's unit away: near enough for the linear flow, and far above the solver's error.
OFFSET = 1e-4
#: So many for an equilibrium with more than one unstable direction. With one, there are two.
FAN = 16
#: Equilibria are sought at no more values of a parameter than this, since each search costs more than its starts do.
MOST_SEARCHES = 16
MOST_STATES = 30
#: Far is this many times the largest start.
FAR = 10


@dataclass(frozen=True)
class Origins:
    equilibria: Floats
    starts: Floats
    #: Each start's value of the parameter.
    groups: Indices
    #: The values at which equilibria were sought, and whether those found are believed to be all.
    searched: Indices
    are_all: bool
    #: The stable equilibria, which are attractors however small their basins, and their values of the parameter.
    rests: Floats
    rest_groups: Indices

    @staticmethod
    def none(model: Model) -> "Origins":
        nowhere = np.empty((0, len(model.states)))
        never = np.empty(0, dtype=np.int64)
        return Origins(nowhere, nowhere, never, never, are_all=False, rests=nowhere, rest_groups=never)

    def near(self, starts: Mapping[str, Floats]) -> "Origins":
        """Of countless equilibria, those far beyond all the starts would only add arbitrary copies of an attractor."""
        if self.are_all:
            return self
        is_near = (abs(self.starts) <= FAR * max((abs(each).max() for each in starts.values()), default=0)).all(axis=1)
        return replace(self, starts=self.starts[is_near], groups=self.groups[is_near])

    def rests_within(self, low: Floats, high: Floats, shape: Shape) -> tuple[Indices, Floats]:
        """An angle is inside whichever turn it is listed on, and rounding does not put a state beyond an edge."""
        margin = OFFSET * np.maximum(abs(low), abs(high))
        is_angle = np.isin(np.arange(len(low)) // shape.nodes, shape.angles)
        is_inside = (is_angle | ((low - margin <= self.rests) & (self.rests <= high + margin))).all(axis=1)
        return self.rest_groups[is_inside], self.rests[is_inside]


def origins_of(model: Model, line: Mapping[str, Floats], shape: Shape) -> Origins:
    if not shape.is_autonomous or shape.noises or shape.delayed_states or shape.resets or shape.base > MOST_STATES:
        return Origins.none(model)
    settings = [{name: value} for name, values in line.items() for value in values] or [{}]
    searched = np.unique(np.linspace(0, len(settings) - 1, MOST_SEARCHES).round().astype(np.int64))
    try:
        found = [equilibria_by_stability(model.with_values(settings[group])) for group in searched]
    except InputError:
        return Origins.none(model)
    equilibria, starts, groups = [], [], []
    for group, (unstable, _, _) in zip(searched, found, strict=True):
        for place, directions in unstable:
            weights = np.random.default_rng(0).normal(size=(FAN // 2 if len(directions) > 1 else 1, len(directions)))
            offsets = OFFSET * (weights / np.linalg.norm(weights, axis=1, keepdims=True)) @ directions
            equilibria.append(place)
            starts += [*(place + offsets), *(place - offsets)]
            groups += [group] * (2 * len(offsets))
    size = len(model.states)
    return Origins(
        np.reshape(equilibria, (-1, size)),
        np.reshape(starts, (-1, size)),
        np.array(groups, dtype=np.int64),
        searched,
        are_all=all(is_complete for _, _, is_complete in found),
        rests=np.reshape([place for _, stable, _ in found for place in stable], (-1, size)),
        rest_groups=np.repeat(searched, [len(stable) for _, stable, _ in found]),
    )
