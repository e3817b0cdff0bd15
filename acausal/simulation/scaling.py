"""Notes on variables that are too small for their nominal values, so that the solver could not see their errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.errors import listing
from acausal.language.symbols import Declared, Symbol, base_of, derivative_of
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.numerics.options import Options
from acausal.simulation.evaluator import Evaluator

_TINY = 100  # absolute tolerances; under this, a value has two digits at best
_LARGEST_TINY = 1e-4  # of a nominal value, however loose the tolerance
_ROUNDING = 1e-14  # of a nominal value; the library's variables rest under this while they are dry or idle
_MOST_TRIALS = 20  # evaluations, in the search for states that grow from nothing
_PERTURBATION = 1e-6  # of a nominal value, for a finite difference
_MOST_NAMED = 3


class _Variables(NamedTuple):
    """The states and the torn variables."""

    symbols: list[Symbol]
    columns: NDArray[np.int64]  # in a full row
    groups: NDArray[np.int64]  # the same for those of one declaration, which share a nominal value
    in_library: NDArray[np.bool_]


def notes_on_scaling(
    evaluator: Evaluator, options: Options, times: Floats, rows: Floats, places: dict[Symbol, int] | None
) -> list[str]:
    """For the rows of a run. `places` are their columns, if they are not full rows."""
    variables = evaluator.dae.cached(_Variables, lambda: _variables(evaluator))
    columns = variables.columns if places is None else np.array([places.get(s, -1) for s in variables.symbols], int)
    sizes = np.abs(rows[:, columns])
    sizes[:, columns < 0] = 0.0  # not recorded
    limits = min(_TINY * options.atol, _LARGEST_TINY) * evaluator.nominal
    tiny = _tiny_throughout(evaluator, variables, sizes, limits)
    notes = [_tiny_note(evaluator, variables, sizes, tiny)] if tiny.any() else []

    # A state that starts at zero is small on its way up, and that alone does no harm.
    has_been_large = np.logical_or.accumulate(sizes >= limits)
    small = (sizes > 0) & (sizes < limits) & ((sizes[0] > 0) | has_been_large)
    small[:, variables.in_library | tiny] = False
    small[:, len(evaluator.dae.states) :] = False
    if small.any():
        notes += _growing_from_nothing(evaluator, variables, times, rows if places is None else None, sizes, small)
    return notes


def _tiny_throughout(evaluator: Evaluator, variables: _Variables, sizes: Floats, limits: Floats) -> NDArray[np.bool_]:
    """Which variables move, but stay under their limits in every row.

    One among many of a declaration is excused if another is large, since their nominal value is then right. That does
    not hold for a user's variable that was given a tiny start.
    """
    peaks = sizes.max(axis=0)
    floors = np.where(variables.in_library, _ROUNDING * evaluator.nominal, 0.0)
    moves = (peaks > floors) & (sizes.min(axis=0) < peaks)
    largest_alike = np.zeros(len(peaks))
    np.maximum.at(largest_alike, variables.groups, peaks / limits)
    all_alike_are_tiny = largest_alike[variables.groups] < 1
    starts_tiny = (sizes[0] > 0) & ~variables.in_library
    is_library_total = variables.in_library & np.pad(evaluator.totals, (0, len(evaluator.dae.torn)))
    tiny: NDArray[np.bool_] = moves & (peaks < limits) & (all_alike_are_tiny | starts_tiny) & ~is_library_total
    return tiny


def _tiny_note(evaluator: Evaluator, variables: _Variables, sizes: Floats, tiny: NDArray[np.bool_]) -> str:
    found = np.flatnonzero(tiny).tolist()
    named = (_described(evaluator, variables, k, sizes[:, k].max()) for k in found[:_MOST_NAMED])
    more = f", and {len(found) - _MOST_NAMED:,} more" if len(found) > _MOST_NAMED else ""
    return (
        f"Far under their nominal values in every row, and so perhaps inaccurate: {listing(named)}{more}. "
        "If they matter, declare each with a nominal= of its usual size, or lower atol."
    )


def _growing_from_nothing(
    evaluator: Evaluator,
    variables: _Variables,
    times: Floats,
    rows: Floats | None,
    sizes: Floats,
    small: NDArray[np.bool_],
) -> list[str]:
    """A tiny state that feeds its own growth, as a seed of biomass does, blows its error up with it."""
    suspects = np.flatnonzero(small.any(axis=0))[:_MOST_TRIALS]
    trials_each = max(_MOST_TRIALS // len(suspects), 2)
    for k in suspects.tolist():
        small_rows = np.flatnonzero(small[:, k])
        for row in small_rows[np.linspace(0, len(small_rows) - 1, trials_each).astype(int)].tolist():
            if rows is None:  # without the other variables, only a tiny start that has grown gives it away
                grows = row == 0 and sizes[:, k].max() > _TINY * sizes[0, k]
            else:  # by more than a factor e in the rest of the run
                grows = _growth_rate(evaluator, times[row], rows[row], k) * (times[-1] - times[row]) > 1
            if grows:
                return [
                    f"At {time_text(times[row])}, {_described(evaluator, variables, k, sizes[row, k])} was far under "
                    "its nominal value and growing, so all that follows may be wrong. Declare it with a nominal= "
                    "near its least size, or lower atol."
                ]
    return []


def _growth_rate(evaluator: Evaluator, t: float, row: Floats, state: int) -> float:
    """The derivative of a state's rate by the state, at a row: a diagonal entry of the Jacobian."""
    dae = evaluator.dae
    trial = Evaluator(dae, evaluator.settings, row[dae.layout.at_held].copy())
    trial.load(t, row)
    rate = dae.layout.columns[derivative_of(dae.states[state])]
    change = _PERTURBATION * evaluator.nominal[state]
    trial.point[dae.at_x.start + state] += change
    trial.polish()
    return float((trial.row()[rate] - row[rate]) / change)


def _variables(evaluator: Evaluator) -> _Variables:
    dae = evaluator.dae
    symbols = [*dae.states, *dae.torn]
    bases = [base for base in map(base_of, symbols) if isinstance(base, Declared)]
    numbers: dict[object, int] = {}
    groups = [numbers.setdefault(base.declaration, len(numbers)) for base in bases]
    in_library = np.array([base.declaration.source.in_library for base in bases], dtype=bool)
    return _Variables(symbols, dae.point_columns[: len(symbols)], np.array(groups, dtype=np.int64), in_library)


def _described(evaluator: Evaluator, variables: _Variables, k: int, size: float) -> str:
    name = evaluator.structure.flat.text(variables.symbols[k])
    return f"{name} ({size:.1e} against a nominal of {evaluator.nominal[k]:g}, in SI)"
