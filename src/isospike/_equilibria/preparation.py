"""From a model as it was published to a smooth, autonomous vector field whose equilibria are isolated."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from isospike._equilibria import delays, stimulus
from isospike._equilibria.conservation import conserved_sums, with_sums_held
from isospike._equilibria.readout import Readout
from isospike._equilibria.subsystem import rebuilt, with_frozen
from isospike._equilibria.time_course import common_period, time_course
from isospike._equilibria.vector_field import Ranges, VectorField
from isospike._errors import InputError
from isospike._model.contents import parts_used
from isospike._model.flatten import flattened
from isospike._model.model import Model
from isospike._model.orders import check_values, have_one_order, ordinary_if_whole, require_ordinary
from isospike._model.syntax import Apply, unparse

_USUAL_TIME = 1000.0  # of a run, where the model gives none


@dataclass(frozen=True)
class Prepared:
    """`notes` say how the field differs from the model. `time` is that at which a stimulus is held."""

    field: VectorField
    notes: list[str]
    time: float | None


def prepared(
    model: Model,
    vary: Ranges,
    analysis: str,
    *,
    frozen: Collection[str] = (),
    time: float | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
    takes_delays: bool = False,
) -> Prepared:
    """The field of the states that are not `frozen`. With `time`, every stimulus is held as it is then."""
    given = flattened(model)
    notes = []
    for part in () if takes_delays else parts_used(given, given.equations.values()):
        if isinstance(part, Apply) and part.head == "delay":
            raise InputError(
                f"{analysis} does not apply to this model, because it has delays: '{unparse(part)}'. "
                f"Write '{unparse(part.args[0])}' in its place to neglect the delay, or use `isospike sweep`."
            )
    model, kicked = stimulus.without_events(given, [*frozen, *vary], analysis)
    if kicked:
        notes.append(f"The events that kick {', '.join(kicked)} at fixed times are left out.")
    if model.noise:
        notes.append(f"The noise {', '.join(model.noise)} is left out.")
        model = rebuilt(model, noise=[], parameters=dict.fromkeys(model.noise, 0.0))
    model = with_frozen(model, frozen)
    check_values(model, dict(zip(vary, zip(*product(*vary.values()), strict=True), strict=True)))
    model = ordinary_if_whole(model, vary)
    names = model.states
    period = None
    if time is not None:
        model = stimulus.with_time_held(model, time, stimulus.HELD_TIME)
        vary = {stimulus.HELD_TIME if name == "t" else name: span for name, span in vary.items()}
    if model._has_delays:
        require_ordinary(model, analysis, "together with delays, its stability is not worked out", vary)
        delays.require_fixed_delays(model, analysis)
    if time is None and stimulus.depends_on_time(model):
        model, time, period = _with_stimulus_held(model, vary, given, analysis, notes)
    field = VectorField.of(model, vary, period)
    if sums := [each for each in conserved_sums(field) if have_one_order(model, [each.eliminated, *each.weights])]:
        notes.append(f"Conserved sums are held at their starting values: {'; '.join(map(str, sums))}.")
        field = VectorField.of(with_sums_held(model, sums), vary, period)
    if field.has_delays and not field.is_forced:
        delays.require_positive_delays(field)
    unknowns = field.derivatives.states
    readout = Readout.of(names, unknowns, {**given.bounds, **(within or {})})
    for each in sums:
        readout.matrix[:, names.index(each.eliminated)] = [-each.weights.get(name, 0) for name in unknowns]
        readout.offset[names.index(each.eliminated)] = each.total
    return Prepared(replace(field, readout=readout), notes, time)


def _with_stimulus_held(
    model: Model, vary: Ranges, given: Model, analysis: str, notes: list[str]
) -> tuple[Model, float | None, Any]:
    """The model with its switches held, the time of that if it matters, and the period of the forcing that is left."""
    start = given.run.start or 0.0
    end = start + (given.run.transient or 0) + (given.run.time or _USUAL_TIME)
    probe = stimulus.with_time_held(model, start, stimulus.WAVE_TIME)
    field = VectorField.of(probe, vary)
    course = time_course(field, start, end)
    if course.is_switched:
        where = ", ".join(list(stimulus.formulas_with(probe, stimulus.HELD_TIME))[:4])
        notes.append(
            f"The stimulus in {where} is held as it is at t = {course.time:.8g}, {course.reason}. "
            "To choose another time, add --freeze t, and give t a value with --set."
        )
    time = course.time if course.is_switched else None
    if not course.has_waves:
        return probe.with_values({stimulus.HELD_TIME: course.time}), time, None
    forced = stimulus.with_time_held(model, course.time, "t")
    field.values[field.place_of(stimulus.HELD_TIME)] = course.time
    period = "drives a map" if model.discrete else common_period(forced, field)
    if isinstance(period, str):
        name, text = next(iter(stimulus.formulas_with(forced, "t").items()))
        raise InputError(
            f"{analysis} does not apply to this model, because it depends on time: the forcing in "
            f"'{name} = {text.replace(stimulus.HELD_TIME, 't')[:100]}' {period}. "
            "To hold it as it is at one time, add --freeze t --set t=0."
        )
    return forced, time, period
