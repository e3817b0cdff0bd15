"""Changing structure: the states are chosen again for each mode of the ideal switches and zero parameters.

A model is compiled with all the terms that any mode has. Where closed gates make a block of that DAE singular, they are
taken out of the equations, and index reduction runs again. That gives a variant, which may have singular blocks of its
own. Each variant is kept, so a mode costs a compilation only the first time that it is met.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.dummy_derivatives import Selection
from acausal.compiler.structural.gates import Assumed, Gates, is_singular, specialized
from acausal.compiler.structure import Structure
from acausal.errors import StructureError
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.graph.traversal import fold, symbols_in
from acausal.language.symbols import Derivative, Symbol
from acausal.language.units import Floats

_IMPULSE_DURATION = 1e-9  # s: far under any time constant, and long enough for rounding over it to stay small
LEAKY_STEP = 1e-6  # s
_LEAK = 1e-7  # far less than a coil or a capacitor passes in that step, and far more than rounding
_MOST_PATTERNS = 10_000  # that are remembered; looking at a forgotten one again costs no compilation


class Mode(NamedTuple):
    """The structure that holds for some held values and parameters, with its choice of states.

    `path` has each DAE on the way to it, and `closed` the gates that made each singular. `singular` are all of those,
    if no choice of states is regular. The structure is then the root's own.
    """

    structure: Structure
    selection: Selection
    path: tuple[GatedDae, ...]
    closed: tuple[Assumed, ...]
    singular: Assumed

    def holds(self, given: Floats, p: Floats) -> bool:
        """Whether it is also the mode of these inputs, their rates and the held values."""
        steps = zip(self.path, self.closed, strict=True)
        return all(not gated.moves or gated.closed(given, p) == closed for gated, closed in steps)

    @property
    def may_change(self) -> bool:
        """Whether an event could end it."""
        return any(gated.moves for gated in self.path)

    @property
    def dae(self) -> Dae:
        return self.structure.dae(self.selection)

    @property
    def switches(self) -> list[Switch]:
        """The switches that make this mode, and that depend on the solution, as a diode's does."""
        structure = self.structure
        symbols = set(symbols_in(*structure.variation.assumed, *self.singular))
        for block in reversed(self.path[0].dae.blocks):
            if not block.torn and block.assignments[0].symbol in symbols:
                symbols.update(block.assignments[0].equation.symbols)
        unknowns = set(structure.layout.unknowns)
        switches = (switch for switch in structure.layout.switches if switch in symbols)
        return [switch for switch in switches if not unknowns.isdisjoint(symbols_in(switch.live))]


class GatedDae:
    """The gates of one DAE, and the variant that each pattern of closed ones leads to.

    Attributes
    ----------
    moves : bool
        Whether any gate can change in a run.
    """

    def __init__(self, structure: Structure, dae: Dae) -> None:
        layout = dae.layout
        solved = {*structure.variables}
        self.dae = dae
        self._structure = structure
        self._gates = gates = Gates(dae.blocks, {*layout.parameters, *layout.held} - solved, set(layout.inputs))
        values = dae.graph.vector(gates.expressions)
        given = ca.vertcat(dae.u, dae.du, dae.held)
        is_open = values != 0
        if gates.expressions and layout.inputs:  # an input that only passes through zero closes nothing
            is_open = ca.logic_or(is_open, ca.densify(ca.jtimes(values, dae.u, dae.du)) != 0)
        self._are_open = ca.Function("gates", [given, dae.p], [ca.densify(is_open)])
        self.moves = bool(gates.expressions and given.numel() and ca.depends_on(values, given))
        self._is_condition = np.array([gate in gates.conditions for gate in gates.expressions], dtype=bool)
        self._closed: dict[bytes, Assumed] = {}
        self._is_singular: dict[tuple[int, bytes], bool] = {}
        self._variants: dict[frozenset[tuple[int, float]], Structure | None] = {}

    def closed(self, given: Floats, p: Floats) -> Assumed:
        """The values of the gates of the blocks that are singular. It is empty if the DAE is regular."""
        if not len(self._is_condition):
            return {}
        is_open = self._are_open(given, p).full().ravel() != 0
        key = is_open.tobytes()
        found = self._closed.get(key)
        if found is None:
            if len(self._closed) > _MOST_PATTERNS:
                self._closed.clear()
            found = self._closed[key] = self._examine(is_open)
        return found

    def variant(self, assumed: Assumed) -> Structure | None:
        """The structure without those gates, or None if it is singular whatever the states are."""
        key = frozenset((id(gate), value) for gate, value in assumed.items())
        if key not in self._variants:
            structure = self._structure
            equations = specialized(structure.written, assumed, self._gates.constant)
            variation = structure.variation._replace(assumed={**structure.variation.assumed, **assumed})
            try:
                has_changed = any(new is not old for new, old in zip(equations, structure.written, strict=True))
                self._variants[key] = (
                    structure.variant(equations, structure.variables, variation) if has_changed else None
                )
            except StructureError:
                self._variants[key] = None
        return self._variants[key]

    def _examine(self, is_open: NDArray[np.bool_]) -> Assumed:
        gates = self._gates
        is_telling = self._is_condition | ~is_open  # an open factor stays in the equation as it is
        found: dict[Expr, float] = {}
        for k, (block, numbers) in enumerate(gates.blocks if is_telling.any() else ()):
            assumed = {gates.expressions[j]: float(is_open[j]) for j in numbers if is_telling[j]}
            if not assumed:
                continue
            key = k, is_open[numbers].tobytes()
            if key not in self._is_singular:
                self._is_singular[key] = is_singular(block, assumed, gates.constant)
            if self._is_singular[key]:
                found.update(assumed)
        return found


def mode_at(
    root: Structure,
    value_of: Callable[[Symbol], float],
    given: Floats,
    p: Floats,
    last: Mode | None = None,
    keep: Collection[Symbol] = (),
) -> Mode:
    """The mode of these values. Its states are the best there, or those of `last` where none are regular."""
    structure = root
    path: list[GatedDae] = []
    closed: list[Assumed] = []
    root_selection: Selection = ()
    while True:
        fallback = last.selection if last is not None and last.structure is structure else None
        try:
            selection = structure.select(value_of, fallback, keep or (path[-1].dae.state_index if path else ()))
            dae = structure.dae(selection)
        except StructureError:
            if not path:
                raise
            break
        if not path:
            root_selection = selection
        path.append(_gated(structure, dae))
        closed.append(path[-1].closed(given, p))
        if not closed[-1]:
            return Mode(structure, selection, tuple(path), tuple(closed), {})
        variant = path[-1].variant(closed[-1])
        if variant is None:
            break
        structure = variant
    singular = {gate: value for assumed in closed for gate, value in assumed.items()}
    return Mode(root, root_selection, tuple(path), tuple(closed), singular)


def _gated(structure: Structure, dae: Dae) -> GatedDae:
    return dae.cached(GatedDae, lambda: GatedDae(structure, dae))


def impulse_dae(mode: Mode) -> Dae:
    """One implicit Euler step of almost no length into a mode whose constraints the states do not meet.

    Its "states" are the values from before, and it gives those after the jump. Since it solves the equations as they
    were written, it keeps what they conserve, such as the momentum of two shafts that are coupled.
    """
    return mode.dae.cached(impulse_dae, lambda: _euler_step(mode.structure, mode.structure.written, _IMPULSE_DURATION))


def leaky_dae(mode: Mode) -> Dae:
    """A short implicit Euler step of a singular mode's root, in which the mode's switches leak a little.

    It is regular whichever way they stand, so it can tell which of them have to turn.
    """
    switches = set(mode.switches)

    def visit(node: Expr, args: list[Any]) -> Scalar:
        if node.op != "where" or switches.isdisjoint(symbols_in(args[0])):
            return rebuilt(node, args)
        condition, then, otherwise = args
        return make("where", condition, then + _LEAK * otherwise, otherwise + _LEAK * then)

    def build() -> Dae:
        memo: dict[Expr, Scalar] = {}
        leaky = [e.rewritten(fold(e.lhs, visit, memo), fold(e.rhs, visit, memo)) for e in mode.structure.written]
        return _euler_step(mode.structure, leaky, LEAKY_STEP)

    return mode.dae.cached((leaky_dae, frozenset(switches)), build)


def _euler_step(structure: Structure, equations: list[FlatEquation], length: float) -> Dae:
    variables = set(structure.variables)
    rates: dict[Derivative, FlatEquation] = {}
    for equation in equations:
        for symbol in equation.symbols:
            while isinstance(symbol, Derivative) and symbol.base in variables:
                rates.setdefault(symbol, equation)
                symbol = symbol.of
    before = {rate: Symbol(f"{structure.flat.text(rate.of)} before") for rate in rates}
    steps = [FlatEquation(rate.of, before[rate] + length * rate, equation.origin) for rate, equation in rates.items()]
    stand_ins = {**structure.variation.stand_ins, **{symbol: rate.of for rate, symbol in before.items()}}
    return structure.lowered(list(before.values()), [*equations, *steps], [*structure.variables, *rates], stand_ins)
