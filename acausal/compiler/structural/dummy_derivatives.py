"""Choose the states of a constrained model, by dummy derivatives (Mattsson and Söderlind, 1993).

Each differentiated equation takes one state away. Which one is decided by pivoting on the constraints'
Jacobian; where that changes during a run, the choice is watched and made again.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from acausal.compiler.calculus import coefficients, partial_derivative
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.elimination import Elimination, Row
from acausal.compiler.structural.index_reduction import Reduction, nth_derivative
from acausal.compiler.structural.matching import connected_rows
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import evaluate, symbols_in
from acausal.language.symbols import Param, Symbol

# For each group and each level of differentiation, the variables whose derivative is a dummy.
Choice = tuple[tuple[int, ...], ...]
Selection = tuple[Choice, ...]


@dataclass
class Group:
    """Constraints that share variables."""

    equations: list[FlatEquation]
    counts: list[int]
    jacobian: list[dict[int, Scalar]]  # columns scaled by the size of their variables, if `varying`
    varying: bool

    def level(self, depth: int, choice: Choice) -> list[dict[int, Scalar]]:
        """The part of the Jacobian from which the dummies at this depth are chosen."""
        rows = [row for row, count in zip(self.jacobian, self.counts, strict=True) if count > depth]
        if depth == 0:
            return rows
        candidates = set(choice[depth - 1])
        return [{j: value for j, value in row.items() if j in candidates} for row in rows]


class StateSelector:
    def __init__(
        self,
        reduction: Reduction,
        nominal: Callable[[Symbol], float],
        started: Collection[Symbol],
        set_at_events: set[Symbol],
    ) -> None:
        self._reduction, self._started, self.set_at_events = reduction, started, set_at_events
        constraints = [i for i, count in enumerate(reduction.counts) if count]
        rows = [reduction.matching.rows[i] for i in constraints]
        self.groups = [
            self._group([constraints[k] for k in group], nominal)
            for group in (connected_rows(rows, len(reduction.variables)) if rows else [])
        ]

    def choose(self, group: Group, value_of: Callable[[Symbol], float], keep: Collection[Symbol]) -> Choice | None:
        """The dummies of a group at the given values, or None if its Jacobian is singular there.

        The symbols in `keep` stay states if that is at all possible.
        """
        choice: Choice = ()
        for depth in range(max(group.counts)):
            elimination = Elimination(self._pivot_rule(depth, 0.5 if group.varying else 1e-9, keep))
            rows = group.level(depth, choice)
            for row in rows:
                numbers = {j: float(evaluate(value, value_of)) for j, value in row.items()}
                if all(map(math.isfinite, numbers.values())):
                    elimination.add(numbers)
            if len(elimination.pivots) < len(rows):
                return None
            choice += (tuple(sorted(elimination.pivots)),)
        return choice

    def states(self, selection: Selection) -> list[Symbol]:
        dummies = Counter(j for choice in selection for level in choice for j in level)
        pairs = enumerate(zip(self._reduction.variables, self._reduction.orders, strict=True))
        return [nth_derivative(variable, k) for j, (variable, order) in pairs for k in range(order - dummies[j])]

    def tied_states(self) -> list[Symbol]:
        """What the user wrote as states, in the groups whose constraints leave some freedom."""
        reduction, tied = self._reduction, list[Symbol]()
        for group in self.groups:
            columns = dict.fromkeys(j for row in group.jacobian for j in row)
            if len(columns) > len(group.equations):
                tied += (
                    nth_derivative(reduction.variables[j], k)
                    for j in columns
                    for k in range(reduction.written_orders[j])
                )
        return tied

    def _pivot_rule(self, depth: int, threshold: float, keep: Collection[Symbol]) -> Callable[[Row], int]:
        """Of the pivots that are large enough, take the one whose state the user would miss least."""
        reduction = self._reduction

        def lost_state(j: int) -> Symbol:
            return nth_derivative(reduction.variables[j], reduction.orders[j] - depth - 1)

        def attachment(j: int) -> tuple[bool, bool, bool, int]:
            written = reduction.orders[j] - depth <= reduction.written_orders[j]
            return lost_state(j) in self.set_at_events, written, lost_state(j) in self._started, -j

        def pivot(row: Row) -> int:
            allowed = [j for j in row if lost_state(j) not in keep] or list(row)
            least = threshold * max(abs(row[j]) for j in allowed)
            return min((j for j in allowed if abs(row[j]) >= least), key=attachment)

        return pivot

    def _group(self, members: list[int], nominal: Callable[[Symbol], float]) -> Group:
        reduction = self._reduction
        jacobian: list[dict[int, Scalar]] = []
        for i in members:
            residual, leading = reduction.equations[i].residual, reduction.leading(i)
            jacobian.append(
                {
                    leading[symbol]: partial_derivative(residual, symbol) if factor is None else factor
                    for symbol, factor in coefficients(residual, leading).items()
                }
            )
        entries = [value for row in jacobian for value in row.values()]
        varying = not all(isinstance(symbol, Param) for symbol in symbols_in(*entries))
        if varying:
            for row in jacobian:
                for j, value in row.items():
                    variable = reduction.variables[j]
                    row[j] = make("mul", value, make("maximum", abs(variable), nominal(variable)))
        return Group(
            [reduction.equations[i] for i in members], [reduction.counts[i] for i in members], jacobian, varying
        )
