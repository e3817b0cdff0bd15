"""Notes on variables that are too small for their nominal values, so that the solver could not see their errors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.errors import listing
from acausal.language.symbols import Declared, Symbol, base_of, derivative_of
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.numerics.options import Options
from acausal.simulation.evaluator import Evaluator

_TINY = 1000  # absolute tolerances; under this, a value has three digits at best
_TINY_IN_LIBRARY = 100  # whose nominal values are those of a full store or pipe
_LARGEST_TINY = 1e-4  # of a nominal value, however loose the tolerance
_ROUNDING = 1e-14  # of a nominal value; the library's variables rest under this while they are dry or idle
_MOST_TRIALS = 40  # evaluations, in the search for states that grow from nothing
_MOST_TOGETHER = 8  # states whose modes are examined as one
_MOST_FROM_ZERO = 50  # states; where more start at zero, they are the cells ahead of a front
_LEAST_E_FOLDINGS = 3  # in the rest of the run, for growth to matter
_PERTURBATION = 1e-6  # of a nominal value, for a finite difference
_BLOCK = 200_000  # values
_MOST_NAMED = 3


class _Variables(NamedTuple):
    """The states and the torn variables."""

    symbols: list[Symbol]
    columns: NDArray[np.int64]  # in a full row
    groups: NDArray[np.int64]  # the same for those of one declaration, which share a nominal value
    in_library: NDArray[np.bool_]


class _Sizes(NamedTuple):
    """Of each variable's absolute value over the rows; 0 for one that was not recorded."""

    first: Floats
    least: Floats
    peak: Floats


def notes_on_scaling(
    evaluator: Evaluator, options: Options, times: Floats, rows: Floats, places: dict[Symbol, int] | None
) -> list[str]:
    """For the rows of a run. `places` are their columns, if they are not full rows."""
    variables = evaluator.dae.cached(_Variables, lambda: _variables(evaluator))
    columns = variables.columns if places is None else np.array([places.get(s, -1) for s in variables.symbols], int)
    sizes = _sizes(rows, columns)
    tolerances = np.where(variables.in_library, _TINY_IN_LIBRARY, _TINY) * options.atol
    limits = np.minimum(tolerances, _LARGEST_TINY) * evaluator.nominal
    tiny = _tiny_throughout(evaluator, variables, sizes, limits)
    notes = [_tiny_note(evaluator, variables, sizes, tiny)] if tiny.any() else []

    sometimes_tiny = (sizes.least < limits) & (sizes.least < sizes.peak) & ~tiny & ~variables.in_library
    if (sometimes_tiny & (sizes.first == 0)).sum() > _MOST_FROM_ZERO:
        sometimes_tiny &= sizes.first > 0
    suspects = np.flatnonzero(sometimes_tiny[: len(evaluator.dae.states)])
    if places is None:
        seeds = _growing_from_nothing(evaluator, times, rows, suspects, limits)
    else:  # without the other variables, only a tiny start that has grown gives it away
        grew = (sizes.first > 0) & (sizes.first < limits) & (sizes.peak > _TINY * sizes.first)
        seeds = ((0, state) for state in suspects[grew[suspects]].tolist())
    if seed := next(seeds, None):
        row, state = seed
        notes.append(
            f"At {time_text(times[row])}, {_described(evaluator, variables, state, abs(rows[row, columns[state]]))} "
            "was far under its nominal value and growing, so all that follows may be wrong. Declare it with a "
            "nominal= near its least size, or lower atol."
        )
    return notes


def _blocks(indices: NDArray[np.int64], rows: Floats) -> Iterator[NDArray[np.int64]]:
    """A few columns at a time, so that a large result is never copied whole."""
    width = max(_BLOCK // len(rows), 1)
    return (indices[first : first + width] for first in range(0, len(indices), width))


def _sizes(rows: Floats, columns: NDArray[np.int64]) -> _Sizes:
    sizes = _Sizes(*np.zeros((3, len(columns))))
    for block in _blocks(np.flatnonzero(columns >= 0), rows):
        values = np.abs(rows[:, columns[block]])
        sizes.first[block] = values[0]
        sizes.least[block] = values.min(axis=0)
        sizes.peak[block] = values.max(axis=0)
    return sizes


def _tiny_throughout(evaluator: Evaluator, variables: _Variables, sizes: _Sizes, limits: Floats) -> NDArray[np.bool_]:
    """Which variables move, but stay under their limits in every row.

    One among many of a declaration is excused if another is large, since their nominal value is then right. That does
    not hold for a user's variable that was given a tiny start.
    """
    floors = np.where(variables.in_library, _ROUNDING * evaluator.nominal, 0.0)
    moves = (sizes.peak > floors) & (sizes.least < sizes.peak)
    largest_alike = np.zeros(len(limits))
    np.maximum.at(largest_alike, variables.groups, sizes.peak / limits)
    all_alike_are_tiny = largest_alike[variables.groups] < 1
    starts_tiny = (sizes.first > 0) & ~variables.in_library
    is_library_total = variables.in_library & np.pad(evaluator.totals, (0, len(evaluator.dae.torn)))
    tiny: NDArray[np.bool_] = moves & (sizes.peak < limits) & (all_alike_are_tiny | starts_tiny) & ~is_library_total
    return tiny


def _tiny_note(evaluator: Evaluator, variables: _Variables, sizes: _Sizes, tiny: NDArray[np.bool_]) -> str:
    found = np.flatnonzero(tiny).tolist()
    named = (_described(evaluator, variables, k, sizes.peak[k]) for k in found[:_MOST_NAMED])
    more = f", and {len(found) - _MOST_NAMED:,} more" if len(found) > _MOST_NAMED else ""
    return (
        f"Far under their nominal values in every row, and so perhaps inaccurate: {listing(named)}{more}. "
        "If they matter, declare each with a nominal= of its usual size, or lower atol."
    )


def _growing_from_nothing(
    evaluator: Evaluator, times: Floats, rows: Floats, suspects: NDArray[np.int64], limits: Floats
) -> Iterator[tuple[int, int]]:
    """The row and the index of each tiny state that feeds its own growth, as a seed of biomass does.

    Its error grows with it. A few states that are tiny together may also feed each other.
    """
    dae = evaluator.dae
    trials = 0
    for block in _blocks(suspects, rows):
        values = rows[:, dae.point_columns[block]]
        rates = rows[:, [dae.layout.columns[derivative_of(dae.states[state])] for state in block.tolist()]]
        is_tiny = np.abs(values) < limits[block]
        is_seed = is_tiny & (values != 0) & (values * rates >= 0)
        for k in np.flatnonzero(is_seed.any(axis=0)).tolist():
            seed_rows = np.flatnonzero(is_seed[:, k])
            for row in dict.fromkeys(seed_rows[[0, len(seed_rows) // 2, -1]].tolist()):
                together = block[is_tiny[row]] if is_tiny[row].sum() <= _MOST_TOGETHER else block[[k]]
                growth, state = _fastest_growth(evaluator, times[row], rows[row], together)
                if growth * (times[-1] - times[row]) > _LEAST_E_FOLDINGS:
                    yield row, state
                trials += len(together)
            if trials >= _MOST_TRIALS:
                return


def _fastest_growth(evaluator: Evaluator, t: float, row: Floats, states: NDArray[np.int64]) -> tuple[float, int]:
    """The largest real part of an eigenvalue of these states' own Jacobian at a row, and who leads that mode."""
    dae = evaluator.dae
    trial = Evaluator(dae, evaluator.settings, row[dae.layout.at_held].copy())
    at_rates = [dae.layout.columns[derivative_of(dae.states[state])] for state in states.tolist()]
    nominal = evaluator.nominal[states]
    jacobian = np.zeros((len(states), len(states)))
    for k, state in enumerate(states.tolist()):
        trial.load(t, row)
        trial.point[dae.at_x.start + state] += _PERTURBATION * nominal[k]
        trial.polish()
        jacobian[:, k] = (trial.row()[at_rates] - row[at_rates]) / (_PERTURBATION * nominal)
    eigenvalues, modes = np.linalg.eig(np.nan_to_num(jacobian, posinf=0.0, neginf=0.0))
    fastest = eigenvalues.real.argmax()
    return float(eigenvalues[fastest].real), int(states[np.abs(modes[:, fastest]).argmax()])


def _variables(evaluator: Evaluator) -> _Variables:
    dae = evaluator.dae
    symbols = [*dae.states, *dae.torn]
    bases = [base for base in map(base_of, symbols) if isinstance(base, Declared)]
    numbers: dict[object, int] = {}
    # The library declares each store with a nominal value of its own, and some are always dry.
    keys = [base.declaration.source if base.declaration.source.in_library else base.declaration for base in bases]
    groups = [numbers.setdefault(key, len(numbers)) for key in keys]
    in_library = np.array([base.declaration.source.in_library for base in bases], dtype=bool)
    return _Variables(symbols, dae.point_columns[: len(symbols)], np.array(groups, dtype=np.int64), in_library)


def _described(evaluator: Evaluator, variables: _Variables, k: int, size: float) -> str:
    name = evaluator.structure.flat.text(variables.symbols[k])
    return f"{name} ({size:.1e} against a nominal of {evaluator.nominal[k]:g}, in SI)"
