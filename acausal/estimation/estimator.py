"""What the Kalman filter and the moving-horizon estimator share: their arguments, the prediction, and records."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from acausal.analysis.experiment import Experiment, place_of
from acausal.analysis.records import common_times, deviations, paired, records_of
from acausal.analysis.terms import Term, terms
from acausal.analysis.uncertainty.propagate import Spread, Uncertainty
from acausal.errors import DataError, ModelError
from acausal.estimation.correction import compressed
from acausal.estimation.estimate import Estimate
from acausal.estimation.limits import Limits
from acausal.estimation.transition import Node, Transition
from acausal.estimation.window import Sample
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
        """`sensors`, `uncertain` and `drift` are dicts of standard deviations, in the declared units.

        They are those of each reading; of the start; and of what the model misses in one second, which grows as
        the root of time. Parameters and constant inputs in the last two are estimated. `bounds` has (low, high)
        for any variable, beside the declared ones. The rest is as in `ac.sensitivities`.
        """
        self._experiment = experiment = Experiment(
            system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step)
        )
        settings = experiment.settings
        self._sensors, first = deviations(settings, sensors, "sensors"), deviations(settings, uncertain, "uncertain")
        self._drift = deviations(settings, drift, "drift")
        if not self._sensors or not (first or self._drift):
            raise ModelError(
                "A filter needs a variable in sensors=, and something to estimate in uncertain= or drift=."
            )
        self.sensors = {name: noise for name, (_, noise) in self._sensors.items()}
        self._named = [term for term, _ in (first | self._drift).values()]
        free = {*settings.structure.layout.inputs}
        if estimated := [t.written for t in self._named if isinstance(t.written, Param) or t.written in free]:
            experiment.vary(estimated, "A filter")
        self._limits = Limits(experiment, bounds)
        self._transition = transition = Transition(
            experiment, np.array([first.get(t.name, (t, 0.0))[1] for t in experiment.varied])
        )
        here = transition.moved(transition.first, np.zeros(transition.size))
        self._check_named(here)
        factor = self._factor_for(here, first)
        # The start follows the parameters that it is written in.
        follows = transition.first.jacobian[:, transition.stored :] @ factor[transition.stored :]
        self._first = here, np.where(factor[transition.stored :].any(axis=0), follows, factor)
        self.reset()

    def reset(self) -> None:
        """Forget all readings, and go back to the start."""
        self._accept(*self._first, {})

    def update(self, time: float, readings: Values | None = None, *, inputs: Values | None = None) -> Estimate:
        """Predict up to `time`, and correct by the readings there. A sensor may be left out, None or NaN.

        `inputs` are those that have acted since the last update; they hold until others are given.
        """
        node, settings = self._node, self._experiment.settings
        if not (isinstance(time, Real) and math.isfinite(time) and just_after(time) >= node.time):
            raise ModelError(
                f"The estimate is at {time_text(node.time)}, so it cannot be updated at {time!r}. Times are in seconds."
            )
        sensors, values = self._present(readings)
        given = node.given if inputs is None else node.given.with_inputs(inputs)
        warn_of_series_outside(given, node.time, math.inf, node.given)
        for term, _ in paired(settings, inputs, "inputs"):
            if any(term.name == other.name for other in self._experiment.varied):
                raise ModelError(
                    f"{term.name} is being estimated, so it cannot be given. If it is measured, make it a sensor."
                )
        ahead = self._transition.advance(node, max(float(time), node.time), given)
        here = self._transition.moved(ahead, np.zeros(len(ahead.vector)))
        drift = self._factor_for(here, self._drift) * math.sqrt(ahead.time - node.time)
        prior = compressed(np.hstack([ahead.jacobian @ self._factor, drift]))
        noise = np.array([self._sensors[term.name][1] for term in sensors])
        predicted, changes = here.read(sensors)
        scores = (values - predicted) / np.hypot(np.linalg.norm(changes @ prior, axis=1), noise)
        innovations = {term.name: score for term, score in zip(sensors, scores.tolist(), strict=True)}
        self._accept(*self._correct(Sample(here, prior, drift, sensors, values, noise)), innovations)
        return self.estimate

    def run(self, measured: Any, *, outputs: Key | Iterable[Key] = ()) -> Uncertainty:
        """Update at each sample of some records, given as to `ac.calibrate`.

        The history has the sensors, all that is uncertain or drifts, and any further `outputs`.
        """
        settings = self._node.given
        records = records_of(settings, measured, self._node.time)
        sensors = [term for term, _ in self._sensors.values()]
        wanted = list({term.name: term for term in (*sensors, *self._named, *terms(settings, outputs))}.values())
        times, places = common_times(records)
        table, means, spreads = np.full((len(times), len(records)), np.nan), [], []
        for k, (record, rows) in enumerate(zip(records, places, strict=True)):
            if len(twice := np.flatnonzero(np.diff(rows) == 0)):
                raise DataError(f"{record.term.name} has two samples at {time_text(record.time[twice[0]])}. Keep one.")
            table[rows, k] = record.values
        for time, row in zip(times.tolist(), table.tolist(), strict=True):
            self.update(time, {record.term.written: value for record, value in zip(records, row, strict=True)})
            values, changes = self._node.read(wanted)
            means.append(values)
            spreads.append(np.linalg.norm(changes @ self._factor, axis=1))
        samples = {record.term.name: (record.time, record.values) for record in records}
        columns = zip(wanted, np.array(means).T, np.array(spreads).T, strict=True)
        history = [Spread(term, mean, std, measured=samples.get(term.name)) for term, mean, std in columns]
        return Uncertainty(settings, times, history, Inputs(settings, times[0]).overruns(times[0], times[-1]))

    @property
    def estimate(self) -> Estimate:
        """The latest."""
        node, factor = self._node, self._factor
        point, estimated = self._transition.point(node), self._experiment.varied
        return Estimate(point, estimated, lambda term: node.trace.changes(term)[0] @ factor, self._innovations)

    def _correct(self, sample: Sample) -> tuple[Node, Floats]:
        """The point after the sample's readings, and a factor of its covariance."""
        raise NotImplementedError

    def _accept(self, node: Node, factor: Floats, innovations: dict[str, float]) -> None:
        self._node, self._factor, self._innovations = node, factor, innovations

    def _factor_for(self, here: Node, given: dict[str, tuple[Term, float]]) -> Floats:
        return self._transition.factor(here, [t for t, _ in given.values()], np.array([s for _, s in given.values()]))

    def _present(self, readings: Values | None) -> tuple[list[Term], Floats]:
        sensors, values = [], []
        for term, value in paired(self._experiment.settings, readings, "readings"):
            place_of(term, list(self._sensors), "sensors")
            if value is not None and (not isinstance(value, Real) or math.isinf(value)):
                raise DataError(f"The reading of {term.name} is {value!r}. Give a number, or NaN if it is missing.")
            if value is not None and not math.isnan(value):
                sensors.append(term)
                values.append(float(value))
        return sensors, np.array(values)

    def _check_named(self, here: Node) -> None:
        names = [term.name for term in self._experiment.varied]
        for term, changes in zip(self._named, here.read(self._named)[1], strict=True):
            if term.name not in names and not changes[: self._transition.stored].any():
                raise ModelError(
                    f"{term.name} follows from no state at the start, so it cannot be uncertain or drift by itself. "
                    "Name a state, a parameter or a constant input that it depends on."
                )


def use_clock_of(estimator: Estimator, plant: Settings) -> None:
    """Make the estimator's dated inputs count from the plant's date, until its next reset."""
    estimator._node = estimator._node._replace(given=estimator._node.given.on_clock_of(plant))


def missing_inputs(estimator: Estimator, offered: Values) -> Values:
    """Those of the `offered` inputs, by name, that the estimator's model has and that are not given or estimated."""
    experiment = estimator._experiment
    known = {*experiment.settings.given_inputs(), *(term.name for term in experiment.varied)}
    return {name: offered[name] for name in experiment.system.inputs if name in offered and name not in known}
