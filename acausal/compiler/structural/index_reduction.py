"""Index reduction: find how often each equation must be differentiated (Pantelides, 1988), and do it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from acausal.compiler.calculus import time_derivative
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.matching import Matching
from acausal.language.symbols import Derivative, Symbol, derivative_of


@dataclass
class Reduction:
    """Equation i, differentiated `counts[i]` times, holds variable j at most `orders[j]` times differentiated."""

    equations: list[FlatEquation]
    variables: Sequence[Symbol]
    signature: list[dict[int, int]]  # for each equation as given, the highest order of each variable
    counts: list[int]
    orders: list[int]
    written_orders: list[int]
    matching: Matching

    def leading(self, i: int) -> dict[Symbol, int]:
        """The symbols of equation i that become highest derivatives, with their variables' numbers."""
        return {nth_derivative(self.variables[j], self.signature[i][j]): j for j in self.matching.rows[i]}

    def matched(self, i: int) -> Symbol:
        """The one among those that it is matched to."""
        j = self.matching.column_of[i]
        return nth_derivative(self.variables[j], self.signature[i][j])

    def unknowns(self) -> list[Symbol]:
        pairs = zip(self.variables, self.orders, strict=True)
        return [nth_derivative(variable, k) for variable, order in pairs for k in range(order + 1)]


def nth_derivative(symbol: Symbol, order: int) -> Symbol:
    while order > 0:
        symbol, order = derivative_of(symbol), order - 1
    return symbol


def pantelides(equations: list[FlatEquation], variables: Sequence[Symbol]) -> Reduction | None:
    """None unless the equations have a perfect matching when derivatives count as their variables."""
    index = {variable: j for j, variable in enumerate(variables)}
    orders, counts = [0] * len(variables), [0] * len(equations)
    signature: list[dict[int, int]] = []
    for equation in equations:
        row: dict[int, int] = {}
        for symbol in equation.symbols:
            if symbol in index:
                row.setdefault(index[symbol], 0)
            elif isinstance(symbol, Derivative) and (j := index.get(symbol.base)) is not None:
                row[j] = max(row.get(j, 0), symbol.order)
                orders[j] = max(orders[j], symbol.order)
        signature.append(row)
    written_orders = orders.copy()

    def highest(i: int) -> list[int]:
        return [j for j, order in signature[i].items() if order + counts[i] == orders[j]]

    matching = Matching([highest(i) for i in range(len(equations))], len(variables))
    if not matching.is_perfect:
        if not Matching([list(row) for row in signature], len(variables)).is_perfect:
            return None  # the search below would never end
        for i in matching.free_rows:
            while (searched := matching.augment(i, highest)) is not None:
                counts[i] += 1
                for j in searched:
                    orders[j] += 1
                    counts[matching.row_of[j]] += 1
        matching.rows = [highest(i) for i in range(len(equations))]
    return Reduction(equations, variables, signature, counts, orders, written_orders, matching)


def differentiated(equation: FlatEquation, times: int, varies: Callable[[Symbol], bool]) -> list[FlatEquation]:
    """The equation and its derivatives."""
    chain = [equation]
    for order in range(1, times + 1):
        last = chain[-1]
        chain.append(FlatEquation(time_derivative(last.lhs, varies), time_derivative(last.rhs, varies), last.origin))
        chain[-1].written, chain[-1].order = equation.written, order
    return chain
