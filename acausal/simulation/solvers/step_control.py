"""Step-size control: Rosenbrock steps through a window, for explicit models.

SUNDIALS begins each window at order 1 with a tiny step, and runs on past a zero crossing to the window's end. A
one-step method keeps its step size from window to window, and this one stops at the first sample past a crossing.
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
from acausal.numerics.rosenbrock.native_step import NativeRosenbrockStep, SymbolicFactorization
from acausal.numerics.rosenbrock.step import RosenbrockStep
from acausal.simulation.solvers.window import MOST_STEPS, SAMPLES, Window

# The controller of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.4.
_SAFETY = 0.85  # their fac
_MOST_GROWTH = 5.0  # facmax, which is 1 just after a rejected step
_LEAST_GROWTH = 0.15  # facmin
_LEAST_ERROR = 1e-9  # keeps an error of zero from being divided by
_STRETCH = 0.1  # of a step: how much the remaining steps may be lengthened in all, to save one at the window's end
_EASY_GROWTH = 2  # a step that could grow this much was only cut short by the window's end
# Steps that grow from a short one amplify any unstable mode, so that the error test sees it. A long one would damp it.
_FIRST_STEP = 1e-4  # of a sample
_SHORTEST = 1e-30  # of a sample
_AT_SPACING = 1  # among the window's parameters


class StepFunctions:
    """The functions of (t, x, p) that a Rosenbrock step needs, in the window's scaled time and states."""

    def __init__(self, window: Window) -> None:
        problem = window.problem
        inputs = [problem[name] for name in ("t", "x", "p")]
        outputs = [ca.densify(output) for output in (problem["ode"], window.heights, window.halt)]
        self.rates = ca.Function("rates", inputs, outputs)
        tape = Tape.of(self.rates, window.tables, jacobian=True)
        self.native = None if tape is None else SymbolicFactorization.of(tape)  # None if the C code cannot be used

    @cached_property
    def jacobian(self) -> Any:
        """df/dx with its whole diagonal, and df/dt. The C code derives its own."""
        t, x, p = self.rates.sx_in()
        f, _, _ = self.rates(t, x, p)
        df_dx = jacobian(f, x)
        df_dx = ca.project(df_dx, df_dx.sparsity() + ca.Sparsity.diag(x.numel()))
        return ca.Function("jacobian", [t, x, p], [df_dx, ca.densify(jacobian(f, t))])


class Stepper:
    """Our Rosenbrock integrator, in the place of a `Kernel` of one of CasADi's.

    Calling it integrates from `x0`. It fills the first rows of `x` with the states at the samples, and those of `q`
    with the total variation of the zero-crossing functions. It fails as SUNDIALS does, with a code in a RuntimeError.
    """

    def __init__(
        self, functions: StepFunctions, x0: Floats, p: Floats, model_states: int, options: Options, limits_step: bool
    ) -> None:
        self._x0 = x0
        self._p = p
        self._longest = 1.0 if limits_step else SAMPLES
        self._exponent = -1 / METHODS[options.solver].error_order
        self.x = np.zeros((SAMPLES, len(x0)))
        self.q = np.zeros((SAMPLES, functions.rates.nnz_out(1)))
        self._step: RosenbrockStep | NativeRosenbrockStep
        if functions.native is None:
            self._step = RosenbrockStep(functions.rates, functions.jacobian, p, self.x, self.q, model_states, options)
        else:
            self._step = NativeRosenbrockStep(functions.native, p, self.x, self.q, model_states, options)
        self._next_seconds = 0.0  # the size of the next step, unscaled so that it holds for the next window
        self._attempts = 0  # in the last window

    def stats(self) -> dict[str, int]:
        return {"nsteps": self._attempts}

    def __call__(self) -> None:
        step = self._step
        spacing = float(self._p[_AT_SPACING])
        end = len(self.x)
        t = 0.0
        filled = 0  # samples
        since_sample = 0  # attempts
        crossed = rejected = False
        self._attempts = 0
        if not step.begin(self._x0):
            raise self._failure("RHSFUNC")
        if not self._next_seconds:
            self._next_seconds = _FIRST_STEP * spacing
        while filled < end:
            wanted = min(self._next_seconds / spacing, self._longest)
            since_sample += 1
            if since_sample > MOST_STEPS or wanted < _SHORTEST or t + wanted / 2 == t:
                raise self._failure("TOO_MUCH_WORK")
            left = end - t
            h = left / math.ceil(left / wanted - _STRETCH) if left > wanted else left
            if not rejected:
                step.linearize(t)
            error = step.attempt(t, h)
            self._attempts += 1

            growth = min(_SAFETY * max(error, _LEAST_ERROR) ** self._exponent, 1.0 if rejected else _MOST_GROWTH)
            proposal = h * max(growth, _LEAST_GROWTH)
            self._next_seconds = spacing * (max(proposal, wanted) if growth > _EASY_GROWTH else proposal)
            rejected = not error <= 1
            if rejected:
                continue

            reached = end if h == left else min(int(t + h), end - 1)
            crossed = step.accept(t, h, filled, reached) or crossed
            if reached > filled:
                if crossed and step.crossed_at(reached - 1):
                    return
                filled = reached
                since_sample = 0
                crossed = False
            t += h

    def _failure(self, code: str) -> RuntimeError:
        self._next_seconds = 0.0
        return RuntimeError(code)
