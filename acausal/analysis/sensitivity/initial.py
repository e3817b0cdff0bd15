"""The initial values of the sensitivities: at the model's own start, or at a steady state."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from acausal.analysis.sensitivity.forward_run import ForwardRun
from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import Snapshot, Tangent
from acausal.errors import InitializationError, SimulationError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of
from acausal.simulation.initialization.consistent_start import solve_start, start_values_of
from acausal.simulation.inputs import Inputs
from acausal.simulation.state import RunState

# The run towards a steady state.
_LONGEST_APPROACH = 1e10  # seconds
_MOST_SOLVER_STEPS = 50_000
_STEPS_PER_WINDOW = 20  # what restarting the solver counts as, so that endless events use up the steps too
_NEAR_TOLERANCES = 100  # times rtol: how near to the steady state the run must come
_NEAR_LEAST = 1e-5
_DISCRETE_RTOL = 1e-3

# The pseudo-transient continuation of the sensitivities from there.
_PSEUDO_TIME_STEPS = 10.0 ** np.arange(13)  # seconds
_LEAST_FINAL_STEP = 1e6  # over a shorter one, a slow mode would pass for a converged one
_CONVERGED = 1e-6


def model_start(seeds: Seeds) -> tuple[OperatingPoint, Floats]:
    """The model's own start, before any `when` has fired, and its sensitivities."""
    settings = seeds.settings
    layout = seeds.structure.layout
    row, dae = solve_start(settings, Inputs(settings, 0.0), 0.0)
    drow = np.zeros((seeds.directions, len(row)))
    for symbol in dae.states:
        column = layout.columns[symbol]
        drow[:, column] = seeds.sensitivity_of(_start_expression(seeds, symbol, row[column]))
    for variable in layout.discretes:
        drow[:, layout.columns[variable]] = seeds.sensitivity_of(settings.starts.get(variable, variable.value))
    tangent = Tangent(dae, seeds)
    tangent.load_sensitivities(0.0, row, drow)
    return OperatingPoint(settings, 0.0, row, sampled=False), tangent.drow()


def steady_state_sensitivity(seeds: Seeds, steady: OperatingPoint) -> Floats:
    """The sensitivities of a steady state that was sought from the model's start.

    Those of an isolated one follow from the implicit function theorem. One that conserves a quantity, or keeps what
    events set on the way to it, depends on that way too, which is then simulated.
    """
    run = ForwardRun(seeds, *model_start(seeds), np.zeros(0), resumed=False, frozen=True)
    where = Snapshot.of(RunState(seeds.settings, seeds.options, steady.time, rows_of(steady)))
    initial_drow = run.tangent.drow()
    tangent = Tangent(where.dae, seeds)
    tangent.load_sensitivities(where.t, where.row, initial_drow)
    if not where.dae.states:
        return tangent.drow()
    discretes = slice(len(seeds.structure.layout.discretes))
    no_event_acted = (run.state.held[discretes] == tangent.held[discretes]).all()
    if no_event_acted and tangent.implicit_euler(math.inf, tangent.totals):
        return tangent.drow()

    if _approach(run, tangent):
        drow = run.tangent.drow()
        total_columns = tangent.state_columns[tangent.totals]  # a steady state keeps its totals as they start
        drow[:, total_columns] = initial_drow[:, total_columns]
        tangent.load_sensitivities(where.t, where.row, drow)
        if _converge(tangent):
            return tangent.drow()
    raise InitializationError(
        "The steady state has no derivative: it is one of many, and the least change of a parameter does not lead "
        "to one nearby. Start from a fixed operating point, or from the model's own start."
    )


def _approach(run: ForwardRun, steady: Tangent) -> bool:
    """Advance the run until it is near the steady state. False if it does not get there."""
    columns = steady.state_columns[~steady.totals]
    goal = steady.row()[columns]
    tolerance = max(_NEAR_TOLERANCES * steady.seeds.options.rtol, _NEAR_LEAST)
    allowed = tolerance * (np.abs(goal) + steady.state_nominal[~steady.totals])
    discretes = slice(len(steady.dae.layout.discretes))
    steps = 0

    def count_steps(_: float) -> None:
        nonlocal steps
        steps += _STEPS_PER_WINDOW + run.steps_taken
        if steps > _MOST_SOLVER_STEPS:
            raise SimulationError

    with suppress(SimulationError):
        while run.state.time < _LONGEST_APPROACH:
            is_near = (np.abs(run.state.instance.row()[columns] - goal) <= allowed).all()
            if is_near and np.allclose(run.state.held[discretes], steady.held[discretes], _DISCRETE_RTOL):
                return True
            run.advance(max(4 * run.state.time, 1.0), math.inf, count_steps)
    return False


def _converge(tangent: Tangent) -> bool:
    """Pseudo-transient continuation: ever longer implicit Euler steps, until the sensitivities stop changing."""
    for step in _PSEUDO_TIME_STEPS:
        before = tangent.dx.copy()
        tangent.implicit_euler(step, tangent.totals)
        if step >= _LEAST_FINAL_STEP and (np.abs(tangent.dx - before) < _CONVERGED * tangent.scales()).all():
            return True
    return False


def _start_expression(seeds: Seeds, symbol: Symbol, value: float) -> object:
    """What a state's initial `value` came from: its start, its guess, or the bound that is nearest to zero."""
    starts = seeds.structure.starts
    start_values = start_values_of(seeds.settings)
    if symbol in start_values:
        return start_values[symbol].value
    if symbol in starts.guesses:
        return starts.guesses[symbol]
    for bounded, bound in (*starts.lower, *starts.upper):
        if bounded is symbol and value and seeds.structure.parameters.number(bound, seeds.settings.p) == value:
            return bound
    return 0.0
