"""The coefficients of our Rosenbrock methods.

The symbols are those of Hairer and Wanner, Solving Ordinary Differential Equations II (1996), section IV.7, in the
form that needs no product with the Jacobian. A step of size h from (t, x0) solves for each stage u[i] in turn:

    W = M - h gamma df/dx
    W u[i] = gamma (h f(t + alpha[i] h, x0 + sum_j a[i, j] u[j]) + M sum_j c[i, j] u[j] + h^2 gamma_i[i] df/dt)
    x1 = x0 + sum_j m[j] u[j]

The equations are M dx/dt = f. M is diagonal, with 0 for an algebraic equation (section VI.4) and 1 for any other.

The error estimate is sum_j e[j] u[j], where e is m less the weights of the embedded method. The dense output, at the
share theta of the step, is

    x0 + theta (x1 - x0) + theta (1 - theta) sum_j (d[0, j] + theta d[1, j]) u[j]
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from acausal.language.units import Floats

# Where in a step its dense output is checked. One place would not do: the error can pass through zero there.
DEFECT_THETAS = np.array([0.3, 0.75])


class RosenbrockTableau(NamedTuple):
    """The last row of `a` is m, so the last evaluation of f is at the step's end. That row may have no stage."""

    error_order: int  # the power of h with which the estimated error grows
    worst_error: (
        float  # in tolerances, that any one state may have. The mean alone would let one of thousands be far out
    )
    gamma: float
    alpha: Floats
    a: Floats
    c: Floats
    gamma_i: Floats
    e: Floats
    d: Floats

    @property
    def stages(self) -> int:
        return len(self.e)


def _rows(width: int, *rows: list[float]) -> Floats:
    """A matrix of these rows, padded with zeros."""
    return np.array([row + [0.0] * (width - len(row)) for row in rows])


def _ros23() -> RosenbrockTableau:
    """The ode23s of Shampine and Reichelt, SIAM J. Sci. Comput. 18 (1997): order 2, with two evaluations a step."""
    gamma = 1 / (2 + math.sqrt(2))  # their d
    e32 = 6 + math.sqrt(2)
    return RosenbrockTableau(
        error_order=3,
        worst_error=5,  # about as accurate as IDAS, where one state of many oscillates
        gamma=gamma,
        alpha=np.array([0, 0.5, 1]),
        a=_rows(3, [], [0.5], [1, 1]) / gamma,
        c=_rows(3, [], [-1], [-2, -e32]) / gamma,
        gamma_i=np.array([gamma, 0, -gamma]),
        e=np.array([1, e32 - 2, 1]) / (6 * gamma),
        d=_rows(3, [0, -1], []) / (gamma * (1 - 2 * gamma)),
    )


def _rodas4() -> RosenbrockTableau:
    """The RODAS of Hairer and Wanner, section VI.4: order 4 and stiffly accurate, with six evaluations a step."""
    a5 = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
    return RosenbrockTableau(
        error_order=4,
        worst_error=3,  # its long steps put nearly every row on the dense output, where IDAS does about this well
        gamma=0.25,
        alpha=np.array([0, 0.386, 0.21, 0.63, 1, 1, 1]),
        a=_rows(
            6,
            [],
            [1.544],
            [0.9466785280815826, 0.2557011698983284],
            [3.314825187068521, 2.896124015972201, 0.9986419139977817],
            a5,
            [*a5, 1],
            [*a5, 1, 1],
        ),
        c=_rows(
            6,
            [],
            [-5.6688],
            [-2.430093356833875, -0.2063599157091915],
            [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
            [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
            [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
        ),
        gamma_i=np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0]),
        e=np.array([0, 0, 0, 0, 0, 1.0]),
        d=_rows(
            6,
            [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
            [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
        ),
    )


METHODS = {"ros23": _ros23(), "rodas4": _rodas4()}
