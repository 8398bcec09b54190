"""What a result should say about itself: runs that failed, verdicts that are unsure, settings that mislead."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from isospike._integrate.layout import Outcome
from isospike._integrate.request import Reports
from isospike._measure.analysis import Analysis
from isospike._measure.regimes import Columns
from isospike._measure.settings import Settings
from isospike._measure.systems import differs_between_nodes
from isospike._model.model import Model
from isospike._model.parts import FIXED_STEP_METHODS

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
    def of(reports: Reports, columns: Columns, analysis: Analysis) -> "Tally":
        lane, regime, settings = reports.lane, columns["regime"], analysis.settings
        longest = analysis.keep if settings.wants("intervals", "maxima", "orbit") else None
        if analysis.keep and settings.wants("bursts"):
            longest = longest or analysis.request.keep - 1
        is_stuck = (regime == "rest") & (lane["crest"] - lane["dip"] < 1e-6 * (1 + np.abs(lane["crest"])))
        drifters = np.where(regime == "irregular", lane["drifter"], 0).astype(int)
        marks = {
            "runs": np.ones(len(lane), dtype=bool),
            **{outcome.name: lane["outcome"] == outcome for outcome in (*_FAILURES, Outcome.DIVERGED)},
            **{
                _DRIFT + analysis.shape.states[(i - 1) // analysis.shape.nodes]: drifters == i
                for i in {*drifters} - {0}
            },
            "past": (regime == "rest")
            & (lane["starts_past"] > 0)
            & (lane["event_time"] == lane["origin"])
            & analysis.shape.is_autonomous,
            "stuck": ~columns["settled"] & is_stuck,
            "unsettled": ~columns["settled"] & ~is_stuck & (regime != "failed") & (drifters == 0),
            "subthreshold": regime == "subthreshold",
            "spiking": np.isin(regime, ("periodic", "quasiperiodic", "chaotic", "irregular")),
            "coarse": (lane["worst_error"] > (_COARSE_ERROR / settings.tolerance) ** 2) & (regime != "diverged"),
            "cut": columns["period"] > (longest or math.inf),
        }
        silent = lane[marks["subthreshold"]]
        counts = Counter({name: int(mark.sum()) for name, mark in marks.items()})
        return Tally(counts, silent["peak"].max(initial=-math.inf), silent["valley"].min(initial=math.inf))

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


def trivial_synchrony(model: Model, settings: Settings, varied: Collection[str] = ()) -> list[str]:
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
