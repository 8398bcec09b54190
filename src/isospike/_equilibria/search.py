"""Finds equilibria without a guess: Newton's method from a cloud of starts at many parameter values."""

import numpy as np

from isospike._equilibria.equations import steady_equations
from isospike._equilibria.scales import Scales, natural_sizes, scales_of
from isospike._equilibria.vector_field import Array, VectorField
from isospike._errors import InputError
from isospike._newton import equilibrated, newton, solved

# Tuned on the problems in tests/continuation.
_OFF_SINGULAR = 1.7e-5  # of the range; any small number that is not round
_CLOUD_WORK = 2000  # starts times size^1.5, for each parameter value
_CYCLE_CLOUD_WORK = 20_000
_WIDE_RANGE = 30  # a range whose ends have this ratio is sampled geometrically too
_TRANSIENT = 200  # iterates of a map
_SINGULAR = 1e-13  # the least singular value of an equilibrated Jacobian

_LARGE = 50  # states
_SAMPLES = 17
_ROAMING_STEPS = 30
_ROAMERS = 40


def sample_parameters(field: VectorField, count: int) -> Array:
    """The model's own value if it is in range, then values across the range that avoid round numbers."""
    fractions = np.concatenate([(np.arange(count - 2) + 0.4871) / (count - 2), [0.00137, 0.99829]])
    values = field.low + field.width * fractions
    if field.low[0] > 0 and field.high[0] > _WIDE_RANGE * field.low[0]:
        values = np.append(values, field.low * (field.high / field.low) ** fractions[: count // 2 + 1 : 2])
    own = field.values[list(field.active)]
    return np.concatenate([own[(field.low <= own) & (own <= field.high)], values])[:, None]


def find_equilibria(field: VectorField) -> tuple[list[Array], Scales]:
    """Equilibria or fixed points, as states and parameter, nearest to the model's start first."""
    random = np.random.default_rng(0)
    values = sample_parameters(field, _SAMPLES)
    start = field.initial
    # The model's own value is often that of a singular point, where no branch can be started.
    values += _OFF_SINGULAR * (field.low + 0.618 * field.width - values)
    natural = natural_sizes(field, start, values[0])
    size = np.where(start != 0, np.abs(start), natural)
    if field.is_forced:
        return [], Scales(start, size, field.turns)
    # Each start of a large model costs a dense solve, and it has few equilibria that others would not find.
    values = values[:: 1 + field.size // _LARGE]
    count = int(np.clip(_CLOUD_WORK // field.size**1.5, 6 if field.size < 2 * _LARGE else 3, 40))
    cloud = _wide_cloud(random, start, size, natural, len(values), count)
    x, p = solve_cloud(field, within_bounds(field, cloud, random), values, size)
    if len(x):
        # Further equilibria are most likely among and around those already found.
        known = x[random.integers(len(x), size=(2, len(values), count)), 0]
        spread = np.abs(known[0] - known[1]) + 0.5 * np.abs(known[0] - start)
        cloud = known.mean(axis=0) + spread * random.normal(size=spread.shape)
        more = solve_cloud(field, cloud[:, :, None], values, size)
        x = np.concatenate([x, more[0]])
        p = np.concatenate([p, more[1]])
    roamed = _roaming(field, cloud.reshape(-1, field.size), np.repeat(values, count, axis=0), size, random)
    x = np.concatenate([x, roamed[0]])
    p = np.concatenate([p, roamed[1]])
    x = start + field.turns.shortest(x[:, 0] - start)
    allowed = field.readout.allows(x, size)
    x, p = _isolated(field, x[allowed], p[allowed], size)
    if not len(x):
        return [], Scales(start, size, field.turns)
    order = np.argsort(np.abs(np.arcsinh((x - start) / size)).sum(axis=1), kind="stable")
    x = x[order]
    p = p[order]
    nearest = np.unique(p, return_index=True)[1]
    nearest = nearest[np.isin(p[nearest, 0], values) | ~np.isin(p, values).any()]
    scales = scales_of(field, x[nearest], p[nearest])
    position = scales.position(x)
    first = np.sort(np.unique(np.column_stack([np.round(position, 5) + 0.0, p]), axis=0, return_index=True)[1])
    return [np.append(x[i], p[i]) for i in first if not scales.has_escaped(position[i])], scales


def find_map_cycles(field: VectorField, scales: Scales, period: int) -> list[Array]:
    """Cycles of a map with exactly this period, stable or not, from stretches of its orbits."""
    random = np.random.default_rng(period)
    values = sample_parameters(field, _SAMPLES)
    count = int(np.clip(_CYCLE_CLOUD_WORK // (period * field.size) ** 1.5, 6, 60))
    noise = random.normal(size=(len(values), count, field.size)) * random.uniform(size=(count, 1))
    states = [np.where(np.arange(count)[:, None] % 2, field.initial, scales.centre) + scales.base * noise]
    for _ in range(period + _TRANSIENT):
        states.append(field.linear(states[-1], values[:, None])[0])
    cloud = np.concatenate([np.stack(part, axis=2) for part in (states[:period], states[-period:])], axis=1)
    orbits, p = solve_cloud(field, cloud, values, scales.base)
    return [np.append(x, q) for x, q in zip(orbits, p, strict=True) if least_period(x, scales) == period]


def least_period(orbit: Array, scales: Scales, within: float = 1e-6) -> int:
    position = scales.position(orbit)
    shifts = (shift for shift in range(1, len(orbit) + 1) if len(orbit) % shift == 0)
    return next(k for k in shifts if not np.abs(position - np.roll(position, k, axis=0)).max() > within)


def _wide_cloud(random: np.random.Generator, start: Array, size: Array, natural: Array, rows: int, count: int) -> Array:
    shape = (rows, count, len(start))
    noise = random.normal(size=shape)
    factor = 10 ** random.uniform(-1, 1.3, (rows, count, 1))
    kinds = [
        start + size * factor * noise,
        np.where(start < 0, -size, size) * 10**noise,  # concentrations keep their sign
        start + natural * factor * noise,
        start + size * noise * 0.5,
        size * np.sign(noise) * 10 ** random.uniform(-4, 4, shape),
    ]
    cloud = np.choose((np.arange(count) % len(kinds))[:, None], kinds)
    cloud[:, 0] = start
    cloud[:, 1] = 0
    return np.asarray(cloud[:, :, None])


def within_bounds(field: VectorField, x: Array, random: np.random.Generator) -> Array:
    """Starts, with each value that is out of bounds drawn anew between them, or mirrored in the only one."""
    low, high = field.readout.box(field.derivatives.states)
    if not field.readout.is_bounded:
        return x
    mirrored = np.where(x < low, 2 * low - x, 2 * high - x)
    drawn = np.where(np.isfinite(high - low), low + (high - low) * random.uniform(size=x.shape), mirrored)
    return np.where((x < low) | (x > high), drawn, x)


def solve_cloud(field: VectorField, cloud: Array, values: Array, size: Array) -> tuple[Array, Array]:
    """The solutions reached from starts of shape (parameter values, starts, period, states)."""
    period, n = cloud.shape[2:]
    x = cloud.reshape(-1, period * n).copy()
    p = np.repeat(values, cloud.shape[1], axis=0)
    size = np.tile(size, period)

    def system(x: Array, p: Array) -> tuple[Array, Array]:
        residual, jacobian = steady_equations(field, x.reshape(-1, period, n), p)
        return residual, jacobian[..., : period * n]

    if period == 1 and n > 1:
        # With the voltage held, gates and concentrations usually follow in a step or two.
        held = x[1::2]
        others = slice(1, None)
        for _ in range(3):
            residual, jacobian = system(held, p[1::2])
            step = solved(jacobian[:, others, others], residual[:, others], size[others])
            held[:, others] -= np.where(np.isfinite(step), step, 0)
    roots = newton(lambda points, rows: system(points, p[rows]), x, size, iterations=60 if n < _LARGE else 20)
    return roots.points[roots.converged].reshape(-1, period, n), p[roots.converged]


def _roaming(field: VectorField, x: Array, p: Array, size: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Let the parameter move too, by least squares, to find closed branches between its samples."""
    z = np.column_stack([x, p])[random.permutation(len(x))[: _ROAMERS // (1 + field.size // _LARGE) ** 2]]
    for _ in range(_ROAMING_STEPS):
        units = np.column_stack([size + 0.3 * np.abs(z[:, :-1]), np.full(len(z), field.width[0])])
        residual, jacobian = steady_equations(field, z[:, None, :-1], z[:, -1:])
        matrices, rows = equilibrated(jacobian, units)
        across = matrices.swapaxes(1, 2)
        step = (across @ solved(matrices @ across, residual / rows[..., 0], np.ones(field.size))[..., None])[..., 0]
        longest = np.abs(step).max(axis=1)
        z -= units * step / np.maximum(1, longest)[:, None]
        if not (longest > 1e-10).any():
            break
    z = z[(longest < 1e-10) & (field.low <= z[:, -1]) & (z[:, -1] <= field.high)]
    return z[:, None, :-1], z[:, -1:]


def _isolated(field: VectorField, x: Array, p: Array, size: Array) -> tuple[Array, Array]:
    """Drop the solutions whose Jacobian is singular. If that is all of them, the model is at fault."""
    if not len(x):
        return x, p
    matrices = equilibrated(steady_equations(field, x[:, None], p)[1][..., :-1], size + np.abs(x))[0]
    matrices = np.nan_to_num(matrices / (np.abs(matrices).max(axis=1, keepdims=True) + 1e-300))
    regular = np.linalg.svd(matrices, compute_uv=False)[:, -1] > _SINGULAR
    if not regular.any() and len(np.unique(p)) > 3:
        weights = np.abs(np.linalg.svd(matrices[0])[0][:, -1])
        names = [name for name, weight in zip(field.derivatives.states, weights, strict=True) if weight > 1e-6]
        raise InputError(
            f"the equilibria are not isolated: the equations of {', '.join(names)} are singular, as when a "
            "quantity is conserved that is not a fixed sum of states. Hold one state with --freeze, or write it in "
            "terms of the others."
        )
    return x[regular], p[regular]
