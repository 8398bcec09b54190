"""`explore`: the explorer from its first view to Ctrl-C."""

import os
import sys
import time
import warnings
import webbrowser
from collections.abc import Iterator, Mapping
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from typing import Any

import isospike as iso
from isospike._explorer.view import View, first_view
from isospike._explorer.work import Request, Workers

# Seconds. The first map is begun before the address is given, so that a bad option is refused at once.
_FIRST_MAP_WAIT = 3.0


def explore(
    model: "iso.Model | str | os.PathLike[str]",
    vary: Mapping[str, tuple[float, float]] | None = None,
    *,
    measure: str = "period",
    port: int = 0,
    browser: bool = True,
    threads: int | None = None,
    encoding: str | None = None,
    **options: Any,
) -> None:
    """Serve the explorer on this machine until Ctrl-C, and print its address.

    vary: up to two names with their (low, high), for the axes that the page opens on.
    measure: the map that it opens on, such as "period" or "lyapunov".
    port: 0 takes any free port.
    browser: whether to open the page.
    options: set, init, preset, transient, time, tolerance, method, step, spike and seed, as for `sweep`.
    """
    if not find_spec("bokeh"):
        raise iso.InputError("the explorer needs Bokeh. Install it with: pip install bokeh")
    view = first_view(model, vary or {}, measure, threads, encoding, options)
    with serving(view, port) as address, suppress(KeyboardInterrupt):
        print(address, flush=True)
        print("The explorer is running. Ctrl-C stops it.", file=sys.stderr, flush=True)
        if browser:
            webbrowser.open(address)
        while True:
            # On Windows, Ctrl-C interrupts a sleep but not a wait for a thread.
            time.sleep(1)


@contextmanager
def serving(view: View, port: int) -> Iterator[str]:
    from isospike._explorer.hosting import hosted, listen
    from isospike._explorer.page import Page, coarsest_map

    with ExitStack() as cleanup:
        sockets = [cleanup.enter_context(each) for each in listen(port)]
        # The page shows each result's notes itself.
        cleanup.enter_context(warnings.catch_warnings(action="ignore", category=iso.IsospikeWarning))
        workers = Workers()
        cleanup.callback(workers.close)
        opening = workers.pool.submit(coarsest_map, view, Request(workers).check)
        if wait([opening], _FIRST_MAP_WAIT).done and isinstance(opening.exception(), iso.InputError):
            opening.result()
        yield cleanup.enter_context(hosted(partial(Page, view, workers, opening), sockets))
