"""The Gauss-Newton step of an estimator: the most likely disturbances, given linearized readings and bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from acausal.language.units import Floats

# A bound whose gradient is smaller than this is not affected by the disturbances.
_IMMOVABLE_RTOL = 1e-9  # of its slack
_IMMOVABLE_ATOL = 1e-14

_NNLS_ITERATIONS = 50  # for each constraint
_INFEASIBLE = 1e-10  # a smaller residual of the dual problem means that the constraints cannot all hold


class LinearizedProblem(NamedTuple):
    """Minimize |v|^2 + |residuals|^2 subject to slack >= 0, linearized at some disturbances v.

    This is the maximum a posteriori estimate. Without bounds, one step from v = 0 is the Kalman filter's update.
    """

    disturbances: Floats
    residuals: Floats  # predicted less measured, over the noise
    residual_jacobian: Floats
    slack: Floats  # the distance to each bound
    slack_jacobian: Floats

    @property
    def cost(self) -> float:
        return float(self.disturbances @ self.disturbances + self.residuals @ self.residuals)

    @property
    def violation(self) -> float:
        """By how many standard deviations the worst bound is broken."""
        slack, _ = self._normalized_bounds()
        return float(-slack.min(initial=0.0))

    def posterior_root(self) -> Floats:
        """A root of (I + J'J)^-1, which is the covariance of the disturbances given the readings."""
        identity = np.eye(len(self.disturbances))
        triangle = np.linalg.qr(np.vstack([self.residual_jacobian, identity]), mode="r")
        return solve_triangular(triangle, identity)

    def step(self) -> tuple[Floats, float]:
        """The Gauss-Newton step within the bounds, and its length in posterior standard deviations."""
        root = self.posterior_root()
        # In coordinates that this root whitens, the Hessian is the identity. So the free step is minus the gradient,
        # and the bounded step is the feasible point that is nearest to it.
        whitened = -root.T @ self.disturbances - (self.residual_jacobian @ root).T @ self.residuals
        slack, slack_jacobian = self._normalized_bounds()
        constraints = slack_jacobian @ root
        whitened += _least_distance(constraints, -slack - constraints @ whitened)
        return root @ whitened, float(np.linalg.norm(whitened))

    def _normalized_bounds(self) -> tuple[Floats, Floats]:
        """The slack and its Jacobian, in standard deviations, for the bounds that the disturbances can affect."""
        norms = np.linalg.norm(self.slack_jacobian, axis=1)
        movable = norms > _IMMOVABLE_RTOL * np.abs(self.slack) + _IMMOVABLE_ATOL
        return self.slack[movable] / norms[movable], self.slack_jacobian[movable] / norms[movable, None]


def triangularized(root: Floats) -> Floats:
    """A root of the same covariance with no more columns than rows, by QR factorization."""
    rows, columns = root.shape
    return np.asarray(np.linalg.qr(root.T, mode="r")).T if columns > rows else root


def _least_distance(matrix: Floats, least: Floats) -> Floats:
    """The shortest w with matrix @ w >= least, or zero if there is none.

    This is least-distance programming, solved through its dual by non-negative least squares (Lawson and Hanson,
    Solving Least Squares Problems, chapter 23).
    """
    zero = np.zeros(matrix.shape[1])
    if not (least > 0).any():
        return zero
    norms = np.linalg.norm(matrix, axis=1)
    scale = (least / norms).max()
    dual = np.vstack([matrix.T, least / scale]) / norms
    target = np.append(zero, 1.0)
    multipliers, _ = nnls(dual, target, maxiter=_NNLS_ITERATIONS * len(least))
    residual = dual @ multipliers - target
    return -scale * residual[:-1] / residual[-1] if residual[-1] < -_INFEASIBLE else zero
