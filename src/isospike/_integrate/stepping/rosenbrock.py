"""RODAS, the linearly implicit method of order 4 that takes over a stiff cell.

Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4. It needs pivoting, so it runs on
one cell at a time. Its Jacobian comes from differences, which serves networks and tangents alike.
"""

from isospike._compile.control import count, routine, when
from isospike._compile.memory import Array, Variable
from isospike._compile.values import Value, maximum, minimum, select, sqrt
from isospike._integrate.equations.calls import copy, evaluate
from isospike._integrate.equations.noise import uniform
from isospike._integrate.state.lanes import END, Lanes
from isospike._integrate.stepping.steppers import ErrorNorm, Step, set_dense, weighted

ORDER = 4
GAMMA = 0.25
_NODES = (0, 0.386, 0.21, 0.63, 1, 1)
_TIME_WEIGHTS = (0.25, -0.1043, 0.1035, -0.0362, 0, 0)
_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
STAGE_WEIGHTS = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _LAST,
    (*_LAST, 1),
)
INCREMENT_WEIGHTS = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
_DENSE = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
)
# Stages of the workspace that this method borrows.
_RATES, _TIME_RATE, _SPARE = 7, 8, 9


def attempt(lane: Lanes) -> Value:
    """One step and its interpolant. Returns the square of the error, in units of the tolerance."""
    step = Step.of(lane)
    h = maximum(1e-100, lane.taken)
    increments = step.k[1:7]
    _linearise(lane, h)
    _factorise(lane, 1 / (GAMMA * h))
    for number, increment in enumerate(increments):
        if number:
            for i in step.rows():
                step.stage[i] = step.y[i] + weighted(STAGE_WEIGHTS[number], increments, i)
            step.evaluate(minimum(step.t_new, step.t + _NODES[number] * h), step.stage, increment)
        for i in step.rows():
            rate = (
                increment[i] + weighted(INCREMENT_WEIGHTS[number], increments, i) / h if number else step.k[_RATES][i]
            )
            increment[i] = rate + (_TIME_WEIGHTS[number] * h) * step.k[_TIME_RATE][i]
        _solve(lane, lane.k[1 + number])
    error = ErrorNorm(step)
    for i in step.rows():
        step.y_new[i] = step.stage[i] + increments[-1][i]
        error.add(error.weight(i) * increments[-1][i])
        rise = weighted((*_LAST, 1, 1), increments, i)
        bow, twist = (weighted(weights, increments, i) for weights in _DENSE)
        set_dense(step, i, [step.y[i], rise + bow, twist - bow, -twist])
        # The rates of a stiff state magnify its error, so the interpolant's slope stands in for them.
        step.k[END][i] = (rise - bow - twist) / h
    return maximum(_interpolation_error(lane, h), error.value)


def _interpolation_error(lane: Lanes, h: Value) -> Value:
    """A stiff state lands on its slow path after a step of any length, so the ends alone prove nothing.

    This takes the interpolant's defect a quarter of the way (at half way it can vanish by symmetry), and
    turns it into a distance with the step's own matrix.
    """
    step = Step.of(lane)
    error = ErrorNorm(Step.of(lane))
    defect = step.k[_SPARE]
    for i in step.rows():
        step.point[i] = weighted((1, 1 / 4, 1 / 16, 1 / 64), step.dense, i)
    step.evaluate(step.t + h / 4, step.point, defect)
    for i in step.rows():
        defect[i] -= weighted((0, 1, 1 / 2, 3 / 16), step.dense, i) / h
    _solve(lane, lane.k[_SPARE])
    for i in step.rows():
        error.add(error.weight(i) * defect[i])
    return error.value


def _linearise(lane: Lanes, h: Value) -> None:
    """Column j of the Jacobian is stored from j*size on."""
    size, rates, above, below = lane.job.size, lane.k[_RATES], lane.k[_TIME_RATE], lane.k[_SPARE]
    evaluate(lane, lane.t, lane.y, rates)
    copy(size, (lane.y, lane.stage))
    for j in count(size):
        nudge = 1e-6 * (abs(lane.y[j]) + 1e-3 * lane.scales.scale[j])
        for sign, target in ((1, above), (-1, below)):
            lane.stage[j] = lane.y[j] + sign * nudge
            evaluate(lane, lane.t, lane.stage, target)
        lane.stage[j] = lane.y[j]
        for i in count(size):
            # At the edge of a root's or a logarithm's domain, one side has to do.
            up, down = (select(side[i].equals(side[i]), side[i], rates[i]) for side in (above, below))
            lane.linearisation.jacobian[j * size + i] = (up - down) / (2 * nudge)
    later = minimum(lane.t_new, lane.t + maximum(1e-6 * h, 1e-13 * abs(lane.t)))
    evaluate(lane, later, lane.y, above)
    for i in count(size):
        above[i] = (above[i] - rates[i]) / maximum(1e-100, later - lane.t)


def _swap(array: Array, first: Value, second: Value) -> None:
    array[first], array[second] = array[second], array[first]


def _factorise(lane: Lanes, diagonal: Value) -> None:
    """LU factors of diagonal - J, with partial pivoting."""
    size, matrix = lane.job.size, lane.linearisation.factors
    for i in count(size * size):
        matrix[i] = -lane.linearisation.jacobian[i]
    for j in count(size):
        matrix[j * size + j] += diagonal
    for j in count(size):
        column = matrix.after(j * size)
        pivot = Variable(j)
        for i in count(size, j + 1):
            pivot.value = select(abs(column[i]) > abs(column[pivot.value]), i, pivot.value)
        lane.linearisation.pivots[j] = pivot.value.real()
        _swap(column, j, pivot.value)
        column[j] = 1 / column[j]
        for i in count(size, j + 1):
            column[i] *= column[j]
        for later in count(size, j + 1):
            _eliminate(lane, j, matrix.after(later * size))


def _eliminate(lane: Lanes, j: Value, target: Array) -> None:
    size = lane.job.size
    _swap(target, j, lane.linearisation.pivots[j].integer())
    leading = target[j]
    column = lane.linearisation.factors.after(j * size)
    with when(~leading.equals(0)):
        for i in count(size, j + 1):
            target[i] -= leading * column[i]


@routine
def _solve(lane: Lanes, vector: Array) -> None:
    size = lane.job.size
    for j in count(size):
        _eliminate(lane, j, vector)
    for back in count(size):
        j = size - 1 - back
        column = lane.linearisation.factors.after(j * size)
        vector[j] *= column[j]
        for i in count(j):
            vector[i] -= vector[j] * column[i]


def fastest_rate(lane: Lanes) -> Value:
    """The spectral radius of the last Jacobian, roughly, by power iteration."""
    size, vector, image = lane.job.size, lane.k[_SPARE], lane.k[_TIME_RATE]
    for i in count(size):
        vector[i] = uniform(i + 1) - 0.5
    gain = Variable(0.0)
    last_gain = Variable(0.0)
    for _ in count(8):
        total = Variable(1e-300)
        for i in count(size):
            entry = Variable(0.0)
            for j in count(size):
                entry.value += lane.linearisation.jacobian[j * size + i] * vector[j]
            image[i] = entry.value
            total.value += entry.value * entry.value
        last_gain.value = gain.value
        gain.value = sqrt(total.value)
        for i in count(size):
            vector[i] = image[i] / gain.value
    return sqrt(gain.value * last_gain.value)
