"""Time in a model's text: events at fixed times become formulas, and formulas can be read at a held time."""

import math
from collections.abc import Collection

from isospike._equilibria.subsystem import rebuilt
from isospike._errors import InputError
from isospike._model.contents import parts_used
from isospike._model.model import Model
from isospike._model.parts import Event
from isospike._model.syntax import Apply, Name, Node, Number, parse, rewrite, signature, unparse, walk

#: The parameters that stand for t: in switches and ramps, and inside sin, cos and mod.
HELD_TIME = "t__held"
WAVE_TIME = "t__wave"

_TIME = Name("t")
_WAVES = ("sin", "cos", "mod")


def depends_on_time(model: Model) -> bool:
    return _TIME in parts_used(model, model.equations.values())


def without_events(model: Model, frozen: Collection[str], analysis: str) -> tuple[Model, list[str]]:
    """What events at fixed times assign to parameters, as formulas of t; and the states whose kicks are left out.

    A `frozen` name keeps its value whatever the events say.
    """
    if not model.events:
        return model, []
    values = {**model.initial, **model.parameters}
    # XPPAUT's files often hold a stimulus in a state that does not move.
    still = {name for name, text in model.equations.items() if parse(text) == Number(0) and not model.discrete}
    inputs = {*model.parameters, *still}
    formulas: dict[str, Node] = {}
    kicked = []
    for time, event in sorted(_timetable(model, frozen, analysis), key=lambda entry: entry[0]):
        assigned = {name for other in model.events for name in other.assign if name not in frozen}
        before = {Name(name): formulas.get(name, Number(values[name])) for name in assigned & inputs}
        for name, text in event.assign.items():
            if name in frozen:
                continue
            if name not in inputs:
                kicked.append(name)
            elif any(Name(state) in parts_used(model, [text]) for state in {*model.states} - inputs):
                raise _refusal(event, analysis)
            else:
                value = _replaced(parse(text), {**before, _TIME: Number(time)})
                formulas[name] = Apply("if", (Apply(">=", (_TIME, Number(time))), value, before[Name(name)]))
    definitions = {name: unparse(formula) for name, formula in formulas.items()} | dict(model.definitions)
    return rebuilt(model, without=formulas, definitions=definitions, events=[]), list(dict.fromkeys(kicked))


def _timetable(model: Model, frozen: Collection[str], analysis: str) -> list[tuple[float, Event]]:
    """The events that fire, with their times."""
    from isospike._model.calculus import directional
    from isospike._model.functions import TIME
    from isospike._model.symbolic import equations

    system = equations(model, as_typed=True)
    values = {symbol: model.parameters[symbol.name] for symbol in system.parameters}
    start = model.run.start or 0.0
    timetable = []
    for event, reset in zip(model.events, system.resets, strict=True):
        if all(name in frozen for name in event.assign):
            continue
        guard = reset.guard.subs(values)
        slope = directional([guard], {TIME: 1})[0]
        if guard.free_symbols - {TIME} or not slope.is_number or not slope.is_comparable:
            raise _refusal(event, analysis)
        at_start = float(guard.subs({TIME: start}))
        if reset.at_start and at_start == 0:
            timetable.append((start, event))
        elif not reset.at_start and at_start < 0 < slope:
            timetable.append((start - at_start / float(slope), event))
    return timetable


def _refusal(event: Event, analysis: str) -> InputError:
    return InputError(
        f"{analysis} does not apply to this model, because it has reset events: '{event.when}' resets "
        f"{', '.join(event.assign)}. For its orbit diagram, use `isospike sweep` with --measure intervals."
    )


def _replaced(formula: Node, replacements: dict[Name, Node]) -> Node:
    return rewrite(formula, lambda part: replacements.get(part, part) if isinstance(part, Name) else part)


def with_time_held(model: Model, time: float, in_waves: str) -> Model:
    """The model with HELD_TIME for t. Inside sin, cos and mod, t becomes the name `in_waves`, which may be "t"."""
    definitions = {signature(key)[0]: (signature(key)[1], parse(text)) for key, text in model.definitions.items()}
    timed = {
        name
        for name, (arguments, body) in definitions.items()
        if "t" not in (arguments or ()) and _TIME in parts_used(model, [unparse(body)])
    }

    def is_timed(formula: Node) -> bool:
        names = (part.name if isinstance(part, Name) else getattr(part, "head", "") for part in walk(formula))
        return any(name == "t" or name in timed for name in names)

    def held(formula: Node, clock: str) -> Node:
        # Definitions are written out wherever the t in them must be read otherwise than in their own text.
        if isinstance(formula, Name) and formula.name in timed and clock != HELD_TIME:
            return held(definitions[formula.name][1], clock)
        if not isinstance(formula, Apply) or not is_timed(formula):
            return Name(clock) if formula == _TIME else formula
        if formula.head in definitions:
            arguments, body = definitions[formula.head]
            return held(_replaced(body, dict(zip(map(Name, arguments or ()), formula.args, strict=True))), clock)
        inner = in_waves if formula.head in _WAVES else clock
        return Apply(formula.head, tuple(held(argument, inner) for argument in formula.args))

    def text_of(key: str, text: str) -> str:
        return text if "t" in (signature(key)[1] or ()) else unparse(held(parse(text), HELD_TIME))

    return rebuilt(
        model,
        parameters=dict.fromkeys([HELD_TIME] if in_waves == "t" else [HELD_TIME, in_waves], time),
        equations={name: text_of(name, text) for name, text in model.equations.items()},
        definitions={key: text_of(key, text) for key, text in model.definitions.items()},
    )


def formulas_with(model: Model, name: str) -> dict[str, str]:
    """The formulas in use whose own text has this name, each under the name of what it gives."""
    used = {getattr(part, "name", getattr(part, "head", "")) for part in parts_used(model, model.equations.values())}
    formulas = {signature(key)[0]: text for key, text in model.definitions.items() if signature(key)[0] in used}
    formulas |= {f"{state}'": text for state, text in model.equations.items()}
    return {key: text for key, text in formulas.items() if Name(name) in walk(parse(text))}


def landmarks(model: Model) -> list[float]:
    """The numbers and parameter values beside a held time: its switches are likely at these or at their sums."""
    parts = set(parts_used(model, formulas_with(model, HELD_TIME).values()))
    numbers = [part.value for part in parts if isinstance(part, Number)]
    numbers += [value for name, value in model.parameters.items() if Name(name) in parts]
    return sorted({abs(number) for number in numbers if math.isfinite(number)})
