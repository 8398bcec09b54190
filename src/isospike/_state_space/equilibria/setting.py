"""A model at one set of values, as a vector field with a unit for each state."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from isospike._equilibria.characteristic import Characteristic
from isospike._equilibria.delays import Expansion
from isospike._equilibria.equations import steady_equations
from isospike._equilibria.preparation import prepared
from isospike._equilibria.scales import Scales, natural_sizes
from isospike._equilibria.search import find_equilibria
from isospike._equilibria.subsystem import rebuilt
from isospike._equilibria.vector_field import Array, VectorField
from isospike._errors import InputError
from isospike._model.contents import parts_used
from isospike._model.flatten import flattened
from isospike._model.model import Model
from isospike._model.parts import Event
from isospike._model.syntax import Name
from isospike._model.toml_writer import arguments

#: The search and the cycle solver need a parameter to vary, so they get one that no equation uses.
IDLE = "idle__parameter"
IDLE_VALUE = np.array([0.5])

# Tuned on the built-in models and the problems in tests/state_space.
_LEAST_SHARE = 0.03  # of a state's natural size, and of its start: a start of 1e-6 says nothing about its unit
_MISJUDGED = 1e3  # times the natural size at an equilibrium
_AT_START = 1e-9  # of a unit


@dataclass(frozen=True)
class Setting:
    """`resets` are the events that states set off, which the field leaves out. `time` is that of a held stimulus."""

    field: VectorField
    scales: Scales
    #: Those that the search of continuation finds, nearest to the start first.
    first_roots: Array
    resets: tuple[Event, ...]
    time: float | None
    notes: list[str]

    @classmethod
    def of(
        cls,
        model: Model,
        analysis: str,
        *,
        frozen: Collection[str] = (),
        time: float | None = None,
        within: Mapping[str, tuple[float, float]] | None = None,
        takes_delays: bool = False,
    ) -> "Setting":
        smooth, resets = _without_resets(flattened(model))
        ready = prepared(
            smooth, {IDLE: (0.0, 1.0)}, analysis, frozen=frozen, time=time, within=within, takes_delays=takes_delays
        )
        field = ready.field
        if field.is_forced:
            raise InputError(
                f"{analysis} does not apply to this model, because it is forced periodically. "
                "For the unforced model, make the amplitude 0 with --set. "
                "To hold the forcing as it is at one time, add --freeze t --set t=0."
            )
        try:
            roots = np.array([z[:-1] for z in find_equilibria(field)[0]]).reshape(-1, field.size)
        except InputError:  # None of them is isolated, which is no obstacle here.
            roots = np.empty((0, field.size))
        return cls(field, _scales(field, roots), roots, resets, ready.time, ready.notes)

    def equations(self, x: Array) -> tuple[Array, Array]:
        """What vanishes at an equilibrium or a fixed point, and its Jacobian."""
        residual, jacobian = steady_equations(self.field, x[..., None, :], IDLE_VALUE)
        return residual, jacobian[..., : self.field.size]

    def jacobian(self, x: Array) -> Array:
        return self.field.linear(x, IDLE_VALUE)[1][..., : self.field.size]

    def is_on_a_delayed_corner(self, x: Array) -> bool:
        return self.field.has_delays and Expansion(self.field, x, IDLE_VALUE).is_on_a_corner(self.scales.at(x))

    def characteristic(self, x: Array) -> Characteristic:
        """Of a model with delays, in the states' units."""
        return Expansion(self.field, x, IDLE_VALUE).characteristic.in_units(self.scales.at(x))

    def distances(self, x: Array, others: Array) -> Array:
        """From `x`, in its units, and the short way round for an angle."""
        return np.asarray(np.abs(self.field.turns.shortest(others - x) / self.scales.at(x)).max(axis=-1))

    def allows(self, x: Array) -> Array:
        return self.field.readout.allows(x, self.scales.base)

    def describe(self, x: Array) -> str:
        readout = self.field.readout
        return ", ".join(
            f"{name} = {value:.6g}" for name, value in list(zip(readout.names, readout(x), strict=True))[:3]
        )


def _scales(field: VectorField, roots: Array) -> Scales:
    low, high = field.readout.box(field.derivatives.states)
    centre = np.clip(field.initial, low, high)
    natural = natural_sizes(field, centre, IDLE_VALUE)
    base = np.where(centre != 0, np.clip(np.abs(centre), _LEAST_SHARE * natural, natural), natural)
    for root in roots[:3]:
        # Where every gate is shut at the start, the equations look linear from there for a very long way.
        way = np.abs(root - centre)
        there = natural_sizes(field, root, IDLE_VALUE)
        is_misjudged = (base > _MISJUDGED * there) & (way > np.maximum(there, _AT_START * base))
        base = np.where(is_misjudged, np.minimum(base, way), base)
    base = np.maximum(base, _LEAST_SHARE * np.abs(centre))
    return Scales(centre, np.minimum(base, high - low), field.turns)


def _without_resets(model: Model) -> tuple[Model, tuple[Event, ...]]:
    states = set(map(Name, model.states))
    is_reset = [bool(states & set(parts_used(model, [event.when]))) for event in model.events]
    timed = [event for event, resets in zip(arguments(model).get("events", ()), is_reset, strict=True) if not resets]
    smooth = rebuilt(model, parameters={IDLE: float(IDLE_VALUE[0])}, events=timed)
    return smooth, tuple(event for event, resets in zip(model.events, is_reset, strict=True) if resets)
