"""What a stimulus does in the course of time, read from the rates of a model in which time is a parameter."""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np

from isospike._equilibria.stimulus import HELD_TIME, WAVE_TIME, landmarks
from isospike._equilibria.vector_field import Array, VectorField
from isospike._model.model import Model

_EVEN_TIMES = 400  # besides those between the landmarks
_MOST_LANDMARKS = 60
_PROBES = 3
_NO_EFFECT = 1e-9  # relative to the greatest effect
_MOST_HARMONIC = 16  # the largest denominator in the ratio of two forcing periods
_MOST_WAVES = 100  # in one period of the whole forcing
_COARSE = 2000  # samples of a forcing period. With 8 times as many, a continuous forcing's steps shrink 8-fold


@dataclass(frozen=True)
class TimeCourse:
    """The `time` at which to hold the stimulus, and why; whether that matters; and whether it then oscillates."""

    time: float
    reason: str
    is_switched: bool
    has_waves: bool


def _rates(field: VectorField, times: dict[str, Any], p: Array | None = None) -> Array:
    """By time, probe and state."""
    x, own = field.probes(_PROBES)
    values = np.tile(field.values, (np.broadcast(*times.values(), [0]).size, 1, 1))
    for name, value in times.items():
        values[:, 0, field.place_of(name)] = value
    x = np.broadcast_to(x, (len(values), *x.shape))
    return np.nan_to_num(replace(field, values=values).rates(x, own if p is None else p), posinf=0, neginf=0)


def _varies(rates: Array) -> bool:
    return bool((np.ptp(rates, axis=0) > 1e-13 * np.abs(rates).max(axis=0)).any())


def time_course(field: VectorField, start: float, end: float) -> TimeCourse:
    """The last time at which the varied parameters act most, if they are switched at all; else the lasting state."""
    marks = np.array([0, *landmarks(field.derivatives.model)[-_MOST_LANDMARKS:]])
    edges = np.unique(np.append(np.add.outer(marks, marks), np.linspace(start, end, _EVEN_TIMES)))
    edges = edges[edges >= start]
    last = _lasting_time(field, end, edges[-1])
    times = np.append(edges[:-1] + np.diff(edges) / 2, last)
    times = np.unique(times[times <= last])
    # The waves are read at one time that is not round, so that they hide nothing and add nothing.
    moments = {HELD_TIME: times, WAVE_TIME: 0.7391 * end}
    action = np.ones(len(times))
    switched = []
    for name, direction in zip(field.parameter_names, np.diag(field.width), strict=True):
        middle = field.low + 0.5391 * field.width
        effects = np.abs(_rates(field, moments, middle + 0.3 * direction) - _rates(field, moments, middle))
        effect = (effects / (effects.max(axis=0) + 1e-300)).max(axis=(1, 2))
        if effect.min() < _NO_EFFECT * effect.max() and (action * effect).any():
            action *= effect
            switched.append(name)
    strongest = action >= (1 - 1e-6) * action.max()
    stop = np.flatnonzero(strongest)[-1]
    first = np.flatnonzero(~strongest[:stop]).max(initial=-1) + 1
    time = last if stop == len(times) - 1 else _round_between(times[first], times[stop])
    reason = f"while {' and '.join(switched)} {'act' if switched[1:] else 'acts'}" if switched else "at its end"
    waves = _rates(field, {HELD_TIME: time, WAVE_TIME: end * np.random.default_rng(0).uniform(size=_COARSE)})
    return TimeCourse(float(time), reason, _varies(_rates(field, moments)), _varies(waves))


def _lasting_time(field: VectorField, end: float, latest: float) -> float:
    """The end of a run; or later, if the stimulus has a last switch after that."""
    times = np.array([end, 2 * latest, 20 * latest])
    rates = _rates(field, {HELD_TIME: times, WAVE_TIME: 0.7391 * end})
    return float(times[1]) if _varies(rates) and not _varies(rates[1:]) else end


def _round_between(low: float, high: float) -> float:
    rounded = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))
    return next(value for value in rounded if abs(value - (low + high) / 2) <= (high - low) / 4)


def common_period(forced: Model, field: VectorField) -> Any:
    """The period of the forcing, in SymPy; or, as text, why continuation can use none.

    `field` is the same model with the time of its waves as a parameter.
    """
    from isospike._compile.function import compile_function
    from isospike._model.angles import waves_in
    from isospike._model.calculus import transform
    from isospike._model.forcing import forcing_periods
    from isospike._model.functions import TIME, Select
    from isospike._model.symbolic import equations

    system = equations(forced)
    if not (periods := forcing_periods(system)):
        return "is not periodic"
    p = field.probes(_PROBES)[1]
    points = [{**forced.parameters, **dict(zip(field.derivatives.varied, row, strict=True))} for row in p]
    arguments = [[point[symbol.name] for symbol in system.parameters] for point in points]
    values = compile_function(system.parameters, periods)(arguments)
    active = np.flatnonzero((np.isfinite(values) & (values > 0)).all(axis=0))
    if not len(active):
        return "is not periodic"
    ratios = values[:, active] / values[:, active[:1]]
    fractions = [Fraction(ratio).limit_denominator(_MOST_HARMONIC) for ratio in ratios[0]]
    if not np.allclose(ratios, np.array(fractions, dtype=float), rtol=1e-12, atol=0):
        return "has periods that are not in a fixed whole ratio"
    multiple = lcm(*(fraction.numerator for fraction in fractions))
    period = multiple * values[0, active[0]]
    waves = list(waves_in(system.dynamics, TIME, {*system.parameters}).values())
    if period > _MOST_WAVES * np.abs(compile_function(system.parameters, waves)(arguments[0])).min():
        return "has periods that are not in a fixed whole ratio"
    steps = [
        np.abs(np.diff(_rates(field, {WAVE_TIME: period * np.linspace(0.01, 1.01, count)}, p[0]), axis=0))
        for count in (_COARSE, 8 * _COARSE)
    ]
    coarse, fine = (each.max(axis=0) for each in steps)
    if ((fine > 0.8 * coarse) & (fine > _NO_EFFECT * fine.max())).any():
        return "jumps, and cycles need continuous equations, such as pulses of the form exp(20*(cos(w*t) - 1))"
    # The period must not vanish with the amplitude: the range may start there.
    return (
        multiple * transform([periods[active[0]]], lambda part: part.args[1] if isinstance(part, Select) else part)[0]
    )
