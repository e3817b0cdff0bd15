"""Expressions in SymPy. Import this only once SymPy is known to be installed."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.operations import LOGIC, RELATIONS, TRANSCENDENTAL
from acausal.language.graph.traversal import fold
from acausal.language.symbols import Knots, Symbol

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "pow", "neg")},
    **{name: getattr(sp, name) for name in (*TRANSCENDENTAL, "sqrt", "sign", "floor", "atan2") if name != "log10"},
    **{name: getattr(sp, name.title()) for name in (*RELATIONS, *LOGIC, "abs")},
    "div": operator.truediv,
    "log10": lambda x, **options: sp.log(x, **options) / sp.log(10),
    # SymPy's Max and Min take a long time to compare their arguments, unless told not to.
    "maximum": lambda a, b: sp.Max(a, b, evaluate=a.is_number and b.is_number),
    "minimum": lambda a, b: sp.Min(a, b, evaluate=a.is_number and b.is_number),
}
_LARGEST_DENOMINATOR = 12
_MOST_OPERATIONS, _LONGEST = 100_000, 600
_LARGEST_SIMPLIFIED = 60  # operations; SymPy takes minutes to simplify a function of many


class Converter:
    """`leaf` gives each symbol's counterpart. `remedy` ends the refusal of more than SymPy can work with.

    Shared parts can make an expression exponentially long when it is written out, so a long part becomes a symbol
    of its own. `parts` has, for each, the node and what it stands for.
    """

    def __init__(self, leaf: Callable[[Symbol], Any], remedy: str) -> None:
        self._leaf, self._remedy = leaf, remedy
        self._converted: dict[Expr, Any] = {}
        self._sizes: dict[Expr, int] = {}
        self.parts: dict[Any, tuple[Expr, Any]] = {}

    def __call__(self, expression: Scalar) -> Any:
        return (
            _value(fold(expression, self._visit, self._converted))
            if isinstance(expression, Expr)
            else number(expression)
        )

    def _visit(self, node: Expr, results: list[Any]) -> Any:
        if len(self._converted) > _MOST_OPERATIONS:
            raise ModelError(f"These equations have over {_MOST_OPERATIONS:,} operations. {self._remedy}")
        if not node.args:
            return self._leaf(node) if isinstance(node, Symbol) else node
        copies = len(node.args[0].x) if isinstance(node.args[0], Knots) else 1
        self._sizes[node] = size = 1 + copies * sum(
            self._sizes.get(arg, 1) for arg in node.args if isinstance(arg, Expr)
        )
        converted = self._operation(
            node, [number(a) if isinstance(a, float) else a for a in results], size <= _LARGEST_SIMPLIFIED
        )
        if size <= _LONGEST or _is_truth(converted):
            return converted
        self.parts[name := sp.Symbol(f"_w{len(self.parts) + 1}")], self._sizes[node] = (node, converted), 1
        return name

    @staticmethod
    def _operation(node: Expr, args: list[Any], is_small: bool) -> Any:
        if node.op in ("where", "select"):
            condition, then, otherwise = _truth(args[0]), _value(args[1]), _value(args[2])
            is_plain = is_small and not condition.has(sp.Piecewise)
            return sp.Piecewise((then, condition), (otherwise, True)) if is_plain else where(condition, then, otherwise)
        if node.op == "lookup":
            return _table(args[0], _value(args[1]))
        options = {} if is_small or node.op not in (*RELATIONS, *TRANSCENDENTAL, "abs", "sign") else {"evaluate": False}
        return _OPERATIONS[node.op](*map(_truth if node.op in LOGIC else _value, args), **options)


class where(sp.Function):  # type: ignore[misc]
    """Stands in for a Piecewise that SymPy would take minutes to build."""

    @classmethod
    def eval(cls, condition: Any, then: Any, otherwise: Any) -> Any:
        return then if condition is sp.true else otherwise if condition is sp.false else None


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
    return str(_Printer({"mul_symbol": r"\; "}).doprint(expression))  # or long names would run together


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
    return where(value, 1, 0) if _is_truth(value) else value


def _table(knots: Knots, x: Any) -> Any:
    """A sum of ramps, which needs no conditions."""
    xs, ys = ([number(float(value)) for value in points] for points in (knots.x, knots.y))
    ramps = (
        (y1 - y0) / (x1 - x0) * (_OPERATIONS["minimum"](_OPERATIONS["maximum"](x, x0), x1) - x0)
        for (x0, x1), (y0, y1) in zip(pairwise(xs), pairwise(ys), strict=True)
    )
    return sp.Add(ys[0], *ramps)
