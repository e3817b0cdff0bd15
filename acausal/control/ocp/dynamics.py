"""The part of a model that its goals depend on, free of events."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from acausal.analysis.influence import Influence
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import dependent_parameters
from acausal.compiler.backend.dae import jacobian
from acausal.control.ocp.declared_bounds import breakable, declared_bounds
from acausal.control.ocp.spec import OcpSpec
from acausal.control.ocp.switches import Switches, at_once, through_events
from acausal.control.ocp.trials import Scaling
from acausal.errors import ModelError
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import TIME, Symbol, derivative_of
from acausal.results.result import settings_of
from acausal.simulation.system import structure_of


class Dynamics:
    """`function` maps (states, torn, given) to (rates, residuals, features).

    `given` are time, inputs, parameters and held values. `features` are the other symbols that the goals name.
    """

    def __init__(self, spec: OcpSpec, sizes: Scaling, *, is_linear: bool) -> None:
        settings, structure = settings_of(spec.start), structure_of(spec.system)
        base = PointEvaluator(spec.start).dae
        self.followers = dependent_parameters(settings, (choice.symbol for choice in spec.parameters))
        chosen = [*(choice.symbol for choice in (*spec.controls, *spec.parameters)), *self.followers]
        eventful = through_events(spec, base)
        bounds, others = declared_bounds(spec, set(base.states), eventful.effects_of(chosen) - set(chosen))
        # As plain bounds, those of states keep the solver's trial points, too, where the equations are defined.
        self.state_bounds = breakable(spec, bounds, sizes)
        goals = spec.goals.with_constraints(others)
        everything = goals.with_constraints([bound.constraint for bound in self.state_bounds])
        self.switches = Switches(spec, base, eventful.causes_of(everything.expressions))
        rewrite = self.switches.rewriter(sizes.between)
        equations = [
            equation.rewritten(rewrite(equation.lhs), rewrite(equation.rhs)) for equation in structure.equations
        ]
        unchanged = all(new is old for new, old in zip(equations, structure.equations, strict=True))
        self.dae = dae = base if unchanged else structure.lowered(base.states, equations, structure.layout.unknowns)

        needed = Influence(dae).causes_of(everything.rewritten(rewrite).expressions)
        self.states = [state for state in dae.states if state in needed]
        self.state_index = {state: k for k, state in enumerate(self.states)}
        if is_linear:  # a linear model keeps no bound by itself
            self.state_bounds = [bound for bound in bounds if bound.state in needed]
        self.goals = goals.rewritten(rewrite)
        self.torn = [symbol for symbol in dae.torn if symbol in needed]
        layout = structure.layout
        needed.update(symbols_in(*self.followers.values()))
        known = [TIME, *layout.inputs, *layout.input_rates, *layout.parameters, *layout.held]
        self.given = [symbol for symbol in known if symbol in needed]
        self.features = [symbol for symbol in symbols_in(*self.goals.expressions) if symbol not in set(self.given)]
        self.in_model = Influence(dae).causes_of(self.features)
        for control in spec.controls:
            if derivative_of(control.symbol) in self.in_model:
                raise ModelError(
                    f"The model follows the rate of change of {control.name}, which a control that moves in steps "
                    "does not have. Make that rate the input instead, or feed the control through a lag."
                )
        self.size_of = sizes.of
        self.state_sizes, self.torn_sizes = (np.array([sizes.of(s) for s in of]) for of in (self.states, self.torn))
        self.input_index: dict[Symbol, int] = {symbol: k for k, symbol in enumerate(layout.inputs)}
        self._at_once = at_once(dae)
        controls = {choice.symbol for choice in spec.controls}
        forecasts = [symbol for symbol in layout.inputs if symbol not in controls]
        self._timed = {TIME, *forecasts, *map(derivative_of, forecasts)}
        self.function = self._lowered(PointEvaluator(spec.start, dae))

    def at_once(self, *expressions: Scalar) -> set[Symbol]:
        """All that these depend on at one instant."""
        return self._at_once.causes_of(expressions)

    def can_jump(self, *expressions: Scalar) -> bool:
        """Whether these follow time or a forecast at once, so that they may differ on the two sides of an edge."""
        return not self._timed.isdisjoint(self.at_once(*expressions))

    def outside(self, states: Any) -> Any:
        """The sum of the squares by which these pass their declared ranges, against their sizes."""
        places = ((self.state_index[bound.state], bound) for bound in self.state_bounds)
        return sum(ca.fmax(b.sign * (states[k] - b.level) / self.state_sizes[k], 0) ** 2 for k, b in places)

    def _lowered(self, local: PointEvaluator) -> Any:
        dae, kept = self.dae, set(self.torn)
        residuals = ca.vcat([ca.SX(0, 1), *(r for r, s in zip(dae.alg.elements(), dae.torn, strict=True) if s in kept)])
        x, z = dae.graph.vector(self.states), dae.graph.vector(self.torn)
        if self.torn:
            slopes = jacobian(residuals, ca.vertcat(x, z)) @ ca.diag(np.append(self.state_sizes, self.torn_sizes))
            heights = np.nan_to_num(local.values(ca.sum2(ca.fabs(slopes))), posinf=0.0)
            residuals /= np.where(heights > 1e-12, heights, 1.0)
        rates = dae.graph.vector(map(derivative_of, self.states))
        outputs = [ca.densify(part) for part in (rates, residuals, dae.graph.vector(self.features))]
        return ca.Function("dynamics", [x, z, dae.graph.vector(self.given)], outputs, {"cse": True})
