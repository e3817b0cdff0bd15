"""Find out what holds on the two sides of a threshold, by crossing it back and forth in a copy of the run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.sliding import Side, Surface
from acausal.errors import SimulationError
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Param, Symbol, derivative_of
from acausal.language.units import Floats
from acausal.simulation.events.clauses import Clauses
from acausal.simulation.events.switching import LOCATION_ERROR
from acausal.simulation.events.zero_crossings import NOISE
from acausal.simulation.state import RunState

_MOST_ROUNDS = 100  # of switching and firing, on the way to one side

# Two functions have the same surface if they change in the same ratio in two arbitrary directions.
_NUDGE = 1e-6  # of each variable's size
_SAME_RATIO = 1e-3

# A rate jumps on a surface if its two sides differ about as much there as a little way off.
_WAY_OFF = 1e3  # tolerances
_FARTHEST = 1e-2  # of a variable's size
_JUMP_SHARE = 0.3
_LEAST_EFFECT = 10  # tolerances, that the jump would add up to in the run

_Values = Mapping[int, float]  # of some switches


class SurfaceProbe:
    """Examines thresholds at the present point of a run, which it leaves as it is."""

    def __init__(self, run: RunState) -> None:
        self._run = run
        self._copy = RunState(run.settings, run.options, run.time, run.instance.row().copy(), run.root)
        self._layout = run.structure.layout
        self._switches = self._copy.held[self._layout.at_switches]
        self._switch_of = run.instance.event_functions.switch_of
        self._clause_numbers = {when: k for k, when in enumerate(run.structure.flat.whens)}

    def surface_of(self, function: int, row: Floats, span: float) -> Surface | None:
        """The surface of a zero-crossing function that is at zero, if the rates jump on it."""
        self._load(row)
        if self._copy.instance.solve() is not None:
            return None
        near, far = self._own_values(function)
        first, second = sorted((near, far), key=lambda values: values[min(near)])
        return self._surface(first, second, row, span)

    def renewed(self, surface: Surface, row: Floats, span: float) -> Surface | None:
        """A surface that the run is on, after an event that may have changed what happens on its sides."""
        first, second = ({k: v for k, v in side.switches if k in surface.own} for side in surface.sides)
        return self._surface(first, second, row, span)

    def _load(self, row: Floats) -> None:
        self._copy.held[:] = self._run.held
        self._copy.instance.point[0] = self._run.time
        self._copy.enter(row)

    def _functions(self) -> list[Floats]:
        """The value, rate, scale and target of each function that has a switch."""
        return [output[: len(self._switch_of)].copy() for output in self._copy.instance.evaluate_events()[:4]]

    def _own_values(self, function: int) -> tuple[_Values, _Values]:
        """The switches on the same surface, as `h > 1` and `h < 1` are: where the function is positive, and beyond."""
        options = self._run.options
        values, _, scales, targets = self._functions()
        ratios = np.zeros(len(values))
        near_zero = np.abs(values) <= NOISE * (options.atol + options.rtol * scales)
        near_zero[function] = False
        if near_zero.any():
            with np.errstate(all="ignore"):
                one, other = (changes / changes[function] for changes in self._changes(values))
                offsets = np.abs(values - one * values[function])
                coincide = offsets <= LOCATION_ERROR * scales + _SAME_RATIO * (np.abs(values) + options.atol)
                is_same = near_zero & coincide & (np.abs(one - other) < _SAME_RATIO * np.abs(one))
            ratios[is_same] = one[is_same]
        ratios[function] = 1.0
        near, far = {}, {}
        for j in np.flatnonzero(ratios).tolist():
            k = int(self._switch_of[j])
            pair = float(self._switches[k]), float(targets[j])
            near[k], far[k] = pair if ratios[j] > 0 else pair[::-1]
        return near, far

    def _changes(self, values: Floats) -> list[Floats]:
        instance = self._copy.instance
        start = instance.point.copy()
        sizes = np.abs(start) + 1.0
        sizes[instance.dae.at_xz] += instance.nominal - 1.0
        changes = []
        for direction in np.random.default_rng(0).uniform(-1, 1, (2, len(start))):
            instance.point[:] = start + _NUDGE * sizes * direction
            instance.polish()
            changes.append(self._functions()[0] - values)
        instance.point[:] = start
        return changes

    def _surface(self, first: _Values, second: _Values, row: Floats, span: float) -> Surface | None:
        """The first two crossings only lead into the cycle, and the next two must close it."""
        self._load(row)
        clauses = Clauses(self._copy, [], resumed=True)
        follows = np.zeros(len(self._switch_of), dtype=bool)
        try:
            visits = [self._cross(own, clauses, row, follows) for own in (first, second, first, second, first)]
        except SimulationError:
            return None
        (again, _), (held_second, fired_second), (held_first, fired_first) = visits[-3:]
        if not np.array_equal(again, held_first) or not self._rates_jump(held_first, held_second, row, span):
            return None
        at_switches = self._layout.at_switches
        differing = np.flatnonzero(held_first[at_switches] != held_second[at_switches]).tolist()
        if not first.keys() <= {*differing}:  # a switch turns itself back
            return None

        def side(held: Floats, fired: list[int]) -> Side:
            return Side(tuple((k, float(held[at_switches][k])) for k in differing), tuple(fired))

        sides = side(held_first, fired_first), side(held_second, fired_second)
        settled = frozenset(self._settled([*fired_first, *fired_second], held_first == held_second))
        return Surface(tuple(sorted(first)), sides, settled=settled)

    def _settled(self, clauses: list[int], is_same: NDArray[np.bool_]) -> Iterator[Symbol]:
        """What these compute from its old value, and from nothing that moves, to be the same on both sides."""
        places = self._layout.held_index
        for clause in clauses:
            for target, value in self._run.structure.flat.whens[clause].assignments:
                causes = {symbol for symbol in symbols_in(value) if not isinstance(symbol, Param)}
                if target in causes and causes <= places.keys() and is_same[places[target]]:
                    yield target

    def _cross(
        self, own: _Values, clauses: Clauses, row: Floats, follows: NDArray[np.bool_]
    ) -> tuple[Floats, list[int]]:
        """The held values on one side, and the clauses that fire on the way. `follows` marks what it moves."""
        copy = self._copy
        fired: list[int] = []
        copy.solve()
        values = self._functions()[0]
        new = self._switches.copy()
        new[list(own)] = list(own.values())
        for _ in range(_MOST_ROUNDS):
            firing = clauses.step(self._switches, new, copy.held[self._layout.at_clocks], None)
            fired += map(self._clause_numbers.__getitem__, firing)
            if copy.has_left_mode():
                copy.enter(row)
            copy.solve()
            follows |= np.abs(self._functions()[0] - values) > 0
            wrong = np.setdiff1d(self._switch_of[follows & (self._functions()[0] < 0)], list(own))
            new = self._switches.copy()
            new[wrong] = copy.instance.live_switches()[wrong]
            if not firing and np.array_equal(new, self._switches):
                return copy.held.copy(), fired
        raise SimulationError

    def _rates_jump(self, first: Floats, second: Floats, row: Floats, span: float) -> bool:
        """A continuous law, such as where(h > 0, sqrt(h), 0), cannot hold the motion on its threshold."""
        copy = self._copy
        model = copy.model
        columns = self._layout.columns
        continuous = [k for k, state in enumerate(model.dae.states) if derivative_of(state) in columns]
        states = model.dae.point_columns[continuous]
        rates = [columns[derivative_of(model.dae.states[k])] for k in continuous]
        nominal = model.nominal[continuous]
        tolerances = copy.options.tolerances(row[states], nominal)

        def gaps(at: Floats) -> Floats:
            sides = []
            for held in (first, second):
                copy.held[:] = held
                copy.enter(at)
                copy.instance.solve()
                sides.append(copy.instance.row()[rates])
            return np.abs(sides[0] - sides[1])

        away = np.minimum(_WAY_OFF * tolerances, _FARTHEST * (np.abs(row[states]) + nominal))
        off = row.copy()
        off[states] += away * np.random.default_rng(0).uniform(0.5, 1, len(states))
        with np.errstate(invalid="ignore"):
            on_surface = gaps(row)
            matters = on_surface * max(span, 1.0) > _LEAST_EFFECT * tolerances
            return bool(matters.any() and (matters & ~(on_surface < _JUMP_SHARE * gaps(off))).any())
