"""The list of a store's finished tiles. A tile counts only if its files match its line here."""

import json
import zlib
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

from isospike._run.diagnostics import Tally
from isospike._sweep.store_layout import Index, Layout

LEDGER = "tiles.jsonl"


class Ledger:
    """Reads the list and checks every tile in it. `tally` and `cells` are sums over the finished tiles."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self._folder = folder
        self.finished = np.zeros(layout.tile_counts, dtype=bool)
        self.tally, self.cells = Tally(), 0
        self._is_cut_short = False
        with suppress(FileNotFoundError), (folder / LEDGER).open("rb") as lines:
            for line in lines:
                self._is_cut_short = not line.endswith(b"\n")
                # A line that is torn, or whose files are gone, only means that its tile is still to do.
                with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
                    self._read(line, layout)

    def _read(self, line: bytes, layout: Layout) -> None:
        entry = json.loads(line)
        index = tuple(entry["tile"])
        if not self.finished[index] and entry["crc32"] == self._checksum(index, layout):
            tally = Tally(Counter(entry["counts"]), float(entry["peak"]), float(entry["valley"]))
            self._count(index, layout, tally)

    def _checksum(self, index: Index, layout: Layout) -> int:
        checksum = 0
        for key in layout.chunk_keys(index):
            checksum = zlib.crc32((self._folder / key).read_bytes(), checksum)
        return checksum

    def _count(self, index: Index, layout: Layout, tally: Tally) -> None:
        self.tally += tally
        self.cells += layout.cells_in(index)
        self.finished[index] = True

    def add(self, index: Index, layout: Layout, tally: Tally) -> None:
        """Record a tile whose files are all written."""
        entry = {
            "tile": index,
            "crc32": self._checksum(index, layout),
            "counts": +tally.counts,
            # As text, because JSON has no infinity.
            "peak": str(tally.peak),
            "valley": str(tally.valley),
        }
        with (self._folder / LEDGER).open("ab") as lines:
            lines.write(b"\n" * self._is_cut_short + json.dumps(entry).encode() + b"\n")
        self._is_cut_short = False
        self._count(index, layout, tally)
