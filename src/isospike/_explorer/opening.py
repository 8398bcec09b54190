"""The view that a page opens on: what the caller names, then what the model does, then what a probe finds."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import isospike as iso
from isospike._explorer.probing import Finding, likeliest, probe
from isospike._explorer.running import Running
from isospike._explorer.view import Axis, View, default_axis, preset_of
from isospike._measures.catalogue import MEASURES


def first_view(
    model: iso.Model | str | os.PathLike[str],
    vary: Mapping[str, tuple[float, float]],
    measure: str | None,
    threads: int | None,
    encoding: str | None,
    options: Mapping[str, Any],
    on_probe: Callable[[], None] = lambda: None,
) -> View:
    loaded = iso.load(model, encoding=encoding)
    own = {**loaded.parameters, **loaded.initial}
    changed = loaded.with_values(options.get("set"), options.get("init"))
    given = {str(name).casefold() for table in ("set", "init") for name in options.get(table) or ()}
    changes = {
        name: value
        for name, value in {**changed.parameters, **changed.initial}.items()
        if value != own[name] or ("preset" in options and name.casefold() in given)
    }
    if len(vary) > 2:
        raise iso.InputError(f"the explorer has two axes, and {len(vary)} were given.")
    spellings = {name.casefold(): name for name in own} if loaded.ignore_case else {}
    axes = [_given_axis(spellings.get(name.casefold(), name), ends) for name, ends in vary.items()]
    ranged = [name for name, details in loaded.details.items() if details.range and name in own]
    others = {name: value for name, value in options.items() if name not in ("set", "init") and value is not None}
    running = Running(loaded, others)
    values = {**own, **preset_of(running), **changes}
    named = [axis.name for axis in axes]
    found: list[Finding] = []
    if len({*named, *ranged}) < 2:
        # A parameter's range may not hold its value, and the probe must lie on the map.
        middles = {a.name: (a.low + a.high) / 2 for a in axes if not a.low <= values.get(a.name, a.low) <= a.high}
        on_probe()
        found = probe(running, values | middles, [*named, *ranged], threads)
    ranges = {each.name: Axis(each.name, each.low, each.high) for each in found}
    for name in [*ranged, *ranges, *likeliest(loaded), *own]:
        if len(axes) < 2 and name not in [axis.name for axis in axes]:
            axes.append(ranges.get(name) or default_axis(loaded, name, values[name]))
    if len(axes) < 2:
        raise iso.InputError("a map needs two parameters or states to vary, and this model has one.")
    source = "model.toml" if isinstance(model, iso.Model) else os.fspath(model)
    if measure is None:
        # The probe has not looked along an axis that was named, so it cannot call the period map dull.
        is_probed = found and not named and not ranged
        measure = "rate" if loaded.noise else found[0].kind if is_probed else "period"
    kind = MEASURES[measure].variables[0].name if measure in MEASURES else measure
    return View(
        running, source, axes[0], axes[1], kind, changes=changes, ranges=ranges, threads=threads, encoding=encoding
    )


def _given_axis(name: str, ends: Any) -> Axis:
    try:
        low, high = sorted(map(float, ends))
    except (TypeError, ValueError):
        raise iso.InputError(f"the range of '{name}' must be two numbers, (low, high).") from None
    return Axis(name, low, high)
