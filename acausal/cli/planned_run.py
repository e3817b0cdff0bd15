"""One run of `acausal run`: its end, its step and its start."""

from __future__ import annotations

import argparse
import math

import acausal as ac
from acausal.cli.arguments import duration
from acausal.cli.request import on_model_clock, on_saved_clock, run_arguments, saved_start
from acausal.models.study import Request, Study
from acausal.results.result import thinned
from acausal.simulation.system import DEFAULT_INTERVALS, structure_of

_MOST_ROWS = 50_000  # a study's own step grows so that a long run has no more
# A report takes its peaks and durations from rows that are closer than those asked for: a minute apart, or less in a
# short run, as far as the memory allows.
_REPORT_STEP = 60.0  # s
_LEAST_REPORT_ROWS = 1000
_MOST_REPORT_VALUES = 60_000_000


class PlannedRun:
    """What the options and the study ask of a system. `arguments` are those that `simulate` and `start` share."""

    def __init__(self, study: Study, system: ac.System, request: Request, options: argparse.Namespace) -> None:
        start = saved_start(options.start, system) if options.start else None
        request = on_model_clock(request, system, options)
        if start is not None:
            request = on_saved_clock(request, start, options)
        self.setup = setup = study.setup(request, system)
        if setup.stop is None:
            raise ac.ModelError("Say how long to run, for example with --stop 24h.")
        if start is not None and setup.simulate:
            raise ac.ModelError("This study runs in a closed loop, which cannot go on from a file. Leave out --start.")
        began = 0.0 if start is None else start.time
        if setup.stop <= began:
            raise ac.ModelError(
                f"{options.start} ends at {began / ac.HOUR:g} h. --stop counts from where the first run began, "
                "so give a later one."
            )
        self.arguments = run_arguments(system, setup, request, options, start)
        self._system = system
        self._stop = setup.stop
        span = setup.stop - began
        own_step = setup.step and setup.step * math.ceil(span / setup.step / _MOST_ROWS)
        self._step = duration(options.step, "--step") if options.step else own_step
        self._finer = 1
        if options.report and not setup.simulate:
            self._step = self._step or span / DEFAULT_INTERVALS
            self._finer = _rows_for_each(self._step, span, len(structure_of(system).layout.columns))

    def simulate(self) -> ac.Result:
        """The run, with the rows that a report needs."""
        simulate = self.setup.simulate or self._system.simulate
        return simulate(self._stop, step=self._step and self._step / self._finer, progress=True, **self.arguments)

    def as_asked(self, result: ac.Result) -> ac.Result:
        """With only the rows that were asked for."""
        return thinned(result, self._finer)


def _rows_for_each(step: float, span: float, width: int) -> int:
    """Into how many parts to divide the step for a report."""
    wanted = math.ceil(step / min(_REPORT_STEP, span / _LEAST_REPORT_ROWS) - 1e-9)
    most_rows = min(_MOST_ROWS, _MOST_REPORT_VALUES / max(width, 1))
    return max(min(wanted, int(step * most_rows / span)), 1)
