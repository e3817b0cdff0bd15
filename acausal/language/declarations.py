"""`ac.var`, `ac.param` and their like, and how a declaration becomes the symbols of one instance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar, cast

import numpy as np

from acausal.errors import ModelError, UsageError
from acausal.language.expressions import Expr, Operand
from acausal.language.source import Source, caller
from acausal.language.symbols import Declaration, Declared, DeclaredArray, Given, Kind, Param, Shape, UnitText, Var
from acausal.language.values import check_range, in_si, spread

T = TypeVar("T")
LARGEST_ARRAY = 2_000_000

# The components whose constructors are running, outermost first.
under_construction: ContextVar[tuple[Any, ...]] = ContextVar("under_construction", default=())


def param(
    default: Given | None = None,
    *,
    unit: UnitText | None = None,
    min: Operand | None = None,
    max: Operand | None = None,
    shape: Shape | None = None,
    description: str = "",
) -> Param:
    """A parameter. Without a default, its keyword is required."""
    return cast(Param, _declare(Kind.PARAMETER, unit, default, min=min, max=max, shape=shape, description=description))


def var(
    *,
    unit: UnitText | None = None,
    start: Given | None = None,
    guess: Given | None = None,
    nominal: float | None = None,
    min: Operand | None = None,
    max: Operand | None = None,
    shape: Shape | None = None,
    description: str = "",
) -> Var:
    """A variable. `start` is kept where the model leaves the freedom; `guess` only seeds the solver."""
    return _declare(
        Kind.VARIABLE, unit, start, guess=guess, nominal=nominal, min=min, max=max, shape=shape, description=description
    )


def total(
    *, unit: UnitText | None = None, nominal: float | None = None, shape: Shape | None = None, description: str = ""
) -> Var:
    """A running sum, such as a pumped volume: it starts at zero and may go on growing at steady state."""
    return _declare(Kind.TOTAL, unit, 0.0, nominal=nominal, shape=shape, description=description)


def input(
    default: Given | None = None,
    *,
    unit: UnitText | None = None,
    nominal: float | None = None,
    min: Operand | None = None,
    max: Operand | None = None,
    shape: Shape | None = None,
    description: str = "",
) -> Var:
    """A variable set from outside: by an equation of the parent, else by `inputs=`, else by its default."""
    return _declare(Kind.INPUT, unit, default, nominal=nominal, min=min, max=max, shape=shape, description=description)


def discrete(
    start: Given = 0.0, *, unit: UnitText | None = None, shape: Shape | None = None, description: str = ""
) -> Var:
    """A variable that is constant between events, set by `eq.when`."""
    return _declare(Kind.DISCRETE, unit, start, shape=shape, description=description)


class _PortVariable:
    """Declares one kind of port variable, with the options of `ac.var`."""

    def __init__(self, kind: Kind, doc: str) -> None:
        self._kind = kind
        self.__doc__ = doc

    def __call__(
        self,
        *,
        unit: UnitText | None = None,
        start: Given | None = None,
        guess: Given | None = None,
        nominal: float | None = None,
        min: Operand | None = None,
        max: Operand | None = None,
        shape: Shape | None = None,
        description: str = "",
    ) -> Var:
        return _declare(
            self._kind,
            unit,
            start,
            guess=guess,
            nominal=nominal,
            min=min,
            max=max,
            shape=shape,
            description=description,
        )


potential = _PortVariable(Kind.POTENTIAL, "A port variable that is equal across a connection.")
flow = _PortVariable(Kind.FLOW, "A port variable that sums to zero in a connection; positive inwards.")
stream = _PortVariable(Kind.STREAM, "What the port's flow carries when it leaves the component.")


@dataclass(frozen=True)
class Inherited:
    default: Any
    description: str = ""


def inherited(default: T, *, description: str = "") -> T:
    """A structural field that takes its value from the nearest enclosing model with a field of that name."""
    check_description(description)
    return cast(T, Inherited(default, description))


def check_description(description: object) -> None:
    if not isinstance(description, str):
        raise UsageError(f"description must be text, not {description!r} ({caller()}).")


def being_built() -> Any:
    stack = under_construction.get()
    return stack[-1] if stack else None


def instantiate(declaration: Declaration, owner: Any, label: str) -> Expr:
    """The symbols of a declaration, with its numbers in SI."""
    kind = Param if declaration.kind is Kind.PARAMETER else Var
    mark = None if owner is None else owner._ac_record.mark
    target: Expr
    if declaration.shape is None:
        target = kind(declaration, mark, label, declaration.numbers)
    else:
        shape, labels = _resolved(declaration, owner)
        items = np.empty(shape, dtype=object)
        for index in indices(shape):
            own = declaration.of_element(labels[index[0]]) if labels else declaration
            items[index] = kind(own, mark, label + element_label(index, labels), own.numbers)
        target = array = DeclaredArray(items, labels)
        array.declaration, array.owner_mark = declaration, mark
    for field, given in declaration.others:
        name = f"{label or 'The declaration'} ({declaration.source})"
        for symbol, share in spread(target, given, name):
            setattr(symbol, field, in_si(symbol, share, name))
    return target


def assign(target: Expr, value: Any, name: str, source: Source) -> None:
    """Give a parameter its value, an input its default or a variable its start."""
    try:
        for symbol, share in spread(target, value, name):
            symbol.value = number = in_si(symbol, share, name)
            symbol.given_at = source
            if isinstance(number, float):
                low, high = (bound if isinstance(bound, float) else None for bound in (symbol.min, symbol.max))
                check_range(symbol, number, low, high, name)
    except ModelError as error:
        raise type(error)(f"{error}\n  given at {source}: {source.code}") from None


def indices(shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """As numpy.ndindex, which is slow to start."""
    return product(*map(range, shape))


def element_label(index: tuple[int, ...], labels: tuple[str, ...]) -> str:
    return f".{labels[index[0]]}" if labels else f"[{','.join(map(str, index))}]"


def _declare(kind: Kind, unit: UnitText | None, value: Any, **options: Any) -> Var:
    declaration = Declaration(kind, caller(), unit, value, **options)
    if unit is not None and not isinstance(unit, str | dict):
        raise ModelError(f"unit must be text such as 'm3/s', not {unit!r} ({declaration.source}).")
    check_description(declaration.description)
    nominal = declaration.nominal
    if nominal is not None and (isinstance(nominal, Expr) or not 0 < nominal < math.inf):
        raise ModelError(f"nominal must be a number above zero, not {nominal!r} ({declaration.source}).")
    owner = being_built()
    if (owner is None and declaration.shape is None) or (
        isinstance(declaration.shape, str) and not hasattr(owner, declaration.shape)
    ):
        # In a class body: a pattern for the instances, so importing a model does not yet load pint.
        pattern: Declared = (Param if kind is Kind.PARAMETER else Var)(declaration, None, "", (None,) * 4)
        return cast(Var, pattern)
    return cast(Var, instantiate(declaration, owner, ""))


def _resolved(declaration: Declaration, owner: Any) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The dimensions of an array, and the labels of its elements if it has any."""
    shape: Any = declaration.shape
    if isinstance(shape, str):
        shape = getattr(owner, shape)
    sizes = tuple(shape) if isinstance(shape, list | tuple) else (shape,)
    if all(isinstance(label, str) for label in sizes) and not isinstance(shape, str):
        if len(set(sizes)) < len(sizes):
            raise ModelError(f"The names {shape!r} must differ from each other ({declaration.source}).")
        return (len(sizes),), sizes
    if not all(isinstance(size, int | np.integer) and size >= 0 for size in sizes):
        raise ModelError(
            f"{shape!r} is not a shape ({declaration.source}). Give a count, a tuple of counts, a list of "
            "names, or the name of a plain field that holds one of these."
        )
    if math.prod(sizes) > LARGEST_ARRAY:
        raise ModelError(f"An array may have {LARGEST_ARRAY:,} elements, not {shape} ({declaration.source}).")
    return sizes, ()
