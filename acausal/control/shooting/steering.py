"""Keep an on/off plan within its limits by feedback, as level switches would.

A plan that lets a well run dry or spill is a useless point to linearize at, since there a pump has no lasting effect.
And the small errors of a linearization add up over a long horizon. So a plan is followed step by step, and a control is
turned over wherever a path constraint would otherwise be violated.
"""

from __future__ import annotations

import numpy as np

from acausal.control.shooting.program import ShootingProgram
from acausal.control.shooting.schedules import Schedules
from acausal.errors import SimulationError
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint

_LATER = 0.1  # the weight of a violation after the first step, which another change may yet prevent


def steered(program: ShootingProgram, schedules: Schedules, x: Floats) -> Floats:
    """The plan with such changes, for the first scenario. It keeps the least times."""
    spec = program.spec
    constraints = program.predictor.goals.constraints
    weights = np.zeros(len(constraints))
    weights[program.constraint_of] = 1 / program.row_scales
    weights *= [not (each.final or each.equality or each.prices_starts) for each in constraints]
    index = program.index[0]
    longest = max(1, *(max(schedule.least) for schedule in schedules.all))
    point = program.origin.start
    step = 0

    def outlook(option: Floats, steps: int) -> tuple[float, OperatingPoint | None]:
        plan = program.plans(option)[0, step : step + steps]
        try:
            peaks, reached = program.predictor.look_ahead(point, program.scenarios[0], plan, program.monitor.check)
        except SimulationError:
            return np.inf, None
        violations = np.nan_to_num(np.maximum(peaks, 0.0), nan=np.inf) @ weights
        return violations[0] + _LATER * violations[1:].sum(), reached

    for step in range(spec.steps if weights.any() else 0):
        violation, reached = outlook(x, 1)
        if violation > 0 and (step == 0 or index[step, 0] != index[step - 1, 0]):
            options = {x.tobytes(): x}
            for turned in (*schedules.controls[:, None], schedules.controls):
                for value in (0.0, 1.0):
                    option = x.copy()
                    option[index[step, turned]] = value
                    option = schedules.repaired(option)
                    options[option.tobytes()] = option
            outlooks = [(outlook(option, longest), option) for option in options.values()]
            (_, reached), x = min(outlooks, key=lambda each: each[0][0])
        if reached is None:
            break
        point = reached
    return x
