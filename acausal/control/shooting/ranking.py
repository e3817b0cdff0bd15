"""How plans are ranked: by their cost, with an exact penalty on what they violate."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from acausal.control.shooting.program import ShootingProgram, Trial
from acausal.language.units import Floats

_SUNK_SHARE = 0.01  # of a cost that was there before the horizon, as a flooded volume is
_NOISE_SHARE = 0.1  # of the penalty on what cannot hold, whose noise hides small gains
_LEAST_SHARE = 1e-6  # of the first cost: a smaller cost is as good as none


class Ranking:
    """Simulates the trials of one solve, and keeps the `best` of those that it `admits`.

    Attributes
    ----------
    scale : float
        The size of the cost's gradient, against which the penalties are set.
    feasibility : float
        The scaled violation that counts as none.
    """

    def __init__(self, program: ShootingProgram, first: Trial, feasibility: float) -> None:
        self.program = program
        self.best = first
        self.feasibility = feasibility
        self.admits: Callable[[Floats], bool] = lambda x: True
        self._slope = 0.0
        self._lowest = self._highest = program.stated_cost(first)
        self._first_cost = abs(self._lowest)
        self.spread = 0.0  # of the costs, as earlier solves have found it

    @property
    def scale(self) -> float:
        return self._slope or self.cost_range or 1.0

    @property
    def cost_range(self) -> float:
        return max(self._highest - self._lowest, self.spread)

    def note_slope(self, slope: float) -> None:
        """A slope that is tiny beside the range of the costs is that of a plateau, or of an optimum."""
        self._slope = max(
            self._slope, slope, min(self.cost_range, abs(self._lowest), self._first_cost) / self.program.size
        )

    def evaluate(self, x: Floats) -> Trial | None:
        trial = self.program.evaluate(x)
        if trial is not None:
            cost = self.program.stated_cost(trial)
            self._lowest = min(self._lowest, cost)
            self._highest = max(self._highest, cost)
            self.offer(trial)
        return trial

    def offer(self, trial: Trial) -> None:
        is_better = self.rank(trial) < self.rank(self.best) or np.array_equal(trial.x, self.best.x)
        if is_better and self.admits(trial.x):
            self.best = trial

    def weights(self, ceiling: float = math.inf) -> Floats:
        """The cost of an SI unit of each row's violation."""
        program = self.program
        return np.asarray(program.prices + np.minimum(program.penalties, ceiling) * self.scale / program.row_scales)

    def value(self, costs: Floats, residuals: Floats, ceiling: float = math.inf) -> float:
        return self.program.combined(costs) + float(self.weights(ceiling) @ self.program.violations(residuals))

    def rank(self, trial: Trial) -> float:
        """The lower, the better. A violation within the tolerance costs about what it gains."""
        tolerated = self.value(trial.costs, trial.residuals, ceiling=1.0)
        program = self.program
        excess = np.maximum(program.violations(trial.residuals) / program.row_scales - self.feasibility / 2, 0.0)
        return tolerated + self.scale * float(program.penalties @ excess)

    def violation(self, trial: Trial) -> float:
        """The largest scaled one, of the rows that have no price."""
        program = self.program
        scaled = program.violations(trial.residuals) / program.row_scales
        return float(scaled[program.penalties > 0].max(initial=0.0))

    def is_feasible(self, trial: Trial) -> bool:
        return self.violation(trial) <= self.feasibility / 2

    def least_gain(self, trial: Trial, tolerance: float) -> float:
        """What is worth another iteration. A part of the cost that no plan changes does not count."""
        stated = self.program.stated_cost(trial)
        cost = min(abs(stated), max(abs(stated - trial.predictions[0].sunk_cost), _SUNK_SHARE * abs(stated)))
        span = max(self.cost_range, self._slope)
        unavoidable = self.rank(trial) - self.value(trial.costs, trial.residuals, ceiling=1.0)
        return tolerance * (
            max(min(cost, span), _LEAST_SHARE * min(span, self._first_cost)) + _NOISE_SHARE * unavoidable
        )
