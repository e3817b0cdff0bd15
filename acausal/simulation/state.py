"""Where a run is now: its point, what it holds, and its present choice of states."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property

from acausal.compiler.dummies import Selection
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.simulation.evaluator import Evaluator, row_reader
from acausal.simulation.failures import failure, unsolved
from acausal.simulation.integrator import Integrator
from acausal.simulation.kernel import Kernel
from acausal.simulation.options import Options
from acausal.simulation.settings import Settings
from acausal.simulation.window import SAMPLES


class Form(Evaluator):
    """All that a run needs for one choice of states."""

    def __init__(self, selection: Selection, settings: Settings, held: Floats, options: Options) -> None:
        super().__init__(settings.structure.dae(selection), settings, held)
        self.selection, self._options = selection, options
        self.watch = settings.structure.watch(selection)
        self.look = self.bind_lasting(self.watch.look)
        self.clauses = self.bind_lasting(self.watch.clauses)
        self.margins = self.bind_lasting(self.watch.margins)
        self._rows = 0

    def expect_rows(self, rows: int) -> None:
        """How many output times will pass with no event or breakpoint; 0 if that is not known."""
        if rows != self._rows:
            self._rows = rows
            vars(self).pop("integrator", None)

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(self, self.watch, self._options, self._rows)

    @cached_property
    def sampled_margins(self) -> Kernel:
        """The watched margins at all the points of the integrator's window."""
        mapped = self.watch.margins.map(SAMPLES + 1, [False, True, True], [False])
        return Kernel(mapped, self.integrator.samples.points, self.held, self.settings.p)


class State:
    def __init__(self, settings: Settings, options: Options, t: float, row: Floats) -> None:
        self.settings, self.options = settings, options
        self.structure = settings.structure
        self.held = row[self.structure.layout.at_held].copy()
        self.before_firing: Callable[[list[int]], None] = lambda clauses: None  # for sensitivities
        self._forms: dict[Selection, Form] = {}
        self.form = self._form_for(t, row, None)

    @property
    def time(self) -> float:
        return float(self.form.point[0])

    def solve(self) -> None:
        if (span := self.form.solve()) is not None:
            raise failure(self.time, unsolved(self.form, span))

    def select_again(self, row: Floats | None = None, keep: Collection[Symbol] = ()) -> None:
        row = self.form.row().copy() if row is None else row
        self.form = self._form_for(self.time, row, self.form.selection, keep)

    def _form_for(self, t: float, row: Floats, fallback: Selection | None, keep: Collection[Symbol] = ()) -> Form:
        selection = self.structure.select(row_reader(self.structure, self.settings.p, t, row), fallback, keep)
        if selection not in self._forms:
            self._forms[selection] = Form(selection, self.settings, self.held, self.options)
        self._forms[selection].load(t, row)
        return self._forms[selection]
