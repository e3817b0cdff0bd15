"""A run that carries its forward sensitivities along.

The simulation's own loop finds and handles the events. Whenever it arrives somewhere, the sensitivities are integrated
up to there, and then taken through the jump conditions.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from acausal.analysis.sensitivity.event_jump import (
    EventStage,
    FiringLogState,
    SwitchCrossing,
    apply_event_jump,
    crossings_at,
    grazing_error,
)
from acausal.analysis.sensitivity.integrator import SensitivityIntegrator
from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.simultaneous_events import EventCauses, resolve_simultaneous_events
from acausal.analysis.sensitivity.tangent import AT_TIME, Snapshot, Tangent, Tangents
from acausal.compiler.backend.dae import Dae
from acausal.compiler.sliding import Surface
from acausal.errors import ModelError, SimulationError
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.recorder import MOST_VALUES, Recorder
from acausal.results.result import OperatingPoint, Result, has_ticked, rows_of
from acausal.simulation.delays import with_own_history
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.events.jumps import RAMP_DURATION
from acausal.simulation.failures import failure
from acausal.simulation.inputs import Inputs
from acausal.simulation.main_loop import MainLoop
from acausal.simulation.simulation import LEAST_SAMPLES
from acausal.simulation.solvers.window import SAMPLES

_HARMLESS_GRAZING = 1e-2  # the largest share of a sensitivity that may come from the dtime of a grazing crossing


class ForwardRun(MainLoop):
    """Records the `rows` of values at `times`, and the sensitivities `drows` of some `columns` of them."""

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
        settings = seeds.settings
        t = start.time
        width = len(rows_of(start))
        kept = len(drow[0, columns])
        _check_size(len(times), width + seeds.directions * kept)
        state = FiringLogState(seeds, t, rows_of(start))
        state.settings = with_own_history(settings, t, rows_of(start), resumed=resumed)
        inputs = Inputs(settings, t)
        if frozen:
            inputs.freeze(t)
        clocks = Clocks.stopped() if frozen else Clocks.of(settings, t, ticked=has_ticked(start))
        super().__init__(state, inputs, clocks, EventIteration(state, resumed=resumed), Recorder(width, t, None))

        self.times = times
        self.rows = np.zeros((len(times), width))
        self.drows = np.zeros((len(times), seeds.directions, kept))
        self._recorded = 0
        self._columns = columns
        self._seeds = seeds
        self._firings = state.firings
        self._tangents = Tangents(seeds)
        self._integrators: dict[Dae, SensitivityIntegrator] = {}

        layout = settings.structure.layout
        input_columns = [layout.columns[symbol] for symbol in layout.inputs]
        self.tangent = self._tangents.at(Snapshot.of(state), drow)
        self.tangent.dpoint[:, state.instance.dae.at_u] = drow[:, input_columns]
        self.handle_instant(disturbed=True)

    def complete(self) -> None:
        """Run to the last of the times."""
        stop = float(self.times[-1])
        self.advance(stop, (stop - self.state.time) / LEAST_SAMPLES, lambda _: None)

    def result(self) -> Result:
        """The rows so far."""
        notes = self.notes + self.events.sliding.notes() + self.inputs.overruns(self.start_time, self.state.time)
        return Result(
            self.state.settings, self.times[: self._recorded], self.rows[: self._recorded], self.events.log, notes
        )

    def handle_instant(self, crossed: NDArray[np.bool_] | None = None, *, disturbed: bool = False) -> None:
        """Bring the sensitivities to the present time, let the run do all that is due, and apply their jumps."""
        state = self.state
        tangent = self.tangent
        t = state.time
        ticks_before = self.clocks.counts.copy()
        self._event_functions = event_functions = state.instance.event_functions
        self._catch_up(t)
        self._firings.clear()
        surfaces = state.surfaces
        super().handle_instant(crossed, disturbed=disturbed)
        self._refuse_accumulation(surfaces)

        after = Snapshot.of(state)
        no_event = not self._firings and after.dae is tangent.dae and (state.held == tangent.held).all()
        crossings = [] if no_event or disturbed else crossings_at(tangent, event_functions, crossed)
        causes = self._causes(crossings, ticks_before)
        if not any(cause.dtime.any() for cause in causes):  # no time moves, so their order does not matter
            self._take_inputs()
            causes = EventCauses()
        elif self._inputs_have_changed():
            causes.with_dtime(np.zeros(self._seeds.directions)).inputs = True
        if no_event:
            tangent.move_to(t, after.row)
        else:
            before = Snapshot(tangent.dae, event_functions, t, tangent.row().copy())
            self.tangent = self._cross_event(before, after, causes, crossings)
        while self._recorded < len(self.times) and self.times[self._recorded] <= just_after(t):
            self._record()

    def _refuse_accumulation(self, surfaces_before: tuple[Surface, ...]) -> None:
        """Infinitely many events lead to a contact, a corner or sliding of a higher order. The last are left out."""
        state = self.state
        for surface, order in zip(state.surfaces, state.sliding.orders if state.sliding else (), strict=True):
            is_new = all(surface.own != other.own for other in surfaces_before)
            if self._seeds.strict and is_new and (order > 1 or surface.corner):
                switch = state.structure.layout.switches[surface.own[0]]
                raise failure(
                    state.time,
                    f"the events of\n{state.structure.flat.cite(switch.text, switch.origin)}\npile up, and "
                    "sensitivities cannot pass that. End the run before it, or round the law with ac.smooth.",
                )

    def _catch_up(self, t: float) -> None:
        """Integrate the sensitivities up to `t`, and record them at the output times before it."""
        if t > self.tangent.time:
            for delay in self.state.structure.layout.delays:  # the last window may have corrected its guess
                places = [self.state.structure.layout.held_index[symbol] for symbol in delay.stretch]
                self.tangent.held[places] = self.state.held[places]
            just_before = t - (just_after(t) - t)
            on_the_way = self.times[self._recorded : np.searchsorted(self.times, just_before)]
            self._integrator().follow(np.append(on_the_way, t), self._record)
        self.tangent.point[:] = self.state.instance.point
        self.tangent.polish()

    def _integrator(self) -> SensitivityIntegrator:
        """That of the present choice of states."""
        dae = self.tangent.dae
        if dae not in self._integrators:
            self._integrators[dae] = SensitivityIntegrator(self.tangent, self._event_functions)
        return self._integrators[dae]

    def _record(self) -> None:
        self.rows[self._recorded] = self.tangent.row()
        self.drows[self._recorded] = self.tangent.drow()[:, self._columns]
        self._recorded += 1

    def _causes(self, crossings: list[SwitchCrossing], ticks_before: Floats) -> EventCauses:
        """Group the zero crossings and the clock ticks of this instant by the sensitivity of their time."""
        seeds = self._seeds
        causes = EventCauses()
        for crossing in crossings:
            causes.with_dtime(crossing.dtime).switches[crossing.switch] = crossing.target
        if self._firings:
            for k in np.flatnonzero(self.clocks.counts > ticks_before).tolist():
                clock = seeds.structure.layout.clocks[k]
                dtime = seeds.sensitivity_of(clock.start) + ticks_before[k] * seeds.sensitivity_of(clock.period)
                causes.with_dtime(dtime).clocks.append(k)
        return causes

    def _inputs_have_changed(self) -> bool:
        """Whether the run has just taken up a new value or slope of an input."""
        instance = self.state.instance
        tangent = self.tangent
        return bool((instance.point[instance.dae.at_u.start :] != tangent.point[tangent.dae.at_u.start :]).any())

    def _take_inputs(self) -> None:
        """Give the tangent the sensitivities of the inputs, after any jump of theirs."""
        tangent = self.tangent
        dae = tangent.dae
        if self.state.structure.uses_input_rates and dae.states:
            instance = self.state.instance
            jump = instance.point[instance.dae.at_u] - tangent.point[dae.at_u]
            djump = self._seeds.dinputs - tangent.dpoint[:, dae.at_u]
            if jump.any() or djump.any():
                self._ramp_inputs(jump, djump)
        tangent.dpoint[:, dae.at_u] = self._seeds.dinputs

    def _ramp_inputs(self, jump: Floats, djump: Floats) -> None:
        """Where the inputs' slopes drive states, a jump acts as a very short ramp, as it does on the run itself."""
        tangent = self.tangent
        at_du = tangent.dae.at_du
        integrator = self._integrator()
        t = tangent.time
        slopes = tangent.point[at_du].copy()
        tangent.point[at_du] = jump / RAMP_DURATION
        tangent.dpoint[:, at_du] = djump / RAMP_DURATION
        if integrator.integrate(RAMP_DURATION) < SAMPLES:
            raise failure(t, "sensitivities cannot follow the jump of an input. Make it a short ramp.")
        integrator.go_to(SAMPLES)
        tangent.point[AT_TIME] = t
        tangent.point[at_du] = slopes
        tangent.dpoint[:, at_du] = 0.0

    def _cross_event(
        self, before: Snapshot, after: Snapshot, causes: EventCauses, crossings: list[SwitchCrossing]
    ) -> Tangent:
        """The tangent after an event."""
        tangents = self._tangents
        fixed_time = np.zeros(self._seeds.directions)
        grazing = [crossing for crossing in crossings if crossing.grazes and crossing.dtime.any()]

        def jump(dtime: Floats) -> Tangent:
            return apply_event_jump(tangents, self.tangent, [EventStage(dtime, self._firings, after)])

        if len(causes) < 2 and not grazing:
            return jump(causes[0].dtime if causes else fixed_time)

        # The run may not be differentiable here. The jump at a fixed time is the yardstick, and the fallback.
        drow_before = self.tangent.drow()
        at_fixed_time = jump(fixed_time)
        fixed_dx = at_fixed_time.dx.copy()
        allowed = _HARMLESS_GRAZING * at_fixed_time.scales()
        fixed_drow = at_fixed_time.drow()
        tangents.at(before, drow_before)  # undo that jump
        try:
            if len(causes) > 1:
                tangent = resolve_simultaneous_events(tangents, before, after, causes)
            else:
                tangent = jump(causes[0].dtime)
            if grazing and not (np.abs(tangent.dx - fixed_dx) <= allowed).all():
                raise grazing_error(self._seeds, after.t, grazing[0])
        except SimulationError:
            if self._seeds.strict:
                raise
            return tangents.at(after, fixed_drow)
        return tangent


def _check_size(rows: int, width: int) -> None:
    if rows * width > MOST_VALUES:
        raise ModelError(
            f"{rows:,} rows of {width:,} values and derivatives are more than a result "
            f"may hold ({MOST_VALUES:,} values). Use fewer times or fewer parameters."
        )
