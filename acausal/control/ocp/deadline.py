"""The best plan of a transcribed problem, when its deadline has passed."""

from __future__ import annotations

import numpy as np

from acausal.control.ocp.infeasibility import infeasibility
from acausal.control.ocp.initial_guess import guess_slacks
from acausal.control.ocp.optimizer import Optimizer, SolveResult


def best_so_far(optimizer: Optimizer) -> SolveResult:
    """The best of the solve's `candidates`, and of the iterate at which it was stopped.

    An iterate need not meet the model's equations. So they are solved for its moves first, and it is charged for the
    constraints that it then violates.
    """
    workspace = optimizer.workspace
    values = workspace.arrays.values
    model = optimizer.solvers.model
    dependent = model.partition.dependent
    first_guess = optimizer.candidates[0][dependent]
    results = []
    for candidate in {each.tobytes(): each for each in (*optimizer.candidates, values.copy())}.values():
        workspace.relax(constraints=False, state_bounds=False)
        values[:] = np.clip(candidate, workspace.arrays.lower, workspace.arrays.upper)
        workspace.relax(constraints=True, state_bounds=True)
        with np.errstate(all="ignore"):
            if any(model.solve(guess, np.zeros(len(guess))) for guess in (candidate[dependent], first_guess)):
                values[model.partition.slacks] = 0.0
                guess_slacks(workspace)
                results.append(optimizer.result(infeasibility(workspace), relaxation=1))
    workspace.relax(constraints=False, state_bounds=False)
    results = [result for result in results if np.isfinite(optimizer.merit(result))]
    if not results:
        return optimizer.failure("the time limit passed before there was a plan that meets the model's equations.")
    best = min(results, key=optimizer.merit)
    values[:] = best.values
    return best
