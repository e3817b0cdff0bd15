"""A run that carries its derivatives along.

The simulation's own loop finds and handles the events. Whenever it arrives somewhere, the tangent catches up.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from acausal.analysis.sensitivity.event_jump import (
    Crossing,
    Stage,
    TracedState,
    apply_event_jump,
    crossings_at,
    touching,
)
from acausal.analysis.sensitivity.integrator import SensitivityIntegrator
from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.simultaneous_events import Causes, resolve_simultaneous_events
from acausal.analysis.sensitivity.tangent import Snapshot, Tangent, Tangents
from acausal.compiler.backend.dae import Dae
from acausal.errors import ModelError, SimulationError
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.recorder import MOST_VALUES, Recorder
from acausal.results.result import OperatingPoint, Result, has_ticked, rows_of
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.events.jumps import RAMP_DURATION
from acausal.simulation.failures import failure
from acausal.simulation.inputs import Inputs
from acausal.simulation.main_loop import Run
from acausal.simulation.simulation import LEAST_SAMPLES
from acausal.simulation.solvers.window import SAMPLES

_HARMLESS = 1e-2  # the most that the delay of a barely crossed threshold may add to a change, as a share of it


class TracedRun(Run):
    """Records `rows`, and `drows` with a row for each direction, at `times`. Of the latter it keeps `columns`."""

    def __init__(
        self,
        seeds: Seeds,
        start: OperatingPoint,
        drow: Floats,
        times: Floats,
        *,
        resumed: bool,
        frozen: bool = False,
        columns: list[int] | slice = slice(None),
    ) -> None:
        """A `frozen` run has constant inputs and no ticks, as on the way to a steady state."""
        settings, t, width = seeds.settings, start.time, len(rows_of(start))
        kept = len(drow[0, columns])
        if len(times) * (width + seeds.count * kept) > MOST_VALUES:
            raise ModelError(
                f"{len(times):,} rows of {width + seeds.count * kept:,} values and derivatives are more than a result "
                f"may hold ({MOST_VALUES:,} values). Use fewer times or fewer parameters."
            )
        state, inputs = TracedState(seeds, t, rows_of(start)), Inputs(settings, t)
        if frozen:
            inputs.freeze(t)
        clocks = Clocks.stopped() if frozen else Clocks.of(settings, t, ticked=has_ticked(start))
        super().__init__(state, inputs, clocks, EventIteration(state, resumed=resumed), Recorder(width, t, None))
        self.times, self._done, self._columns = times, 0, columns
        self.rows, self.drows = np.zeros((len(times), width)), np.zeros((len(times), seeds.count, kept))
        self._seeds, self._tangents, self._flows = seeds, Tangents(seeds), dict[Dae, SensitivityIntegrator]()
        self._firings = state.firings
        self.tangent = self._tangents.at(Snapshot.of(state), drow)
        at_inputs = [settings.structure.layout.columns[symbol] for symbol in settings.structure.layout.inputs]
        self.tangent.dpoint[:, state.instance.dae.at_u] = drow[:, at_inputs]
        self.arrive(disturbed=True)

    def complete(self) -> None:
        stop = float(self.times[-1])
        self.advance(stop, (stop - self.state.time) / LEAST_SAMPLES, lambda _: None)

    def result(self) -> Result:
        """The rows so far."""
        notes = self.notes + self.inputs.overruns(self.start_time, self.state.time)
        return Result(self.state.settings, self.times[: self._done], self.rows[: self._done], self.events.log, notes)

    def arrive(self, crossed: NDArray[np.bool_] | None = None, *, disturbed: bool = False) -> None:
        state, tangent = self.state, self.tangent
        t, ticked = state.time, self.clocks.counts.copy()
        self._event_functions = event_functions = state.instance.event_functions
        if t > tangent.point[0]:
            ahead = self.times[self._done : np.searchsorted(self.times, t - (just_after(t) - t))]
            self._flow().follow(np.append(ahead, t), self._record)
        tangent.point[:] = state.instance.point
        tangent.polish()
        self._firings.clear()
        super().arrive(crossed, disturbed=disturbed)

        dae, after = tangent.dae, Snapshot.of(state)
        quiet = not self._firings and after.dae is dae and (state.held == tangent.held).all()
        crossings = [] if quiet or disturbed else crossings_at(tangent, event_functions, crossed)
        causes = self._causes(crossings, ticked)
        if not any(cause.delay.any() for cause in causes):
            self._take_inputs()
            causes = Causes()
        elif (state.instance.point[after.dae.at_u.start :] != tangent.point[dae.at_u.start :]).any():
            causes.with_delay(np.zeros(self._seeds.count)).inputs = True
        if quiet:
            tangent.move_to(t, after.row)
        else:
            self.tangent = self._across(
                Snapshot(dae, event_functions, t, tangent.row().copy()), after, causes, crossings
            )
        while self._done < len(self.times) and self.times[self._done] <= just_after(t):
            self._record()

    def _flow(self) -> SensitivityIntegrator:
        if self.tangent.dae not in self._flows:
            self._flows[self.tangent.dae] = SensitivityIntegrator(self.tangent, self._event_functions)
        return self._flows[self.tangent.dae]

    def _record(self) -> None:
        self.rows[self._done], self.drows[self._done] = self.tangent.row(), self.tangent.drow()[:, self._columns]
        self._done += 1

    def _causes(self, crossings: list[Crossing], ticked: Floats) -> Causes:
        causes, seeds = Causes(), self._seeds
        for crossing in crossings:
            causes.with_delay(crossing.delay).switches[crossing.switch] = crossing.target
        for k in np.flatnonzero(self.clocks.counts > ticked).tolist() if self._firings else ():
            clock = seeds.structure.layout.clocks[k]
            causes.with_delay(seeds.of(clock.start) + ticked[k] * seeds.of(clock.period)).clocks.append(k)
        return causes

    def _take_inputs(self) -> None:
        """Where the inputs' slopes drive states, a jump acts as a very short ramp, as it did on the run."""
        tangent, dae, instance = self.tangent, self.tangent.dae, self.state.instance
        if self.state.structure.slopes_matter and dae.states:
            jump = instance.point[instance.dae.at_u] - tangent.point[dae.at_u]
            djump = self._seeds.dinputs - tangent.dpoint[:, dae.at_u]
            if jump.any() or djump.any():
                flow, slopes, t = self._flow(), tangent.point[dae.at_du].copy(), tangent.point[0]
                tangent.point[dae.at_du], tangent.dpoint[:, dae.at_du] = jump / RAMP_DURATION, djump / RAMP_DURATION
                if flow.integrate(RAMP_DURATION) < SAMPLES:
                    raise failure(t, "sensitivities cannot follow the jump of an input. Make it a short ramp.")
                flow.go_to(SAMPLES)
                tangent.point[0], tangent.point[dae.at_du], tangent.dpoint[:, dae.at_du] = t, slopes, 0.0
        tangent.dpoint[:, dae.at_u] = self._seeds.dinputs

    def _across(self, before: Snapshot, after: Snapshot, causes: Causes, crossings: list[Crossing]) -> Tangent:
        tangents, seeds = self._tangents, self._seeds
        doubtful = [crossing for crossing in crossings if crossing.grazes and crossing.delay.any()]

        def delayed_by(delay: Floats) -> Tangent:
            return apply_event_jump(tangents, self.tangent, [Stage(delay, self._firings, after)])

        if len(causes) < 2 and not doubtful:
            return delayed_by(causes[0].delay if causes else np.zeros(seeds.count))
        drow = self.tangent.drow()
        undelayed = delayed_by(np.zeros(seeds.count))
        dx, sizes, plain = undelayed.dpoint[:, after.dae.at_x].copy(), undelayed.sizes(), undelayed.drow()
        tangents.at(before, drow)
        try:
            tangent = (
                resolve_simultaneous_events(tangents, before, after, causes)
                if len(causes) > 1
                else delayed_by(causes[0].delay)
            )
            if doubtful and not (np.abs(tangent.dpoint[:, after.dae.at_x] - dx) <= _HARMLESS * sizes).all():
                raise touching(seeds, after.t, doubtful[0])
        except SimulationError:
            if seeds.strict:
                raise
            return tangents.at(after, plain)
        return tangent
