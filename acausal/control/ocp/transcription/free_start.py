"""An initial state that follows the free parameters, as a tank's volume follows its area."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.influence import Influence
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import resolved
from acausal.control.nlp.program import Indices, Stage
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.transcription.layout import StepView, VariableLayout
from acausal.language.units import Floats
from acausal.results.result import settings_of
from acausal.simulation.initialization.consistent_start import solve_start
from acausal.simulation.inputs import Inputs


class FreeStart(NamedTuple):
    """The initialization problem as a stage, with the places and a guess of the variables it adds."""

    stage: Stage
    algebraics: Indices
    guess: Floats


def add_free_start(spec: OcpSpec, dynamics: Dynamics, variables: VariableLayout) -> FreeStart | None:
    """Add the initialization problem's variables to the layout. None if the initial state is fixed."""
    if not (spec.parameters and spec.initializes):
        return None
    settings = settings_of(spec.start)
    _, dae = solve_start(settings, Inputs(settings, 0.0), 0.0)
    declared = settings.structure.starts.start_values
    start_values = {state: resolved(settings, declared[state].value) for state in dae.states if state in declared}
    dependents = dynamics.dependent_parameters
    influence = Influence(dae, over_time=False, also={state: [value] for state, value in start_values.items()})
    if influence.causes_of(dynamics.states).isdisjoint([*spec.parameter_symbols, *dependents]):
        return None

    evaluator = PointEvaluator(spec.start, dae)
    guess = evaluator.point[dae.at_z].copy()
    algebraics = variables.add(len(guess), scales=np.abs(guess) + evaluator.nominal[len(dae.states) :])
    view = StepView(
        variables, ca.SX, 1, states=variables.states[0], parameters=variables.parameters, algebraics=algebraics
    )
    vector = dae.graph.vector
    outputs = [dae.alg, vector(dynamics.states)]
    outputs = ca.substitute(outputs, [vector(start_values)], [vector(start_values.values())])
    outputs = ca.substitute(outputs, [vector(dependents)], [vector(dependents.values())])
    outputs = ca.substitute(outputs, [vector(spec.parameter_symbols), dae.z], [view["parameters"], view["algebraics"]])
    residuals, states = ca.substitute(outputs, [dae.point, dae.held, dae.p], list(map(ca.SX, evaluator.arguments)))
    stage = Stage(
        variables=view.symbols,
        data=ca.SX(0, 1),
        cost=ca.SX(0),
        rows=ca.vertcat(residuals, (states - view["states"]) / dynamics.state_scales),
        variable_index=view.index,
        data_index=np.zeros((1, 0), dtype=np.int64),
    )
    return FreeStart(stage, algebraics, guess)
