"""The maps that speed.py times, and how a peer's output is read."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import isospike as iso
from isospike._model.ode.writer import to_ode

TOLERANCE = 1e-8
#: Two intervals count as equal within this share of their length.
INTERVAL_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Case:
    """`system` names the peers' hand-written equations. Start and durations are the model's own."""

    system: str
    ranges: dict[str, tuple[float, float]]
    measure: str = "period"
    #: For spikes in the first state, where the model gives no threshold.
    threshold: float | None = None
    #: Two exponents count as equal within this, plus a tenth of their size.
    exponent_tolerance: float = 0

    @cached_property
    def model(self):
        typed = Path(__file__).with_name(f"{self.system}.toml")
        return iso.load(typed if typed.exists() else self.system)

    @property
    def level(self):
        return self.model.spike.threshold if self.threshold is None else self.threshold

    def axes(self, size):
        return {name: np.linspace(*ends, size) for name, ends in self.ranges.items()}

    def cells(self, size):
        return np.stack(np.meshgrid(*self.axes(size).values(), indexing="ij"), axis=-1).reshape(-1, 2)

    def sweep(self, size, **options):
        if not self.model.discrete:
            options |= {"tolerance": TOLERANCE, "spike": {self.model.states[0]: self.level}}
        return iso.sweep(self.model, self.axes(size), measure=self.measure, **options)

    def job(self, cells):
        """All that a peer is told, as JSON."""
        model = self.model
        return {
            "system": self.system,
            "measure": self.measure,
            "discrete": model.discrete,
            "ode": to_ode(model),
            "states": model.states,
            "varied": list(self.ranges),
            "start": [model.initial[state] for state in model.states],
            "transient": model.run.transient,
            "time": model.run.time,
            "tolerance": TOLERANCE,
            "level": self.level,
            "cells": cells.tolist(),
        }

    def read(self, outputs):
        """A peer gives each cell's spike times, or its exponent."""
        return np.array(list(map(shortest_repeat, outputs)) if self.measure == "period" else outputs)

    def compare(self, ours, theirs):
        """The cells that count (the peer's periodic or finite ones), and those of them that differ."""
        if self.measure == "period":
            return theirs > 0, (theirs > 0) & (ours != theirs)
        is_close = np.abs(ours - theirs) <= self.exponent_tolerance + 0.1 * np.abs(theirs)
        return np.isfinite(theirs), np.isfinite(theirs) & ~is_close


def shortest_repeat(spike_times):
    """The fewest intervals that repeat through the whole record, at least twice; 0 if none do."""
    intervals = np.diff(spike_times)
    for period in range(1, len(intervals) // 2 + 1):
        latest = intervals[-period:][(np.arange(len(intervals)) - len(intervals)) % period]
        if (np.abs(intervals - latest) <= INTERVAL_TOLERANCE * latest).all():
            return period
    return 0


_ARCHES = {"I": (2.85, 3.85), "r": (0.002, 0.027)}
CASES = {
    "hindmarsh-rose": Case("hindmarsh-rose", _ARCHES),
    "chay": Case("chay", {"k1": (-0.2, 0.3), "gKV": (1500, 1900)}),
    "beta-cell": Case("beta-cell", {"VS": (-44, -37), "tauS": (5, 35)}),
    "morris-lecar": Case("morris-lecar", {"k1": (-1, 1.5), "k2": (1.7, 5)}),
    "hair-bundle": Case("hair-bundle", {"S": (0.8, 1.2), "gamma": (0, 0.012)}, threshold=-20),
    "rulkov-exponent": Case("rulkov", {"sigma": (-2, 2), "alpha": (-6, 6)}, "lyapunov", None, 0.02),
    "hindmarsh-rose-exponent": Case("hindmarsh-rose", _ARCHES, "lyapunov", None, 0.002),
}
