"""The cure for a formula that cannot be read. Following one must never give a model that was not meant."""

import re
from collections.abc import Collection, Iterable, Sequence

from isospike._model.notation import Token, folded
from isospike._model.syntax import Apply, Name, Number, unparse, walk

_NO_VECTORS = "Formulas have no vectors: call each state and parameter by its own name."
_NO_DERIVATIVES = "A derivative cannot stand in a formula: write out its right-hand side."
_FOR_SIGN = {
    "=": "Give only the right-hand side, divided by any factor of the derivative, or write == for a comparison.",
    "%": "Write mod(a, b) for a remainder, and leave out a comment.",
    "//": "Write floor(a/b) for a whole quotient, and leave out a comment.",
    "'": f"{_NO_DERIVATIVES} Leave out a transpose.",
    "\\dot": _NO_DERIVATIVES,
    ".": "A name has no dots: use the state's or the parameter's own name.",
    ",": "The decimal mark is a point, and each equation has one formula.",
    ";": "Give one formula, and put the others under [definitions].",
    "~": 'A "not" stands before its test, and the factorial of n is exp(lgamma(n + 1)).',
}
_STEP = "For a step, write heav(x)."
_DRAW = (
    "For white noise, name it in noise = [...]. For a constant that is drawn once, use uniform(low, high) or "
    "normal(mean, sd) in [parameters] or [initial]."
)
#: Functions whose meaning differs from one author or program to the next.
_FOR_FUNCTION = {
    **dict.fromkeys(("h", "theta", "θ", "step", "u", "unitstep"), _STEP),
    **dict.fromkeys(("rand", "randn", "random", "ran", "normal", "uniform"), _DRAW),
    **dict.fromkeys(("delta", "δ", "dirac"), "For a kick, use an event."),
    **dict.fromkeys(("gamma", "γ"), "For the gamma function of x > 0, write exp(lgamma(x))."),
    **dict.fromkeys(("rem", "fmod"), "For the remainder with the sign of a, write sign(a)*mod(abs(a), abs(b))."),
    "sinc": "Write sin(x)/x, or as in MATLAB and NumPy sin(pi*x)/(pi*x). The 0/0 is given its limit.",
    "round": "To round halves up, write floor(x + 0.5).",
    "lg": "Write log10 or log2.",
    "sum": "Write a sum out, or describe the cells as a [network].",
}
_UNIT = re.compile(r"[mµμunpk](s|V|A|S|M|F)|Hz")


def misread(text: str) -> str:
    """The cure for a notation that a grammar would take for something else; or nothing."""
    if re.search(r"[\])]\s*(\^\s*\{?\+\s*([-+*/)}]|$)|_\{?\+|[₊⁺](?![⁰¹²³⁴-⁹]))", text):
        return "write the positive part of x as max(x, 0)."
    if re.search(r"\^\s*\{\s*[-+]\s*\}", text) or ("\\" in text and re.search(r"\^\s*[-+]\s*[-+]", text)):
        return "a sign is no power. Write max(x, 0) for the positive part of x, or give it a name such as x_plus."
    if re.search(r"\bif\s+[^(\s].*\bthen\b", text):
        return "write a choice as if(test, value if true, value if false)."
    if found := re.search(r"(?<![\w.])([\d.]+)[dD]([-+]?\d+)", text):
        return f"write '{found[0]}' as {found[1]}e{found[2]} if it is one number, and otherwise with * for a product."
    return ""


def misplaced(text: str, tokens: Sequence[Token], at: int, wanted: str | None) -> str:
    """Why the token at this place cannot be read. `wanted` is the one that had to come, if there is one."""
    token, before = tokens[at], tokens[at - 1]
    if token.kind == "end":
        if wanted == "|":
            return f"'{text[-60:]}' lacks a closing bar. Write abs(x) for a size, and || for \"or\"."
        lacking = "a closing bracket" if wanted in (")", "]", "}") else f"its '{wanted}'"
        return f"'{text[-60:]}' {f'lacks {lacking}' if wanted else 'ends too early'}."
    cure = _FOR_SIGN.get(token.text, "")
    if token.text == "[" and before.kind == "name":
        cure = f"{_NO_VECTORS} An earlier value is {before.text}(t - tau)."
    elif re.search(r"=[<>]|<>", text):
        cure = "The comparisons are <, <=, >, >=, == and !=."
    elif "random." in text:
        cure = _DRAW
    elif "..." in text:
        cure = "Join the lines that ... continues."
    elif token.kind == "number" and before.kind == "number":
        cure = "Write a number without gaps, or put back the sign between the two."
    elif token.kind == "number" and wanted is not None:
        cure = "Write ^ for a power, or * for a product."
    elif token.text.startswith("_"):
        cure = "A subscript belongs to a name, as in Ca_i."
    elif token.text.startswith("\\") and not cure:
        cure = "This LaTeX command has no meaning in a formula."
    around = "".join(" " * each.is_spaced + each.text for each in tokens[max(0, at - 12) : at + 6]).strip()
    return f"unexpected {token.text[:30]!r} in '{around:.80}'. {cure}".strip()


def unknown_function(name: str, own: Iterable[str]) -> str:
    """Functions that are spelled alike are not alike, so none is offered but the model's own in another case."""
    same = [other for other in own if folded(other).casefold() == folded(name).casefold()]
    cure = f"Did you mean '{same[0]}'?" if same else f'Define it under [definitions], as in "{name}(x)" = "...".'
    return f"unknown function '{name}'. {cure} {_FOR_FUNCTION.get(name.casefold(), '')}".strip()


def not_a_function(call: Apply, kind: str) -> str:
    """For a state, a parameter or a definition that is followed by a bracket."""
    name, first = call.head, call.args[0]
    define = f'define "{name}(x)" under [definitions] for a function'
    if isinstance(first, Number):
        cure = _NO_VECTORS
    elif kind in ("state", "edge") and any(part in (Name("t"), Name("n")) for part in walk(first)):
        cure = f"In a flow, its past is {name}(t - tau). In a map, keep an earlier value in a state of its own."
    elif isinstance(first, Name) or call.args[1:]:
        cure = f"If its value is meant as it stands, write {name} alone; otherwise {define}."
    elif kind == "definition":
        cure = f"Write {name}*(...) only if a product is meant: its past is delay({name}, tau), or {define}."
    elif Name("t") in walk(first):
        cure = f"A parameter does not change with time: {define}, or put in a * if a product is meant."
    else:
        cure = f"Write {name}*(...) if a product is meant, or {define}. {_FOR_FUNCTION.get(name, '')}".strip()
    return f"'{name}' is not a function, so {unparse(call):.60} has no meaning. {cure}"


def unknown_name(name: str, known: Collection[str]) -> str:
    declare = "give it a value under [parameters] or a formula under [definitions]"
    if name == "e":
        cure = f"Write exp(x) for a power of e, or {declare}."
    elif question := slip(name, known):
        cure = f"{question} If not, {declare}."
    elif _UNIT.fullmatch(name):
        cure = f"Leave units out of a formula, or {declare}."
    elif name in ("rand", "randn"):
        cure = _DRAW
    elif name[0] == "d" and name[1:] in known:
        cure = f"{_NO_DERIVATIVES} If it is none, {declare}."
    elif name[-1] in "23456789" and name[:-1] in known:
        cure = f"Write {name[:-1]}^{name[-1]} if a power is meant, or {declare}."
    elif factors := _factors(name, {*known, "π"}):
        cure = f"Write {'*'.join(factors)} if a product is meant, or {declare}."
    else:
        cure = f"{declare.capitalize()}."
    return f"unknown name '{name}'. {cure}"


def slip(name: str, known: Collection[str]) -> str:
    """A question that offers the name that was meant. One that merely looks alike, as alpha_n and alpha_m, is not."""
    spelled = folded(name).casefold().removeprefix("var")
    same = [other for other in known if folded(other).casefold() == spelled]
    same = same or [other for other in known if _is_slip(name, other)]
    return f"Did you mean '{same[0]}'?" if same else ""


def _is_slip(typed: str, name: str) -> bool:
    """Two letters of a word swapped, or one left out or added, but not at its end, which tells kin apart."""
    short, long = sorted((typed, name), key=len)
    if len(short) < 4:
        return False
    swaps = (long[:at] + long[at + 1] + long[at] + long[at + 2 :] for at in range(len(long) - 1))
    return short in swaps or any(short == long[:at] + long[at + 1 :] for at in range(1, len(long) - 1))


def _factors(name: str, known: Collection[str]) -> list[str]:
    """The fewest known names that spell `name`."""
    best: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 40) + 1):
        ways = [[*before, name[start:end]] for start, before in best.items() if name[start:end] in known]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(name), [])
