"""Computes a sweep's tiles on a Dask cluster. Results come back to this process, so no disk is shared."""

import logging
import math
import pickle
import queue
import secrets
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from isospike._errors import ComputationError, InputError, warn
from isospike._integrate.control import Control
from isospike._measures.base import Columns
from isospike._progress import Progress
from isospike._run.diagnostics import Tally
from isospike._sweep.plan import Plan, Tile
from isospike._version import __version__

CONNECT_SECONDS = 10
_RECOUNT_SECONDS, _PATIENCE_SECONDS = 1, 10
_TILES_A_THREAD = 2


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Client for an address or a cluster. The caller's own Client is used as it is, and left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise InputError("the Dask Client must be open, and not an asynchronous one.")
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"a scheduler is a Dask Client or an address such as tcp://127.0.0.1:8786, not {scheduler!r}.")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS} s. Check the address, "
            "or start one with `dask scheduler`."
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"'{address}' is not usable as a scheduler's address, such as tcp://127.0.0.1:8786: {error}"
        ) from None
    try:
        yield client
    finally:
        # A client that has lost its scheduler logs a traceback as it closes.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            client.close()
        finally:
            log.disabled = was_disabled


def cluster_threads(client: Any) -> int:
    try:
        return int(sum(client.nthreads().values()))
    except (OSError, RuntimeError, AttributeError) as error:
        raise _failure(error) from None


def on_cluster(
    plan: Plan, tiles: Iterable[Tile], client: Any, progress: Progress | None, done: int = 0
) -> Generator[tuple[Tile, Columns, Tally], None, None]:
    """Each tile's results as it finishes. Dask gives a lost worker's tiles to the others."""
    packed, waiting, capacity = pickle.dumps(plan), iter(tiles), _Capacity(client)
    running: dict[Any, Tile] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            # Few tiles are sent ahead, so that results cannot pile up in memory.
            for tile in islice(waiting, max(0, capacity.tiles() - len(running))):
                key = f"isospike-{secrets.token_hex(16)}"
                with _explained():
                    future = client.submit(pickle.loads, pickle.dumps(_Order(packed, tile)), key=key)
                running[future] = tile
                future.add_done_callback(ended.put)
            if not running:
                return
            with suppress(queue.Empty):
                future = ended.get(timeout=0.1)
                with _explained():
                    columns, tally = future.result()
                tile = running.pop(future)
                future.release()
                done += math.prod(cut.stop - cut.start for cut in tile)
                yield tile, columns, tally
            if progress:
                progress(done / plan.cells)
    finally:
        for future in running:
            future.release()


@dataclass(frozen=True)
class _Order:
    """Unpickling this computes the tile.

    A task that named our own function would crash each worker that lacks isospike, and the sweep would wait
    for ever. This way that is an error of the task, and the scheduler need not have isospike at all.
    """

    packed_plan: bytes
    tile: Tile

    def __reduce__(self) -> tuple[Any, ...]:
        return _compute, (self.packed_plan, self.tile, __version__)


class _Capacity:
    """Workers may come and go during a sweep, as they do in a batch queue."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads = client, 0
        self._counted, self._warns_at = -math.inf, time.monotonic() + _PATIENCE_SECONDS

    def tiles(self) -> int:
        if (now := time.monotonic()) > self._counted + _RECOUNT_SECONDS:
            self._threads, self._counted = cluster_threads(self._client), now
        if self._threads:
            self._warns_at = now + _PATIENCE_SECONDS
        elif now > self._warns_at:
            self._warns_at = math.inf
            warn("The cluster has no workers, so the sweep is waiting. Start one with `dask worker ADDRESS`.")
        return _TILES_A_THREAD * (self._threads + 1)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (InputError, ComputationError):
        raise
    except Exception as error:
        raise _failure(error) from error


def _failure(error: Exception) -> ComputationError:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        cause = "several workers died on the same tile. Give them more memory or time."
    elif isinstance(error, ImportError):
        cause = f"every worker needs isospike {__version__}, and one reported: {error}."
    elif isinstance(error, CancelledError | OSError | AttributeError) or "closed" in str(error).lower():
        cause = "the connection to the scheduler was lost, or the work was cancelled there."
    else:
        cause = f"{type(error).__name__}: {error}."
    return ComputationError(f"the cluster failed: {cause} With --store, the same sweep resumes where it stopped.")


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Plan:
    """A worker keeps the plan, and with it the code compiled for its own processor."""
    plan: Plan = pickle.loads(packed)
    return plan


def _compute(packed: bytes, tile: Tile, version: str) -> tuple[Columns, Tally]:
    from distributed import get_worker

    if version != __version__:
        raise ComputationError(f"a worker has isospike {__version__}, and this machine {version}. Match them.")
    worker, control = get_worker(), Control()
    task = worker.state.tasks.get(worker.get_current_task())

    def stop_if_unwanted() -> None:
        # Dask cannot interrupt a running task, and a tile may take hours.
        if task is not None and task.state == "cancelled":
            raise CancelledError

    return control.result(lambda: _unpacked(packed).compute(tile, control), stop_if_unwanted)
