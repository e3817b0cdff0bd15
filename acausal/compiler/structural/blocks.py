"""The blocks of a sorted system, and the symbolic solution of one equation for one unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acausal.compiler.calculus import coefficients, is_zero, linear_parts, root_of, without
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import substitute
from acausal.language.symbols import Symbol


class Assignment(NamedTuple):
    """An equation that has been solved for a symbol."""

    symbol: Symbol
    value: Scalar
    equation: FlatEquation


@dataclass(slots=True)
class Block:
    """A diagonal block of the BLT form: one equation, or an algebraic loop.

    Given its `torn` (tearing) variables, the assignments follow in order; the residuals then fix the torn ones.
    """

    torn: Sequence[Symbol]
    assignments: Sequence[Assignment]
    residuals: Sequence[FlatEquation]
    linear: bool = False  # then it is solved outright, and the integrator never sees its torn variables

    @property
    def iterated(self) -> Sequence[Symbol]:
        """The variables that are left to the solver."""
        return () if self.linear else self.torn

    @property
    def equations(self) -> list[FlatEquation]:
        return [*self.residuals, *(assignment.equation for assignment in self.assignments)]

    def linear_system(self) -> list[list[Scalar]]:
        """The augmented matrix: for each residual, its coefficients on the torn variables and then its right side."""
        replacements: dict[Expr, Scalar] = {}
        for symbol, value, _ in self.assignments:
            replacements[symbol] = substitute(value, replacements)
        rows = []
        for equation in self.residuals:
            residual = substitute(equation.residual, replacements)
            factors = coefficients(residual, set(self.torn))
            row = [0.0 if factor is None else factor for factor in map(factors.get, self.torn)]
            rows.append([*row, -without(residual, self.torn)])
        return rows


def solved_for(equation: FlatEquation, symbol: Symbol, *, in_loop: bool = False) -> Scalar | None:
    """The value of a symbol by an equation that is linear in it; None for any other.

    `in_loop` divides by numbers only: in a loop, a coefficient may vanish although the loop is regular.
    """
    other_side = equation.explicit(symbol)
    if other_side is not None:
        return other_side
    parts = linear_parts(equation.residual, symbol)
    if parts is None:
        return None
    factor, rest = parts
    if is_zero(factor) or (in_loop and not isinstance(factor, float)):
        return None
    return root_of(factor, rest)
