"""One call of the driver: the model, the settings, and a row of inputs and results for each cell.

The driver is compiled once for all models. It learns their sizes from here, and calls their equations through
these addresses.
"""

from enum import IntEnum

from isospike._compile.records import Address, Flag, Integer, Integers, Real, Reals, Record

#: The entries of `Job.progress`. The fraction is that of the latest run.
CELLS_DONE, FRACTION_DONE, CELLS_TAKEN = range(3)


class Entry(IntEnum):
    """The numbers that each cell is given. Times count from its start."""

    START = 0
    TRANSIENT = 1
    TIME = 2
    TOLERANCE = 3
    LONGEST_STEP = 4  # or the fixed one
    SAMPLE_UNIT = 5  # of the times of the samples
    MOST_STEPS = 6  # the run ends at the first review beyond
    # Of an open-ended run.
    MOST_TIME = 7
    STARTS_SHORT = 8  # whether the first window is cut down to the time scale of the first step
    SWINGS = 9  # of its slowest state, in a window, after which a flow is handed in; or a map's iterates


class Job(Record):
    tables, packed_tables = Address(), Address()
    cancel, progress = Integers(), Reals()

    # The model's functions. Each takes (times, states, parameters, results, extra).
    rates, wide_rates, guards_of, wide_guards_of = Address(), Address(), Address(), Address()
    prepare, fire_at_start, reset, guard_rates = Address(), Address(), Address(), Address()
    is_steady, history_of, outputs_of = Address(), Address(), Address()
    passengers_of, wide_passengers_of = Address(), Address()
    graph, fused_step, is_fused = Integers(), Address(), Flag()

    # Its sizes. The `base` states are followed by tangents and then passengers; `rows` counts whole vectors of all.
    size, base, first_passenger, rows, nodes = Integer(), Integer(), Integer(), Integer(), Integer()
    guards, resets, has_switches = Integer(), Integer(), Flag()
    tangents, tangent_size = Integer(), Integer()
    # Its slots for parameters and other inputs: how many of each kind, and where they begin.
    slots, parameters, noises, delays, scheduled, periods = (Integer() for _ in range(6))
    noise_slot, delayed_slot, scheduled_slot, shift_slot = Integer(), Integer(), Integer(), Integer()
    lag_slot, period_slot, turn_slot = Integer(), Integer(), Integer()
    delayed_states = Integers()
    # For each state of a node, or each event.
    can_regrow, is_stored_time, is_threshold = Integers(), Integers(), Integers()
    compares_plainly = Flag()  # no state is an angle, a stored time or left out

    seed, history_length = Integer(), Integer()
    may_go_implicit, starts_implicit = Flag(), Flag()
    is_open_ended, seeks_repeat, stops_at_repeat, stops_when_quiet = Flag(), Flag(), Flag(), Flag()
    knots, knot_times, knot_values = Integer(), Reals(), Reals()

    # What to watch.
    spike_state, keep, hysteresis, notes_highest = Integer(), Integer(), Real(), Flag()
    detectors, watched, levels, winds = Integer(), Integers(), Reals(), Integers()
    samples, sample_times, columns, sampled, samples_outputs = Integer(), Reals(), Integer(), Integers(), Flag()
    samples_from_end = Flag()
    groups, group_states, group_size, has_pairs, has_weights = Integer(), Integers(), Integer(), Flag(), Flag()

    # A row for each cell: inputs, then results.
    cells, given_parameters, given_states, given_entries = Integer(), Reals(), Reals(), Reals()
    given_numbers, given_compared, given_weights = Integers(), Reals(), Reals()
    fields, reported_tables, reported_slots, initials = Reals(), Reals(), Reals(), Reals()
    detections, detection_counts, highest, sample_values = Reals(), Reals(), Reals(), Reals()
    growth_logs, moment_sums, long_steps = Reals(), Reals(), Reals()
