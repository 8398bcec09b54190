"""What one lane does alone: take a cell, look closely at a step, keep its appointments, and hand it in."""

import math

from isospike._compile.control import count, either, loop, routine, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, clip, maximum, minimum, select
from isospike._integrate import breakpoints, delays, moments, recurrence, resets, spikes, step_control, tangents
from isospike._integrate.calls import (
    call_model,
    copy,
    evaluate,
    evaluate_guards,
    fill,
    interpolate_state,
    look_back_all,
    transfer,
)
from isospike._integrate.layout import BLOCKS, Field, Lanes, Outcome
from isospike._integrate.steppers import STEPPERS, Step

TAKEN, DONE = 2, 0  # entries of Job.progress; entry 1 is the fraction of the latest run


def load_parameters(cell: Lanes, row: Value) -> None:
    job = cell.job
    copy(job.parameters, (job.given_parameters.after(row * job.parameters), cell.p))
    call_model(cell, job.prepare, [0], cell.packed.y, cell.packed.y)


@routine
def take_next_cell(cell: Lanes) -> None:
    job = cell.job
    for index in count(len(Field.names)):
        cell.fields[index] = 0
    row = job.progress[TAKEN].integer()
    with when(row < job.cells):
        job.progress[TAKEN] += 1
        cell.active, cell.cell, cell.number = 1, row.real(), job.given_numbers[row].real()
        cell.origin = cell.t = cell.pace_time = job.given_starts[row]
        load_parameters(cell, row)
        _begin_state(cell)
        _begin_stepping(cell)
        _begin_watching(cell)
        breakpoints.find_break(cell)
        _keep_appointments(cell)


def _begin_state(cell: Lanes) -> None:
    job, step = cell.job, cell.packed
    copy(job.size, (job.given_states.after(cell.row * job.size), step.y))
    fill(job.noises * job.nodes, 0, cell.p.after(job.noise_slot))
    fill(job.delays, 0, cell.cursor)
    breakpoints.pass_knots(cell)
    evaluate(cell, cell.t, step.y, step.k[0])
    call_model(cell, job.fire_at_start, [cell.t], step.y, step.y)
    evaluate(cell, cell.t, step.y, step.k[0])
    copy(job.base, (step.y, job.initials.after(cell.row * job.base)))
    evaluate_guards(cell, cell.t, step.y, step.scanned[0])
    copy(job.guards, (step.scanned[0], cell.guard_old))
    for e in count(job.resets):
        cell.starts_past = maximum(cell.starts_past, (cell.guard_old[e] >= 0).real())
    transfer(cell, (step.y, cell.y), (step.k[0], cell.k[0]))


def _begin_stepping(cell: Lanes) -> None:
    job = cell.job
    cell.bound = step_control.RUNAWAY * maximum(1, step_control.state_size(cell))
    cell.implicit, cell.patience, cell.stint = job.starts_implicit.real(), step_control.PATIENCE, -1
    cell.longest, cell.trend, cell.event_time = job.step, -math.inf, cell.t
    for term in count(job.delays):
        lag = cell.p[job.lag_slot + term]
        if not cell.design.discrete:
            cell.longest = select(lag > 0, minimum(cell.longest, lag), cell.longest)
        cell.outcome = select(lag >= 0, cell.outcome, Outcome.NEGATIVE_DELAY)
    if cell.design.method == "adaptive":
        block = select(job.tangents > 0, (job.duration - job.transient) / BLOCKS, math.inf)
        cell.longest = minimum(cell.longest, block)
    cell.h = cell.longest
    if cell.design.method == "adaptive":
        first = step_control.initial_step(cell)
        cell.h = minimum(cell.longest, first)
        for i in count(job.size):
            cell.outcome = select(abs(cell.k[0][i]) < math.inf, cell.outcome, Outcome.UNDEFINED)


def _begin_watching(cell: Lanes) -> None:
    job = cell.job
    recurrence.begin(cell)
    for detector in count(job.detectors):
        cell.trough[detector], cell.summit[detector] = cell.y[job.watched[detector]], math.nan
    fill(job.detectors, 0, cell.detected, cell.slope)
    fill(job.tangents, 0, cell.growth_log)
    fill(job.tangents, 1, cell.growth)
    fill(job.base, math.nan, cell.reviewed)
    cell.block_time, cell.review_time = math.inf, cell.t
    cell.sample = -1
    _advance_sample(cell)


def _advance_sample(cell: Lanes) -> None:
    cell.sample += 1
    cell.sample_time = math.inf
    with when(cell.sample.integer() < cell.job.samples):
        cell.sample_time = cell.origin + cell.job.sample_times[cell.sample.integer()]


def _write_sample(cell: Lanes, state: Array) -> None:
    job = cell.job
    entry = job.sample_values.after((cell.row * job.samples + cell.sample.integer()) * (job.sampled + job.outputs))
    copy(job.sampled, (state.after(job.first_sampled), entry))
    with when(job.outputs > 0):
        look_back_all(cell, cell.sample_time, state)
        call_model(cell, job.outputs_of, [cell.sample_time], state, entry.after(job.sampled))
    _advance_sample(cell)


@routine
def inspect_step(cell: Lanes, has_event: Value) -> None:
    """Interpolate an accepted step, and take from it whatever falls inside."""
    job, step, stepper = cell.job, cell.packed, STEPPERS[cell.design.method]
    stages = [(cell.k[number], step.k[number]) for number in stepper.dense_stages]
    transfer(cell, (cell.y, step.y), (cell.y_new, step.y_new), *stages)
    with when(cell.implicit.equals(0)):
        stepper.interpolate(Step.of(step))
    with when(has_event > 0):
        resets.locate(cell)
    with when(job.delays > 0):
        delays.remember(cell)
    spikes.locate(cell)
    finish = select(cell.fraction < 1, cell.t + cell.fraction * cell.taken, cell.t_new)
    with loop() as leave_if:
        leave_if(~(cell.sample_time < finish))
        _write_sample(cell, interpolate_state(cell, clip((cell.sample_time - cell.t) / cell.taken, 0, 1)))
    with when((cell.pending > 0) | cell.fraction.equals(0)):
        resets.truncate(cell)
    if cell.design.method == "adaptive":
        delays.limit_step(cell)


@routine
def attend(cell: Lanes) -> None:
    """Between steps: whatever has come due."""
    step_control.check_health(cell)
    with when(cell.outcome < Outcome.QUIET):
        is_break, is_knot = cell.t >= cell.break_time, cell.t >= breakpoints.next_knot(cell)
        with when((cell.pending > 0) | is_break | is_knot):
            with when(is_break):
                cell.t = maximum(cell.t, minimum(cell.end, cell.resume_time))
                breakpoints.find_break(cell)
            breakpoints.pass_knots(cell)
            resets.restart(cell)
            if not cell.design.discrete:
                spikes.across_jump(cell)
                _widen_ranges(cell)
            cell.pending = 0
        _keep_appointments(cell)
    with when(cell.outcome > Outcome.RUNNING):
        _hand_in(cell)
        take_next_cell(cell)


def _widen_ranges(cell: Lanes) -> None:
    """One step may span a whole cycle, and then the state after its reset is all that shows the swing."""
    for i in count(cell.job.base):
        cell.low[i], cell.high[i] = minimum(cell.low[i], cell.y[i]), maximum(cell.high[i], cell.y[i])
    spikes.follow(cell)


@routine
def _keep_appointments(cell: Lanes) -> None:
    job, record_start = cell.job, cell.origin + cell.job.transient
    with when(cell.recording.equals(0) & (cell.t >= record_start)):
        cell.recording, cell.block_time = 1, select(job.tangents > 0, cell.t, math.inf)
        cell.peak = cell.valley = cell.y[job.spike_state]
        moments.begin(cell)
    with loop() as leave_if:
        leave_if(cell.t < cell.block_time)
        tangents.note_growth(cell)
    with either(cell.t >= cell.end) as (finished, going):
        with finished:
            cell.outcome = select(cell.outcome.equals(Outcome.RUNNING), Outcome.FINISHED, cell.outcome)
        with going, when(cell.t >= cell.review_time):
            _review(cell)
    stop = minimum(select(cell.recording > 0, cell.end, record_start), breakpoints.next_knot(cell))
    cell.stop = minimum(stop, cell.break_time)
    wake = minimum(cell.stop, minimum(cell.review_time, cell.block_time))
    cell.wake = select(cell.outcome.equals(Outcome.RUNNING), wake, -math.inf)


def _review(cell: Lanes) -> None:
    """Notice a cell that has come to a standstill, and mark off the last two sixths of the run."""
    job, moved = cell.job, Variable(0.0)
    _notice_drift(cell)
    for i in count(job.base):
        motion = abs(cell.y[i] - cell.reviewed[i]) + (0 if cell.design.discrete else cell.h * abs(cell.k[0][i]))
        moved.value += motion / (1 + abs(cell.y[i]))
        cell.reviewed[i] = cell.y[i]
    is_still = moved.value + (cell.crest - cell.dip) / (1 + abs(cell.crest)) < 1e-5 + 100 * job.tolerance
    with when(job.stops_when_quiet & is_still & cell.outcome.equals(Outcome.RUNNING)):
        cell.outcome = Outcome.QUIET
    cell.review_time = recurrence.next_milestone(cell, cell.t)
    with when(cell.t < cell.origin + 0.9 * job.duration):
        cell.earlier_swing, cell.travel = cell.crest - cell.dip, 0
        cell.crest = cell.dip = cell.y[job.spike_state]


def _notice_drift(cell: Lanes) -> None:
    """A counter, a clock or an unwrapped phase keeps the whole state from ever repeating."""
    cell.drifter = 0
    for i in count(cell.job.base):
        rate = (cell.y[i] - cell.reviewed[i]) / (cell.t - cell.reviewed_time)
        cell.drift_count[i] = select(abs(rate - cell.drift[i]) < 0.2 * abs(rate), cell.drift_count[i] + 1, 0)
        cell.drift[i] = rate
        cell.drifter = select(cell.drift_count[i] >= 5, i.real() + 1, cell.drifter)
    cell.reviewed_time = cell.t


def _hand_in(cell: Lanes) -> None:
    job, row = cell.job, cell.row
    with when(cell.outcome.equals(Outcome.FINISHED)), loop() as leave_if:
        leave_if(cell.sample_time.equals(math.inf))
        transfer(cell, (cell.y, cell.packed.y))
        _write_sample(cell, cell.packed.y)
    for detector in count(job.detectors):
        spikes.withdraw_unconfirmed(cell, detector)
    for size, source, target in (
        (len(Field.names), cell.fields, job.reports),
        (job.size, cell.y, job.finals),
        (job.base, cell.reviewed, job.reviewed),
        (job.detectors, cell.detected, job.detection_counts),
        (job.groups * job.group_size, cell.moments, job.moment_sums),
    ):
        copy(size, (source, target.after(row * size)))
    job.progress[DONE] += 1
    job.progress[1] = 0
