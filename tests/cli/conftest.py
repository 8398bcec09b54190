import json
from types import SimpleNamespace

import pytest

from isospike._cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        ended = main(line.split())
        out, err = capsys.readouterr()
        assert ended == status, err
        return SimpleNamespace(out=out, err=err, json=lambda: json.loads(out, parse_constant=pytest.fail))

    return run
