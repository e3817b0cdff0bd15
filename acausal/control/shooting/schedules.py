"""Which plans keep the least run and rest times of the on/off controls."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from acausal.control.adjoint.jacobians import Places
from acausal.control.shooting.program import ShootingProgram
from acausal.language.units import Floats

_ROUNDING = 1e-9  # of a step


class Schedule(NamedTuple):
    """One on/off control in one scenario. All times are in steps."""

    variables: Places  # at each step
    before: float  # its value before the start
    locked: int  # how long it must still stay so
    least: tuple[int, int]  # rest, and run
    start_cost: float

    def repaired(self, values: Floats) -> Floats:
        """With each change put off until it is allowed."""
        repaired = values.copy()
        value = self.before
        free_from = self.locked
        for k, wanted in enumerate(values.tolist()):
            is_new_move = k == 0 or self.variables[k] != self.variables[k - 1]
            if is_new_move and k >= free_from and (wanted >= 0.5) != bool(value):
                value = 1 - value
                free_from = k + self.least[int(value)]
            repaired[k] = value
        return repaired


class Schedules:
    """`ages` tells, by control, for how many seconds it has been as it is; by default, for long enough."""

    def __init__(self, program: ShootingProgram, ages: Mapping[int, float]) -> None:
        spec = program.spec
        self.controls = np.array([k for k, control in enumerate(spec.controls) if control.on_off], dtype=np.int64)
        self.is_binary = np.isin(program.control_of, self.controls)
        self.all: list[Schedule] = []

        def steps(seconds: float) -> int:
            return math.ceil(max(seconds, 0.0) / spec.period - _ROUNDING)

        for k in self.controls.tolist():
            rule = spec.controls[k].on_off
            assert rule is not None
            before = float(program.present[k] >= 0.5)
            locked = steps((rule.min_on if before else rule.min_off) - ages.get(k, math.inf))
            least = steps(rule.min_off), steps(rule.min_on)
            cost = rule.start_cost / len(program.index)
            self.all += [Schedule(index[:, k], before, locked, least, cost) for index in program.index]

    def repaired(self, x: Floats) -> Floats:
        x = x.copy()
        for schedule in self.all:
            x[schedule.variables] = schedule.repaired(x[schedule.variables])
        return x

    def is_valid(self, x: Floats) -> bool:
        return np.array_equal(x, self.repaired(x))

    def rounded(self, x: Floats) -> Floats:
        """Sum-up rounding (Sager, 2009), which keeps each control's running sum as far as the least times let it."""
        rounded = x.copy()
        for schedule in self.all:
            values = np.zeros(len(schedule.variables))
            for k, wanted in enumerate(np.cumsum(x[schedule.variables])):
                values[k] = wanted - values[:k].sum() >= 0.5
                values[: k + 1] = schedule.repaired(values[: k + 1])
            rounded[schedule.variables] = values
        return self.repaired(rounded)

    def neighbours(self, x: Floats, *, pairs: bool) -> Iterator[Floats]:
        """The plans with one stretch of a control turned over, or with two. They need not be valid."""
        stretches = set()
        for schedule in self.all:
            variables = schedule.variables.tolist()
            lengths = {1, *schedule.least} - {0}
            stretches |= {tuple(variables[k : k + n]) for n in lengths for k in range(len(variables))}
            changes = [0, *(1 + np.flatnonzero(np.diff(x[variables]))).tolist(), len(variables)]
            stretches |= {tuple(variables[first:end]) for first, end in pairwise(changes)}
        singles = [list(stretch) for stretch in sorted(stretches) if np.ptp(x[list(stretch)]) == 0]
        doubles = (one + other for one, other in combinations(singles, 2)) if pairs else ()
        for places in (*singles, *doubles):
            turned = x.copy()
            turned[places] = 1 - x[places]
            yield turned
