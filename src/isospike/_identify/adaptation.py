"""Runs a response with adaptive estimates against a drive that has the model's own values."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from isospike._errors import ComputationError, InputError
from isospike._identify import derivation, design
from isospike._identify.controller import Controller, coupled
from isospike._identify.determinacy import assess
from isospike._identify.findings import Findings, stopped_at_bounds
from isospike._identify.problem import Floats, InverseProblem
from isospike._integrate.trajectory import Trajectory, trajectory
from isospike._progress import Progress

_SAMPLES, _LEGS = 20_000, 100
_USUAL_TIME = 1000.0
#: Converged estimates lie this near the true values, and the errors within this share of the states' sizes.
_CLOSE, _SYNCHRONISED = 0.005, 0.01
#: Unless the time is given, a run that ends further off than this is repeated, slower and longer.
_WANTED, _ATTEMPTS, _LONGER = 1e-4, 3, 4


@dataclass(frozen=True)
class _Attempt:
    controller: Controller
    times: Floats
    run: Trajectory
    reasons: list[str]
    #: How far each estimate is from the true value over the end of the run, relative to that value.
    misses: Floats

    @property
    def worst_miss(self) -> float:
        misses = [miss for miss, reason in zip(self.misses, self.reasons, strict=True) if not reason]
        return max(misses, default=0.0)


@dataclass(frozen=True)
class Experiment:
    problem: InverseProblem
    given: Controller | None
    response: Mapping[str, float]
    transient: float
    tolerance: float
    method: str

    def findings(self, time: float | None, progress: Progress) -> Findings:
        problem, given = self.problem, self.given
        if given and (problem.system.resets or problem.system.delays):
            raise InputError("a controller of your own cannot be checked on a model with events or delays.")
        duration = time or (given and given.time) or problem.model.run.time or _USUAL_TIME
        best = self._attempt(duration)
        for number in range(1, 1 if time or given else _ATTEMPTS):
            if best.worst_miss < _WANTED:
                break
            progress(_LONGER ** (number - _ATTEMPTS))
            best = min(self._attempt(duration * _LONGER**number), best, key=lambda each: each.worst_miss)
        return self._judged(best)

    def _drive(self, times: Floats) -> Floats:
        problem, system = self.problem, replace(self.problem.system, outputs={})
        grid = np.r_[times[0] - self.transient, times] if self.transient else times
        start, parameters = problem.values(system.states), problem.values(system.parameters)
        run = trajectory(system, start, parameters, grid, method=self.method, tolerance=self.tolerance)
        if run.outcome != "finished":
            raise ComputationError(f"the drive itself {run.outcome} at t = {run.end_time:.6g}.")
        return run.values[-len(times) :]

    def _attempt(self, duration: float) -> _Attempt:
        problem = self.problem
        times = (problem.model.run.start or 0.0) + self.transient + np.linspace(0, duration, _SAMPLES + 1)
        drive, true = self._drive(times), problem.values(problem.unknown)
        pilot = design.Pilot(problem, times, drive)
        controller = self.given or design.designed(pilot)
        starts = {**controller.response, **self.response}
        errors = [starts.get(name, value) - value for name, value in zip(problem.states, drive[0], strict=True)]
        run = self._run(controller, pilot, np.r_[drive[0], errors, problem.guesses], times)
        found = assess(pilot.excitation(true)[1] / design.RESOLUTION, problem.names, at_rest=pilot.at_rest)
        misses = np.abs(_ending(run.values)[:, -len(true) :] - true).max(axis=0)
        misses /= np.where(true == 0, problem.sizes(true), np.abs(true))
        return _Attempt(controller, times, run, found.reasons, np.nan_to_num(misses, nan=np.inf))

    def _run(self, controller: Controller, pilot: design.Pilot, start: Floats, times: Floats) -> Trajectory:
        problem, gains = self.problem, controller.gains
        system, known = coupled(problem, controller), problem.values(problem.system.parameters)
        legs = _LEGS if problem.retunable and not self.given else 1
        values, length = np.full((len(times), len(start)), np.nan), _SAMPLES // legs
        for first in range(0, _SAMPLES, length):
            rows, parameters = slice(first, first + length + 1), np.r_[known, list(gains.values())]
            run = trajectory(system, start, parameters, times[rows], method=self.method, tolerance=self.tolerance)
            values[rows], start = run.values, run.final
            if run.outcome != "finished" or legs == 1:
                break
            with suppress(ComputationError):
                gains = pilot.gains(start[-len(problem.unknown) :])
        return replace(run, values=values)

    def _judged(self, attempt: _Attempt) -> Findings:
        problem, run, times = self.problem, attempt.run, attempt.times
        count, finished = len(problem.states), run.outcome == "finished"
        drive, errors, estimates = np.split(run.values, [count, 2 * count], axis=1)
        # The solver may overshoot a bound by its own error.
        estimates = np.clip(estimates, *problem.bounds)
        if self.given:
            derived = derivation.of_given(problem, attempt.controller, times, run.values)
        else:
            derived = derivation.of_design(problem, attempt.controller)
        if derived.guaranteed and problem.at_bounds(estimates).any():
            why = "The guarantee does not apply, because a bound held an estimate back from its law."
            derived = replace(derived, guaranteed=False, guarantee=why)
        return Findings(
            estimates=estimates[-1],
            reasons=attempt.reasons,
            failure=self._failure(attempt, drive, errors),
            success=f"every estimate is within {100 * attempt.worst_miss:.2g}% of the model's own value.",
            derivation=derived,
            variables={
                "true_value": ("parameter", problem.values(problem.unknown)),
                "diverged_at": np.nan if finished else run.end_time,
                "history": (("t", "parameter"), estimates),
                "error": (("t", "state"), errors),
                "drive": (("t", "state"), drive),
            },
            coordinates={"t": times, "state": problem.states},
            settings={
                "controller": attempt.controller.name or None,
                "transient": self.transient,
                "time": times[-1] - times[0],
                "response": dict(zip(problem.states, (drive[0] + errors[0]).tolist(), strict=True)),
            },
            notes=[] if derived.guaranteed else [derived.guarantee],
        )

    def _failure(self, attempt: _Attempt, drive: Floats, errors: Floats) -> str:
        if attempt.run.outcome != "finished":
            # The drive alone ran to the end, so a solver that gives up has met the response's blow-up.
            return f"the response diverged at t = {attempt.run.end_time:.4g}."
        cure = "Try a longer --time, or nearer guesses."
        if attempt.worst_miss > _CLOSE:
            cure = stopped_at_bounds(self.problem, attempt.run.values[-1, -len(attempt.misses) :]) or cure
            name = self.problem.names[list(attempt.misses).index(attempt.worst_miss)]
            return f"the estimate of {name} is still {100 * attempt.worst_miss:.3g}% off. {cure}"
        sizes = np.maximum(np.abs(drive).max(axis=0), np.abs(errors).max(axis=0))
        apart = np.abs(_ending(errors)).max(axis=0) > _SYNCHRONISED * sizes + 100 * self.tolerance
        if apart.any() and not any(attempt.reasons):
            return f"the response's {self.problem.states[np.argmax(apart)]} has not synchronised. {cure}"
        return ""


def _ending(values: Floats) -> Floats:
    """The last fiftieth of a run: an estimate that only swings through the true value has not converged."""
    return values[-len(values) // 50 :]
