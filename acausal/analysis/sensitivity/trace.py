"""The rows of a run and their changes, read by the user's names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import INFINITE
from acausal.analysis.sensitivity.traced_run import TracedRun
from acausal.analysis.terms import Term
from acausal.errors import SimulationError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, Result, column_of, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.failures import failure


class Trace:
    def __init__(
        self,
        seeds: Seeds,
        start: OperatingPoint,
        drow: Floats,
        times: Floats,
        *,
        resumed: bool,
        only: Sequence[Term] | None = None,
    ) -> None:
        """Run from `start`, which changes by `drow`. To save memory, keep the changes that `only` these need."""
        columns = self._places = seeds.structure.layout.columns
        kept: list[int] | slice = slice(None)
        if only is not None:
            needed = dict.fromkeys(s for term in only for s in seeds.differential(term.written).symbols if s in columns)
            self._places, kept = {symbol: k for k, symbol in enumerate(needed)}, [columns[symbol] for symbol in needed]
        run = TracedRun(seeds, start, drow, times, resumed=resumed, columns=kept)
        try:
            run.complete()
        except SimulationError as error:
            error.result = run.result()
            raise
        self.result: Result = run.result()
        self.drows, self._seeds, self._dp = run.drows, seeds, seeds.dp

    def values(self, term: Term) -> Floats:
        return column_of(self.result, term.written)  # type: ignore[no-any-return]

    def changes(self, term: Term) -> Floats:
        """In the term's own unit, with a row for each time and a column for each direction."""
        result, structure = self.result, self._seeds.structure
        value_of = row_reader(structure, settings_of(result).p, result.time[:, None], rows_of(result)[:, None])

        def change_of(symbol: Symbol) -> Any:
            if symbol in self._places:
                return self.drows[..., self._places[symbol]]
            return self._dp[structure.parameters.index[symbol]]

        change = self._seeds.differential(term.written)(value_of, change_of)
        changes: Floats = np.broadcast_to(change, self.drows.shape[:2]) / term.scale
        for row in np.flatnonzero(~(np.abs(changes) < INFINITE).all(axis=1))[:1]:
            raise failure(
                result.time[row],
                f"{term.name} has no finite derivative. A law that it depends on is infinitely steep there, as a "
                "root is at zero. Round it with ac.smooth, or start a little away from that point.",
            )
        return changes
