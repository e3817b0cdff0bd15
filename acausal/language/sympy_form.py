"""Expressions in SymPy. Import this only once SymPy is known to be installed."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from acausal.language.expressions import Expr, Scalar
from acausal.language.operations import LOGIC, RELATIONS, TRANSCENDENTAL
from acausal.language.symbols import Knots, Symbol
from acausal.language.traversal import fold

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "pow", "neg")},
    **{name: getattr(sp, name) for name in (*TRANSCENDENTAL, "sqrt", "sign", "floor", "atan2") if name != "log10"},
    **{name: getattr(sp, name.title()) for name in (*RELATIONS, *LOGIC, "abs")},
    "div": operator.truediv,
    "log10": lambda x: sp.log(x, 10),
    # SymPy's Max and Min take a long time to compare their arguments, unless told not to.
    "maximum": lambda a, b: sp.Max(a, b, evaluate=a.is_number and b.is_number),
    "minimum": lambda a, b: sp.Min(a, b, evaluate=a.is_number and b.is_number),
}
_LARGEST_DENOMINATOR = 12


def to_sympy(expression: Scalar, leaf: Callable[[Symbol], Any], memo: dict[Expr, Any]) -> Any:
    """`leaf` gives each symbol's counterpart. `memo` keeps shared parts shared between calls."""

    def visit(node: Expr, results: list[Any]) -> Any:
        if isinstance(node, Symbol):
            return leaf(node)
        if isinstance(node, Knots):
            return node
        args = [number(arg) if isinstance(arg, float) else arg for arg in results]
        if node.op in ("where", "select"):
            return sp.Piecewise((_value(args[1]), _truth(args[0])), (_value(args[2]), True))
        if node.op == "lookup":
            return _table(args[0], _value(args[1]))
        return _OPERATIONS[node.op](*map(_truth if node.op in LOGIC else _value, args))

    converted = fold(expression, visit, memo)
    return number(converted) if isinstance(converted, float) else _value(converted)


def number(value: float) -> Any:
    """Whole numbers and small fractions are exact, so that h ** 1.5 has the slope 3 sqrt(h) / 2."""
    if not abs(value) < 1e15:
        return sp.Float(value) if math.isfinite(value) else value * sp.oo
    near = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return sp.Rational(near) if math.isclose(near, value, rel_tol=1e-15) else sp.Float(value)


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Keeps long names upright and whole, where SymPy would take them apart."""

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_Function(self, call: Any, exp: str | None = None) -> str:
        if isinstance(call, AppliedUndef):
            return latex_name(call.name) + (f"^{{{exp}}}" if exp else "")
        return str(super()._print_Function(call, exp))


def latex(expression: Any) -> str:
    return str(_Printer().doprint(expression))


def latex_name(name: str) -> str:
    if re.fullmatch(r"[A-Za-z]\d*|[a-z]+", name) and (usual := sp.latex(sp.Symbol(name))) != name:
        return str(usual)
    escaped = re.sub(r"[_{}#%&$]", r"\\\g<0>", re.sub(r"[\\^~<>]", " ", name))
    return escaped if len(name) == 1 else rf"\mathrm{{{escaped}}}"


def displayed(lines: Iterable[str]) -> str:
    return "$$\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$$"


class SymbolicEquations(list[Any]):
    """A list of SymPy equations, which a notebook shows as LaTeX."""

    def _repr_latex_(self) -> str:
        return displayed(f"{latex(equation.lhs)} &= {latex(equation.rhs)}" for equation in self)


def _is_truth(value: Any) -> bool:
    return isinstance(value, sp.logic.boolalg.Boolean) and not isinstance(value, sp.Symbol)


def _truth(value: Any) -> Any:
    return value if _is_truth(value) else sp.Ne(value, 0)


def _value(value: Any) -> Any:
    return sp.Piecewise((1, value), (0, True)) if _is_truth(value) else value


def _table(knots: Knots, x: Any) -> Any:
    xs, ys = ([number(float(value)) for value in points] for points in (knots.x, knots.y))
    lines = [
        (ys[k] + (ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k]) * (x - xs[k]), x < xs[k + 1]) for k in range(len(xs) - 1)
    ]
    return sp.Piecewise((ys[0], x < xs[0]), *lines, (ys[-1], True))
