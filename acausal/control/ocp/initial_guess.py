"""Put a guess into the workspace for a cold start, and scale the cost there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from acausal.control.nlp.arrays import evaluate_or_nan
from acausal.control.nlp.submatrix import ALL, Submatrix
from acausal.control.ocp.formulation.trials import TrialRun
from acausal.control.ocp.transcription.workspace import Workspace
from acausal.language.expressions import Scalar
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_SCATTER = 0.02  # of each variable's scale
_SLACK_DISCOUNT = 1e-4  # so that a user's high penalty on a slack does not make the rest of the cost faint


def guess_from(workspace: Workspace, trial: TrialRun) -> None:
    """Take the variables from a trial run, linearly between its rows, and clear the multipliers."""
    transcription = workspace.transcription
    spec = transcription.spec
    variables = transcription.variables
    nodes = transcription.scheme.nodes

    def at_edges(expressions: Sequence[Scalar]) -> Floats:
        return np.array([trial.values(item) for item in expressions]).reshape(len(expressions), spec.steps + 1).T

    states = at_edges(transcription.dynamics.states)
    algebraics = at_edges(transcription.dynamics.algebraics if transcription.scheme.has_algebraics else [])
    guess = np.zeros(len(variables))
    guess[variables.states] = states
    guess[variables.memory] = at_edges(transcription.goals.remembered)
    inner_nodes = [node for node in nodes if node.has_states]
    for places, node in zip(variables.inner_states, inner_nodes, strict=True):
        guess[places] = states[:-1] + node.place * np.diff(states, axis=0)
    for places, node in zip(variables.algebraics, nodes, strict=True):
        guess[places] = algebraics[:-1] + node.place * np.diff(algebraics, axis=0)
    if variables.algebraics_after_end.size:
        guess[variables.algebraics_after_end] = algebraics[1:]
    for delay, table in zip(transcription.delays, variables.sources, strict=True):
        source = at_edges([delay.source])
        guess[table[-spec.steps :]] = source[:-1] + np.diff(source, axis=0) * [node.place for node in nodes]
    guess[variables.controls] = at_edges(spec.control_symbols)[:-1]
    guess[variables.parameters] = at_edges(spec.parameter_symbols)[0]
    guess[variables.horizon] = spec.guessed_horizon
    if transcription.free_start is not None:
        guess[transcription.free_start.algebraics] = transcription.free_start.guess

    arrays = workspace.arrays
    arrays.values[:] = np.clip(guess / variables.scales, arrays.lower, arrays.upper)
    arrays.multipliers[:] = 0.0
    arrays.row_multipliers[:] = 0.0


def guess_slacks(workspace: Workspace) -> None:
    """Raise each slack by the guess's violation of its constraint, which spares IPOPT up to half its iterations."""
    program = workspace.transcription.program
    slacks = workspace.transcription.variables.all_slacks
    arrays = workspace.arrays
    if not len(slacks):
        return
    function = program.function("rows", [program.constraints, program.jacobian])
    rows, jacobian = evaluate_or_nan(Kernel(function, arrays.values, arrays.data))
    slack_jacobian = Submatrix(program.jacobian.sparsity(), ALL, slacks).fill(jacobian)
    violations = (-slack_jacobian * rows[:, None]).max(axis=0).toarray().ravel()
    arrays.values[slacks] += np.fmax(violations, 0)


def scale_cost(workspace: Workspace) -> None:
    """Weight the cost so that its largest derivative is about 1 near the guess. At the guess it may be flat."""
    transcription = workspace.transcription
    program = transcription.program
    arrays = workspace.arrays
    data = users_cost_data(workspace, arrays.data)
    nearby = arrays.values + _SCATTER * np.random.default_rng(0).standard_normal(len(arrays.values))
    (gradient,) = evaluate_or_nan(Kernel(program.function("gradient", [program.gradient]), nearby, data))
    magnitudes = np.abs(gradient)
    magnitudes[transcription.variables.all_slacks] *= _SLACK_DISCOUNT
    largest = magnitudes[np.isfinite(magnitudes)].max(initial=0.0)
    arrays.data[transcription.data.cost_weight] = 1 / (largest or 1.0)


def users_cost_data(workspace: Workspace, data: Floats) -> Floats:
    """A copy of the data with which the program's cost is the user's: unscaled, and without our own penalties."""
    layout = workspace.transcription.data
    data = data.copy()
    data[layout.cost_weight] = 1.0
    data[layout.penalties] = 0.0
    return data
