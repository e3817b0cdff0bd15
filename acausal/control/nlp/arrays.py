"""What the solvers of a program share: its numbers, the roles of its variables, and the statuses of a solve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from acausal.control.nlp.program import Indices
from acausal.language.units import Floats
from acausal.numerics.capture_stderr import attempt
from acausal.numerics.kernel import Kernel

# The failures have IPOPT's names, whichever solver reports them.
SOLVED = "solved"
INFEASIBLE = "Infeasible_Problem_Detected"
DIVERGING = "Diverging_Iterates"
NOT_A_NUMBER = "Invalid_Number_Detected"
OUT_OF_ITERATIONS = "Maximum_Iterations_Exceeded"


class NlpArrays(NamedTuple):
    """The iterate, data, bounds and multipliers of a program, in the order of `casadi.nlpsol`'s arguments.

    They are changed in place and never replaced, since the solvers hold their addresses. All but `data` are scaled.
    """

    values: Floats
    data: Floats
    lower: Floats
    upper: Floats
    lower_rows: Floats
    upper_rows: Floats
    multipliers: Floats  # of the bounds on the variables
    row_multipliers: Floats


class Partition(NamedTuple):
    """The roles of a program's variables and rows, for the solvers that eliminate the states.

    Given the moves, the rows `equations` determine the `dependent` variables. Both are in the order of time, which
    keeps their Jacobian banded.
    """

    dependent: Indices
    equations: Indices
    constraints: Indices  # all the other rows
    steps: int
    dependent_per_step: int  # those of a free initial state come first, and are extra
    moves: Indices
    sequences: list[Indices]  # the moves of each control in their order, and each free parameter by itself
    slacks: Indices
    initial_memory: Indices  # the values that the first changes count from. Free if they have no past


def evaluate_or_nan(kernel: Kernel) -> list[Floats]:
    """The kernel's outputs, or NaN where an integrator inside it fails."""
    succeeded, _ = attempt(kernel)
    return kernel.outputs if succeeded else [np.full_like(output, np.nan) for output in kernel.outputs]


def solve_qp(solver: Kernel) -> Floats | None:
    """Run a `casadi.conic` solver. Returns its solution, or None if it found none."""
    solution = evaluate_or_nan(solver)[0]
    return solution if np.isfinite(solution).all() and solver.stats()["success"] else None
