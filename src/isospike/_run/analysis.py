"""Everything that is asked of a batch of runs: from varied values to a column for each variable."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial, reduce
from operator import or_

import numpy as np

from isospike._integrate.control import Control
from isospike._integrate.request import Cells, Floats, Request
from isospike._integrate.shape import Shape
from isospike._integrate.state.outcome import Outcome
from isospike._integrate.watching import moments
from isospike._measures.base import Columns
from isospike._measures.catalogue import measures_named
from isospike._measures.evidence import Exponents, Moments, Verdicts
from isospike._measures.lists import Flags
from isospike._measures.needs import Needs
from isospike._measures.record import Gathered, Record
from isospike._model.model import Model
from isospike._run import rest
from isospike._run.options import Settings
from isospike._run.reading import Runs
from isospike._run.systems import Rows, engine_for
from isospike._run.transverse import Transverse
from isospike._run.verdict import AT_REST, Evidence, judge


class Analysis:
    """With `keep`, lists show the attractor in at most that many entries. Without, they hold the whole record."""

    def __init__(self, model: Model, settings: Settings, varied: Collection[str], keep: int | None, *, many: bool):
        self.model, self.settings, self.keep, self._many = model, settings, keep, many
        self._needs_of = {measure: measure.needs(model) for measure in measures_named(settings.measure)}
        own = Needs() if keep else Needs(whole_record=True, spikes=1, trains=bool(model._network))
        self.needs = reduce(or_, self._needs_of.values(), own)
        self.engine = engine_for(model, tangents=self.needs.exponents, many=many)
        self.shape = self.engine.shape
        self.rows = self._rows_for(self.engine.shape)
        self._transverse = Transverse(model, settings, varied, many=many) if self.needs.transverse else None
        self._spike_state = model.states.index(settings.spike.variable)
        stems = list(model.equations)
        self.spike_stem = stems[self._spike_state // self.shape.nodes]
        self._groups = {name: stems.index(name or self.spike_stem) * self.shape.nodes for name in self.needs.moments}
        self.request = self._request()

    def _rows_for(self, shape: Shape) -> Rows:
        values, moving = {**self.model.parameters, **self.model.initial}, len(self.model.states)
        return Rows(shape, values, is_network=bool(self.model._network), moving=moving)

    def _request(self) -> Request:
        settings, shape, state, keep, needs = self.settings, self.shape, self._spike_state, self.keep, self.needs
        level = math.nan if settings.spike.threshold is None else settings.spike.threshold
        detectors = [(state, level)]
        detectors += [(state, math.nan)] * bool(needs.maxima and not math.isnan(level))
        detectors += [(state - state % shape.nodes + node, level) for node in range(shape.nodes * needs.trains)]
        lists_spikes = needs.spikes or needs.maxima
        may_stop = settings.early_stop and not needs.whole_record and shape.is_memoryless and not shape.is_open
        kept = max(256, 65536 // len(detectors)) if keep is None else keep + 2
        iterates = min(keep or 0, int(settings.time)) * len(needs.iterates)
        return Request(
            settings.transient,
            settings.time,
            settings.method,
            settings.step,
            settings.tolerance,
            settings.seed,
            stops_at_repeat=may_stop,
            stops_when_quiet=may_stop and rest.can_prove_rest(shape),
            spike_state=state,
            detectors=tuple(detectors) if lists_spikes or not shape.discrete else (),
            keep=max(kept, needs.spikes) if lists_spikes else 2,
            sample_times=settings.transient + settings.time + np.arange(1.0 - iterates, 1),
            sampled=range(state, state + 1),
            groups=tuple(self._groups.values()),
        )

    def run(self, cells: Cells, request: Request, control: Control) -> Runs:
        runs = Runs(cells, request, self.engine.run(cells, request, control))
        is_quiet = runs.outcome == Outcome.QUIET
        if (again := is_quiet & (self._distance_to_rest(runs, is_quiet) > AT_REST + 100 * request.tolerance)).any():
            onward = replace(request, stops_when_quiet=False)
            runs.reports[again] = self.engine.run(cells[again], onward, control.silent())
        return runs

    def _distance_to_rest(self, runs: Runs, chosen: Flags) -> Floats:
        distances = np.full(len(runs), np.inf)
        if rest.can_prove_rest(self.shape) and chosen.any():
            ended = replace(runs.cells, starts=runs.end_times)[chosen]
            distances[chosen] = rest.distance_to_rest(self.engine, ended, runs.finals[chosen], runs.request)
        return distances

    @np.errstate(all="ignore")
    def measure(self, varied: Mapping[str, Floats], runs: Runs, control: Control) -> tuple[Verdicts, Columns]:
        control, needs = control.silent(), self.needs
        exponents = runs.exponents() if needs.exponents else None
        verdicts = self._verdicts(runs, exponents, control)
        gathered = Gathered(
            runs.is_whole,
            runs.spike_counts,
            spikes=runs.detections(0) if needs.spikes else None,
            trains=[runs.detections(node) for node in range(-self.shape.nodes * needs.trains, 0)],
            maxima={name: runs.detections(int(self.settings.spike.threshold is not None)) for name in needs.maxima},
            iterates=dict.fromkeys(needs.iterates, runs.samples[..., 0]),
            exponents=exponents,
            moments=self._moments(runs, control),
            transverse=self._transverse.measure(varied, len(runs), control) if self._transverse else None,
        )
        columns: Columns = {}
        for measure, asked in self._needs_of.items():
            record = Record(verdicts, self.settings.time, self.shape.discrete, self.keep, gathered, asked)
            columns |= {measure.stored(name): column for name, column in measure.compute(record).items()}
        return verdicts, columns | {"final": runs.finals[:, : len(self.model.states)]}

    def _verdicts(self, runs: Runs, exponents: Exponents | None, control: Control) -> Verdicts:
        shape, request = self.shape, runs.request
        return judge(
            Evidence(
                runs.outcome,
                runs.end_times,
                runs.repeat(),
                runs.swing(),
                runs.forcing_periods,
                exponents,
                request.transient,
                request.duration,
                request.tolerance,
                is_map=shape.discrete,
                is_open=shape.is_open,
                has_noise=bool(shape.noises),
                has_guards=bool(shape.guards),
                has_threshold=self.settings.spike.threshold is not None,
                can_prove_rest=rest.can_prove_rest(shape),
                distance_to_rest=partial(self._distance_to_rest, runs),
                confirms_torus=lambda rows, longer: self._confirms_torus(runs.cells[rows], longer, control),
            )
        )

    def _confirms_torus(self, cells: Cells, longer: int, control: Control) -> Flags:
        """A cycle of an autonomous flow has one zero exponent already, so a torus must show two.

        A brief run is lengthened too, since in it any weakly stable cycle has exponents that pass for zero.
        """
        zeros, base = 1 + self.shape.is_autonomous, self.shape.base
        if base < zeros:
            return np.zeros(len(cells), dtype=bool)
        engine = engine_for(self.model, tangents=zeros, many=self._many)
        states = self._rows_for(engine.shape).cells({}, cells.starts, cells.numbers).states
        states[:, :base] = cells.states[:, :base]
        request = replace(self.request, time=longer * self.request.time, detectors=(), groups=(), seeks_repeat=False)
        runs = Runs(cells, request, engine.run(replace(cells, states=states), request, control))
        return np.asarray(runs.exponents().is_zero.all(axis=1))

    def _moments(self, runs: Runs, control: Control) -> dict[str, Moments]:
        nodes = self.shape.nodes
        if self.needs.correlation and nodes > moments.MOST_PAIRED_NODES:
            weights = np.stack([1 / runs.moments(group, nodes).spreads for group in range(len(self._groups))], axis=1)
            runs = replace(runs, reports=self.engine.run(replace(runs.cells, weights=weights), self.request, control))
        return {name: runs.moments(group, nodes) for group, name in enumerate(self._groups)}
