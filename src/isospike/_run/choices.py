"""What neither the caller nor the model has chosen, chosen from a brief pilot run of a few cells.

Each choice is made once, for all cells of a sweep, and stands in the result's settings.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from isospike._integrate.control import Control
from isospike._integrate.request import AT_RESETS, Cells, Detector, Request
from isospike._integrate.state.job import Entry
from isospike._model.parts import Spike
from isospike._model.signals import name_of
from isospike._run import delayed_records, linear, protocol, spike_choice
from isospike._run.analysis import Analysis
from isospike._run.options import DEFAULT_STEP, Settings
from isospike._run.reading import Runs
from isospike._run.runner import Judged, Runner
from isospike._run.sampling import grid_for, round_down, swing_times

#: A pilot ends at the first review after this many steps: time for a few bursts. With noise, steps are shorter.
PILOT_STEPS, NOISY_PILOT_STEPS = 20_000, 400_000
#: In a large model it takes fewer, down to that many, so as to stay within this many steps of single states.
PILOT_WORK, FEWEST_PILOT_STEPS = 2e7, 500
#: A noisy pilot of this share of its steps will do if it shows that many spikes, clear of the noise.
BRIEF_PILOT, ENOUGH_SPIKES = 1 / 8, 100
_KEPT = 2048
SPIKE_CHOSEN = "Spikes were taken to be"

#: The step times the fastest rate, for errors of about 1e-4 and 5e-3 in a step.
STEP_RATES = {"rk4": 0.5, "euler": 0.1}
#: A noisy state that fires at a threshold steps by this share of its time constant. Against Siegert's formula, the
#: rate of a leaky integrator then errs by under 0.5%, and by about 1% at a step that is reported as coarse.
THRESHOLD_STEP_RATE = 3e-3
#: The usual step stays unless it is longer than that, or this many times shorter. That many times longer is reported.
WASTEFUL, COARSE = 300, 4

#: Samples resolve all but this share of a signal's variance, with so many to the shortest period in the rest.
UNRESOLVED_VARIANCE, SAMPLES_A_PERIOD = 1e-3, 4
_TRIAL_SAMPLES, _TRIAL_SWINGS = 2**14, 16

#: Takes an analysis, and gives the cells of its pilot.
PilotCells = Callable[[Analysis], Cells]


@np.errstate(all="ignore")
def chosen(analysis: Analysis, pilot_cells: PilotCells, control: Control) -> tuple[Analysis, list[str]]:
    """The analysis with every choice made, and what the result should say of them."""
    notes: list[str] = []
    for choose in (_step, _spike, _hysteresis, _time, _sample):
        settings, said = choose(_Pilot(analysis, pilot_cells, control))
        analysis = analysis if settings == analysis.settings else analysis.with_settings(settings)
        notes += said
    return analysis, notes


class _Pilot:
    def __init__(self, analysis: Analysis, cells: PilotCells, control: Control) -> None:
        self.analysis, self.settings, self.shape, self._cells = analysis, analysis.settings, analysis.shape, cells
        self.runner = Runner(analysis.engine, control.silent())

    def cells(self) -> Cells:
        return self._cells(self.analysis)

    def run(self, detectors: Sequence[Detector], share: float = 1) -> Judged:
        settings, shape = self.settings, self.shape
        steps = NOISY_PILOT_STEPS if shape.noises else PILOT_STEPS
        steps = min(steps, max(FEWEST_PILOT_STEPS, int(PILOT_WORK / shape.size)))
        may_stop = shape.is_memoryless and not shape.is_open
        request = Request(
            settings.method,
            settings.seed,
            is_open_ended=settings.run_length != "given" and not shape.is_open,
            stops_at_repeat=may_stop,
            stops_when_quiet=may_stop and linear.can_prove_rest(shape) and not shape.stored_times,
            detectors=detectors,
            keep=_KEPT,
            spike_state=detectors[0].state,
        )
        limit = settings.max_time or 1e4 * settings.time
        swings = PILOT_STEPS if shape.discrete else np.inf
        cells = self.cells().changed(most_steps=share * steps, most_time=limit, swings=swings)
        cells = cells.changed(starts_short=not shape.stored_times and not shape.delayed_states)
        if shape.protocol_times and settings.run_length != "given":
            ends = protocol.ends(self.runner.constants(cells), settings.time)
            cells = cells.changed(time=np.maximum(ends, settings.time))
        found = self.runner.judged(cells, request)
        # A run that seemed quiet only because it is slow gets a window as long as a usual run.
        if (rows := found.verdicts.are("rest") & ~found.verdicts.settled).any():
            found[rows] = self.runner.judged(
                cells[rows].changed(starts_short=0), replace(request, stops_when_quiet=False)
            )
        return found

    def sampled(self, cells: Cells, count: int, columns: tuple[int, ...]) -> Runs:
        """At even steps through each record."""
        settings = self.settings
        request = Request(settings.method, settings.seed, seeks_repeat=False, sampled=columns)
        cells = cells.changed(sample_unit=cells.entry(Entry.TIME) / count)
        return self.runner.run(cells, replace(request, sample_times=np.arange(1.0, count + 1)))


def _step(pilot: _Pilot) -> tuple[Settings, list[str]]:
    """A noisy model's step is fixed, so it has to suit the fastest motion."""
    settings, shape = pilot.settings, pilot.shape
    if not shape.noises or shape.discrete or not linear.can_linearise(shape):
        return settings, []
    cells = pilot.cells()
    suited = _suited_step(pilot, pilot.runner.constants(cells), None)
    # The start may lie where the model is slow, so the rates are read again along a brief run.
    for _ in range(2):
        step = min(suited, settings.time / 1000)
        trial = cells.changed(longest_step=step, transient=0, time=min(PILOT_STEPS * step, settings.time))
        runs = pilot.sampled(trial, 64, tuple(range(shape.base)))
        suited = _suited_step(pilot, runs, runs.samples) if runs.is_sound.any() else step / 10
    if not np.isfinite(suited):
        return settings, []
    if settings.is_step_given:
        advice = (
            f"The step {settings.step:g} is too coarse for this model with noise. Give --step {round_down(suited):g}."
        )
        return settings, [advice] * ((settings.step or 0) > COARSE * suited)
    return (settings if suited / WASTEFUL <= DEFAULT_STEP <= suited else replace(settings, step=round_down(suited))), []


def _suited_step(pilot: _Pilot, runs: Runs, samples: np.ndarray | None) -> float:
    shape = pilot.shape
    samples = runs.finals[:, None, : shape.base] if samples is None else samples
    is_known = np.isfinite(samples).all(axis=2)
    points = replace(runs.points()[np.nonzero(is_known)[0]], states=samples[is_known])
    rates = np.zeros(is_known.shape)
    rates[is_known] = abs(linear.modes(pilot.runner.engine, points)).max(axis=1)
    # The last of an exponential upstroke is fast without limit, and brief.
    fastest = np.quantile(rates, 0.9, axis=1).max()
    step = STEP_RATES[pilot.settings.method] / fastest
    firing = {*shape.firing, *filter(shape.spikes_by_reset, range(len(shape.roles)))}
    for stem in (stem for stem in firing if shape.roles[stem]["is_noisy"]):
        own = np.arange(shape.base) // shape.nodes == stem
        leaks = abs(linear.modes(pilot.runner.engine, replace(points, is_free=points.is_free & own))).max(axis=1)
        # Without a leak, the drift across the state's range sets the pace.
        drifts = abs(pilot.runner.engine.rates(points.cells, points.states[:, None])[:, 0] / points.sizes)[:, own]
        step = min(step, THRESHOLD_STEP_RATE / np.median(np.maximum(leaks, drifts.max(axis=1))))
    return float(step)


def _spike(pilot: _Pilot) -> tuple[Settings, list[str]]:
    settings, shape, analysis = pilot.settings, pilot.shape, pilot.analysis
    needs = analysis.needs
    if settings.is_spike_given or (shape.discrete and not (needs.finds_spikes or needs.samples)):
        return settings, []
    stems = spike_choice.candidates(shape, len(analysis.model.equations))
    found = pilot.run(spike_choice.detectors_for(shape, stems))
    stem, threshold = spike_choice.choose(found.runs, found.verdicts, stems)
    spike = Spike(name_of(analysis.model, shape.states[stem]), threshold)
    is_by_reset = threshold is None and shape.spikes_by_reset(stem)
    if spike == settings.spike and not is_by_reset:
        return settings, []
    if shape.discrete and not needs.finds_spikes:
        # Only a variable to sample was wanted, and its threshold plays no part.
        said = [f"{spike.variable} was taken for the spike variable. Choose another with --spike."]
        return replace(settings, spike=spike), said if spike.variable != settings.spike.variable else []
    what = (
        f"the {'resets' if is_by_reset else 'maxima'} of {spike.variable}"
        if threshold is None
        else f"where {spike.variable} rises through {threshold:g}"
    )
    return replace(settings, spike=spike), [f"{SPIKE_CHOSEN} {what}. Choose otherwise with --spike."]


def _hysteresis(pilot: _Pilot) -> tuple[Settings, list[str]]:
    settings, analysis = pilot.settings, pilot.analysis
    if not pilot.shape.noises or not analysis.instruments.detectors:
        return settings, []
    spikes = analysis.instruments.detectors[0]
    if spikes.level == AT_RESETS:
        return settings, []
    if settings.spike.threshold is None:
        is_rough = pilot.shape.roles[min(spikes.state, pilot.shape.base - 1) // pilot.shape.nodes]["is_noisy"]
        advice = (
            f"With noise every step can make a maximum. Count spikes with --spike {settings.spike.variable}=THRESHOLD."
        )
        return settings, [advice] * (is_rough and not pilot.shape.discrete)
    if spikes.winds:
        return settings, []
    for share in (BRIEF_PILOT, 1):
        runs = pilot.run((spikes,), share).runs
        depth, is_clear = spike_choice.hysteresis(runs, spikes)
        if is_clear and (spikes.level - runs.detections(0).troughs > depth).sum() >= ENOUGH_SPIKES:
            break
    doubt = (
        "No spikes stood clear of the noise in a trial, so those that are counted may be only its larger swings. "
        f"Give --spike {settings.spike.variable}=THRESHOLD."
    )
    return replace(settings, hysteresis=depth), [doubt] * (not is_clear and not settings.is_spike_given)


def _time(pilot: _Pilot) -> tuple[Settings, list[str]]:
    """Of a record for exponents with delays. After an automatic transient, each cell of a sweep has its own."""
    settings, shape, analysis = pilot.settings, pilot.shape, pilot.analysis
    has_own = settings.run_length == "auto" and not shape.is_open and not analysis.is_single
    if settings.is_any_time_given or has_own or not analysis.has_delayed_exponents:
        return settings, []
    if analysis.is_single:
        time = delayed_records.time_of_a_run(pilot.runner, pilot.cells(), settings.method)
    else:
        time = float(delayed_records.usual_times(pilot.runner.constants(pilot.cells())).max())
    return replace(settings, time=max(settings.time, time), is_any_time_given=True), []


def _sample(pilot: _Pilot) -> tuple[Settings, list[str]]:
    """A trace or a spectrum has one axis for all cells, so its spacing is the finest that any of them needs."""
    settings, instruments = pilot.settings, pilot.analysis.instruments
    shared = [name for sampling, name in pilot.analysis.needs.samples if grid_for(sampling, settings).spacing]
    if settings.is_sample_given or settings.discrete or not shared:
        return settings, []
    found = pilot.run(instruments.detectors[:1])
    found = found[found.runs.is_sound & ~found.verdicts.are("rest")]
    spacing = settings.time / 1000
    if len(found):
        lengths = _TRIAL_SWINGS * swing_times(found.runs, found.verdicts)
        cells = pilot.runner.onward(found.runs, lengths)
        samples = pilot.sampled(cells, _TRIAL_SAMPLES, tuple(instruments.columns(name)[0] for name in shared)).samples
        centred = np.nan_to_num(samples - samples.mean(axis=1, keepdims=True)) * np.hanning(_TRIAL_SAMPLES)[:, None]
        power = np.cumsum(abs(np.fft.rfft(centred, axis=1)) ** 2, axis=1)
        highest = np.maximum(_TRIAL_SWINGS, (power >= (1 - UNRESOLVED_VARIANCE) * power[:, -1:]).argmax(axis=1).max(1))
        spacing = float((lengths / highest).min()) / SAMPLES_A_PERIOD
    return replace(settings, sample=round_down(max(spacing, (settings.step or 0) * bool(pilot.shape.noises)))), []
