"""Where a run is now: its point, its discrete values, its mode and its selection of states."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.compiler.modes import Mode, mode_at
from acausal.compiler.sliding import SlidingModel, Surface, sliding_model
from acausal.compiler.structural.dummy_derivatives import Selection
from acausal.compiler.structure import Structure
from acausal.errors import StructureError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.options import Options
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.failures import failure, unsolved
from acausal.simulation.solvers.integrator import Integrator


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

    def __init__(
        self, variant: Structure, selection: Selection, settings: Settings, held: Floats, options: Options
    ) -> None:
        super().__init__(variant.dae(selection), settings, held)
        self.variant = variant
        self.event_functions = variant.event_functions(selection)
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
        mapped = self.event_functions.zero_crossings.map(
            len(self.integrator.samples.points), [False, True, True], [False]
        )
        return Kernel(mapped, self.integrator.samples.points, self.held, self.settings.p)

    def undefined_zero_crossings(self) -> NDArray[np.bool_]:
        """Which watched zero-crossing functions are NaN at the present point, and may not be."""
        (values,) = self.zero_crossings()
        undefined: NDArray[np.bool_] = np.isnan(values) & self.event_functions.must_be_defined
        return undefined


class RunState:
    """The changing part of a run. `instance` is exchanged when the mode or the selection of states changes.

    The run has the model's own equations, unless it is given a variant of them as its `root`.

    Attributes
    ----------
    held : array
        What only events change: discrete variables, switches and clocks. All instances share it. While the run slides,
        it has the values of the first side.
    instance : DaeInstance
        That of the present mode and selection of states. Its `point` is where the run is.
    model : Evaluator
        That of the root, which has the most states.
    mode : Mode
        That of the ideal switches and zero parameters.
    surfaces, sliding : tuple of Surface, and SlidingModel or None
        Those that the run slides on, and the equations of that.
    assigned, jumps : dict
        What the clauses of the present event have set each variable to, and by how much they last changed each state.
    first_row : array or None
        The row that the run was started from, until its first event iteration. Its mode may not allow those values.
    before_firing : callable
        Called with the `when` clauses that are about to fire. Sensitivities listen here.
    """

    def __init__(
        self, settings: Settings, options: Options, t: float, row: Floats, root: Structure | None = None
    ) -> None:
        self.settings = settings
        self.options = options
        self.structure = settings.structure
        self.root = root or settings.structure
        layout = self.structure.layout
        self.held = row[layout.at_held].copy()
        switches = self.held[layout.at_switches]
        np.floor(switches, out=switches)  # a row in a sliding motion has shares, and the run finds that motion again
        self.before_firing: Callable[[list[int]], None] = lambda clauses: None
        self.assigned: dict[Symbol, float] = {}
        self.jumps: dict[Symbol, float] = {}
        self.surfaces: tuple[Surface, ...] = ()
        self.sliding: SlidingModel | None = None
        self.first_row: Floats | None = row
        self._instances: dict[Dae, DaeInstance] = {}
        self.mode: Mode = mode_at(self.root, self._reader(t, row), self._given(row), settings.p)
        self._load(self.mode.structure, self.mode.selection, t, row)
        self.model: Evaluator = (
            Evaluator(self.mode.path[0].dae, settings, self.held) if self.is_varied else self.instance
        )

    @property
    def time(self) -> float:
        return float(self.instance.point[0])

    @property
    def is_varied(self) -> bool:
        """Whether the run is in a mode with other states than the root's, or slides."""
        return self.instance.variant is not self.root

    def has_left_mode(self) -> bool:
        """Whether the inputs and the held values call for another mode than the present one."""
        return self.mode.may_change and not self.mode.holds(self.instance.given(), self.settings.p)

    def solve(self) -> None:
        """Solve the algebraic loops, or raise."""
        failed = self.instance.solve()
        if failed is not None:
            raise failure(self.time, unsolved(self.instance, failed))

    def select_again(self, row: Floats | None = None, keep: Collection[Symbol] = ()) -> None:
        """Select the states anew, at `row` or the present point. Those to `keep` are preferred."""
        self.enter(self.instance.row().copy() if row is None else row, self.surfaces, keep)
        if self.is_varied:
            self.instance.solve()

    def enter(self, row: Floats, surfaces: Sequence[Surface] = (), keep: Collection[Symbol] = ()) -> bool:
        """Go to this row, in the mode of the held values, and slide on these surfaces. False if it cannot slide."""
        t = self.time
        value_of = self._reader(t, row)
        self.mode = mode = mode_at(self.root, value_of, self._given(row), self.settings.p, self.mode, keep)
        variant, selection = mode.structure, mode.selection
        self.sliding = sliding_model(variant, mode.dae, tuple(surfaces)) if surfaces else None
        if self.sliding is not None:
            try:
                along = self.sliding.structure.select(value_of, keep=mode.dae.state_index)
                self.sliding.structure.dae(along)
                variant, selection = self.sliding.structure, along
            except StructureError:
                self.sliding = None
        self.surfaces = () if self.sliding is None else tuple(surfaces)
        self._load(variant, selection, t, row)
        return len(self.surfaces) == len(surfaces)

    def _given(self, row: Floats) -> Floats:
        layout = self.structure.layout
        return np.concatenate([row[layout.at_given.start : layout.at_held.start], self.held])

    def _reader(self, t: float, row: Floats) -> Callable[[Symbol], float]:
        return row_reader(self.structure, self.settings.p, t, row)

    def _load(self, variant: Structure, selection: Selection, t: float, row: Floats) -> None:
        dae = variant.dae(selection)
        if dae not in self._instances:
            self._instances[dae] = DaeInstance(variant, selection, self.settings, self.held, self.options)
            self._instances[dae].load(t, row)
        self.instance = instance = self._instances[dae]
        last = instance.point[dae.at_z].copy()
        instance.load(t, row)
        if variant.variation.stand_ins:  # the row has only means, so the last values on each side are better guesses
            is_own = [symbol not in self.structure.layout.columns for symbol in dae.torn]
            np.copyto(instance.point[dae.at_z], last, where=np.isfinite(last) & np.array(is_own, dtype=bool))
