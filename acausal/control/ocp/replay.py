"""An optimum tried on the model itself: its states, its cost and its constraints."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from acausal.control.ocp.formulation.spec import Constraint, OcpSpec, edge_offset
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import evaluate
from acausal.language.series import Series
from acausal.language.symbols import Symbol, derivative_of
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, Result, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.simulation import Simulation, present_point

_LEAST_INTERVALS = 60  # of the quadrature over the horizon, so that a few long steps are still resolved
_GAUSS_POINTS = 3  # in each interval


class Replay(Result):
    """The model itself, switches and all, simulated with the optimal controls. `Solution.replay` gives one.

    Attributes
    ----------
    gaps : dict of str to float
        For each optimized state, its largest distance from the optimum, as a share of its magnitude.
    gap : float
        The largest of `gaps`.
    cost : float
        What the controls cost on this run. Its integrals owe nothing to the optimizer's method or degree.
    cost_gap : float
        The distance of `cost` from the optimum's, as a share of the larger.
    violations : dict of str to float
        For each constraint of `subject_to`, its largest violation on this run, in SI, between the rows too.
    """

    gaps: dict[str, float]
    cost: float
    cost_gap: float
    violations: dict[str, float]

    @property
    def gap(self) -> float:
        """The largest distance of any optimized state from the optimum, as a share of its magnitude."""
        return max(self.gaps.values(), default=0.0)

    def __repr__(self) -> str:
        return f"<Replay with the cost {self.cost:.6g}: cost_gap {self.cost_gap:.2g}, gap {self.gap:.2g}>"


class ControlPlan(NamedTuple):
    """An optimum, in SI."""

    start: OperatingPoint
    edges: Floats
    moves: Floats  # a row for each step
    states: dict[Symbol, tuple[Floats, float]]  # each optimized one at the edges, and its scale
    initial_memory: Floats  # what the first changes count from, and then the `rate_controls` before the start
    rate_controls: Sequence[Symbol]
    forecasts: Sequence[Symbol]
    holds_after_end: Sequence[bool]  # for each constraint: whether it was imposed after what jumps at a step's end
    negligible_cost: float


class ReplayEvaluator:
    """The goals of a problem on a run of its plan.

    Integrals are by Gauss-Legendre quadrature between the steps' edges, the forecasts' samples and the run's events.
    """

    def __init__(self, spec: OcpSpec, plan: ControlPlan, run: Result, rtol: float) -> None:
        self._spec = spec
        self._goals = spec.goals
        self._plan = plan
        self._run = run
        edges = plan.edges
        self._step_length = float(edges[-1] - edges[0]) / (len(edges) - 1)
        self._offset = edge_offset(edges[-1], self._step_length) + 2 * RESOLUTION * edges[-1]
        nodes, self._weights = self._quadrature()
        starts = edges[:-1] + self._offset
        ends = edges[1:] - self._offset
        times, places = np.unique(np.concatenate([nodes, starts, ends]), return_inverse=True)
        rows = self._simulate_at(times, rtol)[places]
        node_rows, start_rows, end_rows = np.split(rows, [len(nodes), len(nodes) + len(starts)])
        self._at_nodes = self._reader(nodes, node_rows)
        self._at_starts = self._reader(starts, start_rows)
        self._at_ends = self._reader(ends, end_rows)
        self._at_last_row = self._reader(edges[-1:], rows_of(run)[-1:])

    def cost(self) -> float:
        goals = self._goals
        cost = self._weights @ self._at_nodes(goals.integral) + self._at_last_row(goals.final)[0]
        for change, first in zip(goals.changes, self._plan.initial_memory, strict=False):
            cost += self._at_starts(change.weight) @ np.diff(self._at_ends(change.expression), prepend=first) ** 2
        for constraint in goals.constraints:
            if not constraint.has_user_penalty:
                continue
            violation = _violation(constraint)
            if constraint.final:
                cost += constraint.soft * self._at_last_row(violation)[0]
            elif constraint.equality:
                cost += constraint.soft * self._step_length * self._at_ends(violation).sum()
            else:
                cost += constraint.soft * self._weights @ self._at_nodes(violation)
        return float(cost)

    def violations(self) -> dict[str, float]:
        """The largest of each of the user's constraints, by its text."""
        largest: dict[str, float] = {}
        # The transcription's constraints go on with the declared bounds, and are smoothed.
        for constraint, holds_after_end in zip(self._goals.constraints, self._plan.holds_after_end, strict=False):
            if constraint.prices_starts:
                continue
            violation = _violation(constraint)
            if constraint.final:
                values = self._at_last_row(violation)
            elif constraint.equality and holds_after_end:
                values = np.append(self._at_starts(violation)[1:], self._at_last_row(violation))
            elif constraint.equality:
                values = self._at_ends(violation)
            else:
                values = np.concatenate([read(violation) for read in (self._at_starts, self._at_nodes, self._at_ends)])
            largest[constraint.text] = max(largest.get(constraint.text, 0.0), float(values.max()))
        return largest

    def _quadrature(self) -> tuple[Floats, Floats]:
        """Its nodes and its weights."""
        spec = self._spec
        edges = self._plan.edges
        settings = settings_of(self._run)
        grid = np.linspace(edges[0], edges[-1], spec.steps * math.ceil(_LEAST_INTERVALS / spec.steps) + 1)
        forecasts = (settings.signals[spec.input_index[symbol]] for symbol in self._plan.forecasts)
        samples = [signal.time_from(settings.origin) for signal in forecasts if isinstance(signal, Series)]
        breakpoints = np.concatenate([grid, [event.time for event in self._run.events], *samples])
        breakpoints = np.unique(breakpoints.clip(edges[0], edges[-1]))
        lengths = np.diff(breakpoints)
        kept = lengths > self._offset
        points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)  # on [-1, 1]
        half_lengths = lengths[kept, None] / 2
        nodes = breakpoints[:-1][kept, None] + half_lengths * (points + 1)
        return nodes.ravel(), (half_lengths * weights).ravel()

    def _simulate_at(self, times: Floats, rtol: float) -> Floats:
        run = Simulation(settings_of(self._run), Options.checked(rtol, None, "auto", None), None, self._plan.start)
        rows = []
        for time in times.tolist():
            run.advance_to(time)
            rows.append(rows_of(present_point(run)))
        return np.array(rows)

    def _reader(self, times: Floats, rows: Floats) -> Callable[[Scalar], Floats]:
        """Evaluates expressions in these rows. As in the problem, a control's rate is its change per step length."""
        plan = self._plan
        settings = settings_of(self._run)
        in_rows = row_reader(settings.structure, settings.p, times, rows)
        steps = plan.edges[:-1].searchsorted(times, "right") - 1
        previous_values = plan.initial_memory[len(self._goals.changes) :]
        previous = dict(zip(plan.rate_controls, previous_values, strict=True))
        rates: dict[Symbol, Floats] = {
            derivative_of(control): np.diff(moves, prepend=previous[control])[steps] / self._step_length
            for control, moves in zip(self._spec.control_symbols, plan.moves.T, strict=True)
            if control in previous
        }

        def value_of(symbol: Symbol) -> Any:
            return rates[symbol] if symbol in rates else in_rows(symbol)

        return lambda expression: np.broadcast_to(evaluate(expression, value_of), times.shape)


def _violation(constraint: Constraint) -> Scalar:
    return make("abs", constraint.residual) if constraint.equality else make("maximum", constraint.residual, 0.0)
