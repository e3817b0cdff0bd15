"""The extended Kalman filter."""

from __future__ import annotations

import numpy as np

from acausal.estimation.estimator import Estimator
from acausal.estimation.transition import FilterPoint
from acausal.estimation.window import EstimationWindow, Observation
from acausal.language.units import Floats


class KalmanFilter(Estimator):
    """An extended Kalman filter, which estimates states, parameters and inputs from noisy readings.

    It predicts by the model's own run and its forward sensitivities, through events and sampled controllers, and keeps
    a square root of the covariance. Each update is one Gauss-Newton step within the linearized bounds, shortened if
    the model fails there or fits worse. A prediction differentiates the run once for each state, so its cost grows
    with the square of the model's size.

    Parameters
    ----------
    system : System
        The compiled model.
    sensors : dict
        The standard deviation of the measurement noise of each variable or expression that is read, in its declared
        unit.
    uncertain : dict, optional
        The standard deviations at the start, in the declared units. A parameter or constant input that is named here or
        in `drift` is estimated. A variable that is no state stands for a state that it depends on, as a tank's depth
        does for its volume. What is left out is known exactly.
    drift : dict, optional
        The process noise: the standard deviation of what the model misses in one second, in the declared units. Its
        square, times the seconds since the last update, is added to the variance.
    bounds : dict, optional
        `(low, high)` for any variable, in its declared unit, with None for no bound. Declared bounds hold too.
    params : dict, optional
        Other values of parameters, in their declared units.
    inputs : dict, optional
        A number or a series for each input, in its declared unit.
    start : OperatingPoint or "steady", optional
        An operating point stays fixed when the parameters change. "steady" is the steady state, which moves with them.
        By default the model's start.
    rtol : float, default 1e-6
        The solver's relative tolerance.
    atol : float, optional
        Its absolute tolerance, relative to each variable's nominal value. By default `rtol / 100`.
    max_step : float, optional
        Its longest step, in seconds. By default there is no limit.

    Attributes
    ----------
    sensors : dict
        The standard deviation of each sensor's noise, by name.

    Raises
    ------
    ModelError
        If there is no sensor or nothing to estimate, or if a variable in `uncertain` or `drift` depends on no state.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     area = ac.param(100.0, unit="m2")
    ...     inflow = ac.input(0.0, unit="m3/s")
    ...     h = ac.var(unit="m", start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(self.area * ac.der(self.h) == self.inflow)
    >>> m = Basin()
    >>> kalman = ac.KalmanFilter(ac.compile(m), sensors={m.h: 0.01}, uncertain={m.h: 0.1, m.inflow: 1.0})
    >>> for time, level in [(0, 1.0), (100, 1.2), (200, 1.4)]:  # synthetic
    ...     estimate = kalman.update(time, {m.h: level})
    >>> round(estimate[m.inflow], 3), round(estimate.std(m.inflow), 3)
    (0.2, 0.007)
    """

    def _correct(self, observation: Observation) -> tuple[FilterPoint, Floats]:
        """One Gauss-Newton step from the prediction. The covariance is that of the linearization before the step."""
        window = EstimationWindow(self._transition, [observation], self._bounds)
        predicted = window.simulate(np.zeros(observation.prior_root.shape[1]))
        (corrected,) = window.gauss_newton(predicted, iterations=1).points
        return corrected, corrected.jacobian @ predicted.posterior_root()
