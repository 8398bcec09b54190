"""Nonlinear dynamics of neuron models. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from isospike._version import __version__

if TYPE_CHECKING:
    from isospike._continuation.bursts.dissection import dissect
    from isospike._continuation.continuing import continuation
    from isospike._errors import ComputationError, InputError, IsospikeWarning
    from isospike._explorer.server import explore
    from isospike._identify.identification import identify
    from isospike._model.loading import load, models
    from isospike._model.model import Model
    from isospike._model.networks import network
    from isospike._output.saving import save
    from isospike._output.showing import show
    from isospike._papers.reproduction import reproduce
    from isospike._plot import plot
    from isospike._run.simulation import simulate
    from isospike._state_space.attractors.finding import attractors
    from isospike._state_space.equilibria.listing import equilibria
    from isospike._state_space.phase_response.response import phase_response
    from isospike._state_space.portrait.portraying import portrait
    from isospike._stored.opening import open_result
    from isospike._sweep.master_stability import msf
    from isospike._sweep.sweeping import sweep

# Each name is imported on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "ComputationError": "_errors",
    "InputError": "_errors",
    "IsospikeWarning": "_errors",
    "Model": "_model.model",
    "load": "_model.loading",
    "models": "_model.loading",
    "network": "_model.networks",
    "simulate": "_run.simulation",
    "sweep": "_sweep.sweeping",
    "msf": "_sweep.master_stability",
    "attractors": "_state_space.attractors.finding",
    "continuation": "_continuation.continuing",
    "dissect": "_continuation.bursts.dissection",
    "equilibria": "_state_space.equilibria.listing",
    "phase_response": "_state_space.phase_response.response",
    "portrait": "_state_space.portrait.portraying",
    "identify": "_identify.identification",
    "plot": "_plot",
    "save": "_output.saving",
    "open_result": "_stored.opening",
    "show": "_output.showing",
    "reproduce": "_papers.reproduction",
    "explore": "_explorer.server",
}

__all__ = [
    "ComputationError",
    "InputError",
    "IsospikeWarning",
    "Model",
    "__version__",
    "attractors",
    "continuation",
    "dissect",
    "equilibria",
    "explore",
    "identify",
    "load",
    "models",
    "msf",
    "network",
    "open_result",
    "phase_response",
    "plot",
    "portrait",
    "reproduce",
    "save",
    "show",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'isospike' has no attribute {name!r}")
    return getattr(import_module(f"isospike.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
