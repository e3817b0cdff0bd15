"""Tell the branches of an implicit law apart.

A root cannot move to another branch without a jump. Between two roots lies a fold (a turning point), where the
determinant of the loop's Jacobian changes sign, or a pole, where a denominator does. A declared bound counts as a
third kind of border.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.structural.blocks import Block
from acausal.compiler.structural.start_values import Starts
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import nodes_in, symbols_in

_LARGEST_DETERMINANT = 4  # torn variables; it is written out, and grows as their factorial


class BorderKind(IntEnum):
    FOLD = 0
    POLE = 1
    BOUND = 2


class _Border(NamedTuple):
    loop: int
    kind: BorderKind
    value: Any  # its sign tells the side


class Branches:
    """The borders between the branches of a DAE's algebraic loops.

    Attributes
    ----------
    spans : list of slice
        Each loop's place among the torn variables.
    loops, kinds : array of int
        Each border's loop, and its `BorderKind`.
    sides : casadi.Function
        For each border, a value whose sign tells the side. A bound's is positive within it, in nominal values.
    nearness : casadi.Function
        For each torn variable, about one over its distance to the nearest pole.
    """

    def __init__(self, dae: Dae, starts: Starts) -> None:
        matrix = jacobian(dae.alg, dae.z)
        slacks = _bound_slacks(starts)
        self.spans: list[slice] = []
        borders: list[_Border] = []
        first = 0
        for loop, block in enumerate(block for block in dae.blocks if block.iterated):
            span = slice(first, first + len(block.torn))
            first = span.stop
            self.spans.append(span)
            if len(block.torn) <= _LARGEST_DETERMINANT:
                borders.append(_Border(loop, BorderKind.FOLD, ca.det(matrix[span, span])))
            borders += [_Border(loop, BorderKind.POLE, dae.graph.lower(pole)) for pole in _poles(block)]
            for symbol in _unknowns(block):
                borders += [_Border(loop, BorderKind.BOUND, dae.graph.lower(slack)) for slack in slacks.get(symbol, ())]
        self.loops = np.array([border.loop for border in borders], dtype=np.int64)
        self.kinds = np.array([border.kind for border in borders], dtype=np.int64)
        self.sides = dae.function("sides", [ca.densify(ca.vcat([ca.SX(0, 1), *(border.value for border in borders)]))])
        poles = ca.vcat([ca.SX(0, 1), *(border.value for border in borders if border.kind is BorderKind.POLE)])
        self.has_poles = bool(poles.numel())
        self.nearness = dae.function("nearness", [_nearness(poles, dae.z)])


def _unknowns(block: Block) -> list[Any]:
    return [*block.torn, *(assignment.symbol for assignment in block.assignments)]


def _bound_slacks(starts: Starts) -> dict[Any, list[Scalar]]:
    """For each bounded variable, how far it is inside each of its bounds, in nominal values."""
    slacks: dict[Any, list[Scalar]] = {}
    for sign, bounds in ((1.0, starts.lower), (-1.0, starts.upper)):
        for symbol, bound in bounds:
            slack = make("mul", make("sub", symbol, bound), sign / starts.nominal(symbol))
            slacks.setdefault(symbol, []).append(slack)
    return slacks


def _poles(block: Block) -> Iterator[Scalar]:
    """What is zero at each pole that the loop's own unknowns move."""
    unknowns = set(_unknowns(block))
    laws = [equation.residual for equation in block.residuals] + [assignment.value for assignment in block.assignments]
    for node in nodes_in(*laws):
        is_negative_power = node.op == "pow" and isinstance(node.args[1], float) and node.args[1] < 0
        if node.op == "div":
            pole = node.args[1]
        elif is_negative_power or node.op in ("log", "log10"):
            pole = node.args[0]
        elif node.op == "tan":
            pole = make("cos", node.args[0])
        else:
            continue
        if not unknowns.isdisjoint(symbols_in(pole)):
            yield pole


def _nearness(poles: Any, z: Any) -> Any:
    if not poles.numel():
        return ca.SX.zeros(z.numel())
    return ca.densify(ca.fabs(jacobian(poles, z)).T @ (1 / ca.fabs(poles)))
