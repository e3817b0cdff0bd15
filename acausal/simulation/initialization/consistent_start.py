"""Consistent initialization: find initial values that satisfy all equations.

The initial equations take the model's degrees of freedom first. What is left goes to the start values, in this order:
those of this run, those given as constructor keywords, those declared, and last the guesses of states that have no
start. Within each rank, states come before other variables.
"""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.modes import Mode, mode_at
from acausal.compiler.structural.blt import match_equations
from acausal.compiler.structural.start_values import StartValue
from acausal.compiler.structure import Structure
from acausal.errors import AcausalWarning, InitializationError, ModelError, listing
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import evaluate
from acausal.language.symbols import Symbol, Var
from acausal.language.units import Floats
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.events.mode_changes import turn_as_leaks_would
from acausal.simulation.failures import failure, undefined, unsolved
from acausal.simulation.inputs import Inputs

_SAME_RELATIVE = 1e-7  # the two sides of a surplus initial equation may differ by the error of solving the rest
_SAME_ABSOLUTE = 1e-9  # in SI
_SPARE_ROUNDS = 100  # of setting the switches, beyond one for each


class _OtherModeError(Exception):
    """Carries held values that call for other states."""


@dataclass
class _InitialSystem:
    """The equations that are solved at the start."""

    dae: Dae  # its "states" are the variables that keep their starts
    surplus: list[list[FlatEquation]]  # initial equations left over, each followed by those it competes with


def guessed_row(structure: Structure, p: Floats) -> Floats:
    """A row of results made of starts and guesses alone. A variable with neither is at zero, or the nearest bound."""
    layout = structure.layout
    starts = structure.starts
    columns = layout.columns

    def placed(pairs: Sequence[tuple[Symbol, Scalar]]) -> tuple[NDArray[np.int64], list[float]]:
        places = np.array([columns[symbol] for symbol, _ in pairs], dtype=np.int64)
        return places, structure.parameters.numbers([value for _, value in pairs], p)

    row = np.zeros(len(columns))
    np.fmax.at(row, *placed(starts.lower))
    np.fmin.at(row, *placed(starts.upper))
    guesses = [(symbol, guess) for symbol, guess in starts.guesses.items() if symbol in columns]
    guesses += [(v, v.value if isinstance(v.value, Expr | float) else 0.0) for v in layout.discretes]
    np.put(row, *placed(guesses))
    is_finite = np.isfinite(row[: layout.at_held.start])
    if not is_finite.all():
        column = int(is_finite.argmin())
        raise ModelError(f"The start of {structure.flat.text(list(columns)[column])} is {row[column]}. Make it finite.")
    return row


def start_values_of(settings: Settings) -> dict[Symbol, StartValue]:
    """The start values of the kept variables: the model's, and in their place those that this run was given."""
    declared = settings.structure.starts.start_values
    return {**declared, **_run_starts(settings)} if settings.starts else declared


def _run_starts(settings: Settings) -> dict[Symbol, StartValue]:
    starts: dict[Symbol, StartValue] = {}
    for variable, value in settings.starts.items():
        sign, kept = settings.structure.aliases.resolve(variable)
        starts[kept] = StartValue(sign * value, True, cast(Var, variable))
    return starts


def initialize(settings: Settings, inputs: Inputs, t: float) -> tuple[Floats, list[str]]:
    """The row of results at the start, before any `when`, and notes on the starts that were not kept."""
    structure = settings.structure
    row, _ = solve_start(settings, inputs, t)
    expected = [
        symbol
        for symbol, start_value in start_values_of(settings).items()
        if start_value.by_keyword or symbol.derivative in structure.layout.columns
    ]
    return row, _notes_on_unkept(settings, t, row, expected)


def solve_start(settings: Settings, inputs: Inputs, t: float) -> tuple[Floats, Dae]:
    """That row, and the DAE that gave it, whose "states" are the variables that kept their starts."""
    structure = settings.structure
    layout = structure.layout
    guess = guessed_row(structure, settings.p)
    guess[[layout.columns[symbol] for symbol in layout.inputs]] = inputs.at(t)
    guess[[layout.columns[symbol] for symbol in layout.input_rates]] = inputs.slopes
    for symbol, start_value in _run_starts(settings).items():
        guess[layout.columns[symbol]] = start_value.value
    try:
        row, dae, mode = _solve_in_its_mode(settings, t, guess)
    except InitializationError as error:
        row, dae, mode = _solve_with_guessed_past(settings, t, guess, error)
    if mode.structure.variation.assumed:
        row, dae = _keeping_more_starts(settings, t, guess, (row, dae), mode)
    _check_bounds(settings, t, row)
    _check_run_starts(settings, t, row)
    return row, dae


def _solve_in_its_mode(settings: Settings, t: float, guess: Floats) -> tuple[Floats, Dae, Mode]:
    """Begin in the mode of the guess, and begin again whenever the switches lead to one that has not been tried."""
    guess = guess.copy()
    tried: list[Mode] = []
    while True:
        if tried:  # so that a singular mode, which leads to another, counts as tried
            tried.append(_mode_of(settings, t, guess))
        tried.append(_regular_mode(settings, t, guess))
        try:
            return *_solve_in_mode(settings, t, guess, tried), tried[-1]
        except _OtherModeError as other:
            guess[settings.structure.layout.at_held] = other.args[0]


def _mode_of(settings: Settings, t: float, row: Floats) -> Mode:
    structure = settings.structure
    return mode_at(structure, row_reader(structure, settings.p, t, row), row[structure.layout.at_given], settings.p)


def _solve_with_guessed_past(
    settings: Settings, t: float, guess: Floats, error: InitializationError
) -> tuple[Floats, Dae, Mode]:
    """A loop through a delay, as y == delay(y, 1) + u is, may fix no value at the start. Its past is then the guess."""
    structure = settings.structure
    delays = structure.layout.delays
    if not delays:
        raise error
    guess = guess.copy()
    for delay in delays:
        value = evaluate(delay.expression, row_reader(structure, settings.p, t, guess))
        guess[[structure.layout.columns[symbol] for symbol in (delay.level, delay.output)]] = value
    levels = {delay.level for delay in delays}
    initial = [equation for equation in structure.initial if equation.lhs not in levels]
    free = copy.copy(settings)
    free.structure = structure.cached(_solve_with_guessed_past, lambda: structure.with_initial(initial))
    try:
        return _solve_in_its_mode(free, t, guess)
    except InitializationError:
        raise error from None


def _regular_mode(settings: Settings, t: float, guess: Floats) -> Mode:
    """That of the guess. If it is singular, as when all diodes block, switches are turned in `guess`."""
    structure = settings.structure
    held = guess[structure.layout.at_held]
    mode = _mode_of(settings, t, guess)
    if mode.singular:
        turn_as_leaks_would(mode, settings, t, guess, held)
        mode = _mode_of(settings, t, guess)
    for switch in mode.switches if mode.singular else ():
        k = structure.layout.held_index[switch]
        held[k] = 1 - held[k]
        neighbour = _mode_of(settings, t, guess)
        if not neighbour.singular:
            return neighbour
        held[k] = 1 - held[k]
    return mode


def _keeping_more_starts(
    settings: Settings, t: float, guess: Floats, found: tuple[Floats, Dae], mode: Mode
) -> tuple[Floats, Dae]:
    """A valve that is shut may be as consistent as an open one, but only that keeps the start of its flow."""
    layout = settings.structure.layout
    started = list(mode.path[0].dae.states)
    for switch in mode.switches:
        row, _ = found
        moved = _moved(settings, row, started)
        if not moved:
            break
        trial = guess.copy()
        trial[layout.at_held] = row[layout.at_held]
        trial[layout.columns[switch]] = 1 - row[layout.columns[switch]]
        with suppress(InitializationError):
            other, dae, _ = _solve_in_its_mode(settings, t, trial)
            if len(_moved(settings, other, started)) < len(moved):
                found = other, dae
    return found


def _solve_in_mode(settings: Settings, t: float, guess: Floats, tried: list[Mode]) -> tuple[Floats, Dae]:
    """In the last of the modes that have been tried."""
    system = _initial_system(settings, tried[-1], only_states=False)
    try:
        row = _solve(system, settings, t, guess, tried)
    except InitializationError as first_failure:
        # Structure cannot tell that some starts are singular together, or out of the model's reach.
        fallback = _initial_system(settings, tried[-1], only_states=True)
        still_kept = set(fallback.dae.states)
        dropped = [symbol for symbol in system.dae.states if symbol not in still_kept]
        if not dropped:
            raise
        try:
            row = _solve(fallback, settings, t, guess, tried)
        except InitializationError:
            raise first_failure from None
        for note in _notes_on_unkept(settings, t, row, dropped):
            warnings.warn(f"{note} {first_failure}", AcausalWarning, stacklevel=3)
        system = fallback
    return row, system.dae


def _initial_system(settings: Settings, mode: Mode, *, only_states: bool) -> _InitialSystem:
    """With `only_states`, the start values of other variables are mere guesses."""
    key = _InitialSystem, only_states, frozenset(_run_starts(settings))
    return mode.dae.cached(key, lambda: _match_starts(settings, mode, only_states))


def _match_starts(settings: Settings, mode: Mode, only_states: bool) -> _InitialSystem:
    """Extend the matching of the model's equations by each initial equation, and then each start value, that fits."""
    structure = mode.structure
    dynamic = mode.dae
    states = set(dynamic.states)
    start_values = start_values_of(settings)
    of_run = _run_starts(settings)
    candidates = [symbol for symbol in start_values if symbol in states or not only_states]
    candidates = [symbol for symbol in candidates if symbol not in structure.layout.held_index]
    candidates.sort(
        key=lambda symbol: (symbol not in of_run, not start_values[symbol].by_keyword, symbol not in states)
    )
    candidates += [state for state in dynamic.states if state not in start_values]
    if not structure.initial and states.issuperset(candidates[: len(states)]):
        return _InitialSystem(dynamic, [])

    on_left = {equation.lhs for equation in structure.initial}
    unknowns = [*structure.unknowns, *(symbol for symbol in structure.layout.held if symbol in on_left)]
    index = {symbol: j for j, symbol in enumerate(unknowns)}

    def has_other_than_states(equation: FlatEquation) -> bool:
        return any(symbol in index and symbol not in states for symbol in equation.symbols)

    matching = match_equations(structure.equations, unknowns)
    rows = list(structure.equations)  # of the matching
    used = list(structure.equations)
    surplus = []
    for equation in sorted(structure.initial, key=has_other_than_states):
        rows.append(equation)
        if matching.add_row([index[symbol] for symbol in equation.symbols if symbol in index]):
            used.append(equation)
        else:
            surplus.append([rows[i] for i in matching.competing_rows([len(rows) - 1])])
    fixed = [symbol for symbol in candidates if matching.add_row([index[symbol]])]
    if len(used) == len(structure.equations) and states == set(fixed):
        return _InitialSystem(dynamic, surplus)
    return _InitialSystem(structure.lowered(fixed, used, unknowns), surplus)


def _solve(system: _InitialSystem, settings: Settings, t: float, guess: Floats, tried: list[Mode]) -> Floats:
    """The row that solves the initial system."""
    structure = settings.structure
    dae = system.dae
    layout = structure.layout
    start_values = start_values_of(settings)
    fixed = [symbol for symbol in dae.states if symbol in start_values]
    values = structure.parameters.numbers([start_values[symbol].value for symbol in fixed], settings.p)
    start = guess.copy()
    start[[layout.columns[symbol] for symbol in fixed]] = values
    evaluator = Evaluator(dae, settings, start[layout.at_held])
    evaluator.load(t, start)
    failed = _solve_with_switches(evaluator, tried)
    if failed is not None or not evaluator.is_finite():
        cause = undefined(evaluator) if failed is None else unsolved(evaluator, failed)
        raise failure(t, f"the start failed: {cause}", InitializationError)
    for equation, *rivals in system.surplus:
        _check_surplus(equation, rivals, evaluator)
    return evaluator.row().copy()


def _solve_with_switches(evaluator: Evaluator, tried: list[Mode]) -> slice | None:
    """Set the switches by the guess. Then solve, set them by the solution, and repeat until they stay.

    This is apart from `Evaluator.iterate_switches`, which begins with switches that are nearly right. Here a failed
    solve may be the fault of a wrong switch, so it goes on. And a cycle is left to the event iteration, with the
    switches that were last solved for. Returns what the last solve did.
    """
    switches = evaluator.held[evaluator.dae.layout.at_switches]
    failed = None
    for solving in (False, True):
        seen: set[bytes] = set()
        while switches.tobytes() not in seen and len(seen) < _SPARE_ROUNDS + len(switches):
            seen.add(switches.tobytes())
            failed = evaluator.solve() if solving else None
            solved_for = switches.copy()
            switches[:] = evaluator.live_switches()
            if not tried[-1].holds(evaluator.given(), evaluator.settings.p):
                is_new = not any(mode.holds(evaluator.given(), evaluator.settings.p) for mode in tried)
                if is_new and len(tried) < _SPARE_ROUNDS + len(switches):
                    raise _OtherModeError(evaluator.held.copy())
                break
        switches[:] = solved_for
    return failed


def _check_surplus(equation: FlatEquation, rivals: list[FlatEquation], evaluator: Evaluator) -> None:
    """An initial equation that is not needed does no harm if it holds."""
    structure = evaluator.structure
    value_of = evaluator.reader()
    left, right = (float(evaluate(side, value_of)) for side in (equation.lhs, equation.rhs))
    if math.isclose(left, right, rel_tol=_SAME_RELATIVE, abs_tol=_SAME_ABSOLUTE):
        return
    initial = set(structure.initial)
    rivals = sorted(rivals, key=lambda rival: (rival not in initial, bool(rival.origin.how)))
    conflict = f", since it is in conflict with\n{structure.flat.describe_all(rivals)}" if rivals else "."
    raise failure(
        evaluator.time,
        f"the initial equation\n{structure.flat.describe(equation)}\nreads {left:.9g} == {right:.9g}{conflict}\n"
        "Remove one initial equation, or make it a start=, which gives way.",
        InitializationError,
    )


def _check_run_starts(settings: Settings, t: float, row: Floats) -> None:
    """A start value that was given for this very run must not give way."""
    flat = settings.structure.flat
    value_of = row_reader(settings.structure, settings.p, t, row)
    for variable, value in settings.starts.items():
        if not math.isclose(value_of(variable), value, rel_tol=_SAME_RELATIVE, abs_tol=_SAME_ABSOLUTE):
            raise failure(
                t,
                f"start= cannot set {flat.text(variable)}: the equations, eq.initial and the rest of start= give "
                f"{flat.quantity(variable, value_of)}. Set a variable that is free to move, such as a state.",
                InitializationError,
            )


def _check_bounds(settings: Settings, t: float, row: Floats) -> None:
    """Refuse a start that puts a differentiated variable outside its declared range, by more than rounding."""
    structure = settings.structure
    value_of = row_reader(structure, settings.p, t, row)
    for variable in structure.starts.bounded:
        if variable.derivative in structure.layout.columns:
            try:
                structure.parameters.check(variable, round(float(value_of(variable)), 9), settings.p)
            except ModelError as error:
                raise failure(t, f"{error} Change the starts that decide it.", InitializationError) from None


def _notes_on_unkept(settings: Settings, t: float, row: Floats, symbols: list[Symbol]) -> list[str]:
    """One note if any of these variables is not at its start value in the row, and otherwise none."""
    value_of = row_reader(settings.structure, settings.p, t, row)
    moved = [settings.structure.flat.quantity(variable, value_of) for variable in _moved(settings, row, symbols)]
    return [f"Not every start could be kept; the run began with {listing(moved)}."] if moved else []


def _moved(settings: Settings, row: Floats, symbols: list[Symbol]) -> list[Var]:
    """Those that are not at their start values in the row, as the variables that the values were given to."""
    structure = settings.structure
    start_values = start_values_of(settings)
    symbols = [symbol for symbol in symbols if symbol in start_values]
    numbers = structure.parameters.numbers([start_values[symbol].value for symbol in symbols], settings.p)
    return [
        start_values[symbol].variable
        for symbol, number in zip(symbols, numbers, strict=True)
        if not math.isclose(row[structure.layout.columns[symbol]], number, abs_tol=_SAME_ABSOLUTE)
    ]
