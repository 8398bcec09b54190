"""A message in its reader's words. Messages are written with flags, and a Python caller reads keywords.

    Lengthen --transient.               Lengthen `transient`.
    Add --spike V=-20 --no-early-stop.  Add spike={"V": -20}, early_stop=False.

Whatever stands in quotes or backticks is someone's own text, or a whole command, and is left as it is.
"""

import keyword
import re
from collections.abc import Iterator
from contextlib import contextmanager

#: The flags whose keyword is not their own name.
_RENAMED = {"plot": "kind", "nodes": "size"}
_SWITCHES = frozenset({"along", "cycles", "inherit", "quick", "refine"})
#: The flags whose value can be an ordinary word. After the others, a word is the sentence going on.
_TAKE_A_WORD = re.compile(
    "at|couple|decimal|delimiter|encoding|freeze|into|measure|method|over-kind|plot|preset|slow|topology|variables"
)
_SENTENCE_WORDS = re.compile(
    "also|an|and|applies|are|as|at|but|by|can|cannot|chooses|does|for|from|gives|has|holds|if|in|instead|is|it|"
    "may|must|names|needs|of|on|one|only|or|says|so|takes|than|that|the|to|too|was|when|where|which|with|would"
)
_PLACEHOLDER = re.compile("[A-Z]|DT|DIR|FILE|NAME|KIND|VALUE|STATE|ADDRESS|THRESHOLD|LOW|HIGH|FIRST|LAST|COUNT|GUESS")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")

_QUOTED = r"""(?<!\w)'[^\n]*?'(?!\w)|"[^"\n]*"|`[^`\n]*`"""
# A value ends before the punctuation of its sentence.
_FLAG = r"(?<![^\s(])--(?P<flag>[a-z]{2,}(?:-[a-z]+)*)(?![\w=/\\-]|\.\w)"
_NEXT = r"(?: (?P<next>(?!--)[^\s'\"`()]*[^\s'\"`().,;:?]))?(?P<joined> (?=--[a-z]))?"
_PIECES = re.compile(f"{_QUOTED}|{_FLAG}{_NEXT}")

# Of the process, not of a thread: the explorer and sweeps speak from worker threads.
_command_lines = 0


@contextmanager
def command_line() -> Iterator[None]:
    """Inside this block, messages keep their flags."""
    global _command_lines
    _command_lines += 1
    try:
        yield
    finally:
        _command_lines -= 1


def worded(message: str) -> str:
    """`message` for whoever is calling. Wording it twice changes nothing."""
    return message if _command_lines else _PIECES.sub(_in_python, message)


def flags_in(message: str) -> list[str]:
    return [f"--{piece['flag']}" for piece in _PIECES.finditer(message) if piece["flag"]]


def keyword_of(flag: str) -> str:
    name = flag.removeprefix("--").removeprefix("no-")
    name = _RENAMED.get(name, name).replace("-", "_")
    return f"{name}_" if keyword.iskeyword(name) else name


def _in_python(piece: re.Match[str]) -> str:
    flag, following = piece["flag"], piece["next"]
    if not flag:
        return piece[0]
    name = keyword_of(flag)
    if flag in _SWITCHES or flag.startswith("no-"):
        said = f"{name}={flag in _SWITCHES}"
    elif following and _is_value(flag, following):
        said, following = f"{name}={_argument(flag, following)}", None
    else:
        said = f"`{name}`"
    if following:
        return f"{said} {following}{piece['joined'] or ''}"
    return f"{said}, " if piece["joined"] else said


def _is_value(flag: str, word: str) -> bool:
    if word == "auto" or not re.fullmatch("[a-z]+(-[a-z]+)*", word):
        return True
    return bool(_TAKE_A_WORD.fullmatch(flag)) and not _SENTENCE_WORDS.fullmatch(word)


def _argument(flag: str, text: str) -> str:
    if "=" not in text:
        return f'{{"{text}": None}}' if flag == "spike" else _value(flag, text)
    items = re.split(r",(?=[^,=]+=)", text)
    pairs = (item.partition("=") for item in items)
    return "{" + ", ".join(f'"{name}": {_value(flag, value)}' for name, _, value in pairs) + "}"


def _value(flag: str, text: str) -> str:
    if "," in text:
        return "[" + ", ".join(_value(flag, item) for item in text.split(",")) + "]"
    parts = text.split("x" if flag == "size" else ":")
    spacing = "geomspace" if parts[-1] == "log" else "linspace"
    numbers = parts[:-1] if spacing == "geomspace" else parts
    if len(numbers) > 1 and all(map(_is_bare, numbers)):
        inside = ", ".join("np.inf" if part == "inf" else "-np.inf" if part == "-inf" else part for part in numbers)
        return f"np.{spacing}({inside})" if flag == "vary" and len(numbers) == 3 else f"({inside})"
    # One capital stands for a number, unless the flag takes names: V is then a state.
    is_name = len(text) == 1 and text.isalpha() and (flag == "columns" or _TAKE_A_WORD.fullmatch(flag))
    return text if _is_bare(text) and not is_name else '"' + text.replace("\\", "\\\\") + '"'


def _is_bare(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _PLACEHOLDER.fullmatch(text)) or text in ("inf", "-inf")
