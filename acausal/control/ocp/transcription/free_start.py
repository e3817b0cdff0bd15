"""A start that follows the free parameters, as a tank's volume follows its area."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.influence import Influence
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import resolved
from acausal.control.nlp.program import Indices, Part
from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.spec import OcpSpec
from acausal.control.ocp.transcription.layout import Vector, View
from acausal.language.expressions import Scalar
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import settings_of
from acausal.simulation.initialization.consistent_start import solve_start
from acausal.simulation.inputs import Inputs


class FreeStart(NamedTuple):
    """The equations of the start, the places of the unknowns that they add, and a guess for those."""

    part: Part
    torn: Indices
    guess: Floats


def free_start(spec: OcpSpec, dynamics: Dynamics, variables: Vector, first: Indices, free: Indices) -> FreeStart | None:
    """None if the start does not move."""
    if not (spec.parameters and spec.initialises):
        return None
    settings, chosen = settings_of(spec.start), [choice.symbol for choice in spec.parameters]
    dae = solve_start(settings, Inputs(settings, 0.0), 0.0)[1]
    start_values = settings.structure.starts.start_values
    kept: dict[Symbol, list[Scalar]] = {
        s: [resolved(settings, start_values[s].value)] for s in dae.states if s in start_values
    }
    if Influence(dae, over_time=False, also=kept).causes_of(dynamics.states).isdisjoint([*chosen, *dynamics.followers]):
        return None
    local, graph = PointEvaluator(spec.start, dae), dae.graph
    guess = local.point[dae.at_z].copy()
    torn = variables.table(len(guess), sizes=np.abs(guess) + local.nominal[len(dae.states) :])
    view = View(variables, ca.SX, 1, first, free, torn)
    states, parameters, z = view.parts
    outputs = [dae.alg, graph.vector(dynamics.states)]
    outputs = ca.substitute(outputs, [graph.vector(kept)], [graph.vector(value for (value,) in kept.values())])
    outputs = ca.substitute(outputs, [graph.vector(dynamics.followers)], [graph.vector(dynamics.followers.values())])
    outputs = ca.substitute(outputs, [graph.vector(chosen), dae.z], [parameters, z])
    residuals, started = ca.substitute(outputs, [dae.point, dae.held, dae.p], list(map(ca.SX, local.arguments)))
    rows = ca.vertcat(residuals, (started - states) / dynamics.state_sizes)
    part = Part(view.symbols, ca.SX(0, 1), ca.SX(0), rows, view.index, np.zeros((1, 0), dtype=np.int64))
    return FreeStart(part, torn, guess)
