"""Trial simulations over the horizon, which give the first guess and the scale of each variable."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from acausal.compiler.modes import Mode, mode_at
from acausal.compiler.resting import with_delays_cut
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.errors import SimulationError
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import evaluate
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.simulation import Simulation

_OPTIONS = Options(rtol=1e-4, atol=1e-7)  # a guess needs no more
# An unstable run is no guide to anything. It is told by a variable that grows this much:
_RUNAWAY_GROWTH = 10  # from each third of the horizon to the next
_RUNAWAY_TOTAL = 1e3  # and from its start, or from 1


class TrialRun:
    """A simulation with a row for each edge of a step.

    Past a failure the last row is repeated. A run that grows without bound is replaced by its start.
    """

    def __init__(self, spec: OcpSpec, start: OperatingPoint, settings: Settings) -> None:
        self._settings = settings
        self.times = start.time + spec.period * np.arange(spec.steps + 1)
        self.events = []
        rows = rows_of(start)[None]
        try:
            run = Simulation(settings, _OPTIONS, spec.period, start)
            run.advance_to(float(self.times[-1]))
            result = run.result()
            rows = rows_of(result)
            self.events = result.events
        except SimulationError as error:
            if error.result is not None and len(error.result.time):
                rows = rows_of(error.result)
        self._rows = padded(rows, len(self.times))
        if _runs_away(self._rows):
            self._rows = padded(rows[:1], len(self.times))

    def values(self, expression: Scalar) -> Floats:
        """The expression at each edge, with zero where it has no value."""
        value_of = row_reader(self._settings.structure, self._settings.p, self.times, self._rows)
        values: Floats = np.broadcast_to(evaluate(expression, value_of), self.times.shape)
        return np.where(np.isfinite(values), values, 0.0)

    def modes(self) -> Iterator[Mode]:
        """That of the ideal switches at each edge."""
        structure = with_delays_cut(self._settings.structure)
        p = self._settings.p
        for time, row in zip(self.times, self._rows, strict=True):
            yield mode_at(structure, row_reader(structure, p, time, row), row[structure.layout.at_given], p)

    def magnitude(self, expression: Scalar) -> float:
        """The largest absolute value of the expression."""
        return float(np.abs(self.values(expression)).max())


def simulate_guess(spec: OcpSpec, start: OperatingPoint) -> TrialRun:
    """The run with the controls as they are given. One that starts outside its bounds is held at the nearer bound."""
    settings = settings_of(start)
    value_of = row_reader(settings.structure, settings.p, start.time, rows_of(start))
    at_bound = {
        control.symbol: control.from_si(control.clipped(value_of(control.symbol)))
        for control in spec.controls_at(settings)
        if not control.low <= value_of(control.symbol) <= control.high
    }
    return TrialRun(spec, start, settings.with_inputs(at_bound))


def padded(rows: Floats, count: int) -> Floats:
    """A copy with exactly this many rows, in which the last one is repeated as needed."""
    return rows[np.minimum(np.arange(count), len(rows) - 1)]


def _runs_away(rows: Floats) -> bool:
    steps = len(rows) - 1
    first, second, third = (np.abs(rows[: 1 + math.ceil(thirds * steps / 3)]).max(axis=0) for thirds in (1, 2, 3))
    keeps_growing = (first > 0) & (second > _RUNAWAY_GROWTH * first) & (third > _RUNAWAY_GROWTH * second)
    ends_far_off = third > _RUNAWAY_TOTAL * np.maximum(np.abs(rows[0]), 1)
    return bool((keeps_growing & ends_far_off).any())
