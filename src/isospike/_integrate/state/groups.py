"""The parts of a lane's state, each with the one module that writes it."""

from isospike._integrate.state.fields import Field, Group, Table, Tables


class StepSize(Group):
    owner = "stepping.step_size"

    longest = Field()  # the limit of the step
    error_scale = Field()  # turns a sum of squared errors into their mean, in tolerances
    trend = Field()  # the logarithm of the last ideal step
    largest_taken = Field()
    recorded_steps = Field()
    recorded_logs = Field()  # the sum of those steps' logarithms
    recent_error = Field()  # a fixed step's largest squared error since the anchor, in tolerances
    worst_error = Field()  # the same, in the whole run


class Scales(Group):
    owner = "stepping.scales"

    scale = Table("states", reported=True)
    largest = Table("states", reported=True)  # the largest size so far; 0 for a state that has never moved
    floor = Table("states")  # what the error control adds to the state's size
    is_relative = Table("states")  # whether that size counts at all


class Health(Group):
    owner = "stepping.health"

    next_check = Field()  # in attempts
    bound = Field()  # the size of state at which the run has diverged
    pace_time = Field()  # when the pace was last checked
    pace_attempts = Field()
    is_implicit = Field()
    stiff_checks = Field()  # for how many checks stability has limited the step
    patience = Field()  # how many of those to bear
    implicit_checks = Field()  # since the implicit method took over; -1 if it never has
    long_steps = Field()  # how many have been noted


class Linearisation(Group):
    owner = "stepping.rosenbrock"

    jacobian = Table("matrix")
    factors = Table("matrix")
    pivots = Table("states")
    increments = Tables("states", 6)
    scratch = Tables("states", 4)
    cubic = Tables("states", 3)  # the step's interpolant, from the first power on


class Kernel(Group):
    """The memory of a fractional model. Its steppers carry the means on."""

    owner = "stepping.fractional.kernel"

    count = Field()  # of the modes
    lowest_order = Field()
    rates = Table("modes")  # at which each decays; a map's are the shares that an iterate replaces
    weights = Table("memory")  # for each state and mode
    means = Table("memory")


class Collocation(Group):
    owner = "stepping.fractional.collocation"

    factors = Table("mode factors")
    scratch = Table("collocation")


class NodeMatrices(Group):
    owner = "stepping.fractional.newton"

    entries = Table("node matrices")
    reach = Table("states")  # how far an error of 1 in its rate moves a state in a step


class History(Group):
    owner = "equations.delays"

    ring = Table("history")  # the interpolants of the latest steps
    stored = Field()  # how many steps have entered the ring
    cursor = Table("delays")  # the step that each delay last read
    known_from = Field()  # before this time, the model's own history applies
    reach = Field()  # the longest lag so far
    # Of lags that vary.
    replayed = Table("delays")  # the time that each read at the end of the last step
    pace = Table("delays")  # how fast that time was moving
    farthest = Field()  # the latest time that any has read since


class Breaks(Group):
    owner = "events.breakpoints"

    time = Field()  # just short of the next jump of a stimulus
    resume_time = Field()  # just past it
    coarsening = Field()  # of the search for it
    knot = Field()  # the next row of a schedule


class Events(Group):
    owner = "events.resets"

    guard_old = Table("guards")  # at the start of the step; an event is armed while this is negative
    guard_new = Table("guards")
    guard_low = Table("guards")  # over the step
    guard_high = Table("guards")
    scanned = Tables("guards", 4)  # scratch
    start_excess = Field()  # the most by which the start lay beyond a threshold
    last_time = Field()
    last_gap = Field()  # between the last two events
    shrinking_gaps = Field()  # how many gaps in a row were shorter than the one before
    gap_before_shrinking = Field()


class Screening(Group):
    owner = "watching.screening"

    is_suspect = Table("detectors")  # this step may hold a detection
    last_change = Table("detectors")  # a map's


class Detectors(Group):
    owner = "watching.spikes"

    count = Table("detectors")
    last_value = Table("detectors")  # at the last detection
    trough = Table("detectors")  # the lowest value since then
    last_turn = Table("detectors")  # in which an angle was last counted
    jump_peak = Table("detectors")  # the highest value inside a cascade of events
    highest = Table("detectors")  # in the record
    earlier_count = Table("detectors")  # as the record began
    first_time = Table("detectors")  # of the first detection since

    # Of the spikes in the record. Intervals are summed as differences from the first, which spares digits.
    last_spike = Field()
    intervals = Field()
    first_interval = Field()
    interval_sum = Field()
    interval_squares = Field()


class Samples(Group):
    owner = "watching.samples"

    index = Field()  # of the next one
    time = Field()
    outputs = Table("outputs", packed=True)


class Motion(Group):
    """How the run moves. Reviews, one at each milestone, cut it into windows."""

    owner = "watching.motion"

    next_review = Field()
    reviewed = Table("states", reported=True)  # the state at the last review
    drift = Table("states", reported=True)  # its mean rate since the start
    steady_drifts = Table("states", reported=True)  # for how many reviews that has held
    window_start = Field()
    low = Table("states", reported=True)  # in the window
    high = Table("states", reported=True)
    travel = Table("states", reported=True)  # the length of the path
    earlier_low = Table("states", reported=True)  # in the window before
    earlier_high = Table("states", reported=True)


class Growth(Group):
    """Each tangent has grown by factor * exp(log)."""

    owner = "watching.tangents"

    factor = Table("tangents")
    log = Table("tangents")
    notes = Field()  # how often the growth has been noted
    last_note = Field()
    next_note = Field()


class TangentHistories(Group):
    owner = "watching.tangent_histories"

    products = Table("tangent_pairs")
    scaling = Table("tangents")  # the logarithm of all that each has been divided by
    shrinking = Table("tangents")  # the logarithm of how much it has shrunk in the last delay
    last_lost = Table("tangents")
    last_planting = Field()
    last_renewal = Field()
    next_renewal = Field()  # in stored steps
    held_until = Field()  # no renewal before this time


class Moments(Group):
    owner = "watching.moments"

    sums = Table("moments")


class Anchor(Group):
    """The state that later visits are compared with, and what has happened since it was dropped."""

    owner = "repeats.anchor"

    point = Table("states", reported=True)
    time = Field()
    expiry = Field()  # when it is given up, if nothing returns
    radius = Field()  # a visit within this distance is a return
    low = Table("states")  # each state's extremes
    high = Table("states")
    visits = Field()
    nearest_miss = Field()  # the least distance of a visit that was no return
    nearest_visit = Field()  # which visit that was
    weight = Table("states")  # 0 for a state that need not repeat
    first_point = Table("states")  # the run's first visit
    first_time = Field()
    nearest_to_first = Field()
    spike_count = Field()
    spike_times = Table("recent")  # a ring
    forcing_period = Field()  # the longest

    # A map's.
    visit_radius = Field()  # an iterate this near the anchor is compared with it
    comparisons = Field()
    is_paused = Field()  # no comparisons until the next milestone


class Streak(Group):
    """Returns to the anchor at equal intervals, and what they show."""

    owner = "repeats.streak"

    length = Field()
    visits = Field()  # from the return before to the last one
    duration = Field()  # likewise
    stretch = Field()  # how much longer that was than the one before, in mean intervals
    return_time = Field()
    distance = Field()  # of the last return
    last_distance = Field()  # of the one before
    first_distance = Field()
    last_miss = Field()  # the nearest miss before the last return
    change = Table("states")  # each state's, from return to return
    last_change = Table("states")
    last_range = Table("states", reported=True)
    widest_gap = Field()  # between nearly equal states, in this round of returns
    last_widest_gap = Field()  # in the round before
    closing_rounds = Field()  # in how many running it has fallen
    has_alternated = Field()  # returns have fallen on both sides
    hop_time = Field()  # when they last did so without closing in
    has_arrived = Field()  # the run began off the cycle, so it has shown contraction

    # The finding.
    period = Field()  # 0 while there is none
    cycle_time = Field()
    is_certain = Field()
