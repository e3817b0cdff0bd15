"""Index reduction by Pantelides' algorithm: find how often each equation must be differentiated, and do it.

C. C. Pantelides, The consistent initialization of differential-algebraic systems, SIAM J. Sci. Stat. Comput. 9, 1988.
The search works on the signature matrix, in integers, so nothing is differentiated until the counts are known.
CasADi's own `dae_reduce_index` does not serve: it takes cubic time, and lets the constraints drift.
"""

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
    written_orders: list[int]  # `orders` before any differentiation
    matching: Matching  # of the differentiated equations to the highest derivatives

    def leading(self, i: int) -> dict[Symbol, int]:
        """The symbols of equation i that become highest derivatives, with their variables' numbers."""
        return {nth_derivative(self.variables[j], self.signature[i][j]): j for j in self.matching.rows[i]}

    def matched(self, i: int) -> Symbol:
        """The one among those that it is matched to."""
        j = self.matching.column_of[i]
        return nth_derivative(self.variables[j], self.signature[i][j])

    def all_equations(self, varies: Callable[[Symbol], bool]) -> list[FlatEquation]:
        """Each equation, followed by its derivatives."""
        pairs = zip(self.equations, self.counts, strict=True)
        return [each for equation, count in pairs for each in differentiated(equation, count, varies)]

    def unknowns(self) -> list[Symbol]:
        """Each variable, followed by its derivatives."""
        pairs = zip(self.variables, self.orders, strict=True)
        return [nth_derivative(variable, k) for variable, order in pairs for k in range(order + 1)]


def nth_derivative(symbol: Symbol, order: int) -> Symbol:
    while order > 0:
        symbol = derivative_of(symbol)
        order -= 1
    return symbol


def pantelides(equations: list[FlatEquation], variables: Sequence[Symbol]) -> Reduction | None:
    """Reduce the index to one. None if the system is structurally singular, whatever is differentiated."""
    signature, written_orders = _signature_matrix(equations, variables)
    orders = written_orders.copy()
    counts = [0] * len(equations)

    def highest(i: int) -> list[int]:
        return [j for j, order in signature[i].items() if order + counts[i] == orders[j]]

    matching = Matching([highest(i) for i in range(len(equations))], len(variables))
    if not matching.is_perfect:
        if not Matching([list(row) for row in signature], len(variables)).is_perfect:
            return None  # the search below would never end
        for i in matching.free_rows:
            searched = matching.augment(i, highest)
            while searched is not None:  # a structurally singular subset: differentiate all its equations
                counts[i] += 1
                for j in searched:
                    orders[j] += 1
                    counts[matching.row_of[j]] += 1
                searched = matching.augment(i, highest)
        matching.rows = [highest(i) for i in range(len(equations))]
    return Reduction(equations, variables, signature, counts, orders, written_orders, matching)


def _signature_matrix(
    equations: list[FlatEquation], variables: Sequence[Symbol]
) -> tuple[list[dict[int, int]], list[int]]:
    """The highest order of each variable in each equation, and in all of them."""
    index = {variable: j for j, variable in enumerate(variables)}
    orders = [0] * len(variables)
    signature = []
    for equation in equations:
        row: dict[int, int] = {}
        for symbol in equation.symbols:
            if symbol in index:
                row.setdefault(index[symbol], 0)
            elif isinstance(symbol, Derivative) and symbol.base in index:
                j = index[symbol.base]
                row[j] = max(row.get(j, 0), symbol.order)
                orders[j] = max(orders[j], symbol.order)
        signature.append(row)
    return signature, orders


def differentiated(equation: FlatEquation, times: int, varies: Callable[[Symbol], bool]) -> list[FlatEquation]:
    """The equation, followed by its first `times` derivatives."""
    chain = [equation]
    for order in range(1, times + 1):
        last = chain[-1]
        derivative = FlatEquation(time_derivative(last.lhs, varies), time_derivative(last.rhs, varies), last.origin)
        derivative.written = equation.written
        derivative.order = order
        chain.append(derivative)
    return chain
