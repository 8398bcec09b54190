"""Brings a formula to the model file's own spelling, in the light of the names that the model declares."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from isospike._errors import InputError
from isospike._model.notation import folded, with_backslashes
from isospike._model.pasted import read_pasted
from isospike._model.syntax import FUNCTIONS, Apply, Name, Node, Number, parse, rewrite, substituted, unparse, walk

_INVERSES = ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
_SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in _INVERSES},
    **{"sgn": "sign", "fabs": "abs", "absolute": "abs", "power": "pow", "where": "if", "ifelse": "if"},
    **{"maximum": "max", "minimum": "min", "fmax": "max", "fmin": "min", "expit": "sigmoid", "gammaln": "lgamma"},
    **{"cosech": "csch", "cosec": "csc", "ceiling": "ceil"},
}
#: Functions of other programs, by name and number of arguments. MATLAB's step is a half at zero.
_PARAPHRASES = {
    ("heaviside", 1): "(1 + sign(a))/2",
    ("heaviside", 2): "(a > 0) + b*(a == 0)",
    ("squared", 1): "a^2",
    ("relu", 1): "max(a, 0)",
    ("clip", 3): "min(max(a, b), c)",
    ("hypot", 2): "sqrt(a^2 + b^2)",
    ("cbrt", 1): "sign(a)*abs(a)^(1/3)",
    ("not", 1): "a == 0",
}
_TIME = Name("t")


class Vocabulary:
    """`kinds` says of each declared name whether it is a "state", a "function" or any other "value"."""

    def __init__(self, kinds: Mapping[str, str], *, discrete: bool = False) -> None:
        self._kinds, self._discrete = kinds, discrete
        self._own = {name for name, kind in kinds.items() if kind == "function"}
        self._functions = self._own | ({*FUNCTIONS, *_SYNONYMS} - kinds.keys())

    def __call__(self, text: str, arguments: Iterable[str] = ()) -> str:
        """`text` itself, unless something in it had to be respelled."""
        local = dict.fromkeys(arguments, "argument")
        restored = text if text.isprintable() else with_backslashes(text, {*self._kinds, *local})
        typed = read_pasted(restored, self._functions.difference(local) if local else self._functions)
        tree = rewrite(typed, lambda node: self._respelled(node, local))
        if tree == typed and _parses_to(text, tree):
            return text
        for head in {part.head for part in walk(tree) if isinstance(part, Apply)} & self._own & FUNCTIONS.keys():
            if head not in text:
                raise InputError(f"'{text:.60}' needs the built-in {head}, which this model redefines. Rename yours.")
        return unparse(tree)

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in self._kinds:
            spellings.setdefault(folded(name), []).append(name)
        return spellings

    def _declared(self, name: str, local: Mapping[str, str]) -> str:
        """The one declared name that is the same symbol, if `name` is not itself declared."""
        if name in self._kinds or name in local:
            return name
        symbol = folded(name)
        same = [other for other in local if folded(other) == symbol] or self._spellings.get(symbol, [])
        if not same and self._discrete and name.endswith(("_n", "_t")) and self._kinds.get(name[:-2]) == "state":
            return name[:-2]
        return same[0] if len(same) == 1 else name

    def _respelled(self, node: Node, local: Mapping[str, str]) -> Node:
        match node:
            case Name(name) if name not in ("t", "pi", "π"):
                return Name(self._declared(name, local))
            case Apply("^", (Name("e"), power)) if "e" not in self._kinds and "e" not in local:
                # e^2 is likelier the square of a parameter that was forgotten.
                return node if isinstance(power, Number) else Apply("exp", (power,))
            case Apply(head, args) if node.is_call and head not in FUNCTIONS:
                name = self._declared(head, local)
                if name in self._own or name in local:
                    return Apply(name, args)
                return self._at_time(Apply(name, args), local) if name in self._kinds else _built_in(node)
        return node

    def _at_time(self, call: Apply, local: Mapping[str, str]) -> Node:
        """x(t) is x, and x(t - tau) is its past. Anything else is left for the checks to refuse."""
        if "t" in local and self._kinds[call.head] == "state":
            return call
        is_iterate = self._discrete and call.args == (Name("n"),) and "n" not in self._kinds and "n" not in local
        if call.args == (_TIME,) or is_iterate:
            return Name(call.head)
        match call.args:
            case (Apply("+", terms),) if _TIME in terms and self._kinds[call.head] == "state" and not self._discrete:
                others = [term for term in terms if term != _TIME]
                lags = tuple(term.args[0] for term in others if isinstance(term, Apply) and term.head == "-")
                if len(lags) == len(terms) - 1:
                    return Apply("delay", (Name(call.head), Apply("+", lags) if lags[1:] else lags[0]))
        return call


def _built_in(call: Apply) -> Node:
    name = folded(call.head).lower()
    if paraphrase := _PARAPHRASES.get((name, len(call.args))):
        return substituted(parse(paraphrase), dict(zip("abc", call.args, strict=False)))
    name = _SYNONYMS.get(name, name)
    return Apply(name, call.args) if name in FUNCTIONS else call


def _parses_to(text: str, tree: Node) -> bool:
    try:
        return parse(text) == tree
    except InputError:
        return False
