"""What the engine needs to know of a compiled model. It is cached with the code, and needs no SymPy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: From this many nodes on a network is large. A step of a smaller one is over before a second thread could help.
LARGE_NODES = 2048


@dataclass(frozen=True)
class Shape:
    #: One node's states, tangents and passengers included; state s of node i is number s*nodes + i.
    states: list[str]
    #: Synapses' states fill whole stems, which are named after them. For each: its graph, first row and last plus one.
    synapses: dict[str, list[int]]
    #: The parameters in order, with how many slots each has: one, or one for each node.
    parameter_slots: dict[str, int]
    outputs: list[str]
    nodes: int
    discrete: bool
    tangents: int
    tangent_size: int
    guards: int
    #: How many of the guards, the first ones, belong to events rather than to switches.
    resets: int
    has_switches: bool
    noises: int
    scheduled: int
    #: The state of each delayed value: first the model's own, then those that only its tangents read.
    delayed_states: list[int]
    own_delays: int
    #: For each, whether it is the state's rate that is read, and whether its lag depends on the time or the state.
    delayed_rates: list[bool]
    varying_lags: list[bool]
    #: How many periodic forcings there are once any protocol is over; None if time still enters in some other way.
    periods: int | None
    #: At how many times a stimulus that is given once begins, peaks or ends.
    protocol_times: int
    passengers: int
    #: Whether a passenger's formula holds the time itself.
    has_timed_passenger: bool
    #: For each of a node's own states, the fields of its `_model.roles.Role`.
    roles: list[dict[str, Any]]
    angles: list[int]
    stored_times: list[int]
    #: The states that an event resets at a fixed level.
    firing: list[int]
    #: For each event, whether it is such a threshold, fixed or not.
    thresholds: list[bool]
    #: For each, whether a noisy path crosses it and goes on.
    passing: list[bool]
    #: Whether it has orders, which may be below 1.
    is_fractional: bool
    #: Whether a long run repays a step with the equations written in: an adaptive one, and a fixed one.
    may_fuse: bool
    may_coast: bool
    slots: int
    #: For each graph, the `packing.FORMS` in which it is read.
    graph_forms: list[list[str]]
    #: How many slots hold what the nodes send, and the running sums of that.
    sent_slots: int
    running_slots: int
    #: How many nodes one vector holds.
    group: int

    @property
    def parameters(self) -> int:
        return sum(self.parameter_slots.values())

    @property
    def is_large(self) -> bool:
        return self.nodes >= LARGE_NODES

    @property
    def size(self) -> int:
        return len(self.states) * self.nodes

    @property
    def base(self) -> int:
        return len(self.roles) * self.nodes

    @property
    def node_rows(self) -> int:
        """The base states before the synapses'."""
        return min((first for _, first, _ in self.synapses.values()), default=self.base)

    @property
    def first_passenger(self) -> int:
        return self.size - self.passengers * self.nodes

    def spikes_by_reset(self, stem: int) -> bool:
        """Noise gives such a state maxima all the time, so only those at its resets count."""
        role = self.roles[stem] if stem < len(self.roles) else None
        return bool(role and role["fires"] and role["is_noisy"] and not self.discrete)

    def having(self, role: str) -> NDArray[Any]:
        """A field of the roles, for every one of the base states."""
        values = np.repeat([each[role] for each in self.roles], self.nodes)
        if role == "is_held":
            end = max((end for *_, end in self.synapses.values()), default=0)
            values[end : end + -end % self.nodes] = True  # the padding after the synapses
        return values

    @property
    def is_autonomous(self) -> bool:
        return self.periods == 0 and not self.scheduled and not self.protocol_times

    @property
    def is_open(self) -> bool:
        """Driven by something that does not repeat."""
        return self.periods is None or bool(self.noises or self.scheduled or self.protocol_times)

    @property
    def is_memoryless(self) -> bool:
        """The state alone decides what comes next."""
        return not self.noises and not self.delayed_states and not self.is_fractional

    def first_slots(self) -> dict[str, int]:
        sizes = {
            "noise_slot": self.noises * self.nodes,
            "delayed_slot": len(self.delayed_states) * self.nodes,
            "scheduled_slot": self.scheduled,
            "shift_slot": self.first_passenger // self.base - 1,
            "step_slot": 1,
            "lag_slot": len(self.delayed_states),
            "period_slot": self.periods or 0,
            "turn_slot": len(self.states),
            "order_slot": len(self.states) * self.is_fractional,
            "protocol_slot": self.protocol_times,
            "firing_slot": len(self.firing),
            "sent_slot": self.sent_slots,
            "running_slot": self.running_slots,
            "constant_slot": 0,
        }
        starts = np.cumsum([self.parameters, *sizes.values()])
        return dict(zip(sizes, starts.tolist(), strict=False))
