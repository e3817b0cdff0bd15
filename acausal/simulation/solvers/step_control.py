"""Rosenbrock steps through a window, for explicit models.

SUNDIALS begins each window at order 1 with a tiny step, and runs on past a crossing to the window's end. A one-step
method keeps its step from window to window, and this one stops at the first sample past a crossing.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import jacobian
from acausal.language.units import Floats
from acausal.numerics.native.tape import Tape
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import METHODS
from acausal.numerics.rosenbrock.native_step import NativeStages, Plan
from acausal.numerics.rosenbrock.step import Stages
from acausal.simulation.solvers.window import MOST_STEPS, SAMPLES, Window

_SHORTEST = 1e-30  # of a sample


class StepFunctions:
    """Of (t, x, p), in the window's scaled time and states."""

    def __init__(self, window: Window) -> None:
        problem = window.problem
        inputs = [problem[name] for name in ("t", "x", "p")]
        outputs = [ca.densify(output) for output in (problem["ode"], window.heights, window.halt)]
        self.rates = ca.Function("rates", inputs, outputs)  # with the margins over their floors
        tape = Tape.of(self.rates, window.tables, slopes=True)
        self.plan = None if tape is None else Plan.of(tape)

    @cached_property
    def slopes(self) -> Any:
        t, x, _ = inputs = self.rates.sx_in()
        matrix = jacobian(ode := self.rates(*inputs)[0], x)
        matrix = ca.project(matrix, matrix.sparsity() + ca.Sparsity.diag(x.numel()))
        return ca.Function("slopes", inputs, [matrix, ca.densify(jacobian(ode, t))])


class Stepper:
    """Calling it integrates from `x0`, and fills the first rows of `x` and `q`. It fails as SUNDIALS does, by code."""

    def __init__(
        self, functions: StepFunctions, x0: Floats, p: Floats, states: int, options: Options, limits_step: bool
    ) -> None:
        self._x0, self._p, self._longest = x0, p, 1.0 if limits_step else SAMPLES
        self._exponent = -1 / METHODS[options.solver].error_order
        self.x, self.q = np.zeros((SAMPLES, len(x0))), np.zeros((SAMPLES, functions.rates.nnz_out(1)))
        shared = p, self.x, self.q, states, options
        self._stages = (
            Stages(functions.rates, functions.slopes, *shared)
            if functions.plan is None
            else NativeStages(functions.plan, *shared)
        )
        self._seconds, self._steps = math.inf, 0  # the length of the next step, and how many this window took

    def stats(self) -> dict[str, int]:
        return {"nsteps": self._steps}

    def __call__(self) -> None:
        stages, spacing, end = self._stages, float(self._p[1]), len(self.x)
        t, self._steps, filled, tried, crossed, refused = 0.0, 0, 0, 0, False, False
        if not stages.begin(self._x0):
            self._seconds = math.inf
            raise RuntimeError("RHSFUNC")
        while filled < end:
            wanted = min(self._seconds / spacing, self._longest)
            if (tried := tried + 1) > MOST_STEPS or wanted < _SHORTEST or t + wanted / 2 == t:
                self._seconds = math.inf
                raise RuntimeError("TOO_MUCH_WORK")
            h = (end - t) / math.ceil((end - t) / wanted - 0.1) if end - t > wanted else end - t
            if not refused:
                stages.linearise(t)
            error = stages.attempt(t, h)
            growth = min(0.85 * max(error, 1e-9) ** self._exponent, 1.0 if refused else 5.0)
            proposal = h * max(growth, 0.15)
            self._seconds = spacing * (max(proposal, wanted) if growth > 2 else proposal)
            self._steps += 1
            if refused := not error <= 1:
                continue
            reached = end if end - t == h else min(int(t + h), end - 1)
            crossed = stages.accept(t, h, filled, reached) or crossed
            if reached > filled:
                if crossed and stages.crossed_at(reached - 1):
                    return
                filled, tried, crossed = reached, 0, False
            t += h
