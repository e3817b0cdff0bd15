"""MPC against a simulated plant."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import closing

from acausal.analysis.local import present_point
from acausal.analysis.terms import Term
from acausal.control.move import Move
from acausal.control.optimal.statement import Statement
from acausal.control.wiring import Wiring
from acausal.errors import AcausalWarning
from acausal.simulation.instants import check_later, just_after, positive
from acausal.simulation.progress import Progress, ProgressOption
from acausal.simulation.result import OperatingPoint, Result
from acausal.simulation.settings import Settings, Values
from acausal.simulation.simulation import Simulation
from acausal.simulation.system import Start, System, check_system, point_in


class ClosedLoop(Result):
    """The plant's run, and the controller's `moves`."""

    moves: list[Move]


def begin_plant(
    statement: Statement, plant: System, params: Values | None, inputs: Values | None, start: Start
) -> tuple[Settings, OperatingPoint | None]:
    """Where they are not given, the plant has the problem's inputs and start, as far as it can."""
    check_system(plant)
    own = statement.start._settings
    if isinstance(start, str):
        start = plant._point(start, begin_plant(statement, plant, params, inputs, None)[0].on_clock_of(own))
    if start is not None:
        return plant._settings(params, inputs, point_in(start)), start
    if plant is statement.system:
        return plant._settings(params, inputs, statement.start), None if statement.initialises else statement.start
    shared, free = {}, set(plant.inputs)
    for symbol, signal in zip(own.structure.layout.inputs, own.signals, strict=True):
        if symbol in own._given and (name := own.structure.flat.names[symbol]) in free:
            is_number = isinstance(signal, float)  # then in SI, and the plant may have another unit
            shared[name] = Term(name, plant._lookup(name)).from_si(signal) if is_number else signal
    return plant._settings(params, {**shared, **(inputs or {})}, None), None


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
            run._advance(min(began + len(moves) * period, stop), progress=False)
            display(run.time)
    run._record()
    result = run.result()
    loop = ClosedLoop(result._settings, result.time, result._rows, result.events, result.notes)
    loop.moves = moves
    if fallbacks := [move.message for move in moves if move.message]:
        loop.notes += fallbacks
        warnings.warn(
            f"{len(fallbacks)} of {len(moves)} moves were fallbacks. {fallbacks[0]}", AcausalWarning, stacklevel=3
        )
    return loop
