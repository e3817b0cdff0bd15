"""The part of a model that its goals depend on, free of events."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.influence import Influence
from acausal.analysis.local import Local
from acausal.analysis.terms import following, resolved
from acausal.compiler.dae import jacobian
from acausal.control.optimal.statement import Constraint, Statement
from acausal.control.optimal.switches import Switches, at_once, through_events
from acausal.control.optimal.trials import Sizes
from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.symbols import TIME, Kind, Symbol, derivative_of
from acausal.language.traversal import symbols_in

_PORT_KINDS = (Kind.POTENTIAL, Kind.FLOW, Kind.STREAM)


class StateBound(NamedTuple):
    """sign * state <= sign * level."""

    constraint: Constraint
    state: int
    sign: float
    level: float


class Dynamics:
    """`function` maps (states, torn, given) to (rates, residuals, features).

    `given` are time, inputs, parameters and held values. `features` are the other symbols that the goals name.
    """

    def __init__(self, statement: Statement, sizes: Sizes) -> None:
        settings, structure = statement.start._settings, statement.system._structure
        base = Local(statement.start).dae
        self.followers = following(settings, (choice.symbol for choice in statement.parameters))
        chosen = [*(choice.symbol for choice in (*statement.controls, *statement.parameters)), *self.followers]
        eventful = through_events(statement, base)
        declared = list(_declared_bounds(statement, eventful.ahead(chosen) - set(chosen)))
        everything = statement.goals.with_constraints(declared)
        self.switches = Switches(statement, base, eventful.behind(everything.expressions))
        rewrite = self.switches.rewriter(sizes.between)
        equations = [
            equation.rewritten(rewrite(equation.lhs), rewrite(equation.rhs)) for equation in structure.equations
        ]
        unchanged = all(new is old for new, old in zip(equations, structure.equations, strict=True))
        self.dae = dae = base if unchanged else structure.lowered(base.states, equations, structure.layout.unknowns)

        needed = Influence(dae).behind(everything.rewritten(rewrite).expressions)
        self.states = [state for state in dae.states if state in needed]
        # As plain bounds, those of states keep the solver's trial points, too, where the equations are defined.
        self.state_bounds, others, index = [], [], {state: k for k, state in enumerate(self.states)}
        for bound in declared:
            state, level, sign = (
                (bound.right, bound.left, -1.0) if type(bound.left) is float else (bound.left, bound.right, 1.0)
            )
            if isinstance(state, Symbol) and state in index and isinstance(level, float):
                self.state_bounds.append(StateBound(bound, index[state], sign, level))
            else:
                others.append(bound)
        self.goals = statement.goals.with_constraints(others).rewritten(rewrite)
        self.torn = [symbol for symbol in dae.torn if symbol in needed]
        layout = structure.layout
        needed.update(symbols_in(*self.followers.values()))
        known = [TIME, *layout.inputs, *layout.input_rates, *layout.parameters, *layout.held]
        self.given = [symbol for symbol in known if symbol in needed]
        self.features = [symbol for symbol in symbols_in(*self.goals.expressions) if symbol not in set(self.given)]
        self.in_model = Influence(dae).behind(self.features)
        for control in statement.controls:
            if derivative_of(control.symbol) in self.in_model:
                raise ModelError(
                    f"The model follows the rate of change of {control.name}, which a control that moves in steps "
                    "does not have. Make that rate the input instead, or feed the control through a lag."
                )
        self.size_of = sizes.of
        self.state_sizes, self.torn_sizes = (np.array([sizes.of(s) for s in of]) for of in (self.states, self.torn))
        self.input_index: dict[Symbol, int] = {symbol: k for k, symbol in enumerate(layout.inputs)}
        self._at_once = at_once(dae)
        self.function = self._lowered(Local(statement.start, dae))

    def at_once(self, *expressions: Scalar) -> set[Symbol]:
        """All that these depend on at one instant."""
        return self._at_once.behind(expressions)

    def _lowered(self, local: Local) -> Any:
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


def _declared_bounds(statement: Statement, moved: set[Symbol]) -> Iterator[Constraint]:
    """Of the variables that the choices can move. On a port, a bound only says which way the flow goes."""
    settings, structure = statement.start._settings, statement.system._structure
    for variable in structure.roles.unknowns:
        sign, kept = structure.aliases.resolve(variable)
        if kept not in moved or variable.kind in _PORT_KINDS:
            continue
        for bound, relation, is_upper in ((variable.min, ">=", sign < 0), (variable.max, "<=", sign > 0)):
            if bound is None or (isinstance(bound, float) and not np.isfinite(bound)):
                continue
            shown = (
                structure.flat.text(bound)
                if isinstance(bound, Expr) or not variable.unit
                else variable.unit.shown(bound)
            )
            level = make("mul", sign, resolved(settings, bound))
            sides = (kept, level) if is_upper else (level, kept)
            text = f"{structure.flat.names[variable]} {relation} {shown}"
            yield Constraint(text, f"declared at {variable.declaration.source}", *sides)
