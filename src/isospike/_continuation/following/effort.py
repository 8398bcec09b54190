"""The work that a diagram may take. It is counted, not timed, so that every machine gives the same diagram."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from isospike._progress import Progress

_OVERDRAFT = 1.3
_CURRENT: ContextVar["Effort | None"] = ContextVar("effort", default=None)


@dataclass
class Effort:
    """A unit is roughly a millisecond of a processor."""

    allowed: float
    progress: Progress
    spent: float = 0.0
    #: For all the stages of the work, where `allowed` is raised from one to the next.
    planned: float = 0.0
    #: The runs that check a diagram may take as much again.
    spent_on_runs: float = 0.0

    @property
    def share(self) -> float:
        return self.spent / self.allowed

    @property
    def is_spent(self) -> bool:
        return self.share >= 1

    def report(self) -> None:
        """Most diagrams need only a part of what is allowed, so the fraction rises quickly at first."""
        self.progress(min((self.spent / (self.planned or self.allowed)) ** 0.5, 0.99))

    @contextmanager
    def counting(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


def spend(units: float) -> None:
    if (effort := _CURRENT.get()) is not None:
        effort.spent += units
        effort.report()


def is_overdrawn() -> bool:
    """Whether even the points on the branches in hand can no longer be located."""
    return (effort := _CURRENT.get()) is not None and effort.share > _OVERDRAFT
