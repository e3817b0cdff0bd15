"""The one place that builds a CasADi integrator: IDAS, CVODES or CasADi's Rosenbrock method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca


def casadi_integrator(
    name: str, solver: str, problem: Any, times: Sequence[float], *, rtol: float, atol: float, **tuning: Any
) -> Any:
    """An integrator of `problem` from 0, with outputs at `times`. `tuning` holds further options of CasADi's."""
    settings: dict[str, Any] = {
        "reltol": rtol,
        "abstol": atol,
        "show_eval_warnings": False,
        "ad_weight": 0.0,  # forward mode, since reverse mode lets the NaN of a branch that is not taken leak out
    }
    if solver != "rosenbrock":
        settings["disable_internal_warnings"] = True
        # CasADi's QR gives NaN for entries whose squares underflow, as they do ahead of a wetting front.
        settings["linear_solver"] = "csparse"
    if solver == "idas":
        settings["first_time"] = 1e-6  # with the default, IDACalcIC fails on stiff or dry starts
    return ca.integrator(name, solver, problem, 0.0, list(times), settings | tuning)
