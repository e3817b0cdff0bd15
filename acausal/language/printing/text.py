"""Expressions as text, the way they were written."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from acausal.language.expressions import Array, Expr, Scalar
from acausal.language.graph.operations import RELATIONS
from acausal.language.graph.traversal import fold
from acausal.language.symbols import Derivative, Knots, Quantity, Symbol

_LONGEST = 2000  # characters; shared nodes can make the full text exponentially long
_ELEMENTS_SHOWN = 4  # of an array

# Precedence, in Python's order: the higher binds tighter.
_UNARY = 6
_POWER = 7
_ATOM = 8
_INFIX = {
    **{op: (sign, 1) for op, sign in RELATIONS.items()},
    "or": ("|", 2),
    "and": ("&", 3),
    "add": ("+", 4),
    "sub": ("-", 4),
    "mul": ("*", 5),
    "div": ("/", 5),
    "mod": ("%", 5),
    "pow": ("**", _POWER),
}


_Printed = tuple[str, int]  # a text, and the precedence of its outermost operator


def text(expression: Scalar, names: Mapping[Symbol, str] | None = None) -> str:
    """An expression in Python's syntax. A symbol that is not in `names` goes by its name in its own component."""
    if isinstance(expression, Array):
        shown = [text(item, names) for item in expression.items.flat[:_ELEMENTS_SHOWN]]
        if expression.items.size > _ELEMENTS_SHOWN:
            shown.append("...")
        return f"[{', '.join(shown)}]"

    def visit(node: Expr, args: list[Any]) -> _Printed:
        written, precedence = _written(node, args, names or {})
        return (written if len(written) <= _LONGEST else written[:_LONGEST] + " ..."), precedence

    return _bracketed(fold(expression, visit, {}), 0)


def name_of(symbol: Symbol, names: Mapping[Symbol, str]) -> str:
    if isinstance(symbol, Derivative):
        return f"der({name_of(symbol.of, names)})"
    return names.get(symbol) or symbol.label or "<unnamed>"


def _written(node: Expr, args: list[Any], names: Mapping[Symbol, str]) -> _Printed:
    if isinstance(node, Symbol):
        return name_of(node, names), _ATOM
    if isinstance(node, Quantity):
        return f"({node.unit.from_si(node.value):g} {node.unit.text})", _ATOM
    if isinstance(node, Knots):
        return f"<{len(node.x)} points>", _ATOM
    if node.op in _INFIX:
        sign, precedence = _INFIX[node.op]
        left = _bracketed(args[0], precedence + 1 if node.op == "pow" else precedence)  # ** groups from the right
        right = _bracketed(args[1], precedence + 1)
        return f"{left} {sign} {right}", precedence
    if node.op in ("neg", "not"):
        return ("-" if node.op == "neg" else "~") + _bracketed(args[0], _UNARY), _UNARY
    inside = ", ".join(_bracketed(arg, 0) for arg in args)
    return (f"where({inside}, event=False)" if node.op == "select" else f"{node.op}({inside})"), _ATOM


def _bracketed(part: _Printed | float, precedence: int) -> str:
    """The text of an argument, in parentheses if its own precedence is below this one."""
    if isinstance(part, tuple):
        written, own = part
    else:
        written = f"{part:.10g}"
        own = _UNARY if part < 0 else _ATOM
    return f"({written})" if own < precedence else written
