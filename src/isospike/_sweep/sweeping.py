"""Many runs over a grid of parameters or starts."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from isospike._errors import InputError, whole
from isospike._measure.doubts import Tally
from isospike._measure.regimes import REGIME_TYPE, Columns
from isospike._measure.settings import ModelLike, RunOptions, configure
from isospike._results import Progress
from isospike._sweep.plan import MOST_FINAL_STATES, Plan, Tile, read_axes
from isospike._sweep.threads import on_threads, thread_count

MOST_BYTES = 4 * 2**30
_MOST_KEPT = 100_000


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
    The other options are those of `RunOptions`; docs/api.md describes them and the result.
    """
    loaded, settings = configure(model, options)
    if (keep := whole(keep, "keep", 1)) > _MOST_KEPT:
        raise InputError(f"keep may be at most {_MOST_KEPT:,}.")
    plan = Plan(loaded, settings, read_axes(loaded, vary, along), bool(along), bool(inherit), keep)
    threads = thread_count(threads)
    _check_memory(plan)
    tiles = plan.tiles(plan.tile_shape(pieces=1 if threads == 1 else 8 * threads))
    return _gathered(plan, on_threads(plan, tiles, threads, progress))


def _check_memory(plan: Plan) -> None:
    wants, states = plan.settings.wants, len(plan.model.states)
    numbers = (
        3 + 2 * len(plan.settings.measure) + states * ((states <= MOST_FINAL_STATES) + 2 * wants("spectrum"))
    )
    numbers += plan.keep * sum(map(wants, ("intervals", "maxima", "orbit")))
    if (size := plan.cells * (8 * numbers + REGIME_TYPE.itemsize)) > MOST_BYTES:
        raise InputError(
            f"the results of {plan.cells:,} cells would take {size / 2**30:,.1f} GiB of memory, and the limit is "
            f"{MOST_BYTES // 2**30} GiB. Use a coarser grid, or --store DIR to keep them on disk."
        )


def _gathered(plan: Plan, results: Iterable[tuple[Tile, Columns, Tally]]) -> xr.Dataset:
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
