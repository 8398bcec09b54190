"""`explore`: the explorer from its first view to Ctrl-C."""

import os
import sys
import warnings
import webbrowser
from collections.abc import Iterator, Mapping
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from time import sleep
from typing import Literal

import isospike as iso
from isospike._explorer.opening import first_view
from isospike._explorer.view import View
from isospike._explorer.work import Ticket, Workers

# Seconds. The first map is begun before the address is given, so that a bad option is refused at once.
_FIRST_MAP_WAIT = 3.0


def explore(
    model: "iso.Model | str | os.PathLike[str]",
    vary: Mapping[str, tuple[float, float]] | None = None,
    *,
    measure: str | None = None,
    port: int = 0,
    browser: bool = True,
    threads: int | None = None,
    encoding: str | None = None,
    set: Mapping[str, float] | None = None,
    init: Mapping[str, float] | None = None,
    preset: str | None = None,
    transient: float | Literal["auto"] | None = None,
    time: float | None = None,
    max_time: float | None = None,
    tolerance: float | None = None,
    method: str | None = None,
    step: float | None = None,
    spike: Mapping[str, float | None] | None = None,
    seed: int | None = None,
    early_stop: bool | None = None,
) -> None:
    """Serve a live map on this machine until Ctrl-C, and print its address.

    Parameters
    ----------
    model : Model, str or path
        A model, a built-in model's name, or a .toml or .ode file.
    vary : dict, optional
        Up to two names with their (low, high), for the axes that the page opens on. Left out, they are the parameters
        that have a range in the model, or else those along which a probe of a few seconds finds most change.
    measure : str, optional
        The map that it opens on, such as "lyapunov" or "mean:V". Left out, it is "period", or where that would be
        all one colour, the firing rate or the highest value.
    port : int
        0 takes any free port.
    browser : bool
        Whether to open the page.
    threads : int, optional
        Left out, all cores.
    encoding : str, optional
        The model file's encoding, if it is guessed wrong.
    set, init, preset, transient, time, max_time, tolerance, method, step, spike, seed, early_stop : optional
        As for `sweep`.

    Examples
    --------
    >>> iso.explore("henon", {"a": (0, 1.4), "b": (0, 0.3)}, browser=False)
    http://...
    """
    if not find_spec("bokeh"):
        raise iso.InputError("the explorer needs Bokeh. Install it with: pip install bokeh")
    values = {"set": set, "init": init, "preset": preset, "spike": spike, "seed": seed, "early_stop": early_stop}
    running: dict[str, object] = {"transient": transient, "time": time, "max_time": max_time}
    running |= {"tolerance": tolerance, "method": method, "step": step}
    options = {name: value for name, value in (values | running).items() if value is not None}
    view = first_view(
        model, vary or {}, measure, threads, encoding, options, partial(_say, "Looking for ranges to open on.")
    )
    with serving(view, port) as address, suppress(KeyboardInterrupt):
        print(address, flush=True)
        _say("The explorer is running. Ctrl-C stops it.")
        if browser:
            webbrowser.open(address)
        while True:
            # On Windows, Ctrl-C interrupts a sleep but not a wait for a thread.
            sleep(1)


def _say(words: str) -> None:
    print(words, file=sys.stderr, flush=True)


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
        opening = workers.pool.submit(coarsest_map, view, Ticket(workers).check)
        if wait([opening], _FIRST_MAP_WAIT).done and isinstance(opening.exception(), iso.InputError):
            opening.result()
        yield cleanup.enter_context(hosted(partial(Page, view, workers, opening), sockets))
