"""Read a model's symbols from rows of results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from acausal.compiler.structure import Structure
from acausal.language.symbols import TIME, Symbol
from acausal.language.units import Floats


def row_reader(
    structure: Structure, p: Floats, t: Any, rows: Floats, places: dict[Symbol, int] | None = None
) -> Callable[[Symbol], Any]:
    """Reads any symbol of the model, in SI, from a row of results or a table of them, whose columns are `places`."""
    columns, parameters = places or structure.layout.columns, structure.parameters.index

    def value_of(symbol: Symbol) -> Any:
        if symbol is TIME:
            return t
        if symbol in parameters:
            return p[parameters[symbol]]
        sign, kept = structure.aliases.resolve(symbol)
        if kept not in columns and any(kept is zero for zero in structure.zero):
            return 0.0
        return sign * rows[..., columns[kept]] + 0.0  # adding zero turns -0.0 into 0.0

    return value_of
