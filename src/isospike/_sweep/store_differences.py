"""How the sweep in a store differs from the one that is asked for."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from isospike._sweep.store_layout import Layout

# Labels, and defaults that matter only through the settings made from them.
_IDLE_TABLES = ("name", "description", "citation", "run", "spike", "sets")
_LONGEST = 60


def differences(stored: tuple[Layout, Mapping[str, Any]], wanted: tuple[Layout, Mapping[str, Any]]) -> Iterator[str]:
    """A clause for each thing that would change a number. Each side is a layout and a result's attributes."""
    there, here = _facts(*stored), _facts(*wanted)
    for name in here | there:
        old, new = there.get(name), here.get(name)
        if old != new:
            old_text, new_text = _shown(old), _shown(new)
            yield (f"{name} differs" if old_text == new_text else f"{name} is {old_text} there and {new_text} here")


def _facts(layout: Layout, attributes: Mapping[str, Any]) -> dict[str, Any]:
    settings, model = json.loads(attributes["settings"]), tomllib.loads(attributes["model"])
    settings["measure"] = sorted({"period", *settings["measure"]})
    for name, entry in model.get("parameters", {}).items():
        model["parameters"][name] = entry["value"] if isinstance(entry, dict) else entry
    model.get("network", {}).pop("labels", None)
    tables = {key: table for key, table in model.items() if key not in _IDLE_TABLES}
    return {
        "the version of isospike": attributes["isospike_version"],
        **{f"the axis {name}": _Axis(axis) for name, axis in layout.axes.items()},
        **_flattened(settings, ""),
        "the list of states": list(model.get("equations", {})),
        **_flattened(tables, "the model's "),
    }


class _Axis(dict[str, Any]):
    def __str__(self) -> str:
        return "{first:.15g}:{last:.15g}:{count}".format_map(self)


def _flattened(table: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _shown(value: Any) -> str:
    if value is None:
        return "absent"
    if isinstance(value, list):
        value = f"[{', '.join(map(_shown, value[:_LONGEST]))}]"
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."
