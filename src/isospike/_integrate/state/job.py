"""One call of the driver: the model, the settings, and a row of inputs and results for each cell.

The driver is compiled once for all models. It learns their sizes from here, and calls their equations through
these addresses.
"""

from enum import IntEnum

from isospike._compile.records import Address, Flag, Integer, Integers, Real, Reals, Record

#: The entries of `Job.progress`. The fraction is that of the latest run.
CELLS_DONE, FRACTION_DONE, CELLS_TAKEN, ROUNDS_DONE = range(4)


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
    tables = Address()
    packed_tables = Address()
    cancel = Integers()
    progress = Reals()

    # The model's functions. Each takes (times, states, parameters, results, extra).
    rates = Address()
    wide_rates = Address()
    guards_of = Address()
    wide_guards_of = Address()
    prepare = Address()
    fire_at_start = Address()
    reset = Address()
    guard_rates = Address()
    is_steady = Address()
    history_of = Address()
    lags_of = Address()
    wide_lags_of = Address()
    outputs_of = Address()
    passengers_of = Address()
    wide_passengers_of = Address()
    graph = Integers()
    # A large network's rates are taken in parts, with the first node and the end as further times. Before them comes
    # what each node sends, also in parts, and then its running sums; if the couplings have any.
    send, add_up = Address(), Address()
    has_senders, has_running_sums, has_only_nodes = Flag(), Flag(), Flag()
    parts, part_size = Integer(), Integer()
    board = Integers()
    # The order of a fixed step's work. See loop/wavefront.
    phases, screened_phase = Integer(), Integer()
    first_lists, first_tasks, tasks = Integers(), Integers(), Integers()
    # The step with the equations written in. The driver returns after `most_rounds` of its loop, and can be resumed.
    fused_step, fused_implicit_step = Address(), Address()
    is_fused, is_implicit_fused = Flag(), Flag()
    most_rounds = Real()
    is_resumed = Flag()

    # Its sizes. The `base` states are followed by tangents and then passengers; `rows` counts whole vectors of all.
    size = Integer()
    base = Integer()
    first_passenger = Integer()
    rows = Integer()
    nodes = Integer()
    guards = Integer()
    resets = Integer()
    has_switches = Flag()
    tangents = Integer()
    tangent_size = Integer()
    # Its slots for parameters and other inputs: how many of each kind, and where they begin.
    slots, parameters, noises, delays, scheduled, periods = (Integer() for _ in range(6))
    noise_slot = Integer()
    delayed_slot = Integer()
    scheduled_slot = Integer()
    shift_slot = Integer()
    step_slot = Integer()
    lag_slot = Integer()
    period_slot = Integer()
    turn_slot = Integer()
    order_slot = Integer()
    node_rows = Integer()
    # Its delayed values. The first `delays` of the terms are its own; the rest only tangents read. See equations/ring.
    delayed_terms, channels, tangent_channels, history_entry = (Integer() for _ in range(4))
    delayed_states, delayed_channels, is_delayed_rate, is_lag_varying, channel_states = (Integers() for _ in range(5))
    has_varying_lags = Flag()
    has_tangent_histories = Flag()
    # For each state of a node, or each event.
    can_regrow = Integers()
    is_stored_time = Integers()
    is_threshold = Integers()
    is_passed = Integers()
    compares_plainly = Flag()  # no state is an angle, a stored time or left out

    seed = Integer()
    history_length = Integer()
    lags_kept = Real()
    keeps_past = Flag()
    has_given_pasts = Flag()
    may_go_implicit = Flag()
    starts_implicit = Flag()
    is_open_ended = Flag()
    seeks_repeat = Flag()
    stops_at_repeat = Flag()
    stops_unproved = Flag()
    stops_when_quiet = Flag()
    knots = Integer()
    knot_times = Reals()
    knot_values = Reals()

    # What to watch.
    spike_state = Integer()
    keep = Integer()
    section = Integer()
    hysteresis = Real()
    notes_highest = Flag()
    detectors = Integer()
    first_train = Integer()  # from here on they watch the states of neighbouring nodes, all in the same way
    watched = Integers()
    is_watched = Integers()  # for each state of a node, whether any node's is
    levels = Reals()
    winds = Integers()
    samples = Integer()
    sample_times = Reals()
    columns = Integer()
    sampled = Integers()
    samples_outputs = Flag()
    samples_from_end = Flag()
    groups = Integer()
    group_layout = Integers()
    group_size = Integer()
    has_weights = Flag()

    # A row for each cell: inputs, then results.
    cells = Integer()
    given_parameters = Reals()
    given_states = Reals()
    given_entries = Reals()
    given_numbers = Integers()
    given_compared = Reals()
    given_weights = Reals()
    given_pasts = Reals()
    past_starts = Integers()
    rings = Reals()
    fields = Reals()
    reported_tables = Reals()
    reported_slots = Reals()
    initials = Reals()
    detections = Reals()
    detection_counts = Reals()
    earlier_counts = Reals()
    first_detections = Reals()
    section_points = Reals()
    highest = Reals()
    sample_values = Reals()
    growth_logs = Reals()
    moment_sums = Reals()
    long_steps = Reals()
