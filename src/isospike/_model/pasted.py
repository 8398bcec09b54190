"""Formulas pasted from a paper, LaTeX, MATLAB or NumPy: read where they can mean one thing, else refused."""

import math
import re
from collections.abc import Callable, Container
from contextlib import suppress
from itertools import pairwise

from isospike._errors import InputError, warn
from isospike._model.advice import misplaced, misread
from isospike._model.notation import Token, is_latex, is_matlab, tokens
from isospike._model.syntax import COMPARISONS, Apply, Name, Node, NotOurGrammar, Number, parse, unparse, walk

_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_KEYWORDS = ("and", "or", "if", "else")
_TESTS = (*COMPARISONS, "&", "|")


def read_pasted(text: str, functions: Container[str]) -> Node:
    """The tree of a formula. What the model file's own grammar reads keeps its meaning, bars aside."""
    if cure := misread(text):
        raise InputError(cure)
    try:
        tree = parse(text)
    except NotOurGrammar:
        with suppress(InputError):
            return _Parser(text, functions, bars_multiply=False).whole()
        return _Parser(text, functions, bars_multiply=True).whole()
    return _with_bars(text, tree, functions) if text.count("|") > 1 else tree


def _is_test(node: Node) -> bool:
    return isinstance(node, Apply) and node.head in _TESTS


def _with_bars(text: str, as_or: Node, functions: Container[str]) -> Node:
    """`1 - a|x| + y` is also "1 - a, or x, or +y"."""
    parser = _Parser(text, functions, bars_multiply=True)
    try:
        as_size = parser.tree()
    except InputError:
        return as_or
    sizes = [part.args[0] for part in walk(as_size) if isinstance(part, Apply) and part.head == "abs"]
    if not sizes or as_size == as_or or any(map(_is_test, sizes)):
        return as_or
    if not re.search(r"\|\s*(\+|-\s)", text):
        if not re.search(r"\S\||\|\S", text):
            return as_or
        choices = [arg for part in walk(as_or) if isinstance(part, Apply) and part.head == "|" for arg in part.args]
        if any(map(_is_test, choices)) or all(not isinstance(arg, Apply) or arg.is_call for arg in choices):
            warn(f"in '{text:.60}' each | is read as \"or\". Write || to confirm it, or abs(...) for a size.")
            return as_or
    return parser.checked(as_size)


class _Parser:
    """With `bars_multiply`, a bar after an operand opens a size, as in a|x|. Otherwise it means "or"."""

    def __init__(self, text: str, functions: Container[str], *, bars_multiply: bool) -> None:
        self._text, self._functions, self._bars_multiply = text, functions, bars_multiply
        self._tokens, self._at = tokens(text), 0
        self._is_latex = is_latex(text)
        self._is_matlab = is_matlab(text)
        self._in_bars = False
        self._has_gap = False

    def whole(self) -> Node:
        return self.checked(self.tree())

    def tree(self) -> Node:
        try:
            tree = self._choice()
        except RecursionError:
            raise InputError("the expression is nested too deeply.") from None
        self._expect("")
        return tree

    def checked(self, tree: Node) -> Node:
        # Copying from a PDF often drops a minus sign, so a gap between two operands proves no product.
        if self._has_gap:
            raise InputError(
                f"a sign is missing in '{self._text:.60}'. Write * for a product, as in {unparse(tree):.200}, "
                "or put back a + or - that was lost in pasting."
            )
        return tree

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self, *words: str) -> str | None:
        if (word := self._next.text) not in words:
            return None
        self._at += bool(word)
        return word

    def _expect(self, word: str) -> None:
        if self._take(word) is None:
            raise InputError(misplaced(self._text, self._tokens, self._at, word))

    def _choice(self) -> Node:
        first = self._joined("|", self._take_or, lambda: self._joined("&", lambda: self._take("&", "and"), self._not))
        if self._take("?"):
            yes = self._choice()
            self._expect(":")
            return Apply("if", (first, yes, self._choice()))
        if self._take("if"):
            test = self._choice()
            self._expect("else")
            return Apply("if", (test, first, self._choice()))
        return first

    def _joined(self, head: str, take: Callable[[], object], operand: Callable[[], Node]) -> Node:
        operands = [operand()]
        while take():
            operands.append(operand())
        return Apply(head, tuple(operands)) if operands[1:] else operands[0]

    def _is_double_bar(self) -> bool:
        return self._next.text == "|" and self._tokens[self._at + 1] == Token("sign", "|", False)

    def _take_or(self) -> object:
        if self._in_bars:
            return self._take("or")
        self._at += self._is_double_bar()
        return self._take("|", "or", "||")

    def _not(self) -> Node:
        if self._take("not"):
            return Apply("==", (self._not(), Number(0.0)))
        operands, signs = [self._sum()], []
        while sign := self._take(*COMPARISONS):
            signs.append(sign)
            operands.append(self._sum())
        tests = [Apply(sign, pair) for sign, pair in zip(signs, pairwise(operands), strict=True)]
        return Apply("&", tuple(tests)) if tests[1:] else tests[0] if tests else operands[0]

    def _sum(self) -> Node:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else Apply("-", (self._product(),)))
        return Apply("+", tuple(terms)) if terms[1:] else terms[0]

    def _product(self) -> Node:
        factors = [self._signed()]
        while sign := self._take("*", "/") or self._unwritten_product(factors[-1]):
            factors.append(self._signed() if sign == "*" else Apply("/", (self._signed(),)))
        return Apply("*", tuple(factors)) if factors[1:] else factors[0]

    def _unwritten_product(self, left: Node) -> str | None:
        """ "*" if another factor follows without its sign."""
        token, before = self._next, self._tokens[self._at - 1]
        if token.text == "|":
            if self._in_bars or not self._bars_multiply or self._is_double_bar():
                return None
        elif token.text in _KEYWORDS or not (token.kind == "name" or token.text in (*_BRACKETS, "√", "\\frac")):
            return None
        if token.text.startswith("_") or (token.text == "[" and before.kind == "name" and not self._is_latex):
            return None
        if before.kind == "name" and before.text in self._functions:
            raise InputError(f"'{before.text}' is a function: give its arguments in brackets, as in {before.text}(x).")
        while isinstance(left, Apply) and left.head == "-":
            left = left.args[0]
        head = left.head if isinstance(left, Apply) else ""
        if head == "/":
            raise InputError(f"in '{self._text:.60}', a/b c may be a/(b*c) or a*c/b. Write the one that is meant.")
        if head in ("^", "sqrt") and before.kind != "sign" and not (token.is_spaced or self._is_latex):
            raise InputError(f"'{self._text:.60}' does not show where a power or a root ends. Add brackets and *.")
        self._has_gap |= token.is_spaced and not self._is_latex
        return "*"

    def _signed(self, *, is_exponent: bool = False) -> Node:
        if sign := self._take("-", "+", "~"):
            operand = self._signed(is_exponent=is_exponent)
            return (
                operand
                if sign == "+"
                else Apply("-", (operand,))
                if sign == "-"
                else Apply("==", (operand, Number(0.0)))
            )
        base = self._atom()
        if not self._take("^"):
            return base
        if is_exponent and self._is_matlab:
            raise InputError("MATLAB works out a.^b.^c from the left, and papers from the right. Add brackets.")
        if not (isinstance(base, Name) and base.name in self._functions):
            return Apply("^", (base, self._signed(is_exponent=True)))
        power = None if self._next.text == "-" else self._atom()
        if not (isinstance(power, Number) and self._next.text in _BRACKETS):
            name = base.name
            raise InputError(f"write a power of '{name}' as {name}(x)^2, and an inverse function by its own name.")
        return Apply("^", (self._call(base.name), power))

    def _atom(self) -> Node:
        token = self._next
        if token.text in _BRACKETS:
            return self._enclosed()[0]
        if token.text == "|":
            return Apply("abs", self._enclosed())
        if self._take("\\frac"):
            above, below = (self._enclosed("{")[0] for _ in range(2))
            return Apply("*", (above, Apply("/", (below,))))
        if self._take("√"):
            if self._next.text == "[" and self._is_latex:
                raise InputError("write the n-th root of x as x^(1/n).")
            return Apply("sqrt", (self._atom(),))
        if token.kind not in ("name", "number"):
            raise InputError(misplaced(self._text, self._tokens, self._at, None))
        self._at += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise InputError(f"the number {token.text:.30} is too large.")
            return Number(float(token.text))
        is_call = self._next.text == "(" or (self._next.text in _BRACKETS and token.text in self._functions)
        return self._call(token.text) if is_call else Name(token.text)

    def _call(self, name: str) -> Node:
        args = self._enclosed(several=True)
        # XPPAUT's if(c)then(a)else(b)
        if name == "if" and len(args) == 1 and self._take("then"):
            args += self._enclosed("(")
            self._expect("else")
            args += self._enclosed("(")
        return Apply(name, args)

    def _enclosed(self, opening: str = "", *, several: bool = False) -> tuple[Node, ...]:
        opening = opening or self._next.text
        self._expect(opening)
        outer, self._in_bars = self._in_bars, opening == "|"
        args = [self._choice()]
        while several and self._take(","):
            args.append(self._choice())
        self._expect(_BRACKETS.get(opening, "|"))
        self._in_bars = outer
        return tuple(args)
