"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from time import monotonic

from isospike._results import Progress

# Seconds. A quick command shows nothing, and does not pay for importing Rich.
_BAR_AFTER = 0.3
_LINE_AFTER = 2.0
_LINE_EVERY = 10.0


@contextmanager
def progress_bar(label: str, quiet: bool = False) -> Iterator[Progress | None]:
    """Give the `progress` callback for a computation that runs inside the block."""
    with ExitStack() as cleanup:
        yield None if quiet else _Meter(label, cleanup)


class _Meter:
    def __init__(self, label: str, cleanup: ExitStack) -> None:
        self._label, self._cleanup = label, cleanup
        self._terminal = sys.stderr.isatty()
        self._due = monotonic() + (_BAR_AFTER if self._terminal else _LINE_AFTER)
        self._first: tuple[float, float] | None = None
        self._bar: Progress | None = None
        self._left = ""

    def __call__(self, done: float) -> None:
        now = monotonic()
        # The pace is taken from the first report on: compiling and a store's finished tiles come before it.
        began, done_before = self._first = self._first or (now, done)
        if now < self._due:
            return
        if done > done_before:
            seconds = (now - began) * (1 - done) / (done - done_before)
            self._left = f"{timedelta(seconds=round(min(max(seconds, 0), 1e9)))} left"
        if self._terminal:
            self._bar = self._bar or self._start_bar()
            self._bar(done)
        elif self._left and done < 1:
            print(f"{self._label}: {done:.0%}, {self._left}", file=sys.stderr, flush=True)
            self._due = now + _LINE_EVERY

    def _start_bar(self) -> Progress:
        from rich import console, progress

        columns = ("{task.description}", progress.BarColumn(), progress.TaskProgressColumn(), "{task.fields[left]}")
        bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False)
        task = bar.add_task(self._label, total=1, left="")
        self._cleanup.enter_context(bar)
        return lambda done: bar.update(task, completed=done, left=self._left)
