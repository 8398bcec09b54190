"""Which two states make the plane, and the model that is left when the others are frozen."""

from collections.abc import Collection, Mapping, Sequence

from isospike._equilibria.subsystem import rebuilt
from isospike._errors import InputError, listed
from isospike._model.contents import parts_used
from isospike._model.flatten import flattened
from isospike._model.model import Model
from isospike._model.syntax import Name
from isospike._state_space.equilibria.setting import Setting

_VOLTAGES = ("v", "vm", "v_1")


def plane_of(model: Model, variables: str | Sequence[str] | None, frozen: Collection[str] = ()) -> list[str]:
    """The state that runs across, and the one that runs up."""
    free = [name for name in model.states if name not in frozen]
    if len(free) < 2:
        raise InputError("a portrait needs two states, and this model has one free. Use `isospike equilibria`.")
    if not (chosen := listed(variables)):
        spiking = model._matches(model.spike.variable, model.initial) if model._has_spike else []
        # A v that is another state's rate is a velocity.
        named = [name for name in free if name.lower() in _VOLTAGES and name not in model.equations.values()]
        voltages = [*spiking, *named]
        return list(dict.fromkeys(name for name in [*voltages[:1], *free] if name in free))[:2]
    names = [name for each in chosen for name in model._resolve(each, "state")]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"a portrait takes two different states, as in --variables {free[0]},{free[1]}.")
    if held := [name for name in names if name in frozen]:
        raise InputError(f"'{held[0]}' cannot be both frozen and drawn.")
    return names


def planar_setting(
    model: Model, names: list[str], time: float | None, within: Mapping[str, tuple[float, float]]
) -> Setting:
    """Its unknowns are the `names`, in that order."""
    flat = flattened(model)
    frozen = [name for name in flat.states if name not in names]
    ordered = rebuilt(flat, equations={name: flat.equations[name] for name in (*names, *frozen)})
    setting = Setting.of(ordered, "`portrait`", frozen=frozen, time=time, within=within)
    if list(setting.field.derivatives.states) != names:
        raise InputError(
            f"{names[0]} and {names[1]} move only along a line, since one of them, or a sum of them, is constant. "
            "Choose other --variables."
        )
    for event in setting.resets:
        is_timed = Name("t") in parts_used(flat, [event.when, *event.assign.values()])
        if is_timed or event.assign.keys() - {*flat.states} or flat.discrete:
            raise InputError(
                f"a plane cannot show the event '{event.when}', which uses the time, changes a parameter or acts "
                "in a map. Use `isospike simulate` with --plot phase."
            )
    return setting
