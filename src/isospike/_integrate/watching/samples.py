"""The states and outputs at given times."""

import math

from isospike._compile.control import loop, when
from isospike._compile.memory import Array
from isospike._compile.values import clip, select
from isospike._integrate.equations.calls import call_model, copy, interpolate_state, look_back_all, transfer
from isospike._integrate.state.lanes import Lanes


def begin(lane: Lanes) -> None:
    lane.samples.index = -1
    _advance(lane)


def take_from_step(lane: Lanes) -> None:
    finish = select(lane.fraction < 1, lane.t + lane.fraction * lane.taken, lane.t_new)
    with loop() as leave_if:
        leave_if(~(lane.samples.time < finish))
        _write(lane, interpolate_state(lane, clip((lane.samples.time - lane.t) / lane.taken, 0, 1)))


def take_at_end(lane: Lanes) -> None:
    with loop() as leave_if:
        leave_if(lane.samples.time.equals(math.inf))
        transfer(lane, (lane.y, lane.packed.y))
        _write(lane, lane.packed.y)


def _advance(lane: Lanes) -> None:
    samples = lane.samples
    samples.index += 1
    samples.time = math.inf
    with when(samples.index.integer() < lane.job.samples):
        samples.time = lane.origin + lane.job.sample_times[samples.index.integer()]


def _write(lane: Lanes, state: Array) -> None:
    job, samples = lane.job, lane.samples
    entry = job.sample_values.after((lane.row * job.samples + samples.index.integer()) * (job.sampled + job.outputs))
    copy(job.sampled, (state.after(job.first_sampled), entry))
    with when(job.outputs > 0):
        look_back_all(lane, samples.time, state)
        call_model(lane, job.outputs_of, [samples.time], state, entry.after(job.sampled))
    _advance(lane)
