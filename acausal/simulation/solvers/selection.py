"""Choose and build what integrates the windows of a DAE.

The event detection of CasADi's integrators is not used: IDAS's drops events or hangs, depending on the output grid.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca

from acausal.numerics.casadi_integrator import casadi_integrator
from acausal.numerics.native.library import library
from acausal.numerics.options import Options
from acausal.simulation.solvers.step_control import StepFunctions
from acausal.simulation.solvers.window import MOST_STEPS, SAMPLES, Window

# What "auto" goes by.
_MEDIUM_MODEL = 100  # states, from which rodas4 beats IDAS if it runs in C
_LARGE_MODEL = 1000  # states, from which ros23 runs at the tolerances that were asked for
_LOOSE_RTOL = 1e-4  # from which order 2 is quicker than order 4
_TIGHT_RTOL = 1e-8  # under which IDAS's higher order wins
_DEAREST_FACTORIZATION = 3  # evaluations' worth; IDAS keeps its factors for many steps, and a Rosenbrock method cannot
_DEAREST_WITH_RESTARTS = 50  # at each of which IDAS factorizes again and again, as its step grows

# Tolerances are tightened, so that one rtol gives about the accuracy of IDAS with every solver.
_WORST_ERROR = 15  # tolerances, that any one state may have under CasADi's solvers
_TOLERANCE_FACTORS = {"cvodes": 0.25, "rosenbrock": 0.1}
_ROS23_AS_ASKED = 1e-3  # the rtol at which ros23 needs no tightening
_LEAST_RTOL = 1e-13  # to which a tolerance is tightened

_LONG_FIRST_STEP = 1e-3  # of a sample: the longest that IDAS would begin with by itself


class Solvers:
    """The integrators of one DAE, each built when it is first wanted. All runs of a system share them."""

    def __init__(self, window: Window) -> None:
        self.window = window
        # By their options, and then by their number of samples and whether their first step is long.
        self._integrators: dict[tuple[Any, ...], dict[tuple[int, bool], Any]] = {}

    def chosen(self, options: Options, *, restarts_often: bool = False) -> Options:
        """The solver that runs, with the tolerances that it needs. A long series of inputs `restarts_often`."""
        chosen = self._automatic(options, restarts_often) if options.solver == "auto" else options
        if chosen.solver != "ros23":
            return chosen
        # The errors of its many steps add up to the tolerance to the power 2/3 (Hairer and Wanner, IV.8, for RADAU5).
        factor = max(math.sqrt(options.rtol / _ROS23_AS_ASKED), _LEAST_RTOL / options.rtol)
        rtol = min(chosen.rtol, factor * options.rtol)
        atol = min(chosen.atol, factor * options.atol)
        return replace(chosen, rtol=rtol, atol=atol)

    def _automatic(self, options: Options, restarts_often: bool) -> Options:
        """What "auto" stands for. IDAS pays for each restart, and in C, our own steps are cheaper than its."""
        states = len(self.window.order)
        rtol = options.rtol
        is_implicit = self.window.problem["z"].numel() > 0
        if rtol < _TIGHT_RTOL or (is_implicit and not restarts_often):
            return replace(options, solver="idas")
        if rtol >= _LOOSE_RTOL and not is_implicit:  # where IDAS can stall on the corners of laws that are tables
            if states >= _LARGE_MODEL:
                return replace(options, solver="ros23")
            # It takes a tenth of the tolerances to be as accurate as IDAS, and here, more steps cost little.
            return replace(options, solver="ros23", rtol=rtol / 10, atol=options.atol / 10)
        return replace(options, solver="rodas4" if self._rodas4_pays(restarts_often) else "idas")

    def _rodas4_pays(self, restarts_often: bool) -> bool:
        if len(self.window.order) < _MEDIUM_MODEL:
            return False
        native = self.step_functions.native if library() else None
        if native is None:
            return restarts_often and not self.step_functions.kinds.need_pivoting
        return native.relative_cost <= (_DEAREST_WITH_RESTARTS if restarts_often else _DEAREST_FACTORIZATION)

    def limits_step(self, options: Options) -> bool:
        """Whether a step may be no longer than one sample."""
        return options.max_step is not None or self.window.needs_short_steps

    @cached_property
    def step_functions(self) -> StepFunctions:
        return StepFunctions(self.window)

    @cached_property
    def _function(self) -> Any:
        return self._with_controls(0)

    @cached_property
    def _sampled_function(self) -> Any:
        """CasADi's Rosenbrock method does not check its dense output. A control makes it end a step at each sample."""
        return self._with_controls(1)

    def _with_controls(self, count: int) -> Any:
        problem = {**self.window.problem, "u": ca.SX.sym("unused", count), "zero": ca.SX(0, 1)}
        return ca.Function("dae", problem, ca.dyn_in(), ca.dyn_out())

    def integrator(self, options: Options, samples: int, *, long_first_step: bool) -> Any:
        """One of CasADi's. Those with the usual samples are kept, and the latest other. They share their Jacobian.

        IDAS's own first step is as small as its tolerance, and it factorizes at each doubling. A `long_first_step`
        skips most of those.
        """
        limits_step = self.limits_step(options)
        shared = self._integrators.setdefault((options.solver, options.rtol, options.atol, limits_step), {})
        known = shared.copy()  # a run in another thread may change the original
        key = samples, long_first_step
        if key in known:
            return known[key]
        tuning: dict[str, Any] = {"step0": _LONG_FIRST_STEP} if long_first_step else {}
        tuning["cache"] = next(iter(known.values())).cache() if known else {}
        function = self._sampled_function if options.solver == "rosenbrock" else self._function
        states = self.window.problem["x"].numel()
        integrator = window_integrator(function, options, states, samples, limits_step=limits_step, **tuning)
        for other_samples, other_first_step in known:
            if other_samples not in (SAMPLES, samples):
                shared.pop((other_samples, other_first_step), None)
        shared[key] = integrator
        return integrator


def window_integrator(
    problem: Any, options: Options, states: int, samples: int, *, limits_step: bool, **tuning: Any
) -> Any:
    """One of CasADi's integrators for a `ScaledDae`, with an output at each of the scaled times 1 to `samples`.

    They test the mean error of all `states`, so the tolerances are tightened until that cannot hide one of them.
    """
    factor = min(1.0, _WORST_ERROR / math.sqrt(states)) * _TOLERANCE_FACTORS.get(options.solver, 1.0)
    factor = min(1.0, max(factor, _LEAST_RTOL / options.rtol))
    tuning["max_num_steps"] = MOST_STEPS
    tuning["quad_err_con"] = False
    if limits_step:
        tuning["max_step_size"] = 1.0
    if options.solver != "rosenbrock":
        tuning["nonlin_conv_coeff"] = 0.1  # the default, 0.33, leaves noise in torn variables
    if options.solver == "idas":
        # With torn variables in its error test, IDAS can stay at order 1 and fail every other step, which
        # made a transistor amplifier 100 times slower.
        tuning["suppress_algebraic"] = True
    times = [float(k + 1) for k in range(samples)]
    return casadi_integrator(
        "window", options.solver, problem, times, rtol=factor * options.rtol, atol=factor * options.atol, **tuning
    )
