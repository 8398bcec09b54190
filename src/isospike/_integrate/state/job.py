"""One call of the driver: the model, the settings, and a row of inputs and results for each cell.

The driver is compiled once for all models. It learns their sizes from here, and calls their equations through
these addresses.
"""

from isospike._compile.records import Address, Flag, Integer, Integers, Real, Reals, Record

#: The entries of `Job.progress`. The fraction is that of the latest run.
CELLS_DONE, FRACTION_DONE, CELLS_TAKEN = range(3)


class Job(Record):
    tables, packed_tables = Address(), Address()
    cancel, progress = Integers(), Reals()

    # The model's functions. Each takes (times, states, parameters, results, extra).
    rates, wide_rates, guards_of, wide_guards_of = Address(), Address(), Address(), Address()
    prepare, fire_at_start, reset, guard_rates = Address(), Address(), Address(), Address()
    is_steady, history_of, outputs_of = Address(), Address(), Address()
    graph, fused_step, is_fused = Integers(), Address(), Flag()

    # Its sizes. `size` counts tangents and `base` does not; `rows` counts whole vectors of states.
    size, base, rows, nodes = Integer(), Integer(), Integer(), Integer()
    guards, resets, outputs, has_switches = Integer(), Integer(), Integer(), Flag()
    tangents, tangent_size = Integer(), Integer()
    # Its slots for parameters and other inputs: how many of each kind, and where they begin.
    parameters, noises, delays, scheduled, periods = Integer(), Integer(), Integer(), Integer(), Integer()
    noise_slot, delayed_slot, scheduled_slot = Integer(), Integer(), Integer()
    shift_slot, lag_slot, period_slot = Integer(), Integer(), Integer()
    delayed_states = Integers()

    transient, duration, tolerance, step, seed = Real(), Real(), Real(), Real(), Integer()
    may_go_implicit, starts_implicit, stops_at_repeat, stops_when_quiet = Flag(), Flag(), Flag(), Flag()
    seeks_repeat, history_length = Flag(), Integer()
    knots, knot_times, knot_values = Integer(), Reals(), Reals()

    # What to watch. A detector with a NaN level finds maxima; the first one defines spikes.
    spike_state, detectors, watched, levels, keep = Integer(), Integer(), Integers(), Reals(), Integer()
    samples, sample_times, first_sampled, sampled = Integer(), Reals(), Integer(), Integer()
    groups, group_states, group_size, has_pairs, has_weights = (Integer(), Integers(), Integer(), Flag(), Flag())

    # A row for each cell: inputs, then results.
    cells, given_parameters, given_states, given_starts = Integer(), Reals(), Reals(), Reals()
    given_numbers, given_weights = Integers(), Reals()
    fields, initials, finals, reviewed, detections = Reals(), Reals(), Reals(), Reals(), Reals()
    detection_counts, sample_values, growth_logs, moment_sums = Reals(), Reals(), Reals(), Reals()
