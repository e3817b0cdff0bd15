"""A system as an estimator sees it: a state vector, its transition from one time to the next, and its Jacobian."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from acausal.analysis.arguments import Deviation
from acausal.analysis.experiment import Experiment, scales_of
from acausal.analysis.influence import Influence
from acausal.analysis.sensitivity.forward_solution import ForwardSolution
from acausal.analysis.terms import Term
from acausal.errors import AcausalWarning
from acausal.language.series import Series
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.settings import Settings

# The costs of the assignment in `Transition.covariance_root`, beside which the count of dependent variables is small.
_DISCRETE_COST = 1e6  # a discrete variable is chosen only where no state will do
_UNRELATED_COST = 1e12
_UNRELATED = 1e-9  # of a variable's largest derivative: it does not depend on a state with a smaller one

_SPARE_SAMPLES = 2  # of a series, kept on each side of a run, so that values and slopes at its ends are unchanged


class FilterPoint(NamedTuple):
    """The end of a run. Its Jacobians are with respect to the state vector at which that run began."""

    solution: ForwardSolution  # at this one time
    settings: Settings  # with whole series, where the run had only pieces
    estimated: Floats  # the values of the estimated parameters and inputs
    vector: Floats
    jacobian: Floats  # of the vector: the state transition matrix

    @property
    def time(self) -> float:
        return float(self.solution.result.time[0])

    @property
    def row(self) -> Floats:
        """The values of all variables, in SI."""
        row: Floats = rows_of(self.solution.result)[0]
        return row

    @property
    def drow(self) -> Floats:
        """Their derivatives, with a row for each element of the state vector."""
        drow: Floats = self.solution.drows[0]
        return drow

    def gradient(self, term: Term) -> Floats:
        gradient: Floats = self.solution.sensitivities(term)[0]
        return gradient

    def observe(self, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """The values of these terms, and their Jacobian: the observation matrix."""
        jacobian = np.array([self.gradient(term) for term in terms]).reshape(len(terms), len(self.vector))
        return np.array([self.solution.values(term)[0] for term in terms]), jacobian


class Transition:
    """The state transition function, which is the model's own run.

    The augmented state vector has `variable_count` variables, which are all that may be a state and then the discrete
    ones. The estimated parameters and inputs follow. Each element is divided by its scale.

    Where constraints tie states together, the vector has more elements than there are degrees of freedom. A run ignores
    the surplus.
    """

    def __init__(self, experiment: Experiment, initial_deviations: Floats) -> None:
        """`initial_deviations` are the standard deviations of the estimated parameters and inputs, or zero."""
        structure = experiment.settings.structure
        layout = structure.layout
        states = [symbol for symbol in layout.unknowns if symbol.derivative in layout.columns]
        self._experiment = experiment
        self._columns = [layout.columns[symbol] for symbol in (*states, *layout.discretes)]
        self._state_count = len(states)
        self.variable_count = len(self._columns)
        self.size = self.variable_count + len(initial_deviations)

        self._estimated_bounds = experiment.declared_bounds()
        self._estimated_scales = scales_of(np.maximum(np.abs(experiment.values), initial_deviations))
        weights = np.eye(self.size)[:, self.variable_count :] * self._estimated_scales
        self._seeds = experiment.seeds(weights, strict=False)  # an estimator must go on where there is no derivative

        start = experiment.run(self._seeds, experiment.values, np.array([experiment.start_time]))
        nominal = np.array([*map(structure.starts.nominal, states), *[1.0] * len(layout.discretes)])
        self._variable_scales = nominal + np.nan_to_num(np.abs(rows_of(start.result)[0, self._columns]), posinf=0.0)
        self._drow = self._unit_changes()
        _warn_of_delays(experiment)
        self.initial = self._filter_point(start, experiment.settings, experiment.values)

    def advance(self, point: FilterPoint, t: float, settings: Settings) -> FilterPoint:
        """Simulate from a point up to `t`, with the inputs of `settings`."""
        return self._run(point, point.row, point.estimated, settings, t)

    def shifted(self, point: FilterPoint, change: Floats) -> FilterPoint:
        """The consistent point at the same time, after a change of the state vector."""
        row = point.row + change @ self._drow
        estimated = point.estimated + change[self.variable_count :] * self._estimated_scales
        return self._run(point, row, np.clip(estimated, *self._estimated_bounds), point.settings, point.time)

    def relinearized(self, point: FilterPoint) -> FilterPoint:
        """The same point, with Jacobians with respect to its own state vector."""
        return self.shifted(point, np.zeros(self.size))

    def operating_point(self, point: FilterPoint) -> OperatingPoint:
        settings = self._experiment.settings_at(point.estimated, point.settings)
        settings.history = settings_of(point.solution.result).history
        return OperatingPoint(settings, point.time, point.row, sampled=True)

    def covariance_root(self, point: FilterPoint, deviations: Sequence[Deviation]) -> Floats:
        """The root of the state vector's covariance that gives some terms these independent standard deviations.

        Each column moves one term alone. A variable that is no state moves one of the states that it depends on: that
        on which the fewest others depend, so that a concentration moves its mass rather than the volume. The `point`
        must be `relinearized`.
        """
        _, jacobian = point.observe([term for term, _ in deviations])
        jacobian = jacobian / np.array([std for _, std in deviations])[:, None]
        root = np.zeros((self.size, len(deviations)))
        estimated_names = self._experiment.varied_names
        variables = []
        for k, (term, _) in enumerate(deviations):
            if term.name in estimated_names:
                element = self.variable_count + estimated_names.index(term.name)
                root[element, k] = 1 / jacobian[k, element]
            else:
                variables.append(k)
        by_variable = jacobian[variables, : self.variable_count]
        elements = self._assign_states(point, by_variable)
        root[elements[:, None], variables] = np.linalg.pinv(by_variable[:, elements])
        return point.jacobian @ root

    def _assign_states(self, point: FilterPoint, jacobian: Floats) -> NDArray[np.intp]:
        """A different element of the state vector for each row of the Jacobian, by a linear assignment."""
        costs = np.count_nonzero(point.drow[: self.variable_count], axis=1).astype(float)
        costs[self._state_count :] += _DISCRETE_COST
        depends = np.abs(jacobian) > _UNRELATED * np.abs(jacobian).max(axis=1, initial=0.0)[:, None]
        _, elements = linear_sum_assignment(np.where(depends, costs, _UNRELATED_COST))
        return elements

    def _unit_changes(self) -> Floats:
        """How a row of values changes with each element of the state vector."""
        experiment = self._experiment
        columns = experiment.settings.structure.layout.columns
        drow = np.zeros((self.size, len(columns)))
        drow[range(self.variable_count), self._columns] = self._variable_scales
        for k, (symbol, term) in enumerate(zip(experiment.symbols, experiment.varied, strict=True)):
            if symbol in columns:  # an input is in the row too, so that a new estimate of it is no jump
                drow[self.variable_count + k, columns[symbol]] = self._estimated_scales[k] * term.scale
        return drow

    def _run(self, point: FilterPoint, row: Floats, estimated: Floats, settings: Settings, t: float) -> FilterPoint:
        run_settings = self._experiment.settings_at(estimated, _with_series_cut(settings, point.time, t))
        run_settings.history = settings_of(point.solution.result).history
        self._seeds.load(run_settings)
        start = OperatingPoint(run_settings, point.time, row, sampled=True)
        solution = ForwardSolution.integrated(self._seeds, start, self._drow, np.array([t]), resumed=True)
        return self._filter_point(solution, settings, estimated)

    def _filter_point(self, solution: ForwardSolution, settings: Settings, estimated: Floats) -> FilterPoint:
        variables = rows_of(solution.result)[0, self._columns]
        variables = np.nan_to_num(variables, posinf=0.0, neginf=0.0)  # an idle timer is infinite
        vector = np.append(variables / self._variable_scales, estimated / self._estimated_scales)
        jacobian = np.eye(self.size)
        jacobian[: self.variable_count] = (solution.drows[0][:, self._columns] / self._variable_scales).T
        return FilterPoint(solution, settings, estimated, vector, jacobian)


def _warn_of_delays(experiment: Experiment) -> None:
    """The past of a delay is not in the state vector, so a filter takes it as known. That is exact for an input's."""
    structure = experiment.settings.structure
    if not structure.layout.delays:
        return
    dae = structure.dae(structure.select_anywhere())
    estimated = {*dae.states, *experiment.symbols}
    influence = Influence(dae, over_time=False)
    for delay in structure.layout.delays:
        if not estimated.isdisjoint(influence.causes_of([delay.source])):
            warnings.warn(
                f"The filter takes the past of `{delay.label}` ({delay.origin}) as known. Its predictions follow the "
                "delay, but no measurement corrects what has gone into it, nor a state or a parameter by way of it.",
                AcausalWarning,
                stacklevel=5,
            )


def _with_series_cut(settings: Settings, start: float, end: float) -> Settings:
    """Cut each input series down to this span, or a long record would be gone through at every sample."""
    cut = copy.copy(settings)
    cut.given = dict(settings.given)
    for symbol, signal in zip(settings.structure.layout.inputs, settings.signals, strict=True):
        if isinstance(signal, Series):
            times = signal.time_from(settings.origin)
            first, last = np.searchsorted(times, [start, end])
            span = slice(max(first - _SPARE_SAMPLES, 0), last + 1 + _SPARE_SAMPLES)
            piece = copy.copy(signal)
            piece.time = times[span]
            piece.values = signal.values[span]
            piece.origin = None  # its times are now on the run's clock
            cut.given[symbol] = piece
    return cut
