"""Names a burst, in Izhikevich's scheme, by the bifurcations that start and end its spiking.

The run is matched with the stable stretches of the fast subsystem's diagram. The end of its stretch through
which the slow variable then passes is the bifurcation sought; a delay, as past a Hopf point, does not mislead
this.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from isospike._continuation.following.branch import End
from isospike._equilibria.vector_field import Array
from isospike._measures.bursting import ends_burst

if TYPE_CHECKING:
    import xarray as xr

# Tuned on the problems in tests/continuation.
_SPIKE_RISE = 0.3  # of the highest rise
_SPIKE_SLOPE = 0.05  # of the steepest
_STILL = 1e-3  # of a state's value
_DWELLING = 0.03  # of the time between two bursts
_BEYOND_BRANCH = 0.05  # of the slow variable's range

_NEAR = 0.25  # of the run's range in each state
_SHORT_OF_END = 0.3  # of the slow variable's range


class Unnamed(Exception):
    """The burst has no class; the message says why."""


@dataclass(frozen=True)
class Transition:
    name: str
    label: str
    leaves_cycle: bool


@dataclass(frozen=True)
class BurstTrace:
    """A recording: the `slow` variable, the `fast` states, and which of these shows the spikes."""

    t: Array
    slow: Array
    fast: Array
    shown: int

    @cached_property
    def sizes(self) -> Array:
        # A state that takes no part in the burst must not be judged by its rounding.
        return np.asarray(np.maximum(np.ptp(self.fast, axis=0), _STILL * np.abs(self.fast).max(axis=0)) + 1e-12)

    @cached_property
    def tops(self) -> Array:
        v = self.fast[:, self.shown]
        return np.asarray(np.flatnonzero((v[1:-1] > v[:-2]) & (v[1:-1] >= v[2:])) + 1)

    @cached_property
    def spikes(self) -> Array:
        """The indices of maxima that follow a rise which is neither small nor slow."""
        v = self.fast[:, self.shown]
        tops = self.tops
        if len(tops) < 2:
            return tops[:0]
        rises = v[tops[1:]] - np.minimum.reduceat(v, tops)[:-1]
        slopes = np.maximum.reduceat(np.append(np.diff(v), 0), tops)[:-1]
        return np.asarray(tops[1:][(rises > _SPIKE_RISE * rises.max()) & (slopes > _SPIKE_SLOPE * slopes.max())])

    @cached_property
    def _last_spikes(self) -> Array:
        """The places among the spikes of those that end a burst."""
        if len(self.spikes) < 3:
            raise Unnamed("the run holds fewer than three spikes. If it bursts slowly, raise --time.")
        return np.flatnonzero(ends_burst(np.diff(self.t[self.spikes])[None]))

    @cached_property
    def silence(self) -> tuple[int, int]:
        """The spikes before and after the last gap between two bursts."""
        return int(self.spikes[self._last_spikes[-1]]), int(self.spikes[self._last_spikes[-1] + 1])

    @cached_property
    def burst(self) -> Array:
        """The spikes of the burst that ends in that silence."""
        ends = self._last_spikes
        return np.asarray(self.spikes[ends[-2] + 1 if len(ends) > 1 else 0 : ends[-1] + 1])


@dataclass(frozen=True)
class Stretch:
    """Stable solutions between two special points, by ascending parameter."""

    is_cycle: bool
    slow: Array
    minimum: Array
    maximum: Array
    labels: tuple[str, str]

    def at(self, slow: Array, values: Array) -> Array:
        return np.column_stack([np.interp(slow, self.slow, column) for column in values.T])

    def covers(self, slow: Array, slack: float = 0) -> Array:
        return np.asarray((self.slow[0] - slack <= slow) & (slow <= self.slow[-1] + slack))


def stable_stretches(diagram: "xr.Dataset") -> list[Stretch]:
    branch, stable, label = (diagram[name].values for name in ("on_branch", "stable", "label"))
    slow = diagram["parameters"].values[:, 0]
    stretches = []
    for number, kind, end in zip(*(diagram[name].values for name in ("branch", "kind", "ends")), strict=True):
        rows = np.flatnonzero(branch == number)
        if end == End.CLOSED:
            seam = (label[rows] != "").argmax()
            rows = np.append(rows[seam:], rows[: seam + 1])
        for first, last in pairwise(sorted({0, *np.flatnonzero(label[rows] != ""), len(rows) - 1})):
            part = rows[first : last + 1][:: 1 if slow[rows[first]] < slow[rows[last]] else -1]
            if stable[part].all():
                extremes = diagram["minimum"].values[part], diagram["maximum"].values[part]
                ends = str(label[part[0]]), str(label[part[-1]])
                stretches.append(Stretch(kind == "cycle", np.maximum.accumulate(slow[part]), *extremes, ends))
    return stretches


def class_name(start: Transition, end: Transition) -> str:
    """A fold's invariant circle plays no part in a burst that leaves it for a plateau."""
    return f"{'fold' if start.name == 'circle' and not end.leaves_cycle else start.name}/{end.name}"


def onset(diagram: "xr.Dataset", run: BurstTrace, *, off_line: bool = False) -> Transition:
    """How rest is lost. `off_line`: the diagram holds other slow variables as at the first spike."""
    visits = _rests(stable_stretches(diagram), run, *run.silence, off_line)
    if not visits:
        raise Unnamed(
            "between spikes the run stays near no stable equilibrium of the fast subsystem. "
            "It may spike without bursting, or have another slow variable."
        )
    stretch, moment = visits[-1]
    return _leaving(diagram, stretch, run, run.silence[1] if off_line else moment, off_line)


def offset(diagram: "xr.Dataset", run: BurstTrace, *, off_line: bool = False) -> Transition:
    """How the active state is lost: a cycle, or the upper equilibrium of a plateau."""
    stretches = stable_stretches(diagram)
    visits = _rests(stretches, run, run.burst[0], run.silence[1], off_line)
    # Spikes that die away are too small to count as such, and still follow the cycle.
    tops = run.tops[(run.burst[0] <= run.tops) & (run.tops <= max(run.silence[0], visits[-1][1] if visits else 0))]
    matches = [(_cycle_like(stretches, run, first, last, off_line), first) for first, last in pairwise(tops)]
    for stretch, first in reversed(matches):
        if stretch is not None and sum(other is stretch for other, _ in matches) >= (len(run.burst) - 1) / 4:
            return _leaving(diagram, stretch, run, run.silence[0] if off_line else first, off_line)
    if len(visits) > 1:
        return _leaving(diagram, visits[0][0], run, visits[0][1], off_line)
    if len(run.burst) == 1:
        raise Unnamed("the run spikes at nearly even intervals; it does not burst.")
    raise Unnamed(
        "the spikes follow no stable cycle or equilibrium of the fast subsystem. "
        "They may be chaotic, or the variable may not be slow enough."
    )


def _rests(
    stretches: list[Stretch], run: BurstTrace, first: int, last: int, off_line: bool
) -> list[tuple[Stretch, int]]:
    """The equilibria that the run dwells near, in order, each with the moment at which it is nearest."""
    slow = run.slow[first:last]
    fast = run.fast[first:last]
    resting = [stretch for stretch in stretches if not stretch.is_cycle]
    distances = np.full((len(resting) + 1, last - first), _NEAR)
    for row, stretch in zip(distances[1:], resting, strict=True):
        gaps = np.sqrt((((fast - stretch.at(slow, stretch.minimum)) / run.sizes) ** 2).mean(axis=1))
        row[:] = np.where(stretch.covers(slow) | off_line, gaps, np.inf)
    nearest = distances.argmin(axis=0)
    visits = []
    for index, stretch in enumerate(resting, start=1):
        if len(moments := np.flatnonzero(nearest == index)) > _DWELLING * len(nearest):
            visits.append((stretch, first + int(moments[distances[index, moments].argmin()])))
    return sorted(visits, key=lambda visit: visit[1])


def _cycle_like(stretches: list[Stretch], run: BurstTrace, first: int, last: int, off_line: bool) -> Stretch | None:
    """The stable cycle that has the extremes of the run between two spikes."""
    slow = run.slow[first:last].mean(keepdims=True)
    swing = run.fast[first:last, run.shown]
    best = None
    least = _NEAR * np.ptp(swing)
    for stretch in stretches:
        if stretch.is_cycle and stretch.covers(slow, (1 if off_line else _BEYOND_BRANCH) * np.ptp(run.slow)):
            low, high = (stretch.at(slow, side)[0, run.shown] for side in (stretch.minimum, stretch.maximum))
            if (gap := max(abs(low - swing.min()), abs(high - swing.max()))) < least:
                best = stretch
                least = gap
    return best


def _leaving(diagram: "xr.Dataset", stretch: Stretch, run: BurstTrace, moment: int, off_line: bool) -> Transition:
    """The end of a stretch that the slow variable passes, or all but reaches, next."""
    cycle = run.silence[1] - run.burst[0]
    ahead = run.slow[moment : moment + (1 if off_line else cycle)]
    inside = np.flatnonzero(stretch.covers(ahead))
    ahead = ahead[inside[0] :] if len(inside) else ahead
    room = np.array([ahead - stretch.slow[0], stretch.slow[-1] - ahead])
    outside = np.flatnonzero((room < 0).any(axis=0))
    side = int(room[:, outside[0]].argmin() if len(outside) else room.min(axis=1).argmin())
    state = "spiking" if stretch.is_cycle else "rest"
    if room[side].min() > (1 if off_line else _SHORT_OF_END) * np.ptp(run.slow):
        raise Unnamed(
            f"the slow variable never reaches the end of the fast subsystem's stable {state}. "
            "The run may not burst, or something else is slow too."
        )
    if not (labels := stretch.labels[side].split()):
        raise Unnamed(f"the branch of stable {state} ends at {stretch.slow[-side]:.7g} without a special point.")
    kind, detail = (str(diagram[name].sel(point=labels[0]).item()) for name in ("point_type", "point_detail"))
    names = {
        "fold": "circle" if "circle" in detail else "fold",
        "hopf": "subHopf" if detail == "subcritical" and not stretch.is_cycle else "Hopf",
        "cycle-fold": "fold cycle",
        "homoclinic": "homoclinic",
    }
    if kind not in names:
        raise Unnamed(f"stable {state} ends at a {kind} point ({labels[0]}), for which the scheme has no name.")
    return Transition(names[kind], labels[0], stretch.is_cycle)
