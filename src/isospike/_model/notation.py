"""The words of a formula as LaTeX, MATLAB and NumPy write them, brought to one notation."""

import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass

from isospike._errors import InputError
from isospike._files.text import plain_characters
from isospike._greek import GREEK_NAMES, TEX_LETTERS
from isospike._model.syntax import FUNCTIONS, NAME_PATTERN, NUMBER_PATTERN

_TEX_SIGNS = {
    **dict.fromkeys(("cdot", "times", "ast"), "*"),
    **dict.fromkeys(("le", "leq"), "<="),
    **dict.fromkeys(("ge", "geq"), ">="),
    **dict.fromkeys(("ne", "neq"), "!="),
    **dict.fromkeys(("vert", "lvert", "rvert"), "|"),
    **dict.fromkeys(("frac", "dfrac", "tfrac"), "\\frac"),
    **{"div": "/", "land": "&", "lor": "||", "sqrt": "√", "lfloor": "floor(", "rfloor": ")"},
}
_TEX_WORDS = {
    *GREEK_NAMES.values(),
    *FUNCTIONS,
    *("varepsilon", "varphi", "vartheta", "varrho", "arcsin", "arccos", "arctan", "sgn"),
}
_TEX_LAYOUT = r"\\(?:left|right|[bB]igg?[lr]?|q?quad|displaystyle)(?![A-Za-z])|\\[,;:! ]|\$"
_TEX_FONT = r"\\(?:mathrm|mathit|text|textrm|operatorname)\s*\{\s*(\w+)\s*\}|\\rm(?![A-Za-z])\s*"
_TEX_COMMANDS = {*_TEX_SIGNS, *_TEX_WORDS, "right", "text", "textrm", "bar", "big", "bigl", "bigr", "rm"}
_ESCAPES = dict(zip("\a\b\f\n\r\t\v", "abfnrtv", strict=True))

_MODULES = r"(?:np|numpy|jnp|math|Math|sp|sympy|scipy|special|torch)\."
#: Names that are plain only after a module's: MATLAB's square is a wave.
_IN_MODULES = {"e": "exp(1)", "square": "squared"}
_SIGNS = {".^": "^", ".*": "*", "./": "/", "**": "^", "~=": "!=", "&&": "&", "!": "~", "¬": "~", "∧": "&", "∨": "||"}
_TOKEN = re.compile(
    rf"(?P<gap>\s*)(?:(?P<number>{NUMBER_PATTERN})|(?P<name>{NAME_PATTERN})"
    r"|(?P<sign>\\[A-Za-z]+|\.[*/^]|\*\*|&&|//|[<>=!~]=|\S))"
)
#: Stands between a TeX command and its neighbour: it parts two names, but is no gap where a sign may be lost.
_JOINT = "\u2063"


@dataclass(frozen=True)
class Token:
    kind: str  # "number", "name", "sign" or "end"
    text: str
    is_spaced: bool  # from the token before


def is_latex(text: str) -> bool:
    return bool(re.search(r"\\[A-Za-z]|[_^]\{", text))


def is_matlab(text: str) -> bool:
    return bool(re.search(r"\.[*/^]|;\s*(%|$)", text))


def tokens(text: str) -> list[Token]:
    if is_latex(text):
        if re.search(r"^\s*&|&\s*[-+]|\\\\(\s|&|$)", text):
            raise InputError("leave out the & and \\\\ that align LaTeX's lines.")
        text = re.sub("~(?!=)", " ", text)
    if found_call := re.search(r"\b(?:np|numpy|jnp|torch)\.(max|min)\s*\(", text):
        name = found_call[1]
        raise InputError(f"NumPy's {name} takes an array and an axis. To compare numbers, write {name}(a, b).")
    text = re.sub(r"#.*|;\s*%.*|\.\.\.\s*\n", " ", _from_latex(text)).strip().rstrip(";,")
    text = re.sub(rf"(?<![\w.])(?:{_MODULES})+(\w+)", lambda found: _IN_MODULES.get(found[1], found[1]), text)
    found = []
    for part in text.split(_JOINT):
        for word in _TOKEN.finditer(part):
            kind = str(word.lastgroup)
            found.append(Token(kind, _SIGNS.get(word[kind], word[kind]), bool(word["gap"])))
    return [*found, Token("end", "", False)]


def _from_latex(text: str) -> str:
    text = re.sub(_TEX_LAYOUT, " ", plain_characters(text).replace("∞", "inf").replace("∣", "|"))
    text = re.sub(_TEX_FONT, lambda found: f"\\{found[1]}" if found[1] in _TEX_WORDS else found[1] or "", text)
    text = re.sub(r"\\(?:bar|overline)\s*(?:\{\s*(\w+)\s*\}| (\w))", lambda found: f"{found[1] or found[2]}bar", text)
    text = re.sub(r"\\([{}_])", r"\1", text.replace("\\infty", "inf"))
    text = re.sub(r"(?<=\w)_(?:\{([\w\\ ,]+)\}|\\([A-Za-z]+))", _subscript, text)
    return re.sub(r"\\([A-Za-z]+)(_\w+)?", _command, text)


def _subscript(found: re.Match[str]) -> str:
    return "_" + "_".join(re.findall(r"\w+", found[1] or found[2])) + _JOINT


def _command(found: re.Match[str]) -> str:
    if found[1] in _TEX_SIGNS and not found[2]:
        return _TEX_SIGNS[found[1]] + _JOINT
    return f"{_JOINT}{found[1]}{found[2] or ''}{_JOINT}" if found[1] in _TEX_WORDS else found[0]


def with_backslashes(text: str, declared: Container[str]) -> str:
    """In double quotes, in TOML as in Python, \\tau arrives as a tab and "au". This undoes that."""

    def restored(found: re.Match[str]) -> str:
        command, rest = _ESCAPES[found[1]] + found[2], found[2] + found[3]
        if command not in _TEX_COMMANDS:
            return found[0]
        if found[1] in "\n\r\t" and (rest in declared or rest == "e"):
            if any(name + found[3] in declared for name in (command, TEX_LETTERS.get(command, command))):
                raise InputError(f"this may be \\{command}, or {rest} after white space. Write {command} or {rest}.")
            return found[0]
        return f"\\{command}{found[3]}"

    return re.sub("([\a\b\f\n\r\t\v])([a-z]+)(\\w*)", restored, text)


def plain_name(key: str) -> str:
    """`g_{Na}` is g_Na, and `\\alpha` is alpha. A key that is a name already, or no name at all, stays as it is."""
    if re.fullmatch(NAME_PATTERN, key):
        return key
    name = _from_latex(with_backslashes(key, ())).replace(_JOINT, "").strip()
    return name if re.fullmatch(rf"{NAME_PATTERN}(\([\w, ]+\))?", name) else key


def plain_key(section: str, key: str, *, discrete: bool) -> str:
    if re.fullmatch(NAME_PATTERN, key):
        return key
    if section == "equations":
        return _state_of(key, discrete)
    return plain_name(re.sub(r"\([0t]\)$", "", key) if section in ("initial", "history") else key)


def _state_of(key: str, discrete: bool) -> str:
    """The state whose equation has the left side `key`: x, x', dx/dt, or in a map x(n+1)."""
    left = re.sub(r"\s", "", _from_latex(with_backslashes(key, ())).replace(_JOINT, ""))
    rate = re.fullmatch(r"d(\w+)(?:\(t\))?/dt|\\frac\{d(\w+)\}\{dt\}|\\dot\{?(\w+)\}?", left)
    step = re.fullmatch(r"(\w+?)_?[(\[{][tnk]\+1[)\]}]", left)
    if rate and discrete:
        raise InputError(f"'{key}' is a derivative, but a map's equation gives the next value.")
    if step and not discrete:
        raise InputError(f"'{key}' is the next value of a map. Put time = \"discrete\" at the top of the model.")
    if found := rate or step or re.fullmatch(r"(\w+)'(?:\(t\))?", left):
        return found[found.lastindex or 1]
    if re.search(r"''|\"|\\ddot|d\^\(?2", left):
        raise InputError(f'\'{key}\' is a second derivative. Give it two states, as in x = "v" and v = "-x".')
    if re.search(r"'|/dt|\{dt\}|\\dot", left):
        raise InputError(f"in '{key}', leave the derivative alone on the left: divide the right side by its factor.")
    return plain_name(key)


def folded(name: str) -> str:
    """The same for two spellings of one symbol: α₁, alpha_1 and alpha1."""
    letters = unicodedata.normalize("NFKC", name)
    return "".join(GREEK_NAMES.get(letter, letter) for letter in letters if letter != "_")
