"""The linear step of a filter: the most likely disturbances, given readings and bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from acausal.language.units import Floats


class Linearisation(NamedTuple):
    """In disturbances v that are standard normal beforehand: |v|^2 + |misses|^2 is least, and no `room` negative."""

    v: Floats
    misses: Floats  # predicted less measured, over the noise
    miss_slopes: Floats
    room: Floats
    room_slopes: Floats

    @property
    def cost(self) -> float:
        return float(self.v @ self.v + self.misses @ self.misses)

    @property
    def violation(self) -> float:
        """In standard deviations."""
        return float(-self._bounds()[0].min(initial=0.0))

    def posterior(self) -> Floats:
        """A factor of the covariance of v, given the readings."""
        identity = np.eye(len(self.v))
        return solve_triangular(np.linalg.qr(np.vstack([self.miss_slopes, identity]), mode="r"), identity)

    def step(self) -> tuple[Floats, float]:
        """The Gauss-Newton step, and its length in the standard deviations that are left after it."""
        factor, (room, slopes) = self.posterior(), self._bounds()
        white = -factor.T @ self.v - (self.miss_slopes @ factor).T @ self.misses
        slopes = slopes @ factor
        white += _shortest(slopes, -room - slopes @ white)
        return factor @ white, float(np.linalg.norm(white))

    def _bounds(self) -> tuple[Floats, Floats]:
        """Those that v can do something about."""
        norms = np.linalg.norm(self.room_slopes, axis=1)
        moves = norms > 1e-9 * np.abs(self.room) + 1e-14
        return self.room[moves] / norms[moves], self.room_slopes[moves] / norms[moves, None]


def compressed(factor: Floats) -> Floats:
    """A factor of the same covariance, with no more columns than rows."""
    return np.asarray(np.linalg.qr(factor.T, mode="r")).T if factor.shape[1] > len(factor) else factor


def _shortest(slopes: Floats, least: Floats) -> Floats:
    """The shortest w with slopes @ w >= least, by its dual in non-negative least squares; 0 if there is none."""
    if not (least > 0).any():
        return np.zeros(slopes.shape[1])
    norms = np.linalg.norm(slopes, axis=1)
    scale = (least / norms).max()
    dual, target = np.vstack([slopes.T, least / scale]) / norms, np.append(np.zeros(slopes.shape[1]), 1.0)
    left = dual @ nnls(dual, target, maxiter=50 * len(least))[0] - target
    return -scale * left[:-1] / left[-1] if left[-1] < -1e-10 else np.zeros(slopes.shape[1])
