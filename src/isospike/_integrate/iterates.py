"""The part of the main loop that is a map's own. An iterate costs so little that the loop itself must be lean."""

import math

from isospike._compile.control import count, loop, true_lanes, when
from isospike._compile.memory import Variable
from isospike._compile.values import Value, minimum, select
from isospike._integrate import recurrence, spikes, tangents
from isospike._integrate.calls import copy, evaluate
from isospike._integrate.distances import is_near_anchor
from isospike._integrate.layout import Lanes


def _screen(batch: Lanes) -> tuple[Value, Value]:
    """The lanes whose new iterate is near the anchor, and those in which it is out of bounds."""
    size, is_near = Variable(0.0, batch.width), Variable(batch.active > 0)
    for i in count(batch.job.base):
        size.value += abs(batch.y_new[i])
        is_near.value &= is_near_anchor(batch.y_new[i], batch.anchor[i], batch.reach)
    return is_near.value, ~(size.value < batch.bound)


def coast(batch: Lanes, active: Value) -> None:
    """Iterate for as long as no lane needs anything else, and leave the iterate that does to the full loop."""
    job = batch.job
    is_plain = (job.guards + job.delays + job.noises + job.detectors).equals(0) & (job.tangents <= 1)
    with when(is_plain & ~((job.groups > 0) & (active & (batch.recording > 0)).any())):
        due = minimum(minimum(batch.wake, batch.expiry), batch.sample_time) - batch.t
        free = select(active, minimum(due, batch.pulse - batch.attempts) - 1, math.inf)
        most, done = -(-free).largest_lane() if batch.is_wide else free, Variable(0.0)
        with loop() as leave_if:
            leave_if(done.value + 1 > most)
            evaluate(batch, batch.t, batch.y, batch.y_new)
            is_near, is_troubled = _screen(batch)
            leave_if((is_near | (active & (is_troubled | tangents.needs_rescaling(batch)))).any())
            copy(job.size, (batch.y_new, batch.y))
            batch.t += 1
            spikes.follow(batch)
            done.value += 1
        batch.attempts += done.value


def commit(batch: Lanes, active: Value) -> Value:
    """Returns the lanes that are in trouble."""
    is_near, is_troubled = _screen(batch)
    copy(batch.job.size, (batch.y_new, batch.y))
    batch.t = batch.t_new
    for lane in true_lanes(is_near | (active & (batch.t >= batch.expiry))):
        recurrence.visit_iterate(batch.one(lane))
    return is_troubled
