"""Many runs over a grid of parameters or starts."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from isospike._errors import InputError, warn, whole
from isospike._measure.doubts import Tally
from isospike._measure.regimes import REGIME_TYPE, Columns
from isospike._measure.settings import ModelLike, RunOptions, configure
from isospike._progress import Progress
from isospike._sweep.plan import MOST_FINAL_STATES, Plan, Tile, read_axes
from isospike._sweep.threads import on_threads, thread_count

MOST_BYTES = 4 * 2**30
_MOST_KEPT = 100_000
_MOST_TILES_A_THREAD, _GUESSED_THREADS = 16, 16
_FEWEST_STORED_TILES, _MOST_STORED_TILE_CELLS = 16, 2**15

Results: TypeAlias = Generator[tuple[Tile, Columns, Tally], None, None]
#: Takes the tiles, and how many cells are done already. Closing the results stops the work.
Compute: TypeAlias = Callable[[Iterable[Tile], int], Results]


def sweep(
    model: ModelLike,
    vary: Mapping[str, ArrayLike],
    *,
    along: bool = False,
    inherit: bool = False,
    keep: int = 200,
    threads: int | None = None,
    store: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Run a model at every combination of the values in `vary`, and classify each run.

    Naming a state varies its start. With `along`, the axes move together on a line. With `inherit`, each run
    starts where the one before it on the first axis ended, so the order of that axis sets the direction.
    A cell lists at most `keep` intervals, maxima or iterates: one cycle's, if it is periodic.
    With `store`, a folder, tiles are saved as they finish, the same call resumes, and the result is read from
    there as it is used. `scheduler`, an address or a Client, runs the tiles on Dask in place of `threads`.
    The other options are those of `RunOptions`; docs/api.md describes them and the result.
    """
    loaded, settings = configure(model, options)
    if (keep := whole(keep, "--keep", 1)) > _MOST_KEPT:
        raise InputError(f"--keep may be at most {_MOST_KEPT:,}.")
    plan = Plan(loaded, settings, read_axes(loaded, vary, along), bool(along), bool(inherit), keep)
    folder = None if store is None else _folder(store)
    if folder is None:
        _check_memory(plan)
    with _workers(plan, threads, scheduler, progress) as (pieces, compute):
        if folder is not None:
            return _stored(plan, folder, pieces, compute)
        with closing(compute(plan.tiles(plan.tile_shape(pieces)), 0)) as results:
            return _gathered(plan, results)


def _folder(store: object) -> Path:
    if not isinstance(store, str | PathLike) or not str(store).strip() or "\0" in str(store):
        raise InputError(f"the store must be the path of a folder, not {store!r}.")
    if "://" in str(store):
        raise InputError("is an address, and a store must be a folder on this machine.", str(store))
    return Path(store).expanduser()


@contextmanager
def _workers(
    plan: Plan, threads: int | None, scheduler: Any, progress: Progress | None
) -> Iterator[tuple[int, Compute]]:
    """Into how many tiles the grid should be cut at least, and the function that computes them."""
    count = thread_count(threads)
    if scheduler is None:

        def compute(tiles: Iterable[Tile], done: int) -> Results:
            yield from on_threads(plan, tiles, count, progress, done)

        yield _pieces(plan, count), compute
        return

    from isospike._sweep.cluster import cluster_threads, connected, on_cluster

    if threads is not None:
        warn("--threads has no effect with --scheduler: each worker uses the threads it was started with.")
    with connected(scheduler) as client:
        # A cluster whose workers are still in a batch queue is of unknown size.
        pieces = _pieces(plan, cluster_threads(client) or _GUESSED_THREADS)
        yield pieces, lambda tiles, done: on_cluster(plan, tiles, client, progress, done)


def _pieces(plan: Plan, threads: int) -> int:
    """Lanes fall idle as each tile ends, and threads as the last ones do. This balances the two losses."""
    if threads == 1:
        return 1
    chains = plan.cells // plan.shape[0] if plan.inherit else plan.cells
    cells_lost_a_tile = 2 * (plan.analysis.engine.lanes - 1)
    best = math.sqrt(chains / threads / 2 / cells_lost_a_tile) if cells_lost_a_tile else math.inf
    return threads * math.ceil(min(best, _MOST_TILES_A_THREAD))


def _stored(plan: Plan, folder: Path, pieces: int, compute: Compute) -> xr.Dataset:
    from isospike._sweep.store import open_store
    from isospike._sweep.store_writer import writing

    # A crash should lose little of the work, and a tile of inherited chains must not grow with the grid.
    tile_shape = plan.tile_shape(max(pieces, _FEWEST_STORED_TILES, plan.cells // _MOST_STORED_TILE_CELLS))
    with writing(folder, plan, tile_shape) as writer:
        with closing(compute(writer.missing_tiles(), writer.cells_done)) as results:
            for tile, columns, tally in results:
                writer.write(tile, columns, tally)
        writer.finish()
    return open_store(folder)


def _check_memory(plan: Plan) -> None:
    wants, states = plan.settings.wants, len(plan.model.states)
    numbers = 3 + 2 * len(plan.settings.measure) + states * ((states <= MOST_FINAL_STATES) + 2 * wants("spectrum"))
    numbers += plan.keep * sum(map(wants, ("intervals", "maxima", "orbit")))
    if (size := plan.cells * (8 * numbers + REGIME_TYPE.itemsize)) > MOST_BYTES:
        raise InputError(
            f"the results of {plan.cells:,} cells would take {size / 2**30:,.1f} GiB of memory, and the "
            f"limit is {MOST_BYTES // 2**30} GiB. Use a coarser grid, or keep them on disk with --store DIR."
        )


def _gathered(plan: Plan, results: Results) -> xr.Dataset:
    arrays: Columns = {}
    total = Tally()
    for tile, columns, tally in results:
        total += tally
        for name, block in columns.items():
            if name not in arrays:
                arrays[name] = np.empty(plan.shape + block.shape[len(tile) :], block.dtype)
            arrays[name][tile] = block
    variables = {name: (plan.dimensions_of(name), array) for name, array in arrays.items()}
    return xr.Dataset(variables, plan.coordinates(), plan.attributes(total))
