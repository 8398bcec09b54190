"""Writing a sweep's tiles to a store, new or begun, as its only writer."""

import errno
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock
import zarr
from zarr.storage import LocalStore

from isospike._errors import ComputationError, InputError
from isospike._measures.base import Columns
from isospike._run.diagnostics import Tally
from isospike._sweep.plan import Plan, Tile
from isospike._sweep.store import UNFINISHED
from isospike._sweep.store_differences import differences
from isospike._sweep.store_layout import Layout, damaged_attributes, read_layout, write_layout
from isospike._sweep.store_ledger import Ledger

LOCK = "writer.lock"
_MOST_DIFFERENCES = 5
# What `replacing` and Zarr leave behind if they are killed while writing.
_TEMPORARY = re.compile(r"\.[0-9a-f]{12}\.part.*|.*\.[0-9a-f]{32}\.partial")
_OF_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(folder: Path, plan: Plan, tile_shape: tuple[int, ...]) -> Iterator["Writer"]:
    """The store in `folder`, made if need be. One that is begun keeps its own tile shape."""
    wanted = Layout.of(plan, tile_shape)
    with ExitStack() as stack:
        with _explained(folder, is_begun=False):
            # Not even the lock may be put into a folder that is refused.
            _stored_layout(folder, plan, wanted)
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(folder / LOCK, timeout=0))
            except filelock.Timeout:
                raise InputError(
                    "another sweep is writing to this store. Wait for it, or stop it. If none is running, one that "
                    f"was killed has left its lock, as happens on some network disks: delete '{folder / LOCK}'.",
                    str(folder),
                ) from None
            except NotImplementedError:
                raise InputError("is on a disk without file locks. Choose another.", str(folder)) from None
            writer = Writer(folder, plan, _stored_layout(folder, plan, wanted) or wanted)
        yield writer


def _stored_layout(folder: Path, plan: Plan, wanted: Layout) -> Layout | None:
    """None if the folder is free for a new store. Any but this very sweep's store is refused."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, and a store is a folder. Give --store a new name.", str(folder))
    # Listed first, because a rival writer may make the folder a store at any moment.
    names = [path.name for path in folder.iterdir()] if folder.exists() else []
    if (stored := read_layout(folder)) is None:
        if any(name not in (LOCK, *_OF_FILE_BROWSERS) and not _TEMPORARY.fullmatch(name) for name in names):
            raise InputError(
                "holds other files and is not a store of isospike. Give --store a new or empty folder.", str(folder)
            )
        return None
    attributes = plan.attributes(None)
    try:
        found = list(differences(stored, (wanted, attributes)))
    except (ValueError, LookupError, TypeError):
        raise damaged_attributes(folder) from None
    if found:
        more = f"; and {len(found) - _MOST_DIFFERENCES} more" * (len(found) > _MOST_DIFFERENCES)
        raise InputError(
            f"holds another sweep: {'; '.join(found[:_MOST_DIFFERENCES])}{more}. "
            "Repeat its settings to resume it, or give --store a new folder.",
            str(folder),
        )
    return stored[0]


@contextmanager
def _explained(folder: Path, *, is_begun: bool = True) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {(error.strerror or str(error)).lower()}."
        if not is_begun and error.errno not in _NO_ROOM:
            raise InputError(cause, str(folder)) from None
        raise ComputationError(
            f"{folder}: {cause} The finished tiles are kept: mend that, and run the same sweep to resume."
        ) from None


class Writer:
    def __init__(self, folder: Path, plan: Plan, layout: Layout) -> None:
        self._folder, self._plan, self._layout = folder, plan, layout
        self._ledger = Ledger(folder, layout)
        self._arrays: dict[str, Any] = {}
        if self.cells_done < plan.cells:
            self._describe_unfinished()
        for place in (folder, *(folder / name for name in (*plan.coordinates(), *plan.dimensions, *layout.variables))):
            for path in place.glob("*.part*"):
                if _TEMPORARY.fullmatch(path.name):
                    path.unlink()

    @property
    def cells_done(self) -> int:
        return self._ledger.cells

    def missing_tiles(self) -> Iterator[Tile]:
        tiles = self._plan.tiles(tuple(self._layout.tile_shape))
        return (tile for tile in tiles if not self._ledger.finished[self._layout.index_of(tile)])

    def write(self, tile: Tile, blocks: Columns, tally: Tally) -> None:
        with _explained(self._folder):
            if (layout := self._layout.holding(blocks)) != self._layout:
                self._layout = layout
                self._describe_unfinished()
            index = layout.index_of(tile)
            for key in layout.chunk_keys(index):
                # Zarr would try to read a damaged chunk at the grid's edge before replacing it.
                (self._folder / key).unlink(missing_ok=True)
            # The regime comes last, so that even a reader who ignores the ledger sees only whole tiles.
            for name in sorted(blocks, key=lambda name: name == "regime"):
                self._array(name)[tile] = blocks[name]
            self._ledger.add(index, layout, tally)

    def finish(self) -> None:
        """Records the notes on the whole sweep, and raises them as warnings."""
        with _explained(self._folder):
            write_layout(self._folder, self._layout, self._plan, self._plan.attributes(self._ledger.tally))

    def _describe_unfinished(self) -> None:
        write_layout(self._folder, self._layout, self._plan, self._plan.attributes(None) | {"notes": UNFINISHED})

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            array = zarr.open_array(LocalStore(self._folder), path=name, mode="r+", zarr_format=2)
            self._arrays[name] = array.with_config({"write_empty_chunks": True})
        return self._arrays[name]
