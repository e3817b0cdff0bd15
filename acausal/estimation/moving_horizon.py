"""Moving-horizon estimation."""

from __future__ import annotations

import numpy as np

from acausal.errors import ModelError, SimulationError, UsageError
from acausal.estimation.estimate import Estimate
from acausal.estimation.estimator import Estimator
from acausal.estimation.transition import FilterPoint
from acausal.estimation.window import EstimationWindow, Observation, Trajectory
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.settings import Values
from acausal.simulation.system import Start, System

_MOST_ITERATIONS = 20  # of Gauss-Newton, at one update
_LONGEST_WINDOW = 1000
_RANK_RTOL = 1e-8  # a warm start does not move in directions in which the prior is narrower than this, relatively


class MovingHorizon(Estimator):
    """Moving-horizon estimation: at each update, the most likely trajectory over the last samples, within the bounds.

    The arrival cost, which stands for all that came before, is the prediction that was made for the window's first
    sample, with its covariance. That prediction is not linearized again, so the start counts as the first sample, even
    with no readings. Each Gauss-Newton iteration costs a run of the window, which pays where the model is far from
    linear over the uncertainty. On a linear model within its bounds, it gives what `KalmanFilter` gives.

    Parameters
    ----------
    system : System
        The compiled model.
    window : int, default 10
        How many samples are fitted at once, from 1 to 1000.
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
    >>> class Decay(ac.Model):
    ...     k = ac.param(1.0, min=0)
    ...     x = ac.var(start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == -self.k * self.x)
    >>> m = Decay()
    >>> estimator = ac.MovingHorizon(ac.compile(m), window=3, sensors={m.x: 0.01}, uncertain={m.k: 1.0})
    >>> history = estimator.run({m.x: ([0, 1, 2], [1.0, 0.607, 0.368])})  # synthetic: exp(-t / 2)
    >>> history[m.k].round(2)
    array([1. , 0.5, 0.5])
    """

    def __init__(
        self,
        system: System,
        *,
        window: int = 10,
        sensors: Values | None = None,
        uncertain: Values | None = None,
        drift: Values | None = None,
        bounds: Values | None = None,
        params: Values | None = None,
        inputs: Values | None = None,
        start: Start = None,
        rtol: float = 1e-6,
        atol: float | None = None,
        max_step: float | None = None,
    ) -> None:
        is_whole = isinstance(window, int | np.integer)
        if not is_whole or not 1 <= window <= _LONGEST_WINDOW:
            error = ModelError if is_whole else UsageError
            raise error(f"window is a count of samples from 1 to {_LONGEST_WINDOW}, not {window!r}.")
        super().__init__(
            system,
            sensors={} if sensors is None else sensors,
            uncertain=uncertain,
            drift=drift,
            bounds=bounds,
            params=params,
            inputs=inputs,
            start=start,
            rtol=rtol,
            atol=atol,
            max_step=max_step,
        )
        self._window_length = window

    def reset(self) -> None:
        """Forget all readings, and go back to the start."""
        super().reset()
        self._observations: list[Observation] = []
        self._trajectory: Trajectory | None = None

    def update(self, time: float, readings: Values | None = None, *, inputs: Values | None = None) -> Estimate:
        self._check_time(time)
        if not self._observations and time > just_after(self._point.time):
            super().update(self._point.time)
        return super().update(time, readings, inputs=inputs)

    def _correct(self, observation: Observation) -> tuple[FilterPoint, Floats]:
        observations = [*self._observations, observation][-self._window_length :]
        try:
            window = EstimationWindow(self._transition, observations, self._bounds)
            trajectory = window.simulate(self._warm_start(observations))
        except (ModelError, SimulationError):  # the old trajectory cannot be run again, so restart from the prediction
            observations = [observation]
            window = EstimationWindow(self._transition, observations, self._bounds)
            trajectory = window.simulate(np.zeros(observation.prior_root.shape[1]))
        self._trajectory = window.gauss_newton(trajectory, _MOST_ITERATIONS)
        self._observations = observations
        return self._trajectory.points[-1], self._trajectory.posterior_root()

    def _warm_start(self, observations: list[Observation]) -> Floats:
        """The disturbances that repeat the last trajectory in the new window, with no process noise at its end."""
        if self._trajectory is None or len(observations) == 1:
            return np.zeros(observations[0].prior_root.shape[1])
        first, *between, newest = observations
        offset = self._trajectory.points[-1 - len(between)].vector - first.predicted.vector
        arrival, *_ = np.linalg.lstsq(first.prior_root, offset, rcond=_RANK_RTOL)
        old = self._trajectory.problem.disturbances
        kept = sum(observation.process_noise_root.shape[1] for observation in between)
        return np.concatenate([arrival, old[len(old) - kept :], np.zeros(newest.process_noise_root.shape[1])])
