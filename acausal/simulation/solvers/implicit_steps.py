"""Implicit steps with our own damped Newton method.

IDAS's iteration is not damped, so it fails where an implicit law is flat or vertical, as Q * abs(Q) and
sqrt(drop) are at rest. These steps are far slower than its own, and only carry a run across such places.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.newton import Problem, newton
from acausal.numerics.options import Options
from acausal.simulation.evaluator import Evaluator


def euler_step(evaluator: Evaluator, origin: Floats, step: float, fixed: NDArray[np.bool_] | None = None) -> Problem:
    """(x - origin) / step = ode and 0 = alg, in (x, z). States that are `fixed` stay at their origin."""
    whole, states = evaluator.stationary, np.arange(len(origin))
    still, inertia, anchor = np.zeros(len(whole.nominal), dtype=bool), *np.zeros((2, len(whole.nominal)))
    still[states] = False if fixed is None else fixed
    inertia[states], anchor[states] = np.where(still[states], 1.0, 1 / step), origin

    def residual(v: Floats) -> Floats:
        return np.where(still, 0.0, whole.residual(v)) - inertia * (v - anchor)

    def entries(v: Floats) -> Floats:
        return np.concatenate([np.where(still[whole.rows], 0.0, whole.entries(v)), -inertia[states]])

    return Problem(residual, entries, np.append(whole.rows, states), np.append(whole.columns, states), whole.nominal)


@np.errstate(all="ignore")
def step_through(evaluator: Evaluator, points: Floats, good: int, options: Options) -> int:
    """Fill in the points after the first `good` by BDF2, while that is accurate. Returns how many are good then."""
    dae, point = evaluator.dae, evaluator.point
    spacing, n = (points[-1, 0] - points[0, 0]) / (len(points) - 1), len(dae.states)
    point[:] = points[good - 1]
    if evaluator.solve() is not None:
        return good
    solved = point[dae.at_xz].copy()
    history, drift = [solved[:n]], spacing * evaluator.stationary.residual(solved)[:n]
    for k in range(good, len(points)):
        if first := len(history) == 1:
            predicted, origin, step = history[0] + drift, history[0], spacing
        else:
            predicted = 3 * history[-1] - 3 * history[-2] + history[-3]
            origin, step = (4 * history[-1] - history[-2]) / 3, 2 * spacing / 3
        point[:] = points[k]
        point[dae.at_x], point[dae.at_z] = predicted, solved[n:]
        evaluator.solve()
        if (root := newton(euler_step(evaluator, origin, step), point[dae.at_xz].copy())) is None:
            return k
        allowed = options.tolerances(root[:n], evaluator.nominal[:n])
        if not (np.abs(root[:n] - predicted) / (2 if first else 4.5) <= allowed).all():
            return k
        points[k, dae.at_xz] = solved = root
        history = [root[:n] - 2 * drift, history[0], root[:n]] if first else [*history[1:], root[:n]]
    return len(points)
