"""One solve's problem as a function of the scaled moves, for all its scenarios."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from acausal.control.adjoint.jacobians import Places
from acausal.control.monitor import Monitor
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.shooting.predictor import HorizonStart, Prediction, Predictor
from acausal.errors import SimulationError
from acausal.language.expressions import Scalar
from acausal.language.units import Floats
from acausal.results.result import settings_of
from acausal.results.settings import Settings

NO_PLACES = np.zeros(0, dtype=np.int64)
# A trial is given up when it has taken so many times the solver's steps of the first, and so many for each move.
_CRAWLING = 30
_LEAST_WORK = 2000
TIE_BREAK = 1e-3  # the weight of the mean cost beside the worst, so that the other scenarios get good plans too


class Trial(NamedTuple):
    """A point that has been simulated.

    `costs` has one for each scenario. `residuals` are those of all their rows, in SI, and zero or less where they hold.
    """

    x: Floats
    costs: Floats
    residuals: Floats
    predictions: list[Prediction]


class Derivatives(NamedTuple):
    """The gradient of each scenario's cost, and the Jacobian of some `rows`."""

    gradients: Floats
    rows: Places
    jacobian: Floats


def move_index(spec: OcpSpec) -> Places:
    """Which variable each control is at each step of each scenario. The first moves are the same in all."""
    count = len(spec.controls)
    own = np.arange(len(spec.blocks) * count).reshape(-1, count)
    shared = own[: spec.shared_moves].size
    scenarios = [own + k * (own.size - shared) * (own >= shared) for k in range(max(len(spec.scenarios), 1))]
    return np.repeat(np.array(scenarios), spec.blocks, axis=1)


class ShootingProgram:
    """Minimize the mean or the worst of the scenarios' costs, within bounds on x, and with a penalty on each row.

    Attributes
    ----------
    index : array of int
        As `move_index` gives it.
    control_of : array of int
        The control that each variable belongs to.
    prices, penalties : array
        Of each row: the user's cost for an SI unit of violation, or else our relative penalty on a scaled unit.
    row_scales : array
        The size of each row's residual. `Search` sets it.
    failure : SimulationError or None
        Why the last trial that failed did so.
    """

    def __init__(
        self, spec: OcpSpec, predictor: Predictor, origin: HorizonStart, scenarios: list[Settings], monitor: Monitor
    ) -> None:
        self.spec = spec
        self.predictor = predictor
        self.origin = origin
        self.scenarios = scenarios
        self.monitor = monitor
        self.is_worst_case = spec.risk == "worst" and len(scenarios) > 1
        self.index = move_index(spec)
        self.size = int(self.index.max()) + 1
        self.control_of = np.zeros(self.size, dtype=np.int64)
        self.control_of[self.index] = np.arange(len(spec.controls))

        settings = settings_of(origin.start)
        low, high = np.array([(control.low, control.high) for control in spec.controls_at(settings)]).T
        self.present = origin.before[origin.dae.at_u][[spec.input_index[symbol] for symbol in spec.control_symbols]]
        nominal = [settings.structure.starts.nominal(symbol) for symbol in spec.control_symbols]
        is_bounded = np.isfinite(high - low) & (high > low)
        self._scales = np.where(is_bounded, high - low, np.maximum(np.abs(self.present), nominal))[self.control_of]
        self._bounds = low[self.control_of], high[self.control_of]
        self.lower, self.upper = (bound / self._scales for bound in self._bounds)

        rows = predictor.goals.rows * len(scenarios)
        self._own_prices = np.array([row.price for row in predictor.goals.rows])
        # The worst cost is not a sum, so there the prices are paid within each scenario's cost.
        self.prices = np.tile(self._own_prices, len(scenarios)) * (0.0 if self.is_worst_case else 1 / len(scenarios))
        self.penalties = np.array([row.penalty for row in rows])
        self.is_equality = np.array([row.is_equality for row in rows], dtype=bool)
        self.is_direct = np.array([row.is_direct for row in rows], dtype=bool)
        self.constraint_of = np.array([row.constraint for row in rows], dtype=np.int64)
        self.row_scales = np.ones(len(rows))
        self.failure: SimulationError | None = None
        self.simulations = 0
        self._most_work = math.inf

    def plans(self, x: Floats) -> Floats:
        """By scenario, step and control, in SI."""
        return np.clip(x * self._scales, *self._bounds)[self.index]

    def variables(self, plans: Floats) -> Floats:
        """The nearest that there is to these plans. A blocked or a shared move takes the first of its values."""
        x = np.zeros(self.size)
        x[self.index.ravel()[::-1]] = np.broadcast_to(plans, self.index.shape).ravel()[::-1]
        return np.clip(x / self._scales, self.lower, self.upper)

    def violations(self, residuals: Floats) -> Floats:
        return np.where(self.is_equality, np.abs(residuals), np.maximum(residuals, 0.0))

    def combined(self, costs: Floats) -> float:
        """What is minimized, of the scenarios' costs."""
        return float(costs.max() + TIE_BREAK * costs.mean() if self.is_worst_case else costs.mean())

    def stated_costs(self, trial: Trial) -> Floats:
        """Each scenario's cost as the user has stated it."""
        if self.is_worst_case:
            return trial.costs
        violations = self.violations(trial.residuals).reshape(len(trial.costs), -1)
        return np.asarray(trial.costs + violations @ self._own_prices)

    def stated_cost(self, trial: Trial) -> float:
        costs = self.stated_costs(trial)
        return float(costs.max() if self.is_worst_case else costs.mean())

    def evaluate(self, x: Floats, *, interruptible: bool = True) -> Trial | None:
        """None if the model cannot be simulated, or the goals have no value."""
        check = self.monitor.check if interruptible else lambda: None
        check()
        self.simulations += 1
        try:
            with np.errstate(all="ignore"):
                predictions = [
                    self.predictor.predict(self.origin, settings, plan, check, self._most_work)
                    for settings, plan in zip(self.scenarios, self.plans(x), strict=True)
                ]
        except SimulationError as error:
            self.failure = error
            return None
        if self._most_work == math.inf:
            self._most_work = max(
                _CRAWLING * max(each.trajectory.work for each in predictions), _LEAST_WORK * self.spec.steps
            )
        costs = np.array([prediction.cost for prediction in predictions])
        residuals = np.concatenate([prediction.residuals for prediction in predictions])
        if not (np.isfinite(costs).all() and (residuals < math.inf).all()):
            return None
        if self.is_worst_case:
            costs += self.violations(residuals).reshape(len(costs), -1) @ self._own_prices
        return Trial(x, costs, residuals, predictions)

    def differentiate(
        self, trial: Trial, rows: Places, folded: Mapping[int, float], switched: Places = NO_PLACES
    ) -> Derivatives:
        """`folded` rows, so weighted, are added to the cost's gradient. `switched` controls get secants."""
        count = len(self._own_prices)
        gradients = np.zeros((len(self.scenarios), self.size))
        jacobian = np.zeros((len(rows), self.size))
        for k, prediction in enumerate(trial.predictions):
            first = k * count
            is_own = (first <= rows) & (rows < first + count)
            own = {row - first: len(gradients) * w for row, w in folded.items() if first <= row < first + count}
            if self.is_worst_case:
                residuals = prediction.residuals
                slopes = self._own_prices * np.where(self.is_equality[:count], np.sign(residuals), residuals > 0)
                own.update({row: slopes[row] for row in np.flatnonzero(slopes).tolist()})
            with np.errstate(all="ignore"):
                by_plan = self.predictor.gradients(
                    self.origin, prediction, rows[is_own] - first, own, switched, self.monitor.check
                )
            by_x = np.zeros((len(by_plan), self.size))
            starts = np.cumsum([0, *self.spec.blocks[:-1]])
            by_x[:, self.index[k, starts]] = np.add.reduceat(np.where(np.isfinite(by_plan), by_plan, 0.0), starts, 1)
            by_x *= self._scales
            gradients[k] = by_x[0]
            jacobian[is_own] = by_x[1:]
        return Derivatives(gradients, rows, jacobian)

    def known_hessian(self, trial: Trial) -> Floats:
        """That of the penalties on the changes of the controls themselves, which need not be learned."""
        hessian = np.zeros((self.size, self.size))
        columns: dict[Scalar, int] = {symbol: k for k, symbol in enumerate(self.spec.control_symbols)}
        for k, change in enumerate(self.spec.goals.changes):
            if change.expression not in columns:
                continue
            for index, prediction in zip(self.index, trial.predictions, strict=True):
                own = index[:, columns[change.expression]]
                weights = 2 * prediction.change_weights[:, k] * self._scales[own] ** 2 / len(self.index)
                hessian[own[0], own[0]] += weights[0] * (change.expression not in self.origin.unknown)
                for first, second in ((own[1:], own[:-1]), (own[:-1], own[1:])):
                    np.add.at(hessian, (first, first), weights[1:])
                    np.add.at(hessian, (first, second), -weights[1:])
        return hessian
