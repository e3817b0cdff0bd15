"""What is exported: one DAE of the model, with the start that a run of ours would have."""

from __future__ import annotations

import os
from collections.abc import Callable

import numpy as np

from acausal.compiler.frontend.flat_model import FlatEquation, Origin
from acausal.compiler.modes import mode_at
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.series import Series
from acausal.language.symbols import Symbol
from acausal.results.result import OperatingPoint, has_ticked, rows_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.initialization.consistent_start import solve_start, start_values_of
from acausal.simulation.inputs import Inputs


class Subject:
    """A system with its parameters, inputs and start. An FMU keeps the mode and the choice of states of that start.

    Attributes
    ----------
    row : array
        The solution at the start, before any `when`.
    start_dae : Dae
        What gives that row. Its "states" are the variables that keep their starts.
    series : dict
        The inputs that follow a series. The importer sets the others.
    """

    def __init__(self, settings: Settings, point: OperatingPoint | None) -> None:
        self.settings = settings
        self.structure = structure = settings.structure
        self.flat = structure.flat
        self.layout = layout = structure.layout
        self.time = 0.0 if point is None else point.time
        self.is_resumed = point is not None
        self.has_ticked = point is not None and has_ticked(point)
        signals = zip(layout.inputs, settings.signals, strict=True)
        self.series: dict[Symbol, Series] = {symbol: signal for symbol, signal in signals if isinstance(signal, Series)}

        inputs = Inputs(settings, self.time)
        start_dae = None
        if point is None:
            self.row, start_dae = solve_start(settings, inputs, self.time)
        else:
            self.row = rows_of(point).copy()
            self.row[layout.at_given.start : layout.at_held.start] = [*inputs.at(self.time), *inputs.slopes]
            switches = self.row[layout.at_held][layout.at_switches]
            np.floor(switches, out=switches)  # a row in a sliding motion has shares
        self.value_of: Callable[[Symbol], float] = row_reader(structure, settings.p, self.time, self.row)
        set_at_events = structure.selector.set_at_events
        self.mode = mode_at(structure, self.value_of, self.row[layout.at_given], settings.p, keep=set_at_events)
        self.dae = self.mode.dae
        self.start_dae = start_dae or self.dae
        self.event_functions = self.mode.structure.event_functions(self.mode.selection)

    def start_formulas(self) -> dict[Symbol, Scalar]:
        """What fixes the start, for each symbol that keeps its own: a number, or an expression of parameters."""
        layout = self.layout
        formulas: dict[Symbol, Scalar] = {}
        if not self.is_resumed:
            formulas.update(self._guesses())
            formulas.update((symbol, start.value) for symbol, start in start_values_of(self.settings).items())
            for symbol in layout.discretes:
                if symbol not in self.settings.starts and isinstance(symbol.value, Expr):
                    formulas[symbol] = symbol.value
        for symbol in layout.inputs:
            given = self.settings.given.get(symbol, symbol.value)
            if isinstance(given, Expr):
                formulas[symbol] = given
        solved = {symbol for block in self.start_dae.blocks for symbol in block.torn}
        solved.update(assignment.symbol for block in self.start_dae.blocks for assignment in block.assignments)
        kept = [*self.start_dae.states, *layout.inputs, *(s for s in layout.discretes if s not in solved)]
        return {symbol: formulas.get(symbol, float(self.row[layout.columns[symbol]])) for symbol in kept}

    def _guesses(self) -> dict[Symbol, Scalar]:
        """A state with no start begins at its guess; or else at zero, or at the bound that is nearest to that."""
        starts = self.structure.starts
        guesses: dict[Symbol, Scalar] = {}
        for operation, bounds in (("maximum", starts.lower), ("minimum", starts.upper)):
            for symbol, bound in bounds:
                guesses[symbol] = make(operation, guesses.get(symbol, 0.0), bound)
        return guesses | starts.guesses

    def cite(self, statement: str, origin: Origin) -> str:
        """A line of the model, for a message of the FMU. That goes to others, so it names no folder."""
        source = origin.source._replace(file=os.path.basename(origin.source.file))
        return self.flat.cite(statement, origin._replace(source=source))

    def cite_equations(self, equations: list[FlatEquation], show: int = 3) -> str:
        text = self.flat.text
        return "\n".join(
            self.cite(" == ".join(map(text, equation.written)), equation.origin) for equation in equations[:show]
        )
