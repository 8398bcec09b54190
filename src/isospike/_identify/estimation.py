"""Identification from a recording: the search, the fit to all of it, and the verdict."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from isospike._errors import ComputationError, InputError
from isospike._identify import noise_bootstrap, signals, uncertainty
from isospike._identify.derivation import of_pulls
from isospike._identify.determinacy import LOOSEST, assess
from isospike._identify.findings import Findings, stopped_at_bounds
from isospike._identify.fitting import Fit, Fitter, gathered
from isospike._identify.predictor import Lost, Predictor
from isospike._identify.problem import Floats, InverseProblem
from isospike._identify.recording import FEWEST_ROWS, Recording
from isospike._identify.starts import likely_start, spun_up
from isospike._identify.verdict import Verdict, verdict_on
from isospike._progress import Progress

#: The first gain, times the recording's time scale. The others are tried if it leads to no good fit.
_FIRST_GAINS = (4.0, 0.5, 32.0)
_BLOCKS = 200
_SHORT = "the least squares stopped short of a minimum. Start again from these estimates."
_LOOSE = "the standard error exceeds a quarter of the value"
_AT_REST = "the drive is at rest, or sampled too sparsely: the recording shows no motion above its noise"


def from_recording(
    problem: InverseProblem,
    whole: Recording,
    transient: float,
    time: float | None,
    tolerance: float,
    method: str,
    progress: Progress,
) -> Findings:
    if problem.system.resets or problem.system.delays:
        raise InputError("a model with events or delays cannot be fitted to a recording.")
    recording = _selected(whole, transient, time)
    predictor = Predictor(problem, recording.observed, recording.stimulated, tolerance, method)
    passes = count(1)
    try:
        # Trial steps may overflow. They are rejected by their results.
        with np.errstate(all="ignore"):
            fitter, fit = _fitted(predictor, recording, lambda: progress(1 - 0.99 ** next(passes)))
            if fit.gain and not signals.is_at_rest(recording) and _is_sound(fitter, fit, recording):
                fitter = noise_bootstrap.weighted(fitter, fit)
                fit = fitter.polished(fitter.with_noise(fit), 12)
            findings = _judged(fitter, fit, recording)
    except Lost:
        raise ComputationError(
            "the synchronised model diverges on this recording. Check the guesses and the units (--scale)."
        ) from None
    settings = {
        "transient": transient,
        "time": time,
        "observed": recording.observed,
        "stimuli": recording.stimulated,
        "units": recording.units,
    }
    return replace(findings, settings=settings)


def _selected(recording: Recording, transient: float, time: float | None) -> Recording:
    start = recording.times[0] + transient
    end = np.inf if time is None else start + time
    part = recording[np.searchsorted(recording.times, start) : np.searchsorted(recording.times, end, "right")]
    if (rows := int(np.isfinite(part.values).sum(axis=0).min())) < FEWEST_ROWS:
        raise InputError(
            f"--transient and --time leave {rows} rows of a recording that runs from "
            f"t = {recording.times[0]:g} to {recording.times[-1]:g}, and a fit needs at least {FEWEST_ROWS}."
        )
    return replace(part, gaps=part.gaps[(part.gaps[:, 0] >= start) & (part.gaps[:, 1] <= end)])


def _fitted(predictor: Predictor, recording: Recording, tick: Callable[[], None]) -> tuple[Fitter, Fit]:
    scale, guesses = signals.time_scale(recording), predictor.problem.guesses
    working, resumptions = signals.working_part(recording, scale), signals.breaks(recording, scale)
    guess = Fit(guesses, np.empty(0), _FIRST_GAINS[0] / scale, np.empty(0))

    def prepared(part: Recording, guess: Fit) -> tuple[Fitter, Fit]:
        library = spun_up(predictor, part, guess.estimates, _FIRST_GAINS[0] / scale)
        pieces = signals.pieces(part, resumptions)
        starts = np.array([likely_start(predictor, piece, library, guess, 10 * scale) for piece in pieces])
        return Fitter(predictor, pieces, signals.magnitudes(library), tick), replace(guess, starts=starts)

    if signals.is_at_rest(recording):
        fitter, guess = prepared(recording, guess)
        return fitter, fitter.with_noise(guess)
    fitter, guess = prepared(working, guess)
    fit, pulled = _searched(fitter, guess, working, scale)
    if len(working) == len(recording):
        return fitter, fit
    pieces = signals.pieces(recording, resumptions)
    if len(pieces) > len(fitter.pieces):
        fitter, guess = prepared(recording, replace(fit, gain=guess.gain))
        return fitter, _searched(fitter, guess, recording, scale)[0]
    fitter, span = replace(fitter, pieces=pieces), 4 * (working.times[-1] - working.times[0])
    free = None if fit is pulled else fitter.released(pulled, span, start=fit)
    if free and _is_sound(fitter, free, recording):
        return fitter, free
    return fitter, fitter.polished(pulled, 12)


def _searched(fitter: Fitter, guess: Fit, recording: Recording, scale: float) -> tuple[Fit, Fit]:
    """The best fit, and the best that is pulled."""
    fits = []
    for gain in _FIRST_GAINS:
        with suppress(Lost):
            fits.append(fitter.descended(replace(guess, gain=gain / scale)))
            free = fitter.released(fits[-1], 100 * scale)
            # A pull predicts filtered noise, so it may leave less residual. Yet a free fit is more precise.
            for fit in filter(None, (free, fits[-1])):
                if _is_sound(fitter, fit, recording):
                    return fit, fits[-1]
    if not fits:
        raise Lost
    best = min(fits, key=fitter.badness)
    return best, best


def _is_sound(fitter: Fitter, fit: Fit, recording: Recording) -> bool:
    return not verdict_on(fitter, fit, recording).failure


def _free_run(fitter: Fitter, fit: Fit) -> Floats:
    pairs = zip(fitter.pieces, fit.starts, strict=True)
    return np.concatenate([fitter.predictor.free_run(piece, fit.estimates, start) for piece, start in pairs])


def _judged(fitter: Fitter, fit: Fit, recording: Recording) -> Findings:
    problem, sizes, known = fitter.predictor.problem, fitter.sizes(fit), fit.estimates.size
    states, blocks = fitter.states(fit), fitter.blocks(fit, sizes, _BLOCKS)
    errors = states[:, fitter.predictor.places] - recording.values
    factor = gathered(blocks, 1 + len(sizes))
    found = assess(factor[:, 1:], problem.names)
    standard = uncertainty.standard_errors(blocks, found.covariance, fitter.tether(fit), known, fitter.residuals(fit))
    changes, spreads = uncertainty.running_estimates(blocks, fitter.tether(fit), known)
    if signals.is_at_rest(recording):
        verdict, reasons = Verdict(), [_AT_REST] * known
    else:
        evenly = replace(fitter, trust=None)
        verdict, reasons = verdict_on(evenly, evenly.with_noise(fit), recording), found.reasons
        if not verdict.failure:
            standard = np.maximum(standard, noise_bootstrap.propagated_errors(fitter, fit))
        # An estimate that has shrunk far below its guess is judged by its own size.
        loose = standard > LOOSEST * np.maximum(np.abs(fit.estimates) / sizes[:known], 0.1)
        reasons = [reason or _LOOSE * bool(wide) for reason, wide in zip(reasons, loose, strict=True)]
    hidden = np.array([bool(reason) for reason in reasons])
    short = any(~hidden & (abs(changes[-1]) > np.maximum(standard, signals.FINEST)))
    standard *= sizes[:known]
    history = np.where(hidden | (spreads > LOOSEST), np.nan, fit.estimates + changes * sizes[:known])
    residual = np.sqrt(np.nanmean(errors**2, axis=0))
    levels = ", ".join(f"{value:.3g} in {name}" for name, value in zip(recording.observed, residual, strict=True))
    return Findings(
        estimates=fit.estimates,
        reasons=reasons,
        failure=" ".join(filter(None, (verdict.failure, stopped_at_bounds(problem, fit.estimates)))) or _SHORT * short,
        success=f"the residual (root mean square {levels}) {verdict.remark}.",
        derivation=of_pulls(recording.observed, fit.gain),
        variables={
            "standard_error": ("parameter", np.where(hidden, np.nan, standard)),
            "residual": ("observed", residual),
            "diverged_at": np.nan,
            "history": (("until", "parameter"), history),
            "history_error": (("until", "parameter"), spreads * standard / spreads[-1]),
            "recording": (("t", "observed"), recording.values),
            "fit": (("t", "state"), states),
            "free_run": (("t", "state"), _free_run(fitter, fit) if fit.gain else states),
            "error": (("t", "observed"), errors),
            "gaps": (("gap", "end"), recording.gaps),
        },
        coordinates={
            "t": ("t", recording.times, {"units": unit} if (unit := recording.units.get("t")) else {}),
            "until": [block.until for block in blocks],
            "state": problem.states,
            "observed": list(recording.observed),
        },
        settings={},
        notes=recording.notes,
    )
