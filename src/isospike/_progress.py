"""How far a long call has got: a bar in a terminal or a notebook, and for a command now and then a line in a log."""

import html
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from importlib import import_module
from time import monotonic
from typing import TypeAlias

from isospike._errors import InputError

#: Called from time to time with the fraction done. An exception that it raises stops the work.
Progress: TypeAlias = Callable[[float], None]
#: What a public function takes: a function of the caller's, None for a bar where one can be seen, or False.
ProgressOption: TypeAlias = Progress | bool | None

#: Shows the fraction done and the time left.
_Display: TypeAlias = Callable[[float, str], None]

# Seconds. A quick call shows nothing, and does not pay for importing Rich.
_BAR_AFTER = 0.3
_BAR_EVERY = 0.1
_LINE_AFTER = 2.0
_LINE_EVERY = 10.0

# Held by the outermost call. It belongs to the process, because inner calls may be made from worker threads.
_outermost = threading.Lock()


@contextmanager
def reporting(progress: ProgressOption, label: str, *, log: bool = False) -> Iterator[Progress]:
    """Give the callback for a computation that runs inside the block. Calls within it show no bar of their own.

    With `log`, lines are printed where there is no place for a bar.
    """
    if not (progress is None or callable(progress) or progress in (True, False)):
        raise InputError(f"`progress` takes a function of the fraction done, or False, not {progress!r}.")
    with ExitStack() as cleanup:
        if is_outermost := _outermost.acquire(blocking=False):
            cleanup.callback(_outermost.release)
        if callable(progress):
            yield progress
        elif not is_outermost or not (progress is None or progress):
            yield _ignore
        elif _in_notebook():
            yield _Meter(lambda: _notebook_bar(label, cleanup), _BAR_AFTER, _BAR_EVERY)
        elif sys.stderr is not None and sys.stderr.isatty():
            yield _Meter(lambda: _terminal_bar(label, cleanup), _BAR_AFTER, _BAR_EVERY)
        elif log:
            yield _Meter(lambda: _log_line(label), _LINE_AFTER, _LINE_EVERY, needs_pace=True)
        else:
            yield _ignore


def _ignore(done: float) -> None:
    pass


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Meter:
    """Opens a display `after` some seconds, and updates it at most once in `every`."""

    def __init__(self, opening: Callable[[], _Display], after: float, every: float, needs_pace: bool = False) -> None:
        self._opening, self._every, self._needs_pace = opening, every, needs_pace
        self._due = monotonic() + after
        self._first: tuple[float, float] | None = None
        self._display: _Display | None = None

    def __call__(self, done: float) -> None:
        now = monotonic()
        # The pace is taken from the first report on: compiling and a store's finished tiles come before it.
        began, done_before = self._first = self._first or (now, done)
        if now < self._due or done >= 1 or (self._needs_pace and done <= done_before):
            return
        left = ""
        if done > done_before:
            seconds = (now - began) * (1 - done) / (done - done_before)
            left = f"{timedelta(seconds=round(min(seconds, 1e9)))} left"
        self._display = self._display or self._opening()
        self._display(done, left)
        self._due = now + self._every


def _log_line(label: str) -> _Display:
    return lambda done, left: print(f"{label}: {done:.0%}, {left}", file=sys.stderr, flush=True)


def _terminal_bar(label: str, cleanup: ExitStack) -> _Display:
    from rich import console, progress

    columns = ("{task.description}", progress.BarColumn(), progress.TaskProgressColumn(), "{task.fields[left]}")
    bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=1, left="")
    cleanup.enter_context(bar)
    return lambda done, left: bar.update(task, completed=done, left=left)


def _notebook_bar(label: str, cleanup: ExitStack) -> _Display:
    """HTML's own bar, which every front end draws without a widget library."""
    blank = {"text/html": "", "text/plain": ""}
    handle = import_module("IPython.display").display(blank, raw=True, display_id=True)
    cleanup.callback(handle.update, blank, raw=True)

    def show(done: float, left: str) -> None:
        bar = f'{html.escape(label)} <progress value="{done:.3f}"></progress> {done:.0%} {left}'
        handle.update({"text/html": bar, "text/plain": f"{label}: {done:.0%} {left}"}, raw=True)

    return show
