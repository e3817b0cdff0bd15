"""Digests of all that decides a sweep's results. They hold no file name, line number or address."""

from __future__ import annotations

import hashlib
from dataclasses import astuple
from typing import Any

import numpy as np

from acausal.compiler.events import Clock, Switch
from acausal.compiler.flat import FlatModel
from acausal.language.expressions import Expr
from acausal.language.series import Series
from acausal.language.symbols import Declared, Derivative, Knots, Quantity, Symbol
from acausal.language.traversal import fold
from acausal.simulation.result import OperatingPoint
from acausal.simulation.sweeps.plan import Plan
from acausal.simulation.system import point_in


def fingerprint(plan: Plan) -> dict[str, str]:
    flat, point = plan.structure.flat, point_in(plan.start)
    digest = _Digest(flat)
    digest(plan.structure.layout.switches)  # inner ones come first, so that nesting costs no recursion
    declared = list(map(_stated, (*flat.parameters, *flat.variables)))
    equations = [[(equation.lhs, equation.rhs) for equation in group] for group in (flat.equations, flat.initial)]
    events = [(when.condition, when.assignments) for when in flat.whens], [r.condition for r in flat.requirements]
    parts = {
        "model": (declared, equations, events),
        "cases": plan.axes,
        "params": plan.params,
        "inputs": plan.inputs,
        "start": plan.start if point is None else _held_by(point),
        "stop": plan.stop,
        "step": plan.step,
        "solver settings": astuple(plan.options),
        "outputs": [(output.expression, output.statistic) for output in plan.outputs],
    }
    return {name: digest(part) for name, part in parts.items()}


def _stated(symbol: Declared) -> tuple[Any, ...]:
    how = symbol.kind.value, symbol.unit and symbol.unit.text, symbol.declaration.nominal, symbol.given_at is None
    return symbol, how, symbol.value, symbol.guess, symbol.min, symbol.max


def _held_by(point: OperatingPoint) -> tuple[Any, ...]:
    return point.time, point._rows, point._sampled, point._settings._changed, point._settings._given


class _Digest:
    def __init__(self, flat: FlatModel) -> None:
        self._names = flat.names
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
            return _hashed(value.astype("<f8").tobytes())
        if isinstance(value, dict):
            return self(sorted(map(self, value.items())))
        if isinstance(value, list | tuple):
            return _hashed(",".join(map(self, value)).encode())
        return ascii(value if value is None or isinstance(value, str) else float(value))

    def _node(self, node: Expr, args: list[Any]) -> str:
        content: tuple[Any, ...] = (node.op, *args)
        if isinstance(node, Declared):
            content = (self._names.get(node),)
        elif isinstance(node, Derivative):
            content = (node.of,)
        elif isinstance(node, Switch):
            content = (node.live,)
        elif isinstance(node, Clock):
            content = (node.period, node.start)
        elif isinstance(node, Quantity):
            content = (node.value,)
        elif isinstance(node, Knots):
            content = (node.x, node.y)
        elif isinstance(node, Symbol):
            content = (node.label,)
        return self((type(node).__name__, *content))


def _hashed(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=12).hexdigest()
