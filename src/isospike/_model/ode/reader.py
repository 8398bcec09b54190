"""Reads an XPPAUT .ode file as a Model that gives XPPAUT's results, and warns where those may surprise."""

import math
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from isospike._errors import InputError, warn
from isospike._model.constants import STANDARD_DRAWS
from isospike._model.model import Model
from isospike._model.ode.events import read_events
from isospike._model.ode.formulas import Formulas
from isospike._model.ode.lines import Report, statements
from isospike._model.ode.lists import items, leading_number, start_value
from isospike._model.ode.options import read_options
from isospike._model.ode.source import Declaration, Source, Start, read_source
from isospike._model.ode.tables import special_form
from isospike._model.ode.values import XppEvaluator
from isospike._model.ode.zeros import Zeros
from isospike._model.parts import Origin
from isospike._model.syntax import Apply, Name, Node, Number, parse, substituted, unparse, walk

_MOST_WARNINGS = 20
#: Stands for every draw while the equations are searched for zero divisors.
_TYPICAL_DRAW = 0.5


def from_ode(text: str, file: str | None = None) -> Model:
    """The model in `text`. Tables and included files are found beside `file`, which messages name too."""
    report = Report(file)
    source = read_source(statements(text, report))
    if not source.of("state"):
        raise InputError("the file has no equations. Give one for each state, as in x'=-x.", file)
    model = _Translation(source, file).model()
    messages = [message for _, message in sorted(report.warnings.items())]
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if rest := dict.fromkeys(str(line) for line, _ in sorted(report.warnings)[_MOST_WARNINGS:]):
        warn(f"{file or 'the file'} has more such warnings, on lines {', '.join(rest)}.")
    return model


class _Translation:
    def __init__(self, source: Source, file: str | None) -> None:
        self.source, self.file = source, file
        self.options = read_options(source.options)
        self.discrete = source.discrete or self.options.method == "d"
        self.formulas = Formulas(source, has_delays=self.options.delay > 0)
        self.states = {self.formulas.name(item): item for item in source.of("state")}
        self.values = {self.formulas.name(item): item.value for item in source.of("parameter")}
        self.initial = dict.fromkeys(self.states, 0.0)
        self.drawn_starts: dict[str, str] = {}
        self.lines: dict[tuple[str, str], int] = {}

    def model(self) -> Model:
        formulas = self.formulas
        self._define()
        rates = {name: formulas.tree(item.formula, item.line) for name, item in self.states.items()}
        outputs = self._outputs()
        self._start()
        events = self._events()
        trees = [*rates.values(), *outputs.values(), *(tree for _, tree in formulas.bodies.values())]
        trees += [parse(text) for event in events for text in (event["when"], *event["assign"].values())]
        history = self._history(trees)
        used = {part.name for tree in trees for part in walk(tree) if isinstance(part, Name)}
        noise = [name for name in map(formulas.name, self.source.of("wiener")) if name in used]
        zeros = self._zeros(rates)
        lines = {formulas.name(item): item.line for item in self.source.declared.values()}
        definitions: dict[str, str | float] = {name: self.values[name] for name in sorted(formulas.frozen)}
        for name, (arguments, tree) in formulas.bodies.items():
            key = f"{name}({', '.join(arguments)})" if arguments else name
            definitions[key] = zeros.text(tree, lines.get(name))
            self.lines["definitions", key] = lines[name].number if name in lines else 0
        self.lines |= {("equations", name): item.line.number for name, item in self.states.items()}
        return Model(
            {name: zeros.text(tree, lines[name]) for name, tree in rates.items()},
            {name: value for name, value in self.values.items() if name not in formulas.frozen} | self._draws(),
            self.initial | self.drawn_starts,
            definitions,
            name=Path(self.file or "").stem,
            time="discrete" if self.discrete else "continuous",
            run=self.options.run(discrete=self.discrete, noisy=bool(noise)),
            events=events,
            noise=noise,
            history=history,
            outputs={name: unparse(tree) for name, tree in outputs.items()},
            sets=self._sets(),
            ignore_case=True,
            angles=self._angles(),
            _origin=Origin(self.file, self.lines),
        )

    def _define(self) -> None:
        formulas = self.formulas
        for item in self.source.of("special"):
            special_form(item)
        for item in self.source.of("fixed", "derived", "function", "table"):
            with item.line.blamed():
                if not (item.kind == "function" and formulas.is_inlined(item)):
                    formulas.body(formulas.name(item))
        self._check_circles()
        for kind in ("fixed", "derived"):
            later = dict.fromkeys(map(formulas.name, self.source.of(kind)))
            for item in self.source.of(kind):
                del later[formulas.name(item)]
                with item.line.blamed():
                    self._check_order(item, later)

    def _check_circles(self) -> None:
        """XPPAUT closes a circle with the values of its last evaluation, so its result depends on its steps."""
        formulas = self.formulas
        items = {formulas.name(item): item for item in self.source.of("fixed", "derived")}
        try:
            TopologicalSorter({name: sorted(formulas.reads(formulas.bodies[name][1])) for name in items}).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            item = items[circle[0]]
            raise item.line.error(
                f"'{item.name}' is defined through itself: {' -> '.join(circle)}. XPPAUT takes the value from the "
                "evaluation before. Solve the circle by hand, or for the same limit make one of them a fast state: "
                f"{item.name}'=(({item.formula:.200})-{item.name})/1e-9"
            ) from None

    def _check_order(self, item: Declaration, later: dict[str, None]) -> None:
        formulas = self.formulas
        tree = formulas.bodies[formulas.name(item)][1]
        if item.kind == "derived" and any(formulas.kind(n) in ("state", "time") for n in formulas.uses(tree)):
            raise item.line.unsupported("a derived parameter (!) that depends on a state or on time", "Drop the !.")
        if early := formulas.reads(tree) & later.keys():
            item.line.warn(
                "order",
                f"'{item.name}' uses '{min(early)}', which is defined further down. XPPAUT takes its value "
                "from the evaluation before; here it is worked out first.",
            )

    def _outputs(self) -> dict[str, Node]:
        outputs: dict[str, Node] = {}
        for item in self.source.outputs:
            tree, name = self.formulas.tree(item.formula, item.line), item.name
            same = self.formulas.declared(name)
            if same and same.kind == "state" and tree == Name(self.formulas.name(same)):
                continue
            if (same and same.kind == "state") or name in outputs or name.lower() in ("t", "pi"):
                name = self.formulas.fresh(f"{name}_aux")
            elif not name.isidentifier():
                name = self.formulas.fresh(name)
            outputs[name] = tree
            self.lines["outputs", name] = item.line.number
        return outputs

    def _state(self, start: Start) -> str:
        with start.line.blamed():
            return self.formulas.name(self.formulas.find(start.name, "state"))

    def _known(self, time: float) -> dict[str, float]:
        noise = dict.fromkeys(map(self.formulas.name, self.source.of("wiener")), 1.0)
        drawn = dict.fromkeys(self.formulas.draws.made, _TYPICAL_DRAW)
        return {**self.values, **self.initial, **noise, **drawn, "t": self.options.t0 + time}

    def _evaluator(self, time: float = 0.0) -> XppEvaluator:
        return XppEvaluator(self._known(time), self.formulas.body)

    def _start(self) -> None:
        computed = []
        for start in self.source.starts:
            if not isinstance(start.value, str):
                self.initial[self._state(start)] = start.value
            elif start.line.from_array:
                with self.formulas.draws.once():
                    computed.append((start, self.formulas.tree(start.value.partition("#")[0], start.line)))
            else:
                self.initial[self._state(start)] = start_value(start.name, start.value, start.line)
        # XPPAUT works out the formulas of arrays last, but before any fixed quantity.
        unset = dict.fromkeys(map(self.formulas.name, self.source.of("fixed")), 0.0)
        known = self._known(0.0) | unset
        evaluate = XppEvaluator(known, self.formulas.body)
        for start, tree in computed:
            with start.line.blamed():
                if fixed := self.formulas.reads(tree) & unset.keys():
                    start.line.warn("unset", f"XPPAUT takes '{min(fixed)}' to be 0 at this point, as is done here.")
                if not math.isfinite(value := evaluate(tree)):
                    raise InputError(f"the start of '{start.name}' is not a finite number.")
            name = self._state(start)
            if self.formulas.is_drawn(tree) or self.formulas.uses(tree) & self.drawn_starts.keys():
                # The starts that it reads are those of this moment, whatever a later line makes of them.
                read = self.formulas.reads(tree) & {*self.states, *unset}
                now = {key: parse(self.drawn_starts.get(key) or repr(known[key])) for key in read}
                self.drawn_starts[name] = unparse(substituted(tree, now))
                self.lines["initial", name] = start.line.number
            else:
                self.drawn_starts.pop(name, None)
            self.initial[name] = known[name] = value

    def _draws(self) -> dict[str, str]:
        for kind, formula in STANDARD_DRAWS.items():
            if kind in self.formulas.bodies and formula in self.formulas.draws.made.values():
                raise InputError(f"in a file with random constants, the name '{kind}' is taken. Rename it.", self.file)
        return self.formulas.draws.made

    def _history(self, trees: list[Node]) -> dict[str, str]:
        """XPPAUT's past is the formula after x(0)=, and otherwise zero."""
        calls = [part for tree in trees for part in walk(tree) if isinstance(part, Apply) and part.head == "delay"]
        delayed = frozenset[str]().union(*(self.formulas.uses(call.args[0]) for call in calls))
        starts = {self._state(start): start for start in self.source.starts}
        scalar = (start for start in self.source.starts if not start.line.from_array)
        starts |= {self._state(start): start for start in scalar if isinstance(start.value, str)}
        history = {}
        for name, start in ((name, start) for name, start in starts.items() if name in delayed):
            if isinstance(start.value, str) and not start.line.from_array:
                text = unparse(self.formulas.tree(start.value.partition("#")[0].rstrip(", "), start.line))
            else:
                text = "0"
                if self.initial[name]:
                    start.line.warn("past", f"before the start '{name}' is 0, as in XPPAUT. {name}(0)= sets its past.")
            if name in self.drawn_starts or text != unparse(Number(self.initial[name])):
                history[name] = text
                self.lines["history", name] = start.line.number
        return history

    def _events(self) -> list[dict[str, Any]]:
        events: list[dict[str, Any]] = []
        for text, line in self.source.events:
            for event in read_events(
                text, line, self.formulas, lambda tree, time: self._evaluator(time)(tree), discrete=self.discrete
            ):
                events.append(event)
                self.lines["events", str(len(events))] = line.number
        return events

    def _angles(self) -> dict[str, float]:
        angles = {}
        for name, line in self.options.folds.items():
            if (item := self.formulas.declared(name)) and item.kind == "state":
                angles[self.formulas.name(item)] = self.options.tor_per
            else:
                line.warn(name, f"fold={name} names no state, and is ignored.")
        return angles

    def _sets(self) -> dict[str, dict[str, float]]:
        sets: dict[str, dict[str, float]] = {}
        for name, text, line in self.source.sets:
            sets[name] = {}
            for item in items(text):
                declared = self.formulas.declared(item.name)
                if declared and declared.kind in ("parameter", "state"):
                    key = self.formulas.name(declared)
                    if key in self.formulas.frozen:
                        line.warn(key, f"this set cannot change '{key}', which an index or a sum depends on.")
                    else:
                        sets[name][key] = leading_number(item.name, item.value, line)
        return sets

    def _zeros(self, rates: dict[str, Node]) -> Zeros:
        zeros = Zeros(self._known(0.0), self.formulas.body, ["t", *self.states])
        for name, tree in rates.items():
            with self.states[name].line.blamed():
                zeros.visit(tree)
        return zeros
