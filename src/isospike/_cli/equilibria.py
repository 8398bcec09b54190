"""The commands `equilibria` and `portrait`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from isospike._cli import parsing
from isospike._cli.options import Delivery, ModelName, Values, given, option
from isospike._cli.running import run, text_table
from isospike._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_GROUP = "State space"
_MOST_SHOWN = 8  # states, and eigenvalues, in a printed row

Within = Annotated[list[str] | None, option("--within", "NAME=LOW:HIGH", "Bounds for a state. Repeatable.", _GROUP)]
Freeze = Annotated[list[str] | None, option("--freeze", "NAME", "Treat a state, or t, as a parameter.", _GROUP)]


def equilibria_command(
    model: ModelName, values: Values, delivery: Delivery, within: Within = None, freeze: Freeze = None
) -> None:
    """All equilibria or fixed points, with eigenvalues and types. -o also writes a .tex table."""
    from isospike._state_space.equilibria.listing import equilibria

    if delivery.variables:
        raise InputError("the picture of eigenvalues has no variables to choose. For states, use `isospike portrait`.")
    loaded = values.load(model)
    options = values.keywords() | given(within=parsing.bounds(within), freeze=parsing.names(freeze))
    run(
        "searching",
        lambda _: equilibria(loaded, **options),
        delivery,
        _describe,
        pictures=["eigenvalues"],
        inputs=[model],
    )


def _describe(result: "xr.Dataset") -> str:
    from isospike._results import settings_of, states_of
    from isospike._state_space.equilibria.report import entries, spectrum

    discrete = settings_of(result)["discrete"]
    found = entries(result)
    if not found:
        return f"No {'fixed point' if discrete else 'equilibrium'} was found."
    names = states_of(result)
    spectra = [spectrum(each["eigenvalues"], "{:.6g}".format, "{} +- {}i") for each in found]
    columns = {
        "": [each["label"] for each in found],
        **{f"{name} ": [each["state"][name] for each in found] for name in names[:_MOST_SHOWN]},
        "type": [each["type"] for each in found],
        "multipliers" if discrete else "eigenvalues": [
            ", ".join(each[:_MOST_SHOWN] + ["..."] * (len(each) > _MOST_SHOWN)) for each in spectra
        ],
    }
    parts = [text_table(columns), *(_describe_line(each) for each in found if each["type"] == "line")]
    if len(names) > _MOST_SHOWN:
        parts.append(f"The other {len(names) - _MOST_SHOWN} states are in --json and in files.")
    return "\n\n".join(parts)


def _describe_line(line: dict[str, Any]) -> str:
    from isospike._state_space.equilibria.report import stability_of

    stretches = line["stretches"]
    moving = [name for name in line["state"] if any(each["from"][name] != each["to"][name] for each in stretches)]
    columns = {
        f"{end} {name}": [each[end][name] for each in stretches]
        for end in ("from", "to")
        for name in moving[:_MOST_SHOWN]
    }
    table = text_table({**columns, "across the line": [stability_of(each) for each in stretches]})
    return f"{line['label']} is one point of a line of equilibria:\n{table}"


def portrait_command(
    model: ModelName,
    values: Values,
    delivery: Delivery,
    start: Annotated[
        list[str] | None, option("--start", "V=-20,n=0.1", "Draw the trajectory from here. Repeatable.", _GROUP)
    ] = None,
    time: Annotated[float | None, option("--time", "T", "Its length; default until it settles.", _GROUP)] = None,
    within: Within = None,
    freeze: Freeze = None,
) -> None:
    """The phase plane of two --variables: nullclines, flow, equilibria, manifolds and cycles."""
    from isospike._state_space.portrait.plane import plane_of
    from isospike._state_space.portrait.portraying import portrait

    loaded = values.load(model)
    names = plane_of(loaded, parsing.names(delivery.variables), parsing.names(freeze))
    # The curves must reach as far as the picture does.
    picture = delivery.keywords()
    limits = {name: picture[key] for name, key in zip(names, ("xlim", "ylim"), strict=True) if key in picture}
    options = values.keywords() | given(
        start=[parsing.assignments([each], "--start") for each in start or ()],
        time=time,
        within=limits | parsing.bounds(within),
        freeze=parsing.names(freeze),
    )
    run(
        "surveying",
        lambda progress: portrait(loaded, names, progress=progress, **options),
        replace(delivery, variables=None),
        _describe_portrait,
        pictures=["portrait"],
        inputs=[model],
    )


def _describe_portrait(result: "xr.Dataset") -> str:
    from isospike._state_space.portrait.report import summary

    content = summary(result)
    ranges = (f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in content["window"].items())
    frozen = [f"{name} = {value:.8g}" for name, value in content["frozen"].items()]
    more = ", ..." * (len(frozen) > _MOST_SHOWN)
    heading = ", ".join(ranges) + f"; frozen at {', '.join(frozen[:_MOST_SHOWN])}{more}" * bool(frozen)
    parts = [heading, _describe(result)]
    if cycles := content["cycles"]:
        columns: dict[str, list[Any]] = {
            "cycle": ["stable" if each["stable"] else "unstable" for each in cycles],
            "cycle time": [f"{each['cycle_time']:.6g}" for each in cycles],
            "multiplier": [float(f"{each['multiplier']:.6g}") for each in cycles],
        }
        parts.append(text_table(columns))
    return "\n\n".join(parts)
