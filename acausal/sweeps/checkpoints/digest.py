"""Short digests of expressions and values. They hold no name of a class or module, no file name and no address.

Checkpoints store them, so what a digest is made from must never change. tests/ keeps a file of each format.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from acausal.compiler.frontend.event_sources import Clock, Switch
from acausal.language.expressions import Condition, Expr
from acausal.language.graph.traversal import fold
from acausal.language.series import Series
from acausal.language.symbols import Declared, Derivative, Knots, Param, Quantity, Symbol


class Digest:
    """A content hash. Call it with a number, a text, an array, a series, an expression, or lists and dicts of them.

    A variable counts by its entry in `names`. Shared subexpressions are hashed once.
    """

    def __init__(self, names: Mapping[Symbol, str]) -> None:
        self._names = names
        self._nodes: dict[Expr, str] = {}
        self._series: dict[Series, str] = {}

    def __call__(self, value: Any) -> str:
        if isinstance(value, Expr):
            return str(fold(value, self._node, self._nodes))
        if isinstance(value, Series):
            if value not in self._series:
                self._series[value] = self((value.time, value.values, value.hold, value.unit, str(value.origin)))
            return self._series[value]
        if isinstance(value, np.ndarray):
            return hashed(value.astype("<f8").tobytes())
        if isinstance(value, dict):
            return self(sorted(map(self, value.items())))
        if isinstance(value, list | tuple):
            return hashed(",".join(map(self, value)).encode())
        return ascii(value if value is None or isinstance(value, str) else float(value))

    def _node(self, node: Expr, args: list[Any]) -> str:
        # The quoted words are part of the format. They stay as they are when a class is renamed.
        if isinstance(node, Declared):
            return self(("Param" if isinstance(node, Param) else "Var", self._names.get(node)))
        if isinstance(node, Derivative):
            return self(("Derivative", node.of))
        if isinstance(node, Switch):
            return self(("Switch", node.live))
        if isinstance(node, Clock):
            return self(("Clock", node.period, node.start))
        if isinstance(node, Quantity):
            return self(("Quantity", node.value))
        if isinstance(node, Knots):
            return self(("Knots", node.x, node.y))
        if isinstance(node, Symbol):
            return self(("Symbol", node.label))
        return self(("Condition" if isinstance(node, Condition) else "Node", node.op, *args))


def hashed(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=12).hexdigest()
