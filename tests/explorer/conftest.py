import os

import chromium
import pytest


@pytest.fixture(scope="module")
def browser():
    if not chromium.find():
        if os.environ.get("CI"):
            pytest.fail("CI must install Chromium")
        pytest.skip("no Chromium on PATH")
    with chromium.launched() as launched:
        yield launched
