import json
import os
import platform
import subprocess
import sys

import pytest
from stored_sweeps import stamps

from isospike._compile.machine import source_digest

# Hénon's map with b = 0.3 has periods 2, 4 and 7 at these values.
_SCRIPT = "import isospike as i; print(i.sweep('henon', {'a': [0.5, 0.6, 1, 1.23]}).period.values.tolist())"


def sweep_with(cache, **variables):
    environment = os.environ | {"ISOSPIKE_CACHE": str(cache), **variables}
    printed = subprocess.run([sys.executable, "-c", _SCRIPT], env=environment, capture_output=True, check=True)
    assert json.loads(printed.stdout) == [2, 2, 4, 7]
    return {path: path.read_bytes() for path in cache.glob("*.kernel")}


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    cache = tmp_path_factory.mktemp("kernels")
    kernels = sweep_with(cache)
    assert len(kernels) >= 2
    return cache, kernels


def assert_rebuilt(cache, planted):
    for path, content in planted.items():
        path.write_bytes(content)
    rebuilt = sweep_with(cache)
    assert all(rebuilt[path] != content for path, content in planted.items())


def test_a_sound_cache_is_used(warm):
    cache, _ = warm
    before = stamps(cache)
    sweep_with(cache)
    assert stamps(cache) == before


def test_damaged_kernels_are_rebuilt(warm):
    cache, kernels = warm
    planted = {path: content[: len(content) // 2] for path, content in kernels.items()}
    first = min(kernels)
    planted[first] += bytes(64) + kernels[first][len(planted[first]) + 64 :]
    assert_rebuilt(cache, planted)


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="names an x86 processor")
def test_another_processors_kernels_are_not_used_even_under_our_names(warm, tmp_path):
    cache, kernels = warm
    foreign = sweep_with(tmp_path, ISOSPIKE_CPU="x86-64")
    assert not {path.name for path in foreign} & {path.name for path in kernels}
    assert_rebuilt(cache, dict(zip(kernels, foreign.values(), strict=True)))


def test_a_change_or_a_move_at_any_depth_makes_the_kernels_stale(tmp_path):
    source = tmp_path / "_integrate" / "stepping" / "steppers.py"
    source.parent.mkdir(parents=True)
    digests = []
    for text in ("order = 8", "order = 4"):
        source.write_text(text, encoding="utf-8")
        digests.append(source_digest(tmp_path))
    source.rename(source.with_name("methods.py"))
    assert len({*digests, source_digest(tmp_path)}) == 3
