"""Sorts the statements of an .ode file by what they declare. Formulas stay text, and names ignore case."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from isospike._model.ode.lines import Line
from isospike._model.ode.lists import Item, items, leading_number

Kind: TypeAlias = Literal["state", "parameter", "wiener", "fixed", "derived", "function", "table", "special"]

_KEYWORD = re.compile(r"([^\s='(]+)(?:\s+(?![\s='(]|/\s*d)(.*)|$)", re.DOTALL)
_UNSUPPORTED = {
    "v": "integral equations (volterra)",
    "ma": "Markov chains (markov)",
    "ex": "compiled libraries (export)",
    "so": "algebraic equations (solve)",
    "op": "option files (options)",
    "gr": "groups of variables (group)",
}


@dataclass(frozen=True)
class Declaration:
    name: str
    kind: Kind
    line: Line
    formula: str = ""
    value: float = 0.0
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Start:
    """An initial value: from `init` if it is a number, or the text after x(0)=."""

    name: str
    value: float | str
    line: Line


@dataclass
class Source:
    declared: dict[str, Declaration] = field(default_factory=dict)
    #: Words that XPPAUT takes for parameters, such as those of a trailing comment. Any other use comes first.
    strays: list[tuple[Item, Line]] = field(default_factory=list)
    starts: list[Start] = field(default_factory=list)
    outputs: list[Declaration] = field(default_factory=list)
    events: list[tuple[str, Line]] = field(default_factory=list)
    sets: list[tuple[str, str, Line]] = field(default_factory=list)
    options: list[Line] = field(default_factory=list)
    discrete: bool = False

    def declare(self, new: Declaration) -> None:
        key = new.name.lower()
        if key in ("t", "pi"):
            raise new.line.error(f"'{new.name}' is reserved (case is ignored in an .ode file): rename it.")
        if old := self.declared.get(key):
            hint = "" if old.name == new.name else f" as '{old.name}' (case is ignored in an .ode file)"
            raise new.line.error(f"'{new.name}' is already declared on line {old.line.number}{hint}.")
        if re.search(r"[-+*/^]", key):
            new.line.warn("name", f"XPPAUT takes '{new.name[:40]}' for one name wherever it stands, as is done here.")
        self.declared[key] = new

    def of(self, *kinds: Kind) -> list[Declaration]:
        return [item for item in self.declared.values() if item.kind in kinds]


def read_source(lines: Iterable[Line]) -> Source:
    source = Source()
    for line in lines:
        if line.text.startswith("@"):
            source.options.append(line)
        elif action := re.fullmatch(r'" *\{(.*)\} *(.*)', line.text):
            source.sets.append((action[2], action[1], line))
        elif (keyword := _KEYWORD.fullmatch(line.text)) is None:
            _equation(source, line)
        elif keyword[1][0] in "dD":
            if not "done".startswith(keyword[1].lower().rstrip(".;")):
                line.warn("done", f"XPPAUT takes '{line.text[:40]}' for 'done', so the rest is not read.")
            break
        else:
            _statement(source, keyword[1].lower(), keyword[2] or "", line)
    _declare_strays(source)
    return source


def _statement(source: Source, word: str, rest: str, line: Line) -> None:
    if rest and not rest.startswith("#"):
        for start, what in _UNSUPPORTED.items():
            if word.startswith(start) and (start != "v" or "=" in rest):
                raise line.unsupported(what)
        for start, read in _READERS.items():
            if word.startswith(start):
                return read(source, rest, line)
    if word not in ("end", "par", "init") and re.search(r"\w", word):
        line.warn("skipped", f"'{line.text[:60]}' means nothing to XPPAUT, and is skipped. A comment starts with #.")
    return None


def _parameters(source: Source, text: str, line: Line) -> None:
    for item in items(text):
        if item.in_comment or item.glued or item.value is None:
            source.strays.append((item, line))
        elif not re.search(r"[^\W\d]", item.name):
            raise line.error(f"the value '{item.value[:40]}' has no name.")
        else:
            value = leading_number(item.name, item.value, line)
            source.declare(Declaration(item.name, "parameter", line, value=value))


def _declare_strays(source: Source) -> None:
    formulas = [item.formula for item in (*source.declared.values(), *source.outputs)]
    used = set(re.findall(r"\w+", " ".join([*formulas, *(text for text, _ in source.events)]).lower()))
    for item, line in source.strays:
        key = item.name.lower()
        if item.value is None and not item.in_comment and re.match(r"[-+*/.\d]", key):
            line.warn("stray", f"'{item.name[:40]}' is not part of any value: a space or a comma ends a number.")
        if key in (*source.declared, "t", "pi") or not key.isidentifier():
            continue
        if key in used or not (item.in_comment or item.value is None):
            value = leading_number(item.name, item.value, line)
            source.declare(Declaration(item.name, "parameter", line, value=value))
            if item.in_comment:
                line.warn(key, f"XPPAUT has no trailing comments, so this declares {item.name}={value:g}.")


def _initial_values(source: Source, text: str, line: Line) -> None:
    listed = [item for item in items(text) if not item.in_comment]
    # XPPAUT reads "init<tab>x=1" as a formula: a second = makes it fail, and otherwise x is left alone.
    after_tab = re.match(r"\S+\t", line.text) and line.text.count("=") == 1 and " " not in line.text
    for item in listed:
        if item.glued or after_tab:
            line.warn("tab", f"XPPAUT misses the start of '{item.name}' here, as it needs a space before it.")
        else:
            source.starts.append(
                Start(item.name.removesuffix("(0)"), leading_number(item.name, item.value, line), line)
            )


def _wieners(source: Source, text: str, line: Line) -> None:
    for item in items(text):
        if not item.in_comment:
            source.declare(Declaration(item.name, "wiener", line))


def _named_formula(text: str, line: Line) -> tuple[str, str]:
    name, equals, formula = _uncommented(text).partition("=")
    if not equals or not name.strip():
        raise line.error(f"expected name=formula, not '{text[:60]}'.")
    return name.strip(), formula


def _output(source: Source, text: str, line: Line) -> None:
    name, formula = _named_formula(text, line)
    source.outputs.append(Declaration(name, "fixed", line, formula))


def _special(source: Source, text: str, line: Line) -> None:
    if "=" not in text:
        raise line.unsupported(f"the statement '{line.text.split()[0][:40]}'")
    name, formula = _named_formula(text, line)
    source.declare(Declaration(name, "special", line, formula))


def _table(source: Source, text: str, line: Line) -> None:
    name, *rest = _uncommented(text).split(maxsplit=1)
    source.declare(Declaration(name, "table", line, "".join(rest)))


def _set(source: Source, text: str, line: Line) -> None:
    if not (found := re.match(r"([^\s{]+)\s*\{([^}]*)", text)):
        raise line.error("a set is written as: set name {a=1,b=2}")
    source.sets.append((found[1], found[2], line))


def _boundary(source: Source, text: str, line: Line) -> None:
    line.warn("boundary", "boundary conditions (bdry) are not used: every run starts from the initial values.")


_READERS: dict[str, Callable[[Source, str, Line], None]] = {
    "p": _parameters,
    "n": _parameters,
    "i": _initial_values,
    "w": _wieners,
    "g": lambda source, text, line: source.events.append((_uncommented(text), line)),
    "b": _boundary,
    "au": _output,
    "ta": _table,
    "se": _set,
    "sp": _special,
    "on": lambda source, text, line: None,  # `only` chooses the columns of XPPAUT's output file
}


def _uncommented(text: str) -> str:
    return re.split("[#%](?! *[0-9]+ +[-+.0-9])|//", text, maxsplit=1)[0].rstrip("; \t")


def _equation(source: Source, line: Line) -> None:
    left, equals, right = line.text.partition("=")
    left, formula = re.sub(r"\s", "", left), _uncommented(right)
    if not equals:
        line.warn("skipped", f"'{line.text[:60]}' has no =, and is skipped.")
    elif left == "0":
        raise line.unsupported("algebraic equations (0=...)")
    elif found := re.fullmatch(r"([^('/]+)(?:'(.*)|(\([tT]\+1\)))|[dD]([^(']+)/[dD](.*)", left):
        name = found[1] or found[4]
        if found[2] or (found[5] or "t").lower() != "t" or name.startswith("%"):
            line.warn("state", f"XPPAUT reads '{left}=' as a first-order equation in t for a state '{name}'.")
        source.discrete |= bool(found[3])
        source.declare(Declaration(name, "state", line, formula))
    elif found := re.fullmatch(r"([^(]+)\(0\)", left):
        source.starts.append(Start(found[1], right, line))
    elif found := re.fullmatch(r"([^(]+)\(([^()]+)\)", left):
        arguments = tuple(found[2].split(","))
        if not all(map(str.isidentifier, arguments)) or len({*map(str.lower, arguments)}) < len(arguments):
            raise line.error(f"the arguments in '{left[:60]}' must be distinct names.")
        source.declare(Declaration(found[1], "function", line, formula, arguments=arguments))
    elif found := re.fullmatch(r"(!?)(\d*[^\W\d][^(),]*)", left):
        source.declare(Declaration(found[2], "derived" if found[1] else "fixed", line, formula))
    else:
        raise line.error(f"cannot read '{left[:60]}=' as a name, a function or an equation such as x'=.")
