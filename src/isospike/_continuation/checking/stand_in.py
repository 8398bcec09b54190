"""The model that the engine runs in place of a field's own: the same motion, in a form that is quick to judge."""

from dataclasses import dataclass

import numpy as np

from isospike._equilibria.scales import Scales
from isospike._equilibria.subsystem import rebuilt
from isospike._equilibria.vector_field import Array, VectorField
from isospike._model.model import Model

# Tuned on Rössler's and Morris-Lecar's runaways.
_FARTHEST = 300  # times the distance over which a state changes the dynamics
_STIFFEST = 1e5  # times the fastest rate of decay in the middle; a rate function of a voltage gets there far sooner
_ESCAPE = 100  # the rate of flight from there, in typical rates
_PROBES = 8
_LIFT = 2**-7  # of a state's scale: times the tolerance, still far above the rounding of 1 + tanh
IS_LIFTED = "is__lifted"


@dataclass(frozen=True)
class StandIn:
    """The field's states are those of `model` times `linked`, less `lifts` first if its IS_LIFTED is 1."""

    model: Model
    linked: Array
    lifts: Array

    def is_inside(self, finals: Array) -> Array:
        """For rows of the model's states. Beyond the limits its equations are not the field's, and may even rest."""
        names = [name.removesuffix("__free") for name in self.model.states]
        low = np.array([self.model.parameters.get(f"{name}__low", -np.inf) for name in names])
        high = np.array([self.model.parameters.get(f"{name}__high", np.inf) for name in names])
        return np.asarray(((low < finals) & (finals < high)).all(axis=1))


def _typical_rate(scales: Scales) -> float:
    return scales.rate if scales.rate < np.inf else 0.0


def _box(field: VectorField, scales: Scales, reached: Array) -> Array:
    """The lower and the upper values beyond which each state is far away."""
    n = field.size
    p = field.low + field.width / 2
    farthest = _FARTHEST * scales.base * scales.room
    ladder = np.multiply.outer([-1, 1], np.geomspace(1e-4, 1, 20))[..., None] * farthest

    def fastest(x: Array) -> Array:
        return np.asarray(np.abs(np.einsum("...ii->...i", field.linear(x, p)[1][..., :n])).max(axis=-1))

    usual = np.fmax.reduce(fastest(np.array([scales.centre, field.initial])))
    is_stiff = fastest(scales.centre + ladder[..., None] * np.eye(n)) > _STIFFEST * (
        max(usual, _typical_rate(scales)) or np.inf
    )
    reach = np.where(is_stiff, np.abs(ladder), farthest).min(axis=1)
    offsets = field.turns.unwound(reached - scales.centre)
    reach = np.fmax(reach, 2 * np.array([-offsets.min(axis=0), offsets.max(axis=0)]))
    return np.asarray(field.turns.unwound(scales.centre) + reach * [[-1], [1]])


def _lifts(field: VectorField) -> Array:
    """Errors count against a state's own size, so the implicit method stalls in the rounding of a closed gate.

    Lifted off zero, it does not. A state that cannot leave zero, as a population, stays: its logarithm matters.
    """
    x, p = field.probes(_PROBES)
    at_zero = field.rates(x[:, None] * (1 - np.eye(field.size)), p[:, None])
    rates = np.einsum("...ii->...i", at_zero)
    lifts = _LIFT * (np.isfinite(rates) & (rates != 0)).any(axis=0)
    lifts[field.turns.pivots] = 0
    return np.asarray(lifts[: len(field.derivatives.model.states)])


def stand_in(field: VectorField, scales: Scales, reached: Array | None, time_scale: float) -> StandIn:
    """`reached` are states, a row each, that must not count as far away. With None, nothing does.

    The engine knows angles that turn alone, so a state that turns with another is replaced by its lag. A run that
    escapes can take millions of ever faster steps to diverge, so far away it is thrown out, with its rates held.
    """
    model = field.derivatives.model
    turns = field.turns
    names = model.states
    linked = np.eye(field.size)
    linked[turns.pivots] = turns.shifts / np.diag(turns.shifts[:, turns.pivots])[:, None]
    low, high = np.outer([-1e100, 1e100], np.ones(field.size)) if reached is None else _box(field, scales, reached)
    parameters = {"escape__rate": _ESCAPE * max(2 * np.pi / time_scale, _typical_rate(scales)), IS_LIFTED: 0.0}
    lifts = _lifts(field)
    angles = {}
    equations = {}
    definitions = {}
    for index, name in enumerate(names):
        if index in turns.pivots:
            equations[name] = model.equations[name]
            angles[name] = float(turns.shifts[turns.pivots.index(index), index])
            continue
        leaders = {names[pivot]: float(linked[pivot, index]) for pivot in turns.pivots if linked[pivot, index]}
        # The engine's tolerance is partly absolute, so its states are in units of their own scales.
        unit = linked[index, index] = parameters[f"{name}__unit"] = float(2 ** np.round(np.log2(scales.base[index])))
        parameters[f"{name}__low"] = low[index] / unit
        parameters[f"{name}__high"] = high[index] / unit
        free = f"({name}__free - {float(lifts[index])!r}*{IS_LIFTED})"
        held = f"max({name}__low, min({name}__high, {free}))"
        definitions[name] = f"{name}__unit*{held}" + "".join(
            f" + ({share!r})*{leader}" for leader, share in leaders.items()
        )
        lag = "".join(f" - ({share!r})*({model.equations[leader]})" for leader, share in leaders.items())
        equations[f"{name}__free"] = f"(({model.equations[name]}){lag})/{name}__unit + escape__rate*({free} - {held})"
    if field.discrete:
        return StandIn(model, np.eye(field.size), 0 * lifts)
    changed = {"equations": equations, "definitions": definitions | dict(model.definitions), "angles": angles}
    return StandIn(rebuilt(model, without=definitions, parameters=parameters, **changed), linked, lifts)
