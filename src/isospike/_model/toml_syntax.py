"""TOML as people type it: reads the tables, and finds the line of each key, which tomllib does not keep."""

import re
import tomllib
from typing import Any

from isospike._errors import InputError
from isospike._files.text import plain_characters

_STRING = r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\[^\n]|[^"\\\n])*+"|'[^'\n]*+\''''
_DOUBLE, _SINGLE = '"“”„＂', "'‘’＇"
_PIECE = re.compile(
    rf"(?P<string>{_STRING})"
    rf"|[{_DOUBLE}](?P<double>[^{_DOUBLE}\n]*+)[{_DOUBLE}]"
    rf"|[{_SINGLE}](?P<single>[^{_SINGLE}\n]*+)[{_SINGLE}]"
    r"|(?P<comment>[#＃][^\n]*)"
    rf"|(?P<bare>[^{_DOUBLE}{_SINGLE}#＃]+)",
    re.DOTALL,
)
_KEY_PART = r""""(?:\\.|[^"\\])*+"|'[^']*+'|[\w-]++"""
_KEY = rf"(?:{_KEY_PART})(?:\s*+\.\s*+(?:{_KEY_PART}))*+"
_STATEMENT = re.compile(rf"\s*+(?:(?P<brackets>\[\[?)\s*+(?P<table>{_KEY})|(?P<key>{_KEY})\s*+=)")
_MAX_KEY_PARTS = 10
_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[ \t]*\n)')
#: A value such as 8/3, 10^-3 or 2*pi, which TOML takes only in quotes.
_ARITHMETIC = re.compile(
    r"(?P<before>[=,\[])(?=[-+()\d. \teE]*+[*/^πpsx])"
    r"(?P<value>(?:[-+*/^()\d. \tπ]|(?<=[\d.])[eE]|pi|sqrt|exp)++)(?=[,\]}\n]|$)"
)

_HINTS = (
    (r"=\s*[-+]?\d+,\d+\s*$", "Write the decimal mark as a point."),
    (r"^\s*(\w+'|d\w+/dt)\s*=", 'Name the state alone, as in x = "-x".'),
    (r"^\s*\w+\(.*\)\s*=", 'Put a function\'s name in quotes, as in "f(x)" = "x^2".'),
    (r"^\s*\\?\w+[_\\{][^=\"']*[{}][^=\"']*=|^\s*\\\w+\s*=", "Put such a name in single quotes, as in 'g_{Na}' = 120."),
    (r"^[^\"']*%", "Start a comment with #."),
    (r'"[^"]*\\', "Put text with a backslash in single quotes."),
    (r"""^[^=]*=\s*[^\s"'\[{][^"']*$""", "Put a formula or a word in quotes, and a unit in a comment."),
)


def read_tables(text: str) -> tuple[dict[str, Any], dict[tuple[str, ...], int]]:
    """The file's tables, and the line of each path of keys. Entries of [[arrays]] are numbered from "1"."""
    tidy = _PIECE.sub(_tidied, text)
    try:
        lines = _key_lines(tidy)
        return tomllib.loads(tidy), lines
    except tomllib.TOMLDecodeError as error:
        raise _explained(str(error), tidy) from None
    except RecursionError:
        raise InputError("brackets are nested too deeply.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits.") from None


def _tidied(piece: re.Match[str]) -> str:
    """Strict TOML for what can only mean one thing. Text inside straight quotes is left as it is."""
    match piece.lastgroup:
        case "double":
            return _with_literal_backslashes(f'"{piece["double"]}"')
        case "string" if piece[0].startswith('"'):
            return _with_literal_backslashes(piece[0])
        case "single":
            return f"'{piece['single']}'"
        case "comment":
            return ""
        case "bare":
            bare = plain_characters(piece[0])
            bare = re.sub(r"(?m);[ \t]*(%.*)?$", "", bare)  # the end of a line of MATLAB
            bare = re.sub(r"(?<![\w.])\.(?=\d)", "0.", bare)
            bare = re.sub(r"(?<=\d)\.(?=[eE][-+]?\d|[\s,\]}]|$)", ".0", bare)
            bare = _ARITHMETIC.sub(_quoted_arithmetic, bare)
            return re.sub(r"\w+", lambda word: word[0] if word[0].isascii() else f'"{word[0]}"', bare)
    return piece[0]


def _with_literal_backslashes(string: str) -> str:
    """One backslash that is no escape shows that none is: the text is LaTeX, or a path from Windows."""
    if "\\" not in _ESCAPE.sub("", string):
        return string
    return re.sub(r'\\[\\"]?', lambda found: found[0] if found[0][1:] else "\\\\", string)


def _quoted_arithmetic(found: re.Match[str]) -> str:
    return f'{found["before"]}"{found["value"].strip().replace("π", "pi")}" '


def _explained(message: str, text: str) -> InputError:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    lines = text.rstrip().split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line, cause = lines[number - 1].strip(), message[: place.start()] if place else message
    if re.match("Cannot (overwrite|declare)|Duplicate", cause):
        return InputError(f"'{line[:80]}' repeats a name that is already given.", line=number)
    hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:200])), "")
    return InputError(f"cannot read '{line[:80]}': {cause[0].lower()}{cause[1:]}.{hint}", line=number)


def _key_lines(text: str) -> dict[tuple[str, ...], int]:
    def on_one_line(string: re.Match[str]) -> str:
        return '""' + "\n" * string[0].count("\n") if string[0].startswith(('"""', "'''")) else string[0]

    found: dict[tuple[str, ...], int] = {}
    entries: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    depth = 0
    for number, line in enumerate(re.sub(_STRING, on_one_line, text, flags=re.DOTALL).split("\n"), 1):
        if depth == 0 and (statement := _STATEMENT.match(line)):
            path = tuple(key.strip("\"'") for key in re.findall(_KEY_PART, statement["table"] or statement["key"]))
            if len(path) > _MAX_KEY_PARTS:
                raise InputError("this key has too many dots.", line=number)
            if statement["brackets"] == "[[":
                entries[path] = entries.get(path, 0) + 1
                path = (*path, str(entries[path]))
            table, path = (path, path) if statement["table"] else (table, table + path)
            for length in range(1, len(path) + 1):
                found.setdefault(path[:length], number)
        bare = re.sub(_STRING, "", line)
        depth += bare.count("[") - bare.count("]")
    return found
