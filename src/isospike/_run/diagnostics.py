"""What a result should say about itself: runs that failed, verdicts that are unsure, settings that mislead."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from isospike._integrate.state.outcome import Outcome
from isospike._measures.evidence import Verdicts
from isospike._model.computed import followers
from isospike._model.model import Model
from isospike._model.parts import FIXED_STEP_METHODS
from isospike._run.analysis import Analysis
from isospike._run.options import Settings
from isospike._run.reading import Runs
from isospike._run.systems import differs_between_nodes

_FAILURES = {
    Outcome.UNDEFINED: "an equation had no finite value, as from 0/0 or the root or logarithm of a negative number. "
    "Check the start and the parameters",
    Outcome.STEP_TOO_SMALL: "the step shrank to nothing, as at a pole or at the edge of a function's domain. "
    "Check the equations there, or loosen --tolerance",
    Outcome.STALLED: "the solver stalled, as when a state slides along a switch or events pile up. "
    "Smooth the switch, or use --method rk4 with a --step",
    Outcome.ENDLESS_EVENTS: "events set one another off without end. Check their conditions",
    Outcome.NEGATIVE_DELAY: "a delay was negative. Check its parameters",
}
_DRIFT = "drift of "
_COARSE_ERROR = 1e-2
_UNSETTLED_SHARE = 0.1


@dataclass
class Tally:
    """Counts over any number of runs. Tallies of separate batches add up."""

    counts: Counter[str] = field(default_factory=Counter)
    peak: float = -math.inf
    valley: float = math.inf

    @staticmethod
    def of(runs: Runs, verdicts: Verdicts, analysis: Analysis) -> "Tally":
        swing, needs, shape = runs.swing(), analysis.needs, analysis.shape
        longest = analysis.keep if needs.spikes == 1 or needs.maxima or needs.iterates else None
        if analysis.keep and needs.spikes > 1:
            longest = longest or analysis.request.keep - 1
        is_stuck = verdicts.are("rest") & (swing.high - swing.low < 1e-6 * (1 + np.abs(swing.high)))
        drifters = np.where(verdicts.are("irregular"), swing.drifter, -1)
        marks = {
            "runs": np.ones(len(runs), dtype=bool),
            **{outcome.name: runs.outcome == outcome for outcome in (*_FAILURES, Outcome.DIVERGED)},
            **{_DRIFT + shape.states[i // shape.nodes]: drifters == i for i in {*drifters} - {-1}},
            "past": verdicts.are("rest") & runs.never_fired_from_past_a_guard & shape.is_autonomous,
            "stuck": ~verdicts.settled & is_stuck,
            "unsettled": ~verdicts.settled & ~is_stuck & ~verdicts.are("failed") & (drifters < 0),
            "subthreshold": verdicts.are("subthreshold"),
            "spiking": verdicts.are("periodic", "quasiperiodic", "chaotic", "irregular"),
            "coarse": (runs.worst_step_errors > _COARSE_ERROR) & ~verdicts.are("diverged"),
            "cut": verdicts.period > (longest or math.inf),
        }
        silent = marks["subthreshold"]
        counts = Counter({name: int(mark.sum()) for name, mark in marks.items()})
        return Tally(
            counts, swing.record_high[silent].max(initial=-math.inf), swing.record_low[silent].min(initial=math.inf)
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.counts + other.counts, max(self.peak, other.peak), min(self.valley, other.valley))

    def _share(self, name: str) -> str:
        return "The run" if self.counts["runs"] == 1 else f"{self.counts[name]:,} of {self.counts['runs']:,} runs"

    def notes(self, model: Model, settings: Settings) -> list[str]:
        counts, (variable, threshold) = self.counts, (settings.spike.variable, settings.spike.threshold)
        notes = [f"{self._share(o.name)} failed: {why}." for o, why in _FAILURES.items() if counts[o.name]]
        if counts["subthreshold"] and not counts["spiking"] and threshold is not None:
            side = "above every peak" if threshold > self.peak else "below every trough"
            if not self.valley < threshold <= self.peak:
                notes.append(
                    f"No spikes: the threshold {threshold:g} lies {side} of {variable}, which oscillates between "
                    f"{self.valley:.4g} and {self.peak:.4g}. Move it with --spike {variable}=THRESHOLD."
                )
        notes += [
            f"{self._share(key)} could not repeat, because '{key.removeprefix(_DRIFT)}' drifts steadily. If it is "
            "slow, lengthen --transient; if it is a phase or a clock, wrap it with an event."
            for key in sorted(counts)
            if key.startswith(_DRIFT)
        ]
        if counts["past"]:
            notes.append(
                f"{self._share('past')} began at or beyond an event's threshold and came to rest without firing. "
                "An event fires only on a crossing: start below it."
            )
        if counts["stuck"]:
            notes.append(
                f"{self._share('stuck')} stood still at an equilibrium that is unstable or only neutral. "
                "Start a little away from it to see whether it holds."
            )
        if counts["unsettled"] > _UNSETTLED_SHARE * counts["runs"]:
            notes.append(
                f"{self._share('unsettled')} had not been seen to settle, so the regime is only a best reading. "
                "Lengthen --transient to confirm it."
            )
        if settings.method in FIXED_STEP_METHODS and not model.noise:
            if counts["coarse"]:
                notes.append(f"{self._share('coarse')} had errors above 1% in a single step. Reduce --step.")
            if counts[Outcome.DIVERGED.name]:
                notes.append(f"{self._share('DIVERGED')} diverged. A fixed step can cause that: try a smaller one.")
        if counts["cut"]:
            notes.append(f"{self._share('cut')} had a cycle too long to list whole. Raise --keep.")
        return notes


def setup_notes(model: Model, settings: Settings, varied: Collection[str] = ()) -> list[str]:
    """What can be said before anything has run."""
    notes = _trivial_synchrony(model, settings, varied)
    if (settings.repeats or 1) > 1 and not model.noise and not followers(model, ()):
        notes.append("Nothing in this model is random, so its repeats are all the same.")
    return notes


def _trivial_synchrony(model: Model, settings: Settings, varied: Collection[str] = ()) -> list[str]:
    network = model._network
    if not network or network.size < 2 or model.noise or settings.measure == ("transverse",):
        return []
    if any(differs_between_nodes(model, stem, varied) for stem in (*model.equations, *network.per_node)):
        return []
    return [
        "All nodes start identical, so any synchrony is trivial: they can stay together even where that is unstable. "
        f"Start one apart, as with --init {network.names(next(iter(model.equations)))[-1]}=VALUE, "
        "or measure 'transverse'."
    ]
