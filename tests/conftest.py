import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Tests keep their kernels out of the user's cache, and share them between workers and child processes.
os.environ.setdefault("ISOSPIKE_CACHE", str(Path(tempfile.gettempdir()) / "isospike-test-kernels"))
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell's background job ignores Ctrl-C, and the tests that interrupt a long run would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the published files are not part of the project, and ../shared is absent")
    return folder
