"""The closed loop: MPC against a simulated plant."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import closing

from acausal.analysis.terms import Term
from acausal.control.mpc.move import Move, is_fallback
from acausal.control.mpc.wiring import Wiring
from acausal.control.ocp.arguments import check_mapping
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.errors import AcausalWarning
from acausal.numerics.instants import check_later, just_after
from acausal.reports.progress import Progress, ProgressOption
from acausal.results.result import OperatingPoint, Result, for_system, rows_of, settings_of
from acausal.results.settings import Settings, Values
from acausal.simulation.simulation import Simulation, advance_until, present_point, record_present_row
from acausal.simulation.system import Start, System, check_system, lookup_of, point_in, settings_for, starting_point

# From the state, the time, new forecasts and new parameters, to a move.
ControlLaw = Callable[[OperatingPoint | Values, float, Values | None, None], Move]


class ClosedLoop(Result):
    """The `Result` of a plant under MPC, with the controller's moves. `MPC.run` gives one.

    Its `notes` include the message of each move that was not optimal.

    Attributes
    ----------
    moves : list of Move
        One for each sample, with its status, its plan and the time that it took.

    Examples
    --------
    Each plan would take the cart to 8 in two steps, so each move covers half of what is left.

    >>> import acausal as ac
    >>> class Cart(ac.Model):
    ...     speed = ac.input(0.0)
    ...     position = ac.var(start=0.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.position) == self.speed)
    >>> cart = Cart()
    >>> problem = ac.OptimalControl(ac.compile(cart), [cart.speed], horizon=2, steps=2)
    >>> loop = ac.MPC(problem.minimize(integral=cart.speed**2).subject_to(final=cart.position == 8)).run(3)
    >>> [round(move["speed"], 3) for move in loop.moves]
    [4.0, 2.0, 1.0]
    >>> loop[cart.position].round(3).tolist()
    [0.0, 4.0, 6.0, 7.0]
    """

    moves: list[Move]


def plant_settings_and_start(
    spec: OcpSpec, plant: System, params: Values | None, inputs: Values | None, start: Start
) -> tuple[Settings, OperatingPoint | None]:
    """Where they are not given, the plant has the problem's inputs and start, as far as it can."""
    check_system(plant)
    start = for_system(start, plant)
    if isinstance(start, str):
        settings, _ = plant_settings_and_start(spec, plant, params, inputs, None)
        start = starting_point(plant, start, settings.on_clock_of(settings_of(spec.start)))
    if start is not None:
        point = point_in(start)
        return settings_for(plant, params, inputs, point), point
    if plant is spec.system:
        return settings_for(plant, params, inputs, spec.start), None if spec.initializes else spec.start
    check_mapping(inputs, "inputs")
    return settings_for(plant, params, {**_shared_inputs(spec, plant), **(inputs or {})}, None), None


def _shared_inputs(spec: OcpSpec, plant: System) -> Values:
    """What the problem was given for each input that another plant has by the same name."""
    own = settings_of(spec.start)
    plant_inputs = set(plant.inputs)
    shared = {}
    for symbol, signal in zip(own.structure.layout.inputs, own.signals, strict=True):
        name = own.structure.flat.names[symbol]
        if symbol in own.given and name in plant_inputs:
            is_number = isinstance(signal, float)  # then it is in SI, and the plant may have another unit
            shared[name] = Term(name, lookup_of(plant)(name)).from_si(signal) if is_number else signal
    return shared


def run_closed_loop(
    control: ControlLaw,
    wiring: Wiring,
    run: Simulation,
    stop: float,
    period: float,
    forecast: Callable[[Simulation], Values] | None,
    progress: ProgressOption,
) -> ClosedLoop:
    """At each sample: measure, compute a move, apply it, and simulate the plant until the next."""
    began = time = run.time
    check_later(stop, began)
    moves: list[Move] = []
    with closing(Progress(progress, began, stop)) as show_progress:
        while just_after(time) < stop:
            state = wiring.measure(present_point(run), moves[-1] if moves else None)
            move = control(state, time, forecast(run) if forecast else None, None)
            moves.append(move)
            run.set(wiring.plant_inputs(move))
            time = began + len(moves) * period  # not a running sum, whose rounding would drift
            advance_until(run, min(time, stop), progress=False)
            show_progress(run.time)
    record_present_row(run)
    result = run.result()
    loop = ClosedLoop(settings_of(result), result.time, rows_of(result), result.events, result.notes)
    loop.moves = moves
    loop.notes += [move.message for move in moves if move.message]
    fallbacks = [move.message for move in moves if is_fallback(move)]
    if fallbacks:
        warnings.warn(
            f"{len(fallbacks)} of {len(moves)} moves were fallbacks. {fallbacks[0]}", AcausalWarning, stacklevel=3
        )
    return loop
