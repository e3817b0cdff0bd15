"""Sensitivities by central differences of whole runs.

They serve where the sensitivity equations would need a history of their own, which is in a model with delays, and for
the steady state of a sampled controller.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from acausal.errors import ModelError
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, Result, rows_of, settings_of
from acausal.results.settings import Settings
from acausal.simulation.simulation import Simulation, present_point, run_to_end

_STEP = 1e-3  # of a direction. Its square and the tolerance over it are both about 1e-6 to 1e-5
_RTOL = 1e-8
_EVEN = 1e-12  # of the last time: how near the times must be to an even grid
_AT_JUMP = 0.1  # of a variable's largest slope: one-sided slopes that differ by more have a jump or a corner between


def accurate_run(settings: Settings, options: Options, start: OperatingPoint | None, times: Floats) -> Result:
    """A run with a row at each of the times, tight enough to be differenced."""
    factor = min(_RTOL / options.rtol, 1.0)
    options = replace(options, rtol=factor * options.rtol, atol=factor * options.atol)
    began = 0.0 if start is None else start.time
    if len(times) > 1 and np.abs(times - np.linspace(began, times[-1], len(times))).max() <= _EVEN * times[-1]:
        step = (times[-1] - began) / (len(times) - 1)
        return run_to_end(Simulation(settings, options, step, start), float(times[-1]), False)
    run = Simulation(settings, options, None, start)
    rows = []
    for time in times.tolist():
        if time > just_after(run.time):
            run.advance_to(time)
        rows.append(rows_of(present_point(run)))
    whole = run.result()
    return Result(settings_of(whole), times, np.array(rows), whole.events, whole.notes)


def differenced(
    run_at: Callable[[Floats], Result], values: Floats, directions: Floats, columns: list[int] | slice
) -> tuple[Result, Floats]:
    """The run at these values, and the derivatives of some columns of its rows, by time, direction and column."""
    result = run_at(values)
    middle = rows_of(result)[:, columns]
    drows = np.zeros((len(middle), len(directions), middle.shape[1]))
    for k in np.flatnonzero(directions.any(axis=1)).tolist():
        slopes: list[Floats] = []
        for step in (_STEP, -_STEP):
            try:
                moved = rows_of(run_at(values + step * directions[k]))[:, columns]
            except ModelError:  # a value is at its bound
                if step < 0 and not slopes:
                    raise
                continue
            with np.errstate(invalid="ignore"):
                slopes.append(np.where(moved == middle, 0.0, moved - middle) / step)  # an idle timer is infinite
        drows[:, k] = _combined(slopes[0], slopes[-1])
    return result, drows


def _combined(forward: Floats, backward: Floats) -> Floats:
    """Their mean. But a jump that one of the runs has moved across a row is no slope, so there the smaller one."""
    smaller = np.where(np.abs(forward) < np.abs(backward), forward, backward)
    is_smooth = np.abs(forward - backward) <= _AT_JUMP * np.abs(smaller).max(axis=0)
    return np.where(is_smooth, (forward + backward) / 2, smaller)
