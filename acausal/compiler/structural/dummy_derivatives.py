"""State selection by dummy derivatives.

Each differentiated equation takes one state away: its derivative becomes an algebraic variable, a dummy derivative.
Which one is decided by pivoting on the constraints' Jacobian. Where that changes during a run, the choice is monitored
and made again (dynamic state selection).

S. E. Mattsson and G. Söderlind, Index reduction in differential-algebraic equations using dummy derivatives,
SIAM J. Sci. Comput. 14, 1993.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from acausal.compiler.calculus import coefficients, partial_derivative
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.elimination import GaussianElimination, Row
from acausal.compiler.structural.index_reduction import Reduction, nth_derivative
from acausal.compiler.structural.matching import connected_rows
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import evaluate, symbols_in
from acausal.language.symbols import Param, Symbol

Choice = tuple[tuple[int, ...], ...]  # for each level of differentiation, the variables whose derivative is a dummy
Selection = tuple[Choice, ...]  # one choice for each group of constraints

# The least pivot, as a share of the largest in its row. A constant Jacobian only has to be regular, which leaves the
# choice to the user's preference. A varying one needs a pivot that will last.
_CONSTANT_PIVOT_THRESHOLD = 1e-9
_VARYING_PIVOT_THRESHOLD = 0.5


@dataclass
class ConstraintGroup:
    """Constraints that share variables, so that their dummy derivatives are chosen together."""

    equations: list[FlatEquation]
    counts: list[int]  # how often each is differentiated
    jacobian: list[dict[int, Scalar]]  # columns scaled by the size of their variables, if `varying`
    varying: bool  # whether the Jacobian can change in a run

    def level(self, depth: int, choice: Choice) -> list[dict[int, Scalar]]:
        """The part of the Jacobian from which the dummies at this depth are chosen."""
        rows = [row for row, count in zip(self.jacobian, self.counts, strict=True) if count > depth]
        if depth == 0:
            return rows
        candidates = set(choice[depth - 1])
        return [{j: value for j, value in row.items() if j in candidates} for row in rows]


class StateSelector:
    """Chooses the states, and keeps if it can those that the user seems to think of as states.

    These are, first to last, the symbols that are `set_at_events`, those that were written with a derivative, and those
    that are `started` with a value. `nominal` gives each variable's usual size.
    """

    def __init__(
        self,
        reduction: Reduction,
        nominal: Callable[[Symbol], float],
        started: Collection[Symbol],
        set_at_events: set[Symbol],
    ) -> None:
        self._reduction = reduction
        self._started = started
        self.set_at_events = set_at_events
        constraints = [i for i, count in enumerate(reduction.counts) if count]
        rows = [reduction.matching.rows[i] for i in constraints]
        connected = connected_rows(rows, len(reduction.variables)) if rows else []
        self.groups = [self._group([constraints[k] for k in group], nominal) for group in connected]

    def choose(
        self, group: ConstraintGroup, value_of: Callable[[Symbol], float], keep: Collection[Symbol]
    ) -> Choice | None:
        """The dummies of a group at the given values, or None if its Jacobian is singular there.

        The symbols in `keep` stay states if that is at all possible.
        """
        threshold = _VARYING_PIVOT_THRESHOLD if group.varying else _CONSTANT_PIVOT_THRESHOLD
        choice: Choice = ()
        for depth in range(max(group.counts)):
            elimination = GaussianElimination(self._pivot_rule(depth, threshold, keep))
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
        """The symbols whose derivatives are no dummies."""
        dummies = Counter(j for choice in selection for level in choice for j in level)
        pairs = enumerate(zip(self._reduction.variables, self._reduction.orders, strict=True))
        return [nth_derivative(variable, k) for j, (variable, order) in pairs for k in range(order - dummies[j])]

    def tied_states(self) -> list[Symbol]:
        """What the user wrote as states, in the groups whose constraints leave some freedom."""
        reduction = self._reduction
        tied: list[Symbol] = []
        for group in self.groups:
            columns = dict.fromkeys(j for row in group.jacobian for j in row)
            if len(columns) > len(group.equations):
                for j in columns:
                    tied += (nth_derivative(reduction.variables[j], k) for k in range(reduction.written_orders[j]))
        return tied

    def _pivot_rule(self, depth: int, threshold: float, keep: Collection[Symbol]) -> Callable[[Row], int]:
        """Of the pivots that are large enough, take the one whose state the user would miss least."""
        reduction = self._reduction

        def lost_state(j: int) -> Symbol:
            return nth_derivative(reduction.variables[j], reduction.orders[j] - depth - 1)

        def preference_as_state(j: int) -> tuple[bool, bool, bool, int]:
            written = reduction.orders[j] - depth <= reduction.written_orders[j]
            return lost_state(j) in self.set_at_events, written, lost_state(j) in self._started, -j

        def pivot(row: Row) -> int:
            allowed = [j for j in row if lost_state(j) not in keep] or list(row)
            least = threshold * max(abs(row[j]) for j in allowed)
            return min((j for j in allowed if abs(row[j]) >= least), key=preference_as_state)

        return pivot

    def _group(self, members: list[int], nominal: Callable[[Symbol], float]) -> ConstraintGroup:
        reduction = self._reduction
        jacobian = [self._jacobian_row(i) for i in members]
        entries = [value for row in jacobian for value in row.values()]
        varying = not all(isinstance(symbol, Param) for symbol in symbols_in(*entries))
        if varying:
            for row in jacobian:
                for j, value in row.items():
                    variable = reduction.variables[j]
                    row[j] = make("mul", value, make("maximum", abs(variable), nominal(variable)))
        equations = [reduction.equations[i] for i in members]
        counts = [reduction.counts[i] for i in members]
        return ConstraintGroup(equations, counts, jacobian, varying)

    def _jacobian_row(self, i: int) -> dict[int, Scalar]:
        """Of equation i, with respect to its leading symbols. Differentiating it in time leaves this unchanged."""
        residual = self._reduction.equations[i].residual
        leading = self._reduction.leading(i)
        return {
            leading[symbol]: partial_derivative(residual, symbol) if factor is None else factor
            for symbol, factor in coefficients(residual, leading).items()
        }
