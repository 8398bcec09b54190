"""Computing beside the server's loop, where only the latest ticket of each sort matters."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

import isospike as iso

#: Seconds after which a ticket is stopped.
LONGEST = 180.0
_AT_ONCE = 6


class Stale(Exception):
    """The answer is no longer wanted."""


class Workers:
    """The threads that all pages share, which bounds the work however many are open."""

    def __init__(self) -> None:
        self.pool = ThreadPoolExecutor(_AT_ONCE, "isospike-explorer")
        self.closed = Event()

    def close(self) -> None:
        self.closed.set()
        self.pool.shutdown(cancel_futures=True)


class Ticket:
    def __init__(self, workers: Workers) -> None:
        self._closed = workers.closed
        self._deadline = time.monotonic() + LONGEST
        self.stale = False

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def check(self, _done: float = 0.0) -> None:
        """A `progress` callback that stops the computation once it is stale or overdue."""
        if self.stale or self._closed.is_set():
            raise Stale
        if self.seconds_left < 0:
            raise iso.ComputationError(f"stopped after {LONGEST:g} s. The command below has no such limit.")


class JobQueue:
    """Runs jobs of one sort. A new job makes the one before it stale."""

    def __init__(self, workers: Workers, on_error: Callable[[Ticket, str], None]) -> None:
        self._workers, self._on_error = workers, on_error
        self._latest: tuple[Ticket, Future[None]] | None = None

    def start(self, job: Callable[[Ticket], None]) -> None:
        self.cancel()
        ticket = Ticket(self._workers)
        self._latest = ticket, self._workers.pool.submit(self._run, job, ticket)

    def cancel(self) -> None:
        if self._latest:
            ticket, future = self._latest
            ticket.stale = True
            future.cancel()

    def _run(self, job: Callable[[Ticket], None], ticket: Ticket) -> None:
        try:
            job(ticket)
        except Stale:
            pass
        except (iso.InputError, iso.ComputationError) as error:
            self._on_error(ticket, str(error))
        except Exception as error:
            self._on_error(ticket, f"{type(error).__name__}: {error}")
