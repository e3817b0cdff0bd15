"""The leaves of the expression graph: variables, parameters, derivatives, constants with units, and tables.

Pickled models name these classes and their attributes, so none may be moved or renamed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from acausal.errors import UnitError
from acausal.language.expressions import Array, Expr, Operand, Scalar
from acausal.language.series import Series
from acausal.language.source import Source
from acausal.language.units import Floats, Unit, parse_unit

Given: TypeAlias = "Operand | Mapping[str, Scalar | Series] | Series"  # as a default, a start or a guess
UnitText: TypeAlias = str | Mapping[str, str]  # by element name, with "*" for the rest
Shape: TypeAlias = int | tuple[int, ...] | str | Sequence[str]
GIVEN_FIELDS = ("value", "guess", "min", "max")  # of a declaration; each may be a number or an expression
Numbers: TypeAlias = tuple[float | None, ...]  # one for each of those fields
NO_NUMBERS: Numbers = (None,) * len(GIVEN_FIELDS)


class Kind(Enum):
    """How a symbol was declared. Checkpoints of sweeps store the values."""

    PARAMETER = "parameter"
    VARIABLE = "variable"
    TOTAL = "total"
    INPUT = "input"
    DISCRETE = "discrete variable"
    POTENTIAL = "potential"
    FLOW = "flow"
    STREAM = "stream"


PORT_KINDS = (Kind.POTENTIAL, Kind.FLOW, Kind.STREAM)


@dataclass(frozen=True, eq=False)
class Declaration:
    """What the user wrote in `ac.var(...)` and its like. Numbers are in the declared unit."""

    kind: Kind
    source: Source
    unit_text: UnitText | None = None
    value: Any = None  # the default of a parameter or an input, or else the start
    guess: Any = None
    nominal: float | None = None
    min: Any = None
    max: Any = None
    shape: Shape | None = None
    description: str = ""  # older pickles lack it, and read this default

    @cached_property
    def unit(self) -> Unit | None:
        text = self.unit_text.get("*") if isinstance(self.unit_text, Mapping) else self.unit_text
        try:
            return None if text is None else parse_unit(text)
        except UnitError as error:
            raise UnitError(f"{error} ({self.source})") from None

    @cached_property
    def numbers(self) -> Numbers:
        """The value, the guess and the bounds in SI, where they are plain numbers: the same for all instances."""
        return tuple(self._number_in_si(getattr(self, field)) for field in GIVEN_FIELDS)

    def _number_in_si(self, value: Any) -> float | None:
        if not _is_number(value):
            return None
        return self.unit.to_si(float(value)) if self.unit else float(value)

    @cached_property
    def others(self) -> list[tuple[str, Any]]:
        """The same fields, with their names, where they are expressions, lists, dicts or series."""
        stated = ((field, getattr(self, field)) for field in GIVEN_FIELDS)
        return [(field, value) for field, value in stated if value is not None and not _is_number(value)]

    def of_element(self, label: str) -> Declaration:
        """That of one named element of an array, which may have a unit of its own."""
        if isinstance(self.unit_text, Mapping) and label in self.unit_text:
            return replace(self, unit_text=self.unit_text[label])
        return self


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int) and not math.isnan(value)


class Symbol(Expr):
    """A leaf whose value is known only when the model runs."""

    __slots__ = ("derivative", "label")

    def __init__(self, label: str = "") -> None:
        self.label = label
        self.derivative: Derivative | None = None


def _restore(declared: Any, state: tuple[None, dict[str, Any]]) -> None:
    """A pickle from before there were marks holds the owner itself, which then serves as one."""
    for name, value in state[1].items():
        setattr(declared, "owner_mark" if name == "owner" else name, value)
    if isinstance(declared, Declared) and "kind" not in state[1]:
        declared.kind = declared.declaration.kind


class Declared(Symbol):
    """One scalar of one instance. Its numbers are in SI; `value` is a default or a start."""

    __slots__ = ("declaration", "given_at", "guess", "kind", "max", "min", "owner_mark", "value")
    __setstate__ = _restore
    value: Scalar | Series | None
    guess: Scalar | None
    min: Scalar | None
    max: Scalar | None

    def __init__(self, declaration: Declaration, owner_mark: object, label: str, numbers: Numbers) -> None:
        self.label = label
        self.derivative = None
        self.declaration = declaration
        self.kind = declaration.kind
        self.owner_mark = owner_mark  # see Record.mark; None for a template in a class body
        self.given_at: Source | None = None  # set where a keyword replaced the declared value
        self.value, self.guess, self.min, self.max = numbers

    @property
    def unit(self) -> Unit | None:
        """The declared unit, whose `text` is as it was written; None if there is none."""
        return self.declaration.unit

    def __repr__(self) -> str:
        return _template_text(self.declaration) if self.owner_mark is None else super().__repr__()

    if TYPE_CHECKING:
        # Tells type checkers that `Capacitor(C=2.0)` takes a number although `C` is a Param.
        def __get__(self, instance: object, owner: object) -> Self: ...
        def __set__(self, instance: object, value: Given) -> None: ...


class Var(Declared):
    """A variable of a model: anything declared that may change during a run.

    `ac.var`, `ac.input`, `ac.discrete`, `ac.total`, `ac.potential`, `ac.flow` and `ac.stream` all make one. Use the
    class to annotate such a field, also an array: `level: ac.Var = ac.var(unit="m")`. On an instance, the field is an
    `ac.Expr` for the equations, and a key for results and inputs: `result[tank.level]`.
    """

    __slots__ = ()


class Param(Declared):
    """A parameter of a model: constant in a run, and free to change between runs without compiling again.

    `ac.param` makes one. Use the class to annotate such a field, also an array: `area: ac.Param = ac.param(unit="m2")`.
    On an instance, the field is an `ac.Expr` for the equations, and a key for runs: `params={tank.area: 3.0}`.
    """

    __slots__ = ()


class DeclaredArray(Array):
    """The Vars or Params of one declaration with a shape."""

    __slots__ = ("declaration", "owner_mark")
    __setstate__ = _restore
    declaration: Declaration
    owner_mark: object

    def __repr__(self) -> str:
        return _template_text(self.declaration) if self.owner_mark is None else super().__repr__()


def _template_text(declaration: Declaration) -> str:
    """A declaration in a class body, which belongs to no instance."""
    unit = declaration.unit_text
    kind = declaration.kind.value
    return f"<{kind} in {unit}>" if isinstance(unit, str) and unit != "1" else f"<{kind}>"


class Derivative(Symbol):
    """The time derivative `of` a symbol. It is the derivative of order `order` of the variable `base`."""

    __slots__ = ("base", "of", "order")

    def __init__(self, of: Symbol) -> None:
        super().__init__()
        self.of = of
        self.base: Symbol = of.base if isinstance(of, Derivative) else of
        self.order: int = order_of(of) + 1


def derivative_of(symbol: Symbol) -> Derivative:
    """Always the same object for one symbol, since symbols are compared by identity."""
    if symbol.derivative is None:
        symbol.derivative = Derivative(symbol)
    return symbol.derivative


def base_of(symbol: Symbol) -> Symbol:
    """The variable that a derivative is of. Any other symbol is its own base."""
    return symbol.base if isinstance(symbol, Derivative) else symbol


def order_of(symbol: Symbol) -> int:
    """How many times a variable has been differentiated to give this symbol."""
    return symbol.order if isinstance(symbol, Derivative) else 0


class Quantity(Expr):
    """A number with a unit; `value` is in SI."""

    __slots__ = ("unit", "value")

    def __init__(self, number: float, unit: Unit) -> None:
        self.unit = unit
        self.value = unit.to_si(number)


class Knots(Expr):
    """The points of a table, in SI: the first argument of a `lookup`, which is linear between them."""

    __slots__ = ("unit", "x", "x_unit", "y")

    def __init__(self, x: Floats, y: Floats, x_unit: Unit | None = None, unit: Unit | None = None) -> None:
        self.x = x
        self.y = y
        self.x_unit = x_unit
        self.unit = unit


class _Time(Symbol):
    __slots__ = ()

    def __reduce__(self) -> str:
        """A string means the global of that name, so that a pickle or a copy of a model has the one time."""
        return "TIME"


TIME: Symbol = _Time("time")
