"""Our names and formulas as XPPAUT needs them: short, in ASCII, distinct in any case, and fully bracketed."""

import re
import unicodedata
from collections.abc import Callable

from isospike._greek import GREEK_NAMES
from isospike._model.ode.formulas import NAME_LENGTH
from isospike._model.syntax import COMPARISONS, FUNCTIONS, YIELDING, Apply, Node, Number, parse, substituted, unparse

_RESERVED = (
    "t pi then else not flr ran normal poisson sum of int shift ishift del_shft hom_bcs besselj bessely "
    "besseli lgamma set start end nxxqq mouse_x mouse_y mouse_vx mouse_vy arret out_put no_interp"
)
#: What XPPAUT lacks, in terms of what it has.
_IDENTITIES = {
    "expm1": "exp(a) - 1",
    "log1p": "ln(1 + a)",
    "log2": "ln(a)/ln(2)",
    "asinh": "sign(a)*ln(abs(a) + sqrt(a^2 + 1))",
    "acosh": "ln(a + sqrt(a^2 - 1))",
    "atanh": "ln((1 + a)/(1 - a))/2",
    "ceil": "-floor(-a)",
    "sec": "1/cos(a)",
    "csc": "1/sin(a)",
    "cot": "1/tan(a)",
    "sech": "1/cosh(a)",
    "csch": "1/sinh(a)",
    "coth": "1/tanh(a)",
    "exprel": "if(abs(a) < 1e-5, 1 + a/2, (exp(a) - 1)/a)",
    "sigmoid": "1/(1 + exp(-a))",
    "softplus": "max(a, 0) + ln(1 + exp(-abs(a)))",
    "pow": "a^b",
    "mod": "a - b*floor(a/b)",
}
_BINDING = {"+": 1, "-": 1, "*": 2, "^": 3}
_ATOM = 4


class Names:
    """Hands out names that XPPAUT accepts. Those asked for first keep their spelling if they can."""

    def __init__(self) -> None:
        self._taken = {*_RESERVED.split(), *(FUNCTIONS.keys() - YIELDING), *(f"arg{number}" for number in range(1, 21))}

    def fresh(self, wish: str) -> str:
        stem = "".join(map(_in_ascii, wish)).lstrip("_")
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        name, count = stem[:NAME_LENGTH], 1
        while name.lower() in self._taken:
            count += 1
            name = f"{stem[: NAME_LENGTH - 1 - len(str(count))]}_{count}"
        self._taken.add(name.lower())
        return name


def _in_ascii(character: str) -> str:
    if character in GREEK_NAMES:
        return GREEK_NAMES[character].lower()
    return re.sub(r"\W", "", unicodedata.normalize("NFKD", character), flags=re.ASCII)


def in_known_functions(call: Apply) -> Node:
    """A call of one of our built-in functions, in those that XPPAUT has with the same meaning."""
    if call.head in ("min", "max") and len(call.args) > 2:
        half = len(call.args) // 2
        sides = (call.args[:half], call.args[half:])
        return Apply(call.head, tuple(in_known_functions(Apply(call.head, s)) if s[1:] else s[0] for s in sides))
    same = call.head == "mod" and isinstance(call.args[1], Number) and call.args[1].value > 0
    if same or call.head not in _IDENTITIES:
        return call
    return substituted(parse(_IDENTITIES[call.head]), dict(zip("ab", call.args, strict=False)))


def formula(node: Node, shorten: Callable[[list[str]], str]) -> str:
    """`shorten` joins the terms of a sum or a product, and may move some of them to a line of their own."""

    def text(node: Node, within: int = 0) -> str:
        if not isinstance(node, Apply):
            return unparse(node, within)
        if node.head == "if":
            return "if({})then({})else({})".format(*map(text, node.args))
        if node.is_call:
            return f"{'flr' if node.head == 'floor' else node.head}({','.join(map(text, node.args))})"
        written = operation(node)
        return f"({written})" if _BINDING.get(node.head, 0) < within else written

    def operation(node: Apply) -> str:
        if node.head == "-":
            return f"-{text(node.args[0], 2)}"
        if node.head == "!=":  # XPPAUT cannot read a number that stands just before it
            return f"({text(node.args[0])})!={text(node.args[1], _ATOM)}"
        if node.head in ("^", "&", "|", *COMPARISONS):
            return node.head.join(text(arg, _ATOM) for arg in node.args)
        terms = []
        for position, arg in enumerate(node.args):
            sign, within = node.head, _BINDING[node.head] + 1
            if isinstance(arg, Apply) and (sign, arg.head) in (("+", "-"), ("*", "/")):
                sign, arg = arg.head, arg.args[0]
            terms.append(f"{'' if position == 0 and sign == node.head else sign}{text(arg, within)}")
        return shorten(terms)

    return text(node)
