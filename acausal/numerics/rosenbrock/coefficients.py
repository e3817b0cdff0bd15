"""The coefficients of our Rosenbrock methods.

With W = I - h gamma J, stage i solves W u[i] = gamma (h f(t + times[i] h, x + points[i] u) + h^2 drifts[i] df/dt
+ couplings[i] u). The last of the points is the step's end, and may have no stage of its own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from acausal.language.units import Floats

WORST = 15  # tolerances, for any one state. The mean alone would let one of thousands be far out.
# The shares of a step at which its interpolant is checked. One would not do: the error can pass through zero there.
PROBES = np.array([0.3, 0.75])


class Method(NamedTuple):
    error_order: int  # the power of h with which the estimated error grows
    gamma: float
    times: Floats
    points: Floats
    couplings: Floats
    drifts: Floats
    errors: Floats
    bends: Floats  # a share s into a step, the states are s (1 - s) (bends[0] + s bends[1]) u off the straight line


def _rows(width: int, *rows: list[float]) -> Floats:
    return np.array([row + [0.0] * (width - len(row)) for row in rows])


def _ros23() -> Method:
    """Shampine and Reichelt, SIAM J. Sci. Comput. 18 (1997): order 2, with two evaluations for each step."""
    gamma, third = 1 / (2 + math.sqrt(2)), 6 + math.sqrt(2)
    return Method(
        error_order=3,
        gamma=gamma,
        times=np.array([0, 0.5, 1]),
        points=_rows(3, [], [0.5], [1, 1]) / gamma,
        couplings=_rows(3, [], [-1], [-2, -third]) / gamma,
        drifts=np.array([gamma, 0, -gamma]),
        errors=np.array([1, third - 2, 1]) / (6 * gamma),
        bends=_rows(3, [0, -1], []) / (gamma * (1 - 2 * gamma)),
    )


def _rodas4() -> Method:
    """Hairer and Wanner, Solving Ordinary Differential Equations II, VI.4: order 4, with six evaluations."""
    fifth = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
    return Method(
        error_order=4,
        gamma=0.25,
        times=np.array([0, 0.386, 0.21, 0.63, 1, 1, 1]),
        points=_rows(
            6,
            [],
            [1.544],
            [0.9466785280815826, 0.2557011698983284],
            [3.314825187068521, 2.896124015972201, 0.9986419139977817],
            fifth,
            [*fifth, 1],
            [*fifth, 1, 1],
        ),
        couplings=_rows(
            6,
            [],
            [-5.6688],
            [-2.430093356833875, -0.2063599157091915],
            [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
            [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
            [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
        ),
        drifts=np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0]),
        errors=np.array([0, 0, 0, 0, 0, 1.0]),
        bends=_rows(
            6,
            [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
            [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
        ),
    )


METHODS = {"ros23": _ros23(), "rodas4": _rodas4()}
