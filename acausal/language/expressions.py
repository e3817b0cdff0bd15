"""The expression graph: `Expr`, its operators, and the simplifications that are made as it is built.

The type is our own because CasADi's turns `float(x)` and `math.sqrt(x)` into NaN without a word,
may fold `a == b` to a constant, and does not pickle.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from acausal.errors import ModelError, UnknownAttributeError, UnknownNameError, UsageError, suggestion
from acausal.language.graph.operations import LOGIC, NUMERIC, ON_FLOATS, RELATIONS
from acausal.language.source import Source, caller

Scalar: TypeAlias = "Expr | float"  # constants are plain floats, not nodes
Operand: TypeAlias = "Expr | float | Sequence[Expr | float] | NDArray[Any]"  # what users may write
NUMBER_TYPES = (float, int, numbers.Real, np.bool_)
_ON_CONDITIONS = frozenset((*LOGIC, "where", "select"))  # the operations that take a condition
_ARRAY_METHODS = (
    *("reshape", "ravel", "flatten", "transpose", "swapaxes", "squeeze", "repeat", "take", "diagonal", "copy"),
    *("tolist", "item", "mean", "min", "max", "prod", "cumsum", "cumprod", "dot", "trace", "clip", "any", "all"),
)


class ElementError(ModelError, IndexError):
    """An array has no element at this index."""


class Expr:
    """A symbolic value: a variable, a parameter, an array of them, or arithmetic on them.

    Expressions are written with the operators `+ - * / ** % // @`, and with acausal's functions, such as `ac.sqrt`, or
    NumPy's of the same meaning. A comparison gives an `ac.Condition`. Arrays index, slice, iterate and broadcast like
    NumPy's, and one with named elements is also indexed by name: `c["cod"]`. An index may be a discrete variable or a
    parameter. Arrays also take NumPy's everyday methods and functions, such as `.reshape`, `.mean`, `.max`, `np.diff`
    and `np.where`. Each change of `//` or `%` is an event.

    An expression has no value until the model runs. So `if x > 0`, `max(x, 0)`, `float(x)` and `math.sqrt(x)` raise a
    `UsageError`, which says what to write instead. Values are read from a result: `result[x]`.

    Examples
    --------
    >>> import acausal as ac
    >>> class Channel(ac.Model):
    ...     width: ac.Param = ac.param(2.0)
    ...     depth: ac.Var = ac.var(shape=3)
    >>> channel = Channel()
    >>> areas = channel.width * channel.depth
    >>> areas.shape
    (3,)
    >>> ac.sqrt(areas[0]) + 1
    sqrt(width * depth[0]) + 1
    """

    __slots__ = ()
    op: str = "leaf"
    args: tuple[Scalar, ...] = ()
    _is_plain = True  # one number, which arithmetic takes as it is
    __hash__ = object.__hash__

    def __add__(self, other: Operand) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: Operand) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Operand) -> Expr:
        return apply("pow", self, other)

    def __rpow__(self, other: Operand) -> Expr:
        return apply("pow", other, self)

    def __mod__(self, other: Operand) -> Expr:
        return apply("mod", self, other)

    def __floordiv__(self, other: Operand) -> Expr:
        return apply("floor", self / other)

    def __rmod__(self, other: Operand) -> Expr:
        return apply("mod", other, self)

    def __rfloordiv__(self, other: Operand) -> Expr:
        return apply("floor", other / self)

    def __matmul__(self, other: Operand) -> Expr:
        return _matrix_product(self, other)

    def __rmatmul__(self, other: Operand) -> Expr:
        return _matrix_product(other, self)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return apply("abs", self)

    def __eq__(self, other: Operand) -> Condition:  # type: ignore[override]
        return _condition("eq", self, other)

    def __ne__(self, other: Operand) -> Condition:  # type: ignore[override]
        return _condition("ne", self, other)

    def __lt__(self, other: Operand) -> Condition:
        return _condition("lt", self, other)

    def __le__(self, other: Operand) -> Condition:
        return _condition("le", self, other)

    def __gt__(self, other: Operand) -> Condition:
        return _condition("gt", self, other)

    def __ge__(self, other: Operand) -> Condition:
        return _condition("ge", self, other)

    def __and__(self, other: Operand) -> Condition:
        return _condition("and", self, other)

    def __or__(self, other: Operand) -> Condition:
        return _condition("or", self, other)

    def __invert__(self) -> Condition:
        return _condition("not", self)

    __rand__ = __and__
    __ror__ = __or__

    def __bool__(self) -> NoReturn:
        raise UsageError(
            f"`{self!r}` has no truth value until the model runs ({caller()}). Instead of `if`, write "
            "ac.where(condition, a, b) or eq.when(...); instead of `and`, `or`, `not` and `a < x < b`, "
            "write (a < x) & (x < b), | and ~; instead of max() and min(), ac.maximum and ac.minimum. "
            "A value that decides the model's structure belongs in a plain field, such as `n: int = 10`."
        )

    def __float__(self) -> NoReturn:
        raise UsageError(
            f"`{self!r}` is not a number until the model runs ({caller()}). Use acausal's functions "
            "(ac.sqrt, ac.exp, ...) instead of math's, and read values from a result: result[variable]. "
            "A count belongs in a plain field, such as `n: int = 10`. To index a list by a variable, make it an "
            "array with ac.concatenate."
        )

    __int__ = __index__ = __float__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Expr:
        if ufunc is np.matmul and method == "__call__" and not options:
            return _matrix_product(*inputs)
        return _arrays().call_ufunc(ufunc, method, inputs, options)  # type: ignore[no-any-return]

    def __array_function__(self, function: Any, types: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        return _arrays().call_numpy(function, args, options)

    def __getitem__(self, index: Any) -> Expr:
        raise UsageError(f"`{self!r}` is a scalar, and has no elements ({caller()}). An array is declared with shape=.")

    def __len__(self) -> int:
        raise UsageError(f"A scalar has no length ({caller()}). An array is declared with shape=.")

    def __setitem__(self, index: Any, value: Operand) -> None:
        raise UsageError(
            f"An element of `{self!r}` cannot be assigned ({caller()}). State it with eq.add(x[k] == ...), or join "
            "the pieces with ac.concatenate."
        )

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else repr(self)  # a format needs a number, so that raises

    def _unsupported(self, *_: Any) -> NoReturn:
        raise UsageError(
            f"`{self!r}` does not take ^, <<, >>, divmod, round or trunc ({caller()}). A power is written **, "
            "and ac.floor(x + 0.5) rounds."
        )

    if not TYPE_CHECKING:  # hidden, so that type checkers still flag them
        __xor__ = __rxor__ = __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = _unsupported
        __divmod__ = __rdivmod__ = __round__ = __trunc__ = _unsupported

    def __repr__(self) -> str:
        from acausal.language.printing.text import text  # printing needs this module's classes

        return text(self)

    @property
    def shape(self) -> tuple[int, ...]:
        """The dimensions of an array, as in NumPy; `()` for a scalar."""
        return ()

    @property
    def ndim(self) -> int:
        """The number of dimensions; 0 for a scalar."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements; 1 for a scalar."""
        return math.prod(self.shape)

    @property
    def T(self) -> Expr:
        """The transpose of an array. A scalar is its own."""
        return self

    def sum(self, axis: int | None = None, **_: Any) -> Expr:
        """Add up the elements of an array. `numpy.sum` does the same.

        Parameters
        ----------
        axis : int, optional
            The axis to sum along. By default, all elements are summed.

        Returns
        -------
        Expr
            A scalar is its own sum.
        """
        return self

    if TYPE_CHECKING:
        # Only an Array has this, but a model annotates both scalars and arrays as `Var`.
        def __iter__(self) -> Iterator[Expr]: ...


class Node(Expr):
    """An operation on scalars. `op` is its name in `graph.operations`, or an operator such as "der"."""

    __slots__ = ("args", "op")

    def __init__(self, op: str, args: tuple[Scalar, ...]) -> None:
        self.op = op
        self.args = args


class Condition(Node):
    """A comparison, or a logical combination of comparisons. `a == b` is also how an equation is written.

    Conditions come from `<`, `<=`, `>` and `>=`, and for discrete values from `==` and `!=`. Join them with `&`, `|`
    and `~`, each comparison in parentheses: `(0 < x) & (x < 1)`. Python's `and`, `or`, `not` and `0 < x < 1` cannot
    work on them, and raise a `UsageError`.

    `ac.where`, `eq.when` and `eq.require` take a condition. In arithmetic it is 1 or 0, and switches at an event.
    """

    __slots__ = ("source",)
    _is_plain = False

    def __init__(self, op: str, args: tuple[Scalar, ...], source: Source) -> None:
        self.op = op
        self.args = args
        self.source = source


class Array(Expr):
    """Scalars in a NumPy array. `labels` name the elements of a vector."""

    __slots__ = ("items", "labels")
    _is_plain = False

    def __init__(self, items: NDArray[Any], labels: tuple[str, ...] = ()) -> None:
        self.items = items
        self.labels = labels

    @property
    def shape(self) -> tuple[int, ...]:
        return self.items.shape

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Expr]:
        return (wrapped(item) for item in self.items)

    def __getitem__(self, index: Any) -> Expr:
        if isinstance(index, str):
            if index not in self.labels:
                raise UnknownNameError(
                    f"The array has no element '{index}' ({caller()}). {suggestion(index, self.labels)}"
                )
            index = self.labels.index(index)
        if type(index) is int and 0 <= index < len(self.items):  # the commonest by far
            return wrapped(self.items[index], type(self) is WorkArray)
        return _arrays().element(self, index)  # type: ignore[no-any-return]

    @property
    def T(self) -> Expr:
        return Array(self.items.T, self.labels)

    def sum(self, axis: int | None = None, **options: Any) -> Expr:
        return _arrays().call_method("sum", self, axis=axis, **options)  # type: ignore[no-any-return]

    def __getattr__(self, name: str) -> Any:
        if name in _ARRAY_METHODS:
            return partial(_arrays().call_method, name, self)
        if name == "flat":
            return iter(scalars(self))
        raise UnknownAttributeError(
            f"An array of expressions has no '{name}' ({caller()}). {suggestion(name, _ARRAY_METHODS)}"
        )


class WorkArray(Array):
    """What one of NumPy's functions gave. It belongs to no model, so its elements may be assigned."""

    __slots__ = ()

    def __setitem__(self, index: Any, value: Operand) -> None:
        items = items_of(operand(value))
        try:
            self.items[index] = items if items.ndim else items.item()
        except (IndexError, TypeError, ValueError) as error:
            raise ElementError(f"This element of `{self!r}` cannot be assigned ({caller()}): {error}.") from None


def _arrays() -> Any:
    """The module of NumPy's operations, which needs the classes of this one."""
    return import_module("acausal.language.graph.arrays")


def scalars(value: Any) -> list[Scalar]:
    """The elements of an array in row order, or a scalar alone."""
    value = operand(value)
    return list(value.items.flat) if isinstance(value, Array) else [value]


def operand(value: Any) -> Scalar:
    """A user's value as a float, a scalar expression or an Array."""
    if isinstance(value, Expr):
        return value
    if isinstance(value, NUMBER_TYPES):
        number = float(value)
        if math.isnan(number):
            raise ModelError(f"A NaN was used in an expression ({caller()}). Check the data it came from.")
        return number
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return operand(value.item())
    if isinstance(value, list | tuple | np.ndarray):
        rows = [items_of(operand(row)) for row in value]
        if len({row.shape for row in rows}) > 1:
            raise ModelError(f"The rows of this array differ in length ({caller()}).")
        return Array(np.stack(rows) if rows else np.empty(0, dtype=object))
    raise UsageError(
        f"A {type(value).__name__} cannot be part of an expression ({caller()}). Use numbers, variables and "
        "parameters; name the variable of a port or part, and feed a Series through an ac.input."
    )


def apply(op: str, *values: Any) -> Expr:
    """An operation on a user's values, element by element where they are arrays."""
    operands = []
    is_plain = op not in _ON_CONDITIONS  # arithmetic on scalars, which is by far the commonest, and has a quick path
    for value in values:
        if not isinstance(value, Expr):
            value = operand(value)
        operands.append(value)
        if type(value) is not float and not value._is_plain:
            is_plain = False
    if is_plain:
        if op in RELATIONS:
            return Condition(op, tuple(operands), caller())
        return make(op, *operands)  # type: ignore[return-value]
    if op in RELATIONS or op in LOGIC:
        return elementwise(partial(_compared, op, caller()), operands)
    return elementwise(partial(_computed, op), operands)


def elementwise(function: Any, operands: Sequence[Scalar]) -> Expr:
    """Call a function of scalars on the operands, broadcasting them if any is an array."""
    for value in operands:
        if isinstance(value, Array):
            return _broadcast(function, operands)
    return function(*operands)  # type: ignore[no-any-return]


def _broadcast(function: Any, operands: Sequence[Scalar]) -> Array:
    try:
        spread = np.broadcast_arrays(*map(items_of, operands))
    except ValueError:
        shapes = " and ".join(str(items_of(value).shape) for value in operands)
        raise ModelError(f"Arrays of shapes {shapes} do not fit together ({caller()}).") from None
    items = np.empty(spread[0].size, dtype=object)
    for i, args in enumerate(zip(*(array.flat for array in spread), strict=True)):
        items[i] = function(*args)
    return Array(items.reshape(spread[0].shape))


def make(op: str, *args: Scalar) -> Scalar:
    """A scalar operation, with constants folded and zeros and ones simplified away."""
    first, last = args[0], args[-1]
    if type(first) is float:
        if op in ("where", "select"):
            return args[1] if first else last
        if type(last) is float:
            folded = ON_FLOATS[op](*args) if op in ON_FLOATS else _by_numpy(op, args)
            if not math.isnan(folded):  # a NaN stays an expression, so that its cause can be named
                return folded
        elif (op == "add" and first == 0) or (op == "mul" and first == 1):
            return last
        elif first == 0 and op in ("mul", "div"):
            return 0.0
        elif (op == "sub" and first == 0) or (op == "mul" and first == -1):
            return make("neg", last)
    elif type(last) is float:
        if (last == 0 and op in ("add", "sub")) or (last == 1 and op in ("mul", "div", "pow")):
            return first
        if last == 0 and op in ("mul", "pow"):
            return 1.0 if op == "pow" else 0.0
        if last == -1 and op in ("mul", "div"):
            return make("neg", first)
        if op in ("where", "select") and type(args[1]) is float and args[1] == last:
            return last
    elif op == "sub" and first is last:
        return 0.0
    elif op == "neg" and isinstance(first, Node) and first.op == "neg":
        return first.args[0]
    return Node(op, args)


@np.errstate(all="ignore")
def _by_numpy(op: str, args: tuple[Scalar, ...]) -> float:
    return float(NUMERIC[op](*args))


def rebuilt(node: Expr, args: Sequence[Scalar]) -> Scalar:
    """`node` on other arguments; the node itself if they are its own."""
    own = node.args  # three at most
    if not own:
        return node
    if args[0] is own[0] and args[-1] is own[-1] and (len(own) < 3 or args[1] is own[1]):
        return node
    if isinstance(node, Condition):
        return Condition(node.op, tuple(args), node.source)
    return make(node.op, *args) if node.op in NUMERIC else Node(node.op, tuple(args))


def as_number(value: Scalar) -> Scalar:
    """A condition used as a number is 1 or 0, and switches at an event."""
    return Node("where", (value, 1.0, 0.0)) if isinstance(value, Condition) else value


def as_condition(value: Scalar, source: Source) -> Scalar:
    """A number used as a condition holds unless it is zero."""
    if isinstance(value, Condition | float):
        return value
    return Condition("ne", (value, 0.0), source)


def _computed(op: str, *args: Scalar) -> Scalar:
    """An operation that gives a number, on scalars of which some may be conditions."""
    if op in ("where", "select"):
        return make(op, as_condition(args[0], caller()), as_number(args[1]), as_number(args[2]))
    return make(op, *map(as_number, args))


def _compared(op: str, source: Source, *args: Scalar) -> Condition:
    """A relation or a logical operation, on scalars of which some may be conditions."""
    if op in LOGIC:
        return Condition(op, tuple(as_condition(arg, source) for arg in args), source)
    return Condition(op, tuple(map(as_number, args)), source)


# `apply`, typed for the operators that give a condition.
_condition = cast(Callable[..., Condition], apply)


def items_of(value: Scalar) -> NDArray[Any]:
    """As a NumPy array of objects, which has no dimensions for a scalar."""
    if isinstance(value, Array):
        return value.items
    boxed = np.empty((), dtype=object)
    boxed[()] = value
    return boxed


def wrapped(value: Any, is_writable: bool = False) -> Expr:
    """What NumPy gave for an index or a sum, as an expression."""
    if isinstance(value, np.ndarray):
        return WorkArray(value) if is_writable else Array(value)
    return cast(Expr, operand(value))


def _matrix_product(left: Operand, right: Operand) -> Expr:
    a = items_of(operand(left))
    b = items_of(operand(right))
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[max(b.ndim - 2, 0)]:
        raise ModelError(f"Shapes {a.shape} and {b.shape} do not fit in a matrix product ({caller()}).")
    return wrapped(a @ b)
