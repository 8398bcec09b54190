"""Writes a Model as an .ode file that XPPAUT runs to the same result."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

from isospike._errors import InputError
from isospike._model.evaluation import Body, Evaluator
from isospike._model.flatten import flattened
from isospike._model.model import Model
from isospike._model.ode.spelling import Names, formula, in_known_functions
from isospike._model.orders import require_ordinary
from isospike._model.parts import Event
from isospike._model.syntax import Apply, Name, Node, Number, parse, signature, substituted, unparse, walk

# XPPAUT's own limits.
_LONGEST_LINE = 1000
_MOST_ARGUMENTS = 9
_MOST = {"states, definitions and outputs": 1900, "parameters": 290, "functions": 50}

_LONGEST_SUM = 300
_DEFAULT_TOTAL = 100.0


def to_ode(model: Model) -> str:
    """A network is written out node by node. Names that XPPAUT cannot take are changed, and listed."""
    require_ordinary(model, "the .ode format", "XPPAUT has no Caputo derivative. Save it as .toml", model.parameters)
    lines = _Writer(flattened(model)).lines()
    if long := next((line for line in lines if len(line) > _LONGEST_LINE), None):
        raise InputError(f"'{long[:40]}...' is too long for XPPAUT. Move parts of it to [definitions].")
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    return unparse(Number(value))


def _listed(keyword: str, entries: Iterable[str]) -> Iterator[str]:
    for row in textwrap.wrap(", ".join(entries), 90, break_long_words=False, break_on_hyphens=False):
        yield f"{keyword} {row.rstrip(',')}"


def _comments(text: str) -> Iterator[str]:
    # A backslash would join the next line to the comment.
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().replace("\\", "/")
    return (f"# {row}" for row in textwrap.wrap("".join(c if c.isprintable() else " " for c in plain), 98))


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model, self.names = model, Names()
        self.bodies: dict[str, Body] = {}
        for key, text in model.definitions.items():
            name, arguments = signature(key)
            self.bodies[name] = arguments or (), parse(text)
        own = (*model.states, *model.parameters, *model.noise, *self.bodies)
        self.spelled = {name: self.names.fresh(name) for name in own}
        self.arguments: dict[str, str] = {}
        #: Lines of definitions, each after those that it uses, as XPPAUT works them out in order.
        self.defined: dict[str, str] = {}
        self.lags: list[Node] = []
        self.delayed: set[str] = set()

    def lines(self) -> list[str]:
        model, spelled = self.model, self.spelled
        for name in self.bodies:
            if not self._must_inline(name):
                self._define(name)
        left = "{}(t+1)=" if model.discrete else "{}'="
        equations = [left.format(spelled[name]) + self._text(rate) for name, rate in model.equations.items()]
        flags = [self._flag(event) for event in model.events]
        outputs = [f"aux {self._output_name(name)}={self._text(text)}" for name, text in model.outputs.items()]
        pasts = [f"{spelled[name]}(0)={self._past(name)}" for name in model.states if name in self.delayed]
        self._check_size()
        blocks = [
            self._heading(),
            [
                *_listed("par", self._values(model.parameters)),
                *_listed("wiener", map(spelled.__getitem__, model.noise)),
            ],
            list(self.defined.values()),
            [*equations, *flags, *outputs],
            [*pasts, *_listed("init", self._values(model.initial))],
            # XPPAUT's batch mode would run a `set` in place of the model; a comment with an action is safe.
            [
                f'" {{{",".join(self._values(values))}}} {"-".join(name.split())}'
                for name, values in self._sets().items()
            ],
            [*self._options(), *self._folds(), "done"],
        ]
        return [line for block in blocks if block for line in (*block, "")][:-1]

    def _heading(self) -> list[str]:
        model = self.model
        renamed = ", ".join(f"{old!a} is {new}" for old, new in self.spelled.items() if old != new)
        texts = (model.name or "A model", model.description, model.citation, renamed and f"Renamed: {renamed}")
        return [line for text in texts for line in _comments(text)]

    def _values(self, values: Mapping[str, float]) -> Iterator[str]:
        return (f"{self.spelled[name]}={_number(value)}" for name, value in values.items())

    def _sets(self) -> dict[str, dict[str, float]]:
        return {
            title: {name: value for key, value in values.items() for name in self.model._resolve(key)}
            for title, values in self.model.sets.items()
        }

    def _output_name(self, name: str) -> str:
        return self.spelled[name] if name in self.bodies else self.names.fresh(name)

    def _check_size(self) -> None:
        functions = sum("(" in line.partition("=")[0] for line in self.defined.values())
        variables = len(self.model.states) + len(self.model.outputs) + len(self.defined) - functions
        counts = (variables, len(self.model.parameters) + len(self.model.noise), functions)
        for count, (what, most) in zip(counts, _MOST.items(), strict=True):
            if count > most:
                raise InputError(f"XPPAUT takes at most {most:,} {what}, and this model has {count:,}.")

    def _must_inline(self, name: str) -> bool:
        """XPPAUT can delay only a state, so not a function's argument."""
        arguments, body = self.bodies[name]
        calls = {part.head for part in walk(body) if isinstance(part, Apply)}
        inner = any(self._must_inline(head) for head in calls if self._is_function(head))
        return len(arguments) > _MOST_ARGUMENTS or (bool(arguments) and (inner or "delay" in calls))

    def _is_function(self, name: str) -> bool:
        return name in self.bodies and bool(self.bodies[name][0])

    def _define(self, name: str) -> None:
        if name not in self.defined:
            arguments, body = self.bodies[name]
            local = {argument: self._argument(argument) for argument in arguments}
            left = f"{self.spelled[name]}({','.join(local.values())})" if local else self.spelled[name]
            self.defined[name] = f"{left}={self._formula(body, local)}"

    def _argument(self, name: str) -> str:
        if name not in self.arguments:
            self.arguments[name] = self.spelled.get(name) or self.names.fresh(name)
        return self.arguments[name]

    def _text(self, text: str) -> str:
        return self._formula(parse(text), {})

    def _formula(self, tree: Node, local: Mapping[str, str]) -> str:
        def shorten(terms: list[str]) -> str:
            text = ""
            for term in terms:
                if text and not local and len(text) + len(term) > _LONGEST_SUM:
                    text = self._fixed(text)
                text += term
            return text

        return formula(self._translated(tree, local), shorten)

    def _fixed(self, text: str) -> str:
        name = self.names.fresh(f"part{len(self.defined) + 1}")
        self.defined[f"{name} "] = f"{name}={text}"
        return name

    def _translated(self, node: Node, local: Mapping[str, str]) -> Node:
        if isinstance(node, Number):
            return node
        if isinstance(node, Name):
            if node.name in self.bodies and node.name not in local:
                self._define(node.name)
            return Name(local.get(node.name) or self.spelled.get(node.name) or node.name.replace("π", "pi"))
        if self._is_function(node.head):
            if self._must_inline(node.head):
                return self._translated(self._called(node), local)
            self._define(node.head)
            return Apply(self.spelled[node.head], tuple(self._translated(arg, local) for arg in node.args))
        if node.head == "delay":
            return self._earlier(*node.args)
        if node.head == "interp":
            return self._translated(self._interpolation(*node.args), local)
        return in_known_functions(Apply(node.head, tuple(self._translated(arg, local) for arg in node.args)))

    def _called(self, call: Apply) -> Node:
        arguments, body = self.bodies[call.head]
        return substituted(body, dict(zip(arguments, call.args, strict=True)))

    def _written_out(self, node: Node) -> Node:
        if isinstance(node, Name) and node.name in self.bodies:
            return self._written_out(self.bodies[node.name][1])
        if not isinstance(node, Apply):
            return node
        node = Apply(node.head, tuple(map(self._written_out, node.args)))
        return self._written_out(self._called(node)) if self._is_function(node.head) else node

    def _earlier(self, value: Node, lag: Node) -> Node:
        names = {part.name for part in walk(self._written_out(lag)) if isinstance(part, Name)}
        if names & {"t", *self.model.states}:
            raise InputError("XPPAUT must be told the longest delay, which is not known for one that varies in a run.")
        self.lags.append(lag)
        value, lag = self._written_out(value), self._translated(lag, {})
        states = {part.name for part in walk(value) if isinstance(part, Name)} & self.model.initial.keys()
        self.delayed |= states
        past: dict[str, Node] = {self.spelled[s]: Apply("delay", (Name(self.spelled[s]), lag)) for s in states}
        return substituted(self._translated(value, {}), {**past, "t": Apply("+", (Name("t"), Apply("-", (lag,))))})

    def _past(self, state: str) -> str:
        if state not in self.model.history:
            return _number(self.model.initial[state])
        tree = self._translated(self._written_out(parse(self.model.history[state])), {})
        return formula(tree, "".join)

    def _value(self, tree: Node) -> float:
        return Evaluator(self.model.parameters, self.bodies.get)(tree)

    def _interpolation(self, x: Node, *numbers: Node) -> Node:
        """A straight line, bent at each inner point: XPPAUT's own tables of values need a second file."""
        low, high, *values = map(self._value, numbers)
        width = (high - low) / (len(values) - 1)
        terms: list[Node] = [Number(values[0])]
        slope = 0.0
        for index in range(len(values) - 1):
            beyond: Node = Apply("+", (x, Number(-low - index * width)))
            before, slope = slope, (values[index + 1] - values[index]) / width
            terms.append(Apply("*", (Number(slope - before), Apply("max", (beyond, Number(0.0))) if index else beyond)))
        return Apply("+", tuple(terms))

    def _flag(self, event: Event) -> str:
        if self.model.discrete and event.direction != "start":
            raise InputError("XPPAUT cannot run a map with events. Write the reset into its equations with if().")
        assignments: list[str] = []
        done: set[str] = set()
        for name, text in event.assign.items():
            value = self._text(text)
            # XPPAUT assigns in order, but keeps a fixed quantity at its value from before the flag.
            if any(isinstance(part, Name) and part.name in done for part in walk(self._written_out(parse(text)))):
                value = self._fixed(value)
            assignments.append(f"{self.spelled[name]}={value}")
            done.add(name)
        sign = {"rising": 1, "falling": -1, "start": 0}[event.direction]
        return f"global {sign} {{{self._text(event.when)}}} {{{';'.join(assignments)}}}"

    def _folds(self) -> list[str]:
        angles = {name: length for name, length in self.model.angles.items() if length}
        if not (lengths := set(angles.values())):
            return []
        if len(lengths) > 1:
            raise InputError("XPPAUT has one length for all angles, and this model's differ. Rescale them to agree.")
        folds = (f"fold={self.spelled[name]}" for name in angles)
        return list(_listed("@", [f"tor_per={_number(*lengths)}", *folds]))

    def _options(self) -> list[str]:
        model, run = self.model, self.model.run
        total = (run.transient or 0) + (run.time or _DEFAULT_TOTAL)
        spacing = 10.0 ** math.floor(math.log10(total / 1e5))
        options: dict[str, float | str]
        if model.discrete:
            options, spacing = {"meth": "discrete"}, 1
        elif run.step and (model.noise or run.method in ("rk4", "euler")):
            options, spacing = ({"meth": "euler" if run.method == "euler" else "rungekutta", "dt": run.step}, run.step)
        elif model.events or model.noise or self.lags:
            # XPPAUT's adaptive solvers place a flag, and look up the past, no better than to one output step.
            options = {"meth": "rungekutta", "dt": float(f"{spacing / 10:g}"), "nout": 10}
        else:
            options = {"meth": "cvode", "dt": spacing, "toler": 1e-11, "atoler": 1e-11}
        options |= {"total": total, "maxstor": math.ceil(total / spacing) + 10, "bound": 1e30}
        if run.start:
            options["t0"] = run.start
        if self.lags:
            options["delay"] = 2 * max(*map(self._value, self.lags), spacing)
        view = {"xp": "t", "yp": self.spelled[model.spike.variable], "xlo": run.start or 0}
        options |= {**view, "xhi": (run.start or 0) + total}
        return list(_listed("@", (f"{k}={v if isinstance(v, str) else _number(v)}" for k, v in options.items())))
