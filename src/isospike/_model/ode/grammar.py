"""XPPAUT's formulas as trees. Comparisons bind as tightly as ^, & as *, and | as +, all from the left."""

import math
import re
from collections.abc import Callable, Iterable

from isospike._errors import InputError
from isospike._model.ode.lines import Line
from isospike._model.ode.lists import NUMBER
from isospike._model.syntax import COMPARISONS, MAX_DEPTH, MAX_LENGTH, NAME_PATTERN, Apply, Name, Node, Number

SUM_INDEX = "i'"
LOGICAL = (*COMPARISONS, "&", "|")

_LEVELS = (("+", "-", "|"), ("*", "/", "&"), ("^", *COMPARISONS))
_SPELLINGS = {"**": "^", "&&": "&", "||": "|"}


def formula_parser(names: Iterable[str]) -> Callable[[str, Line], Node]:
    """XPPAUT matches declared names whole, whatever they hold, so `a.b` and even `a/b` can be names."""
    odd = sorted((name for name in names if not name.isidentifier()), key=len, reverse=True)
    words = "|".join([*(rf"{re.escape(name)}(?!\w)" for name in odd), SUM_INDEX, NAME_PATTERN])
    token = re.compile(rf"(?P<name>{words})|(?P<number>{NUMBER})|\*\*|&&|\|\||[<>=!]=|.", re.IGNORECASE)

    def parse(text: str, line: Line) -> Node:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the formula is longer than {MAX_LENGTH:,} characters.")
        if gap := re.search(r"[\d.]\s+[\d.]", text):
            line.warn("gap", f"XPPAUT deletes spaces first, so '{gap[0]}' is read without its gap.")
        return _Parser(token, re.sub(r"\s", "", text), line).whole()

    return parse


class _Parser:
    def __init__(self, token: re.Pattern[str], text: str, line: Line) -> None:
        self._text, self._line = text, line
        self._tokens = list(token.finditer(text))
        self._words = [*(_SPELLINGS.get(found[0], found[0]) for found in self._tokens), ""]
        self._at = self._depth = 0

    def whole(self) -> Node:
        tree, _ = self._level(0)
        self._expect("")
        return tree

    def _take(self, *words: str) -> str | None:
        word = self._words[self._at].lower()
        if word not in words:
            return None
        self._at += 1
        return word

    def _expect(self, word: str) -> None:
        if self._take(word) is None:
            raise InputError(self._complaint(word))

    def _complaint(self, wanted: str | None = None) -> str:
        if not self._text:
            return "the formula is empty."
        if wanted and wanted.isalpha():
            return f"'{wanted}' is missing. Write if(c)then(a)else(b), or sum(1,n)of(a), with every bracket."
        if self._at == len(self._tokens):
            return f"'{self._text[-60:]}' {'lacks a closing bracket' if wanted == ')' else 'ends too early'}."
        found = self._tokens[self._at]
        hint = " Write * for a product." if wanted is not None and re.match(r"[\w(]", found[0]) else ""
        hint = " Write abs(x) for a size." if found[0] == "|" else hint
        around = self._text[max(0, found.start() - 40) : found.start() + 20]
        return f"unexpected {found[0][:30]!r} in '{around}'.{hint}"

    def _level(self, level: int) -> tuple[Node, str]:
        """A tree, and its outermost operator unless brackets enclose it."""
        if level == len(_LEVELS):
            return self._signed(self._atom) if self._words[self._at] in ("-", "+") else (self._atom(), "")
        if level == 2 and self._words[self._at] in ("-", "+"):
            return self._signed(lambda: self._checked("-", *self._level(2)))
        first, bare = self._level(level + 1)
        operands = [first]
        head = ""
        while sign := self._take(*_LEVELS[level]):
            joined = {"-": "+", "/": "*"}.get(sign, sign)
            if head and (joined != head or level == 2):
                operands = [Apply(head, tuple(operands))]
            if sign == "|" and self._words[self._at] in ("+", "-"):
                raise InputError('| means "or", and no sign can follow it. Write abs(x) for a size.')
            self._checked(sign, first, bare)
            operand = self._checked(sign, *self._level(level + 1))
            operands.append(operand if joined == sign else Apply(sign, (operand,)))
            head = bare = joined
        return (Apply(head, tuple(operands)) if head else first), bare

    def _checked(self, sign: str, operand: Node, bare: str) -> Node:
        if sign == bare == "^":
            self._line.warn("power", "XPPAUT reads a^b^c as (a^b)^c, and so it is read here.")
        elif bare in LOGICAL and sign not in ("&", "|"):
            self._line.warn(
                "precedence",
                f"in XPPAUT '{bare}' is worked out before the '{sign}' beside it, and so it is here. "
                "Add brackets if that is not meant.",
            )
        return operand

    def _signed(self, operand: Callable[[], Node]) -> tuple[Node, str]:
        negative = False
        while sign := self._take("-", "+"):
            negative ^= sign == "-"
        return (Apply("-", (operand(),)) if negative else operand()), ""

    def _atom(self) -> Node:
        if self._words[self._at] == "(":
            return self._bracketed(1)[0]
        kind = self._tokens[self._at].lastgroup if self._at < len(self._tokens) else None
        if kind is None:
            raise InputError(self._complaint())
        word = self._words[self._at]
        self._at += 1
        if kind == "number":
            if math.isinf(float(word)):
                raise InputError(f"the number {word[:30]} is too large.")
            return Number(float(word))
        if self._words[self._at] != "(":
            return Name(word)
        args = self._bracketed()
        for keyword in {("if", 1): ("then", "else"), ("sum", 2): ("of",)}.get((word.lower(), len(args)), ()):
            self._expect(keyword)
            args += self._bracketed(1)
        return Apply(word, args)

    def _bracketed(self, most: float = math.inf) -> tuple[Node, ...]:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep.")
        self._expect("(")
        args = [self._level(0)[0]]
        while len(args) < most and self._take(","):
            args.append(self._level(0)[0])
        self._expect(")")
        self._depth -= 1
        return tuple(args)
