"""What a store says about itself: its grid, tiles and variables, as the metadata of a Zarr group.

The group's attributes are the one record of all this. Every other metadata file follows from them and the
plan, and is written again on each resume, which also mends it.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import MemoryStore

from isospike._errors import InputError
from isospike._files.atomic import replacing
from isospike._measures.evidence import REGIME_TYPE
from isospike._results import FORMAT_VERSION, check_attributes
from isospike._sweep.plan import Plan, Tile

Index: TypeAlias = tuple[int, ...]

ATTRIBUTES, LAYOUT_KEY = ".zattrs", "isospike_store"
_CONSOLIDATED = ".zmetadata"
_VERDICTS = {"regime": REGIME_TYPE, "period": np.int64, "cycle_time": np.float64, "settled": np.bool_}


def axis_summary(values: NDArray[np.float64]) -> dict[str, Any]:
    digest = hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()
    return {"count": len(values), "first": float(values[0]), "last": float(values[-1]), "sha256": digest}


@dataclass(frozen=True)
class Layout:
    shape: list[int]
    tile_shape: list[int]
    axes: dict[str, dict[str, Any]]
    #: Each one's `dtype`, and the lengths `beyond` the grid's.
    variables: dict[str, dict[str, Any]]

    @staticmethod
    def of(plan: Plan, tile_shape: tuple[int, ...]) -> "Layout":
        """With the variables of every sweep. The first tile shows which others there are."""
        coordinates = plan.coordinates()
        axes = {name: axis_summary(values) for name, (_, values, _) in coordinates.items() if name != "state"}
        blank = {name: np.empty((), dtype) for name, dtype in _VERDICTS.items()}
        return Layout(list(plan.shape), list(tile_shape), axes, {}).holding(blank)

    def holding(self, blocks: Mapping[str, NDArray[Any]]) -> "Layout":
        variables = {
            name: {"dtype": block.dtype.str, "beyond": list(block.shape[len(self.shape) :])}
            for name, block in blocks.items()
        }
        return replace(self, variables=variables)

    @property
    def tile_counts(self) -> tuple[int, ...]:
        return tuple(-(-length // size) for length, size in zip(self.shape, self.tile_shape, strict=True))

    def index_of(self, tile: Tile) -> Index:
        return tuple(cut.start // size for cut, size in zip(tile, self.tile_shape, strict=True))

    def cells_in(self, index: Index) -> int:
        sizes = np.array(self.tile_shape)
        return int(np.minimum(sizes, self.shape - sizes * index).prod())

    def chunk_keys(self, index: Index) -> list[str]:
        return [
            f"{name}/{'.'.join(map(str, (*index, *[0] * len(variable['beyond']))))}"
            for name, variable in sorted(self.variables.items())
        ]


def read_layout(folder: Path) -> tuple[Layout, dict[str, Any]] | None:
    """The layout and the result's attributes, or None if the folder is not a store."""
    if (attributes := _attributes(folder)) is None:
        return None
    if not isinstance(version := attributes.get("format_version"), int) or version < 1:
        raise damaged_attributes(folder)
    if version > FORMAT_VERSION:
        raise InputError(
            f"has format {version}, from isospike {attributes.get('isospike_version')}; this version reads "
            f"formats up to {FORMAT_VERSION}. Upgrade isospike.",
            str(folder),
        )
    try:
        layout = Layout(**json.loads(attributes.pop(LAYOUT_KEY)))
        layout.chunk_keys(layout.tile_counts)
        check_attributes(attributes)
    except (TypeError, ValueError, LookupError, AttributeError, ZeroDivisionError):
        raise damaged_attributes(folder) from None
    return layout, attributes


def _attributes(folder: Path) -> dict[str, Any] | None:
    """From their own file or, if that is gone, from Zarr's consolidated copy."""
    exists = (folder / ATTRIBUTES).is_file()
    if own := _ours(folder, ATTRIBUTES):
        return own
    if not exists and (copy := _ours(folder, _CONSOLIDATED, "metadata", ATTRIBUTES)):
        return copy
    if exists and (_ours(folder, _CONSOLIDATED, "metadata", ATTRIBUTES) or (folder / "regime" / ".zarray").is_file()):
        raise damaged_attributes(folder)
    return None


def _ours(folder: Path, file: str, *keys: str) -> dict[str, Any] | None:
    try:
        found = reduce(getitem, keys, json.loads((folder / file).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, LookupError, TypeError):
        return None
    except OSError as error:
        raise InputError(f"cannot be read: {str(error.strerror).lower()}.", str(folder)) from None
    return found if isinstance(found, dict) and LAYOUT_KEY in found else None


def damaged_attributes(folder: Path) -> InputError:
    has_copy = (folder / ATTRIBUTES).is_file() and _ours(folder, _CONSOLIDATED, "metadata", ATTRIBUTES)
    cure = f"Delete that file, and their copy in {_CONSOLIDATED} is used." if has_copy else "Use a new folder."
    return InputError(f"is a store whose settings, in {ATTRIBUTES}, are damaged. {cure}", str(folder))


def write_layout(folder: Path, layout: Layout, plan: Plan, attributes: Mapping[str, Any]) -> None:
    """Writes every file but the tiles' own."""
    files = _files(layout, plan, attributes)
    _check_names(folder, [key.partition("/")[0] for key in files if key.endswith(".zarray")])
    # The attributes mark the folder as ours, so they come first; readers go by the consolidated copy.
    for key in sorted(files, key=lambda key: (key != ATTRIBUTES, key == _CONSOLIDATED)):
        path = folder / key
        if not path.is_file() or path.read_bytes() != files[key]:
            path.parent.mkdir(exist_ok=True)
            with replacing(path, keep=False) as temporary:
                temporary.write_bytes(files[key])


def _check_names(folder: Path, names: list[str]) -> None:
    spellings: dict[str, str] = {}
    for name in names:
        other = spellings.setdefault(name.casefold(), name)
        if other != name and any((folder / path.name.swapcase()).exists() for path in folder.glob("*.lock")):
            raise InputError(
                f"is on a disk that cannot tell '{other}' from '{name}'. Rename one in the model.", str(folder)
            )


def _files(layout: Layout, plan: Plan, attributes: Mapping[str, Any]) -> dict[str, bytes]:
    held: dict[str, Any] = {}
    store, coordinates = MemoryStore(held), plan.coordinates()
    described = {**attributes, LAYOUT_KEY: json.dumps(asdict(layout))}
    if plan.along:
        described["coordinates"] = " ".join(layout.axes)
    # Version 2 of Zarr, which has fixed-width text and which R, Julia and MATLAB read.
    group = zarr.create_group(store, zarr_format=2, attributes=described)
    for name, (dimension, values, labels) in coordinates.items():
        group.create_array(
            name,
            data=values,
            chunks=values.shape,
            fill_value=None,
            attributes={"_ARRAY_DIMENSIONS": [dimension], **labels},
            config={"write_empty_chunks": True},
        )
    for name, variable in layout.variables.items():
        dtype = np.dtype(variable["dtype"])
        group.create_array(
            name,
            shape=(*layout.shape, *variable["beyond"]),
            chunks=(*layout.tile_shape, *variable["beyond"]),
            dtype=dtype,
            # xarray would mask any other fill value, and so turn the periods into floats.
            fill_value=np.nan if dtype.kind == "f" else None,
            attributes={"_ARRAY_DIMENSIONS": list(plan.dimensions_of(name)), **plan.variables[name].attributes},
        )
    zarr.consolidate_metadata(store, zarr_format=2)
    return {key: content.to_bytes() for key, content in held.items()}
