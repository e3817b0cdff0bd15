"""Take the switches out of a model's equations, since an optimiser cannot see past a jump."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Collection
from typing import Any

from acausal.analysis.influence import Influence
from acausal.compiler.dae import Dae
from acausal.compiler.events import Switch
from acausal.compiler.flat import When
from acausal.control.optimal.statement import Statement
from acausal.control.optimal.trials import Trial
from acausal.errors import AcausalWarning, ModelError, counted
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.operations import PARTIAL
from acausal.language.source import Source
from acausal.language.symbols import TIME, Symbol
from acausal.language.traversal import fold, nodes_in, symbols_in
from acausal.simulation.instants import time_text

_INEQUALITIES = ("lt", "le", "gt", "ge")
_MOST_NAMED = 12


class Switches:
    """Sorts out the switches that matter to the goals.

    `known` ones follow from time and forecasts alone, or only pick a table's segment, and are taken as they stand.
    The others are `smoothed`, or else `frozen`.
    """

    def __init__(self, statement: Statement, dae: Dae, needed: set[Symbol]) -> None:
        structure = statement.system._structure
        self._statement = statement
        chosen = [choice.symbol for choice in (*statement.controls, *statement.parameters)]
        unknown = at_once(dae).ahead([*dae.states, *dae.layout.discretes, *chosen, *[TIME] * statement.has_free_end])
        equated = {symbol for equation in structure.equations for symbol in equation.symbols}
        equated.update(s for switch in dae.layout.switches if switch.in_equations for s in symbols_in(switch.live))
        mattering = [switch for switch in dae.layout.switches if switch in needed and switch in equated]
        self.known = {s for s in mattering if s not in unknown or _operation(s) == "select"}
        jumps = [switch for switch in mattering if switch not in self.known]
        whens = [when for when in structure.flat.whens if not needed.isdisjoint(_targets(statement, when))]
        self.smoothed = [s for s in jumps if statement.switches == "smooth" and _operation(s) in _INEQUALITIES]
        self.frozen = set(jumps) - set(self.smoothed)
        if statement.switches != "freeze" and (self.frozen or whens):
            raise self._refusal([switch for switch in jumps if switch in self.frozen], whens)

    def rewriter(self, size_of: Callable[[Scalar, Scalar], float]) -> Callable[[Scalar], Scalar]:
        """`size_of` gives the range of the difference between the two sides of a relation."""
        memo: dict[Expr, Scalar] = {}
        smoothed, smooths = set(self.smoothed), self._statement.switches == "smooth"

        def share(condition: Scalar) -> Scalar:
            """How far a condition holds, from 0 to 1."""
            relation = condition.live if isinstance(condition, Switch) and condition in smoothed else condition
            if isinstance(relation, Expr) and relation.op in ("and", "or", "not"):
                a, b = share(relation.args[0]), share(relation.args[-1])
                return {"and": a * b, "or": a + b - a * b, "not": 1 - a}[relation.op]
            if relation is condition:
                return make("select", rewrite(condition), 1.0, 0.0)
            assert isinstance(relation, Expr)
            high, low = relation.args[:: 1 if relation.op in ("gt", "ge") else -1]
            width = self._statement.smoothing * size_of(high, low)
            return 0.5 + 0.5 * make("tanh", (rewrite(high) - rewrite(low)) / width)

        def visit(node: Expr, args: list[Any]) -> Scalar:
            if isinstance(node, Switch) and (node in self.known or node in smoothed):
                return rewrite(node.live)
            if node.op == "where" and smooths and not smoothed.isdisjoint(symbols_in(node.args[0])):
                return _blend(share(node.args[0]), args[1], args[2])
            if node.op == "pow" and not (type(args[1]) is float and not 1 < args[1] < 2):
                return _power(*args)
            return rebuilt(node, args)

        def rewrite(expression: Scalar) -> Scalar:
            return fold(expression, visit, memo)

        return rewrite

    def warn_of_blurred(self, trial: Trial) -> None:
        """Of each switch in time that turns inside a step."""
        known = {switch.text for switch in self.known if _operation(switch) != "select"}
        for event in trial.events:
            place = (event.time - trial.times[0]) / (trial.times[1] - trial.times[0])
            if event.condition in known and abs(place - round(place)) > 1e-6:
                known.remove(event.condition)
                warnings.warn(
                    f"`{event.condition}` ({Source(event.file, event.line)}) turns at {time_text(event.time)}, "
                    "inside a step, "
                    "where the optimiser may blur or miss it. Let the steps meet there, or feed it as a series.",
                    AcausalWarning,
                    stacklevel=4,
                )

    def _refusal(self, jumps: list[Switch], whens: list[When]) -> ModelError:
        flat = self._statement.system._structure.flat
        cited = [flat.cite(switch.text, switch.origin) for switch in jumps]
        cited += [flat.cite(f"when {flat.text(when.written)}", when.origin) for when in whens]
        rest = f"\n  and {len(cited) - _MOST_NAMED:,} more" if len(cited) > _MOST_NAMED else ""
        can_smooth = not whens and all(_operation(switch) in _INEQUALITIES for switch in jumps)
        remedy = (
            'Choose switches="smooth" to round them off, or switches="freeze" to keep them as they are at the start.'
            if can_smooth
            else 'Only the inequalities of ac.where can be smoothed. Choose switches="freeze" to keep them all as '
            "they are at the start, or optimise a model in which an input takes their place."
        )
        return ModelError(
            f"The cost or the constraints depend on {counted(len(cited), 'switch')}, which an optimiser cannot see "
            "past:\n" + "\n".join(cited[:_MOST_NAMED]) + f"{rest}\n{remedy}"
        )


def at_once(dae: Dae) -> Influence:
    """Dependence at one instant, through the switches too."""
    return Influence(dae, over_time=False, also={switch: [switch.live] for switch in dae.layout.switches})


def through_events(statement: Statement, dae: Dae) -> Influence:
    """Dependence over time. What is frozen has no causes."""
    frozen = statement.switches == "freeze"
    also: dict[Symbol, list[Scalar]] = {s: [s.live] for s in dae.layout.switches if not frozen}
    for when in () if frozen else statement.system._structure.flat.whens:
        for target in _targets(statement, when):
            also.setdefault(target, []).extend([when.condition, *(value for _, value in when.assignments)])
    return Influence(dae, also=also)


def _targets(statement: Statement, when: When) -> Collection[Symbol]:
    return [statement.system._structure.aliases.resolve(target)[1] for target, _ in when.assignments]


def _operation(switch: Switch) -> str:
    return switch.live.op if isinstance(switch.live, Expr) else ""


def _blend(share: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
    """Where a branch is undefined, as the root is in where(h > 0, sqrt(h), 0), the other stands in."""

    def defined(branch: Scalar, other: Scalar) -> Scalar:
        if not any(node.op in PARTIAL for node in nodes_in(branch)):
            return branch
        return make("select", make("lt", make("abs", branch), math.inf), branch, other)

    return share * defined(then, otherwise) + (1 - share) * defined(otherwise, then)


def _power(base: Scalar, exponent: Scalar) -> Scalar:
    """The curvature of max(h, 0) ** 1.5 would be infinity times zero wherever h is negative."""
    if not isinstance(base, Expr):
        return make("pow", base, exponent)
    at_zero = make("mul", make("eq", base, 0.0), make("gt", exponent, 1.0))
    return make("mul", make("pow", make("add", base, at_zero), exponent), make("sub", 1.0, at_zero))
