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
from acausal.numerics.rosenbrock.coefficients import WORST
from acausal.simulation.solvers.step_control import StepFunctions
from acausal.simulation.solvers.window import MOST_STEPS, SAMPLES, Window

_BOLD_STEP = 1e-3  # of a sample: the longest that IDAS would begin with by itself
_SIZEABLE, _LARGE = 100, 1000  # states
_TIGHT, _LOOSE = 1e-8, 1e-4  # rtol
_ROS23_AS_ASKED = 1e-3  # the rtol at which it is about as accurate as IDAS
_LEAST_RTOL = 1e-13  # to which a tolerance is tightened
_SHARES = {"cvodes": 0.25, "rosenbrock": 0.1}  # of the tolerances, at which these are about as accurate as IDAS
_MOST_FACTORISING = 3  # evaluations' worth; IDAS can keep its factors for many steps, and a Rosenbrock method cannot


class Solvers:
    """Those of one DAE, each built when it is first wanted."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self._integrators: dict[tuple[Any, ...], dict[tuple[int, bool], Any]] = {}

    def chosen(self, options: Options) -> Options:
        """The solver that runs, with the tolerances that it needs."""
        chosen = self._automatic(options) if options.solver == "auto" else options
        if chosen.solver != "ros23":
            return chosen
        # The errors of its many steps add up to the tolerance to the power 2/3 (Hairer and Wanner, IV.8, for RADAU5).
        share = max(math.sqrt(options.rtol / _ROS23_AS_ASKED), _LEAST_RTOL / options.rtol)
        return replace(chosen, rtol=min(chosen.rtol, share * options.rtol), atol=min(chosen.atol, share * options.atol))

    def _automatic(self, options: Options) -> Options:
        """What "auto" stands for. IDAS pays for each restart, and in C, our own steps are cheaper than its."""
        states, rtol, idas = len(self.window.order), options.rtol, replace(options, solver="idas")
        if self.window.problem["z"].numel() or states < _SIZEABLE or rtol < _TIGHT:
            return idas
        if states >= _LARGE and rtol >= _LOOSE:
            return replace(options, solver="ros23")
        if not (library() and self.steps.plan and self.steps.plan.factorising <= _MOST_FACTORISING):
            return idas
        if rtol < _LOOSE:
            return replace(options, solver="rodas4")
        # It takes a tenth of the tolerances to be as accurate as IDAS, and here, more steps cost little.
        return replace(options, solver="ros23", rtol=rtol / 10, atol=options.atol / 10)

    def limits_step(self, options: Options) -> bool:
        """To one sample."""
        return options.max_step is not None or self.window.needs_short_steps

    @cached_property
    def steps(self) -> StepFunctions:
        return StepFunctions(self.window)

    @cached_property
    def _function(self) -> Any:
        return self._with_controls(0)

    @cached_property
    def _sampled_function(self) -> Any:
        """CasADi's Rosenbrock method does not check its interpolant. A control makes it end a step at each sample."""
        return self._with_controls(1)

    def _with_controls(self, count: int) -> Any:
        problem = {**self.window.problem, "u": ca.SX.sym("unused", count), "zero": ca.SX(0, 1)}
        return ca.Function("dae", problem, ca.dyn_in(), ca.dyn_out())

    def integrator(self, options: Options, samples: int, *, bold: bool) -> Any:
        """One of CasADi's. Those with the usual samples are kept, and the latest other. They share their Jacobian.

        IDAS's own first step is as small as its tolerance, and it factorises at each doubling. A `bold` one skips most.
        """
        limits_step = self.limits_step(options)
        alike = self._integrators.setdefault((options.solver, options.rtol, options.atol, limits_step), {})
        kept, key = alike.copy(), (samples, bold)
        if key not in kept:
            tuning: dict[str, Any] = {"step0": _BOLD_STEP} if bold else {}
            tuning["cache"] = next(iter(kept.values())).cache() if kept else {}
            function = self._sampled_function if options.solver == "rosenbrock" else self._function
            states = self.window.problem["x"].numel()
            kept[key] = window_integrator(function, options, states, samples, limits_step=limits_step, **tuning)
            for other in (other for other in kept if other[0] not in (SAMPLES, samples)):
                alike.pop(other, None)
            alike[key] = kept[key]
        return kept[key]


def window_integrator(
    problem: Any, options: Options, states: int, samples: int, *, limits_step: bool, **tuning: Any
) -> Any:
    """One of CasADi's integrators for a `ScaledDae`, with an output at each of the scaled times 1 to `samples`.

    They test the mean error of all `states`, so the tolerances are tightened until that cannot hide one of them.
    """
    share = min(1.0, WORST / math.sqrt(states)) * _SHARES.get(options.solver, 1.0)
    share = min(1.0, max(share, _LEAST_RTOL / options.rtol))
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
        "window", options.solver, problem, times, rtol=share * options.rtol, atol=share * options.atol, **tuning
    )
