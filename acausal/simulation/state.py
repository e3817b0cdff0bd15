"""Where a run is now: its point, its discrete values, and its present selection of states."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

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
    """All that a run needs for one selection of states: an evaluator, its event functions and its integrator.

    Attributes
    ----------
    evaluate_events : Kernel
        For event iteration: each zero-crossing function's value, rate and scale, and the value that its switch takes
        when it is crossed; each switch's live value; and when those on time alone are due.
    clauses : Kernel
        Each `when` clause's condition, the values that the clauses assign, and each assertion's condition.
    zero_crossings : Kernel
        The values of the watched zero-crossing functions alone.
    """

    def __init__(self, selection: Selection, settings: Settings, held: Floats, options: Options) -> None:
        super().__init__(settings.structure.dae(selection), settings, held)
        self.selection = selection
        self.event_functions = settings.structure.event_functions(selection)
        self.evaluate_events = self.bind_lasting(self.event_functions.evaluate_events)
        self.clauses = self.bind_lasting(self.event_functions.clauses)
        self.zero_crossings = self.bind_lasting(self.event_functions.zero_crossings)
        self._options = options
        self._expected_rows = 0

    def expect_rows(self, rows: int) -> None:
        """Say how many output times will pass with no event or breakpoint; 0 if that is not known."""
        if rows != self._expected_rows:
            self._expected_rows = rows
            vars(self).pop("integrator", None)  # it is made again, with windows that fit them

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(self, self.event_functions, self._options, self._expected_rows)

    @cached_property
    def sampled_zero_crossings(self) -> Kernel:
        """The watched zero-crossing functions at all the points of the integrator's window."""
        mapped = self.event_functions.zero_crossings.map(SAMPLES + 1, [False, True, True], [False])
        return Kernel(mapped, self.integrator.samples.points, self.held, self.settings.p)

    def undefined_zero_crossings(self) -> NDArray[np.bool_]:
        """Which watched zero-crossing functions are NaN at the present point, and may not be."""
        (values,) = self.zero_crossings()
        undefined: NDArray[np.bool_] = np.isnan(values) & self.event_functions.must_be_defined
        return undefined


class RunState:
    """The changing part of a run. With dynamic state selection, `instance` is exchanged as the run goes on.

    Attributes
    ----------
    held : array
        What only events change: discrete variables, switches and clocks. All instances share it.
    instance : DaeInstance
        That of the present selection of states. Its `point` is where the run is.
    before_firing : callable
        Called with the `when` clauses that are about to fire. Sensitivities listen here.
    """

    def __init__(self, settings: Settings, options: Options, t: float, row: Floats) -> None:
        self.settings = settings
        self.options = options
        self.structure = settings.structure
        self.held = row[self.structure.layout.at_held].copy()
        self.before_firing: Callable[[list[int]], None] = lambda clauses: None
        self._instances: dict[Selection, DaeInstance] = {}
        self.instance = self._instance_for(t, row, None)

    @property
    def time(self) -> float:
        return float(self.instance.point[0])

    def solve(self) -> None:
        """Solve the algebraic loops, or raise."""
        failed = self.instance.solve()
        if failed is not None:
            raise failure(self.time, unsolved(self.instance, failed))

    def select_again(self, row: Floats | None = None, keep: Collection[Symbol] = ()) -> None:
        """Select the states anew, at `row` or the present point. Those to `keep` are preferred."""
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
