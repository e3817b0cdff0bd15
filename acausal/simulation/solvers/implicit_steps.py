"""Implicit Euler and BDF2 steps with our own damped Newton method.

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

# A step's local error is estimated as the distance from its predictor to its corrector, over this (Milne's device).
_EULER_ERROR_RATIO = 2
_BDF2_ERROR_RATIO = 4.5


def euler_step(evaluator: Evaluator, origin: Floats, step: float, fixed: NDArray[np.bool_] | None = None) -> Problem:
    """The equations of an implicit Euler step in (x, z): (x - origin) / step = ode, and 0 = alg.

    States that are `fixed` stay at their origin. With an infinite step, they are the equations of a steady state.
    """
    stationary = evaluator.stationary
    size = len(stationary.nominal)
    states = np.arange(len(origin))
    is_fixed = np.zeros(size, dtype=bool)
    if fixed is not None:
        is_fixed[states] = fixed
    diagonal = np.zeros(size)
    diagonal[states] = np.where(is_fixed[states], 1.0, 1 / step)
    start = np.zeros(size)
    start[states] = origin

    def residual(v: Floats) -> Floats:
        return np.where(is_fixed, 0.0, stationary.residual(v)) - diagonal * (v - start)

    def entries(v: Floats) -> Floats:
        return np.concatenate([np.where(is_fixed[stationary.rows], 0.0, stationary.entries(v)), -diagonal[states]])

    rows = np.append(stationary.rows, states)
    columns = np.append(stationary.columns, states)
    return Problem(residual, entries, rows, columns, stationary.nominal)


@np.errstate(all="ignore")
def continue_by_bdf2(evaluator: Evaluator, points: Floats, good: int, options: Options) -> int:
    """Fill in a window's points after the first `good`, while that is accurate. Returns how many are good then.

    There is one step to a sample. The first is an implicit Euler step.
    """
    dae = evaluator.dae
    point = evaluator.point
    n = len(dae.states)
    times = points[:, 0]
    spacing = (times[-1] - times[0]) / (len(times) - 1)
    point[:] = points[good - 1]
    if evaluator.solve() is not None:
        return good
    solved = point[dae.at_xz].copy()
    history = [solved[:n]]  # the states at the last three samples
    explicit_step = spacing * evaluator.stationary.residual(solved)[:n]
    for k in range(good, len(points)):
        is_first = k == good
        if is_first:
            predicted = history[0] + explicit_step
            origin = history[0]
            step = spacing
        else:  # BDF2 is an Euler step of two thirds the length, from another origin
            predicted = 3 * history[-1] - 3 * history[-2] + history[-3]
            origin = (4 * history[-1] - history[-2]) / 3
            step = 2 * spacing / 3
        point[:] = points[k]
        point[dae.at_x] = predicted
        point[dae.at_z] = solved[n:]
        evaluator.solve()
        root = newton(euler_step(evaluator, origin, step), point[dae.at_xz].copy())
        if root is None:
            return k
        x = root[:n]
        error = np.abs(x - predicted) / (_EULER_ERROR_RATIO if is_first else _BDF2_ERROR_RATIO)
        if not (error <= options.tolerances(x, evaluator.nominal[:n])).all():
            return k
        points[k, dae.at_xz] = solved = root
        # At first, the sample before the start is made up from the slope there.
        history = [x - 2 * explicit_step, history[0], x] if is_first else [*history[1:], x]
    return len(points)
