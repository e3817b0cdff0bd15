"""What the Kalman filter and the moving-horizon estimator share: their arguments and the predict-update cycle."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from acausal.analysis.arguments import Deviation, scalar_items, standard_deviations
from acausal.analysis.experiment import Experiment
from acausal.analysis.measurements import MeasuredSeries, common_times, read_measurements
from acausal.analysis.terms import Term, index_of, terms
from acausal.analysis.uncertainty.uncertainty import OutputStatistics, Uncertainty
from acausal.errors import DataError, ModelError, UsageError
from acausal.estimation.bounds import EstimateBounds
from acausal.estimation.estimate import Estimate
from acausal.estimation.gauss_newton import triangularized
from acausal.estimation.transition import FilterPoint, Transition
from acausal.estimation.window import Observation
from acausal.language.symbols import Param
from acausal.language.units import Floats
from acausal.numerics.instants import just_after, time_text
from acausal.numerics.options import Options
from acausal.results.lookup import Key
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.inputs import Inputs
from acausal.simulation.system import Start, System


class Estimator:
    """The base of `KalmanFilter` and `MovingHorizon`, which document the arguments and differ only in `_correct`."""

    def __init__(
        self,
        system: System,
        *,
        sensors: Values,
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
        experiment = Experiment(system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step))
        settings = experiment.settings
        self._experiment = experiment
        self._sensors = standard_deviations(settings, sensors, "sensors")
        initial = standard_deviations(settings, uncertain, "uncertain")
        self._drift = standard_deviations(settings, drift, "drift")
        if not self._sensors or not (initial or self._drift):
            raise ModelError(
                "A filter needs a variable in sensors=, and something to estimate in uncertain= or drift=."
            )
        self.sensors = {name: sensor.std for name, sensor in self._sensors.items()}

        self._uncertain_terms = [deviation.term for deviation in (initial | self._drift).values()]
        free_inputs = set(settings.structure.layout.inputs)
        written = [term.written for term in self._uncertain_terms]
        if estimated := [symbol for symbol in written if isinstance(symbol, Param) or symbol in free_inputs]:
            experiment.vary(estimated, "A filter")
        self._bounds = EstimateBounds(experiment, bounds)
        of_estimated = [initial[name].std if name in initial else 0.0 for name in experiment.varied_names]
        self._transition = Transition(experiment, np.array(of_estimated))

        self._initial_point = self._transition.relinearized(self._transition.initial)
        self._check_uncertain_terms()
        self._initial_root = self._initial_covariance_root(list(initial.values()))
        self.reset()

    @property
    def estimate(self) -> Estimate:
        """The latest estimate, or the start if there has been no update."""
        point = self._point
        root = self._root
        return Estimate(
            self._transition.operating_point(point),
            self._experiment.varied,
            lambda term: point.gradient(term) @ root,
            self._innovations,
        )

    def reset(self) -> None:
        """Forget all readings, and go back to the start."""
        self._point = self._initial_point
        self._root = self._initial_root  # of the covariance of the state vector
        self._innovations: dict[str, float] = {}

    def update(self, time: float, readings: Values | None = None, *, inputs: Values | None = None) -> Estimate:
        """Predict up to a time, and correct the prediction by the readings there.

        If it raises an error, the estimator stays as it was.

        Parameters
        ----------
        time : float
            The time of the readings, in seconds. It may not be before that of the last update.
        readings : dict, optional
            The reading of each sensor, in its declared unit. One that is left out, None or NaN is missing. With none
            at all, the update only predicts.
        inputs : dict, optional
            The inputs that have acted since the last update: a number or a series for each, in its declared unit. They
            hold until others are given.

        Returns
        -------
        Estimate
            The state at `time`, with its uncertainty.

        Raises
        ------
        ModelError
            If `time` is too early, a reading is of no sensor, or an input that is being estimated is given.
        DataError
            If a reading is infinite or is not a number.
        SimulationError
            If the prediction's run fails.
        """
        self._check_time(time)
        sensors, values = self._present_readings(readings)
        settings = self._settings_with(inputs)
        predicted, prior_root, process_noise_root = self._predict(max(float(time), self._point.time), settings)
        noise = np.array([self._sensors[term.name].std for term in sensors])
        observation = Observation(predicted, prior_root, process_noise_root, sensors, values, noise)
        innovations = _normalized_innovations(observation)
        self._point, self._root = self._correct(observation)
        self._innovations = innovations
        return self.estimate

    def run(self, measured: Any, *, outputs: Key | Iterable[Key] = ()) -> Uncertainty:
        """Update at each sample of some measured series. It goes on from the latest estimate, unless `reset` first.

        Parameters
        ----------
        measured : dict or pandas.DataFrame
            For each sensor, a `Series`, a pandas series or a pair `(time, values)`, as in `calibrate`. Each may have
            its own times, and NaN is a missing sample.
        outputs : variable, expression, name or list of them, optional
            What to record besides the sensors and all that is in `uncertain` or `drift`.

        Returns
        -------
        Uncertainty
            The estimate and its standard deviation after each update.

        Raises
        ------
        ModelError
            If a series is of no sensor.
        DataError
            If a series cannot be used.
        SimulationError
            If a prediction's run fails.
        """
        settings = self._point.settings
        measurements = read_measurements(settings, measured, self._point.time)
        sensors = [sensor.term for sensor in self._sensors.values()]
        by_name = {term.name: term for term in (*sensors, *self._uncertain_terms, *terms(settings, outputs))}
        recorded = list(by_name.values())
        times, table = _table_of_readings(measurements)

        keys = [series.term.written for series in measurements]
        means = np.empty((len(recorded), len(times)))
        deviations = np.empty((len(recorded), len(times)))
        for k, (time, readings) in enumerate(zip(times.tolist(), table.tolist(), strict=True)):
            self.update(time, dict(zip(keys, readings, strict=True)))
            means[:, k], jacobian = self._point.observe(recorded)
            deviations[:, k] = np.linalg.norm(jacobian @ self._root, axis=1)

        samples = {series.term.name: (series.time, series.values) for series in measurements}
        history = [
            OutputStatistics(term, mean, std, measured=samples.get(term.name))
            for term, mean, std in zip(recorded, means, deviations, strict=True)
        ]
        return Uncertainty(settings, times, history, Inputs(settings, times[0]).overruns(times[0], times[-1]))

    def _predict(self, time: float, settings: Settings) -> tuple[FilterPoint, Floats, Floats]:
        """The time update: the predicted point, a root of its covariance F P F' + Q, and a root of Q."""
        advanced = self._transition.advance(self._point, time, settings)
        predicted = self._transition.relinearized(advanced)
        per_second = self._transition.covariance_root(predicted, list(self._drift.values()))
        process_noise_root = per_second * math.sqrt(advanced.time - self._point.time)
        prior_root = triangularized(np.hstack([advanced.jacobian @ self._root, process_noise_root]))
        return predicted, prior_root, process_noise_root

    def _correct(self, observation: Observation) -> tuple[FilterPoint, Floats]:
        """The measurement update: the point after the readings, and a root of its covariance."""
        raise NotImplementedError

    def _initial_covariance_root(self, deviations: list[Deviation]) -> Floats:
        """An uncertain parameter also moves the start values that are written in it."""
        transition = self._transition
        estimated = slice(transition.variable_count, None)
        root = transition.covariance_root(self._initial_point, deviations)
        through_start = transition.initial.jacobian[:, estimated] @ root[estimated]
        return np.where(root[estimated].any(axis=0), through_start, root)

    def _check_uncertain_terms(self) -> None:
        estimated_names = self._experiment.varied_names
        _, jacobian = self._initial_point.observe(self._uncertain_terms)
        for term, gradient in zip(self._uncertain_terms, jacobian, strict=True):
            if term.name not in estimated_names and not gradient[: self._transition.variable_count].any():
                raise ModelError(
                    f"{term.name} follows from no state at the start, so it cannot be uncertain or drift by itself. "
                    "Name a state, a parameter or a constant input that it depends on."
                )

    def _check_time(self, time: Any) -> None:
        now = self._point.time
        if not (isinstance(time, Real) and math.isfinite(time) and just_after(float(time)) >= now):
            error = ModelError if isinstance(time, Real) else UsageError
            raise error(
                f"The estimate is at {time_text(now)}, so it cannot be updated at {time!r}. Times are in seconds."
            )

    def _present_readings(self, readings: Values | None) -> tuple[list[Term], Floats]:
        """The sensors whose readings are not missing, and those readings."""
        sensors = []
        values = []
        for term, value in scalar_items(self._experiment.settings, readings, "readings"):
            index_of(term, list(self._sensors), "sensors")  # refuses what is no sensor
            if value is None:
                continue
            if not isinstance(value, Real) or math.isinf(value):
                raise DataError(f"The reading of {term.name} is {value!r}. Give a number, or NaN if it is missing.")
            if not math.isnan(value):
                sensors.append(term)
                values.append(float(value))
        return sensors, np.array(values)

    def _settings_with(self, inputs: Values | None) -> Settings:
        """The settings of the next prediction."""
        before = self._point.settings
        settings = before if inputs is None else before.with_inputs(inputs)
        warn_of_series_outside(settings, self._point.time, math.inf, before)
        for term, _ in scalar_items(self._experiment.settings, inputs, "inputs"):
            if term.name in self._experiment.varied_names:
                raise ModelError(
                    f"{term.name} is being estimated, so it cannot be given. If it is measured, make it a sensor."
                )
        return settings


def _normalized_innovations(observation: Observation) -> dict[str, float]:
    """Each reading less its prediction, over the root of its entry on the diagonal of H P H' + R."""
    predicted, jacobian = observation.predicted.observe(observation.sensors)
    deviations = np.hypot(np.linalg.norm(jacobian @ observation.prior_root, axis=1), observation.noise)
    innovations = (observation.readings - predicted) / deviations
    return {term.name: value for term, value in zip(observation.sensors, innovations.tolist(), strict=True)}


def _table_of_readings(measurements: list[MeasuredSeries]) -> tuple[Floats, Floats]:
    """All the sample times, and a row for each, with NaN for the series that have no sample there."""
    times, indices = common_times(measurements)
    table = np.full((len(times), len(measurements)), np.nan)
    for column, (series, rows) in enumerate(zip(measurements, indices, strict=True)):
        repeated = np.flatnonzero(np.diff(rows) == 0)
        if len(repeated):
            raise DataError(f"{series.term.name} has two samples at {time_text(series.time[repeated[0]])}. Keep one.")
        table[rows, column] = series.values
    return times, table


def use_clock_of(estimator: Estimator, plant: Settings) -> None:
    """Make the estimator's dated inputs count from the plant's date, until its next reset."""
    point = estimator._point
    estimator._point = point._replace(settings=point.settings.on_clock_of(plant))


def missing_inputs(estimator: Estimator, offered: Values) -> Values:
    """Those of the `offered` inputs, by name, that the estimator's model has and that are not given or estimated."""
    experiment = estimator._experiment
    known = {*experiment.settings.given_inputs(), *experiment.varied_names}
    return {name: offered[name] for name in experiment.system.inputs if name in offered and name not in known}
