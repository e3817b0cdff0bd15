"""How the start of a run changes."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import Snapshot, Tangent
from acausal.analysis.sensitivity.traced_run import TracedRun
from acausal.errors import InitializationError, SimulationError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of
from acausal.simulation.initialization.consistent_start import solve_start
from acausal.simulation.inputs import Inputs
from acausal.simulation.state import State

_LONGEST_APPROACH, _MOST_SOLVER_STEPS = 1e10, 50_000


def model_start(seeds: Seeds) -> tuple[OperatingPoint, Floats]:
    """The model's own start, before any `when`, and its change in each direction."""
    settings, layout = seeds.settings, seeds.structure.layout
    row, dae = solve_start(settings, Inputs(settings, 0.0), 0.0)
    drow = np.zeros((seeds.count, len(row)))
    for symbol in dae.states:
        drow[:, layout.columns[symbol]] = seeds.of(_given(seeds, symbol, row[layout.columns[symbol]]))
    for variable in layout.discretes:
        drow[:, layout.columns[variable]] = seeds.of(variable.value)
    tangent = Tangent(dae, seeds)
    tangent.take(0.0, row, drow)
    return OperatingPoint(settings, 0.0, row, sampled=False), tangent.drow()


def steady_change(seeds: Seeds, rest: OperatingPoint) -> Floats:
    """The change of a steady state that was sought from the model's start.

    An isolated one follows from its equations. One that keeps contents, or what events set on the way to it,
    depends on that way too, which is then run.
    """
    run = TracedRun(seeds, *model_start(seeds), np.zeros(0), resumed=False, frozen=True)
    where = Snapshot.of(State(seeds.settings, seeds.options, rest.time, rows_of(rest)))
    tangent, first = Tangent(where.dae, seeds), run.tangent.drow()
    tangent.take(where.t, where.row, first)
    totals, discretes = tangent.totals, slice(len(seeds.structure.layout.discretes))
    if not where.dae.states or (
        (run.state.held[discretes] == tangent.held[discretes]).all() and tangent.relax(math.inf, totals)
    ):
        return tangent.drow()
    if _approaches(run, tangent):
        drow = run.tangent.drow()
        drow[:, tangent.at_states[totals]] = first[:, tangent.at_states[totals]]
        tangent.take(where.t, where.row, drow)
        for step in 10.0 ** np.arange(13):
            before = tangent.dpoint.copy()
            tangent.relax(step, totals)
            if step >= 1e6 and (np.abs(tangent.dpoint - before)[:, where.dae.at_x] < 1e-6 * tangent.sizes()).all():
                return tangent.drow()
    raise InitializationError(
        "The steady state has no derivative: it is one of many, and the least change of a parameter does not lead "
        "to one nearby. Start from a fixed operating point, or from the model's own start."
    )


def _approaches(run: TracedRun, rest: Tangent) -> bool:
    """Advance the run until it is at rest."""
    moving, left = rest.at_states[~rest.totals], _MOST_SOLVER_STEPS
    goal, options = rest.row()[moving], rest.seeds.options
    allowed = max(100 * options.rtol, 1e-5) * (np.abs(goal) + rest.nominal[: len(rest.totals)][~rest.totals])
    discretes = slice(len(rest.dae.layout.discretes))

    def count_steps(_: float) -> None:
        nonlocal left
        if (left := left - 20 - run.state.instance.integrator.steps_taken) < 0:
            raise SimulationError

    with suppress(SimulationError):
        while run.state.time < _LONGEST_APPROACH:
            near = (np.abs(run.state.instance.row()[moving] - goal) <= allowed).all()
            if near and np.allclose(run.state.held[discretes], rest.held[discretes], 1e-3):
                return True
            run.advance(max(4 * run.state.time, 1.0), math.inf, count_steps)
    return False


def _given(seeds: Seeds, symbol: Symbol, value: float) -> object:
    """What a variable that keeps its start was given: a start, a guess, or the bound nearest to zero."""
    starts, number = seeds.structure.starts, seeds.structure.parameters.number
    if symbol in starts.start_values:
        return starts.start_values[symbol].value
    if symbol in starts.guesses:
        return starts.guesses[symbol]
    bounds = (bound for bounded, bound in (*starts.lower, *starts.upper) if bounded is symbol)
    return next((bound for bound in bounds if value and number(bound, seeds.settings.p) == value), 0.0)
