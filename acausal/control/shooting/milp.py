"""A problem with on/off controls, linearized, as a mixed-integer linear program (MILP) for HiGHS."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from acausal.control.adjoint.jacobians import Places
from acausal.control.monitor import OutOfTime
from acausal.control.shooting.program import Derivatives, Trial
from acausal.control.shooting.ranking import Ranking
from acausal.control.shooting.schedules import Schedules
from acausal.language.units import Floats

_GAP = 2e-3  # to its own bound, at which HiGHS stops. The linearization is no better
_MOST_NODES = 100
_CONTINUOUS_RADIUS = 1.0  # scaled


class Linearized(NamedTuple):
    """A trial with its derivatives, which for the on/off controls are secants."""

    trial: Trial
    derivatives: Derivatives


class Milp:
    """The constraints are linearized `at` one trial. The cost is the greatest of its linearizations at the `cuts`.

    Its variables are the moves, then the cost, and then the starts and the slacks. The least times and the
    starts count only `until` a step.
    """

    def __init__(
        self, ranking: Ranking, schedules: Schedules, at: Linearized, cuts: list[Linearized], until: int | None = None
    ) -> None:
        self._ranking = ranking
        self._program = program = ranking.program
        self._binaries = np.flatnonzero(schedules.is_binary)
        self._lower = np.maximum(program.lower, at.trial.x - _CONTINUOUS_RADIUS).tolist()
        self._upper = np.minimum(program.upper, at.trial.x + _CONTINUOUS_RADIUS).tolist()
        self._costs = [0.0] * program.size
        self._rows: list[tuple[Places, Floats, float, float]] = []
        cost = self._variable(1.0, -math.inf)
        everything = np.arange(program.size)
        for trial, derivatives in cuts:
            gradient = derivatives.gradients.mean(axis=0) / ranking.scale
            limit = gradient @ trial.x - trial.costs.mean() / ranking.scale
            self._row(np.append(everything, cost), np.append(gradient, -1.0), upper=limit)
        self._add_constraints(at)
        self._add_schedules(schedules, until)

    def limit_distance(self, x: Floats, least: float = 0.0, most: float = math.inf) -> None:
        """Bound the number of on/off moves that differ from these."""
        ones = x[self._binaries].sum()
        self._row(self._binaries, 1 - 2 * x[self._binaries], least - ones, most - ones)

    def fix(self, chosen: NDArray[np.bool_], x: Floats) -> None:
        for place in np.flatnonzero(chosen).tolist():
            self._lower[place] = self._upper[place] = x[place]

    def solve(self, *, relaxed: NDArray[np.bool_] | bool = False) -> tuple[Floats, float] | None:
        """The best moves that were found, and their predicted cost with penalties. None if there are none."""
        monitor = self._program.monitor
        monitor.check()
        places, entries, lower, upper = zip(*self._rows, strict=True)
        starts = np.cumsum([0, *map(len, places)])
        matrix = csr_array((np.concatenate(entries), np.concatenate(places), starts), (len(places), len(self._costs)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        is_integer = np.zeros(len(self._costs), dtype=np.int64)
        integers = self._binaries[~np.broadcast_to(relaxed, self._program.size)[self._binaries]]
        is_integer[integers] = 1
        found = milp(
            self._costs,
            integrality=is_integer,
            bounds=Bounds(self._lower, self._upper),
            constraints=LinearConstraint(matrix, lower, upper),
            # It stops early enough for its plan to be tried.
            options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES, "time_limit": max(monitor.seconds_left, 0) / 2},
        )
        if found.x is None:
            if "Time limit" in found.message:
                raise OutOfTime
            return None
        x = found.x[: self._program.size]
        x[integers] = np.abs(x[integers].round())
        return x, float(found.fun * self._ranking.scale)

    def _variable(self, cost: float, lower: float = 0.0) -> int:
        self._costs.append(cost)
        self._lower.append(lower)
        self._upper.append(math.inf)
        return len(self._costs) - 1

    def _row(self, places: object, entries: object, lower: float = -math.inf, upper: float = math.inf) -> None:
        self._rows.append((np.asarray(places, dtype=np.int64), np.asarray(entries, dtype=float), lower, upper))

    def _add_constraints(self, at: Linearized) -> None:
        program = self._program
        weights = self._ranking.weights() * program.row_scales / self._ranking.scale
        for row, slopes in zip(at.derivatives.rows.tolist(), at.derivatives.jacobian, strict=True):
            places = np.flatnonzero(slopes)
            size = program.row_scales[row]
            limit = (slopes @ at.trial.x - at.trial.residuals[row]) / size
            signs = [-1.0, 1.0] if program.is_equality[row] else [-1.0]
            slacks = [self._variable(weights[row]) for _ in signs]
            lower = limit if program.is_equality[row] else -math.inf
            self._row(np.append(places, slacks), np.append(slopes[places] / size, signs), lower, limit)

    def _add_schedules(self, schedules: Schedules, until: int | None) -> None:
        """The turn-on and turn-off inequalities of Rajan and Takriti (2005), which are as tight as can be."""
        for moves, before, locked, (rest, run), start_cost in schedules.all:
            for place in moves[:locked]:
                self._lower[place] = self._upper[place] = before
            if not start_cost and max(rest, run) <= 1:
                continue
            past = self._variable(0.0, before)
            self._upper[past] = before
            previous = [past, *moves[:-1]]
            starts = [self._variable(start_cost / self._ranking.scale) for _ in moves]
            for k, move in list(enumerate(moves))[:until]:
                self._row([move, previous[k], starts[k]], [1, -1, -1], upper=0)
                recent = starts[max(k + 1 - max(run, 1), 0) : k + 1]
                self._row([*recent, move], [*[1] * len(recent), -1], upper=0)
                first = max(k + 1 - max(rest, 1), 0)
                self._row([*starts[first : k + 1], previous[first]], np.ones(k + 2 - first), upper=1)
