"""The command `msf`."""

from typing import Annotated

from isospike._cli import parsing
from isospike._cli.describing import describe_stability
from isospike._cli.options import Delivery, ModelName, Run, Threads, Values, given, option
from isospike._cli.running import run
from isospike._errors import InputError

_GROUP = "Coupling"


def msf_command(
    model: ModelName,
    couple: Annotated[str, option("--couple", "STATE", "The state whose differences couple the cells.", _GROUP)],
    span: Annotated[str, option("--range", "LOW:HIGH", "Coupling strength times Laplacian eigenvalue.", _GROUP)],
    values: Values,
    running: Run,
    delivery: Delivery,
    into: Annotated[
        str | None, option("--into", "STATE", "The equation that they enter; default the same.", _GROUP)
    ] = None,
    topology: Annotated[
        str | None, option("--topology", "NAME", "Predict for this graph: ring, chain, ..., or a CSV file.", _GROUP)
    ] = None,
    nodes: Annotated[int | None, option("--nodes", "N", "The size of that graph.", _GROUP)] = None,
    points: Annotated[int | None, option("--points", "N", "Points in the range; default 121.", _GROUP)] = None,
    threads: Threads = None,
) -> None:
    """The master stability function: at which couplings synchrony is stable."""
    from isospike._sweep.master_stability import msf

    if delivery.variables:
        raise InputError("the master stability function has no variables to choose.")
    loaded, ends = values.load(model), parsing.span(span, "--range")
    options = {
        **values.keywords(),
        **running.keywords(),
        **given(into=into, topology=topology, size=nodes, points=points, threads=threads),
    }
    run(
        "computing exponents",
        lambda progress: msf(loaded, couple, ends, progress=progress, **options),
        delivery,
        describe_stability,
        pictures=["msf"],
        inputs=[model, topology],
    )
