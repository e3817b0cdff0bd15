"""A finished run with its forward sensitivities, read by the user's names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from acausal.analysis.sensitivity.forward_run import ForwardRun
from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import INFINITE
from acausal.analysis.terms import Term
from acausal.errors import SimulationError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, Result, column_of, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.failures import failure


class ForwardSolution:
    """The `result` of a run, and its sensitivities.

    `drows` is indexed by time, direction and variable. To save memory, it can hold `only` what some terms need.
    `solve` gives both, for the columns that are to be kept.
    """

    def __init__(
        self, seeds: Seeds, solve: Callable[[list[int] | slice], tuple[Result, Floats]], only: Sequence[Term] | None
    ) -> None:
        columns = seeds.structure.layout.columns
        self._places = columns  # of each variable, along the last axis of drows
        kept: list[int] | slice = slice(None)
        if only is not None:
            symbols = (symbol for term in only for symbol in seeds.differential(term.written).symbols)
            needed = dict.fromkeys(symbol for symbol in symbols if symbol in columns)
            self._places = {symbol: k for k, symbol in enumerate(needed)}
            kept = [columns[symbol] for symbol in needed]
        self.result, self.drows = solve(kept)
        self._seeds = seeds
        self._dp = seeds.dp  # the seeds will be loaded with the next run's

    @classmethod
    def integrated(
        cls,
        seeds: Seeds,
        start: OperatingPoint,
        drow: Floats,
        times: Floats,
        *,
        resumed: bool,
        only: Sequence[Term] | None = None,
    ) -> ForwardSolution:
        """By the sensitivity equations, from `start`, whose sensitivities are `drow`."""

        def solve(columns: list[int] | slice) -> tuple[Result, Floats]:
            run = ForwardRun(seeds, start, drow, times, resumed=resumed, columns=columns)
            try:
                run.complete()
            except SimulationError as error:
                error.result = run.result()
                raise
            return run.result(), run.drows

        return cls(seeds, solve, only)

    def values(self, term: Term) -> Floats:
        """In the term's own unit, at each time."""
        return column_of(self.result, term.written)  # type: ignore[no-any-return]

    def sensitivities(self, term: Term) -> Floats:
        """In the term's own unit, with a row for each time and a column for each direction."""
        result = self.result
        structure = self._seeds.structure
        value_of = row_reader(structure, settings_of(result).p, result.time[:, None], rows_of(result)[:, None])

        def sensitivity_of(symbol: Symbol) -> Any:
            if symbol in self._places:
                return self.drows[..., self._places[symbol]]
            return self._dp[structure.parameters.index[symbol]]

        in_si = self._seeds.differential(term.written)(value_of, sensitivity_of)
        sensitivities: Floats = np.broadcast_to(in_si, self.drows.shape[:2]) / term.scale
        is_finite = (np.abs(sensitivities) < INFINITE).all(axis=1)
        if not is_finite.all():
            raise failure(
                result.time[is_finite.argmin()],
                f"{term.name} has no finite derivative. A law that it depends on is infinitely steep there, as a "
                "root is at zero. Round it with ac.smooth, or start a little away from that point.",
            )
        return sensitivities
