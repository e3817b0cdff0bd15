"""An optimum tried on the model itself: its states, its cost and its constraints."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from acausal.control.ocp.spec import margin
from acausal.control.ocp.transcription.transcription import Transcription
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

_LEAST_PIECES, _GAUSS_POINTS = 60, 3  # of the horizon, and in each piece


class Replay(Result):
    """The model itself, switches and all, simulated with the optimal controls.

    Attributes
    ----------
    gaps : dict
        For each optimised state, its largest distance from the optimum, as a share of its size.
    gap : float
        The largest of `gaps`.
    cost : float
        What the controls cost on this run. Its integrals owe nothing to the optimiser's method or degree.
    cost_gap : float
        The distance of `cost` from the optimum's, as a share of the larger.
    violations : dict
        For each constraint of `subject_to`, the most by which this run passes it, in SI, between the rows too.
    """

    gaps: dict[str, float]
    cost: float
    cost_gap: float
    violations: dict[str, float]

    @property
    def gap(self) -> float:
        return max(self.gaps.values(), default=0.0)

    def __repr__(self) -> str:
        return f"<Replay with the cost {self.cost:.6g}: cost_gap {self.cost_gap:.2g}, gap {self.gap:.2g}>"


class Plan(NamedTuple):
    """In SI. `memory` is what the optimiser remembered at the start, and `moves` has a row for each step."""

    start: OperatingPoint
    edges: Floats
    moves: Floats
    memory: Floats


class Assessment:
    """The goals of a problem on a run of its plan, by Gauss's rule between the edges, the samples and the events."""

    def __init__(self, transcription: Transcription, plan: Plan, run: Result, rtol: float) -> None:
        self._t, self._plan, self._run = transcription, plan, run
        self._goals, edges = transcription.spec.goals, plan.edges
        self._length = float(edges[-1] - edges[0]) / (len(edges) - 1)
        self._margin = margin(edges[-1], self._length) + 2 * RESOLUTION * edges[-1]
        nodes, self._weights = self._quadrature()
        groups = nodes, edges[:-1] + self._margin, edges[1:] - self._margin
        times, places = np.unique(np.concatenate(groups), return_inverse=True)
        rows = np.split(self._rows_at(times, rtol)[places], np.cumsum([len(group) for group in groups[:-1]]))
        self._nodes, self._starts, self._ends = map(self._reader, groups, rows)
        self._last = self._reader(edges[-1:], rows_of(run)[-1:])

    def cost(self) -> float:
        goals = self._goals
        cost = self._weights @ self._nodes(goals.integral) + self._last(goals.final)[0]
        for (expression, weight), first in zip(goals.changes, self._plan.memory, strict=False):
            cost += self._starts(weight) @ np.diff(self._ends(expression), prepend=first) ** 2
        for c in goals.constraints:
            if not isinstance(c.soft, bool):
                excess = _excess(c.left, c.right, equality=c.equality)
                if c.final:
                    cost += c.soft * self._last(excess)[0]
                elif c.equality:
                    cost += c.soft * self._length * self._ends(excess).sum()
                else:
                    cost += c.soft * self._weights @ self._nodes(excess)
        return float(cost)

    def violations(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for limit, c in zip(self._t.limits, self._goals.constraints, strict=False):
            excess = _excess(c.left, c.right, equality=c.equality)
            if c.final:
                values = self._last(excess)
            elif c.equality and limit.after_end:
                values = np.append(self._starts(excess)[1:], self._last(excess))
            elif c.equality:
                values = self._ends(excess)
            else:
                values = np.concatenate([read(excess) for read in (self._starts, self._nodes, self._ends)])
            found[c.text] = max(found.get(c.text, 0.0), float(values.max()))
        return found

    def _quadrature(self) -> tuple[Floats, Floats]:
        edges, settings = self._plan.edges, settings_of(self._run)
        steps = len(edges) - 1
        even = np.linspace(edges[0], edges[-1], steps * math.ceil(_LEAST_PIECES / steps) + 1)
        forecasts = (settings.signals[self._t.dynamics.input_index[symbol]] for symbol in self._t.forecast)
        samples = [signal.time_from(settings.origin) for signal in forecasts if isinstance(signal, Series)]
        breaks = np.concatenate([even, [event.time for event in self._run.events], *samples])
        breaks = np.unique(breaks.clip(edges[0], edges[-1]))
        spans = np.diff(breaks)
        kept = spans > self._margin
        places, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        halves = spans[kept, None] / 2
        return (breaks[:-1][kept, None] + halves * (places + 1)).ravel(), (halves * weights).ravel()

    def _rows_at(self, times: Floats, rtol: float) -> Floats:
        run = Simulation(settings_of(self._run), Options.checked(rtol, None, "auto", None), None, self._plan.start)
        rows = []
        for time in times.tolist():
            run.advance_to(time)
            rows.append(rows_of(present_point(run)))
        return np.array(rows)

    def _reader(self, times: Floats, rows: Floats) -> Callable[[Scalar], Floats]:
        """The rate of a control is its change over the step's length, as in the problem."""
        plan, settings = self._plan, settings_of(self._run)
        in_rows = row_reader(settings.structure, settings.p, times, rows)
        steps = plan.edges[:-1].searchsorted(times, "right") - 1
        before = dict(zip(self._t.rated, plan.memory[len(self._goals.changes) :], strict=True))
        rates: dict[Symbol, Floats] = {
            derivative_of(choice.symbol): np.diff(moves, prepend=before[choice.symbol])[steps] / self._length
            for choice, moves in zip(self._t.spec.controls, plan.moves.T, strict=True)
            if choice.symbol in before
        }

        def value_of(symbol: Symbol) -> Any:
            return rates[symbol] if symbol in rates else in_rows(symbol)

        return lambda expression: np.broadcast_to(evaluate(expression, value_of), times.shape)


def _excess(left: Scalar, right: Scalar, *, equality: bool) -> Scalar:
    difference = make("sub", left, right)
    return make("abs", difference) if equality else make("maximum", difference, 0.0)
