"""What one lane does alone: take a cell, look closely at a step, keep its appointments, and hand it in."""

import math
from functools import partial

from isospike._compile.control import count, either, routine, when
from isospike._compile.values import Value, minimum, select, sqrt
from isospike._integrate.equations import delays
from isospike._integrate.equations.calls import call_model, copy, evaluate, fill, renew_passengers, transfer
from isospike._integrate.events import breakpoints, resets
from isospike._integrate.loop import reviews, varying_delays
from isospike._integrate.repeats import anchor
from isospike._integrate.state.fields import Field, Table, all_fields
from isospike._integrate.state.job import CELLS_DONE, CELLS_TAKEN, FRACTION_DONE, Entry
from isospike._integrate.state.lanes import Lanes
from isospike._integrate.state.outcome import Outcome
from isospike._integrate.stepping import health, rosenbrock, scales, step_size
from isospike._integrate.stepping.choice import stepper_of
from isospike._integrate.stepping.fractional import kernel
from isospike._integrate.stepping.steppers import Step
from isospike._integrate.watching import moments, motion, samples, screening, spikes, tangents, trains


def load_parameters(lane: Lanes, row: Value) -> None:
    job = lane.job
    copy(job.parameters, (job.given_parameters.after(row * job.parameters), lane.p))
    lane.p[job.step_slot] = sqrt(job.given_entries[row * len(Entry) + int(Entry.LONGEST_STEP)])
    call_model(lane, job.prepare, [0], lane.packed.y, lane.packed.y)


@routine
def take_next_cell(lane: Lanes) -> None:
    job = lane.job
    fill(len(Field.declared), 0, all_fields(lane))
    row = job.progress[CELLS_TAKEN].integer()
    with when(row < job.cells):
        job.progress[CELLS_TAKEN] += 1
        lane.active = 1
        lane.job_row = row.real()
        lane.number = job.given_numbers[row].real()
        lane.origin = lane.t = lane.given(Entry.START)
        lane.transient = lane.given(Entry.TRANSIENT)
        lane.duration = lane.transient + lane.given(Entry.TIME)
        lane.tolerance = lane.given(Entry.TOLERANCE)
        load_parameters(lane, row)
        _begin_state(lane)
        for part in (resets, scales, health, step_size, reviews, anchor, screening, spikes, tangents, motion, samples):
            part.begin(lane)
        if lane.design.fractional:
            kernel.begin(lane)
        if not lane.design.discrete:
            scales.guess(lane)
        breakpoints.find_break(lane)
        _keep_appointments(lane)


def _begin_state(lane: Lanes) -> None:
    job, step = lane.job, lane.packed
    copy(job.size, (job.given_states.after(lane.row * job.size), step.y))
    fill(job.noises * job.nodes, 0, lane.p.after(job.noise_slot))
    delays.begin(lane)
    breakpoints.pass_knots(lane)
    evaluate(lane, lane.t, step.y, step.k[0])
    call_model(lane, job.fire_at_start, [lane.t], step.y, step.y)
    renew_passengers(lane, lane.t, step.y)
    evaluate(lane, lane.t, step.y, step.k[0])
    copy(job.base, (step.y, job.initials.after(lane.row * job.base)))
    transfer(lane, (step.y, lane.y), (step.k[0], lane.k[0]))


@routine
def inspect_step(lane: Lanes, has_event: Value) -> None:
    """Interpolate an accepted step, and take from it whatever falls inside."""
    step, stepper = lane.packed, stepper_of(lane.design)
    stages = [(lane.k[number], step.k[number]) for number in stepper.dense_stages]
    transfer(lane, (lane.y, step.y), (lane.y_new, step.y_new), *stages)
    with when(lane.health.is_implicit.equals(0)):
        stepper.interpolate(Step.of(step))
    if lane.design.has_implicit:
        with when(is_implicit := lane.health.is_implicit > 0):
            rosenbrock.interpolate(lane, step.dense, is_implicit)
    with when(has_event > 0):
        resets.locate(lane)
    with when(lane.job.delays > 0):
        varying_delays.review_step(lane)
        delays.remember(lane)
    spikes.locate(lane)
    samples.take_from_step(lane)
    with when((lane.is_jumping > 0) | lane.fraction.equals(0)):
        resets.truncate(lane)
    if lane.design.adaptive:
        delays.limit_step(lane)


@routine
def attend(lane: Lanes) -> None:
    """Between steps: whatever has come due."""
    health.check(lane)
    with when(lane.outcome < Outcome.QUIET):
        is_break = lane.t >= lane.breaks.time
        with when((lane.is_jumping > 0) | is_break | (lane.t >= breakpoints.next_knot(lane))):
            with when(is_break):
                breakpoints.pass_break(lane)
            _jump(lane)
        _renew_passengers(lane)
        _keep_appointments(lane)
    with when(lane.outcome > Outcome.RUNNING):
        _hand_in(lane)
        take_next_cell(lane)


def _jump(lane: Lanes) -> None:
    breakpoints.pass_knots(lane)
    spikes.begin_jump(lane)
    resets.restart(lane, partial(spikes.inside_jump, lane))
    if not lane.design.discrete:
        spikes.across_jump(lane)
        # One step may span a whole cycle, and then the state after its reset is all that shows the swing.
        for i in count(lane.job.size):
            anchor.widen(lane, i, lane.y[i])
            motion.follow(lane, i, lane.y_new[i], lane.y[i])
        spikes.follow(lane)
        trains.follow(lane)
        scales.guess(lane)
    lane.is_jumping = 0


@routine
def _keep_appointments(lane: Lanes) -> None:
    _begin_record_if_due(lane)
    tangents.note_growth(lane)
    with when(lane.outcome.equals(Outcome.RUNNING)), either(lane.t >= lane.end) as (finished, going):
        with finished:
            reviews.reach_end(lane)
            _begin_record_if_due(lane)
        with going, when(lane.t >= lane.motion.next_review):
            reviews.review(lane)
    stop = minimum(select(lane.recording > 0, lane.end, lane.origin + lane.transient), breakpoints.next_knot(lane))
    if lane.design.fractional:
        # On the way to rest a step outgrows a window, whose swings could then not be compared with the last one's.
        stop = minimum(stop, lane.motion.next_review)
    lane.stop = minimum(stop, lane.breaks.time)
    due = minimum(lane.stop, minimum(lane.motion.next_review, lane.growth.next_note))
    lane.next_service_time = select(lane.outcome.equals(Outcome.RUNNING), due, -math.inf)


@routine
def _begin_record_if_due(lane: Lanes) -> None:
    with when(lane.recording.equals(0) & (lane.t >= lane.origin + lane.transient)):
        lane.recording = 1
        _renew_passengers(lane)
        for part in (tangents, moments, spikes):
            part.begin_record(lane)
        for i in count(lane.job.size, lane.job.first_passenger):
            lane.at_record[i] = lane.y[i]


def _renew_passengers(lane: Lanes) -> None:
    with when(lane.job.first_passenger < lane.job.size):
        transfer(lane, (lane.y, lane.packed.y))
        renew_passengers(lane, lane.t, lane.packed.y)
        transfer(lane, (lane.packed.y, lane.y))


def _hand_in(lane: Lanes) -> None:
    job = lane.job
    with when(lane.outcome.equals(Outcome.FINISHED)):
        samples.take_at_end(lane)
    delays.hand_in(lane)
    for detector in count(job.detectors):
        spikes.withdraw_unconfirmed(lane, detector)
    for size, source, target in (
        (len(Field.declared), all_fields(lane), job.fields),
        (job.slots, lane.p, job.reported_slots),
        (job.detectors, lane.detectors.highest, job.highest),
        (job.detectors, lane.detectors.count, job.detection_counts),
        (job.detectors, lane.detectors.earlier_count, job.earlier_counts),
        (job.detectors, lane.detectors.first_time, job.first_detections),
        (job.groups * job.group_size, lane.moments.sums, job.moment_sums),
    ):
        copy(size, (source, target.after(lane.row * size)))
    for number, table in enumerate(Table.reported):
        copy(
            job.size,
            (table.seen_in(lane), job.reported_tables.after((lane.row * len(Table.reported) + number) * job.size)),
        )
    job.progress[CELLS_DONE] += 1
    job.progress[FRACTION_DONE] = 0
