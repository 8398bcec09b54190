"""Whether a fitted model explains a recording, or only follows it because it is pulled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from isospike._identify.fitting import Fit, Fitter
from isospike._identify.predictor import Lost, shares
from isospike._identify.problem import Floats
from isospike._identify.recording import Recording
from isospike._identify.uncertainty import persistence

#: A systematic residual below this share of the motion is within what a solver's own error can cause.
_TOLERATED = 0.003
#: A residual this many times its usual size has outliers.
_HEAVY = 1.5
_NUDGE, _PARTED, _ROWS_FOR_CHAOS = 1e-8, 1e-3, 100_000
_STRETCHES = 40
_LEVELS, _SLOPES = 8, 4
_SIGNIFICANT = 4.5
#: A smooth residual above this share of the motion is not taken for filtered noise.
_GROSS = 0.3


@dataclass(frozen=True)
class Verdict:
    failure: str = ""
    #: What can be said of the residual if there is no failure.
    remark: str = "is like noise"


def verdict_on(fitter: Fitter, fit: Fit, recording: Recording) -> Verdict:
    fitted, pulls = fitter.states(fit)[:, fitter.predictor.places], shares(recording, fit.gain)
    verdicts, bursty = [], bool(fit.gain) and _is_chaotic(fitter, fit)

    for column, known in enumerate(np.isfinite(recording.values).T):
        series = (values[known, column] for values in (fitted, recording.values, pulls))
        verdicts.append(_of_state(recording.times[known], *series, noise=fit.noise[column], bursty=bursty))
    worst = max(verdicts, key=lambda verdict: (bool(verdict.failure), verdict != Verdict()))
    if not worst.failure:
        return worst
    units = ", ".join(f"{name} in {unit}" for name, unit in recording.units.items() if unit)
    return Verdict(
        f"the model does not reproduce the recording: {worst.failure}. The estimates and their errors are "
        "unreliable. Check the other parameters (--set), the guesses, and the units"
        f"{f' ({units})' if units else ''}, which --scale converts."
    )


def _is_chaotic(fitter: Fitter, fit: Fit) -> bool:
    """Whether two free runs that start close together part within the recording's length."""
    piece = max(fitter.pieces, key=len)[:_ROWS_FOR_CHAOS]
    start = fit.starts[np.argmax([len(each) for each in fitter.pieces])]
    try:
        one, other = (
            fitter.predictor.states(piece, fit.estimates, start + shift * fitter.spread, 0.0) for shift in (0, _NUDGE)
        )
    except Lost:
        return False
    return bool((np.abs(one - other) > _PARTED * fitter.spread).any())


def _of_state(times: Floats, fitted: Floats, recorded: Floats, pulls: Floats, *, noise: float, bursty: bool) -> Verdict:
    """If `bursty`, noise alone can cause spells of error."""
    residual = recorded - fitted
    size, share = np.sqrt(np.mean(residual**2)), pulls.mean()
    if (systematic := _misfit(times, fitted, recorded, pulls, bursty)) > _TOLERATED:
        return Verdict(f"{min(systematic, 1):.1%} of the motion is a systematic residual")
    average = lfilter([0, share], [1, share - 1], recorded - recorded[0]) + recorded[0]
    if share and size > 0.97 * np.sqrt(np.mean((recorded - average) ** 2)):
        return Verdict("it predicts the next sample no better than a running average does")
    if size > max(_HEAVY * noise, _TOLERATED * recorded.std()):
        where = f"a few samples, most at t = {times[np.argmax(abs(residual))]:.6g}"
        if share or np.mean(residual[1:] * residual[:-1]) > 0.3 * size**2:
            return Verdict(f"it misses {where}, by far more than the noise")
        return Verdict(remark=f"is like noise but for {where}, which were taken for artefacts")
    if systematic:
        return Verdict(remark="is slight but systematic, so the standard errors may be too small")
    return Verdict()


def _misfit(times: Floats, fitted: Floats, recorded: Floats, pulls: Floats, bursty: bool) -> float:
    """The share of one state's motion that the model gets wrong, or 0 if its residual could be noise.

    Noise differs each time that the state passes a given level at a given speed. A wrong model errs alike.
    """
    residual, steps = recorded - fitted, np.diff(times)
    speeds = (fitted[1:] - (fitted + pulls * residual)[:-1]) / steps
    # A strong pull keeps the residual small by supplying the motion itself.
    supply = pulls.sum() / steps.sum() / max(np.sqrt(np.mean(speeds**2)), 1e-300)
    share_of_motion = max(supply, 1 / max(recorded.std(), 1e-3 * np.abs(fitted).max(), 1e-300))
    products = residual[1:] * residual[:-1]
    lasting = np.sqrt(max(products.mean(), 0.0))
    # Filtered noise is smooth too, but it is small and evenly spread, whereas a misfit gathers at the spikes.
    usual = np.median([part.mean() for part in np.array_split(products, min(_STRETCHES, len(products)))])
    gathers = not bursty and lasting**2 > 3 * usual
    if persistence(residual) > 2 and (gathers or share_of_motion * lasting > _GROSS):
        return float(share_of_motion * lasting)
    cells = _binned(fitted[1:], _LEVELS) * _SLOPES + _binned(speeds, _SLOPES)
    stretches = np.arange(len(cells)) * _STRETCHES // len(cells)
    sums = np.zeros((_STRETCHES, _LEVELS * _SLOPES))
    np.add.at(sums, (stretches, cells), residual[1:])
    agreement = (sums / np.maximum(np.bincount(cells, minlength=sums.shape[1]), 1)) @ sums.T
    np.fill_diagonal(agreement, 0)
    if agreement.sum() <= _SIGNIFICANT * np.sqrt(2 * (agreement**2).sum()):
        return 0.0
    systematic = np.sqrt(agreement.sum() / len(cells))
    return float(share_of_motion * systematic)


def _binned(values: Floats, count: int) -> NDArray[np.intp]:
    """Half by rank and half by value, so that both a spike and the wait for it are divided."""
    ranks = np.argsort(np.argsort(values)) / len(values)
    spread = (values - values.min()) / (np.ptp(values) or 1.0)
    return np.array(np.minimum((ranks + spread) * count / 2, count - 1), dtype=np.intp)
