"""The options of a run, checked and completed from the model's defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any, TypeAlias, TypedDict

from isospike._errors import InputError, finite, suggestion, whole
from isospike._model.entries import as_table, one_of, run_setting
from isospike._model.loading import load
from isospike._model.model import Model
from isospike._model.parts import FIXED_STEP_METHODS, Spike

ModelLike: TypeAlias = Model | str | PathLike[str]

SYNCHRONY = ("similarity", "correlation", "sync_error")
MEASURES = (
    "period",
    "intervals",
    "maxima",
    "orbit",
    "bursts",
    "lyapunov",
    "spectrum",
    *SYNCHRONY,
    "order",
    "transverse",
)
MOST_SPECTRUM_STATES = 40
_MOST_STEPS = 1e12


class RunOptions(TypedDict, total=False):
    """Shared by simulate, sweep and msf. None, or leaving one out, takes the model's default."""

    set: Mapping[str, float] | None
    init: Mapping[str, float] | None
    preset: str | None
    transient: float | None
    time: float | None
    tolerance: float | None
    method: str | None
    step: float | None
    spike: Mapping[str, float | None] | None
    seed: int | None
    measure: str | Sequence[str] | None
    early_stop: bool | None


@dataclass(frozen=True)
class Settings:
    start: float
    transient: float
    time: float
    tolerance: float
    method: str
    step: float | None
    spike: Spike
    seed: int
    #: Names from MEASURES; one of synchrony may carry its variable, as in "sync_error:u".
    measure: tuple[str, ...]
    early_stop: bool
    discrete: bool

    def wants(self, *measures: str) -> bool:
        return any(item.partition(":")[0] in measures for item in self.measure)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def configure(source: ModelLike, options: RunOptions) -> tuple[Model, Settings]:
    """The model with the options' values in it, and the settings for its runs."""
    for key in options:
        if key not in RunOptions.__annotations__:
            raise InputError(f"unknown option '{key}'.{suggestion(key, RunOptions.__annotations__)}")
    model = _with_preset(load(source), options.get("preset")).with_values(options.get("set"), options.get("init"))
    given: Mapping[str, Any] = options

    def chosen(key: str, default: Any) -> Any:
        value = getattr(model.run, key) if given.get(key) is None else run_setting(key, given[key])
        return default if value is None else value

    transient, time = chosen("transient", 0.0), chosen("time", 10_000.0 if model.discrete else 1000.0)
    method, step = _stepping(model, options, chosen("method", "auto"), chosen("step", None))
    if model.discrete:
        whole(transient, "a map's transient")
        whole(time, "a map's time", 1)
    if transient + time == transient or (step and (transient + time) / step > _MOST_STEPS):
        raise InputError(f"the run would take more than {_MOST_STEPS:g} steps. Shorten --transient or --time.")
    return model, Settings(
        start=model.run.start or 0.0,
        transient=transient,
        time=time,
        tolerance=chosen("tolerance", 1e-8),
        method=method,
        step=step,
        spike=_spike(model, options.get("spike")),
        seed=whole(options.get("seed") or 0, "the seed") % 2**63,
        measure=_measures(model, options.get("measure")),
        early_stop=options.get("early_stop") is not False,
        discrete=model.discrete,
    )


def _with_preset(model: Model, preset: str | None) -> Model:
    if preset is None:
        return model
    if not model.sets:
        raise InputError("this model has no named sets for --preset to choose from.")
    names = {name.casefold(): name for name in model.sets if model.ignore_case}
    values = model.sets[one_of(names.get(str(preset).casefold(), preset), model.sets, "set")]
    states = {name: value for name, value in values.items() if model._resolve(name)[0] in model.initial}
    return model.with_values({name: value for name, value in values.items() if name not in states}, states)


def _stepping(model: Model, options: RunOptions, method: str, step: float | None) -> tuple[str, float | None]:
    if model.discrete:
        if options.get("method") not in (None, "auto") or options.get("step") is not None:
            raise InputError("a map is iterated, so --method and --step do not apply to it.")
        return "auto", 1.0
    if model.noise and method in ("dop853", "rosenbrock"):
        raise InputError("a model with noise needs a fixed step: choose --method rk4 or --method euler.")
    if model.noise and method == "auto":
        method = "rk4"
    if method in FIXED_STEP_METHODS:
        return method, step or 0.01
    # The step that a model gives for its fixed-step method is no limit for an adaptive one.
    return method, None if options.get("step") is None and model.run.method in FIXED_STEP_METHODS else step


def _spike(model: Model, given: Mapping[str, float | None] | None) -> Spike:
    chosen = as_table(given, "spike") or {model.spike.variable: model.spike.threshold}
    if len(chosen) != 1:
        raise InputError("give --spike one variable, with its threshold.")
    ((name, threshold),) = chosen.items()
    if name in model.parameters:
        raise InputError(f"spikes are found in a state, and '{name}' is a parameter.")
    return Spike(model._resolve(name, "state")[0], None if threshold is None else finite(threshold, "the threshold"))


def _measures(model: Model, given: str | Sequence[str] | None) -> tuple[str, ...]:
    items = [given] if isinstance(given, str) else list(given or ())
    names = dict.fromkeys(name.strip() for item in items for name in str(item).split(",") if name.strip())
    for item in names:
        name, colon, variable = item.partition(":")
        one_of(name, MEASURES, "measure")
        if name in (*SYNCHRONY, "order", "transverse") and (not model._network or model._network.size < 2):
            raise InputError(f"'{name}' compares the nodes of a network, and this model has no [network].")
        if colon and name not in SYNCHRONY:
            raise InputError(f"only {', '.join(SYNCHRONY)} take a variable, not '{name}'.")
        if colon:
            one_of(variable, model.equations, "state of a node")
        if name == "orbit" and not model.discrete:
            raise InputError("'orbit' is a map's iterates. For a flow's orbit diagram, measure 'maxima'.")
        if name == "spectrum" and len(model.states) > MOST_SPECTRUM_STATES:
            raise InputError(f"'spectrum' takes at most {MOST_SPECTRUM_STATES} states. Measure 'lyapunov' instead.")
    return tuple(names) or ("period",)
