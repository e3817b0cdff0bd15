"""Notes on variables that left their declared range in a run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from acausal.language.graph.traversal import evaluate
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.numerics.options import Options
from acausal.results.rows import row_reader
from acausal.results.settings import Settings

_ALLOWED = 100  # tolerances beyond a bound, which the errors of many steps may add up to


def notes_on_bounds(
    settings: Settings, options: Options, times: Floats, rows: Floats, places: dict[Symbol, int] | None
) -> Iterator[str]:
    """One for each `min` or `max` that the rows pass. `places` are their columns, if they are not full rows."""
    structure = settings.structure
    places = places or structure.layout.columns
    value_of = row_reader(structure, settings.p, times, rows, places)
    for variable in structure.starts.bounded:
        _, kept = structure.aliases.resolve(variable)
        if kept not in places:
            continue
        values = value_of(variable)
        nominal = structure.starts.nominal(kept)
        allowed = _ALLOWED * (options.atol * nominal + options.rtol * max(np.abs(values).max(), nominal))
        for word, bound, sign in (("min", variable.min, 1.0), ("max", variable.max, -1.0)):
            if bound is None:
                continue
            is_outside = sign * (values - evaluate(bound, value_of)) < -allowed
            if is_outside.any():
                yield (
                    f"{structure.flat.names[variable]} passes its {word} ({variable.declaration.source}) at "
                    f"{time_text(times[is_outside.argmax()])}. To stop a run there, use eq.require."
                )
