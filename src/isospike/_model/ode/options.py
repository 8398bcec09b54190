"""The @ options that have a meaning here. The others steer XPPAUT's windows, storage and solvers."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from isospike._model.ode.lines import Line
from isospike._model.ode.lists import items, leading_number

_KEY = re.compile("total|dt(?!m)|t0|meth|delay|fold|tor_per|dll_")


@dataclass
class Options:
    total: float = 20.0
    dt: float = 0.05
    t0: float = 0.0
    delay: float = 0.0
    tor_per: float = math.tau
    folds: dict[str, Line] = field(default_factory=dict)
    method: str = "r"  # XPPAUT knows a method by its first letter

    def run(self, *, discrete: bool, noisy: bool) -> dict[str, Any]:
        """No transient is set, so that a run of a given time ends where XPPAUT's does.

        A deterministic flow is solved to our own tolerance, whatever method the file names.
        """
        run: dict[str, Any] = {"time": self.total, "start": self.t0 or None}
        if noisy and not discrete:
            run |= {"method": "euler" if self.method == "e" else "rk4", "step": self.dt}
        return run


def read_options(lines: list[Line]) -> Options:
    options = Options()
    for line in lines:
        for key, value in _settings(line):
            if key == "meth":
                options.method = value[:1].lower()
            elif key == "fold":
                options.folds[value] = line
            elif key == "dll_":
                raise line.unsupported("compiled libraries (dll_lib)")
            else:
                number = leading_number(key, value, line)
                if key == "dt" and number < 0:
                    raise line.unsupported("running backward in time (a negative dt)")
                if key in ("dt", "total", "tor_per") and number <= 0:
                    line.warn(key, f"{key}={value} is not above zero, and is ignored.")
                else:
                    setattr(options, key, number)
    return options


def _settings(line: Line) -> list[tuple[str, str]]:
    settings = []
    for position, item in enumerate(items(line.text[1:])):
        if not (key := _KEY.match(item.name.lower())) or not item.value:
            continue
        typed = f"{item.name}={item.value}"
        if typed not in line.text or item.glued or (position == 0 and not line.text[1].isspace()):
            line.warn(key[0], f"XPPAUT ignores '{item.name}' as it is spaced here. Write: @ {typed}")
            continue
        if item.in_comment:
            line.warn(key[0], f"XPPAUT has no trailing comments, so this sets {typed}.")
        settings.append((key[0], item.value))
    return settings
