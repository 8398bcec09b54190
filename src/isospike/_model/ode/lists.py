"""Lists of name=value, as in par, init, set and @ lines. XPPAUT takes only a value's leading number."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from isospike._model.ode.lines import Line

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


@dataclass(frozen=True)
class Item:
    name: str
    value: str | None
    in_comment: bool = False
    #: Set off by a tab or a semicolon alone, so that XPPAUT takes it for part of the value before it.
    glued: bool = False


def items(text: str) -> Iterator[Item]:
    in_comment = False
    closed_up = "=".join(side.strip() for side in text.split("="))
    for word in re.split("[ ,]+", closed_up):
        seen = False
        for part in filter(None, re.split("[\t;]+|(?=#)", word)):
            in_comment = in_comment or part.startswith(("#", "%", "//"))
            name, equals, value = part.partition("=")
            yield Item(name, value if equals else None, in_comment, seen)
            seen = True


def leading_number(name: str, text: str | None, line: Line) -> float:
    found = re.match(rf"[+-]?{NUMBER}", text or "")
    value = float(found[0]) if found else 0.0
    if not math.isfinite(value):
        raise line.error(f"the value of '{name}' is too large.")
    if text is not None and not (found and found[0] == text):
        warn_misread(f"{name}={text}", value, line)
    return value


def start_value(name: str, text: str, line: Line) -> float:
    """The value of x(0)=text, for which XPPAUT has a stricter reader that gives 0 when it fails."""
    packed = re.sub(r"\s", "", text)
    found = re.match(rf"(-?{NUMBER})($|[-+*/^(),])", packed)
    if found and packed.startswith("-") and not re.match(r"-\S", text):
        found = None
    value = leading_number(name, found[1], line) if found else 0.0
    if not found or found[1] != text.strip():
        warn_misread(f"{name}(0)={text}", value, line)
    return value


def warn_misread(typed: str, value: float, line: Line) -> None:
    line.warn(
        f"value {typed.partition('=')[2]}",
        f"XPPAUT reads '{typed[:60]}' as {value:g}, and so it is read here. Write a plain number straight after =.",
    )
