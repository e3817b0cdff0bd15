"""The flat model that the passes work on: every variable under its full name, and every equation with its origin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from acausal.errors import listing
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.traversal import symbols_and_repeats, symbols_in
from acausal.language.model import Model, Port
from acausal.language.printing.text import text
from acausal.language.series import LocalDate
from acausal.language.source import Source
from acausal.language.symbols import GIVEN_FIELDS, Declared, DeclaredArray, Param, Symbol, Var

FROM_KEYWORD = "from a keyword"  # the `Origin.how` of an equation such as Pump(speed=self.demand)
_NO_FORMULAS = frozenset((float, type(None)))
_LONGEST_CITED = 300  # characters of one equation in an error message


@dataclass(eq=False, slots=True)
class Instance:
    """One model in the hierarchy."""

    path: str  # empty for the top model
    model: Model
    declared: list[Declared] = field(default_factory=list)  # with those of its ports

    @property
    def class_name(self) -> str:
        return type(self.model).__name__

    def __str__(self) -> str:
        return f"{self.path} ({self.class_name})" if self.path else self.class_name


class Origin(NamedTuple):
    """Who stated something, and where. `how` is empty for what the user wrote out."""

    instance: Instance
    source: Source
    how: str = ""

    def __str__(self) -> str:
        place = f"in {self.instance}, {self.source}"
        return f"{self.how} {place}" if self.how else place


class FlatEquation:
    """An equation at some stage of compilation. `written` is how the user knows it."""

    __slots__ = ("_circular", "_repeats", "_symbols", "lhs", "order", "origin", "parts", "rhs", "written")

    def __init__(self, lhs: Scalar, rhs: Scalar, origin: Origin) -> None:
        self.lhs = lhs
        self.rhs = rhs
        self.origin = origin
        self.written = (lhs, rhs)
        self.order = 0  # times differentiated
        self.parts: tuple[FlatEquation, ...] = ()  # the equations that it is a combination of
        self._symbols: list[Symbol] | None = None

    def rewritten(self, lhs: Scalar, rhs: Scalar) -> FlatEquation:
        """The same equation in other terms. It keeps its origin, for the error messages."""
        if lhs is self.lhs and rhs is self.rhs:
            return self
        new = FlatEquation(lhs, rhs, self.origin)
        new.written = self.written
        new.order = self.order
        new.parts = self.parts
        return new

    @property
    def symbols(self) -> list[Symbol]:
        return self._survey() if self._symbols is None else self._symbols

    @property
    def has_repeats(self) -> bool:
        """Whether any node occurs twice, without which nothing can cancel."""
        if self._symbols is None:
            self._survey()
        return self._repeats

    def explicit(self, symbol: Symbol) -> Scalar | None:
        """The other side, if the symbol stands alone on one side and nowhere else."""
        if symbol is self.lhs:
            other = self.rhs
        elif symbol is self.rhs:
            other = self.lhs
        else:
            return None
        return None if self.has_repeats and self._circular else other

    def _survey(self) -> list[Symbol]:
        """Find in one walk the symbols, whether any node is repeated, and whether a whole side is."""
        symbols, repeats = symbols_and_repeats(self.lhs, self.rhs)
        self._repeats = bool(repeats)
        self._circular = self._repeats and not {self.lhs, self.rhs}.isdisjoint(repeats)
        self._symbols = symbols
        return symbols

    @property
    def residual(self) -> Scalar:
        return make("sub", self.lhs, self.rhs)


@dataclass(eq=False)
class When:
    """A when-clause. The passes rewrite `condition` and `assignments`; `written` is the condition as it was stated."""

    condition: Scalar
    assignments: list[tuple[Symbol, Scalar]]
    origin: Origin
    written: Scalar
    firing: Symbol | None = None  # 1 while the clause fires, in a model that has an `ac.new`


@dataclass(eq=False)
class Requirement:
    """An assertion, from `eq.require`. The passes rewrite `condition`; `written` is as it was stated."""

    condition: Scalar
    message: str
    origin: Origin
    written: Scalar
    only_warns: bool = False  # from `eq.warn`


class PortPlace(NamedTuple):
    """The full name of a port, and the instance that it belongs to."""

    name: str
    instance: Instance


@dataclass(eq=False)
class FlatModel:
    """A model without its hierarchy. Its methods put symbols and equations in the user's terms."""

    instances: list[Instance] = field(default_factory=list)
    names: dict[Symbol, str] = field(default_factory=dict)
    arrays: dict[str, DeclaredArray] = field(default_factory=dict)
    parameters: list[Param] = field(default_factory=list)
    variables: list[Var] = field(default_factory=list)
    ports: dict[Port, PortPlace] = field(default_factory=dict)
    connections: list[tuple[tuple[Port, ...], Origin]] = field(default_factory=list)
    equations: list[FlatEquation] = field(default_factory=list)
    initial: list[FlatEquation] = field(default_factory=list)
    whens: list[When] = field(default_factory=list)
    requirements: list[Requirement] = field(default_factory=list)
    start_date: LocalDate | None = None
    files: frozenset[str] = frozenset()  # that the model was read from

    @cached_property
    def homes(self) -> dict[Symbol, Instance]:
        """The instance that each variable and parameter belongs to."""
        return {symbol: instance for instance in self.instances for symbol in instance.declared}

    @cached_property
    def formulas(self) -> list[tuple[Declared, str, Expr]]:
        """The values, guesses and bounds that are expressions, each with its symbol and its field."""
        found = []
        for symbol in (*self.parameters, *self.variables):
            if _NO_FORMULAS.issuperset((type(symbol.value), type(symbol.guess), type(symbol.min), type(symbol.max))):
                continue  # the quick way past nearly all of them
            for name in GIVEN_FIELDS:
                given = getattr(symbol, name)
                if isinstance(given, Expr):
                    found.append((symbol, name, given))
        return found

    def text(self, expression: Scalar) -> str:
        """An expression with the full names of its symbols."""
        return text(expression, self.names)

    def describe(self, equation: FlatEquation) -> str:
        """An equation in the user's terms, as an indented entry of an error message."""
        lhs, rhs = equation.written
        differentiated = ", differentiated" if equation.order else ""
        return self.cite(f"{self.text(lhs)} == {self.text(rhs)}", f"{equation.origin}{differentiated}")

    def describe_all(self, equations: list[FlatEquation], show: int = 12) -> str:
        rest = f"\n  and {len(equations) - show:,} more" if len(equations) > show else ""
        return "\n".join(map(self.describe, equations[:show])) + rest

    def breach(self, requirement: Requirement, value_of: Callable[[Symbol], float]) -> str:
        """The end of a sentence on a failed assertion: its message, its place and its values."""
        shown = [symbol for symbol in symbols_in(requirement.written) if isinstance(symbol, Declared)]
        values = f"\nHere {listing(self.quantity(symbol, value_of) for symbol in shown)}." if shown else ""
        message = f": {requirement.message.rstrip('.')}" if requirement.message else ""
        return f"{message}.\n{self.cite(self.text(requirement.written), requirement.origin)}{values}"

    def quantity(self, symbol: Symbol, value_of: Callable[[Symbol], float]) -> str:
        """A symbol and its value, in its declared unit: `tank.level = 2 m`."""
        value = float(value_of(symbol))
        unit = symbol.unit if isinstance(symbol, Declared) else None
        shown = unit.shown(value) if unit else f"{value:g}"
        return f"{self.text(symbol)} = {shown}"

    def origin_of(self, symbol: Declared) -> Origin:
        """Where a symbol got its value."""
        return Origin(self.homes[symbol], symbol.given_at or symbol.declaration.source)

    @staticmethod
    def cite(statement: str, place: object) -> str:
        """A line of a model and its place, as an indented entry of an error message."""
        if len(statement) > _LONGEST_CITED:
            statement = statement[:_LONGEST_CITED] + " ..."
        return f"  {statement}\n      {place}"
