"""A record of many runs at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np

B = TypeVar("B", bound="Batch")


@dataclass(frozen=True)
class Batch:
    """Its arrays, and the batches in it, have a row for each run. Indexing takes or replaces some of the runs."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def _parts(self) -> Mapping[str, Any]:
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: part for name, part in parts.items() if isinstance(part, np.ndarray | Batch)}

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: part[rows] for name, part in self._parts().items()})

    def __setitem__(self, rows: Any, other: Self) -> None:
        for name, part in self._parts().items():
            part[rows] = getattr(other, name)

    @staticmethod
    def joined(batches: Sequence[B]) -> B:
        def join(parts: list[Any]) -> Any:
            return Batch.joined(parts) if isinstance(parts[0], Batch) else np.concatenate(parts)

        names = batches[0]._parts()
        return replace(batches[0], **{name: join([getattr(each, name) for each in batches]) for name in names})

    def copy(self) -> Self:
        return self[np.arange(len(self))]
