"""Direct transcription: an optimal control problem as a nonlinear program."""

from __future__ import annotations

import numpy as np

from acausal.control.nlp.arrays import Partition
from acausal.control.nlp.program import NonlinearProgram
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.scaling import Scaling
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.formulation.trials import TrialRun, simulate_guess
from acausal.control.ocp.transcription.collocation import DirectCollocation
from acausal.control.ocp.transcription.constraints import DiscreteConstraint
from acausal.control.ocp.transcription.delays import DiscreteDelay
from acausal.control.ocp.transcription.free_start import add_free_start
from acausal.control.ocp.transcription.given import GivenSymbols
from acausal.control.ocp.transcription.goal_function import GoalFunction
from acausal.control.ocp.transcription.layout import DataLayout, VariableLayout
from acausal.control.ocp.transcription.linear_scheme import LinearScheme
from acausal.control.ocp.transcription.multiple_shooting import MultipleShooting
from acausal.control.ocp.transcription.scheme import Scheme
from acausal.control.ocp.transcription.stages import StageBuilder
from acausal.errors import ModelError
from acausal.language.graph.traversal import symbols_in
from acausal.numerics.instants import time_text
from acausal.results.result import OperatingPoint
from acausal.simulation.system import structure_of


class Transcription:
    """The nonlinear program of a problem, and the parts that it is built from. Its numbers are in a `Workspace`.

    With `linear_at`, the model is replaced by its linearization at that point. `early_rows` are the constraints on the
    states inside the first step.
    """

    def __init__(self, spec: OcpSpec, linear_at: OperatingPoint | None = None) -> None:
        self.spec = spec
        self.first_guess = simulate_guess(spec, spec.start)
        self.scaling = scaling = Scaling(spec, self.first_guess)
        self.dynamics = dynamics = Dynamics(spec, scaling, self.first_guess, is_linear=linear_at is not None)
        dynamics.switches.warn_of_unseen_jumps(self.first_guess)
        dynamics.switches.warn_of_lost_effects(spec.start)
        _check_change_weights(spec, self.first_guess)

        self.constraints = [
            DiscreteConstraint(stated, spec, dynamics, scaling) for stated in dynamics.goals.constraints
        ]
        self.scheme = self._choose_scheme(linear_at)
        self.delays = [DiscreteDelay(delay, spec, dynamics, self.scheme.nodes) for delay in dynamics.delays]
        self.given = GivenSymbols.of(spec, dynamics)
        self.goals = GoalFunction(dynamics, self.given.rate_controls)
        self.variables = VariableLayout(
            spec, dynamics, scaling, self.scheme, self.constraints, self.goals.remembered, self.delays
        )
        self.data = DataLayout(spec.steps, self.given, self.scheme.offset_count, len(self.constraints))

        builder = StageBuilder(spec, dynamics, self.scheme, self.goals, self.variables, self.data, self.delays)
        path, terminal = builder.terms(self.given, self.constraints)
        stages = [builder.stage(path), builder.stage(terminal)]
        self.free_start = add_free_start(spec, dynamics, self.variables)
        if self.free_start is not None:
            stages.append(self.free_start.stage)
        self.program = NonlinearProgram(
            stages, len(self.variables), len(self.data), has_exact_hessian=self.scheme.has_exact_hessian
        )

        path_rows, terminal_rows, *_ = self.program.row_index
        self.inequality_rows = np.append(
            path_rows[:, [not row.equality for row in path.rows]],
            terminal_rows[:, [not row.equality for row in terminal.rows]],
        )
        self.early_rows = path_rows[0, [row.is_early for row in path.rows]]
        self.partition = self._partition()

    def _choose_scheme(self, linear_at: OperatingPoint | None) -> Scheme:
        spec = self.spec
        dynamics = self.dynamics
        in_weights = set(symbols_in(*(change.weight for change in dynamics.goals.changes)))
        weights_need_start = not in_weights.isdisjoint(dynamics.outputs)
        with_start = weights_need_start or any(constraint.holds_at_start for constraint in self.constraints)
        with_start = with_start or bool(dynamics.delays)
        if linear_at is not None:
            return LinearScheme(dynamics, linear_at, spec.period, spec.degree, with_start=with_start)
        if spec.method == "shooting":
            needs_trapezoid = any(constraint.is_integrated for constraint in self.constraints)
            return MultipleShooting(dynamics, with_start=with_start or needs_trapezoid)
        return DirectCollocation(dynamics, spec.degree, with_start=with_start)

    def _partition(self) -> Partition:
        variables = self.variables
        path_rows, _, *start_rows = self.program.row_index
        in_steps = np.hstack(
            [
                *variables.inner_states,
                *variables.algebraics,
                variables.algebraics_after_end,
                variables.states[1:],
                variables.memory[1:],
                *(table[-self.spec.steps :] for table in variables.sources),
            ]
        )
        steps, per_step = in_steps.shape
        in_start = [] if self.free_start is None else [variables.states[0], self.free_start.algebraics]
        equations = np.concatenate([rows.ravel() for rows in (*start_rows, path_rows[:, :per_step])])
        return Partition(
            dependent=np.concatenate([*in_start, in_steps.ravel()]),
            equations=equations,
            constraints=np.setdiff1d(np.arange(self.program.row_count), equations),
            steps=steps,
            dependent_per_step=per_step,
            moves=np.unique(variables.controls),
            sequences=[*(np.unique(column) for column in variables.controls.T), *variables.parameters[:, None]],
            slacks=variables.all_slacks,
            initial_memory=variables.memory[0],
        )


def _check_change_weights(spec: OcpSpec, guess: TrialRun) -> None:
    for expression, weight in spec.goals.changes:
        weights = guess.values(weight)[:-1]
        if (weights < 0).any():
            first = np.argmax(weights < 0)
            raise ModelError(
                f"The weight of {structure_of(spec.system).flat.text(expression)} is {weights[first]:g} at "
                f"{time_text(guess.times[first])}. A weight must not be negative."
            )
