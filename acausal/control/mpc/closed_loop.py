"""MPC against a simulated plant."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import closing

from acausal.analysis.terms import Term
from acausal.control.mpc.move import Move
from acausal.control.mpc.wiring import Wiring
from acausal.control.ocp.spec import OcpSpec
from acausal.errors import AcausalWarning
from acausal.numerics.instants import check_later, just_after, positive
from acausal.reports.progress import Progress, ProgressOption
from acausal.results.result import OperatingPoint, Result, rows_of, settings_of
from acausal.results.settings import Settings, Values
from acausal.simulation.simulation import Simulation, advance_until, present_point, record_present_row
from acausal.simulation.system import Start, System, check_system, lookup_of, point_in, settings_for, starting_point


class ClosedLoop(Result):
    """The plant's run, and the controller's `moves`."""

    moves: list[Move]


def begin_plant(
    spec: OcpSpec, plant: System, params: Values | None, inputs: Values | None, start: Start
) -> tuple[Settings, OperatingPoint | None]:
    """Where they are not given, the plant has the problem's inputs and start, as far as it can."""
    check_system(plant)
    own = settings_of(spec.start)
    if isinstance(start, str):
        start = starting_point(plant, start, begin_plant(spec, plant, params, inputs, None)[0].on_clock_of(own))
    if start is not None:
        return settings_for(plant, params, inputs, point_in(start)), start
    if plant is spec.system:
        return settings_for(plant, params, inputs, spec.start), None if spec.initialises else spec.start
    shared, free = {}, set(plant.inputs)
    for symbol, signal in zip(own.structure.layout.inputs, own.signals, strict=True):
        if symbol in own.given and (name := own.structure.flat.names[symbol]) in free:
            is_number = isinstance(signal, float)  # then in SI, and the plant may have another unit
            shared[name] = Term(name, lookup_of(plant)(name)).from_si(signal) if is_number else signal
    return settings_for(plant, params, {**shared, **(inputs or {})}, None), None


def run_closed_loop(
    control: Callable[[OperatingPoint | Values, float, Values | None, None], Move],
    wiring: Wiring,
    run: Simulation,
    stop: float,
    period: float,
    forecast: Callable[[Simulation], Values] | None,
    progress: ProgressOption,
) -> ClosedLoop:
    began, moves = run.time, list[Move]()
    check_later(stop := positive(stop, "stop"), began)
    with closing(Progress(progress, began, stop)) as display:
        while just_after(time := began + len(moves) * period) < stop:
            state = wiring.read(present_point(run), moves[-1] if moves else None)
            moves.append(control(state, time, forecast(run) if forecast else None, None))
            run.set(wiring.settings_for(moves[-1]))
            advance_until(run, min(began + len(moves) * period, stop), progress=False)
            display(run.time)
    record_present_row(run)
    result = run.result()
    loop = ClosedLoop(settings_of(result), result.time, rows_of(result), result.events, result.notes)
    loop.moves = moves
    if fallbacks := [move.message for move in moves if move.message]:
        loop.notes += fallbacks
        warnings.warn(
            f"{len(fallbacks)} of {len(moves)} moves were fallbacks. {fallbacks[0]}", AcausalWarning, stacklevel=3
        )
    return loop
