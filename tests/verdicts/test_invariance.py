"""A verdict depends neither on a model's units, nor on the order of its equations, nor on its hand-set tables."""

import random
import re

import pytest
from pytest import approx

import isospike as iso

SINGLE_CELLS = {
    "chay": {},
    "fitzhugh-nagumo": {},
    "hair-bundle": {},
    "henon": {"a": 1.0},
    "hindmarsh-rose": {},
    "hodgkin-huxley": {},
    "izhikevich": {},
    "lorenz": {},
    "morris-lecar": {},
    "rossler": {"c": 3.5},
    "rulkov": {},
}


def disguised(model, rng):
    """The old unit of time in the new one, and the model shuffled, in other units and with no [run] or [spike]."""
    sizes = {state: 10 ** rng.uniform(-9, 6) for state in model.equations}
    sizes["t"] = pace = 1 if model.discrete else 10 ** rng.uniform(-3, 3)

    def converted(formula, arguments=()):
        names = "|".join(name for name in sizes if name not in arguments)
        return re.sub(rf"\b({names})\b", lambda name: f"({name[0]}/{sizes[name[0]]!r})", formula)

    order = rng.sample(list(model.equations), len(model.equations))
    events = [
        {
            "when": converted(event.when),
            "assign": {state: f"{sizes[state]!r}*({converted(value)})" for state, value in event.assign.items()},
        }
        for event in model.events
    ]
    return pace, iso.Model(
        {state: f"{sizes[state] / pace!r}*({converted(model.equations[state])})" for state in order},
        dict(model.parameters),
        {state: sizes[state] * start for state, start in model.initial.items()},
        {key: converted(formula, re.findall(r"\w+", key)) for key, formula in model.definitions.items()},
        time="discrete" if model.discrete else "continuous",
        events=events,
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SINGLE_CELLS)
def test_a_built_in_model_in_disguise(name, seed):
    model, values = iso.load(name), SINGLE_CELLS[name]
    pace, other = disguised(model, random.Random(f"{name}{seed}"))
    first = next(iter(model.parameters))
    line = {first: [model.parameters[first]], **{key: [value] for key, value in values.items()}}
    expected = iso.sweep(model, line, transient=5 * model.run.transient).squeeze()
    found = iso.sweep(other, line).squeeze()
    assert found.regime == expected.regime and found.settled
    assert found.cycle_time.item() == approx(pace * expected.cycle_time.item(), rel=1e-3, nan_ok=True)
