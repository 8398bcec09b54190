"""The entries of a job, from the model, the request and the cells."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isospike._compile.machine import Library, vector_width
from isospike._integrate.coupling.packing import pack_graphs
from isospike._integrate.equations import ring
from isospike._integrate.request import Cells, Detectors, Floats, Reports, Request
from isospike._integrate.shape import Shape
from isospike._integrate.state import parts
from isospike._integrate.state.fields import Design
from isospike._integrate.watching import moments
from isospike._integrate.workspace import MOST_IMPLICIT_STATES
from isospike._model.edges import Edges

_FUNCTIONS = "rates guards_of prepare fire_at_start reset guard_rates is_steady history_of outputs_of passengers_of"


def row_width(shape: Shape) -> int:
    return parts.ROW_WIDTH if shape.is_large else vector_width()


def of_model(shape: Shape, code: Library, graphs: Sequence[Edges], *, is_wide: bool) -> dict[str, Any]:
    wide = "wide_" * is_wide
    return {
        **asdict(shape),
        **shape.first_slots(),
        **{name: code.address(name) for name in _FUNCTIONS.split()},
        **{f"wide_{name}": code.address(wide + name) for name in ("rates", "guards_of", "passengers_of")},
        "graph": pack_graphs(graphs, shape),
        "size": shape.size,
        "base": shape.base,
        "node_rows": shape.node_rows,
        "first_passenger": shape.first_passenger,
        "can_regrow": _marked(shape, [index for index, role in enumerate(shape.roles) if role["can_regrow"]]),
        "is_stored_time": _marked(shape, shape.stored_times),
        "is_passed": np.array(shape.passing, dtype=np.int64),
        "is_threshold": np.array(shape.thresholds, dtype=np.int64),
        "rows": -(-shape.size // row_width(shape)),
        **{name: code.address(name) if shape.is_large else 0 for name in ("send", "add_up")},
        "tangent_size": shape.tangent_size * shape.nodes,
        "parameters": shape.parameters,
        **ring.job_settings(shape),
        "lags_of": code.address("lags_of"),
        "wide_lags_of": code.address(wide + "lags_of"),
        "periods": shape.periods or 0,
    }


def _marked(shape: Shape, stems: ArrayLike) -> NDArray[np.int64]:
    marks = np.zeros(len(shape.states), dtype=np.int64)
    marks[np.asarray(stems, dtype=int)] = 1
    return marks


def _reals(values: ArrayLike) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def of_request(shape: Shape, design: Design, request: Request) -> dict[str, Any]:
    knot_times, knot_values = request.schedule or ((), ())
    sampled = np.ascontiguousarray(request.sampled, dtype=np.int64)
    detectors = Detectors.of(request.detectors)
    has_trains = design.lanes == 1 and shape.nodes > 1
    return {
        **vars(request),
        "may_go_implicit": request.method == "auto" and shape.size <= MOST_IMPLICIT_STATES and not shape.is_fractional,
        "starts_implicit": request.method == "rosenbrock",
        "knots": len(knot_times),
        "knot_times": _reals(knot_times),
        "knot_values": _reals(knot_values),
        "detectors": len(detectors),
        "watched": detectors.states,
        "levels": detectors.levels,
        "winds": detectors.winds,
        "is_watched": _marked(shape, detectors.states // shape.nodes),
        "first_train": _first_train(shape, detectors, request.section) if has_trains else len(detectors),
        "samples": len(request.sample_times),
        "sample_times": _reals(request.sample_times),
        "columns": len(sampled),
        "sampled": sampled,
        "samples_outputs": (sampled >= shape.size).any(),
        "groups": len(request.groups),
        "group_size": moments.group_size(request.groups),
        "group_layout": moments.packed_layout(request.groups),
    }


def _first_train(shape: Shape, detectors: Detectors, section: int) -> int:
    """The first detector and the section's do more than keep a list, so they are never among the trains."""
    kinds = [detectors.states // shape.nodes, detectors.levels.view(np.int64), detectors.winds]
    differs = (np.diff(detectors.states) != 1) | np.diff(kinds).any(axis=0)
    return min(len(detectors), max(section, int(np.flatnonzero(differs).max(initial=0))) + 1)


def of_cells(shape: Shape, cells: Cells, reports: Reports) -> dict[str, Any]:
    return {
        **{name: array for name, array in vars(reports).items() if name not in ("slots", "tables")},
        "reported_tables": reports.tables,
        "reported_slots": reports.slots,
        "cells": len(cells),
        "given_parameters": _reals(cells.parameters),
        "given_states": _reals(cells.states),
        "given_entries": _reals(cells.entries),
        "given_numbers": np.ascontiguousarray(cells.numbers, dtype=np.int64),
        "given_compared": _reals(cells.is_compared),
        "given_weights": _reals(() if cells.weights is None else cells.weights),
        "has_weights": cells.weights is not None,
        "compares_plainly": not shape.angles and not shape.stored_times and cells.is_compared.all(),
    }
