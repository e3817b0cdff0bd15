"""The error that names the hard constraints that a plan violates."""

from __future__ import annotations

from typing import NamedTuple

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.control.ocp.formulation.spec import Constraint
from acausal.errors import InfeasibleError
from acausal.numerics.instants import time_text

_MAX_CITED = 8


class Violation(NamedTuple):
    """The end of the first step in which a constraint is violated, and its largest violation in SI."""

    constraint: Constraint
    time: float
    amount: float


def infeasibility_error(violations: list[Violation]) -> InfeasibleError | None:
    if not violations:
        return None
    lines = "\n".join(map(_cite, violations[:_MAX_CITED]))
    error = InfeasibleError(
        f"No moves were found that keep all the constraints. At best, these give way:\n{lines}\n"
        "Widen them or the bounds of the controls, or pass soft=True to subject_to."
    )
    error.constraints = tuple(violation.constraint.text for violation in violations)
    return error


def _cite(violation: Violation) -> str:
    constraint, time, amount = violation
    largest = f"{amount:.4g} {constraint.unit}".rstrip()
    return FlatModel.cite(
        constraint.text, f"{constraint.source}: first missed by {time_text(time)}, and by up to {largest}"
    )
