"""The list of commands, and how each way of ending becomes a message and an exit status."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from isospike._errors import ComputationError, InputError, IsospikeWarning
from isospike._version import __version__
from isospike._wording import command_line

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

# Command NAME is the function NAME_command of this module.
_HOMES = {
    "models": "catalogue",
    "show": "catalogue",
    "simulate": "simulation",
    "sweep": "sweeping",
    "equilibria": "equilibria",
    "portrait": "equilibria",
    "continue": "continuation",
    "dissect": "continuation",
    "attractors": "attractors",
    "msf": "master_stability",
    "phase-response": "phase_response",
    "identify": "identification",
    "plot": "plotting",
    "explore": "exploring",
    "reproduce": "reproduction",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and give its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        _hasten()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console that lacks a letter of a model's names shows an escape in its place.
            stream.reconfigure(errors="backslashreplace")
    with command_line(), warnings.catch_warnings():
        warnings.simplefilter("default", IsospikeWarning)
        warnings.showwarning = _show_warning
        try:
            status = _dispatch(arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            status = INTERRUPTED
        except BrokenPipeError:
            # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = FAILED
        except Exception as error:
            if os.environ.get("ISOSPIKE_TRACEBACK"):
                raise
            status, message = _explained(error)
            print(f"error: {message}", file=sys.stderr)
    if status == INTERRUPTED:
        print("Interrupted.", file=sys.stderr)
    return status


def _hasten() -> None:
    """Savings that change the whole interpreter, so only for a process that is the command's own."""
    # Imports make many objects and no garbage, and nothing needs collecting at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _dispatch(arguments: list[str]) -> int:
    if arguments == ["--version"]:
        print(f"isospike {__version__}")
        return DONE
    # Only the command that is asked for is imported and built.
    command = built([name for name in arguments[:1] if name in _HOMES])
    return command.main(arguments or ["--help"], "isospike", standalone_mode=False) or DONE


def built(names: Sequence[str] = ()) -> Any:
    """Typer's group of these commands, or of all."""
    import typer

    from isospike._cli.options import expanded

    app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
    app.callback()(_overview)
    for name in names or _HOMES:
        module = import_module(f"isospike._cli.{_HOMES[name]}")
        app.command(name)(expanded(getattr(module, f"{name.replace('-', '_')}_command")))
    return typer.main.get_command(app)


def _overview() -> None:
    """Firing maps, Lyapunov exponents, continuation and synchrony of neuron models.

    `isospike COMMAND --help` lists a command's options, and `isospike --version` prints the version.
    """


def _explained(error: Exception) -> tuple[int, str]:
    if isinstance(error, ExceptionGroup):
        statuses, messages = zip(*map(_explained, error.exceptions), strict=True)
        return min(statuses), " ".join(dict.fromkeys(messages))
    if isinstance(error, InputError):
        return BAD_INPUT, str(error)
    if isinstance(error, ComputationError):
        return FAILED, str(error)
    # Usage errors are Click's or Typer's own, depending on Typer's version.
    if hasattr(error, "format_message"):
        return BAD_INPUT, error.format_message()
    if isinstance(error, MemoryError):
        return FAILED, "out of memory. Ask for fewer points, or give a sweep a --store."
    if isinstance(error, OSError) and error.strerror:
        cause = error.strerror[0].lower() + error.strerror[1:]
        return FAILED, f"{f'{error.filename}: ' if error.filename else ''}{cause}."
    return FAILED, (
        f"isospike itself is at fault ({type(error).__name__}: {error}). "
        "Set ISOSPIKE_TRACEBACK=1 to see where, and please report it."
    )


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
