"""White noise, as a normal draw over the root of the step, held for that step.

A draw is a hash of the seed, the cell's number, the step and the channel, so no lane or thread can change it.
"""

import math

from isospike._compile import elementary
from isospike._compile.control import count, routine
from isospike._compile.values import Value, maximum, sqrt
from isospike._integrate.state.lanes import Lanes

_GOLDEN = 0x9E3779B97F4A7C15


def scramble(bits: Value) -> Value:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return bits ^ (bits >> 31)


def uniform(bits: Value) -> Value:
    """In (0, 1]."""
    return 2 - ((scramble(bits) >> 12) | 0x3FF0000000000000).reinterpreted()


@routine
def draw_noise(batch: Lanes) -> None:
    job = batch.job
    stream = scramble(scramble(job.seed + _GOLDEN) + batch.number.integer() * _GOLDEN)
    key = scramble(stream + batch.attempts.integer() * _GOLDEN)
    variance = 1 / maximum(1e-12 * batch.step_size.longest, batch.taken)
    for channel in count(job.noises * job.nodes):
        size, turn = (uniform(key + (channel * 2 + part) * _GOLDEN) for part in (1, 2))
        radius = sqrt(-2 * variance * elementary.log(size))
        batch.p[job.noise_slot + channel] = radius * elementary.cos(2 * math.pi * turn)
