"""Helpers for the tests of model files: evaluating a model, generating one, and running XPPAUT beside us."""

import random
import shutil
import subprocess
import warnings

import numpy as np
import pytest

from isospike import Model
from isospike._compile.function import compile_function
from isospike._model.calculus import directional
from isospike._model.flatten import flattened
from isospike._model.functions import TIME
from isospike._model.ode.reader import from_ode
from isospike._model.symbolic import equations
from isospike._model.syntax import COMPARISONS, Apply, Name, Number, unparse

needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="xppaut is not installed")


def read_ode(text, file=None):
    """The model and its warnings. " ; " stands for a line end."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = from_ode(text.replace(" ; ", "\n"), file)
    return model, [str(warning.message) for warning in caught]


def at_start(model, pick=lambda system: system.rates):
    """The values of some of a model's expressions, at its initial state."""
    model = flattened(model)
    system = equations(model)
    known = {**model.initial, **model.parameters, "t": model.run.start or 0.0}
    symbols = [*system.states, *system.parameters, TIME]
    return compile_function(symbols, list(pick(system)))([known[symbol.name] for symbol in symbols])


def derivatives(text, points, order, **parameters):
    """A column for the value and for each derivative in x."""
    system = equations(Model({"x": text}, parameters))
    outputs = list(system.rates)
    for _ in range(order):
        outputs += directional(outputs[-1:], {system.states[0]: 1})
    rows = [[point, *parameters.values()] for point in points]
    return compile_function([*system.states, *system.parameters], outputs)(rows)


def run_xppaut(text, folder):
    """XPPAUT's rows of time, states and aux quantities."""
    (folder / "run.ode").write_text(text.replace(" ; ", "\n") + "\n", encoding="ascii")
    output = folder / "output.dat"
    output.unlink(missing_ok=True)
    command = ["xppaut", "run.ode", "-silent"]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
    assert output.exists(), done.stdout.decode(errors="replace")[-1000:]
    return np.loadtxt(output, ndmin=2)


def random_tree(rng, names, depth=3):
    """An expression that is finite everywhere, and jumps only where two of its leaves are equal."""

    def leaf():
        return rng.choice([*map(Name, names), Number(rng.choice([0.0, 0.37, 2.0, 1e-7, 35.0]))])

    def inner():
        return random_tree(rng, names, rng.randrange(depth))

    def apply(heads, *args):
        return Apply(rng.choice(heads), args)

    def positive():
        return apply("+", Number(1.5), apply(["abs"], inner()))

    shapes = [
        lambda: apply(["-", "sin", "tanh", "atan", "abs", "asinh"], inner()),
        lambda: apply("+", inner(), apply("-", inner()), inner()),
        lambda: apply("*", inner(), inner(), apply("/", positive())),
        lambda: apply(["^", "pow"], positive(), apply(["sin"], inner())),
        lambda: apply(["log2", "log1p", "acosh"], positive()),
        lambda: apply([*COMPARISONS, "&", "|"], leaf(), leaf()),
        lambda: apply(["min", "max"], inner(), inner(), inner()),
        lambda: apply(["if"], apply(COMPARISONS, leaf(), leaf()), inner(), inner()),
    ]
    return rng.choice(shapes)() if depth else leaf()


_AWKWARD_NAMES = ["V", "v", "T", "α", "a_very_long_name_1", "a_very_long_name_2", "sum", "lambda", "电压", "_x", "d"]


def random_model(seed):
    rng = random.Random(seed)
    x, y, a, b, w, f, u = rng.sample(_AWKWARD_NAMES, 7)

    def text(*names):
        return unparse(random_tree(rng, names))

    def prose():
        return "".join(rng.choices("a #'\"\\\n\r\t\0\x7f\u2028−“é😀[", k=8))

    def value():
        return rng.uniform(-3, 3)

    discrete = rng.random() < 0.3
    reset = {"when": f"{x} - 1e9", "assign": {x: y, y: text(x, a)}, "direction": "falling"}
    return Model(
        {x: f"{f}({y}) + {text(x, y, a, w, 't')}", y: text(x, b, w, "pi")},
        {a: value(), b: {"value": value(), "range": [-3, 3], "unit": prose()}},
        {x: value(), y: value()},
        {f"{f}({u})": text(u, w, b), w: text(x, a)},
        name=prose(),
        description=prose(),
        time="discrete" if discrete else "continuous",
        events=[] if discrete else [reset],
        outputs={"out": text(x, w)},
        sets={"other": {a: value()}},
    )
