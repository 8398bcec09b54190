import pytest

import isospike as iso


@pytest.fixture
def case(shared):
    """Loads a model that once got a wrong verdict, or a published .ode file by the end of its name."""

    def load(name):
        (path,) = [*shared.glob(f"faults/verdicts/{name}.toml"), *shared.glob(f"ode/*{name}.ode")]
        return iso.load(path)

    return load
