"""The interior-point solver IPOPT (Wächter and Biegler, 2006), with a cold or a warm start."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from acausal.control.monitor import Monitor
from acausal.control.nlp.arrays import SOLVED, NlpArrays, evaluate_or_nan
from acausal.control.nlp.program import NonlinearProgram
from acausal.numerics.kernel import Kernel

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",  # no banner
    # A simulation meets the equations already, so the first barrier is kept low and the guess is not pushed far.
    "mu_init": 1e-2,
    "bound_push": 1e-3,
    "mumps_pivot_order": 0,  # approximate minimum degree
    # A law often has a corner at its input's bound, as a shut valve has. A step past it would lose the derivative.
    "bound_relax_factor": 0.0,
}
_LOG_LEVEL = 5  # a line for each iteration
_QUASI_NEWTON = {"hessian_approximation": "limited-memory", "limited_memory_max_history": 30}
# A warm start is near the optimum, so it begins with a small barrier and is hardly pushed off its bounds.
_WARM_START = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "warm_start_bound_push": 1e-7,
    "warm_start_bound_frac": 1e-7,
    "warm_start_slack_bound_push": 1e-7,
    "warm_start_slack_bound_frac": 1e-7,
    "warm_start_mult_bound_push": 1e-7,
}


class _IterationCallback(ca.Callback):  # type: ignore[misc]
    """Tells the monitor of each iteration, and stops IPOPT at the deadline. It asks for none of the iterate."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self._monitor = monitor
        self.construct("iteration", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[float]:
        self._monitor.iteration()
        return [float(self._monitor.seconds_left <= 0)]


class Ipopt:
    """IPOPT, bound to the arrays of one program. A `warm_start` begins from their multipliers too."""

    def __init__(
        self,
        program: NonlinearProgram,
        arrays: NlpArrays,
        monitor: Monitor | None = None,
        *,
        warm_start: bool = False,
        max_iterations: int = 3000,
    ) -> None:
        self._monitor = monitor = monitor or Monitor()
        ipopt: dict[str, Any] = {**_OPTIONS, "tol": program.tolerance, "max_iter": max_iterations}
        options = {
            "grad_f": program.function("gradient", [program.cost, program.gradient]),
            "jac_g": program.function("jacobian", [program.constraints, program.jacobian]),
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "ipopt": ipopt,
        }
        if program.has_exact_hessian:
            options["hess_lag"] = program.hessian
        else:
            ipopt.update(_QUASI_NEWTON)
        if warm_start:
            ipopt.update(_WARM_START)
        if monitor.logs:
            ipopt["print_level"] = _LOG_LEVEL
        if monitor.is_needed:
            options["iteration_callback"] = self._callback = _IterationCallback(monitor)
        self._arrays = arrays
        self._kernel = Kernel(ca.nlpsol("program", "ipopt", program.problem, options), *arrays)

    def solve(self) -> str:
        """Improve the iterate in place, and return the status. Raises OutOfTime at the deadline."""
        self._monitor.check()
        values, _, _, multipliers, row_multipliers, _ = evaluate_or_nan(self._kernel)
        stats = self._kernel.stats()
        if np.isfinite(values).all():
            self._arrays.values[:] = values
            self._arrays.multipliers[:] = multipliers
            self._arrays.row_multipliers[:] = row_multipliers
        if not stats["success"]:
            self._monitor.check()
        return SOLVED if stats["success"] else str(stats["return_status"])
