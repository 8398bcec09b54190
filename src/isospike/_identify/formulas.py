"""Expressions of drive and response, as text in the grammar of a model file and as LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy.printing.latex import LatexPrinter, translate
from sympy.printing.str import StrPrinter

from isospike._model import functions as fn
from isospike._model.calculus import subexpressions, transform
from isospike._model.functions import Expr

_MOST_PARTS = 3000
_TOO_LONG = "(too long to print)"

_NAMES = {fn.Select: "if", fn.Least: "min", fn.Magnitude: "abs", fn.Floor: "floor", fn.Modulo: "mod"}
_SIGNS = {fn.Less: ("<", "<"), fn.LessEqual: ("<=", r"\le"), fn.Equal: ("==", "=")}
_MARKED = {"drive": r"{}^{{\mathrm{{d}}}}", "response": r"{}^{{\mathrm{{r}}}}", "error": "e_{{{}}}"}


@dataclass(frozen=True)
class Formula:
    """One line of a derivation, in both notations."""

    text: str
    latex: str


def equation(left: Expr, right: Expr, *, rate: bool = False) -> Formula:
    """`left` = `right`, or with `rate` the derivative of `left`."""
    if rate:
        return Formula(
            f"d{as_text(left)}/dt = {as_text(right)}", rf"\frac{{d{as_latex(left)}}}{{dt}} &= {as_latex(right)}"
        )
    return Formula(f"{as_text(left)} = {as_text(right)}", f"{as_latex(left)} &= {as_latex(right)}")


def aligned(formulas: Sequence[Formula]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(each.latex for each in formulas) + "\n\\end{aligned}"


def as_text(expression: Expr) -> str:
    plain = _familiar(expression)
    return _TOO_LONG if plain is None else str(_Text().doprint(plain)).replace("**", "^")


def as_latex(expression: Expr) -> str:
    plain = _familiar(expression)
    return rf"\text{{{_TOO_LONG}}}" if plain is None else str(_Latex().doprint(plain))


def _familiar(expression: Expr) -> Expr:
    """With the engine's own functions written as people know them; None if it would fill pages."""
    sizes: dict[Expr, int] = {}
    for part in subexpressions([expression]):
        sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
    if max(sizes.values()) > _MOST_PARTS:
        return None
    own = (fn.Logistic, fn.Bernoulli, fn.Sinc, fn.Quotient, fn.Expm1, fn.Log1p)
    return transform([expression], _written_out)[0] if sympy.S(expression).has(*own) else expression


def _written_out(part: Expr) -> Expr:
    u = sympy.Dummy()
    if isinstance(part, fn.Bernoulli | fn.Sinc):
        base = u / (sympy.exp(u) - 1) if isinstance(part, fn.Bernoulli) else sympy.sin(u) / u
        return base.diff(u, part.args[0]).xreplace({u: part.args[1]})
    if isinstance(part, fn.Quotient):
        return part.args[0] / part.args[1]
    forms = {fn.Logistic: 1 / (1 + sympy.exp(-u)), fn.Expm1: sympy.exp(u) - 1, fn.Log1p: sympy.log(1 + u)}
    return forms[part.func].xreplace({u: part.args[0]}) if part.func in forms else part


def _name_of(call: Expr) -> str:
    return "delay" if isinstance(call, fn.Delayed) else _NAMES.get(call.func, str(call.func))


class _Text(StrPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Expr) -> str:
        return "_".join(symbol.name.split())

    def _print_Float(self, value: Expr) -> str:
        return f"{float(value):.6g}"

    def _print_Function(self, call: Expr) -> str:
        args = [self._print(arg) for arg in call.args]
        if call.func in _SIGNS:
            return f"({args[0]} {_SIGNS[call.func][0]} {args[1]})"
        return f"{_name_of(call)}({', '.join(args)})"


def _letter(name: str) -> str:
    """k0, gNa and lambda_n with their subscripts."""
    head, _, tail = name.partition("_")
    stem = head.rstrip("0123456789") or head
    if len(stem) > 1 and translate(stem) != f"\\{stem}":
        stem = stem[0]
    below = ",".join(part for part in (head[len(stem) :], *tail.split("_")) if part)
    return str(translate(stem)) + (rf"_{{\mathrm{{{below}}}}}" if below else "")


class _Latex(LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        name, *rest = symbol.name.split()
        if rest == ["estimate"]:
            head, mark, below = _letter(name).partition("_")
            return rf"\hat{{{head}}}{mark}{below}"
        if len(rest) == 1 and rest[0] in _MARKED:
            return f"{{{_MARKED[rest[0]].format(_letter(name))}}}"
        return f"{_letter(name)}_{{{','.join(map(_letter, rest))}}}" if rest else _letter(name)

    def _print_Float(self, value: Expr) -> str:
        digits, _, power = f"{float(value):.6g}".partition("e")
        return rf"{digits} \times 10^{{{int(power)}}}" if power else digits

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        if call.func.__module__ != fn.__name__:
            return str(super()._print_Function(call, exp))
        args = [self._print(arg) for arg in call.args]
        if call.func in _SIGNS:
            printed = rf"\left[{args[0]} {_SIGNS[call.func][1]} {args[1]}\right]"
        else:
            printed = rf"\operatorname{{{_name_of(call)}}}\left({', '.join(args)}\right)"
        return f"{printed}^{{{exp}}}" if exp else printed
