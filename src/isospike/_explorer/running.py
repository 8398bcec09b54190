"""How a view's cells are run: for how long, and what counts as a spike."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

import isospike as iso

#: What a run records where nobody says: of a flow, and of a map.
_USUAL_TIME = {False: 1000.0, True: 10_000.0}


@dataclass(frozen=True)
class Running:
    model: iso.Model
    #: The options of a run that the user has given, other than parameters and starts.
    given: Mapping[str, Any] = field(default_factory=dict)
    #: What a map's coarsest grid chose for itself, which its finer grids and its cells then share. None until then.
    chosen: Mapping[str, Any] | None = field(default=None, compare=False)

    @property
    def options(self) -> dict[str, Any]:
        return {**self.given, **(self.chosen or {})}

    @property
    def is_automatic(self) -> bool:
        """Whether each cell runs until its verdict is earned, by the rule of `sweep`."""
        if "transient" in self.given:
            return str(self.given["transient"]).strip().lower() == "auto"
        is_unasked = self.model.run.transient is None or "max_time" in self.given
        return is_unasked and "time" not in self.given and not self.model.noise

    @property
    def time(self) -> float:
        return self.given.get("time") or self.model.run.time or _USUAL_TIME[self.model.discrete]

    @property
    def transient(self) -> float:
        """Of a run whose length is given."""
        return self.given.get("transient", self.model.run.transient or 0.0)  # type: ignore[no-any-return]

    @property
    def has_own_spike(self) -> bool:
        """The maxima of the first state are also what a model stands for when it says nothing."""
        spike = self.model.spike
        return spike.threshold is not None or spike.variable not in (
            self.model.states[0],
            *list(self.model.equations)[:1],
        )

    @property
    def spike(self) -> tuple[str, float | None] | None:
        """The variable and its threshold, once they are known."""
        own = {self.model.spike.variable: self.model.spike.threshold} if self.has_own_spike else {}
        return next(iter((self.options.get("spike") or own).items()), None)

    def with_options(self, **changes: Any) -> "Running":
        """None takes an option away."""
        return replace(
            self, given={name: value for name, value in {**self.given, **changes}.items() if value is not None}
        )

    def with_length(self, is_automatic: bool) -> "Running":
        if is_automatic:
            return self.with_options(transient="auto", time=None)
        transient = self.time if self.model.run.transient is None else self.model.run.transient
        return self.with_options(transient=transient, max_time=None)

    def holding(self, result: xr.Dataset, counts_spikes: bool) -> "Running":
        """With the choices that were made for this result."""
        settings, chosen = json.loads(result.attrs["settings"]), {}
        if counts_spikes and not self.has_own_spike and not self.given.get("spike"):
            chosen["spike"] = {settings["spike"]["variable"]: settings["spike"]["threshold"]}
        if self.model.noise and not self.model.discrete and "step" not in self.given and not self.model.run.step:
            chosen["step"] = settings["step"]
        return replace(self, chosen=chosen)
