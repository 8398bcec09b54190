"""What a measure asks of a run."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Needs:
    """Anything may be asked for; the verdict and the last state come unasked. A name is a state's or an output's."""

    #: No cell may stop before the end of its record.
    whole_record: bool = False
    #: Spikes are found, and the times of the last `keep` are kept, or of this many if that is more.
    spikes: int = 0
    #: The same for every node of a network.
    trains: bool = False
    #: The same for the local maxima of these names.
    maxima: tuple[str, ...] = ()
    #: A map's last `keep` iterates of these names.
    iterates: tuple[str, ...] = ()
    #: This many of the largest Lyapunov exponents.
    exponents: int = 0
    #: Averages over time of powers and products of the nodes' values of these names.
    moments: tuple[str, ...] = ()
    #: Enough of those for the mean correlation, which in a large network takes a second run.
    correlation: bool = False
    #: The largest exponent of a departure from synchrony.
    transverse: bool = False

    def __or__(self, other: "Needs") -> "Needs":
        def joined(mine: Any, theirs: Any) -> Any:
            return tuple(dict.fromkeys(mine + theirs)) if isinstance(mine, tuple) else max(mine, theirs)

        return Needs(*(joined(getattr(self, each.name), getattr(other, each.name)) for each in fields(self)))
