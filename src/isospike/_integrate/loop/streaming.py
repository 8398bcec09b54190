"""A large network's fixed steps, for as long as nothing else is needed. The step that needs more is left to the driver.

Such a step is bound by memory. So each part's rates go into the next stage while they are still in the first cache,
and into a running sum in place of a table for each stage, in the order that `wavefront` gives. The bits are the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from isospike._compile.control import Total, count, in_vectors, loop, routine, when
from isospike._compile.memory import Array, Variable
from isospike._compile.team import shared_parts
from isospike._compile.values import Value, minimum
from isospike._integrate.equations.calls import call_model, evaluate, send
from isospike._integrate.loop import steps
from isospike._integrate.state.lanes import END, Lanes
from isospike._integrate.state.parts import ROW_WIDTH, Part, each_part
from isospike._integrate.stepping import step_size
from isospike._integrate.stepping.steppers import STEPPERS, FixedStep
from isospike._integrate.watching import screening, spikes, trains

#: The state, the running sum, and the next stage.
_Tables = tuple[Array, Array, Array]
#: Entering and leaving cost about as much as this many steps save.
_FEWEST_STEPS = 2
#: With more detectors than this beside the trains, nearly every step has a detection.
_MOST_DETECTORS = 16
#: The last stage follows the first at a distance of three parts.
_PARTS_AHEAD = 5


def coast(batch: Lanes) -> Value:
    """Returns whether the state has run away."""
    is_troubled = Array.local([0.0])
    job = batch.job
    is_plain = (job.guards + job.delays + job.noises + job.tangents).equals(0) & job.has_only_nodes
    is_plain &= (job.first_train <= _MOST_DETECTORS) & ~steps.is_accumulating(batch, batch.active > 0)
    limit = steps.plain_until(batch)
    with when(is_plain & (batch.t + _FEWEST_STEPS * batch.h < limit)):
        _coast(batch, limit, is_troubled)
    return is_troubled[0] > 0


@routine
def _coast(batch: Lanes, limit: Value, is_troubled: Array) -> None:
    job, method = batch.job, STEPPERS[batch.design.method]
    assert isinstance(method, FixedStep)
    # Three tables take turns as the state, the running sum that becomes the next state, and a stage. Two more do as
    # the rates at either end of the step, which only the detectors need.
    turning = (Lanes.y, Lanes.y_new, Lanes.past, Lanes.k[0], Lanes.k[END])
    addresses = [Variable(table.seen_in(batch).address) for table in turning]
    h = batch.taken = batch.h
    batch.fraction = 1
    for part in each_part(batch):
        for _, span in _spans(batch, part):
            _absorb(h, method, 0, batch.k[0], (batch.y, batch.y_new, batch.stage), span, batch.past)
    with loop() as leave_if:
        step = replace(batch, held={table: Array(each.value) for table, each in zip(turning, addresses, strict=True)})
        batch.t_new = batch.t + h
        leave_if((batch.t_new >= limit) | (is_troubled[0] > 0) | (job.cancel.shared(0) > 0))
        stages = _stages(step, method)
        for phase in count(job.phases):
            with when(phase.equals(job.screened_phase)):
                leave_if(screening.screen(step))
                batch.attempts += 1
            # A network that sends anything takes one stage in each phase.
            for level, stage in enumerate(stages):
                with when(phase.equals(level)):
                    send(batch, stage.t, stage.source)
            _take_phase(step, method, stages, phase, is_troubled)
        spikes.follow(replace(batch, held={Lanes.y: step.y_new}))
        batch.t = batch.t_new
        step_size.note_step(batch, batch.active > 0)
        for address, table in zip(addresses, (step.y_new, step.past, step.y, step.k[END], step.k[0]), strict=True):
            address.value = table.address
    state = Array(addresses[0].value).in_vectors(ROW_WIDTH)
    for i in batch.each_row():
        batch.vectors.y[i] = state[i]
    evaluate(batch, batch.t, batch.y, batch.k[0])


@dataclass(frozen=True)
class _Stage:
    """The rates at `source` are absorbed into `tables`."""

    number: int
    t: Value
    source: Array
    tables: _Tables


def _stages(step: Lanes, method: FixedStep) -> list[_Stage]:
    stages, source, target = [], step.stage, step.past
    for number, weights in enumerate(method.stages, 1):
        t = step.t_new if sum(weights) == 1 else minimum(step.t_new, step.t + sum(weights) * step.taken)
        stages.append(_Stage(number, t, source, (step.y, step.y_new, target)))
        source, target = target, source
    # The rates at the end of this step are the first stage of the next.
    return [*stages, _Stage(0, step.t_new, step.y_new, (step.y_new, step.past, step.stage))]


def _take_phase(step: Lanes, method: FixedStep, stages: list[_Stage], phase: Value, is_troubled: Array) -> None:
    job = step.job
    first_tasks = job.first_tasks.after(job.first_lists[phase])
    for place, thread in shared_parts(job.board, job.first_lists[phase + 1] - job.first_lists[phase]):
        for task in count(first_tasks[place + 1], first_tasks[place]):
            level, part = job.tasks[2 * task], Part.of(step, job.tasks[2 * task + 1])
            for number, stage in enumerate(stages):
                with when(level.equals(number)):
                    _take_stage(step, method, stage, part, thread)
            with when(level.equals(len(stages))):
                _keep(step, part)
                with when(~(_size(step, part) < step.health.bound)):
                    is_troubled[0] = 1


def _take_stage(step: Lanes, method: FixedStep, stage: _Stage, part: Part, thread: Value) -> None:
    job, h = step.job, step.taken
    # A thread writes the rates of all its parts to one place.
    rates = step.point.after(thread * job.part_size - part.first)
    call_model(step, job.rates, [stage.t, part.first.real(), part.end.real()], stage.source, rates)
    for stem, span in _spans(step, part):
        # Each stage fetches one table for the front of the wave, which would otherwise wait for them all.
        ahead = (step.y, step.y_new, step.past, step.stage)[stage.number].after(_PARTS_AHEAD * job.part_size)
        _absorb(h, method, stage.number, rates, stage.tables, span, ahead)
        if stage.number == 0:
            with when(job.is_watched[stem] > 0):
                for i, width in in_vectors(*span, ROW_WIDTH):
                    replace(step, span=width).k[END][i] = replace(rates, width=width)[i]


def _keep(step: Lanes, part: Part) -> None:
    trains.watch_step(step, part)
    with when(steps.follows_ranges(step)):
        for _, span in _spans(step, part):
            for i, width in in_vectors(*span, ROW_WIDTH):
                view = replace(step, span=width)
                for table in (step.motion.low, step.motion.high, step.motion.travel, step.anchor.low, step.anchor.high):
                    table.prefetch(i + step.job.part_size)
                steps.follow(view, i, view.y[i], view.y_new[i])


def _size(step: Lanes, part: Part) -> Value:
    total = Total((1, ROW_WIDTH))
    for _, span in _spans(step, part):
        for i, width in in_vectors(*span, ROW_WIDTH):
            total.add(abs(replace(step, span=width).y_new[i]))
    return total.value


def _spans(batch: Lanes, part: Part) -> Iterator[tuple[Value, tuple[Value, Value]]]:
    """A loop over the stems, with where a part begins and ends in each."""
    nodes = batch.job.nodes
    for stem in count(batch.job.size // nodes):
        yield stem, (stem * nodes + part.first, stem * nodes + part.end)


def _absorb(
    h: Value, method: FixedStep, number: int, rates: Array, tables: _Tables, span: tuple[Value, Value], ahead: Array
) -> None:
    for i, width in in_vectors(*span, ROW_WIDTH):
        ahead.prefetch(i)
        y, total, stage = (replace(table, width=width) for table in tables)
        rate, start = replace(rates, width=width)[i], y[i]
        term = method.weights[number] * rate
        slope = (total[i] + term if number else term).rounded()
        if number == len(method.stages):
            total[i] = start + h * slope
        else:
            stage[i] = start + h * (method.stages[number][number] * rate).rounded()
            total[i] = slope
