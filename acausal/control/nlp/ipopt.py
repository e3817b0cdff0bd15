"""IPOPT, bound to the arrays of a problem. It improves `values` in place, and gives its verdict."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.control.nlp.program import Program
from acausal.language.units import Floats
from acausal.numerics.capture_stderr import attempt
from acausal.numerics.kernel import Kernel

SOLVED, INFEASIBLE = "solved", "Infeasible_Problem_Detected"
_QUIET = {"print_level": 0, "sb": "yes"}
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    **{
        f"warm_start_{kind}": 1e-7
        for kind in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    },
}


class Arrays(NamedTuple):
    """In the order of nlpsol's arguments."""

    values: Floats
    data: Floats
    lower: Floats
    upper: Floats
    lower_rows: Floats
    upper_rows: Floats
    multipliers: Floats
    row_multipliers: Floats


def tolerance(*, curvature: bool) -> float:
    """On the scaled conditions for an optimum."""
    return 1e-8 if curvature else 1e-6


def evaluated(kernel: Kernel) -> list[Floats]:
    """NaN where an integrator inside it fails."""
    return kernel.outputs if attempt(kernel)[0] else [np.full_like(output, np.nan) for output in kernel.outputs]


def solution_of(qp: Kernel) -> Floats | None:
    values = evaluated(qp)[0]
    return values if np.isfinite(values).all() and qp.stats()["success"] else None


class Ipopt:
    def __init__(
        self, program: Program, arrays: Arrays, *, curvature: bool = True, warm: bool = False, **settings: Any
    ) -> None:
        options: dict[str, Any] = {
            "grad_f": program.function("gradient", [program.cost, program.gradient]),
            "jac_g": program.function("jacobian", [program.constraints, program.jacobian]),
            **({"hess_lag": program.hessian} if curvature else {}),
            **dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p"), False),
            "no_nlp_grad": True,
        }
        # A simulation meets the equations already, so the first barrier is kept low and the guess is not pushed far.
        own: dict[str, Any] = {
            **_QUIET,
            "tol": tolerance(curvature=curvature),
            "mu_init": 1e-2,
            "bound_push": 1e-3,
            "mumps_pivot_order": 0,
        }
        # A law often has a corner at its input's bound, as a shut valve has. A step past it would lose the slope.
        own["bound_relax_factor"] = 0.0
        if not curvature:
            own |= {"hessian_approximation": "limited-memory", "limited_memory_max_history": 30}
        options["ipopt"] = own | settings | (_WARM if warm else {})
        self._arrays, self._kernel = arrays, Kernel(ca.nlpsol("program", "ipopt", program.problem, options), *arrays)

    def __call__(self) -> str:
        values, _, _, multipliers, row_multipliers, _ = evaluated(self._kernel)
        stats, arrays = self._kernel.stats(), self._arrays
        if np.isfinite(values).all():
            arrays.values[:], arrays.multipliers[:], arrays.row_multipliers[:] = values, multipliers, row_multipliers
        return SOLVED if stats["success"] else str(stats["return_status"])
