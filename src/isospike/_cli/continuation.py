"""The commands `continue` and `dissect`."""

import inspect
from typing import TYPE_CHECKING, Annotated

import typer

from isospike._cli import parsing
from isospike._cli.options import Delivery, ModelName, Time, Transient, Values, given, option
from isospike._cli.running import run, text_table
from isospike._progress import Progress

if TYPE_CHECKING:
    import xarray as xr

_GROUP = "Continuation"
Accuracy = Annotated[float | None, option("--tolerance", "X", "The accuracy of cycles; default 1e-8.", _GROUP)]
Steps = Annotated[int | None, option("--steps", "N", "The most steps on a branch; default 1000.", _GROUP)]


def continue_command(
    values: Values,
    delivery: Delivery,
    model: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="A built-in model's name, or a .toml or .ode file.")
    ] = None,
    vary: Annotated[
        list[str] | None, option("--vary", "NAME=LOW:HIGH", "The range. A second gives curves in the plane.", _GROUP)
    ] = None,
    cycles: Annotated[bool, option("--cycles", None, "Follow periodic orbits too.", _GROUP)] = False,
    freeze: Annotated[
        list[str] | None, option("--freeze", "NAME", "Treat a state, or t, as a parameter.", _GROUP)
    ] = None,
    within: Annotated[list[str] | None, option("--within", "NAME=LOW:HIGH", "Bounds for a state.", _GROUP)] = None,
    from_: Annotated[str | None, option("--from", "FILE", "Go on from a point of this saved diagram.", _GROUP)] = None,
    at: Annotated[str | None, option("--at", "LABEL", "That point, such as BP2.", _GROUP)] = None,
    doublings: Annotated[int | None, option("--doublings", "N", "Doublings to follow; default 3.", _GROUP)] = None,
    period: Annotated[int | None, option("--period", "N", "Seek a map's cycles of this length.", _GROUP)] = None,
    tolerance: Accuracy = None,
    steps: Steps = None,
) -> None:
    """Follow equilibria and cycles through a range, and locate their bifurcations."""
    from isospike._continuation.continuing import Interrupted, continuation

    ranges = parsing.spans(vary, "--vary")
    loaded = None if model is None else values.load(model)
    options = values.keywords() | given(
        freeze=parsing.names(freeze),
        within=parsing.bounds(within),
        from_=from_,
        at=at,
        doublings=doublings,
        period=period,
        tolerance=tolerance,
        steps=steps,
    )
    # Only files need the result as a Dataset.
    function = continuation if delivery.outputs else inspect.unwrap(continuation)
    is_interrupted = False

    def compute(progress: Progress | None) -> "xr.Dataset":
        nonlocal is_interrupted
        try:
            return function(loaded, ranges, cycles=cycles, progress=progress or False, **options)
        except Interrupted as interruption:
            is_interrupted = True
            return interruption.diagram

    pictures = ["diagram", "cycle_time"] + ["plane"] * (len(ranges) != 1)
    run("continuing", compute, delivery, _describe, pictures=pictures, inputs=[model, from_])
    if is_interrupted:
        raise KeyboardInterrupt


def dissect_command(
    model: ModelName,
    slow: Annotated[list[str], option("--slow", "NAME", "The slow state. Of several, the first is varied.", _GROUP)],
    values: Values,
    delivery: Delivery,
    span: Annotated[str | None, option("--range", "LOW:HIGH", "Its range, if not the one chosen.", _GROUP)] = None,
    transient: Transient = None,
    time: Time = None,
    tolerance: Accuracy = None,
    steps: Steps = None,
) -> None:
    """Lay a burst over the diagram of its fast subsystem, and name its class."""
    from isospike._continuation.bursts.dissection import dissect

    loaded = values.load(model)
    options = values.keywords() | given(
        range=span and parsing.span(span, "--range"), transient=transient, time=time, tolerance=tolerance, steps=steps
    )
    run(
        "dissecting",
        lambda progress: dissect(loaded, parsing.names(slow), progress=progress, **options),
        delivery,
        _describe,
        pictures=["diagram", "burst", "cycle_time"],
        inputs=[model],
    )


def _describe(result: "xr.Dataset") -> str:
    from isospike._continuation.report import summary

    content = summary(result)
    points, branches = content["points"], content["branches"]
    columns = [(name, [point[name] for point in points]) for name in ("label", "type", "branch")]
    for group, names in (("parameters", result["parameter"].values), ("state", result["state"].values[:3])):
        columns += [(f"{name} ", [point[group][name] for point in points]) for name in names]
    columns += [
        (name.replace("_", " "), [point.get(name) for point in points])
        for name in ("cycle_time", "frequency", "first_lyapunov", "detail")
        if any(name in point for point in points)
    ]
    if any(point["multiplicity"] > 1 for point in points):
        columns.append(("multiplicity", [point["multiplicity"] for point in points]))
    ends = {name: [branch[name] for branch in branches] for name in ("branch", "kind")}
    for title, reason, place in (("from", "begins", "first"), ("to", "ends", "last")):
        ends[title] = [
            f"{branch[reason]} ({', '.join(f'{value:.6g}' for value in branch[place].values())})" for branch in branches
        ]
    parts = [text_table(dict(columns)) if points else "No special point lies in this range."]
    parts += [text_table(ends)] if branches else []
    if left := content["unexplained"]:
        spans = {"from": [each["range"][0] for each in left], "to": [each["range"][1] for each in left]}
        rounded = {name: [f"{value:.4g}" for value in values] for name, values in spans.items()}
        parts.append(text_table({"on no stable branch": [each["kind"] for each in left], **rounded}))
    if name := content.get("burst_class"):
        labels = " to ".join(filter(None, (content["burst_onset"], content["burst_offset"])))
        parts.append(f"burst class: {name} ({labels})")
    elif "burst_reason" in content:
        parts.append(f"no burst class: {content['burst_reason']}")
    return "\n\n".join(parts)
