"""What a plan costs on the model's own simulation, and the gradients of that."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.control.adjoint.jacobians import Places
from acausal.control.adjoint.jumps import JumpConditions
from acausal.control.adjoint.sweep import AT_END, Location, Seed, Sweep
from acausal.control.adjoint.trajectory import Arc, PlanRun
from acausal.control.ocp.formulation.spec import OcpSpec, edge_offset
from acausal.control.shooting.goals import END, INSIDE, START, GoalFunctions, ShootingGoals
from acausal.errors import ModelError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Settings
from acausal.simulation.system import structure_of


class HorizonStart(NamedTuple):
    """Where a horizon begins. `unknown` are the controls that had no value before it."""

    start: OperatingPoint
    dae: Dae
    before: Floats  # its vector, just before the first move
    unknown: Collection[Symbol]


class Prediction(NamedTuple):
    """A plan on the model. The `residuals` are those of the goals' rows, in SI; the `cost` is without their prices."""

    trajectory: PlanRun
    cost: float
    residuals: Floats
    locations: NDArray[np.int64]  # of each row
    cost_seeds: dict[Location, list[Seed]]
    change_weights: Floats  # by step and penalty
    memory: Floats  # what the first changes count from
    sunk_cost: float  # the terminal cost, were it taken at the start


class Predictor:
    """Simulates plans, and differentiates them. A plan has a row for each step and a column for each control, in SI.

    `intervals` are the shortest and the longest for the quadrature and the adjoint sweep.
    """

    def __init__(
        self,
        spec: OcpSpec,
        goals: ShootingGoals,
        dae: Dae,
        moving: Collection[Symbol] | None,
        options: Options,
        intervals: tuple[float, float],
    ) -> None:
        self.goals = goals
        self._spec = spec
        self._dae = dae
        self._moving = moving
        self.options = options
        self._intervals = intervals
        self._controls = np.array([spec.input_index[symbol] for symbol in spec.control_symbols], dtype=np.int64)
        self._p = settings_of(spec.start).p.copy()
        self._functions: dict[Dae, GoalFunctions] = {}
        self._jumps = JumpConditions(structure_of(spec.system))
        self._change_causes = [goals.feedthrough.causes_of(change.expression) for change in goals.stated.changes]
        table = np.array([row[:3] for row in goals.rows], dtype=np.int64).reshape(-1, 3)
        self._row_constraints, self._row_steps, self._row_places = table.T
        self._is_priced = np.array([constraint.has_user_penalty for constraint in goals.constraints], dtype=bool)
        self._is_direct = np.array([row.is_direct for row in goals.rows], dtype=bool)
        _ = self._functions_of(dae).linearization  # now, so that no step has to wait for it

    def predict(
        self, origin: HorizonStart, settings: Settings, plan: Floats, check: Callable[[], None], most_work: float
    ) -> Prediction:
        """Raises a SimulationError if the model fails. `check` is called now and then, and may raise."""
        spec = self._spec
        self._p[:] = settings.p
        edges = origin.start.time + spec.period * np.arange(spec.steps + 1)
        trajectory = PlanRun(settings, origin.start, self.options, edges, self._controls, plan, self._intervals)
        trajectory.complete(check, most_work)
        previous = np.where(self._has_past(origin), origin.before[self._dae.at_u][self._controls], plan[0])
        rates = np.diff(plan, axis=0, prepend=previous[None]) / spec.period
        arcs: list[list[tuple[int, Arc]]] = [[] for _ in plan]
        for index, item in enumerate(trajectory.history):
            if isinstance(item, Arc):
                item.vectors[:, item.dae.at_du.start + self._controls] = rates[item.step]
                arcs[item.step].append((index, item))
        last = trajectory.last
        last.vector[last.dae.at_du.start + self._controls] = rates[-1]

        count = len(self.goals.constraints)
        residuals = np.zeros((spec.steps + 1, 3, count))
        locations = np.zeros((spec.steps + 1, 3, count, 2), dtype=np.int64)
        cost = sum(self._read_step(own, residuals[k], locations[k]) for k, own in enumerate(arcs))
        functions = self._functions_of(last.dae)
        at_end = functions.outputs(last.vector)
        residuals[-1] = at_end[:count]
        locations[-1] = AT_END
        cost += at_end[functions.final_terms.start :].sum()
        seeds = defaultdict(list, {AT_END: [Seed(0, k, 1.0) for k in functions.final_terms]})

        initial = self._functions_of(self._dae).outputs(origin.before)
        # A state that begins beyond its limit has the first step to come back.
        residuals[0, INSIDE, (residuals[0, START] > 0) & (initial[:count] > 0) & ~self._is_priced] = -np.inf
        of_changes, weights, memory = self._penalize_changes(origin, initial, arcs, seeds)
        rows = self._row_steps, self._row_places, self._row_constraints
        memory = np.concatenate([memory, previous])
        sunk = float(np.nan_to_num(initial[self._functions_of(self._dae).final_terms.start :].sum()))
        return Prediction(trajectory, cost + of_changes, residuals[rows], locations[rows], seeds, weights, memory, sunk)

    def look_ahead(
        self, start: OperatingPoint, settings: Settings, plan: Floats, check: Callable[[], None]
    ) -> tuple[Floats, float, OperatingPoint]:
        """Of a short plan: each constraint's peak in each step, the running cost, and the point after one step."""
        edges = start.time + self._spec.period * np.arange(len(plan) + 1)
        run = PlanRun(settings, start, self.options, edges, self._controls, plan, self._intervals)
        run.complete(check)
        peaks = np.full((len(plan), len(self.goals.constraints)), -np.inf)
        cost = 0.0
        for arc in run.history:
            if isinstance(arc, Arc):
                values = self._functions_of(arc.dae).along(arc.vectors[1:])
                peaks[arc.step] = np.maximum(peaks[arc.step], values[:, 1:].max(axis=0))
                cost += float(np.diff(arc.vectors[::2, 0]) @ values[::2, 0])
        return peaks, cost, OperatingPoint(settings, float(edges[1]), run.rows[1], sampled=True)

    def gradients(
        self,
        origin: HorizonStart,
        prediction: Prediction,
        rows: Places,
        folded: Mapping[int, float],
        switched: Places,
        check: Callable[[], None],
    ) -> Floats:
        """Those of the cost and then of these rows, by step and control. `folded` rows, so weighted, join the cost."""
        order = np.lexsort((-self._row_steps[rows], self._is_direct[rows]))
        seeds = defaultdict(list, {location: own.copy() for location, own in prediction.cost_seeds.items()})
        terms = [(function, row, 1.0) for function, row in enumerate(rows[order].tolist(), 1)]
        for function, row, weight in (*terms, *((0, row, weight) for row, weight in folded.items())):
            arc, place = prediction.locations[row].tolist()
            seeds[arc, place].append(Seed(function, int(self._row_constraints[row]), weight))
        swept = 1 + int(np.count_nonzero(~self._is_direct[rows]))
        sweep = Sweep(
            prediction.trajectory,
            lambda dae: self._functions_of(dae).linearization,
            self._jumps,
            seeds,
            swept,
            1 + len(rows),
            switched,
        )
        sweep.run(check)
        gradients, by_rates = np.split(sweep.gradients, 2, axis=2)
        by_rates[:, 0] *= self._has_past(origin)
        gradients += by_rates / self._spec.period
        gradients[:, :-1] -= by_rates[:, 1:] / self._spec.period
        return np.asarray(gradients[np.append(0, 1 + order.argsort())])

    def _has_past(self, origin: HorizonStart) -> list[bool]:
        return [symbol not in origin.unknown for symbol in self._spec.control_symbols]

    def _functions_of(self, dae: Dae) -> GoalFunctions:
        if dae not in self._functions:
            moving = self._moving if dae is self._dae else None
            self._functions[dae] = GoalFunctions(self.goals, dae, self._controls, moving, self._p)
        return self._functions[dae]

    def _read_step(self, arcs: list[tuple[int, Arc]], residuals: Floats, locations: NDArray[np.int64]) -> float:
        """Fill in where each constraint is checked in one step, and give the step's running cost by Simpson's rule."""
        first, last = arcs[0][1].vectors[0], arcs[-1][1].vectors[-1]
        offset = edge_offset(abs(last[0]), self._spec.period)
        first[0] += offset
        last[0] -= offset
        cost = 0.0
        values = []
        for _, arc in arcs:
            own = self._functions_of(arc.dae).along(arc.vectors)
            lengths = arc.vectors[2::2, 0] - arc.vectors[:-2:2, 0]
            cost += float(lengths @ (own[:-2:2, 0] + 4 * own[1::2, 0] + own[2::2, 0])) / 6
            values.append(own[:, 1:])
        if not residuals.size:
            return float(cost)
        along = np.vstack(values)
        places = np.array([(index, k) for index, arc in arcs for k in range(len(arc.vectors))])
        inside = 1 + along[1:-1].argmax(axis=0)
        residuals[:] = along[0], along[1:-1].max(axis=0), along[-1]
        if self._is_priced.any():
            times = np.concatenate([arc.vectors[:, 0] for _, arc in arcs])
            middle = (times[0] + times[-1]) / 2
            after = int(times.searchsorted(middle))
            share = (middle - times[after - 1]) / (times[after] - times[after - 1])
            at_middle = share * along[after] + (1 - share) * along[after - 1]
            residuals[INSIDE, self._is_priced] = at_middle[self._is_priced]
            inside[self._is_priced] = after - (share < 0.5)
        locations[START] = places[0]
        locations[INSIDE] = places[inside]
        locations[END] = places[-1]
        return float(cost)

    def _penalize_changes(
        self,
        origin: HorizonStart,
        initial: Floats,
        arcs: list[list[tuple[int, Arc]]],
        seeds: dict[Location, list[Seed]],
    ) -> tuple[float, Floats, Floats]:
        """Their cost, their weights, and what they count from. Their seeds are added."""
        count = len(self._change_causes)
        if not count:
            return 0.0, np.zeros((len(arcs), 0)), np.zeros(0)
        first = len(self.goals.constraints)
        at_values = slice(first, first + count)
        at_weights = slice(first + count, first + 2 * count)
        starts = [own[0] for own in arcs]
        ends = [own[-1] for own in arcs]
        weights = np.array([self._functions_of(arc.dae).outputs(arc.vectors[0])[at_weights] for _, arc in starts])
        values = np.array([self._functions_of(arc.dae).outputs(arc.vectors[-1])[at_values] for _, arc in ends])
        for step, k in np.argwhere(weights < 0).tolist():
            text = structure_of(self._spec.system).flat.text(self.goals.stated.changes[k].expression)
            time = time_text(origin.start.time + step * self._spec.period)
            raise ModelError(f"The weight of {text} is {weights[step, k]:g} at {time}. A weight must not be negative.")
        has_past = [causes.isdisjoint(origin.unknown) for causes in self._change_causes]
        memory = np.where(has_past, initial[at_values], values[0])
        changes = np.diff(values, axis=0, prepend=memory[None])
        by_values = -np.diff(2 * weights * changes, axis=0, append=0.0)
        varying = [k for k, change in enumerate(self.goals.stated.changes) if not isinstance(change.weight, float)]
        for step, ((start, _), (end, arc)) in enumerate(zip(starts, ends, strict=True)):
            seeds[end, len(arc.vectors) - 1] += [Seed(0, k, w) for k, w in enumerate(by_values[step].tolist(), first)]
            seeds[start, 0] += [Seed(0, at_weights.start + k, changes[step, k] ** 2) for k in varying]
        return float((weights * changes**2).sum()), weights, memory
