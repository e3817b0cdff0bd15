"""Find a consistent start.

The initial equations take the model's freedom first. What is left goes to the start values, in this order:
those given as constructor keywords, those declared, and last the guesses of states that have no start.
Within each rank, states come before other variables.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.dummy_derivatives import Selection
from acausal.compiler.structural.sorting import match_equations
from acausal.compiler.structure import Structure
from acausal.errors import AcausalWarning, InitializationError, ModelError, listing
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import evaluate
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.failures import failure, undefined, unsolved
from acausal.simulation.inputs import Inputs


@dataclass
class _Plan:
    dae: Dae  # its "states" are the variables that keep their starts
    surplus: list[list[FlatEquation]]  # initial equations left over, each followed by those it competes with


def guessed_row(structure: Structure, p: Floats) -> Floats:
    """A row of results made of starts and guesses alone."""
    columns, starts = structure.layout.columns, structure.starts

    def placed(pairs: Sequence[tuple[Symbol, Scalar]]) -> tuple[NDArray[np.int64], list[float]]:
        places = np.array([columns[symbol] for symbol, _ in pairs], dtype=np.int64)
        return places, structure.parameters.numbers([value for _, value in pairs], p)

    row = np.zeros(len(columns))
    np.fmax.at(row, *placed(starts.lower))
    np.fmin.at(row, *placed(starts.upper))
    guesses = [pair for pair in starts.guesses.items() if pair[0] in columns]
    guesses += [(v, v.value if isinstance(v.value, Expr | float) else 0.0) for v in structure.layout.discretes]
    np.put(row, *placed(guesses))
    for column in np.flatnonzero(~np.isfinite(row[: structure.layout.at_held.start]))[:1]:
        raise ModelError(f"The start of {structure.flat.text(list(columns)[column])} is {row[column]}. Make it finite.")
    return row


def initialize(settings: Settings, inputs: Inputs, t: float) -> tuple[Floats, list[str]]:
    """The row of results at the start, before any `when`, and notes on the starts that were not kept."""
    row, structure = solve_start(settings, inputs, t)[0], settings.structure
    start_values = structure.starts.start_values
    stores = [
        s
        for s, start_value in start_values.items()
        if start_value.by_keyword or s.derivative in structure.layout.columns
    ]
    return row, _unkept(settings, t, row, stores)


def solve_start(settings: Settings, inputs: Inputs, t: float) -> tuple[Floats, Dae]:
    """That row, and the DAE that gave it, whose "states" are the variables that kept their starts."""
    structure = settings.structure
    layout = structure.layout
    guess = guessed_row(structure, settings.p)
    guess[[layout.columns[symbol] for symbol in layout.inputs]] = inputs.at(t)
    guess[[layout.columns[symbol] for symbol in layout.input_rates]] = inputs.slopes
    selection = structure.select(row_reader(settings.structure, settings.p, t, guess))
    plan = _plan(structure, selection, only_states=False)
    try:
        row = _solved(plan, settings, t, guess)
    except InitializationError as first_failure:
        # Structure cannot tell that some starts are singular together, or out of the model's reach.
        modest = _plan(structure, selection, only_states=True)
        if not (dropped := set(plan.dae.states) - set(modest.dae.states)):
            raise
        try:
            row = _solved(modest, settings, t, guess)
        except InitializationError:
            raise first_failure from None
        if notes := _unkept(settings, t, row, [s for s in plan.dae.states if s in dropped]):
            warnings.warn(f"{notes[0]} {first_failure}", AcausalWarning, stacklevel=3)
        plan = modest
    _check_bounds(settings, t, row)
    return row, plan.dae


def _plan(structure: Structure, selection: Selection, *, only_states: bool) -> _Plan:
    dynamic = structure.dae(selection)
    return dynamic.cached((_Plan, only_states), lambda: _planned(structure, dynamic, only_states))


def _planned(structure: Structure, dynamic: Dae, only_states: bool) -> _Plan:
    states, start_values = set(dynamic.states), structure.starts.start_values
    wished = [symbol for symbol in start_values if symbol in states or not only_states]
    wished.sort(key=lambda symbol: (not start_values[symbol].by_keyword, symbol not in states))
    wished += [state for state in dynamic.states if state not in start_values]
    if not structure.initial and states.issuperset(wished[: len(states)]):
        return _Plan(dynamic, [])

    on_left = {equation.lhs for equation in structure.initial}
    symbols = [*structure.layout.unknowns, *(symbol for symbol in structure.layout.discretes if symbol in on_left)]
    index = {symbol: j for j, symbol in enumerate(symbols)}
    matching = match_equations(structure.equations, symbols)
    stated, used, surplus = list(structure.equations), list(structure.equations), []
    for equation in sorted(structure.initial, key=lambda eq: any(s in index and s not in states for s in eq.symbols)):
        stated.append(equation)
        if matching.add_row([index[symbol] for symbol in equation.symbols if symbol in index]):
            used.append(equation)
        else:
            surplus.append([stated[i] for i in matching.competing_rows([len(stated) - 1])])
    given = [symbol for symbol in wished if matching.add_row([index[symbol]])]
    if len(used) == len(structure.equations) and states == set(given):
        return _Plan(dynamic, surplus)
    return _Plan(structure.lowered(given, used, symbols), surplus)


def _solved(plan: _Plan, settings: Settings, t: float, guess: Floats) -> Floats:
    structure, dae = settings.structure, plan.dae
    layout, start_values = structure.layout, structure.starts.start_values
    start, wished = guess.copy(), [symbol for symbol in dae.states if symbol in start_values]
    start[[layout.columns[s] for s in wished]] = structure.parameters.numbers(
        [start_values[s].value for s in wished], settings.p
    )
    evaluator = Evaluator(dae, settings, start[layout.at_held])
    evaluator.load(t, start)
    failed = _solve_with_switches(evaluator)
    if failed is not None or not evaluator.is_finite():
        cause = undefined(evaluator) if failed is None else unsolved(evaluator, failed)
        raise failure(t, f"the start failed: {cause}", InitializationError)
    for equations in plan.surplus:
        _check_surplus(equations, evaluator)
    return evaluator.row().copy()


def _solve_with_switches(evaluator: Evaluator) -> slice | None:
    """Solve, set the switches by the solution, and repeat until they stay. A cycle is left to event iteration."""
    switches = evaluator.held[evaluator.dae.layout.at_switches]
    live = evaluator.bind(evaluator.dae.live)
    failed = None
    for solving in (False, True):
        seen: set[bytes] = set()
        while switches.tobytes() not in seen and len(seen) < 100 + len(switches):
            seen.add(switches.tobytes())
            failed = evaluator.solve() if solving else None
            solved_for = switches.copy()
            switches[:] = np.nan_to_num(live()[0], posinf=0.0, neginf=0.0)
        switches[:] = solved_for
    return failed


def _check_surplus(equations: list[FlatEquation], evaluator: Evaluator) -> None:
    """An initial equation that is not needed does no harm if it holds."""
    structure, value_of = evaluator.structure, evaluator.reader()
    left, right = (float(evaluate(side, value_of)) for side in (equations[0].lhs, equations[0].rhs))
    if not math.isclose(left, right, rel_tol=1e-7, abs_tol=1e-9):
        initial = set(structure.initial)
        rivals = sorted(equations[1:], key=lambda equation: (equation not in initial, bool(equation.origin.how)))
        raise failure(
            float(evaluator.point[0]),
            f"the initial equation\n{structure.flat.describe(equations[0])}\nreads {left:.9g} == {right:.9g}"
            + (f", since it is in conflict with\n{structure.flat.describe_all(rivals)}" if rivals else ".")
            + "\nRemove one initial equation, or make it a start=, which gives way.",
            InitializationError,
        )


def _check_bounds(settings: Settings, t: float, row: Floats) -> None:
    structure, value_of = settings.structure, row_reader(settings.structure, settings.p, t, row)
    for variable in structure.starts.bounded:
        if variable.derivative in structure.layout.columns:
            try:
                structure.parameters.check(variable, round(float(value_of(variable)), 9), settings.p)
            except ModelError as error:
                raise failure(t, f"{error} Change the starts that decide it.", InitializationError) from None


def _unkept(settings: Settings, t: float, row: Floats, symbols: list[Symbol]) -> list[str]:
    structure, value_of = settings.structure, row_reader(settings.structure, settings.p, t, row)
    start_values = [
        (symbol, structure.starts.start_values[symbol]) for symbol in symbols if symbol in structure.starts.start_values
    ]
    numbers = structure.parameters.numbers([start_value.value for _, start_value in start_values], settings.p)
    moved = [
        structure.flat.quantity(start_value.variable, value_of)
        for (symbol, start_value), number in zip(start_values, numbers, strict=True)
        if not math.isclose(row[structure.layout.columns[symbol]], number, abs_tol=1e-9)
    ]
    return [f"Not every start could be kept; the run began with {listing(moved)}."] if moved else []
