"""Keep an on/off plan within its limits by feedback, as level switches would.

A plan that lets a well run dry or spill is a useless point to linearize at, since there a pump has no lasting effect.
And the small errors of a linearization add up over a long horizon. So a plan is followed step by step, and a control is
turned over wherever a path constraint would otherwise be violated.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from acausal.control.shooting.program import ShootingProgram
from acausal.control.shooting.schedules import Schedules
from acausal.errors import SimulationError
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint

_LATER = 0.1  # the weight of a violation after the first step, which another change may yet prevent


class _Outlook(NamedTuple):
    """The lower, the better."""

    violation: float
    cost: float


def steered(program: ShootingProgram, schedules: Schedules, x: Floats, *, greedy: bool = False) -> Floats:
    """The plan with such changes, for the first scenario. It keeps the least times.

    A `greedy` plan also changes, for good, wherever that lowers the running cost over the least times.
    """
    spec = program.spec
    constraints = program.predictor.goals.constraints
    weights = np.zeros(len(constraints))
    weights[program.constraint_of] = 1 / program.row_scales
    weights *= [not (each.final or each.equality or each.prices_starts) for each in constraints]
    start_costs = [control.on_off.start_cost if control.on_off else 0.0 for control in spec.controls]
    index = program.index[0]
    longest = max(1 + greedy, *(max(schedule.least) for schedule in schedules.all))
    point = program.origin.start

    def outlook(option: Floats, step: int, steps: int) -> tuple[_Outlook, OperatingPoint | None]:
        whole = np.vstack([program.present, program.plans(option)[0]])
        plan = whole[step + 1 : step + 1 + steps]
        try:
            peaks, cost, reached = program.predictor.look_ahead(
                point, program.scenarios[0], plan, program.monitor.check
            )
        except SimulationError:
            return _Outlook(np.inf, np.inf), None
        violations = np.nan_to_num(np.maximum(peaks, 0.0), nan=np.inf) @ weights
        cost += (plan[0] > whole[step]) @ start_costs
        return _Outlook(violations[0] + _LATER * violations[1:].sum(), cost if greedy else 0.0), reached

    for step in range(spec.steps if greedy or weights.any() else 0):
        ahead, reached = outlook(x, step, 1)
        if (greedy or ahead.violation > 0) and (step == 0 or index[step, 0] != index[step - 1, 0]):
            options = {x.tobytes(): x}
            for turned, value in product((*schedules.controls[:, None], schedules.controls), (0.0, 1.0)):
                option = x.copy()
                option[index[step : None if greedy else step + 1, turned]] = value
                option = schedules.repaired(option)
                options[option.tobytes()] = option
            outlooks = [(outlook(option, step, longest), option) for option in options.values()]
            (_, reached), x = min(outlooks, key=lambda each: each[0][0])
        if reached is None:
            break
        point = reached
    return x
