"""The two ways a call can fail, the one kind of warning, and the checks that every option shares.

Messages are written with the command line's flags, which `_wording` turns into keywords for a Python caller.
"""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Iterable

from isospike._wording import worded


class InputError(ValueError):
    """A model, file or option is wrong. The message gives the place, the cause and, if known, the cure."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        return located(worded(self.cause), self.file, self.line)


class ComputationError(RuntimeError):
    """The input was sound, but the computation could not be finished."""

    def __str__(self) -> str:
        return worded(super().__str__())


class IsospikeWarning(UserWarning):
    """A result was produced, but it may not be what was meant."""


def located(message: str, file: str | None, line: int | None) -> str:
    place = ", ".join(part for part in (file, f"line {line}" if line else None) if part)
    return f"{place}: {message}" if place else message


def warn(message: str) -> None:
    """Raise an IsospikeWarning that points at the user's line, not at ours."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("isospike."):
        frame, level = frame.f_back, level + 1
    warnings.warn(worded(message), IsospikeWarning, stacklevel=level)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists a few."""
    names = list(known)
    by_case = {other.casefold(): other for other in reversed(names)}
    if close := difflib.get_close_matches(str(name).casefold(), by_case, n=1):
        return f" Did you mean '{by_case[close[0]]}'?"
    if not names:
        return ""
    return f" Known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def finite(value: object, what: str) -> float:
    """`value` as a float, or an InputError that calls it `what`."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            raise InputError(f"{what} is too large.") from None
    raise InputError(f"{what} must be a finite number, not {value!r}.")


def positive(value: object, what: str, *, or_zero: bool = False) -> float:
    number = finite(value, what)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{what} must be {'zero or more' if or_zero else 'above zero'}, not {number:g}.")
    return number


def whole(value: object, what: str, least: int = 0) -> int:
    number = finite(value, what)
    if not number.is_integer() or number < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {number:g}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def listed(names: str | Iterable[str] | None) -> list[str]:
    """Names given as a list, or as one text with commas between."""
    if names is None:
        return []
    parts = names.split(",") if isinstance(names, str) else names
    if not isinstance(parts, Iterable):
        raise InputError(f"expected a name or a list of names, not {names!r}.")
    return [name for part in parts if (name := str(part).strip())]
