"""The declarations, `ac.var`, `ac.param` and their like, and how one becomes the symbols of an instance."""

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
from acausal.language.symbols import NO_NUMBERS, Declaration, DeclaredArray, Given, Kind, Param, Shape, UnitText, Var
from acausal.language.values import check_range, in_si, spread

T = TypeVar("T")
LARGEST_ARRAY = 2_000_000  # elements; a larger shape is most likely a mistake, and would take gigabytes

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
    """Declare a parameter: a value that is constant in a run, and can change between runs without compiling again.

    The model's keyword of the same name sets it, and so does `params=` of a run. A value that decides the model's
    structure, such as a number of cells, belongs in a plain field instead: `cells: int = 10`.

    Parameters
    ----------
    default : float or Expr, optional
        Its value, in `unit`. Without a default, the keyword is required. An expression of other parameters follows
        them when they change. An array takes one value for all elements, a list, or a dict by element name.
    unit : str or dict, optional
        Such as `"m3/h"`, or `"1"` for a pure number. Numbers given to it are in this unit, while equations are
        evaluated in SI. Without a unit, the terms that hold it are not checked. See `ac.var` for a dict.
    min, max : float or Expr, optional
        Its bounds, in `unit`. A value outside them is refused.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array, as in `ac.var`.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Param

    Raises
    ------
    ModelError
        If an option is not valid. A unit or a default is checked at the latest when the model is created.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     width: ac.Param = ac.param(unit="m", min=0, description="Inner width")
    ...     length: ac.Param = ac.param(3 * width, unit="m", description="Inner length")
    >>> Basin(width=4).length.value
    3 * width
    """
    return cast(Param, _declare(Kind.PARAMETER, unit, default, shape, description, min=min, max=max))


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
    """Declare a variable: an unknown that the equations determine.

    The compiler decides whether it is a state or an algebraic variable. Like every declaration, it may stand in the
    class body or be assigned to an attribute in `build`.

    Parameters
    ----------
    unit : str or dict, optional
        Such as `"m3/h"`, or `"1"` for a pure number. Numbers given to it and its results are in this unit, while
        equations are evaluated in SI. Without a unit, the terms that hold it are not checked. An array with named
        elements may have a dict, in which `"*"` stands for the rest: `{"age": "s", "*": "kg/m3"}`.
    start : float or Expr, optional
        Its value at the start of a run, in `unit`. It holds if the model leaves that freedom, and is otherwise a
        guess. The model's keyword of the same name replaces it. Give a parameter to change it between runs.
        A state without a start begins at its guess, or at zero.
    guess : float or Expr, optional
        Where the iteration for its initial value begins, in `unit`. It chooses among the roots of an implicit law.
    nominal : float, optional
        Its usual size, in `unit`, which scales the solver's absolute tolerance. The default is 1.
    min, max : float or Expr, optional
        Its valid range, in `unit`. A state may not start outside it, and a run that leaves it warns. The variable is
        not clipped.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array of at most 2,000,000 elements: a count, a tuple of counts, a list of element names, or the
        name of a plain field that holds one of these. `start`, `guess`, `min` and `max` then take one value for all
        elements, a list, or a dict by element name.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Var

    Raises
    ------
    ModelError
        If an option is not valid. A unit or a start is checked at the latest when the model is created.

    Examples
    --------
    >>> import acausal as ac
    >>> class Decay(ac.Model):
    ...     rate: ac.Param = ac.param(1.0, unit="1/h")
    ...     c: ac.Var = ac.var(unit="mg/l", shape=["cod", "nh4"], start={"cod": 400, "nh4": 30})
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.c) == -self.rate * self.c)
    >>> model = Decay()
    >>> result = ac.compile(model).simulate(ac.HOUR)
    >>> print(result[model.c["nh4"]][-1].round(1))
    11.0
    """
    return _declare(Kind.VARIABLE, unit, start, shape, description, guess=guess, nominal=nominal, min=min, max=max)


def total(
    *, unit: UnitText | None = None, nominal: float | None = None, shape: Shape | None = None, description: str = ""
) -> Var:
    """Declare a running sum, such as a pumped volume or the energy used.

    It starts at zero, and an equation gives its derivative. It is left out of steady states, since it goes on growing.

    Parameters
    ----------
    unit : str or dict, optional
        The unit of the sum, as in `ac.var`.
    nominal : float, optional
        Its usual size, in `unit`, which scales the solver's absolute tolerance. The default is 1.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array, as in `ac.var`.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Var

    Examples
    --------
    >>> import acausal as ac
    >>> class Meter(ac.Model):
    ...     power: ac.Var = ac.input(3.0, unit="kW")
    ...     energy: ac.Var = ac.total(unit="kWh")
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.energy) == self.power)
    >>> print(ac.compile(Meter()).simulate(ac.DAY)["energy"][-1].round(1))
    72.0
    """
    return _declare(Kind.TOTAL, unit, 0.0, shape, description, nominal=nominal)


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
    """Declare an input: a signal that is set from outside the model, such as an inflow or a pump's speed.

    It is set by an equation or an `eq.when` of an enclosing model, or by a keyword that gives it a variable, as in
    `Pump(speed=self.demand)`. If none of these does, it is set by `inputs=` of the run, or else has its default.

    Parameters
    ----------
    default : float, Expr or Series, optional
        Its value if nothing else sets it, in `unit`. The model's keyword of the same name replaces it. Without a
        default, something must set it.
    unit : str or dict, optional
        The unit of the numbers given to it and of its results, as in `ac.var`.
    nominal : float, optional
        Its usual size, in `unit`, which scales it for the solvers.
    min, max : float or Expr, optional
        Its valid range, in `unit`.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array, as in `ac.var`.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Var

    Examples
    --------
    >>> import acausal as ac
    >>> class Store(ac.Model):
    ...     inflow: ac.Var = ac.input(0.0, unit="l/s", min=0)
    ...     volume: ac.Var = ac.var(unit="m3", start=0.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow)
    >>> ramp = ac.Series([0, 100], [0, 40])
    >>> result = ac.compile(Store()).simulate(100, inputs={"inflow": ramp})
    >>> print(result["volume"][-1].round(3))
    2.0
    """
    return _declare(Kind.INPUT, unit, default, shape, description, nominal=nominal, min=min, max=max)


def discrete(
    start: Given = 0.0, *, unit: UnitText | None = None, shape: Shape | None = None, description: str = ""
) -> Var:
    """Declare a discrete variable: one that is constant between events, and is set by `eq.when`.

    Parameters
    ----------
    start : float or Expr, default 0
        Its value until an event first sets it, in `unit`. The model's keyword of the same name replaces it.
    unit : str or dict, optional
        The unit of the numbers given to it and of its results, as in `ac.var`.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array, as in `ac.var`.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Var

    Examples
    --------
    >>> import acausal as ac
    >>> class Counter(ac.Model):
    ...     count: ac.Var = ac.discrete(0)
    ...
    ...     def equations(self, eq):
    ...         eq.when(ac.every(10, start=5), set={self.count: self.count + 1})
    >>> print(ac.compile(Counter()).simulate(30)["count"][-1])
    3.0
    """
    return _declare(Kind.DISCRETE, unit, start, shape, description)


def potential(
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
    """Declare a potential (across) variable of a port, such as a head or a pressure: equal in all joined ports.

    See `ac.Port` for an example.

    Parameters
    ----------
    unit : str or dict, optional
        The unit of the numbers given to it and of its results, as in `ac.var`.
    start, guess : float or Expr, optional
        Its start value, and the first guess at its initial value, in `unit`, as in `ac.var`.
    nominal : float, optional
        Its usual size, in `unit`, which scales the solver's absolute tolerance. The default is 1.
    min, max : float or Expr, optional
        Its valid range, in `unit`.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array, as in `ac.var`.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Var
    """
    return _declare(Kind.POTENTIAL, unit, start, shape, description, guess=guess, nominal=nominal, min=min, max=max)


def flow(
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
    """Declare a flow (through) variable of a port: positive into the component, and summing to zero in a connection.

    It is zero in a port that is not connected. See `ac.Port` for an example.

    Parameters
    ----------
    unit : str or dict, optional
        The unit of the numbers given to it and of its results, as in `ac.var`.
    start, guess : float or Expr, optional
        Its start value, and the first guess at its initial value, in `unit`, as in `ac.var`.
    nominal : float, optional
        Its usual size, in `unit`, which scales the solver's absolute tolerance. The default is 1.
    min, max : float or Expr, optional
        Its valid range, in `unit`. With `min=0` the port only ever takes in, and is left out where streams mix.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array, as in `ac.var`.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Var
    """
    return _declare(Kind.FLOW, unit, start, shape, description, guess=guess, nominal=nominal, min=min, max=max)


def stream(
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
    """Declare a stream variable of a port: what the port's flow carries, such as a concentration.

    As in Modelica, it holds the value that the flow would carry if it left the component, whichever way it really goes.
    `ac.in_stream` gives the value on the way in, and has an example. The port must have exactly one `ac.flow`.

    Parameters
    ----------
    unit : str or dict, optional
        The unit of the numbers given to it and of its results, as in `ac.var`.
    start, guess : float or Expr, optional
        Its start value, and the first guess at its initial value, in `unit`, as in `ac.var`.
    nominal : float, optional
        Its usual size, in `unit`, which scales the solver's absolute tolerance. The default is 1.
    min, max : float or Expr, optional
        Its valid range, in `unit`.
    shape : int, tuple of int, list of str, or str, optional
        Makes it an array, as in `ac.var`, for example with one element for each substance.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    Var
    """
    return _declare(Kind.STREAM, unit, start, shape, description, guess=guess, nominal=nominal, min=min, max=max)


@dataclass(frozen=True)
class Inherited:
    """The default of a structural field that was declared with `ac.inherited`."""

    default: Any
    description: str = ""

    def __repr__(self) -> str:
        return f"inherited({self.default!r})"


def inherited(default: T, *, description: str = "") -> T:
    """Declare a structural field that takes its value from the nearest enclosing model with a field of that name.

    It does the work of Modelica's `inner` and `outer`: a plant states its substances once, and all its parts have them.
    The part must be created inside that model's `build`. A keyword goes before the enclosing model's value.

    Parameters
    ----------
    default : object
        The value if no enclosing model has such a field.
    description : str, optional
        What it is, in a few words. `help` on the class shows it.

    Returns
    -------
    object
        To type checkers, a value of the type of `default`.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     cells: int = ac.inherited(1)
    >>> class Plant(ac.Model):
    ...     cells: int = 8
    ...
    ...     def build(self):
    ...         self.basin = Basin()
    >>> Basin().cells, Plant().basin.cells
    (1, 8)
    """
    check_description(description)
    return cast(T, Inherited(default, description))


def check_description(description: object) -> None:
    if not isinstance(description, str):
        raise UsageError(f"description must be text, not {description!r} ({caller()}).")


def instantiate(declaration: Declaration, owner: Any, label: str) -> Expr:
    """The symbol, or the array of symbols, that a declaration gives one instance. Its numbers are in SI."""
    mark = None if owner is None else owner._ac_record.mark
    target: Expr
    if declaration.shape is None:
        target = _symbol_class(declaration)(declaration, mark, label, declaration.numbers)
    else:
        target = _instantiate_array(declaration, owner, mark, label)
    for field, given in declaration.others:
        name = f"{label or 'The declaration'} ({declaration.source})"
        for symbol, share in spread(target, given, name):
            setattr(symbol, field, in_si(symbol, share, name))
    return target


def assign(target: Expr, value: Any, name: str, source: Source) -> None:
    """Give a parameter its value, an input its default or a variable its start."""
    try:
        for symbol, share in spread(target, value, name):
            symbol.value = in_si(symbol, share, name)
            symbol.given_at = source
            if isinstance(symbol.value, float):
                # A bound that is an expression is checked once the parameters have their values.
                low = symbol.min if isinstance(symbol.min, float) else None
                high = symbol.max if isinstance(symbol.max, float) else None
                check_range(symbol, symbol.value, low, high, name)
    except ModelError as error:
        raise type(error)(f"{error}\n  given at {source}: {source.code}") from None


def indices(shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """As numpy.ndindex, which is slow to start."""
    return product(*map(range, shape))


def element_label(index: tuple[int, ...], labels: tuple[str, ...]) -> str:
    """What follows an array's name in that of an element: `.cod` or `[2,0]`."""
    return f".{labels[index[0]]}" if labels else f"[{','.join(map(str, index))}]"


def _declare(
    kind: Kind, unit: UnitText | None, value: Any, shape: Shape | None, description: str, **options: Any
) -> Var:
    declaration = Declaration(kind, caller(), unit, value, shape=shape, description=description, **options)
    _check_options(declaration)
    enclosing = under_construction.get()
    owner = enclosing[-1] if enclosing else None
    is_scalar_in_class_body = owner is None and shape is None
    awaits_shape = isinstance(shape, str) and not hasattr(owner, shape)
    if is_scalar_in_class_body or awaits_shape:
        # A template for the instances. Its unit is not parsed yet, so importing a model does not load pint.
        return cast(Var, _symbol_class(declaration)(declaration, None, "", NO_NUMBERS))
    return cast(Var, instantiate(declaration, owner, ""))


def _check_options(declaration: Declaration) -> None:
    unit = declaration.unit_text
    for text in unit.values() if isinstance(unit, dict) else (unit,):
        if text is not None and not isinstance(text, str):
            raise UsageError(f"unit must be text such as 'm3/s', not {text!r} ({declaration.source}).")
    check_description(declaration.description)
    if declaration.nominal is not None:
        _check_nominal(declaration.nominal, declaration.source)


def _check_nominal(nominal: float, source: Source) -> None:
    try:
        if 0 < nominal < math.inf:
            return
        error = ModelError
    except (TypeError, ValueError):  # text, an expression or an array
        error = UsageError
    raise error(f"nominal must be a number above zero, not {nominal!r} ({source}).")


def _symbol_class(declaration: Declaration) -> type[Param | Var]:
    return Param if declaration.kind is Kind.PARAMETER else Var


def _instantiate_array(declaration: Declaration, owner: Any, mark: object, label: str) -> DeclaredArray:
    symbol_class = _symbol_class(declaration)
    shape, labels = _resolved_shape(declaration, owner)
    items = np.empty(shape, dtype=object)
    for index in indices(shape):
        own = declaration.of_element(labels[index[0]]) if labels else declaration
        items[index] = symbol_class(own, mark, label + element_label(index, labels), own.numbers)
    array = DeclaredArray(items, labels)
    array.declaration = declaration
    array.owner_mark = mark
    return array


def _resolved_shape(declaration: Declaration, owner: Any) -> tuple[tuple[int, ...], tuple[str, ...]]:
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
