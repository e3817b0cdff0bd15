"""Expressions as text, the way they were written."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from acausal.language.expressions import Array, Expr, Scalar
from acausal.language.graph.operations import RELATIONS
from acausal.language.graph.traversal import fold
from acausal.language.symbols import Derivative, Knots, Quantity, Symbol

_LONGEST = 2000  # shared nodes can make the full text exponentially long
_UNARY, _POWER, _ATOM = 6, 7, 8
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


def text(expression: Scalar, names: Mapping[Symbol, str] | None = None) -> str:
    if isinstance(expression, Array):
        shown = [text(item, names) for item in expression.items.flat[:4]]
        return f"[{', '.join(shown)}{', ...' if expression.items.size > 4 else ''}]"

    def visit(node: Expr, args: list[Any]) -> tuple[str, int]:
        written, binding = _written(node, args, names or {})
        return (written if len(written) <= _LONGEST else written[:_LONGEST] + " ..."), binding

    return _bracketed(fold(expression, visit, {}), 0)


def name_of(symbol: Symbol, names: Mapping[Symbol, str]) -> str:
    if isinstance(symbol, Derivative):
        return f"der({name_of(symbol.of, names)})"
    return names.get(symbol) or symbol.label or "<unnamed>"


def _written(node: Expr, args: list[Any], names: Mapping[Symbol, str]) -> tuple[str, int]:
    if isinstance(node, Symbol):
        return name_of(node, names), _ATOM
    if isinstance(node, Quantity):
        return f"({node.unit.from_si(node.value):g} {node.unit.text})", _ATOM
    if isinstance(node, Knots):
        return f"<{len(node.x)} points>", _ATOM
    if node.op in _INFIX:
        sign, binding = _INFIX[node.op]
        left = _bracketed(args[0], binding + (node.op == "pow"))
        return f"{left} {sign} {_bracketed(args[1], binding + 1)}", binding
    if node.op in ("neg", "not"):
        return ("-" if node.op == "neg" else "~") + _bracketed(args[0], _UNARY), _UNARY
    inside = ", ".join(_bracketed(arg, 0) for arg in args)
    return (f"where({inside}, event=False)" if node.op == "select" else f"{node.op}({inside})"), _ATOM


def _bracketed(part: tuple[str, int] | float, binding: int) -> str:
    written, own = part if isinstance(part, tuple) else (f"{part:.10g}", _UNARY if part < 0 else _ATOM)
    return f"({written})" if own < binding else written
