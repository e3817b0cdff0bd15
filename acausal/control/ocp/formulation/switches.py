"""Sort out the switches that the goals depend on, since a gradient-based optimizer cannot see past a jump."""

from __future__ import annotations

import warnings

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import When
from acausal.compiler.modes import Mode
from acausal.control.ocp.formulation import freezing
from acausal.control.ocp.formulation.dependence import Feedthrough, clauses_that_set
from acausal.control.ocp.formulation.goal_jumps import INEQUALITIES, jumps_in_goals, turns_inside_a_step
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.formulation.trials import TrialRun
from acausal.errors import AcausalWarning, ModelError, counted
from acausal.language.expressions import Expr
from acausal.language.graph.traversal import nodes_in, symbols_in
from acausal.language.source import Source
from acausal.language.symbols import TIME, Symbol
from acausal.numerics.instants import time_text
from acausal.results.result import OperatingPoint, rows_of
from acausal.simulation.system import structure_of

_ON_EDGE = 1e-6  # of a step: an event this near to an edge is on it


class Switches:
    """The switches among the `needed` symbols, by how they are treated. Raises a ModelError for any that cannot be.

    `known` ones follow from time and forecasts alone, or only pick a table's segment, and are taken as they stand.
    The others are `smoothed`, or else `frozen`. `goal_jumps` are the discontinuities in the goals themselves.
    """

    def __init__(self, spec: OcpSpec, dae: Dae, needed: set[Symbol]) -> None:
        self._spec = spec
        self._dae = dae
        self._needed = needed
        self._feedthrough = feedthrough = Feedthrough(spec, dae)
        variables: list[Symbol] = [*dae.states, *spec.control_symbols, *spec.parameter_symbols]
        variables += (delay.level for delay in dae.layout.delays)
        if spec.has_free_end:
            variables.append(TIME)

        unknown = feedthrough.effects_of(*variables, *dae.layout.discretes)
        relevant = [switch for switch in _switches_in_equations(spec, dae) if switch in needed]
        self.known = {switch for switch in relevant if switch not in unknown or _is_taken_as_it_stands(switch)}
        jumps = [switch for switch in relevant if switch not in self.known]
        self.smoothed = [switch for switch in jumps if spec.switches == "smooth" and _is_inequality(switch)]
        self.frozen = set(jumps) - set(self.smoothed)
        whens = clauses_that_set(spec, needed)
        if spec.switches != "freeze" and (self.frozen or whens):
            raise self._refusal([switch for switch in jumps if switch in self.frozen], whens)

        varying = feedthrough.effects_of(*variables)
        self.goal_jumps = jumps_in_goals(spec, varying)
        floors = (node for node in nodes_in(*spec.goals.expressions) if node.op == "floor")
        self._floors = [node for node in floors if not (varying - {TIME}).isdisjoint(symbols_in(node))]
        self._checked_patterns: set[bytes] = set()
        self._reported_decisions: set[str] = set()

    def refuse_changes_of_states(self, mode: Mode, guess: TrialRun) -> None:
        """An optimum has one set of states, so an ideal switch must be frozen. Smoothing gives it a leak instead."""
        if not mode.may_change:
            return
        spec = self._spec
        modes = [mode] if spec.switches == "smooth" else [mode, *guess.modes()]
        if spec.switches == "freeze" and all(other.structure is mode.structure for other in modes):
            return
        gates = [gate for other in modes for gate in other.structure.variation.assumed]
        causes = self._feedthrough.causes_of(*gates)
        moving = self.known if spec.switches == "freeze" else self._needed
        switches = [switch for switch in self._dae.layout.switches if switch in causes and switch in moving]
        changes = any(other.structure is not mode.structure for other in modes)
        inputs = [
            symbol for symbol in self._dae.layout.inputs if changes and symbol in causes and symbol in self._needed
        ]
        if switches or inputs:
            cited = freezing.cite(spec, switches, []) or f"  {structure_of(spec.system).flat.text(inputs[0])}"
            raise ModelError(
                "An ideal switch changes which variables are states, and an optimizer cannot follow that:\n"
                f"{cited}\nGive it a small resistance and a small leak."
            )

    def warn_of_unseen_jumps(self, guess: TrialRun) -> None:
        """Warn of each switch in time that turns inside a step, and of each jump that is left in the goals."""
        text = structure_of(self._spec.system).flat.text
        unreported = {switch.text for switch in self.known if not _is_taken_as_it_stands(switch)}
        remedy = "where the optimizer may blur or miss it. Let the steps meet there, or feed it as a series."
        for event in guess.events:
            steps = (event.time - guess.times[0]) / (guess.times[1] - guess.times[0])
            if event.condition in unreported and abs(steps - round(steps)) > _ON_EDGE:
                unreported.remove(event.condition)
                source = Source(event.file, event.line)
                _warn(f"`{event.condition}` ({source}) turns at {time_text(event.time)}, inside a step, {remedy}")
        for relation, time in turns_inside_a_step(self._spec):
            _warn(f"`{text(relation)}` ({relation.source}) turns inside the step from {time_text(time)}, {remedy}")
        if self._spec.switches != "smooth":
            for relation, *_ in self.goal_jumps.values():
                _warn(
                    f"The cost or a constraint jumps at `{text(relation)}` ({relation.source}). An optimizer cannot "
                    'see past that, so the plan may be far from the best. Choose switches="smooth", or use ac.maximum.'
                )
        for node in self._floors:
            _warn(f"The cost or a constraint jumps with `{text(node)}`, which has no slope to follow. Leave it out.")

    def warn_of_lost_effects(self, at: OperatingPoint) -> None:
        """Warn of each decision that loses an effect while the events are frozen as at this point, but only once."""
        spec = self._spec
        if spec.switches != "freeze":
            return
        pattern = (rows_of(at)[self._dae.layout.at_held] == 0).tobytes()
        if pattern in self._checked_patterns:
            return
        self._checked_patterns.add(pattern)
        effects = freezing.lost_effects(spec, self._dae, self.frozen, at)
        new = [lost for lost in effects if lost.decision.name not in self._reported_decisions]
        if not new:
            return
        self._reported_decisions.update(lost.decision.name for lost in new)
        switches = list(dict.fromkeys(switch for lost in new for switch in lost.switches))
        whens = list({id(when): when for lost in new for when in lost.whens}.values())
        _warn(
            f'switches="freeze" cuts {freezing.describe(spec, new)}. The plan ignores that effect on the '
            f"cost or the constraints, since these are held as they are at {time_text(at.time)}:\n"
            f"{freezing.cite(spec, switches, whens)}\n{freezing.REMEDY}"
        )

    def _refusal(self, jumps: list[Switch], whens: list[When]) -> ModelError:
        spec = self._spec
        if not whens and all(map(_is_inequality, jumps)):
            on_smoothing = 'Choose switches="smooth" to round them off.'
        else:
            on_smoothing = f"Only the inequalities of ac.where can be smoothed. {freezing.REMEDY}"
        lost = list(freezing.lost_effects(spec, self._dae, {*self.frozen, *self.smoothed}, spec.start))
        if lost:
            on_freezing = f"Freezing them is no remedy: it would cut {freezing.describe(spec, lost)}."
        else:
            on_freezing = 'Or choose switches="freeze" to keep them as they are at the start.'
        can_shoot = not (spec.parameters or spec.has_free_end or self._dae.layout.delays)
        on_shooting = '\nmethod="single-shooting", without switches=, simulates them as they are.' if can_shoot else ""
        return ModelError(
            f"The cost or the constraints depend on {counted(len(jumps) + len(whens), 'switch')}, which an optimizer "
            f"cannot see past:\n{freezing.cite(spec, jumps, whens)}\n{on_smoothing} {on_freezing}{on_shooting}"
        )


def _switches_in_equations(spec: OcpSpec, dae: Dae) -> list[Switch]:
    """Those that an equation holds, also inside another switch. The rest only fire when-clauses."""
    symbols = {symbol for equation in structure_of(spec.system).equations for symbol in equation.symbols}
    for switch in dae.layout.switches:
        if switch.in_equations:
            symbols.update(symbols_in(switch.live))
    return [switch for switch in dae.layout.switches if switch in symbols]


def _operation(switch: Switch) -> str:
    return switch.live.op if isinstance(switch.live, Expr) else ""


def _is_taken_as_it_stands(switch: Switch) -> bool:
    """Whether it picks a table's segment, or the branch of a `sign` or a `minimum`."""
    return switch.is_implied or _operation(switch) == "select"


def _is_inequality(switch: Switch) -> bool:
    return _operation(switch) in INEQUALITIES


def _warn(message: str) -> None:
    warnings.warn(message, AcausalWarning, stacklevel=5)  # the user's call of `solve` or `step`
