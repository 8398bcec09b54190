"""Two weakly coupled cells, reduced to their phases by averaging (Ermentrout and Kopell).

With x(t) the cycle, Z(t) its response, T its length and G(post, pre) the coupling, a sender that leads by the phase p
speeds the receiver up by the share H(p), the mean over t of Z(t).G(x(t), x(t + pT)).
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import brentq

from isospike._compile.function import compile_function
from isospike._errors import ComputationError, InputError
from isospike._integrate.control import Control
from isospike._integrate.request import Floats
from isospike._measures.lists import Flags
from isospike._model.calculus import subexpressions
from isospike._model.functions import TIME, Expr
from isospike._model.model import Model
from isospike._model.parts import ENDS
from isospike._model.symbolic import Equations, at_end, equations
from isospike._state_space.phase_response.curve import Curve

#: Further leads on either side of synchrony, where sharp spikes put locked phases close together.
_NEAR_SYNCHRONY = np.geomspace(1e-5, 7e-4, 8)
#: The drift has a sign where it is this many times its change on halving the points, and above that share of the
#: size of what is averaged.
_CLEAR, _LEAST_ERROR = 2, 1e-8
#: That change passes through zero by chance, so the largest at this many leads is taken.
_NEIGHBOURS = 5
_PLACED = 1e-9
#: A locked phase that cannot be placed within this is reported as doubtful.
_VAGUE = 0.02
#: Coupling is weak while it shifts the phase in one cycle by less than this share of what a kick fades by.
WEAK = 0.1
#: It must also change a small difference in phase by less than this share of that.
WEAK_SLOPE = 1.0


@dataclass(frozen=True)
class Locking:
    #: H at the curve's phases, for an edge of weight 1.
    interaction: Floats
    #: By how much the second cell's lead grows in a cycle, at those leads.
    drift: Floats
    phases: Floats
    is_stable: Flags
    notes: list[str]


class _Edge:
    """The coupling from one cell to another, or to itself, with weight 1."""

    def __init__(self, pair: Model, system: Equations, curve: Curve, pre: int, post: int) -> None:
        self._curve = curve
        self._targets = [index for index, term in enumerate(system.couplings) if term != 0]
        if np.isnan(curve.responses[:, self._targets]).any():
            raise InputError("the coupling drives a state that is otherwise constant, so its effect never fades.")
        terms = [system.couplings[index] for index in self._targets]
        used = set(subexpressions(terms))
        self._read = [(i, end) for i, state in enumerate(system.states) for end in ENDS if at_end(state, end) in used]
        # Time is left only where its factor is zero.
        constants = {TIME: 0.0, **_parameters(pair, system, post)}
        for end, node in zip(ENDS, (pre, post), strict=True):
            constants |= {at_end(symbol, end): value for symbol, value in _parameters(pair, system, node).items()}
        constants = {symbol: value for symbol, value in constants.items() if symbol in used}
        self.values = list(constants.values())
        seen = [at_end(system.states[index], end) for index, end in self._read]
        self._coupling = compile_function([*seen, *constants], terms)

    def interaction(self, lead: float, every: int = 1) -> tuple[float, float]:
        """H and the mean size of what it averages, by the midpoint rule on the points of both cells."""
        curve = self._curve
        kept = np.append(np.arange(0, len(curve.phases) - 1, every), -1)
        phases = curve.phases[kept]
        edges = np.sort(np.concatenate([phases, (phases - lead) % 1]), kind="stable")
        middles = (edges[:-1] + edges[1:]) / 2
        at = {"_post": middles, "_pre": (middles + lead) % 1}
        arguments = np.empty((len(middles), len(self._read) + len(self.values)))
        arguments[:, len(self._read) :] = self.values
        for column, (index, end) in enumerate(self._read):
            arguments[:, column] = np.interp(at[end], phases, curve.states[kept, index])
        responses = [np.interp(middles, phases, curve.responses[kept, index]) for index in self._targets]
        parts = np.diff(edges) * (self._coupling(arguments).T * responses).sum(axis=0)
        return float(parts.sum()), float(np.abs(parts).sum())

    def table(self, leads: Floats, control: Control) -> Floats:
        """Rows of H, of H from half the points, and of the size of what is averaged."""
        rows = []
        for lead in leads:
            control.check()
            value, size = self.interaction(lead)
            rows.append((value, self.interaction(lead, every=2)[0], size))
        return np.array(rows).T


def _parameters(pair: Model, system: Equations, node: int) -> dict[Expr, float]:
    return {
        symbol: pair.parameters[f"{symbol.name}_{node + 1}" if symbol in system.per_node else symbol.name]
        for symbol in system.parameters
    }


def _detuning(pair: Model, system: Equations, curve: Curve) -> float:
    """By what share the second cell's own parameters make it faster than the first."""
    first, second = (_parameters(pair, system, node) for node in (0, 1))
    differing = [symbol for symbol in first if first[symbol] != second[symbol]]
    jumps = [part for reset in system.resets for part in (reset.guard, *reset.values)]
    for symbol in set(differing) & set(subexpressions(jumps)):
        raise InputError(f"the two cells may differ in their rates, but not in their events, as '{symbol}' does.")
    rates = compile_function([*system.states, *first, TIME], system.rates)
    # Between the points, a rate that switches is taken on one side of its switch.
    states = (curve.states[:-1] + curve.states[1:]) / 2
    responses = (curve.responses[:-1] + curve.responses[1:]) / 2
    one, other = (
        rates(np.hstack([states, np.tile([*values.values(), 0], (len(states), 1))])) for values in (first, second)
    )
    effects = np.where(other == one, 0, responses * (other - one))
    return float(np.diff(curve.phases) @ effects.sum(axis=1))


def locking(pair: Model, curve: Curve, multiplier: float, count: int, control: Control) -> Locking:
    """Where the second cell's lead stands still. H is worked out at `count` even steps, and near synchrony."""
    assert pair._network
    system = equations(pair)
    weights = np.zeros((2, 2))
    for pre, post, weight in pair._network.edges:
        weights[pre, post] += weight
    forth, back = _Edge(pair, system, curve, 0, 1), _Edge(pair, system, curve, 1, 0)
    own = [weights[node, node] * _Edge(pair, system, curve, node, node).interaction(0)[0] for node in (0, 1)]
    offset = _detuning(pair, system, curve) + own[1] - own[0]
    near = _NEAR_SYNCHRONY[1 / count > _NEAR_SYNCHRONY]
    leads = np.sort(np.concatenate([np.linspace(0, 1, count + 1), near, 1 - near]))
    on_first = back.table(leads, control)
    # The leads are symmetric, and the second cell sees the first one lag.
    on_second = (on_first if forth.values == back.values else forth.table(leads, control))[:, ::-1]
    drift, rough = offset + weights[0, 1] * on_second[:2] - weights[1, 0] * on_first[:2]
    if not np.isfinite(drift).all():
        raise ComputationError("the coupling, or a cell's own rate, is undefined somewhere on the cycle.")
    size = abs(weights[0, 1]) * on_second[2] + abs(weights[1, 0]) * on_first[2]
    errors = _CLEAR * maximum_filter1d(np.abs(drift - rough), _NEIGHBOURS, mode="wrap") + _LEAST_ERROR * size.max()

    def drift_at(lead: float) -> float:
        gained = weights[0, 1] * forth.interaction(-lead % 1)[0]
        return float(offset + gained - weights[1, 0] * back.interaction(lead % 1)[0])

    is_clear = np.abs(drift) > errors
    zeros = _zeros(drift_at, leads[:-1], drift[:-1], is_clear[:-1])
    phases = np.array([phase for phase, _ in zeros])
    notes = _doubts(leads, is_clear)
    shift = max(abs(offset), np.abs(weights[0, 1] * on_second[0]).max(), np.abs(weights[1, 0] * on_first[0]).max())
    slopes = [abs(drift_at(phase + 1 / count) - drift_at(phase - 1 / count)) * count / 2 for phase in phases]
    excess = max(shift / WEAK, max(slopes, default=0) / WEAK_SLOPE) / (1 - multiplier)
    if excess > 1:
        notes.append(
            f"The coupling, or the difference between the cells, is about {excess:.2g} times too strong to count as "
            "weak, so the pair may lock otherwise than predicted. Check by simulating it."
        )
    return Locking(
        np.interp(curve.phases, leads, on_first[0]),
        np.interp(curve.phases, leads, drift),
        phases,
        np.array([is_stable for _, is_stable in zeros], dtype=bool),
        notes,
    )


def _zeros(
    drift_at: Callable[[float], float], leads: Floats, drift: Floats, is_clear: Flags
) -> list[tuple[float, bool]]:
    """Each change of a clear sign round the circle, and whether it is downward."""
    clear = list(zip(leads[is_clear], drift[is_clear] > 0, strict=True))
    clear += [(lead + 1, is_rising) for lead, is_rising in clear[:1]]
    zeros = []
    for (left, is_rising), (right, other) in pairwise(clear):
        if is_rising != other:
            # Between equal cells synchrony and antiphase are exact.
            exact = [lead for lead in (0.5, 1.0, 1.5) if left < lead < right and drift_at(lead) == 0]
            zero = exact[0] if exact else brentq(drift_at, left, right, xtol=_PLACED)
            zeros.append((zero % 1, bool(is_rising)))
    return sorted(zeros)


def _doubts(leads: Floats, is_clear: Flags) -> list[str]:
    if not is_clear.any():
        return ["To first order the coupling leaves every difference in phase as it is, so no locking is predicted."]
    clear = leads[is_clear]
    widths = np.diff(clear, append=clear[0] + 1)
    if widths.max() < _VAGUE:
        return []
    left = clear[widths.argmax()]
    return [
        f"From the phase {left:.3g} to {(left + widths.max()) % 1:.3g} the drift is within its error of zero, "
        "so locked phases there may be missing or misplaced."
    ]
