"""The engine's main loop. All lanes attempt a step together, each with its own time and step size.

Whatever is rare (a spike, an event, a finished cell) is left to a scalar routine for that one lane, so the
other lanes pay nothing for it and a cell's result cannot depend on its neighbours.
"""

from functools import partial

from isospike._compile.control import Module, count, either, loop, true_lanes, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import INTEGER, Value, constant, maximum, select
from isospike._integrate.equations.calls import copy, evaluate, evaluate_guards, fill, renew_passengers
from isospike._integrate.equations.noise import draw_noise
from isospike._integrate.events import resets
from isospike._integrate.loop import iterates, lifecycle
from isospike._integrate.repeats import anchor
from isospike._integrate.state.fields import Design
from isospike._integrate.state.job import Entry, Job
from isospike._integrate.state.lanes import END, Lanes
from isospike._integrate.stepping import fused, rosenbrock, step_size
from isospike._integrate.stepping.steppers import STEPPERS, Step
from isospike._integrate.watching import moments, motion, spikes, tangents


def generate_driver(design: Design) -> Module:
    module = Module()
    with module.function("run", 1) as (address,):
        batch = Lanes(Job(address), design)
        for index in count(design.lanes):
            lifecycle.take_next_cell(batch.one(index))
        with loop() as leave_if:
            active = batch.active > 0
            leave_if(~active.any() | (batch.job.cancel.shared(0) > 0))
            _advance(batch, active)
    with module.function("probe", 1) as (address,):
        _probe(Lanes(Job(address), design, constant(0, INTEGER)))
    return module


def _probe(lane: Lanes) -> None:
    """Each of a cell's `samples` states in `sample_values` is overwritten by its rates, and then its guards."""
    job, step = lane.job, lane.packed
    for row in count(job.cells):
        lifecycle.load_parameters(lane, row)
        fill(job.noises * job.nodes, 0, lane.p.after(job.noise_slot))
        for sample in count(job.samples):
            entry = job.sample_values.after((row * job.samples + sample) * (job.size + job.guards))
            copy(job.size, (entry, step.y))
            t = job.given_entries[row * len(Entry) + int(Entry.START)]
            evaluate(lane, t, step.y, entry)
            evaluate_guards(lane, t, step.y, entry.after(job.size))


def _advance(batch: Lanes, active: Value) -> None:
    job = batch.job
    if batch.design.discrete:
        iterates.coast(batch, active)
    _choose_span(batch)
    with when(job.noises > 0):
        draw_noise(batch)
        evaluate(batch, batch.t, batch.y, batch.k[0])
    resets.open_step(batch)
    accepted = _attempt(batch, active)

    counted = accepted & (batch.recording > 0)
    is_accumulating = (job.groups > 0) & counted.any()
    with when(is_accumulating & (batch.is_wide or batch.health.is_implicit.equals(0))):
        STEPPERS[batch.design.method].interpolate(Step.of(batch))
    has_event = resets.screen(batch)
    events = Array.local([has_event.real()], batch.width)
    is_suspect = spikes.screen(batch) | has_event | (batch.samples.time < batch.t_new) | (job.delays > 0)
    for index in true_lanes(accepted & is_suspect):
        lifecycle.inspect_step(batch.one(index), events.lane(index)[0])
    with when(is_accumulating):
        moments.accumulate(batch, counted)

    is_troubled = iterates.commit(batch, active) if batch.design.discrete else _commit(batch, accepted)
    resets.close_step(batch, accepted)
    spikes.follow(batch)
    tangents.orthonormalise(batch)
    is_due = (batch.t >= batch.next_service_time) | (batch.attempts >= batch.health.next_check)
    for index in true_lanes(active & (is_troubled | is_due)):
        lifecycle.attend(batch.one(index))


def _choose_span(batch: Lanes) -> None:
    batch.attempts += 1
    if batch.design.discrete:
        batch.taken = 1
        batch.t_new = batch.t + 1
    else:
        room = maximum(0, batch.stop - batch.t)
        lands = batch.h * (1 + 1e-6) >= room
        batch.taken = select(lands, room, batch.h)
        batch.t_new = select(lands, batch.stop, batch.t + batch.h)
    batch.fraction = 1


def _attempt(batch: Lanes, active: Value) -> Value:
    """Returns the lanes whose step is accepted."""
    explicit = partial(STEPPERS[batch.design.method].attempt, Step.of(batch), partial(resets.probe, batch))
    if batch.design.discrete:
        explicit()
        renew_passengers(batch, batch.t_new, batch.y_new)
        return active
    if not batch.design.adaptive:
        step_size.note_error(batch, explicit())
        return active
    chosen = Variable(0.0, batch.width)
    with either(batch.job.is_fused if batch.is_wide else batch.health.is_implicit > 0) as (special, usual):
        with special:
            chosen.value = fused.attempt(batch) if batch.is_wide else rosenbrock.attempt(batch)
        with usual:
            chosen.value = explicit()
    error = chosen.value
    accepted = active & (error <= 1)
    step_size.propose(batch, error, accepted)
    return accepted


def _commit(batch: Lanes, accepted: Value) -> Value:
    """Returns the lanes that are in trouble."""
    step = batch.vectors
    size = Variable(0.0, step.y.width)
    for i in count(step.rows):
        before = step.y[i]
        y = step.y[i] = select(accepted, step.y_new[i], before)
        motion.follow(step, i, before, y)
        step.k[0][i] = select(accepted, step.k[END][i], step.k[0][i])
        anchor.widen(step, i, y)
        size.value += abs(y)
    batch.t = select(accepted, batch.t_new, batch.t)
    step_size.note_step(batch, accepted)
    total = size.value if batch.is_wide else size.value.added_to(constant(0))
    return ~(total < batch.health.bound) | step_size.is_too_small(batch)
