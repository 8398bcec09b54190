"""The states and outputs at given times."""

import math

from isospike._compile.control import count, either, loop, when
from isospike._compile.memory import Array
from isospike._compile.values import clip, select
from isospike._integrate.equations.calls import call_model, interpolate_state, look_back_all, transfer
from isospike._integrate.state.job import Entry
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
        within = (lane.given(Entry.SAMPLE_UNIT) * lane.job.sample_times[samples.index.integer()]).rounded()
        samples.time = lane.origin + (select(lane.job.samples_from_end, lane.duration, lane.transient) + within)


def _write(lane: Lanes, state: Array) -> None:
    job, samples = lane.job, lane.samples
    entry = job.sample_values.after((lane.row * job.samples + samples.index.integer()) * job.columns)
    outputs = lane.packed.samples.outputs
    with when(job.samples_outputs):
        look_back_all(lane, samples.time, state)
        call_model(lane, job.outputs_of, [samples.time], state, outputs)
    for column in count(job.columns):
        i = job.sampled[column]
        with either(i < job.size) as (of_state, of_output):
            with of_state:
                entry[column] = state[i]
            with of_output:
                entry[column] = outputs[i - job.size]
    _advance(lane)
