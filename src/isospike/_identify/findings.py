"""What either kind of identification finds, and the dataset made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from isospike._identify.derivation import Derivation, listed
from isospike._identify.problem import Floats, InverseProblem
from isospike._model.model import Model
from isospike._results import provenance
from isospike._wording import worded


@dataclass(frozen=True)
class Findings:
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


def stopped_at_bounds(problem: InverseProblem, estimates: Floats) -> str:
    """A sentence on the estimates that a bound holds, or ""."""
    held = np.flatnonzero(problem.at_bounds(estimates))
    ends = problem.bounds[np.abs(problem.bounds - estimates).argmin(axis=0), np.arange(len(estimates))]
    stopped = listed([f"{problem.names[index]} stopped at its bound {ends[index]:g}" for index in held])
    return stopped and f"{stopped}. Widen the bounds, or fix the value with --set."


def as_dataset(model: Model, problem: InverseProblem, findings: Findings, settings: Mapping[str, object]) -> xr.Dataset:
    identifiable = np.array([not reason for reason in findings.reasons])
    by_reason: dict[str, list[str]] = {}
    for name, reason in zip(problem.names, findings.reasons, strict=True):
        by_reason.setdefault(reason, []).append(name)
    doubts = [findings.failure] if findings.failure else []
    doubts += [f"{listed(names)} cannot be determined: {reason}." for reason, names in by_reason.items() if reason]
    details = problem.model.details
    units = [details[name].unit if name in details else "" for name in problem.names]
    notes = [*findings.notes, *doubts]
    return xr.Dataset(
        {
            "estimate": ("parameter", np.where(identifiable, findings.estimates, np.nan)),
            "guess": ("parameter", problem.guesses),
            "unit": ("parameter", units),
            "identifiable": ("parameter", identifiable),
            "reason": ("parameter", list(findings.reasons)),
            "converged": not doubts,
            "guaranteed": findings.derivation.guaranteed,
            **findings.variables,
        },
        {"parameter": problem.names, **findings.coordinates},
        {
            **provenance("identification", model, {**settings, **findings.settings}, notes),
            "verdict": worded(f"Not converged: {' '.join(doubts)}") if doubts else f"Converged: {findings.success}",
            **findings.derivation.attributes(),
        },
    )
