"""Textbook systems, and ways to read a diagram."""

from pathlib import Path

import numpy as np

from isospike import Model

MODELS = Path(__file__).with_name("models")

REACTOR = Model({"u": "-u + p*(1 - u)*exp(v)", "v": "-v + 14*p*(1 - u)*exp(v) - 2*v"}, {"p": 0})
JERK = Model({"x": "y", "y": "z", "z": "-a*z - b*y - x + x^2"}, {"a": 1, "b": 1})
TAKENS = Model({"x": "y", "y": "b1 + b2*x + x^2 - x*y"}, {"b1": 0, "b2": -1})
BRUSSELATOR = Model({"x": "1 - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"}, {"B": 1})
LOGISTIC = Model({"x": "r*x*(1 - x)"}, {"r": 3.2}, {"x": 0.3}, time="discrete")


def polar(growth, turning="1", parameters=None, initial=None, **others):
    """r' = r growth and angle' = turning, in which R stands for r squared."""
    equations = {"x": f"({growth})*x - ({turning})*y", "y": f"({growth})*y + ({turning})*x", **others}
    return Model(equations, parameters or {"m": 0}, initial, {"R": "x^2 + y^2"})


BAUTIN = polar("m + b*R - R^2", parameters={"m": 0, "b": 1})


def points(diagram, kind):
    """The points of one type, by ascending first parameter."""
    chosen = diagram.isel(point=diagram.point_type.values == kind)
    return chosen.isel(point=np.argsort(chosen.point_parameters.values[:, 0], kind="stable"))


def places(diagram, kind):
    values = points(diagram, kind).point_parameters.values
    return values[:, 0] if values.shape[1] == 1 else values


def nearest(diagram, kind, value):
    chosen = points(diagram, kind)
    return chosen.isel(point=np.abs(chosen.point_parameters.values[:, 0] - value).argmin())


def types(diagram):
    return sorted(diagram.point_type.values)


def samples(diagram, kind):
    return diagram.isel(sample=diagram.kind.sel(branch=diagram.on_branch).values == kind)


def ends(diagram, kind="cycle"):
    chosen = diagram.isel(branch=diagram.kind.values == kind)
    return [sorted(pair) for pair in zip(chosen.begins.values, chosen.ends.values, strict=True)]


def spectrum(point):
    return point.point_eigenvalues_real.values + 1j * point.point_eigenvalues_imag.values
