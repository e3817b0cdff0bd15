"""Where a run is now: its point, what it holds, and its present choice of states."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property

from acausal.compiler.structural.dummy_derivatives import Selection
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.options import Options
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.failures import failure, unsolved
from acausal.simulation.solvers.integrator import Integrator
from acausal.simulation.solvers.window import SAMPLES


class DaeInstance(Evaluator):
    """All that a run needs for one choice of states."""

    def __init__(self, selection: Selection, settings: Settings, held: Floats, options: Options) -> None:
        super().__init__(settings.structure.dae(selection), settings, held)
        self.selection, self._options = selection, options
        self.event_functions = settings.structure.event_functions(selection)
        self.look = self.bind_lasting(self.event_functions.look)
        self.clauses = self.bind_lasting(self.event_functions.clauses)
        self.zero_crossings = self.bind_lasting(self.event_functions.zero_crossings)
        self._rows = 0

    def expect_rows(self, rows: int) -> None:
        """How many output times will pass with no event or breakpoint; 0 if that is not known."""
        if rows != self._rows:
            self._rows = rows
            vars(self).pop("integrator", None)

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(self, self.event_functions, self._options, self._rows)

    @cached_property
    def sampled_zero_crossings(self) -> Kernel:
        """The watched margins at all the points of the integrator's window."""
        mapped = self.event_functions.zero_crossings.map(SAMPLES + 1, [False, True, True], [False])
        return Kernel(mapped, self.integrator.samples.points, self.held, self.settings.p)


class State:
    def __init__(self, settings: Settings, options: Options, t: float, row: Floats) -> None:
        self.settings, self.options = settings, options
        self.structure = settings.structure
        self.held = row[self.structure.layout.at_held].copy()
        self.before_firing: Callable[[list[int]], None] = lambda clauses: None  # for sensitivities
        self._instances: dict[Selection, DaeInstance] = {}
        self.instance = self._instance_for(t, row, None)

    @property
    def time(self) -> float:
        return float(self.instance.point[0])

    def solve(self) -> None:
        if (span := self.instance.solve()) is not None:
            raise failure(self.time, unsolved(self.instance, span))

    def select_again(self, row: Floats | None = None, keep: Collection[Symbol] = ()) -> None:
        row = self.instance.row().copy() if row is None else row
        self.instance = self._instance_for(self.time, row, self.instance.selection, keep)

    def _instance_for(
        self, t: float, row: Floats, fallback: Selection | None, keep: Collection[Symbol] = ()
    ) -> DaeInstance:
        selection = self.structure.select(row_reader(self.structure, self.settings.p, t, row), fallback, keep)
        if selection not in self._instances:
            self._instances[selection] = DaeInstance(selection, self.settings, self.held, self.options)
        self._instances[selection].load(t, row)
        return self._instances[selection]
