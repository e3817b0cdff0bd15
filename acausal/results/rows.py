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
    """A function that gives any symbol of the model, in SI, from a row of results or from a table of them.

    `places` are the columns, if the rows are not full ones. It raises KeyError for a symbol that has no column.
    """
    columns = places or structure.layout.columns
    parameters = structure.parameters.index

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
