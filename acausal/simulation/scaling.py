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
    sizes = np.abs(rows[:, columns]) * (columns >= 0)
    limits = min(_TINY * options.atol, _LARGEST_TINY) * evaluator.nominal
    peaks = sizes.max(axis=0)
    largest_alike = np.zeros(len(peaks))
    np.maximum.at(largest_alike, variables.groups, peaks / limits)
    floors = _ROUNDING * evaluator.nominal * variables.in_library
    moves = (peaks > floors) & (sizes.min(axis=0) < peaks)
    tiny = moves & (peaks < limits) & ((largest_alike[variables.groups] < 1) | ((sizes[0] > 0) & ~variables.in_library))
    tiny &= ~(variables.in_library & _are_totals(evaluator))
    notes = []
    if tiny.any():
        named = (_described(evaluator, variables, k, peaks[k]) for k in np.flatnonzero(tiny)[:3])
        more = f", and {tiny.sum() - 3:,} more" if tiny.sum() > 3 else ""
        notes.append(
            f"Far under their nominal values in every row, and so perhaps inaccurate: {listing(named)}{more}. "
            "If they matter, declare each with a nominal= of its usual size, or lower atol."
        )
    small = (sizes < limits) & ((sizes[0] > 0) | np.logical_or.accumulate(sizes >= limits)) & (sizes > 0)
    small[:, variables.in_library | tiny] = False
    small[:, len(evaluator.dae.states) :] = False
    if small.any():
        notes += _growing_from_nothing(evaluator, variables, times, rows if places is None else None, sizes, small)
    return notes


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
    for k in suspects.tolist():
        when = np.flatnonzero(small[:, k])
        for row in when[np.linspace(0, len(when) - 1, max(_MOST_TRIALS // len(suspects), 2)).astype(int)].tolist():
            if rows is None:  # without the other variables, only a tiny start that has grown gives it away
                grows = row == 0 and sizes[:, k].max() > _TINY * sizes[0, k]
            else:
                grows = _growth_rate(evaluator, times[row], rows[row], k) * (times[-1] - times[row]) > 1
            if grows:
                return [
                    f"At {time_text(times[row])}, {_described(evaluator, variables, k, sizes[row, k])} was far under "
                    "its nominal value and growing, so all that follows may be wrong. Declare it with a nominal= "
                    "near its least size, or lower atol."
                ]
    return []


def _growth_rate(evaluator: Evaluator, t: float, row: Floats, state: int) -> float:
    """The derivative of a state's rate by the state, at a row."""
    dae = evaluator.dae
    trial = Evaluator(dae, evaluator.settings, row[dae.layout.at_held].copy())
    trial.load(t, row)
    rate, change = dae.layout.columns[derivative_of(dae.states[state])], 1e-6 * evaluator.nominal[state]
    trial.point[1 + state] += change
    trial.polish()
    return float((trial.row()[rate] - row[rate]) / change)


def _are_totals(evaluator: Evaluator) -> NDArray[np.bool_]:
    return np.pad(evaluator.totals, (0, len(evaluator.dae.torn)))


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
