"""Nonlinear dynamics of neuron models. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from isospike._version import __version__

if TYPE_CHECKING:
    from isospike._errors import ComputationError, InputError, IsospikeWarning
    from isospike._model.model import Model

# Each name is imported on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "ComputationError": "_errors",
    "InputError": "_errors",
    "IsospikeWarning": "_errors",
    "Model": "_model.model",
}

__all__ = [
    "ComputationError",
    "InputError",
    "IsospikeWarning",
    "Model",
    "__version__",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'isospike' has no attribute {name!r}")
    return getattr(import_module(f"isospike.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
