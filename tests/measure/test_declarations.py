"""What holds for every declared measure, including any that is added later."""

import numpy as np
import pytest

import isospike as iso
from isospike._measures.base import Measure, Variable
from isospike._measures.catalogue import MEASURES, measure_named
from isospike._measures.evidence import IncompleteRecordError
from isospike._measures.needs import Needs

#: Each has a cell at rest or on a cycle, which a sweep stops early, and an irregular one.
LINES = {
    "rossler": ("c", [3.5, 5.7], {"transient": 600, "time": 3000, "spike": {"x": 0}}),
    "henon": ("a", [0.2, 1.0, 1.4], {"transient": 1000, "time": 1200, "spike": {"x": None}}),
    "morris-lecar-ring": ("I", None, {"time": 1000}),
}


def fits(text, model):
    try:
        measure_named(text).needs(model)
    except iso.InputError:
        return False
    return True


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", MEASURES)
def test_a_run_and_a_sweep_agree(name):
    compared = 0
    for model_name, (parameter, values, options) in LINES.items():
        model = iso.load(model_name)
        text = f"{name}:{model.spike.variable}" if MEASURES[name].takes_name == "required" else name
        if not fits(text, model) or (compared and values is None):
            continue
        parameter = parameter if values else next(iter(model.parameters))
        values = values or [model.parameters[parameter]]
        options = {**options, "measure": text, "sample": 1 if model.discrete else 0.25, "keep": 500}
        options |= {"section": {model.spike.variable: 0.0}} if name == "section" else {}
        swept = iso.sweep(model, {parameter: values}, **options)
        for value in values:
            run, cell = iso.simulate(model, set={parameter: value}, **options), swept.sel({parameter: value})
            for variable in MEASURES[name].variables:
                stored = measure_named(text).stored(variable.name)
                of_run = run[model.spike.variable][-500:] if name == "orbit" else run[stored]
                compare(of_run.values, cell[stored].values, variable)
                compared += 1
    assert compared


def compare(of_run, of_cell, variable):
    if of_run.dtype.kind != "f":
        assert of_run == of_cell
        return
    if variable.picture == "diagram":
        # A run lists its whole record, and a cell one cycle or its last entries.
        of_run, of_cell = (row[np.isfinite(row)] for row in (np.atleast_2d(each)[-1] for each in (of_run, of_cell)))
        of_run, of_cell = np.sort(of_run[len(of_run) - len(of_cell) :]), np.sort(of_cell)
    # A cell that stops early is good to 1e-4 of its range.
    np.testing.assert_allclose(of_cell, of_run, rtol=1e-3, atol=1e-3 * np.nan_to_num(abs(of_run)).max(initial=0))


def declared(monkeypatch, needs, compute):
    monkeypatch.setattr(Measure, "declared", {})
    members = {"name": "novel", "variables": (Variable("novel", "novel"),), "needs": lambda *_: needs}
    novel = type("Novel", (Measure,), {**members, "compute": lambda _, record: {"novel": compute(record)}})
    monkeypatch.setitem(MEASURES, "novel", novel)


def test_a_measure_cannot_read_what_it_did_not_ask_for(monkeypatch):
    declared(monkeypatch, Needs(), lambda record: record.spikes().times[:, -1])
    with pytest.raises(IncompleteRecordError, match="spikes"):
        iso.simulate("morris-lecar", measure="novel")


def test_a_measure_cannot_count_over_a_record_that_stopped_early(monkeypatch):
    def naive_rate(record):
        firing = record.firing(np.ones(len(record.verdicts), dtype=bool))
        return firing.count / firing.time

    declared(monkeypatch, Needs(spikes=1), naive_rate)
    with pytest.raises(IncompleteRecordError, match="stopped"):
        iso.sweep("morris-lecar", {"k1": [0.1]}, measure="novel")
    declared(monkeypatch, Needs(spikes=1, whole_record=True), naive_rate)
    cell = iso.sweep("morris-lecar", {"k1": [0.1]}, measure="novel")
    assert cell.novel.item() == pytest.approx((cell.period / cell.cycle_time).item(), rel=0.05)
