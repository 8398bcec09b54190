"""Everything that is asked of a batch of runs: from varied values to a column for each measure."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from isospike._integrate import moments
from isospike._integrate.control import Control
from isospike._integrate.layout import Outcome
from isospike._integrate.request import Cells, Floats, Reports, Request
from isospike._integrate.shape import Shape
from isospike._measure import firing, regimes, synchrony
from isospike._measure.exponents import exponents, kaplan_yorke
from isospike._measure.regimes import Columns
from isospike._measure.settings import SYNCHRONY, Settings
from isospike._measure.systems import Rows, engine_for
from isospike._measure.transverse import Transverse
from isospike._model.model import Model

#: The last dimension of each column that has one.
DIMENSIONS = {
    "initial": "state",
    "final": "state",
    "spike_times": "spike",
    "intervals": "interval",
    "maxima": "maximum",
    "orbit": "iterate",
    "spectrum": "exponent",
    "spectrum_error": "exponent",
}
_WHOLE_RUN = ("orbit", "lyapunov", "spectrum", "order", *SYNCHRONY)
_FEWEST_TORUS_SPIKES = 100


class Analysis:
    """With `keep`, lists show the attractor in at most that many entries. Without, they hold the whole record."""

    def __init__(self, model: Model, settings: Settings, varied: Collection[str], keep: int | None, *, many: bool):
        self.model, self.settings, self.keep, self._many = model, settings, keep, many
        tangents = len(model.states) if settings.wants("spectrum") else int(settings.wants("lyapunov"))
        self.engine = engine_for(model, tangents=tangents, many=many)
        self.shape = self.engine.shape
        self.rows = self._rows_for(self.engine.shape)
        self._transverse = Transverse(model, settings, varied, many=many) if settings.wants("transverse") else None
        self._spike_state = model.states.index(settings.spike.variable)
        stems = list(model.equations)
        self.spike_stem = stems[self._spike_state // self.shape.nodes]
        asked = (item.partition(":") for item in settings.measure)
        self._synchrony = [(name, variable) for name, _, variable in asked if name in SYNCHRONY]
        groups = dict.fromkeys(variable or self.spike_stem for _, variable in self._synchrony)
        self._groups = {variable: stems.index(variable) * self.shape.nodes for variable in groups}
        self._has_trains = bool(model._network) and (keep is None or settings.wants("order"))
        self.request = self._request()

    def _rows_for(self, shape: Shape) -> Rows:
        values, moving = {**self.model.parameters, **self.model.initial}, len(self.model.states)
        return Rows(shape, values, is_network=bool(self.model._network), moving=moving)

    def _request(self) -> Request:
        settings, shape, state, keep = self.settings, self.shape, self._spike_state, self.keep
        level = math.nan if settings.spike.threshold is None else settings.spike.threshold
        detectors = [(state, level)]
        detectors += [(state, math.nan)] * (settings.wants("maxima") and not math.isnan(level))
        detectors += [(state - state % shape.nodes + node, level) for node in range(shape.nodes * self._has_trains)]
        lists_spikes = keep is None or settings.wants("intervals", "maxima", "bursts", "order")
        may_stop = keep is not None and settings.early_stop and not settings.wants(*_WHOLE_RUN)
        may_stop = may_stop and shape.is_memoryless and not shape.is_open
        kept = max(256, 65536 // len(detectors)) if keep is None else keep + 2
        iterates = min(keep or 0, int(settings.time)) * settings.wants("orbit")
        return Request(
            settings.transient,
            settings.time,
            settings.method,
            settings.step,
            settings.tolerance,
            settings.seed,
            stops_at_repeat=may_stop,
            stops_when_quiet=may_stop and regimes.can_prove_rest(shape),
            spike_state=state,
            detectors=tuple(detectors) if lists_spikes or not shape.discrete else (),
            keep=max(kept, firing.BURST_SPIKES * settings.wants("bursts", "order")) if lists_spikes else 2,
            sample_times=settings.transient + settings.time + np.arange(1.0 - iterates, 1),
            sampled=range(state, state + 1),
            groups=tuple(self._groups.values()),
        )

    def run(self, cells: Cells, request: Request, control: Control) -> Reports:
        reports = self.engine.run(cells, request, control)
        if (again := regimes.unproven_rest(self.engine, cells, reports, request)).any():
            reports[again] = self.engine.run(cells[again], replace(request, stops_when_quiet=False), control.silent())
        return reports

    def measure(self, varied: Mapping[str, Floats], cells: Cells, reports: Reports, control: Control) -> Columns:
        columns = regimes.classify(self.engine, cells, reports, self.request)
        control = control.silent()
        if self.shape.tangents:
            columns |= self._exponents(cells, reports, columns, control)
        if reports.detections.shape[1]:
            columns |= self._firing(reports, columns)
        if self.settings.wants("orbit") and self.keep:
            columns["orbit"] = reports.sample_values[..., 0]
        if self._groups:
            with np.errstate(all="ignore"):
                columns |= self._moments(cells, reports, control)
        if self._transverse:
            columns |= self._transverse.measure(varied, len(cells), control)
        return columns | {"final": reports.finals[:, : len(self.model.states)]}

    def _firing(self, reports: Reports, verdicts: Columns) -> Columns:
        wants, starts = self.settings.wants, reports.lane["origin"] + self.settings.transient
        columns: Columns = {}

        def spacings(times: Floats, one_cycle: bool) -> Floats:
            listed = firing.relevant(times, verdicts, starts, one_cycle=one_cycle)
            return firing.intervals(times, listed, one_cycle & (verdicts["regime"] == "periodic"))

        def listed(detector: int, column: int, one_cycle: bool = False) -> Floats:
            found = reports.detected(detector)
            return np.where(firing.relevant(found[0], verdicts, starts, one_cycle=one_cycle), found[column], np.nan)

        is_sweep = self.keep is not None
        if not is_sweep:
            columns["spike_times"] = firing.left_aligned(listed(0, 0), None)
        if wants("intervals"):
            columns["intervals"] = firing.left_aligned(spacings(reports.detected(0)[0], is_sweep), self.keep)
        if wants("maxima"):
            detector = int(self.settings.spike.threshold is not None)
            columns["maxima"] = firing.left_aligned(listed(detector, 1, is_sweep), self.keep)
        if wants("bursts"):
            columns |= firing.bursts(spacings(reports.detected(0)[0], True), verdicts)
        if self._has_trains:
            trains = np.stack([listed(node - self.shape.nodes, 0) for node in range(self.shape.nodes)], axis=1)
            if wants("order"):
                columns["order"] = np.array([synchrony.phase_order(cell) for cell in trains])
            if not is_sweep:
                columns["spike_trains"] = firing.left_aligned(trains[0], None)[None]
        return columns

    def _exponents(self, cells: Cells, reports: Reports, verdicts: Columns, control: Control) -> Columns:
        """Also revises the verdicts, where the exponents settle what the search for a repeat could not."""
        shape, found = self.shape, exponents(reports, self.request)
        is_open = (verdicts["regime"] == "irregular") & (not shape.noises)
        is_unsure = (verdicts["regime"] == "periodic") & ~verdicts["settled"]
        is_chaotic = (is_open | is_unsure) & found.is_positive[:, 0]
        turns = reports.lane["t"] / 20 if shape.discrete else reports.detection_counts[:, 0]
        is_torus = is_open & found.is_zero[:, 0] & (turns >= _FEWEST_TORUS_SPIKES)
        is_torus &= (reports.lane["drifter"] == 0) & (not shape.is_open)
        # A doubling has a zero exponent too, but there returns hop from side to side, which on a torus they never do.
        is_torus &= reports.lane["hop_time"] < self.request.duration / 3
        for is_brief in () if shape.discrete else (True, False):
            if (rows := is_torus & ((turns < 10 * _FEWEST_TORUS_SPIKES) == is_brief)).any():
                is_torus[rows] = self._confirms_torus(cells[rows], 10 if is_brief else 1, control)
        for regime, chosen in (("chaotic", is_chaotic), ("quasiperiodic", is_torus)):
            for name, value in (("regime", regime), ("period", 0), ("cycle_time", np.nan), ("settled", True)):
                verdicts[name][chosen] = value
        columns = {"lyapunov": found.values[:, 0], "lyapunov_error": found.errors[:, 0]}
        if self.settings.wants("spectrum"):
            columns |= {"spectrum": found.values, "spectrum_error": found.errors, "kaplan_yorke": kaplan_yorke(found)}
        return columns

    def _confirms_torus(self, cells: Cells, longer: int, control: Control) -> NDArray[np.bool_]:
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
        reports = engine.run(replace(cells, states=states), request, control)
        return np.asarray(exponents(reports, request).is_zero.all(axis=1))

    def _moments(self, cells: Cells, reports: Reports, control: Control) -> Columns:
        nodes, settings = self.shape.nodes, self.settings

        def averages(sums: Floats) -> dict[str, synchrony.Moments]:
            sums = np.where(reports.lane["outcome"][:, None, None] == Outcome.FINISHED, sums, np.nan)
            return {
                variable: synchrony.Moments(sums[:, group], nodes, settings.time, 100 * settings.tolerance)
                for group, variable in enumerate(self._groups)
            }

        found, has_pairs = averages(reports.moment_sums), nodes <= moments.MOST_PAIRED_NODES
        if settings.wants("correlation") and not has_pairs:
            weighted = replace(cells, weights=np.stack([1 / group.spreads for group in found.values()], axis=1))
            found = averages(self.engine.run(weighted, self.request, control).moment_sums)
        columns = {}
        for name, variable in self._synchrony:
            group, ending = found[variable or self.spike_stem], f"_{variable}" if variable else ""
            if name == "correlation":
                columns[name + ending] = group.correlation() if has_pairs else group.correlation_by_sum()
                columns |= {f"triple_correlation{ending}": group.triple_correlation()} if nodes == 3 else {}
            else:
                columns[name + ending] = group.similarity() if name == "similarity" else group.largest_error
        return columns
