"""Keep a solver from stepping over a narrow pulse in a law.

A landmark is an expression g that is zero where a pulse may be; the compiler finds them. The solver is given one more
state for each, which follows asinh(g / width) with a lag of one sample. That changes on the scale of the distance to
g = 0, so the error test shortens the steps on the way there.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.compiler.backend.landmarks import find_landmarks
from acausal.language.units import Floats
from acausal.numerics.options import Options

MOST_LANDMARKS = 500  # with more, the steps are limited instead, as they are for a function of time
_WEIGHT = 3e4  # times atol: the steps stop shrinking at about a ten-thousandth of a sample
_NOISE = 10  # tolerances of the variables. Nearer than that to a landmark, the solver would be following its own error
_EXACT = 1e-7  # the same, as a share of the time and the inputs, which have no error


class PulseGuard:
    """The states that are added to a DAE for its landmarks.

    Attributes
    ----------
    states, rates : casadi.SX
        The states, which start each window at zero, and their derivatives in scaled time.
    parameters : casadi.SX
        What the rates depend on besides the DAE's symbols. `values` gives them for a window.
    overflows : bool
        Whether the landmarks were too many. There are then no states.
    """

    def __init__(self, dae: Dae, event_functions: EventFunctions) -> None:
        landmarks = find_landmarks(dae, event_functions.watched_expressions)
        self.overflows = len(landmarks) > MOST_LANDMARKS
        landmarks = [] if self.overflows else landmarks
        self._at_xz = dae.at_xz
        self._widths = np.array([landmark.width for landmark in landmarks])
        self.states = ca.SX.sym("guards", len(landmarks))
        self.parameters = self.rates = ca.SX(0, 1)
        if not landmarks:
            return
        values = dae.graph.vector(landmark.value for landmark in landmarks)
        weight = ca.SX.sym("weight")
        widths = ca.SX.sym("widths", len(landmarks))
        starts = ca.SX.sym("starts", len(landmarks))
        self.parameters = ca.vertcat(weight, widths, starts)
        targets = weight * (ca.asinh(values / widths) - starts)
        self.rates = ca.if_else(ca.fabs(targets) < np.inf, targets, 0) - self.states  # a branch may not be taken
        errors = ca.SX.sym("errors", dae.point.numel())
        noise = ca.fabs(jacobian(values, dae.point)) @ errors
        self._values_and_noise = ca.Function(
            "landmarks", [dae.point, dae.held, dae.p, errors], [ca.horzcat(values, noise)]
        )

    @classmethod
    def of(cls, dae: Dae, event_functions: EventFunctions) -> PulseGuard:
        """The DAE's own guard, which is made once."""
        return dae.cached(cls, lambda: cls(dae, event_functions))

    def values(self, point: Floats, held: Floats, p: Floats, nominal: Floats, options: Options) -> Floats:
        """The values of `parameters`, for a window that starts at this point."""
        if not len(self._widths):
            return np.zeros(0)
        errors = _EXACT * (np.abs(point) + 1)
        errors[self._at_xz] = _NOISE * options.rtol * (np.abs(point[self._at_xz]) + nominal)
        values, noise = np.nan_to_num(self._values_and_noise(point, held, p, errors).full().T, posinf=0.0, neginf=0.0)
        narrowest = np.where(noise > 0, noise, _NOISE * options.rtol)
        widths = np.where(self._widths > 0, self._widths, narrowest)
        return np.concatenate([[_WEIGHT * options.atol], widths, np.arcsinh(values / widths)])
