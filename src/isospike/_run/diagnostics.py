"""What a result should say about itself: runs that failed, verdicts that are unsure, settings that mislead."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from isospike._integrate.state.outcome import Outcome
from isospike._measures.base import Columns
from isospike._measures.lists import Flags
from isospike._model.computed import followers
from isospike._model.model import Model
from isospike._model.orders import is_fractional
from isospike._model.parts import FIXED_STEP_METHODS
from isospike._model.places import has_places
from isospike._run import protocol
from isospike._run.analysis import Analysis
from isospike._run.deciding import Decision
from isospike._run.delayed_records import TOO_FEW_LAGS
from isospike._run.options import Settings
from isospike._run.other_nodes import has_unheard_nodes, stand_ins
from isospike._run.reading import Runs
from isospike._run.spike_choice import LOW_RIPPLE
from isospike._run.systems import differs_between_nodes
from isospike._run.verdict import MAP_STILL, STILL

#: A fixed step is reported from this error in one step, and unsettled runs from this share of a sweep.
COARSE_ERROR, UNSETTLED_SHARE = 1e-2, 0.1

# Each mark that a run can get, and what is then said of the runs that have it. Stores keep the marks' names.
_FAILURES = {
    Outcome.UNDEFINED: "an equation had no finite value, as from 0/0 or the root or logarithm of a negative number. "
    "Check the start and the parameters",
    Outcome.STEP_TOO_SMALL: "the step shrank to nothing, as at a pole or at the edge of a function's domain. "
    "Check the equations there",
    Outcome.STALLED: "the solver slowed to a crawl, as when a state slides along a switch that cannot be followed. "
    "Write the switch as a steep sigmoid",
    Outcome.PILED_UP: "events pile up at a time that cannot be passed, as a ball's last bounces do. "
    "End the run before it with --time",
    Outcome.ENDLESS_EVENTS: "events set one another off without end. Check their conditions",
    Outcome.NEGATIVE_DELAY: "a delay was negative. Check its formula and its parameters",
    Outcome.TOO_LONG: "it would have taken days. Shorten --transient or --time",
}
_SAID = {
    "few exponents": "had no Kaplan-Yorke dimension, because the sum of the exponents found is not negative. "
    "Ask for more, as in --measure spectrum:20.",
    "few delays": f"had a record of under {TOO_FEW_LAGS} delays, too short for exponents or their errors. "
    "Lengthen --time.",
    "within delay": "ended too soon to show what may still be on its way through a delay, so the regime is only a "
    "best reading. Lengthen the run to ten delays or more.",
    "delayed pulse": "may have failed only through the exponents, which cannot be found where a departure shrinks "
    "by over 1e100 before a delay brings it back. Leave them out, or shorten the delay.",
    **{outcome.name: f"failed: {why}." for outcome, why in _FAILURES.items()},
    "past": "began at or beyond an event's threshold. An event fires only on a crossing: start below it with --init.",
    "stranded": "ended beyond an event's threshold, where it cannot fire again. Check that its reset leads back.",
    "changing": "had a stimulus that was not seen to end or to repeat, so the regime describes only the record. "
    "Choose the stretch with --transient and --time.",
    "missed": "ended long before a change of the stimulus. If that change is meant to come, reach it with --time.",
    "stuck": "stood still at an equilibrium that is unstable or only neutral. "
    "Start a little away from it with --init to see whether it holds.",
    "refined": "came out otherwise at a tighter tolerance, as a slow passage or a doubling can. "
    "The tighter result is given.",
    "solver": "depended on the solver's error, as slow passages do, and no tolerance settled the outcome. "
    "The tightest result is given.",
    "after": "fired, but came to rest after the stimulus last changed, and the regime describes that. For the "
    "response itself, end the run within it with --time.",
    "other node": "had no spikes in the node that is watched, so the regime and period are those of another, which "
    "spikes. Measures of spikes are still the silent node's: choose a node with --spike, as in V_2=THRESHOLD.",
    "unheard": "had nodes that swing widely but never cross the spike threshold, and so count as silent. "
    "If they spike, move the threshold with --spike.",
    "fading": "settled as far as a fractional order allows. The memory of the start fades as a power of time, so a "
    "run that lies just beside a bifurcation may yet cross it.",
    "cut": "had a cycle too long to list whole. Raise --keep.",
    "burst": "held no whole burst in the record. Lengthen --time.",
    "long burst": "held no whole burst among the spikes that were kept. Raise --keep.",
}
_DRIFT, _IDLE = "drift of ", "motion of "


@dataclass
class Tally:
    """Counts over any number of runs, and the extremes of those that did not spike. Tallies add up."""

    counts: Counter[str] = field(default_factory=Counter)
    peak: float = -math.inf
    valley: float = math.inf

    @staticmethod
    @np.errstate(all="ignore")
    def of(decision: Decision, columns: Columns, analysis: Analysis) -> "Tally":
        marks = dict(_marks(decision, columns, analysis))
        silent = marks["subthreshold"]
        low, high = (ends[silent, analysis.instruments.spike_row] for ends in decision.last.extremes())
        counts = Counter({name: int(mark.sum()) for name, mark in marks.items()})
        return Tally(counts, high.max(initial=-math.inf), low.min(initial=math.inf))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.counts + other.counts, max(self.peak, other.peak), min(self.valley, other.valley))

    def _share(self, name: str) -> str:
        return "The run" if self.counts["runs"] == 1 else f"{self.counts[name]:,} of {self.counts['runs']:,} runs"

    def notes(self, model: Model, settings: Settings) -> list[str]:
        counts, variable, threshold = self.counts, settings.spike.variable, settings.spike.threshold
        longer = "Raise --max-time" if settings.run_length != "given" else "Lengthen --transient"
        notes = [f"{self._share(mark)} {said}" for mark, said in _SAID.items() if counts[mark]]
        is_silent = counts["subthreshold"] and not counts["spiking"] and not counts["past"]
        if is_silent and threshold is not None and not self.valley < threshold <= self.peak:
            side = "above every peak" if threshold > self.peak else "below every trough"
            notes.append(
                f"No spikes: the threshold {threshold:g} lies {side} of {variable}, which oscillates between "
                f"{self.valley:.4g} and {self.peak:.4g}. Move it with --spike {variable}=THRESHOLD."
            )
        for mark in sorted(mark for mark in counts if counts[mark]):
            if mark.startswith(_DRIFT):
                notes.append(
                    f"{self._share(mark)} could not repeat, because '{mark.removeprefix(_DRIFT)}' drifts steadily. "
                    f"If it is only slow: {longer.lower()}. If it is a phase, name it in the model's angles."
                )
            if mark.startswith(_IDLE):
                name = mark.removeprefix(_IDLE)
                notes.append(f"{self._share(mark)} had no motion in {variable}, but in {name}. Give --spike {name}.")
        if counts["unsettled"] and model.noise:
            notes.append("With noise a run is never seen to settle, so its regime is only a best reading.")
        elif counts["unsettled"] > UNSETTLED_SHARE * counts["runs"]:
            notes.append(
                f"{self._share('unsettled')} had not been seen to settle, so the regime is only a best reading. "
                f"{longer} to confirm it."
            )
        if settings.method in FIXED_STEP_METHODS:
            if counts["coarse"]:
                notes.append(f"{self._share('coarse')} had errors above 1% in a single step. Reduce --step.")
            if counts[Outcome.DIVERGED.name]:
                notes.append(f"{self._share('DIVERGED')} diverged. A fixed step can cause that: try a smaller one.")
        return notes


def _marks(decision: Decision, columns: Columns, analysis: Analysis) -> Iterator[tuple[str, Flags]]:
    verdicts, runs, shape = decision.verdicts, decision.last, analysis.shape
    yield "runs", np.ones(len(runs), dtype=bool)
    for outcome in (*_FAILURES, Outcome.DIVERGED):
        yield outcome.name, runs.outcome == outcome
    yield "subthreshold", verdicts.are("subthreshold")
    yield "spiking", verdicts.are("periodic", "quasiperiodic", "chaotic", "irregular")
    yield "other node", stand_ins(decision) >= 0
    if analysis.needs.trains or analysis.needs.spike_counts or analysis.needs.trains_of:
        yield "unheard", has_unheard_nodes(runs)
    yield "past", decision.began_past
    yield "stranded", decision.ended_past
    yield "changing", decision.is_changing
    if shape.is_fractional:
        yield "fading", verdicts.settled & ~verdicts.are("rest", "diverged") & (runs.orders.min(axis=1) < 1)
    yield "refined", decision.is_refined
    yield "solver", decision.is_solver_bound
    # No step resolves the last of a noisy upstroke, nor needs to. The step for such a cell is checked beforehand.
    if not (shape.noises and shape.having("fires").any()):
        yield "coarse", (decision.record.worst_step_errors > COARSE_ERROR) & runs.is_sound
    if shape.is_open and analysis.settings.run_length != "given":
        yield "missed", protocol.is_missed(decision.record, analysis.settings.time) & runs.is_sound
        if not shape.discrete:
            yield "after", verdicts.are("rest") & _has_fired(decision.record, analysis) & ~decision.is_changing
    yield "cut", _is_cut(decision, columns, analysis)
    if analysis.has_delayed_exponents and analysis.settings.is_any_time_given:
        times = analysis.settings.time if analysis.needs.transverse else decision.record.record_times
        yield "few delays", (times < TOO_FEW_LAGS * runs.longest_lags) & runs.is_sound
    if shape.delayed_states and shape.tangents:
        yield "delayed pulse", runs.outcome == Outcome.STALLED
    if "kaplan_yorke" in columns:
        yield "few exponents", np.isnan(columns["kaplan_yorke"]) & np.isfinite(columns["lyapunov"])
    if "spikes_per_burst" in columns:
        is_firing = verdicts.are("irregular", "chaotic", "quasiperiodic") & (decision.attractor.firing().count > 0)
        has_none = is_firing & np.isnan(columns["spikes_per_burst"])
        has_overflowed = decision.attractor.firing().count > decision.attractor.request.keep
        yield "burst", has_none & ~has_overflowed
        yield "long burst", has_none & has_overflowed

    # A run that is not settled is put down to one cause.
    is_unexplained = (
        ~verdicts.settled & runs.is_sound & ~(decision.is_solver_bound | decision.is_changing | decision.ended_past)
    )
    if shape.delayed_states:
        yield "within delay", is_unexplained & runs.is_within_delay
        is_unexplained &= ~runs.is_within_delay
    states = runs.window(range(shape.base), runs.cells.is_compared)
    spiking = runs.window([analysis.instruments.spike_row])
    noise = STILL * runs.tolerances[:, None]
    is_stuck = is_unexplained & verdicts.are("rest") & (states.change <= noise * states.largest).all(axis=1)
    if shape.discrete:
        # A map has no solver's noise. While it moves at all, its fixed point has not been tested for stability.
        is_stuck &= (spiking.span <= MAP_STILL * spiking.largest)[:, 0]
    yield "stuck", is_stuck
    is_unexplained &= ~is_stuck
    is_idle = (spiking.span <= noise * spiking.largest) & (states.swings > 1) & (states.span > noise * states.largest)
    # Where another node's spike variable moves, that variable is the right one.
    is_own = np.arange(shape.base) // shape.nodes == analysis.instruments.spike_row // shape.nodes
    is_idle &= ~is_idle[:, is_own].any(axis=1, keepdims=True)
    is_drifting = states.is_drifting & ~np.isin(np.arange(shape.base) // shape.nodes, shape.stored_times)
    for cause, has_it in ((_IDLE, is_idle), (_DRIFT, is_drifting & (not shape.noises))):
        has_it &= (is_unexplained & verdicts.are("irregular"))[:, None]
        stems = np.where(has_it.any(axis=1), has_it.argmax(axis=1) // shape.nodes, -1)
        for stem in set(stems.tolist()) - {-1}:
            yield cause + shape.states[stem], stems == stem
        is_unexplained &= stems < 0
    yield "unsettled", is_unexplained


def _has_fired(record: Runs, analysis: Analysis) -> Flags:
    """More than once. Without a threshold, the ringing of a cell at rest has maxima too."""
    found, size = record.detections(0), record.window([analysis.instruments.spike_row]).largest
    is_large = (found.values - found.troughs > LOW_RIPPLE * size)[:, -2:].all(axis=1)
    return np.asarray((record.firing().count > 1) & (is_large | (analysis.settings.spike.threshold is not None)))


def _is_cut(decision: Decision, columns: Columns, analysis: Analysis) -> Flags:
    needs, periods = analysis.needs, decision.verdicts.period
    lists = any(name.partition("_")[0] in ("intervals", "maxima", "orbit", "section") for name in columns)
    longest = analysis.settings.keep if lists else analysis.request.keep - 1 if needs.spikes > 1 else math.inf
    return np.asarray((periods > longest) & (not analysis.is_single))


def setup_notes(model: Model, settings: Settings, varied: Collection[str] = ()) -> list[str]:
    """What can be said before anything has run."""
    notes = _trivial_synchrony(model, settings, varied)
    if (settings.repeats or 1) > 1 and not model.noise and not followers(model, ()):
        notes.append("Nothing in this model is random, so its repeats are all the same.")
    return notes


def inheritance_notes(model: Model, varied: Collection[str]) -> list[str]:
    if not is_fractional(model, varied):
        return []
    return [
        "With --inherit each cell takes only the state of the one before, and begins a new fractional memory there. "
        "This is not one run in which the parameter moves: for that, write the parameter as a function of t."
    ]


def _trivial_synchrony(model: Model, settings: Settings, varied: Collection[str] = ()) -> list[str]:
    network = model._network
    if not network or network.size < 2 or model.noise or settings.measure == ("transverse",):
        return []
    if any(differs_between_nodes(model, stem, varied) for stem in (*model.initial.stems, *network.per_node)):
        return []
    if has_places(model):
        return []
    return [
        "All nodes start identical, so any synchrony is trivial: they can stay together even where that is unstable. "
        f"Start one apart, as with --init {network.name(next(iter(model.equations)), network.size - 1)}=VALUE, "
        "or measure 'transverse'."
    ]
