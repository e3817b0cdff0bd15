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
    "no_element": lambda index, count: sp.nan,
    "log10": lambda x, **options: sp.log(x, **options) / sp.log(10),
    # SymPy's Max and Min take a long time to compare their arguments, unless told not to.
    "maximum": lambda a, b: sp.Max(a, b, evaluate=a.is_number and b.is_number),
    "minimum": lambda a, b: sp.Min(a, b, evaluate=a.is_number and b.is_number),
}
_LARGEST_DENOMINATOR = 12  # of a fraction that is taken as exact, such as Manning's 2/3
_LARGEST_EXACT = 1e15  # above this every float is nearly a whole number
_MOST_OPERATIONS = 100_000  # in all; more are refused
_LONGEST = 600  # operations in one expression as it is written out; a longer one gets a symbol of its own
_SIMPLIFYING = frozenset((*RELATIONS, *TRANSCENDENTAL, "abs", "sign"))  # SymPy simplifies these as it builds them
_LARGEST_SIMPLIFIED = 60  # operations; SymPy takes minutes to simplify a function of many


class Converter:
    """Converts expressions to SymPy, when called.

    `leaf` gives each symbol's counterpart. `remedy` ends the error on more than SymPy can work with.

    Shared parts can make an expression exponentially long when it is written out, so a long part becomes a symbol
    of its own. `parts` has, for each, the node and what it stands for.
    """

    def __init__(self, leaf: Callable[[Symbol], Any], remedy: str) -> None:
        self._leaf = leaf
        self._remedy = remedy
        self._converted: dict[Expr, Any] = {}
        self._sizes: dict[Expr, int] = {}
        self.parts: dict[Any, tuple[Expr, Any]] = {}

    def __call__(self, expression: Scalar) -> Any:
        if not isinstance(expression, Expr):
            return number(expression)
        return _value(fold(expression, self._visit, self._converted))

    def _visit(self, node: Expr, results: list[Any]) -> Any:
        if len(self._converted) > _MOST_OPERATIONS:
            raise ModelError(f"These equations have over {_MOST_OPERATIONS:,} operations. {self._remedy}")
        if not node.args:
            return self._leaf(node) if isinstance(node, Symbol) else node
        copies = len(node.args[0].x) if isinstance(node.args[0], Knots) else 1  # a table repeats its argument
        size = 1 + copies * sum(self._sizes.get(arg, 1) for arg in node.args if isinstance(arg, Expr))
        args = [number(result) if isinstance(result, float) else result for result in results]
        converted = self._operation(node, args, is_small=size <= _LARGEST_SIMPLIFIED)
        if size <= _LONGEST or _is_truth(converted):
            self._sizes[node] = size
            return converted
        name = sp.Symbol(f"_w{len(self.parts) + 1}")
        self.parts[name] = node, converted
        self._sizes[node] = 1
        return name

    @staticmethod
    def _operation(node: Expr, args: list[Any], is_small: bool) -> Any:
        if node.op in ("where", "select"):
            condition = _truth(args[0])
            then, otherwise = map(_value, args[1:])
            is_plain = is_small and not condition.has(sp.Piecewise)
            return sp.Piecewise((then, condition), (otherwise, True)) if is_plain else where(condition, then, otherwise)
        if node.op == "lookup":
            return _table(args[0], _value(args[1]))
        options = {"evaluate": False} if node.op in _SIMPLIFYING and not is_small else {}
        return _OPERATIONS[node.op](*map(_truth if node.op in LOGIC else _value, args), **options)


class where(sp.Function):  # type: ignore[misc]
    """Stands in for a Piecewise that SymPy would take minutes to build."""

    @classmethod
    def eval(cls, condition: Any, then: Any, otherwise: Any) -> Any:
        if condition is sp.true:
            return then
        return otherwise if condition is sp.false else None  # None leaves it unevaluated


def number(value: float) -> Any:
    """Whole numbers and small fractions are exact, so that h ** 1.5 has the slope 3 sqrt(h) / 2."""
    if not abs(value) < _LARGEST_EXACT:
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
    """A Greek letter or an indexed one as SymPy sets it; any other long name upright, and escaped."""
    if re.fullmatch(r"[A-Za-z]\d*|[a-z]+", name):
        usual = str(sp.latex(sp.Symbol(name)))
        if usual != name:
            return usual
    escaped = re.sub(r"[_{}#%&$]", r"\\\g<0>", re.sub(r"[\\^~<>]", " ", name))
    return escaped if len(name) == 1 else rf"\mathrm{{{escaped}}}"


def displayed(lines: Iterable[str]) -> str:
    """Lines of LaTeX as one block of display mathematics, aligned at their `&`."""
    return "$$\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$$"


class SymbolicEquations(list[Any]):
    """A list of SymPy equations, which a notebook shows as LaTeX."""

    def _repr_latex_(self) -> str:
        return displayed(f"{latex(equation.lhs)} &= {latex(equation.rhs)}" for equation in self)


def _is_truth(value: Any) -> bool:
    return isinstance(value, sp.logic.boolalg.Boolean) and not isinstance(value, sp.Symbol)


def _truth(value: Any) -> Any:
    """As a SymPy condition: a number holds unless it is zero."""
    return value if _is_truth(value) else sp.Ne(value, 0)


def _value(value: Any) -> Any:
    """As a SymPy number: a condition is 1 or 0."""
    return where(value, 1, 0) if _is_truth(value) else value


def _table(knots: Knots, x: Any) -> Any:
    """A lookup table as a sum of ramps, which needs no conditions."""
    xs, ys = ([number(float(value)) for value in points] for points in (knots.x, knots.y))
    ramps = (
        (y1 - y0) / (x1 - x0) * (_OPERATIONS["minimum"](_OPERATIONS["maximum"](x, x0), x1) - x0)
        for (x0, x1), (y0, y1) in zip(pairwise(xs), pairwise(ys), strict=True)
    )
    return sp.Add(ys[0], *ramps)
