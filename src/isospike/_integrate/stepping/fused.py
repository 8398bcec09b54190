"""A whole DOP853 step with a small model's equations written into it.

The driver's own step loops over the states and calls the model, which is a noticeable cost when the equations
are cheap. This is the same stepper doing the same arithmetic, with no calls and no loops.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from isospike._compile.control import Module, call, count
from isospike._compile.memory import Array
from isospike._compile.values import Value
from isospike._integrate.state.fields import Design
from isospike._integrate.state.job import Job
from isospike._integrate.state.lanes import Lanes
from isospike._integrate.stepping.steppers import DormandPrince, Step

if TYPE_CHECKING:
    from isospike._model.symbolic import Equations

_MOST_STATES, _MOST_OPERATIONS = 12, 120
_MOST_STATES_IN_ALL_LANES = 6  # beyond this, two registers for each value leave too few


def is_worthwhile(system: "Equations") -> bool:
    """Beside an exponential a call costs nothing, and twelve copies of one take long to compile."""
    from isospike._model.calculus import subexpressions

    if system.discrete or system.nodes > 1 or system.couplings or system.delays or len(system.states) > _MOST_STATES:
        return False
    parts = [part for part in subexpressions(system.rates) if part.args]
    is_arithmetic = not any(part.is_Function for part in parts)
    return is_arithmetic and sum(len(part.args) - 1 for part in parts) <= _MOST_OPERATIONS


def generate(module: Module, design: Design, size: int, rates: Callable[[Array, Value, Array, Array], None]) -> None:
    """`rates(p, t, y, out)` emits the equations."""
    width = design.lanes if size <= _MOST_STATES_IN_ALL_LANES else design.row_width
    with module.function("fused_step", 2) as (job, errors):
        batch = Lanes(Job(job), design)
        for part in count(design.lanes // width):
            lanes = replace(batch, index=part * width, lane_width=width)
            stage = Array.local([0.0] * size, width)
            step = replace(Step.of(lanes), stage=stage, rows=partial(range, size), evaluate=partial(rates, lanes.p))
            Array(errors, width, width)[part] = DormandPrince().attempt(step, lambda *_: None)
            for i in range(size):
                lanes.stage[i] = stage[i]


def attempt(batch: Lanes) -> Value:
    errors = Array.local([0.0], batch.width)
    call(batch.job.fused_step, Array(batch.job.address), errors)
    return errors[0]
