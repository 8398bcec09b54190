"""Which state spikes, and what tells its spikes from ripples and from noise."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from isospike._integrate.request import Detector
from isospike._integrate.shape import Shape
from isospike._measures.evidence import Detections, Verdicts
from isospike._measures.lists import Flags, Floats
from isospike._run.instruments import winds
from isospike._run.reading import Runs
from isospike._run.verdict import MOST_STILL, STILL, TURNS_BACK, Window

#: What papers call a membrane potential, or a model's first and fastest variable: V, v2, Vs, x_1, u.
_POTENTIAL = re.compile(r"[vV]\w{0,5}|[xXuU]_?\d*")
MOST_CANDIDATES = 4
#: Of a network's other nodes, so many have their maxima listed. Of that many of a kind, a range stands for one.
_LISTED_NODES, _RANGED_NODES = 12, 200

#: A maximum is a ripple if it stays in the lower half of the range and rises by less than this share of it, or if it
#: rises by less than that share anywhere. The spikes on a burster's plateau rise by more. Tuned on published bursters.
LOW_RIPPLE, ANY_RIPPLE = 0.3, 0.02
#: A swing that has shrunk to this share from one window to the next says nothing of the attractor.
FADING = 0.7
#: A state is a burster's slow one if a rival swings this many times as often. A gate on a plateau does less.
SLOW = 4
#: Noise seldom reaches this share of the way from the lowest value to the top of a spike.
NOISY_LEVEL = 0.7
#: Dips below the threshold that are this many times deeper than the next shallower one are those between spikes.
#: Dips are looked at down to that share of the deepest.
DIP_GAP, SHALLOWEST_DIP = 2, 1 / 30

#: Peaks, and the troughs before them.
_ByRunAndNode = list[list[tuple[Floats, Floats]]]


def candidates(shape: Shape, typed: int) -> list[int]:
    """Of the first `typed` states of a node, the likeliest by the equations alone, best first."""

    def rank(stem: int) -> tuple[bool | int, ...]:
        role, is_angle = shape.roles[stem], stem in shape.angles
        return (
            not (role["is_held"] or role["is_counter"]),
            not is_angle,
            role["partners"] > 0 or stem in shape.firing,
            bool(_POTENTIAL.fullmatch(shape.states[stem])),
            stem in shape.firing,
            # Two more partners make a hub. One more is found in any small model.
            role["partners"] // 3,
            -stem,
        )

    return sorted(range(typed), key=rank, reverse=True)[:MOST_CANDIDATES]


def _listed_nodes(shape: Shape) -> list[int]:
    """Beside the first. Multiples of the golden ratio lie evenly, and in no one column of a lattice."""
    if shape.nodes <= _LISTED_NODES + 1:
        return list(range(1, shape.nodes))
    return sorted({1 + int(number * 0.6180339887 % 1 * (shape.nodes - 1)) for number in range(1, _LISTED_NODES + 1)})


def detectors_for(shape: Shape, stems: list[int]) -> tuple[Detector, ...]:
    """Of the maxima of each of these states, node by node. Noise would hide those of other nodes than the first."""
    others = [] if shape.noises and not shape.discrete else _listed_nodes(shape)
    return tuple(Detector(stem * shape.nodes + node) for node in (0, *others) for stem in stems)


@dataclass(frozen=True)
class _Maxima:
    """One run's maxima, and the troughs before them."""

    peaks: Floats
    troughs: Floats
    #: A large swing that stays low is neither: it is a ripple on its way to becoming a spike.
    is_ripple: Flags
    is_spike: Flags

    @staticmethod
    def of(nodes: list[tuple[Floats, Floats]], least_rise: float) -> "_Maxima":
        """From each node's peaks and troughs. A rise is a share of the widest range that any node has."""
        peaks, troughs = map(np.concatenate, zip(*nodes, strict=True))
        rises = (peaks - troughs) / max(highs.max() - lows.min() for highs, lows in nodes)
        is_low = peaks < troughs.min() + (peaks.max() - troughs.min()) / 2
        is_ripple = (is_low & (rises < LOW_RIPPLE)) | (rises < least_rise)
        return _Maxima(peaks, troughs, is_ripple, ~is_ripple & ~is_low)

    def as_ripples(self) -> "_Maxima":
        return replace(self, is_ripple=np.ones_like(self.is_ripple), is_spike=np.zeros_like(self.is_spike))

    def score(self, levels: Floats) -> Floats:
        """For each level, the share of the spikes that cross it, less that of the ripples; and 1 if any spike does."""
        crosses = (self.troughs < levels[:, None]) & (levels[:, None] < self.peaks)
        spikes, ripples = crosses[:, self.is_spike], crosses[:, self.is_ripple]
        return np.asarray(
            spikes.sum(axis=1) / max(1, self.is_spike.sum()) + spikes.any(axis=1) - 2 * ripples.any(axis=1)
        )


def choose(runs: Runs, verdicts: Verdicts, stems: list[int]) -> tuple[int, float | None]:
    """The state that fires in the most runs, given `detectors_for` these stems; and its threshold."""
    shape, (lows, highs) = runs.shape, runs.extremes()
    window = runs.window([stem * shape.nodes for stem in stems])
    is_lasting = _is_lasting(runs, verdicts, window) | verdicts.are("periodic")[:, None]
    late = runs.starts + runs.elapsed / 2
    maxima = [runs.detections(number) for number in range(len(stems))]
    swings = is_lasting & np.stack([(found.times >= late[:, None]).any(axis=1) for found in maxima], axis=1)
    swings |= (
        is_lasting
        & (window.span >= runs.turns[:, [stem * shape.nodes for stem in stems]])
        & np.isin(stems, shape.angles)
    )
    fires = [_firings(runs, stem, highs) for stem in stems]
    is_active = swings.sum(axis=0) > swings.sum(axis=0).max() / 2
    is_slow = _is_slow(shape, stems, np.where(swings, window.swings, 0).sum(axis=0))
    # Where no event fires, the equations' ranking stands unless its first choice is idle or slow.
    best = max(range(len(stems)), key=lambda i: (is_active[i], _is_better(i, stems, shape, fires), not is_slow[i], -i))
    stem, row = stems[best], stems[best] * shape.nodes
    # A map follows the range of one state only.
    ranged = range(row, row + (1 if shape.discrete else shape.nodes))
    lows, highs = lows[:, ranged], highs[:, ranged]

    if winds(shape, row) and (highs - lows >= runs.turns[:, [row]]).any():
        return stem, float(runs.turns[0, row] / 2)
    if (
        stem in shape.firing
        and stem not in shape.angles
        and np.ptp(levels := runs.firing_levels[:, shape.firing.index(stem)]) == 0
    ):
        return stem, float(levels[0])
    if shape.spikes_by_reset(stem):
        return stem, None
    if shape.noises and not shape.discrete:
        low, high = lows[runs.is_sound].min(initial=math.inf), highs[runs.is_sound].max(initial=-math.inf)
        return stem, _round_within(low + NOISY_LEVEL * (high - low), 0.05 * (high - low)) if high > low else None

    lasting = _other_nodes(runs, verdicts, row, range(best, len(runs.request.detectors), len(stems))[1:], late)
    _add_maxima(lasting, maxima[best], swings[:, best], late)
    if any(lasting) or swings[:, best].any():
        found = [_Maxima.of(nodes, ANY_RIPPLE) for nodes in lasting if nodes]
        if shape.periods and shape.roles[stem]["leaks"] and _POTENTIAL.fullmatch(shape.states[stem]):
            follows = (verdicts.period == 1) & np.isclose(verdicts.cycle_time, runs.forcing_periods, rtol=1e-3)
            found = _with_passive_responses(found, follows[[bool(nodes) for nodes in lasting]])
        return stem, threshold(found)
    if not _POTENTIAL.fullmatch(shape.states[stem]):
        return stem, None
    # Failing any lasting motion, a cell's spike on its way to rest may still have ripples after it.
    passing: _ByRunAndNode = [[] for _ in range(len(runs))]
    for number in range(best, len(runs.request.detectors), len(stems)):
        _add_maxima(passing, runs.detections(number), runs.is_sound, runs.starts)
    return stem, threshold([_Maxima.of(nodes, 0) for nodes in passing if nodes])


def _is_lasting(runs: Runs, verdicts: Verdicts, window: Window) -> Flags:
    is_clear = window.span > np.minimum(MOST_STILL, STILL * runs.tolerances[:, None]) * window.largest
    is_moving = (runs.is_sound & ~verdicts.are("rest"))[:, None]
    return np.asarray(is_moving & is_clear & (window.span > FADING * window.earlier_span))


def _add_maxima(listed: _ByRunAndNode, found: Detections, counts: Flags, since: Floats) -> None:
    marked = (found.times >= since[:, None]) & counts[:, None]
    for run in np.flatnonzero(marked.any(axis=1)):
        listed[run].append((found.values[run, marked[run]], found.troughs[run, marked[run]]))


def _other_nodes(runs: Runs, verdicts: Verdicts, row: int, detectors: range, since: Floats) -> _ByRunAndNode:
    """One threshold serves a whole network, in which the first node may spike while others only ripple, or not."""
    listed: _ByRunAndNode = [[] for _ in range(len(runs))]
    for number in detectors:
        _add_maxima(listed, runs.detections(number), runs.is_sound & ~verdicts.are("rest"), since)
    if not detectors or runs.shape.discrete:
        return listed
    rows = range(row, row + runs.shape.nodes)
    window, (lows, highs) = runs.window(rows), (ends[:, rows] for ends in runs.extremes())
    for run, is_lasting in enumerate(_is_lasting(runs, verdicts, window)):
        if is_lasting.any():
            ranges = lows[run, is_lasting], highs[run, is_lasting]
            listed[run] += _telling_ranges(*ranges, window.swings[run, is_lasting] > TURNS_BACK / 2)
    return listed


def _telling_ranges(lows: Floats, highs: Floats, turns_back: Flags) -> list[tuple[Floats, Floats]]:
    """Of the nodes that only ripple, and of those that surely spike, even if a wave has only just reached them."""
    shares = (highs - lows) / (highs - lows).max()
    is_low = highs < (lows.min() + highs.max()) / 2
    found = []
    for is_of_kind in (turns_back & (shares < np.where(is_low, LOW_RIPPLE, ANY_RIPPLE)), shares > 1 - LOW_RIPPLE):
        nodes = np.flatnonzero(is_of_kind)[np.argsort(highs[is_of_kind])]
        places = np.linspace(0, len(nodes) - 1, min(len(nodes), _RANGED_NODES)).astype(int)
        found += [(highs[[node]], lows[[node]]) for node in nodes[places]]
    return found


def _is_slow(shape: Shape, stems: list[int], swings: Floats) -> Flags:
    """A potential has only other potentials for rivals, and one that is reset has none."""
    is_named = np.array([bool(_POTENTIAL.fullmatch(shape.states[stem])) for stem in stems])
    is_rival = (is_named >= is_named[:, None]) & ~np.isin(stems, shape.angles)
    return np.asarray((is_rival & (swings > SLOW * swings[:, None])).any(axis=1) & ~np.isin(stems, shape.firing))


def _firings(runs: Runs, stem: int, highs: Floats) -> int:
    """In how many runs the state reached the level at which it is reset."""
    if stem not in runs.shape.firing:
        return 0
    levels = runs.firing_levels[:, runs.shape.firing.index(stem)]
    return int((highs[:, stem * runs.shape.nodes] >= levels - 1e-6 * abs(levels)).sum())


def _is_better(index: int, stems: list[int], shape: Shape, fires: list[int]) -> int:
    """Among cells that are alike, the one that fires."""
    is_alike = bool(_POTENTIAL.fullmatch(shape.states[stems[index]])) == bool(
        _POTENTIAL.fullmatch(shape.states[stems[0]])
    )
    return fires[index] * (is_alike and stems[0] in shape.firing and stems[index] not in shape.angles)


def _with_passive_responses(runs: list[_Maxima], follows: Flags) -> list[_Maxima]:
    """A cell that only follows its forcing, low in the range of the others, ripples, though it has no spike to show it.

    Where a run stays high as well, as in a double well, low is not below a threshold.
    """
    if not runs:
        return runs
    lows, highs = np.array([(run.troughs.min(), run.peaks.max()) for run in runs]).T
    middle = (lows.min() + highs.max()) / 2
    is_passive = follows & (highs < middle)
    if (lows > middle).any() or not (is_passive & (highs - lows < LOW_RIPPLE * (highs.max() - lows.min()))).any():
        return runs
    return [run.as_ripples() if passive else run for run, passive in zip(runs, is_passive, strict=True)]


def threshold(runs: list[_Maxima]) -> float | None:
    """A level that the spikes cross and the ripples do not; None if there are no ripples, or there is no such level."""
    if not any(run.is_ripple.any() for run in runs):
        return None
    levels = np.linspace(min(run.troughs.min() for run in runs), max(run.peaks.max() for run in runs), 202)[1:-1]
    scores = sum(run.score(levels) for run in runs)
    is_best = np.pad(scores >= np.max(scores) - 0.02 * len(runs), 1)
    firsts, ends = np.flatnonzero(np.diff(is_best)).reshape(-1, 2).T
    widest = np.argmax(ends - firsts)
    low, high = levels[firsts[widest]], levels[ends[widest] - 1]
    level = _round_within((low + high) / 2, max(high - low, levels[1] - levels[0]) / 4)
    # A run with large swings that the level misses would lose its period.
    spans = np.array([run.peaks.max() - run.troughs.min() for run in runs])
    is_missed = np.array([not ((run.troughs < level) & (level < run.peaks)).any() for run in runs])
    is_missed &= [not run.is_ripple.all() for run in runs]
    return None if (is_missed & (spans > LOW_RIPPLE * spans.max())).any() else level


def _round_within(value: float, reach: float) -> float:
    """The number with the fewest digits."""
    digits = -math.ceil(math.log10(reach)) - 1
    while abs(round(value, digits) - value) > reach:
        digits += 1
    return float(round(value, digits)) + 0.0


def hysteresis(runs: Runs, spikes: Detector) -> tuple[float, bool]:
    """How far a noisy state must fall between spikes: into the gap above the dips of noise, and if there is one."""
    dips = spikes.level - runs.detections(0).troughs[runs.is_sound]
    dips = np.sort(dips[dips > 0])
    deepest = (
        dips[-1] if len(dips) else spikes.level - runs.extremes()[0][runs.is_sound, spikes.state].min(initial=math.inf)
    )
    if not deepest > 0:
        return 0.0, True
    dips = np.concatenate([[SHALLOWEST_DIP * deepest], dips[dips > SHALLOWEST_DIP * deepest], [deepest]])
    gaps = np.flatnonzero(dips[1:] > DIP_GAP * dips[:-1])
    # A longer run has deeper dips of noise, so the depth lies nearer to the upper side of the gap.
    depth = dips[gaps[0]] ** (1 / 3) * dips[gaps[0] + 1] ** (2 / 3) if len(gaps) else deepest / 2
    return _round_within(depth, 0.05 * depth), bool(len(gaps))
