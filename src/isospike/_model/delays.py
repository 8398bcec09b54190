"""The delayed values that a system of equations reads, and whether small departures from a run can be followed."""

from typing import TYPE_CHECKING

from isospike._errors import InputError
from isospike._model import functions as fn
from isospike._model.calculus import dependents, subexpressions
from isospike._model.functions import Expr

if TYPE_CHECKING:
    from isospike._model.symbolic import Equations


def is_varying(system: "Equations", delayed: Expr) -> bool:
    """Whether its lag depends on the time or the state."""
    return not delayed.args[1].free_symbols <= {*system.parameters}


def is_own(system: "Equations", delayed: Expr) -> bool:
    """The model itself reads it, and not only its tangents."""
    return delayed.args[0] in system.own_states and not isinstance(delayed, fn.DelayedRate)


def require_linearisable(system: "Equations") -> None:
    """A jump whose time depends on the state leaves an impulse in a departure's history, which cannot be kept."""
    if system.discrete:
        return
    parts = list(subexpressions(system.dynamics))
    delays = [part for part in parts if isinstance(part, fn.Delayed)]
    late = dependents(system.dynamics, delays)
    # In a coupling, a state's name is followed by the end of the edge.
    remembered = {delayed.args[0].name.split()[0] for delayed in delays}
    if any(isinstance(part, fn.Less | fn.LessEqual | fn.Floor | fn.Modulo) and part in late for part in parts):
        raise exponents_refusal("a switch depends on a delayed value. Write it as a steep sigmoid")
    for reset in (reset for reset in system.resets if not reset.at_start):
        if any(part in late for part in (reset.guard, *reset.values)):
            raise exponents_refusal("an event depends on a delayed value")
        for state, value in zip(system.states, reset.values, strict=False):
            if value != state and state.name in remembered and reset.guard.has(*system.states):
                raise exponents_refusal(
                    f"an event resets '{state.name}', and that jump comes back through a delay. "
                    "Delay a state that does not jump"
                )


def exponents_refusal(reason: str) -> InputError:
    return InputError(f"Lyapunov exponents do not apply to this model, because {reason}.")
