"""A result before it becomes a Dataset: xarray is slow to import, and printing does without it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec

from isospike._equilibria.vector_field import Array

if TYPE_CHECKING:
    import xarray as xr

P = ParamSpec("P")


class PlainVariable(NamedTuple):
    dims: str | tuple[str, ...]
    values: Array


@dataclass(frozen=True)
class PlainDataset:
    """Has as much of a Dataset's interface as a summary reads."""

    data_vars: Mapping[str, tuple[Any, Array]]
    coords: Mapping[str, tuple[Any, Array]]
    attrs: dict[str, Any]

    def __getitem__(self, name: str) -> PlainVariable:
        return PlainVariable(*{**self.data_vars, **self.coords}[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.data_vars)

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset(self.data_vars, self.coords, self.attrs)


def as_dataset(compute: Callable[P, PlainDataset]) -> Callable[P, "xr.Dataset"]:
    """The public form of a function that gives a PlainDataset; `inspect.unwrap` leads back."""

    @wraps(compute)
    def public(*args: P.args, **options: P.kwargs) -> "xr.Dataset":
        return compute(*args, **options).dataset()

    public.__annotations__["return"] = "xarray.Dataset"
    return public
