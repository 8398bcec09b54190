"""The command `explore`."""

from typing import Annotated

from isospike._cli import parsing
from isospike._cli.options import MaxTime, ModelName, Run, Threads, Values, option

_GROUP = "Explorer"


def explore_command(
    model: ModelName,
    values: Values,
    running: Run,
    vary: Annotated[
        list[str] | None, option("--vary", "NAME=LOW:HIGH", "An axis to open on; up to two.", _GROUP)
    ] = None,
    measure: Annotated[str | None, option("--measure", "NAME", "The map to open on; usually period.", _GROUP)] = None,
    port: Annotated[int, option("--port", "N", "The port; default any that is free.", _GROUP)] = 0,
    no_browser: Annotated[bool, option("--no-browser", None, "Only print the address.", _GROUP)] = False,
    max_time: MaxTime = None,
    threads: Threads = None,
) -> None:
    """A live map in the browser: zoom, click a cell, change a parameter."""
    from isospike._explorer.server import explore

    explore(
        model,
        parsing.spans(vary, "--vary"),
        measure=measure,
        port=port,
        browser=not no_browser,
        max_time=max_time,
        threads=threads,
        encoding=values.encoding,
        **values.keywords(),
        **running.keywords(),
    )
