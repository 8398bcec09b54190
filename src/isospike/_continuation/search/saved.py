"""One special point of a saved diagram."""

import json
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from isospike._equilibria.vector_field import Array
from isospike._errors import InputError, suggestion
from isospike._model.loading import from_toml, load
from isospike._model.model import Model

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class SavedPoint:
    """`point` is the diagram at one label. `kind` is that of the branch on which the point was found."""

    diagram: "xr.Dataset"
    point: "xr.Dataset"
    label: str
    kind: str
    settings: dict[str, Any]

    @classmethod
    def read(cls, source: "xr.Dataset | str | os.PathLike[str] | None", label: str | None) -> "SavedPoint | None":
        if source is None:
            if label is not None:
                raise InputError("--at names a point of a saved diagram. Give that with --from.")
            return None
        from isospike._stored.opening import open_result

        diagram = open_result(source) if isinstance(source, str | os.PathLike) else source
        if getattr(diagram, "attrs", {}).get("kind") not in ("continuation", "dissection"):
            raise InputError("--from takes the result of a continuation or a dissection.")
        labels = diagram["point"].values.tolist()
        if not labels:
            raise InputError("the saved diagram has no special point to go on from.")
        if label is None:
            raise InputError(f"choose the point to go on from, as in --at {labels[0]}. There are {', '.join(labels)}.")
        if str(label).upper() not in labels:
            raise InputError(f"the saved diagram has no point '{label}'.{suggestion(label, labels)}")
        point = diagram.sel(point=str(label).upper())
        kind = str(diagram["kind"].sel(branch=max(1, point["point_branch"].item())).item())
        return cls(diagram, point, str(label).upper(), kind, json.loads(diagram.attrs["settings"]))

    @property
    def type(self) -> str:
        return str(self.point["point_type"].item())

    @property
    def parameters(self) -> dict[str, float]:
        """Those that were varied, and the slow states that a dissection held."""
        varied = zip(self.point["parameter"].values.tolist(), self.point["point_parameters"].values, strict=True)
        return {**self.settings.get("held", {}), **{name: float(value) for name, value in varied}}

    @property
    def states(self) -> dict[str, float]:
        return dict(zip(self.point["state"].values.tolist(), self.point["point_states"].values.tolist(), strict=True))

    @property
    def time(self) -> float | None:
        return self.parameters.get("t", self.settings.get("held_time"))

    @property
    def is_forced(self) -> bool:
        return bool(self.settings.get("forced"))

    @property
    def within(self) -> dict[str, list[float]]:
        given = self.settings.get("within", {})
        return {
            name: [-np.inf if low is None else low, np.inf if high is None else high]
            for name, (low, high) in given.items()
        }

    def model_at_point(self, given: Model | str | os.PathLike[str] | None) -> Model:
        """The saved model, or the `given` one, with the values that the point has."""
        saved = from_toml(self.diagram.attrs["model"])
        model = saved if given is None else load(given)
        if model.states != saved.states:
            raise InputError(
                f"the saved diagram is of a model with other states ({', '.join(saved.states[:8])}). "
                "Leave the model out, to use the saved one."
            )
        values = {**saved.initial, **saved.parameters, **self.parameters, **self.states}
        return model.with_values(
            {name: values[name] for name in model.parameters if name in values},
            {name: values[name] for name in model.states},
        )

    def profile(self, unknowns: list[str]) -> tuple[Array, Array] | None:
        """The times and the states of the point's cycle at its base points, if they were saved."""
        if "profile" not in self.diagram or not {*unknowns} <= {*self.diagram["profile_state"].values.tolist()}:
            return None
        rows = self.diagram["profile_point"].values == self.label
        states = self.diagram["profile"].sel(profile_state=unknowns).values[rows]
        return (self.diagram["profile_time"].values[rows], states) if rows.any() else None
