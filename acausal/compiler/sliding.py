"""The equations of sliding motion: a variant of the model that stays on the thresholds of some switches.

On a *surface*, the zero-crossing function is held at zero by one more unknown, and index reduction does the rest. So
sliding of any order, on several surfaces and in a DAE, is all one thing.

- Between two sides, the unknown is the share of the time that is spent on the second. Each variable is the mean of its
  values on the two (A. F. Filippov, Differential Equations with Discontinuous Righthand Sides, 1988). Where several
  surfaces act on one law, their shares combine as independent probabilities do.
- Where impacts have piled up, the unknown is the contact force, which acts in the direction that they did.
- At a corner of the threshold, such as x + v |v| has at v = 0, its function says nothing of the share. What makes the
  corner is then held at zero instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from acausal.compiler.backend.dae import Dae
from acausal.compiler.calculus import folded, is_zero, partial_derivative
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.blocks import Block
from acausal.compiler.structure import Structure
from acausal.compiler.variation import Variation
from acausal.errors import StructureError
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.traversal import fold, nodes_in, substitute
from acausal.language.symbols import Derivative, Symbol, derivative_of

_MOST_IN_ONE_LAW = 6  # surfaces that act together on a nonlinear law, which is evaluated for each combination of sides

_Support = frozenset[int]  # the numbers of the surfaces on whose sides something depends
_Sides = frozenset[tuple[int, int]]  # a side for each of some surfaces
_NOWHERE: _Support = frozenset()


class Side(NamedTuple):
    """What holds on one side of a surface: the values of some switches, and the clauses that fire on the way there."""

    switches: tuple[tuple[int, float], ...]
    clauses: tuple[int, ...]


class Impact(NamedTuple):
    """The clause that throws the motion back from a surface, and the state that it changes most, with the sign."""

    clause: int
    assignment: int
    sign: float


class Corner(NamedTuple):
    """One of the `corners_of` a threshold. The motion rests there while the threshold's function is within `band`."""

    number: int
    band: float


class Surface(NamedTuple):
    """The threshold of one or more switches, which are its `own`. It has two `sides`, or one and an `impact`.

    `settled` are the discrete variables that its clauses compute from their old values, and yet leave as they are.
    """

    own: tuple[int, ...]
    sides: tuple[Side, ...]
    impact: Impact | None = None
    corner: Corner | None = None
    settled: frozenset[Symbol] = frozenset()


class SlidingModel(NamedTuple):
    """The variant, and for each surface its unknown, and how often its constraint had to be differentiated.

    A surface has one guard for a contact force, and else pairs: for leaving on the first side, and on the second.
    `guarded` has the surface of each.
    """

    structure: Structure
    unknowns: list[Symbol]
    orders: list[int]
    guarded: list[int]


def sliding_model(structure: Structure, dae: Dae, surfaces: tuple[Surface, ...]) -> SlidingModel | None:
    """That of one DAE of the structure, built on first use. None if no such motion is determined."""

    def build() -> SlidingModel | None:
        try:
            return _SlidingEquations(structure, dae, surfaces).model()
        except StructureError:
            return None

    return dae.cached((SlidingModel, surfaces), build)


def corners_of(dae: Dae, switch: Switch) -> list[Scalar]:
    """The argument of each `abs` and `sign` in a threshold, or in what it is computed from."""

    def find() -> list[Scalar]:
        nodes = list(nodes_in(switch.zero_crossings[-1].value))
        needed = set(nodes)
        for block in reversed(dae.blocks):
            if not block.torn and block.assignments[0].symbol in needed:
                more = list(nodes_in(block.assignments[0].value))
                nodes += more
                needed.update(more)
        return [node.args[0] for node in dict.fromkeys(nodes) if node.op in ("abs", "sign")]

    return dae.cached((corners_of, id(switch)), find)


class _SlidingEquations:
    """Writes the means, and the copies of the equations on each side that they need."""

    def __init__(self, structure: Structure, dae: Dae, surfaces: tuple[Surface, ...]) -> None:
        self._structure = structure
        self._dae = dae
        self._surfaces = surfaces
        self._switches = structure.layout.switches
        self._unknowns = [Symbol(f"the share of {self._switches[s.own[0]].label}") for s in surfaces]
        self._stand_ins: dict[Symbol, Symbol] = {
            unknown: self._switches[surface.own[0]] for unknown, surface in zip(self._unknowns, surfaces, strict=True)
        }
        self._supports: dict[Expr, _Support] = {}
        self._sided: dict[Symbol, tuple[int, list[Scalar]]] = {}  # a held symbol's surface, and its value on each side
        self._block_of: dict[Symbol, Block] = {}  # for the unknowns that differ between sides
        self._copies: dict[tuple[Symbol, _Sides], Symbol] = {}
        self._uncopied: list[tuple[Block, _Sides]] = []
        self._at_sides: dict[_Sides, dict[Expr, Scalar]] = {}
        self._means: dict[Expr, Scalar] = {}

    def model(self) -> SlidingModel:
        for k, surface in enumerate(self._surfaces):
            if surface.impact is None:
                self._enter_sides(k, surface)
        equations = [equation for block in self._dae.blocks for equation in self._mean_equations(block)]
        constraints = [self._constraint(surface) for surface in self._surfaces]
        values = [value for _, pair in self._sided.values() for value in pair]
        if any(map(self._support, [*values, *(constraint.lhs for constraint in constraints)])):
            raise StructureError("A threshold, or what a clause assigns, itself depends on the side.")
        if any(node.op == "new" for node in nodes_in(*values)):
            raise StructureError("What a clause assigns has a value only at an event.")
        shown = {symbol: self._mean(symbol) for symbol in self._sided}
        for surface in self._surfaces:
            if surface.impact:  # a value that is not whole marks a row as one on a surface
                ((k, value),) = surface.sides[0].switches
                shown[self._switches[k]] = value + 0.5
        crossings = self._crossings()
        while self._uncopied:
            block, sides = self._uncopied.pop()
            equations += (e.rewritten(self._at(e.lhs, sides), self._at(e.rhs, sides)) for e in block.equations)
        equations = self._with_contact_forces(equations)
        equations, renamed = self._without_dummy_derivatives([*equations, *constraints])

        guards: list[Scalar] = []
        guarded: list[int] = []
        for k, (surface, unknown) in enumerate(zip(self._surfaces, self._unknowns, strict=True)):
            guards += [unknown] if surface.impact else [unknown, 1 - unknown]
            if surface.corner:
                guards += [surface.corner.band + sign * self._function(surface) for sign in (-1, 1)]
            guarded += [k] * (len(guards) - len(guarded))
        variation = Variation(self._structure.variation.assumed, self._stand_ins, renamed, shown, crossings, guards)
        variables = [*self._structure.variables, *self._stand_ins]
        variant = self._structure.variant(equations, variables, variation)
        orders = [max(e.order for e in variant.equations if e.written is c.written) for c in constraints]
        return SlidingModel(variant, self._unknowns, orders, guarded)

    def _enter_sides(self, k: int, surface: Surface) -> None:
        """A discrete variable that the clauses of one side alone set has that value on both."""
        whens = self._structure.flat.whens
        values: list[dict[Symbol, Scalar]] = []
        for side in surface.sides:
            values.append({target: value for clause in side.clauses for target, value in whens[clause].assignments})
            values[-1].update((self._switches[switch], value) for switch, value in side.switches)
        first, second = values
        for symbol in (symbol for symbol in first | second if symbol not in surface.settled):
            if symbol in self._sided or symbol not in self._structure.layout.held_index:
                raise StructureError("Two surfaces set one variable, or a clause sets a state.")
            self._sided[symbol] = k, [(second | first)[symbol], (first | second)[symbol]]
            self._supports[symbol] = frozenset([k])

    def _constraint(self, surface: Surface) -> FlatEquation:
        switch = self._switches[surface.own[0]]
        held = corners_of(self._dae, switch)[surface.corner.number] if surface.corner else self._function(surface)
        return FlatEquation(held, 0.0, switch.origin)

    def _function(self, surface: Surface) -> Scalar:
        """That which is positive on the first side."""
        switch = self._switches[surface.own[0]]
        value = dict(surface.sides[0].switches)[surface.own[0]]
        # A switch with many values has two functions. Between two sides, the first side has the lower value.
        return fold(switch.zero_crossings[-1].value, folded, {switch: value})

    def _crossings(self) -> dict[Switch, Sequence[Scalar]]:
        """A function that differs between the sides must hold on all. Those of a surface itself are not watched."""
        own = {self._switches[k] for surface in self._surfaces for k in surface.own}
        crossings = dict(self._structure.variation.crossings)
        for switch in self._switches:
            values = crossings.get(switch, [zero_crossing.value for zero_crossing in switch.zero_crossings])
            if switch in own:
                crossings[switch] = [1.0] * len(values)
            elif any(map(self._support, values)):
                crossings[switch] = list(map(self._least, values))
        return crossings

    def _least(self, value: Scalar) -> Scalar:
        least, *others = (self._at(value, sides) for sides in _combinations(self._support(value)))
        for other in others:
            least = make("minimum", least, other)
        return least

    def _mean_equations(self, block: Block) -> list[FlatEquation]:
        """Blocks come in the order of solving, so the supports of all that this one needs are known."""
        equations = block.equations
        symbols = (symbol for equation in equations for symbol in equation.symbols)
        support = _NOWHERE.union(*(self._supports.get(symbol, _NOWHERE) for symbol in symbols))
        if not support:
            return equations
        unknowns = [*block.torn, *(assignment.symbol for assignment in block.assignments)]
        for unknown in unknowns:
            self._supports[unknown] = support
            self._block_of[unknown] = block
        if block.torn:
            means = [self._blend(unknown, sorted(support), frozenset()) for unknown in unknowns]
        else:
            means = [self._mean(block.assignments[0].value)]
        return [equation.rewritten(*sides) for equation, *sides in zip(equations, unknowns, means, strict=True)]

    def _support(self, expression: Scalar) -> _Support:
        def visit(node: Expr, args: list[Any]) -> _Support:
            return _NOWHERE.union(*(arg for arg in args if isinstance(arg, frozenset)))

        support = fold(expression, visit, self._supports)
        return support if isinstance(support, frozenset) else _NOWHERE

    def _mean(self, root: Scalar) -> Scalar:
        """The mean passes through sums, and through products of factors that do not share a surface."""
        pending = [root]
        while pending:
            node = pending.pop()
            if not isinstance(node, Expr) or node in self._means:
                continue
            if not self._support(node) or node in self._block_of:
                self._means[node] = node
            elif not self._is_linear(node):
                self._means[node] = self._blend(node, sorted(self._support(node)), frozenset())
            elif waiting := [arg for arg in node.args if isinstance(arg, Expr) and arg not in self._means]:
                pending += [node, *waiting]
            else:
                self._means[node] = folded(node, [self._means[a] if isinstance(a, Expr) else a for a in node.args])
        return self._means[root] if isinstance(root, Expr) else root

    def _is_linear(self, node: Expr) -> bool:
        supports = list(map(self._support, node.args))
        if node.op == "mul":
            return supports[0].isdisjoint(supports[1])
        if node.op in ("div", "where", "select"):
            return not supports[1 if node.op == "div" else 0]
        return node.op in ("add", "sub", "neg")

    def _blend(self, node: Expr, surfaces: Sequence[int], sides: _Sides) -> Scalar:
        """The mean over the sides of these surfaces, with those of the others as in `sides`."""
        if not surfaces:
            return self._at(node, sides)
        if len(surfaces) > _MOST_IN_ONE_LAW:
            raise StructureError("Too many surfaces act on one law.")
        k, *rest = surfaces
        first, second = (self._blend(node, rest, sides | {(k, side)}) for side in (0, 1))
        return make("add", first, make("mul", self._unknowns[k], make("sub", second, first)))

    def _at(self, expression: Scalar, sides: _Sides) -> Scalar:
        """The value on these sides, which cover its support."""

        def visit(node: Expr, args: list[Any]) -> Scalar:
            if node in self._block_of:
                assert isinstance(node, Symbol)
                return self._copy(node, frozenset(pair for pair in sides if pair[0] in self._supports[node]))
            if node in self._sided:
                assert isinstance(node, Symbol)
                k, values = self._sided[node]
                return values[(k, 1) in sides]
            return folded(node, args)

        return fold(expression, visit, self._at_sides.setdefault(sides, {}))

    def _copy(self, symbol: Symbol, sides: _Sides) -> Symbol:
        """A variable for the value of an unknown on these sides. The rest of its block is copied with it."""
        if (symbol, sides) not in self._copies:
            block = self._block_of[symbol]
            self._uncopied.append((block, sides))
            for member in (*block.torn, *(assignment.symbol for assignment in block.assignments)):
                copy = self._copies[member, sides] = Symbol(f"{self._structure.flat.text(member)} on one side")
                self._stand_ins[copy] = member
        return self._copies[symbol, sides]

    def _with_contact_forces(self, equations: list[FlatEquation]) -> list[FlatEquation]:
        """The laws give the rates in free flight, and the forces are added to those."""
        in_flight: dict[Expr, Scalar] = {}
        added: dict[Symbol, FlatEquation] = {}
        for surface, force in zip(self._surfaces, self._unknowns, strict=True):
            if surface.impact is None:
                continue
            origin = self._structure.flat.whens[surface.impact.clause].origin
            for state, share in self._direction(surface.impact).items():
                rate = derivative_of(state)
                if rate not in added:
                    in_flight[rate] = free = Symbol(f"{self._structure.flat.text(rate)} in free flight")
                    self._stand_ins[free] = rate
                    added[rate] = FlatEquation(rate, free, origin)
                added[rate] = FlatEquation(rate, make("add", added[rate].rhs, make("mul", force, share)), origin)
        return [*_substituted(equations, in_flight), *added.values()] if added else equations

    def _direction(self, impact: Impact) -> dict[Symbol, Scalar]:
        """How the jumps of the states grow with the leading one's speed, as shares of its own."""
        jumps: list[tuple[Symbol, Scalar]] = []
        for target, value in self._structure.flat.whens[impact.clause].assignments:
            sign, kept = self._structure.aliases.resolve(target)
            jumps.append((kept, make("sub", make("mul", sign, value), kept)))
        leader, leading_jump = jumps[impact.assignment]
        others = [(state, jump) for state, jump in jumps if state is not leader and state in self._dae.state_index]
        direction: dict[Symbol, Scalar] = {leader: impact.sign}
        if others:
            in_states: dict[Expr, Scalar] = {}
            for block in self._dae.blocks:
                for symbol, value, _ in () if block.torn else block.assignments:
                    in_states[symbol] = substitute(value, in_states)
            leading_slope = partial_derivative(substitute(leading_jump, in_states), leader)
            for state, jump in others:
                slope = partial_derivative(substitute(jump, in_states), leader)
                if not is_zero(slope):
                    direction[state] = make("div", make("mul", impact.sign, slope), leading_slope)
        return direction

    def _without_dummy_derivatives(
        self, equations: list[FlatEquation]
    ) -> tuple[list[FlatEquation], dict[Symbol, Scalar]]:
        """Index reduction would take a dummy derivative for a real one, so each gets another name."""
        renamed: dict[Symbol, Scalar] = {}
        for symbol in self._structure.unknowns:
            if isinstance(symbol, Derivative) and symbol.of not in self._dae.state_index:
                renamed[symbol] = plain = Symbol(self._structure.flat.text(symbol))
                self._stand_ins[plain] = symbol
        return (_substituted(equations, dict(renamed.items())) if renamed else equations), renamed


def _combinations(support: _Support) -> list[_Sides]:
    if len(support) > _MOST_IN_ONE_LAW:
        raise StructureError("Too many surfaces act on one threshold.")
    return [frozenset(zip(sorted(support), each, strict=True)) for each in product((0, 1), repeat=len(support))]


def _substituted(equations: list[FlatEquation], replacements: dict[Expr, Scalar]) -> list[FlatEquation]:
    return [e.rewritten(substitute(e.lhs, replacements), substitute(e.rhs, replacements)) for e in equations]
