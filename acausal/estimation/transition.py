"""A system as a filter sees it: a vector that runs move from one instant to the next, with exact derivatives."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from acausal.analysis.experiment import Experiment, sizes_of
from acausal.analysis.sensitivity.trace import Trace
from acausal.analysis.terms import Term
from acausal.language.series import Series
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of
from acausal.results.settings import Settings


class Node(NamedTuple):
    """Where a run ended. Its changes are those for a change of the vector at which it began."""

    trace: Trace
    given: Settings  # with whole series, where the run had only pieces
    values: Floats  # of the estimated parameters and inputs
    vector: Floats
    jacobian: Floats

    @property
    def time(self) -> float:
        return float(self.trace.result.time[0])

    @property
    def row(self) -> Floats:
        return rows_of(self.trace.result)[0]  # type: ignore[no-any-return]

    def read(self, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """Their values, and a row of changes for each."""
        changes = np.array([self.trace.changes(term)[0] for term in terms]).reshape(len(terms), len(self.vector))
        return np.array([self.trace.values(term)[0] for term in terms]), changes


class Transition:
    """The vector holds all that may be a state, the discrete variables, and what is estimated, each over its size.

    Where constraints tie states together, it has more elements than there is freedom. A run ignores the surplus.
    """

    def __init__(self, experiment: Experiment, spreads: Floats) -> None:
        """`spreads` are the first standard deviations of what is estimated, or zero."""
        self._experiment, structure = experiment, experiment.settings.structure
        layout = structure.layout
        states = [symbol for symbol in layout.unknowns if symbol.derivative in layout.columns]
        self._columns = [layout.columns[symbol] for symbol in (*states, *layout.discretes)]
        self._states, self.stored = len(states), len(self._columns)
        self.size = self.stored + len(spreads)
        self._limits = experiment.limits()
        self._value_sizes = sizes_of(np.maximum(np.abs(experiment.values), spreads))
        self._seeds = experiment.seeds(np.eye(self.size)[:, self.stored :] * self._value_sizes)
        self._seeds.strict = False
        first = experiment.trace(self._seeds, experiment.values, np.array([experiment.began]))
        nominal = np.array([*map(structure.starts.nominal, states), *[1.0] * len(layout.discretes)])
        self._sizes = nominal + np.nan_to_num(np.abs(rows_of(first.result)[0, self._columns]), posinf=0.0)
        self._drow = np.zeros((self.size, len(layout.columns)))
        self._drow[range(self.stored), self._columns] = self._sizes
        for k, symbol in enumerate(experiment.symbols):
            if symbol in layout.columns:  # so that a new estimate of an input is no jump
                self._drow[self.stored + k, layout.columns[symbol]] = self._value_sizes[k] * experiment.varied[k].scale
        self.first = self._node(first, experiment.settings, experiment.values)

    def advance(self, node: Node, t: float, given: Settings) -> Node:
        return self._run(node.time, node.row, node.values, given, t)

    def moved(self, node: Node, change: Floats) -> Node:
        """The consistent point at the same time, after a change of the vector."""
        row = node.row + change @ self._drow
        values = np.clip(node.values + change[self.stored :] * self._value_sizes, *self._limits)
        return self._run(node.time, row, values, node.given, node.time)

    def point(self, node: Node) -> OperatingPoint:
        settings = self._experiment.settings_at(node.values, node.given)
        return OperatingPoint(settings, node.time, node.row, sampled=True)

    def factor(self, here: Node, terms: Sequence[Term], deviations: Floats) -> Floats:
        """A change of the vector for each of these terms, which moves it alone by its standard deviation.

        A variable that is no state moves one of the states that it follows from: that which fewest others follow
        from, so that a concentration moves its mass rather than the volume. `here` must have taken no time.
        """
        slopes = here.read(terms)[1] / deviations[:, None]
        factor, names = np.zeros((self.size, len(terms))), [term.name for term in self._experiment.varied]
        variables = [k for k, term in enumerate(terms) if term.name not in names]
        for k in set(range(len(terms))) - set(variables):
            place = self.stored + names.index(terms[k].name)
            factor[place, k] = 1 / slopes[k, place]
        slopes = slopes[variables, : self.stored]
        reach = np.count_nonzero(here.trace.drows[0, : self.stored], axis=1) + 0.0
        reach[self._states :] += 1e6
        matters = np.abs(slopes) > 1e-9 * np.abs(slopes).max(axis=1, initial=0.0)[:, None]
        chosen = linear_sum_assignment(np.where(matters, reach, 1e12))[1]
        factor[chosen[:, None], variables] = np.linalg.pinv(slopes[:, chosen])
        return here.jacobian @ factor

    def _run(self, began: float, row: Floats, values: Floats, given: Settings, t: float) -> Node:
        settings = self._experiment.settings_at(values, _between(given, began, t))
        self._seeds.load(settings)
        start = OperatingPoint(settings, began, row, sampled=True)
        return self._node(Trace(self._seeds, start, self._drow, np.array([t]), resumed=True), given, values)

    def _node(self, trace: Trace, given: Settings, values: Floats) -> Node:
        stored = np.nan_to_num(rows_of(trace.result)[0, self._columns], posinf=0.0, neginf=0.0)  # idle timers
        jacobian = np.eye(self.size)
        jacobian[: self.stored] = (trace.drows[0][:, self._columns] / self._sizes).T
        return Node(trace, given, values, np.append(stored / self._sizes, values / self._value_sizes), jacobian)


def _between(settings: Settings, began: float, end: float) -> Settings:
    """With each series cut down to this span, or a long record would be gone through at every sample."""
    cut = copy.copy(settings)
    cut.given = dict(settings.given)
    for symbol, signal in zip(settings.structure.layout.inputs, settings.signals, strict=True):
        if isinstance(signal, Series):
            times = signal.time_from(settings.origin)
            first, last = np.searchsorted(times, [began, end])
            piece = cut.given[symbol] = copy.copy(signal)
            span = slice(max(first - 2, 0), last + 3)
            piece.time, piece.values, piece.origin = times[span], signal.values[span], None
    return cut
