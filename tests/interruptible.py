"""A command in a process of its own, to which Ctrl-C can be sent."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

# A shell starts background jobs deaf to Ctrl-C, and their children inherit that.
_SCRIPT = """
import signal, sys
from isospike._cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main())
"""


@contextmanager
def interruptible(line, folder=None):
    if os.name == "nt":
        pytest.skip("Ctrl-C cannot be sent to one process on Windows")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SCRIPT, *line.split()], cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()
