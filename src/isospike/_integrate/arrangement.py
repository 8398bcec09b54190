"""Where a model's symbols lie in the engine's memory, and the frames of the functions that read them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import accumulate

import sympy

from isospike._compile.control import Module, count
from isospike._compile.expressions import LARGE, Constants, Emitter
from isospike._compile.memory import Array
from isospike._compile.values import Operand, Value, minimum
from isospike._integrate.coupling.inputs import Inputs
from isospike._integrate.coupling.layout import Layout
from isospike._integrate.coupling.structure import Structure
from isospike._integrate.frame import Frame
from isospike._integrate.loop import fused
from isospike._integrate.shape import Shape
from isospike._model.angles import turns
from isospike._model.calculus import subexpressions
from isospike._model.delays import is_own, is_varying
from isospike._model.forcing import forcing_periods, protocol_times, stored_times
from isospike._model.functions import TIME, Delayed, DelayedRate, Expr
from isospike._model.noisy_thresholds import ROOT_OF_STEP, kicks, passing
from isospike._model.parts import ENDS
from isospike._model.roles import firing_levels, roles, thresholds
from isospike._model.switches import state_switches, time_switches
from isospike._model.symbolic import Equations, at_end


def _carried(system: Equations) -> list[Expr]:
    """What each passenger follows: its formula, or what it integrates."""
    last = zip(reversed(system.passengers), reversed(system.states), reversed(system.rates), strict=False)
    # A clock is an angle, and an advance sums rates that the model has anyway: both repeat with the state.
    own = (each for each in last if not each[1].name.startswith(("clock of", "advance of")))
    return [rate if formula == state else formula for formula, state, rate in own]


class Arrangement:
    def __init__(self, system: Equations, lanes: int, row_width: int, structures: Sequence[Structure]) -> None:
        self.system = system
        self.lanes = lanes
        self.spare_lanes = row_width if lanes == 1 and system.nodes == 1 else 1
        self.nodes = system.nodes
        self.base = system.own_states
        early = kicks(system)
        self.resets = early + [reset for reset in system.resets if not reset.at_start]
        # A fractional step cannot be cut short, so its error control is left to close in on a switch.
        located = [] if system.orders else state_switches(system)
        crossings = [(reset.guard, reset.guard) for reset in self.resets] + located
        self.guards, self.surfaces = ([pair[side] for pair in crossings] for side in (0, 1))
        self.switches = time_switches(system)
        self.periods = forcing_periods(system)
        self.turns = turns(system)
        self.protocol = protocol_times(system)
        self.levels = firing_levels(system)
        self.inputs = [Inputs(system, graph, structure) for graph, structure in enumerate(structures)]
        self.sent = {table: sender for inputs in self.inputs for table, sender in inputs.tables.items()}
        self.ends = {at_end(s, end): (s, end) for s in (*system.states, *system.per_node, *self.sent) for end in ENDS}
        self.delays = list(dict.fromkeys(self._of_node(delayed)[0] for delayed in system.delays))
        self.delays.sort(key=lambda delayed: not is_own(system, delayed))
        self.layout = layout = Layout(system)
        self.stem_turns = layout.shared(self.turns)
        first_tangent = system.states[len(self.base) :][: system.tangent_size]
        sizes = {symbol: self.nodes if symbol in system.per_node else 1 for symbol in system.parameters}
        is_small = fused.is_small(system)
        self.shape = Shape(
            states=[stem[0].name for stem in layout.stems],
            synapses={
                state.name: [system.synapses[state][0], layout.rows[state].start, layout.rows[state].stop]
                for state in self.base
                if state in system.synapses
            },
            parameter_slots={symbol.name: size for symbol, size in sizes.items()},
            outputs=list(system.outputs),
            nodes=self.nodes,
            discrete=system.discrete,
            tangents=system.tangents,
            tangent_size=len(layout.stems_of(first_tangent)),
            guards=len(self.guards) * self.nodes,
            resets=len(self.resets) * self.nodes,
            has_switches=bool(self.switches),
            noises=len(system.noise),
            scheduled=len(system.scheduled),
            delayed_states=[layout.rows[delayed.args[0]].start for delayed in self.delays],
            own_delays=sum(is_own(system, delayed) for delayed in self.delays),
            delayed_rates=[isinstance(delayed, DelayedRate) for delayed in self.delays],
            varying_lags=[is_varying(system, delayed) for delayed in self.delays],
            periods=None if self.periods is None else len(self.periods),
            protocol_times=len(self.protocol),
            passengers=len(system.passengers),
            has_timed_passenger=TIME in subexpressions(_carried(system)),
            roles=layout.roles(self.base, roles(system)),
            angles=[stem for stem in layout.stems_of(self.base) if self.stem_turns[stem] is not None],
            stored_times=list(map(layout.stem_of, stored_times(system))),
            firing=list(map(layout.stem_of, self.levels)),
            thresholds=[False] * len(early) + thresholds(system),
            passing=[False] * len(early) + passing(system),
            is_fractional=bool(system.orders),
            may_fuse=is_small and (lanes == 1 or fused.gains_on_lanes(system)),
            may_coast=is_small and not system.tangents,
            slots=0,
            graph_forms=[inputs.forms for inputs in self.inputs],
            sent_slots=len(self.sent) * self.nodes,
            running_slots=sum(inputs.slots for inputs in self.inputs),
            group=row_width if lanes == 1 and self.nodes >= row_width else 1,
        )
        self.first = self.shape.first_slots()
        self.shifts = [
            sympy.Symbol(f"shift {block}") for block in range(self.shape.first_passenger // self.shape.base - 1)
        ]
        self.state_index = {state: rows.start for state, rows in layout.rows.items()}
        self.slots = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
        for symbols, kind, stride in (
            (system.noise, "noise_slot", self.nodes),
            (self.delays, "delayed_slot", self.nodes),
            (list(self.sent), "sent_slot", self.nodes),
            (system.scheduled, "scheduled_slot", 1),
            (self.shifts, "shift_slot", 1),
            ([ROOT_OF_STEP], "step_slot", 1),
        ):
            self.slots.update({symbol: self.first[kind] + index * stride for index, symbol in enumerate(symbols)})
        self.nodal = {*system.per_node, *system.noise, *self.delays, *self.sent}
        firsts = accumulate((inputs.slots for inputs in self.inputs), initial=self.first["running_slot"])
        self.running_slots = dict(zip(self.inputs, firsts, strict=False))
        self.constants = Constants({*system.parameters} - self.nodal, self.first["constant_slot"])
        self.module = Module(quick=sum(1 for _ in subexpressions(system.dynamics)) > LARGE)

    def _of_node(self, leaf: Expr) -> tuple[Expr, str]:
        """The node's own symbol or delayed state for this leaf, and the end of an edge that it is seen from."""
        if isinstance(leaf, Delayed):
            state, end = self._of_node(leaf.args[0])
            return leaf.func(state, leaf.args[1]), end
        return self.ends.get(leaf, (leaf, "_post"))

    @contextmanager
    def function(self, name: str, *, wide: bool = False, group: int = 1) -> Iterator[Frame]:
        """A function of one lane gets contiguous states, but finds its parameters among the other lanes'."""
        width = self.lanes if wide else 1
        with self.module.function(name, 5) as (times, y, p, out, extra):
            own = partial(Array, width=width, stride=width)
            yield Frame(own(times), own(y), Array(p, width, self.lanes), own(out), Array(extra), group)

    def each_block(self, frame: Frame, part: tuple[Value, Value] | None = None) -> Iterator[tuple[Operand, Operand]]:
        """A loop over (block, its first node), of all nodes or of those from one to another."""
        if self.nodes == 1:
            yield 0, 0
            return
        first, end = part or (0, self.nodes)
        for block in count((end + frame.group - 1) // frame.group, first // frame.group):
            yield block, minimum(self.nodes - frame.group, block * frame.group)

    def values_of(self, frame: Frame, symbol: Expr) -> Array:
        own = self._of_node(symbol)[0]
        return frame.y.after(self.state_index[own]) if own in self.state_index else frame.p.after(self.slots[own])

    def emitter(
        self,
        frame: Frame,
        expressions: Sequence[Expr],
        post: Operand,
        pre: Operand = 0,
        others: Callable[[Expr], Value] | None = None,
        edge: Operand = 0,
    ) -> Emitter:
        def leaf(symbol: Expr) -> Value:
            own, end = self._of_node(symbol)
            node = edge if own in self.system.synapses else pre if end == "_pre" else post
            if own in self.state_index:
                return frame.of_nodes(frame.y, node + self.state_index[own])
            if own in self.nodal:
                return frame.of_nodes(frame.p, node + self.slots[own])
            if own in self.slots:
                return frame.p[self.slots[own]]
            return others(own) if others and own != TIME else frame.times[0]

        return Emitter(expressions, leaf, self.constants, frame.p, self.spare_lanes)
