"""Shampine and Reichelt's Rosenbrock pair of order 2 and 3 (SIAM J. Sci. Comput. 18, 1997), for large explicit models.

SUNDIALS begins each window at order 1 with a tiny step, and runs on past a crossing to the window's end. A one-step
method keeps its step from window to window, and this one stops at the first sample past a crossing.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from acausal.compiler.dae import jacobian
from acausal.language.units import Floats
from acausal.simulation.kernel import Kernel
from acausal.simulation.options import Options

_GAMMA = 1 / (2 + math.sqrt(2))
_THIRD = 6 + math.sqrt(2)
_WORST = 15  # tolerances, for any one state. The mean alone would let one of thousands be far out.


class StepFunctions(NamedTuple):
    """Of (t, x, p), in the window's scaled time and states."""

    rates: Any  # with the quadratures' rates, and the margins over their floors
    slopes: Any  # of the rates, by the states and by time
    most_steps: int  # between two samples
    longest_step: float

    @classmethod
    def of(cls, problem: dict[str, Any], heights: Any, most_steps: int, longest_step: float) -> StepFunctions:
        t, x, ode = problem["t"], problem["x"], problem["ode"]
        matrix = jacobian(ode, x)
        matrix = ca.project(matrix, matrix.sparsity() + ca.Sparsity.diag(x.numel()))
        outputs = [ca.densify(output) for output in (ode, problem["quad"], heights)]
        rates = ca.Function("rates", [t, x, problem["p"]], outputs, ["t", "x0", "p"], ["ode", "quad", "heights"])
        slopes = ca.Function("slopes", [t, x, problem["p"]], [matrix, ca.densify(jacobian(ode, t))])
        return cls(rates, slopes, most_steps, longest_step)


class Stepper:
    """Calling it integrates from `x0`, and fills the first rows of `x` and `q`. It fails as SUNDIALS does, by code."""

    def __init__(
        self, functions: StepFunctions, x0: Floats, p: Floats, states: int, samples: int, options: Options
    ) -> None:
        self._functions, self._x0, self._p, self._options = functions, x0, p, options
        self._states = states
        self._t, self._at = np.zeros(1), np.zeros(len(x0))
        self._rates = Kernel(functions.rates, self._t, self._at, p)
        self._slopes = Kernel(functions.slopes, self._t, self._at, p)
        starts, rows = (np.array(part, dtype=np.int32) for part in functions.slopes.sparsity_out(0).get_ccs())
        self._identity = (rows == np.repeat(np.arange(len(x0)), np.diff(starts))).astype(float)
        self._matrix = csc_array((self._identity.copy(), rows, starts), shape=(len(x0), len(x0)))
        self.x, self.q = np.zeros((samples, len(x0))), np.zeros((samples, functions.rates.nnz_out(1)))
        self._seconds, self._steps = math.inf, 0  # the length of the next step, and how many this window took

    def stats(self) -> dict[str, int]:
        return {"nsteps": self._steps}

    @np.errstate(all="ignore")
    def __call__(self) -> None:
        spacing, end = float(self._p[1]), len(self.x)
        t, x, q = 0.0, self._x0.copy(), np.zeros(self.q.shape[1])
        rates, travel, _ = self._evaluate(t, x)
        self._steps, filled, tried, crossed, fresh = 0, 0, 0, False, False
        while filled < end:
            wish = min(self._seconds / spacing, self._functions.longest_step, end)
            h = (end - t) / math.ceil((end - t) / wish - 0.1) if end - t > wish else end - t
            if (tried := tried + 1) > self._functions.most_steps or t + h == t or not np.isfinite(rates).all():
                self._seconds = math.inf
                raise RuntimeError("TOO_MUCH_WORK" if tried > 1 else "RHSFUNC")
            if not fresh:
                self._t[0], self._at[:] = t, x
                self._slopes()
            error, k1, k2, (next_rates, next_travel, heights) = self._step(t, x, rates, h)
            growth = min(0.85 * max(error, 1e-9) ** (-1 / 3), 1.0 if fresh else 5.0) if error < math.inf else 0.0
            proposal = h * max(growth, 0.15)
            self._seconds = spacing * (max(proposal, wish) if growth > 2 else proposal)
            self._steps += 1
            if fresh := not error <= 1:
                continue
            crossed = crossed or bool((heights < 0).any())
            reached = end if end - t == h else min(int(t + h), end - 1)
            if reached > filled:
                s = ((np.arange(filled, reached) + 1 - t) / h)[:, None]
                weights = np.hstack([1 + 0 * s, h * s * (1 - s), h * s * (s - 2 * _GAMMA)])
                weights[:, 1:] /= 1 - 2 * _GAMMA
                np.matmul(weights, np.array([x, k1, k2]), out=self.x[filled:reached])
                self.q[filled:reached] = q + h * s * (travel + s / 2 * (next_travel - travel))
                if crossed and (self._evaluate(reached, self.x[reached - 1])[2] < 0).any():
                    return
                filled, tried, crossed = reached, 0, False
            t, x, q = t + h, x + h * k2, q + h / 2 * (travel + next_travel)
            rates, travel = next_rates, next_travel

    def _step(self, t: float, x: Floats, rates: Floats, h: float) -> tuple[float, Floats, Floats, list[Floats]]:
        """The error over its tolerance, the two stages, and the functions at the step's end."""
        by_states, by_time = self._slopes.outputs
        self._matrix.data[:] = self._identity - h * _GAMMA * by_states
        try:  # the states are in a sparse order already, and too loosely coupled for supernodes to pay
            solve = splu(self._matrix, "NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1).solve
        except RuntimeError:
            return math.inf, x, x, [x, x, x]
        drift = h * _GAMMA * by_time
        k1 = solve(rates + drift)
        middle = self._evaluate(t + h / 2, x + h / 2 * k1)[0]
        k2 = solve(middle - k1) + k1
        last = self._evaluate(t + h, after := x + h * k2)
        k3 = solve(last[0] - _THIRD * (k2 - middle) - 2 * (k1 - rates) + drift)
        # One more solve takes out of the estimate what the stiff parts will damp (Hosea and Shampine, 1996).
        errors = solve(k1 - 2 * k2 + k3) / (self._options.atol + self._options.rtol * np.maximum(abs(x), abs(after)))
        errors[self._states :] /= max(h, 1.0)  # of the margins that are followed, the mean counts and not the integral
        return h / 6 * max(math.sqrt(errors @ errors / len(x)), float(abs(errors).max()) / _WORST), k1, k2, last

    def _evaluate(self, t: float, x: Floats) -> list[Floats]:
        self._t[0], self._at[:] = t, x
        return [output.copy() for output in self._rates()]
