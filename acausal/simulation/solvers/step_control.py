"""Step-size control: Rosenbrock steps through a window.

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
from acausal.numerics.kernel import Kernel
from acausal.numerics.native.tape import Tape
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import METHODS
from acausal.numerics.rosenbrock.native_step import NativeRosenbrockStep, SymbolicFactorization
from acausal.numerics.rosenbrock.step import RosenbrockStep, RowKinds
from acausal.simulation.solvers.loop_pivots import LoopPivots
from acausal.simulation.solvers.window import MOST_STEPS, Window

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
    """The functions of (t, x, p) that a Rosenbrock step needs, in the window's scaled time and states.

    For a DAE, x also holds the iterated variables, f their residuals, and p the entries of `pivots`.

    Attributes
    ----------
    order : array of int
        The order in which x has the window's states and then its iterated variables.
    """

    def __init__(self, window: Window) -> None:
        problem = window.problem
        t, x, z, p, f = (problem[name] for name in ("t", "x", "z", "p", "ode"))
        states = x.numel()
        self.order = np.arange(states)
        self.pivots = None
        if z.numel():
            x = ca.vertcat(x, z)
            self.pivots = LoopPivots([t, x, p], problem["alg"], z)
            f = ca.vertcat(f, self.pivots.residuals)
            self.order = _sparse_order(f, x)
            x = x[self.order.tolist(), 0]
            f = f[self.order.tolist(), 0]
            p = ca.vertcat(p, self.pivots.entries)
        is_algebraic = self.order >= states
        is_followed = (self.order >= len(window.order)) & ~is_algebraic
        algebraic, followed = (np.flatnonzero(kind).astype(np.int32) for kind in (is_algebraic, is_followed))
        self.kinds = RowKinds(algebraic, followed, need_pivoting=self.pivots is not None and not self.pivots.are_sound)
        outputs = [ca.densify(output) for output in (f, window.heights, window.halt)]
        self.rates = ca.Function("rates", [t, x, p], outputs)
        tape = None if self.kinds.need_pivoting else Tape.of(self.rates, window.tables, jacobian=True)
        self.native = None if tape is None else SymbolicFactorization.of(tape)  # None if the C code cannot be used

    @cached_property
    def jacobian(self) -> Any:
        """df/dx with its whole diagonal, and df/dt. The C code derives its own."""
        t, x, p = self.rates.sx_in()
        f, _, _ = self.rates(t, x, p)
        df_dx = jacobian(f, x)
        df_dx = ca.project(df_dx, df_dx.sparsity() + ca.Sparsity.diag(x.numel()))
        return ca.Function("jacobian", [t, x, p], [df_dx, ca.densify(jacobian(f, t))])


def _sparse_order(f: Any, x: Any) -> Any:
    """An approximate minimum degree ordering. Running sums take no part in the elimination, and so have no say."""
    pattern = ca.jacobian_sparsity(f, x)
    rows, columns = map(np.array, pattern.get_triplet())
    is_read = np.isin(rows, columns)
    coupled = ca.Sparsity.triplet(*pattern.shape, rows[is_read].tolist(), columns[is_read].tolist())
    return np.array((coupled + coupled.T + ca.Sparsity.diag(x.numel())).amd())


class Stepper:
    """Our Rosenbrock integrator, in the place of a `Kernel` of one of CasADi's.

    Calling it integrates from `x0`. It fills the first rows of `x` with the states at the samples, and those of `q`
    with the total variation of the zero-crossing functions. It fails as SUNDIALS does, with a code in a RuntimeError.
    """

    def __init__(
        self, functions: StepFunctions, x0: Floats, p: Floats, samples: int, options: Options, limits_step: bool
    ) -> None:
        self._x0 = x0
        self._p = p
        self._longest = 1.0 if limits_step else samples
        self._exponent = -1 / METHODS[options.solver].error_order
        self.x = np.zeros((samples, len(x0)))
        self.q = np.zeros((samples, functions.rates.nnz_out(1)))
        self._step: RosenbrockStep | NativeRosenbrockStep
        if functions.native is None:
            self._step = RosenbrockStep(
                functions.rates, functions.jacobian, p, self.x, self.q, functions.kinds, options
            )
        else:
            self._step = NativeRosenbrockStep(functions.native, p, self.x, self.q, functions.kinds, options)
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


class DaeStepper:
    """A `Stepper` for a DAE. It integrates from `x0` and `z0`, and also fills `z` with the iterated variables."""

    def __init__(
        self,
        functions: StepFunctions,
        x0: Floats,
        z0: Floats,
        p: Floats,
        samples: int,
        options: Options,
        limits_step: bool,
    ) -> None:
        assert functions.pivots is not None
        self._pivots = functions.pivots
        self._given = x0, z0
        self._given_p = p
        self._order = functions.order
        self._inverse_order = functions.order.argsort()
        self._start = np.zeros(len(self._order))
        self._ordered_start = np.zeros(len(self._order))
        self._p = np.zeros(len(p) + self._pivots.entries.numel())
        self._pivots_kernel = Kernel(self._pivots.function, np.zeros(1), self._start, p)
        self._stepper = Stepper(functions, self._ordered_start, self._p, samples, options, limits_step)
        self._samples = np.zeros_like(self._stepper.x)
        self.x = self._samples[:, : len(x0)]
        self.z = self._samples[:, len(x0) :]
        self.q = self._stepper.q
        self.stats = self._stepper.stats

    def __call__(self) -> None:
        given = len(self._given_p)
        np.concatenate(self._given, out=self._start)
        self._start.take(self._order, out=self._ordered_start)
        self._p[:given] = self._given_p
        (self._p[given:],) = self._pivots_kernel()
        self._pivots.complete(self._p[given:])
        self._stepper.x[:, self._inverse_order[0]] = np.nan  # marks the samples that it does not reach
        try:
            self._stepper()
        finally:
            self._stepper.x.take(self._inverse_order, axis=1, out=self._samples, mode="clip")  # "clip" is unbuffered
