"""`--over`: two pictures on one pair of axes, which must mean the same in both."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from isospike._errors import InputError
from isospike._plot.labels import symbol
from isospike._plot.reading import kind_of
from isospike._results import settings_of, states_of

if TYPE_CHECKING:
    import xarray as xr

_DIAGRAMS = ("continuation", "dissection")
_PLANES = ("simulation", "portrait")


@dataclass(frozen=True)
class Layer:
    """A result, and the picture of it that is asked for."""

    result: "xr.Dataset"
    kind: str | None
    variables: Sequence[str] = ()


@contextmanager
def backdrop(
    top: Layer, over: "xr.Dataset | str | os.PathLike[str]", kind: str | None, ax: Any, plot: Callable[..., Any]
) -> Iterator[Layer]:
    """Draw `over` on `ax` and give the layer to add. A map keeps its limits whatever is added to it."""
    from isospike._stored.opening import open_result

    under = _suited(open_result(over) if isinstance(over, str | os.PathLike) else over, kind, top)
    if plot(under.result, under.kind, ax=ax, variables=under.variables) is not ax:
        raise InputError("the result to draw over needs several panels. Slice it to one first.")
    before = _names_on(ax)
    is_fixed = not ax.get_autoscalex_on() and not ax.get_autoscaley_on()
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()} if is_fixed else {}
    top = _following(top, before)
    yield top
    ax.set(**limits)
    across, up = _names_on(ax)
    if across != before[0]:
        raise InputError("the two pictures have different horizontal axes, so one cannot lie over the other.")
    if up != before[1] and (top.kind == "phase" or kind_of(top.result) == "portrait"):
        raise InputError("the two pictures have different vertical axes, so one cannot lie over the other.")


def _names_on(ax: Any) -> list[str]:
    """A map of starts lies in the plane of its states."""
    return [label.partition(" (")[0].removeprefix("initial ") for label in (ax.get_xlabel(), ax.get_ylabel())]


def _drawable(result: "xr.Dataset") -> list[str]:
    """The names that can be on the axes of a plane."""
    if kind_of(result) == "simulation":
        return [str(name) for name, values in result.data_vars.items() if "t" in values.dims]
    return states_of(result)


def _suited(under: "xr.Dataset", kind: str | None, top: Layer) -> Layer:
    """The picture of the lower result that has the variables of the upper one."""
    family = kind_of(under)
    wanted = list(top.variables)
    is_plane = top.kind == "phase"
    if kind_of(top.result) == "portrait":
        wanted = wanted or states_of(top.result)
        is_plane = True
    elif kind_of(top.result) in _DIAGRAMS and top.result.sizes["parameter"] == 1:
        # With a frozen state for its parameter, a diagram lies in the plane of a run.
        wanted = wanted or [settings_of(top.result)["variable"]]
        if family == "simulation" and (frozen := top.result["parameter"].item()) in _drawable(under):
            wanted = [frozen, *wanted]
            is_plane = True
    if family == "simulation" and kind_of(top.result) in (*_PLANES, *_DIAGRAMS):
        is_plane |= len(wanted) == 2 and top.kind is None
        same = top.kind if kind_of(top.result) == "simulation" else None
        return Layer(under, kind or ("phase" if is_plane else same), wanted)
    if family == "portrait" and sorted(wanted) == sorted(states_of(under)):
        return Layer(under, kind, wanted)
    if family in _DIAGRAMS and under.sizes["parameter"] == 1 and kind in (None, "diagram"):
        return Layer(under, kind, [name for name in wanted[-1:] if name in states_of(under)])
    return Layer(under, kind)


def _following(top: Layer, labels: list[str]) -> Layer:
    """A run or a portrait takes the plane that is there, where it has both variables and no others were chosen."""
    family = kind_of(top.result)
    if family not in _PLANES or top.kind not in (None, "phase", "portrait"):
        return top
    names = {symbol(name): name for name in _drawable(top.result)}
    if not all(label in names for label in labels):
        return top
    shown = [names[label] for label in labels]
    chosen = top.variables if len(top.variables) > 1 else shown
    return Layer(top.result, "phase" if family == "simulation" else top.kind, chosen)
