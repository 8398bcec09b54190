"""The compiled loops of collocation.py, which says what each one computes."""

from isospike._compile.control import count, when
from isospike._compile.memory import Array as Memory
from isospike._compile.memory import Variable
from isospike._compile.values import Value, select, sqrt
from isospike._continuation.cycles.mesh import BASE_POINTS, DEGREE
from isospike._continuation.following.kernels import Matrix, backwards, kernel


@kernel
def condense(
    sizes: Memory, jacobians: Memory, forcing: Memory, values: Memory, slopes: Memory, solved: Memory, work: Memory
) -> None:
    intervals, n, forces, first_side, length = (sizes[index] for index in range(5))
    rows = DEGREE * n
    matrix = Matrix(work, length)
    for interval in count(intervals):
        jacobian = Matrix(jacobians, n).below(interval * rows)
        force = Matrix(forcing, forces).below(interval * rows)
        for point in count(DEGREE):
            for i in count(n):
                row = point * n + i
                for base in count(DEGREE + 1):
                    # The first base point is given, so its terms go to the right-hand side.
                    first = select(base.equals(0), first_side, (base - 1) * n)
                    sign = select(base.equals(0), -1.0, 1.0)
                    weight = -sign * values[point * (DEGREE + 1) + base]
                    for j in count(n):
                        matrix[row, first + j] = weight * jacobian[row, j]
                    matrix[row, first + i] += sign * slopes[point * (DEGREE + 1) + base]
                for j in count(forces):
                    matrix[row, first_side + n + j] = force[row, j]
        _eliminate(matrix, rows)
        _substitute(matrix, rows, first_side)
        result = Matrix(solved, n + forces).below(interval * rows)
        for row in count(rows):
            for j in count(n + forces):
                result[row, j] = matrix[row, first_side + j]


def _eliminate(matrix: Matrix, rows: Value) -> None:
    """Gaussian elimination with partial pivoting."""
    for k in count(rows):
        best = Variable(k)
        largest = Variable(abs(matrix[k, k]))
        for row in count(rows, k + 1):
            size = abs(matrix[row, k])
            best.value = select(size > largest.value, row, best.value)
            largest.value = select(size > largest.value, size, largest.value)
        top = matrix.vectors(k)
        chosen = matrix.vectors(best.value)
        for block in matrix.blocks(k):
            top[block], chosen[block] = chosen[block], top[block]
        inverse = 1 / matrix[k, k]
        for row in count(rows, k + 1):
            factor = matrix[row, k] * inverse
            below = matrix.vectors(row)
            for block in matrix.blocks(k):
                below[block] -= factor * top[block]


def _substitute(matrix: Matrix, rows: Value, first_side: Value) -> None:
    """Solve a triangular system for the columns from `first_side` on, in place."""
    for k in backwards(rows):
        inverse = 1 / matrix[k, k]
        for block in matrix.blocks(first_side):
            known = (matrix.vectors(k)[block] * inverse).rounded()
            matrix.vectors(k)[block] = known
            for row in count(k):
                matrix.vectors(row)[block] -= matrix[row, k] * known


@kernel
def close(sizes: Memory, solved: Memory, signs: Memory, conditions: Memory, responses: Memory, work: Memory) -> None:
    """Rotations eliminate one mesh point after another, which is stable however unstable the orbit is."""
    intervals, n, columns, length = (sizes[index] for index in range(4))
    local = Matrix(solved, columns)
    response = Matrix(responses, columns)
    # A row has terms in v at one mesh point, in v at the next, and in (v(0), c). Each interval adds n rows.
    for interval in count(intervals):
        rows = Matrix(work, length).below(interval * n)
        transfer = local.below((interval * DEGREE + DEGREE - 1) * n)
        for i in count(n):
            for j in count(columns):
                rows[n + i, select((j < n) & (interval > 0), j, 2 * n + j)] = transfer[i, j]
            rows[n + i, n + i] = -1.0
        with when(interval > 0):
            _triangularise(rows, n)
        for i in count(n):
            for j in count(n):
                rows[n + i, j] = rows[n + i, n + j]
                rows[n + i, n + j] = 0.0
    last = Matrix(work, length).below(intervals * n)
    for i in count(n):
        for j in count(columns):
            conditions[i * columns + j] = last[i, 2 * n + j]
        for j in count(n):
            conditions[i * columns + j] += last[i, j] * signs[j]
        response[i, i] = 1.0
        response[intervals * DEGREE * n + i, i] = signs[i]
    for interval in backwards(intervals):
        rows = Matrix(work, length).below(interval * n)
        here = response.below(interval * DEGREE * n)
        with when(interval > 0):
            _mesh_point(rows, here, here.below(DEGREE * n), n, columns)
        inner = local.below(interval * DEGREE * n)
        for row in count((DEGREE - 1) * n):
            for j in count(columns):
                total = Variable(select(j < n, 0.0, inner[row, j]))
                for k in count(n):
                    total.value += inner[row, k] * here[k, j]
                here[n + row, j] = total.value


def _triangularise(rows: Matrix, n: Value) -> None:
    """Givens rotations that clear the first n columns of 2n rows below the diagonal."""
    for k in count(n):
        for row in count(2 * n, k + 1):
            size = sqrt(rows[k, k] * rows[k, k] + rows[row, k] * rows[row, k])
            with when(~(size < 1e-150)):
                cosine = rows[k, k] / size
                sine = rows[row, k] / size
                top = rows.vectors(k)
                below = rows.vectors(row)
                for block in rows.blocks(k):
                    upper = top[block]
                    top[block] = cosine * upper + sine * below[block]
                    below[block] = cosine * below[block] - sine * upper


def _mesh_point(rows: Matrix, here: Matrix, following: Matrix, n: Value, columns: Value) -> None:
    """The response at one mesh point, from its triangular rows and the response at the next."""
    for i in backwards(n):
        for j in count(columns):
            total = Variable(rows[i, 2 * n + j])
            for k in count(n):
                total.value += rows[i, n + k] * following[k, j]
            for k in count(n, i + 1):
                total.value += rows[i, k] * here[k, j]
            here[i, j] = -total.value / rows[i, i]


@kernel
def slide(
    sizes: Memory, velocities: Memory, widths: Memory, squares: Memory, moves: Memory, bands: Memory, work: Memory
) -> None:
    """`squares` are the squared weights of the components, and then that of a log width."""
    intervals, n, columns = (sizes[index] for index in range(3))
    ahead = Memory.of_constants(BASE_POINTS.tolist())
    velocity = Matrix(velocities, n)
    change = Matrix(moves, columns)
    stretch = change.below(intervals * DEGREE * n)
    band = Matrix(bands, 3)
    delay = Matrix(work, columns)
    for interval in count(intervals):
        following = (interval + 1) % intervals
        spring = squares[n] / (widths[interval] * widths[interval])
        band[interval, 0] += spring
        band[following, 0] += spring
        band[interval, 1] -= spring
        for j in count(columns):
            tension = spring * widths[interval] * stretch[interval, j]
            delay[interval, j] += tension
            delay[following, j] -= tension
        for base in count(DEGREE):
            late = ahead[base]
            for i in count(n):
                speed = velocity[interval * (DEGREE + 1) + base, i]
                pull = speed * squares[i]
                band[interval, 0] += pull * speed * (1 - late) * (1 - late)
                band[following, 0] += pull * speed * late * late
                band[interval, 1] += pull * speed * late * (1 - late)
                for j in count(columns):
                    along = pull * change[(interval * DEGREE + base) * n + i, j]
                    delay[interval, j] -= (1 - late) * along
                    delay[following, j] -= late * along
    _solve_ring(band, delay, intervals, columns)
    for interval in count(intervals):
        for j in count(columns):
            first = delay[interval, j]
            gain = delay[(interval + 1) % intervals, j] - first
            stretch[interval, j] += gain / widths[interval]
            for base in count(DEGREE):
                for i in count(n):
                    speed = velocity[interval * (DEGREE + 1) + base, i]
                    change[(interval * DEGREE + base) * n + i, j] += speed * (first + ahead[base] * gain)


def _solve_ring(band: Matrix, sides: Matrix, size: Value, columns: Value) -> None:
    """A symmetric, positive, cyclic tridiagonal system. A row of `band` has its terms in itself, the next, the last."""
    last = size - 1
    band[0, 2] = band[last, 1]
    band[last - 1, 2] = band[last - 1, 1]
    band[last - 1, 1] = 0.0
    for i in count(last):
        to_next = band[i, 1] / band[i, 0]
        to_last = band[i, 2] / band[i, 0]
        band[i + 1, 0] -= to_next * band[i, 1]
        band[i + 1, 2] -= to_next * band[i, 2]
        band[last, 0] -= to_last * band[i, 2]
        for j in count(columns):
            sides[i + 1, j] -= to_next * sides[i, j]
            sides[last, j] -= to_last * sides[i, j]
    for j in count(columns):
        sides[last, j] /= band[last, 0]
        for i in backwards(last):
            sides[i, j] = (sides[i, j] - band[i, 1] * sides[i + 1, j] - band[i, 2] * sides[last, j]) / band[i, 0]
