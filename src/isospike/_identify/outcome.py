"""What either kind of identification finds, and the dataset made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from isospike._identify.derivation import Derivation, listed
from isospike._identify.problem import Floats, Problem
from isospike._model.model import Model
from isospike._results import provenance


@dataclass(frozen=True)
class Outcome:
    estimates: Floats
    #: For each unknown, why it is undetermined, or "".
    reasons: Sequence[str]
    #: Why the estimates as a whole cannot be trusted, or "".
    failure: str
    #: What there is to say if they can.
    success: str
    derivation: Derivation
    variables: Mapping[str, Any]
    coordinates: Mapping[str, Any]
    settings: Mapping[str, object]
    notes: Sequence[str] = ()


def as_dataset(model: Model, problem: Problem, outcome: Outcome, settings: Mapping[str, object]) -> xr.Dataset:
    identifiable = np.array([not reason for reason in outcome.reasons])
    by_reason: dict[str, list[str]] = {}
    for name, reason in zip(problem.names, outcome.reasons, strict=True):
        by_reason.setdefault(reason, []).append(name)
    doubts = [outcome.failure] if outcome.failure else []
    doubts += [f"{listed(names)} cannot be determined: {reason}." for reason, names in by_reason.items() if reason]
    details = problem.model.details
    units = [details[name].unit if name in details else "" for name in problem.names]
    notes = [*outcome.notes, *doubts]
    return xr.Dataset(
        {
            "estimate": ("parameter", np.where(identifiable, outcome.estimates, np.nan)),
            "guess": ("parameter", problem.guesses),
            "unit": ("parameter", units),
            "identifiable": ("parameter", identifiable),
            "reason": ("parameter", list(outcome.reasons)),
            "converged": not doubts,
            "guaranteed": outcome.derivation.guaranteed,
            **outcome.variables,
        },
        {"parameter": problem.names, **outcome.coordinates},
        {
            **provenance("identification", model, {**settings, **outcome.settings}, notes),
            "verdict": f"Not converged: {' '.join(doubts)}" if doubts else f"Converged: {outcome.success}",
            **outcome.derivation.attributes(),
        },
    )
