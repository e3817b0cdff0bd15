"""Keep a solver from stepping over a narrow pulse in a law.

The solver is given one more state for each landmark g of the laws, with the rate asinh(g / width). That changes on
the scale of the distance to g = 0, so the error test shortens the steps on the way there, however narrow the pulse.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.dae import Dae, jacobian
from acausal.compiler.landmarks import find_landmarks
from acausal.compiler.watch import Watch
from acausal.language.symbols import derivative_of
from acausal.language.units import Floats
from acausal.simulation.options import Options

MOST_LANDMARKS = 500  # with more, the steps are limited instead, as they are for a function of time
_WEIGHT = 1e4  # times atol: the steps stop shrinking at about a ten-thousandth of a sample
_NOISE = 10  # tolerances of the variables. Nearer than that to a landmark, the solver would be following its own error
_EXACT = 1e-7  # the same, as a share of the time and the inputs, which have no error


class PulseGuard:
    """`rates` are those of the added states. They depend on `parameters`, which are set for each window."""

    def __init__(self, dae: Dae, watch: Watch) -> None:
        found = find_landmarks(dae.blocks, map(derivative_of, dae.states), watch.watched_expressions)
        self.overflows = len(found) > MOST_LANDMARKS
        found = [] if self.overflows else found
        self._at_xz = dae.at_xz
        self._widths = np.array([landmark.width for landmark in found])
        self.parameters = ca.SX.sym("guard", len(found) + 1 if found else 0)
        self.rates: list[Any] = []
        if found:
            values = dae.graph.vector(landmark.value for landmark in found)
            rates = self.parameters[0] * ca.asinh(values / self.parameters[1:])
            self.rates = ca.if_else(ca.fabs(rates) < np.inf, rates, 0).elements()  # it may lie in an untaken branch
            errors = ca.SX.sym("errors", dae.point.numel())
            noise = ca.densify(ca.fabs(jacobian(values, dae.point)) @ errors)
            self._noise = ca.Function("noise", [dae.point, dae.held, dae.p, errors], [noise])

    @classmethod
    def of(cls, dae: Dae, watch: Watch) -> PulseGuard:
        return dae.cached(cls, lambda: cls(dae, watch))

    def values(self, point: Floats, held: Floats, p: Floats, nominal: Floats, options: Options) -> Floats:
        """Of the parameters, for a window that starts at this point."""
        if not self.rates:
            return np.zeros(0)
        errors = _EXACT * (np.abs(point) + 1)
        errors[self._at_xz] = _NOISE * options.rtol * (np.abs(point[self._at_xz]) + nominal)
        noise = self._noise(point, held, p, errors).full().ravel()
        noise[~(np.isfinite(noise) & (noise > 0))] = _NOISE * options.rtol
        return np.concatenate([[_WEIGHT * options.atol], np.where(self._widths > 0, self._widths, noise)])
