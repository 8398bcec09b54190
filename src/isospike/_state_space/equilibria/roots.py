"""Searches until no new equilibrium turns up, singular ones included."""

import numpy as np

from isospike._equilibria.search import solve_cloud, within_bounds
from isospike._equilibria.vector_field import Array
from isospike._state_space.equilibria.setting import IDLE_VALUE, Setting

# Distances are in the units of the states, and residuals in those of `balanced`.
_NEIGHBOURHOOD = 0.05  # over which an equation's usual slope is taken
_SINGULAR = 1e-10  # a singular value
_BLURRED = 3e-6  # rounding leaves a double root with a singular value of up to 1e-6
_DIP = 1e-3  # which is far less than beside it, unlike that of equations that are only badly conditioned
_FLAT = 1e-12  # of an equation's slope at the start
_SAME = 1e-7
_SAME_SINGULAR = 1e-3  # rounding blurs a root of multiplicity five this far
_SOLVED = 1e-13  # a residual
_STILL = 1e-6  # the last step
_LEAST_DAMPING = 1e-10  # keeps rounding from moving a point along a line of equilibria
_ITERATIONS = 100

# Tuned on the problems in tests/state_space.
_CLOUD_WORK = 20_000  # starts times size^1.5, in a round
_MOST_STARTS = 1500
_SINGULAR_SHARE = 10  # one start in so many is also used to seek singular roots
_QUIET_ROUNDS = 2
_MOST_ROUNDS = 12
_FARTHEST = 1e8

MOST_LISTED = 250


def balanced(setting: Setting, x: Array) -> tuple[Array, Array]:
    """For rows of states: their units, and each equation's usual change over one unit.

    The slope at a point would not do, since at a double root it vanishes.
    """
    units = setting.scales.at(x)
    offsets = _NEIGHBOURHOOD * np.random.default_rng(0).choice([-1, 1], x.shape[-1]) * units
    slopes = np.abs([setting.equations(x + sign * offsets)[1] for sign in (0, 1, -0.7)])
    slopes = np.nan_to_num(slopes, posinf=0).max(axis=0)
    return units, (slopes * units[..., None, :]).sum(axis=-1) + 1e-300


def null_space(setting: Setting, x: Array) -> Array:
    """Rows that span the directions in which the equations do not change at first order."""
    units, rows = balanced(setting, x)

    def decomposed(point: Array) -> tuple[Array, Array]:
        matrix = np.nan_to_num(setting.equations(point)[1], posinf=0, neginf=0) * units / rows[:, None]
        return np.linalg.svd(matrix)[1:]

    values, directions = decomposed(x)
    is_null = values < _SINGULAR
    for index in np.flatnonzero(~is_null & (values < _BLURRED)):
        beside = decomposed(x + _NEIGHBOURHOOD * directions[index] * units)[0]
        is_null[index] = values[index] < _DIP * beside[index]
    return np.asarray(directions[is_null] * units)


def is_saturated(setting: Setting, x: Array) -> bool:
    """Whether an equation is zero only by rounding, as 1 - tanh(x) is beyond 19."""
    rows = balanced(setting, np.array([x, setting.scales.centre]))[1]
    return bool((rows[0] < _FLAT * rows[1]).any())


def projected(setting: Setting, starts: Array, iterations: int = _ITERATIONS) -> Array:
    """The equilibrium near each start, or NaN, by Levenberg and Marquardt's method.

    Damped by the residual, it converges even where roots are not isolated (Yamashita and Fukushima, 2001).
    """
    x = starts.copy()
    is_root = np.zeros(len(x), dtype=bool)
    going = np.arange(len(x))
    for _ in range(iterations):
        units, rows = balanced(setting, x[going])
        residuals, jacobians = setting.equations(x[going])
        residuals = residuals / rows
        matrices = jacobians * units[:, None] / rows[..., None]
        is_finite = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1)
        left, values, right = np.linalg.svd(np.where(is_finite[:, None, None], matrices, 0))
        size = np.linalg.norm(residuals, axis=1, keepdims=True)
        gains = values / (values**2 + size**2 + _LEAST_DAMPING**2)
        step = np.einsum("rki,rk,rjk,rj->ri", right, gains, left, residuals)
        x[going] -= step * units
        length = np.abs(step).max(axis=1)
        is_root[going] = is_finite & (size[:, 0] < _SOLVED) & (length < _STILL)
        going = going[is_finite & (length > _SOLVED)]
        if not len(going):
            break
    return np.where(is_root[:, None], x, np.nan)


def find_roots(setting: Setting) -> tuple[Array, Array, bool]:
    """The regular roots and the singular ones, nearest to the start first, and whether the search ran dry."""
    field = setting.field
    random = np.random.default_rng(0)
    count = int(np.clip(_CLOUD_WORK // field.size**1.5, 2 * _SINGULAR_SHARE, _MOST_STARTS))
    plain = np.array([setting.scales.centre, np.zeros(field.size)])
    starts = np.concatenate([plain, _around(setting, plain[:1], count // _SINGULAR_SHARE, random, decades=0.4)])
    found = np.concatenate([setting.first_roots, projected(setting, starts)])
    regular, singular = _gathered(setting, found)
    quiet = 0
    for _ in range(_MOST_ROUNDS):
        known = np.concatenate([regular, plain[:1]])
        cloud = np.concatenate(
            [_around(setting, known, count // 2, random), _among(setting, known, count // 2, random)]
        )
        cloud = within_bounds(field, cloud, random)
        found = solve_cloud(field, cloud[None, :, None], IDLE_VALUE[None], setting.scales.base)[0][:, 0]
        before = len(regular)
        regular, singular = _gathered(setting, np.concatenate([regular, singular, found]))
        quiet = quiet + 1 if len(regular) <= before else 0
        if quiet == _QUIET_ROUNDS or len(regular) > MOST_LISTED:
            break
    return regular, singular, quiet == _QUIET_ROUNDS


def _around(setting: Setting, known: Array, count: int, random: np.random.Generator, decades: float = 2) -> Array:
    """Starts at distances spread over `decades`: beside a fold, an equilibrium has a twin very near it."""
    centres = known[random.integers(len(known), size=count)]
    reach = 10 ** random.normal(0, decades, (count, 1))
    return np.asarray(centres + setting.scales.at(centres) * reach * random.normal(size=centres.shape))


def _among(setting: Setting, known: Array, count: int, random: np.random.Generator) -> Array:
    """Starts on the lines through known roots, with the states of several mixed, and all over the bounds."""
    size = known.shape[1]
    first, second = known[random.integers(len(known), size=(2, count))]
    between = first + random.uniform(-1, 2, (count, 1)) * (second - first)
    mixed = known[random.integers(len(known), size=(count, size)), np.arange(size)]
    low, high = setting.field.readout.box(setting.field.derivatives.states)
    anywhere = np.where(np.isfinite(high - low), low + (high - low) * random.uniform(size=first.shape), first)
    return np.asarray(np.choose((np.arange(count) % 3)[:, None], [between, mixed, anywhere]))


def _gathered(setting: Setting, found: Array) -> tuple[Array, Array]:
    """Each allowed root once: the regular ones, and the singular ones."""
    scales = setting.scales
    low, high = setting.field.readout.box(setting.field.derivatives.states)
    middle = np.where(np.isfinite(high - low), (low + high) / 2, scales.centre)
    found = middle + scales.turns.shortest(found - middle)
    found = found[setting.allows(found) & (np.abs(found - scales.centre) < _FARTHEST * scales.base).all(axis=1)]
    found = found[np.argsort(np.abs(np.arcsinh((found - scales.centre) / scales.base)).sum(axis=1), kind="stable")]
    regular: list[Array] = []
    singular: list[Array] = []
    while len(found) and len(regular) <= MOST_LISTED:
        x = _tidied(setting, found[0])
        is_singular = len(null_space(setting, x)) > 0 or is_saturated(setting, x)
        (singular if is_singular else regular).append(x)
        found = found[1:][setting.distances(x, found[1:]) > (_SAME_SINGULAR if is_singular else _SAME)]
    size = setting.field.size
    return np.array(regular).reshape(-1, size), np.array(singular).reshape(-1, size)


def _tidied(setting: Setting, x: Array) -> Array:
    """With exact zeros where they solve the equations as well, so that no table shows 1e-17."""
    units, rows = balanced(setting, x)
    blur = _SAME_SINGULAR if len(null_space(setting, x)) else _SOLVED
    zeroed = np.where(np.abs(x) < blur * units, 0.0, x)
    before, after = (np.abs(setting.equations(each)[0] / rows).max() for each in (x, zeroed))
    is_noise = np.abs(zeroed - x) <= np.finfo(float).eps * units
    return zeroed if after <= max(before, np.finfo(float).eps * is_noise.all()) else x
