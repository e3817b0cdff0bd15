"""Solve a transcribed problem, and when that fails, find out why."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.control.nlp.holding import Holding
from acausal.control.nlp.ipopt import INFEASIBLE, SOLVED, Arrays, Ipopt
from acausal.control.nlp.model_rows import ModelRows
from acausal.control.nlp.reduced_slsqp import ReducedSlsqp
from acausal.control.nlp.sqp_step import QuadraticStep
from acausal.control.nlp.warm_start_sqp import WarmStartSqp
from acausal.control.ocp.spec import Constraint
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.control.ocp.transcription.workspace import Workspace
from acausal.errors import InfeasibleError, OptimizationError
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.numerics.kernel import Kernel

_BROKEN = 1e-6  # of a constraint's range
_MOST_NAMED, _MOST_WARM_ITERATIONS = 8, 50
_REMEDIES = (
    "Steps that are long for the model can cause that: use more, or degree=1, which never overshoots. So can corners, "
    "as abs, maximum and minimum have: round them with ac.smooth. A better first guess for the controls, in "
    "inputs={...}, may also help."
)
_CAUSES = {
    "Diverging_Iterates": "the cost has no least value. Bound the controls and the free parameters.",
    "Invalid_Number_Detected": (
        "the cost, a constraint or a slope of the model is not a number at the first guess. Look for a root, a "
        "logarithm or a division at zero, and give a first guess for the controls in inputs={...}."
    ),
    "Maximum_Iterations_Exceeded": f"the solver ran out of iterations. {_REMEDIES}",
}


class Outcome(NamedTuple):
    """With an InfeasibleError, `values` break the constraints as little as can be. With another there are none."""

    values: Floats
    data: Floats
    error: OptimizationError | None
    stage: int  # how far the optimiser had to let go of them: 0 without an InfeasibleError


class Optimizer:
    def __init__(self, transcription: Transcription, most_iterations: int = 400) -> None:
        self.transcription, self.workspace = transcription, (w := Workspace(transcription))
        self._arrays = Arrays(
            w.values, w.data, w.lower, w.upper, w.lower_rows, w.upper_rows, w.multipliers, w.row_multipliers
        )
        self._most_iterations, self.met_corner = most_iterations, False
        has_hard = any(not limit.constraint.soft for limit in transcription.limits)
        has_ranges = bool(transcription.dynamics.state_bounds)
        # Whether each stage lets go of the hard constraints, and of the states' declared ranges.
        self._stages = [(False, False), *[(True, False)] * has_hard, *[(True, True)] * has_ranges]
        self._cost = transcription.program.function("cost", [transcription.program.cost])

    @cached_property
    def cold(self) -> Ipopt:
        return self._ipopt(warm=False)

    @cached_property
    def warm(self) -> Ipopt:
        return self._ipopt(warm=True)

    @cached_property
    def quadratic(self) -> QuadraticStep:
        return QuadraticStep(self.transcription, self._arrays)

    @cached_property
    def refinement(self) -> WarmStartSqp:
        return WarmStartSqp(self.transcription, self._arrays)

    @cached_property
    def descent(self) -> ReducedSlsqp:
        return ReducedSlsqp(self._model_rows, self._arrays)

    @cached_property
    def holding(self) -> Holding:
        return Holding(self.transcription, self._arrays, self._model_rows)

    @cached_property
    def _model_rows(self) -> ModelRows:
        return ModelRows(self.transcription, self._arrays)

    def hold_needless_moves(self) -> None:
        self.holding(self.workspace.present_choices)

    def outcome(self, error: OptimizationError | None = None, stage: int = 0) -> Outcome:
        return Outcome(self.workspace.values.copy(), self.workspace.data.copy(), error, stage if error else 0)

    def solve(self, *, elastic: bool = True, likely: int = 0) -> Outcome:
        """From the guess in the workspace. If that fails, the constraints are let go, to see which must give way.

        IPOPT is slow to find that they cannot hold, so a stage that is `likely` to be needed is tried first.
        """
        guess = self.workspace.values.copy()
        try:
            if 0 < likely < len(self._stages) and (outcome := self._short_cut(guess, likely)) is not None:
                return outcome
            if (verdict := self._attempt(guess, 0)) == SOLVED:
                return self.outcome()
            for stage in range(1, len(self._stages)) if elastic and verdict != "Diverging_Iterates" else ():
                if self._attempt(guess, stage) == SOLVED:
                    return self.outcome(self._infeasibility(), stage)
        finally:
            self._loosen(0)
        cause = _CAUSES.get(verdict, f"the solver could not meet the model's equations ({verdict}). {_REMEDIES}")
        return self.outcome(OptimizationError(f"No optimum was found: {cause}"))

    def cost(self, outcome: Outcome) -> float:
        """As the user has put it, without the prices that keep constraints."""
        t, data = self.transcription, outcome.data.copy()
        data[t.weight], data[t.prices] = 1.0, 0.0
        return self.merit(outcome.values, data)

    def merit(self, values: Floats, data: Floats) -> float:
        return float(Kernel(self._cost, values, data)()[0][0])

    def _short_cut(self, guess: Floats, stage: int) -> Outcome | None:
        """It counts only if the stage before, linearised at its result, cannot hold. Else a price was too low."""
        if self._attempt(guess, stage) != SOLVED or (error := self._infeasibility()) is None:
            return None
        outcome = self.outcome(error, stage)
        self._loosen(stage - 1)
        return outcome if self.quadratic() == INFEASIBLE else None

    def _loosen(self, stage: int) -> None:
        constraints, declared = self._stages[stage]
        self.workspace.loosen(constraints=constraints, declared=declared)

    def _attempt(self, guess: Floats, stage: int) -> str:
        values = self.workspace.values
        values[:] = guess
        self._loosen(stage)
        if stage:
            self.workspace.take_up_slack()
        if (verdict := self.cold()) not in (SOLVED, "Diverging_Iterates", INFEASIBLE):
            self.met_corner = True
            verdict = SOLVED if self.descent(guess, values.copy()) else verdict
        if verdict == SOLVED:
            self.hold_needless_moves()
        return verdict

    def _ipopt(self, *, warm: bool) -> Ipopt:
        t = self.transcription
        return Ipopt(
            t.program,
            self._arrays,
            curvature=t.scheme.has_curvature,
            warm=warm,
            max_iter=_MOST_WARM_ITERATIONS if warm else self._most_iterations,
        )

    def _infeasibility(self) -> InfeasibleError | None:
        t, workspace = self.transcription, self.workspace
        edges, broken = workspace.edges(workspace.values), list[tuple[Constraint, Floats, float]]()
        for limit, places in zip(t.limits, t.slacks, strict=True):
            if not limit.constraint.soft:
                broken.append((limit.constraint, workspace.values[places].sum(axis=1), limit.size))
        for bound, state, sign, level in t.dynamics.state_bounds:
            k = t.dynamics.state_index[state]
            beyond = np.max(
                [sign * (workspace.si(places[:, k]) - level) for places in (t.states[1:], *t.inner)], axis=0
            )
            broken.append((bound, beyond / t.dynamics.state_sizes[k], t.dynamics.state_sizes[k]))
        if not (broken := [entry for entry in broken if entry[1].max() > _BROKEN]):
            return None
        lines = [
            FlatModel.cite(
                constraint.text,
                f"{constraint.place}: first missed by {time_text(edges[np.argmax(shares > _BROKEN) - len(shares)])}, "
                f"and by up to {shares.max() * size:.4g} {constraint.unit}".rstrip(),
            )
            for constraint, shares, size in broken[:_MOST_NAMED]
        ]
        error = InfeasibleError(
            "No moves were found that keep all the constraints. At best, these give way:\n" + "\n".join(lines) + "\n"
            "Widen them or the bounds of the controls, or pass soft=True to subject_to."
        )
        error.constraints = tuple(constraint.text for constraint, _, _ in broken)
        return error
