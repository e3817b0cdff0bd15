"""Tell the branches of an implicit law apart.

A root cannot move to another branch without a jump. Between two roots lies a fold, where the determinant of the
loop's Jacobian changes sign, or a pole, where a denominator does. A declared bound counts as a third kind of border.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.structural.sorting import Block
from acausal.compiler.structural.start_values import Starts
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import nodes_in, symbols_in

_LARGEST_DETERMINANT = 4  # torn variables; it is written out


class Border(IntEnum):
    FOLD = 0
    POLE = 1
    BOUND = 2


class Branches:
    """Each border is an expression whose sign tells the side. A bound's is positive within it, in nominal values."""

    def __init__(self, dae: Dae, starts: Starts) -> None:
        matrix, first = jacobian(dae.alg, dae.z), 0
        self.spans: list[slice] = []  # of each loop, among the torn variables
        borders: list[tuple[int, Border, Any]] = []
        bounds = _bounds(starts)
        for loop, block in enumerate(block for block in dae.blocks if block.iterated):
            self.spans.append(span := slice(first, first := first + len(block.torn)))
            if len(block.torn) <= _LARGEST_DETERMINANT:
                borders.append((loop, Border.FOLD, ca.det(matrix[span, span])))
            borders += [(loop, Border.POLE, dae.graph.lower(pole)) for pole in _poles(block)]
            zero_crossings = (zero_crossing for symbol in _unknowns(block) for zero_crossing in bounds.get(symbol, ()))
            borders += [(loop, Border.BOUND, dae.graph.lower(zero_crossing)) for zero_crossing in zero_crossings]
        self.loops = np.array([loop for loop, _, _ in borders], dtype=np.int64)
        self.kinds = np.array([kind for _, kind, _ in borders], dtype=np.int64)
        self.sides = dae.function("sides", [ca.densify(ca.vcat([ca.SX(0, 1), *(value for _, _, value in borders)]))])
        poles = ca.vcat([ca.SX(0, 1), *(value for _, kind, value in borders if kind is Border.POLE)])
        self.has_poles = bool(poles.numel())
        self.nearness = dae.function("nearness", [_nearness(poles, dae.z)])


def _unknowns(block: Block) -> list[Any]:
    return [*block.torn, *(assignment.symbol for assignment in block.assignments)]


def _bounds(starts: Starts) -> dict[Any, list[Scalar]]:
    zero_crossings: dict[Any, list[Scalar]] = {}
    for sign, bounds in ((1.0, starts.lower), (-1.0, starts.upper)):
        for symbol, bound in bounds:
            zero_crossings.setdefault(symbol, []).append(
                make("mul", make("sub", symbol, bound), sign / starts.nominal(symbol))
            )
    return zero_crossings


def _poles(block: Block) -> Iterator[Scalar]:
    """What is zero at each pole that the loop's own unknowns move."""
    unknowns = set(_unknowns(block))
    laws = [equation.residual for equation in block.residuals] + [assignment.value for assignment in block.assignments]
    for node in nodes_in(*laws):
        if node.op == "div":
            pole = node.args[1]
        elif node.op == "pow" and isinstance(node.args[1], float) and node.args[1] < 0:
            pole = node.args[0]
        elif node.op == "tan":
            pole = make("cos", node.args[0])
        else:
            continue
        if not unknowns.isdisjoint(symbols_in(pole)):
            yield pole


def _nearness(poles: Any, z: Any) -> Any:
    """For each torn variable, about one over its distance to the nearest pole."""
    if not poles.numel():
        return ca.SX.zeros(z.numel())
    return ca.densify(ca.fabs(jacobian(poles, z)).T @ (1 / ca.fabs(poles)))
