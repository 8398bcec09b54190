import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import isospike as iso


@pytest.fixture
def draw():
    """`plot` on a figure that pyplot does not keep."""
    return lambda *arguments, **options: iso.plot(*arguments, ax=Figure(), **options)


@pytest.fixture
def colours_at():
    """The colours that a reader sees at points of an Axes, given in its own units."""

    def rendered(ax, points):
        canvas = FigureCanvasAgg(ax.figure)
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())
        return [to_hex(pixels[-1 - int(y), int(x), :3] / 255) for x, y in ax.transData.transform(points)]

    return rendered
