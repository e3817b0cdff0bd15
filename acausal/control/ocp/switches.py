"""Take the switches out of a model's equations, since an optimiser cannot see past a jump."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

from acausal.analysis.influence import Influence
from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import When
from acausal.control.ocp import freezing
from acausal.control.ocp.goal_jumps import INEQUALITIES, jumps_in_goals, turns_inside_a_step
from acausal.control.ocp.spec import OcpSpec
from acausal.control.ocp.trials import Trial
from acausal.errors import AcausalWarning, ModelError, counted
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.graph.operations import PARTIAL
from acausal.language.graph.traversal import fold, nodes_in, symbols_in
from acausal.language.source import Source
from acausal.language.symbols import TIME, Symbol
from acausal.numerics.instants import time_text
from acausal.results.result import OperatingPoint, rows_of
from acausal.simulation.system import structure_of


class Switches:
    """Sorts out the switches that matter to the goals.

    `known` ones follow from time and forecasts alone, or only pick a table's segment, and are taken as they stand.
    The others are `smoothed`, or else `frozen`.
    """

    def __init__(self, spec: OcpSpec, dae: Dae, needed: set[Symbol]) -> None:
        structure = structure_of(spec.system)
        self._spec, self._dae = spec, dae
        chosen = [choice.symbol for choice in (*spec.controls, *spec.parameters)]
        unknown = at_once(dae).effects_of([*dae.states, *dae.layout.discretes, *chosen, *[TIME] * spec.has_free_end])
        equated = {symbol for equation in structure.equations for symbol in equation.symbols}
        equated.update(s for switch in dae.layout.switches if switch.in_equations for s in symbols_in(switch.live))
        mattering = [switch for switch in dae.layout.switches if switch in needed and switch in equated]
        self.known = {s for s in mattering if s not in unknown or _operation(s) == "select"}
        jumps = [switch for switch in mattering if switch not in self.known]
        whens = [when for when in structure.flat.whens if not needed.isdisjoint(freezing.targets(spec, when))]
        self.smoothed = [s for s in jumps if spec.switches == "smooth" and _operation(s) in INEQUALITIES]
        self.frozen = set(jumps) - set(self.smoothed)
        if spec.switches != "freeze" and (self.frozen or whens):
            raise self._refusal([switch for switch in jumps if switch in self.frozen], whens)
        moved = at_once(dae).effects_of([*dae.states, *chosen, *[TIME] * spec.has_free_end])
        self._in_goals = jumps_in_goals(spec, moved)
        floors = (node for node in nodes_in(*spec.goals.expressions) if node.op == "floor")
        self._floors = [node for node in floors if not (moved - {TIME}).isdisjoint(symbols_in(node))]
        self._checked: set[bytes] = set()
        self._reported: set[str] = set()

    def rewriter(self, size_of: Callable[[Scalar, Scalar], float]) -> Callable[[Scalar], Scalar]:
        """`size_of` gives the range of the difference between the two sides of a relation."""
        memo: dict[Expr, Scalar] = {}
        smoothed, smooths = set(self.smoothed), self._spec.switches == "smooth"
        in_goals = {relation for relations in self._in_goals.values() for relation in relations}

        def share(condition: Scalar) -> Scalar:
            """How far a condition holds, from 0 to 1."""
            relation = condition.live if isinstance(condition, Switch) and condition in smoothed else condition
            if isinstance(relation, Expr) and relation.op in ("and", "or", "not"):
                a, b = share(relation.args[0]), share(relation.args[-1])
                return {"and": a * b, "or": a + b - a * b, "not": 1 - a}[relation.op]
            if relation is condition and relation not in in_goals:
                return make("select", rewrite(condition), 1.0, 0.0)
            assert isinstance(relation, Expr)
            high, low = relation.args[:: 1 if relation.op in ("gt", "ge") else -1]
            width = self._spec.smoothing * size_of(high, low)
            return 0.5 + 0.5 * make("tanh", (rewrite(high) - rewrite(low)) / width)

        def visit(node: Expr, args: list[Any]) -> Scalar:
            if isinstance(node, Switch) and (node in self.known or node in smoothed):
                return rewrite(node.live)
            if node.op == "where" and smooths and (node in self._in_goals or smoothed & {*symbols_in(node.args[0])}):
                return _blend(share(node.args[0]), args[1], args[2])
            if node.op == "pow" and not (type(args[1]) is float and not 1 < args[1] < 2):
                return _power(*args)
            return rebuilt(node, args)

        def rewrite(expression: Scalar) -> Scalar:
            return fold(expression, visit, memo)

        return rewrite

    def warn_of_unseen(self, trial: Trial) -> None:
        """Of each switch in time that turns inside a step, and of each jump that is left in the goals."""
        text = structure_of(self._spec.system).flat.text
        known = {switch.text for switch in self.known if _operation(switch) != "select"}
        remedy = "where the optimiser may blur or miss it. Let the steps meet there, or feed it as a series."
        for event in trial.events:
            place = (event.time - trial.times[0]) / (trial.times[1] - trial.times[0])
            if event.condition in known and abs(place - round(place)) > 1e-6:
                known.remove(event.condition)
                source = Source(event.file, event.line)
                _warn(f"`{event.condition}` ({source}) turns at {time_text(event.time)}, inside a step, {remedy}")
        for relation, time in turns_inside_a_step(self._spec):
            _warn(f"`{text(relation)}` ({relation.source}) turns inside the step from {time_text(time)}, {remedy}")
        for relation, *_ in () if self._spec.switches == "smooth" else self._in_goals.values():
            _warn(
                f"The cost or a constraint jumps at `{text(relation)}` ({relation.source}). An optimiser cannot see "
                'past that, so the plan may be far from the best. Choose switches="smooth", or use ac.maximum.'
            )
        for node in self._floors:
            _warn(f"The cost or a constraint jumps with `{text(node)}`, which has no slope to follow. Leave it out.")

    def warn_of_cuts(self, at: OperatingPoint) -> None:
        """Of the choices that lose an effect while all is frozen as it is at this point. Each is told once."""
        spec, layout = self._spec, self._dae.layout
        if spec.switches != "freeze":
            return
        if (pattern := (rows_of(at)[layout.at_held] == 0).tobytes()) in self._checked:
            return
        self._checked.add(pattern)
        found = list(freezing.cuts(spec, self._dae, self.frozen, at))
        if found := [cut for cut in found if cut.choice.name not in self._reported]:
            self._reported.update(cut.choice.name for cut in found)
            switches = list(dict.fromkeys(switch for cut in found for switch in cut.switches))
            whens = list({id(when): when for cut in found for when in cut.whens}.values())
            _warn(
                f'switches="freeze" cuts {freezing.described(spec, found)}. The plan ignores that effect on the '
                f"cost or the constraints, since these are held as they are at {time_text(at.time)}:\n"
                f"{freezing.cited(spec, switches, whens)}\n{freezing.REMEDY}"
            )

    def _refusal(self, jumps: list[Switch], whens: list[When]) -> ModelError:
        spec = self._spec
        if not whens and all(_operation(switch) in INEQUALITIES for switch in jumps):
            smoothing = 'Choose switches="smooth" to round them off.'
        else:
            smoothing = f"Only the inequalities of ac.where can be smoothed. {freezing.REMEDY}"
        if found := list(freezing.cuts(spec, self._dae, {*self.frozen, *self.smoothed}, spec.start)):
            frozen = f"Freezing them is no remedy: it would cut {freezing.described(spec, found)}."
        else:
            frozen = 'Or choose switches="freeze" to keep them as they are at the start.'
        return ModelError(
            f"The cost or the constraints depend on {counted(len(jumps) + len(whens), 'switch')}, which an optimiser "
            f"cannot see past:\n{freezing.cited(spec, jumps, whens)}\n{smoothing} {frozen}"
        )


def _warn(message: str) -> None:
    warnings.warn(message, AcausalWarning, stacklevel=5)


def at_once(dae: Dae) -> Influence:
    """Dependence at one instant, through the switches too."""
    return Influence(dae, over_time=False, also={switch: [switch.live] for switch in dae.layout.switches})


def through_events(spec: OcpSpec, dae: Dae) -> Influence:
    """Dependence over time. What is frozen has no causes."""
    return Influence(dae, also=None if spec.switches == "freeze" else freezing.event_causes(spec, dae))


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
