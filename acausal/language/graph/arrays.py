"""Indexing by an expression, and NumPy's functions on expressions.

Most of NumPy's functions only arrange, add and multiply, so they run as they are on arrays of objects. Those that would
compare the elements are written here with the language's own operations.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acausal.errors import AcausalError, UsageError
from acausal.language.expressions import Array, ElementError, Expr, Node, WorkArray, apply, items_of, operand, wrapped
from acausal.language.graph.operations import BY_UFUNC
from acausal.language.source import caller

_maximum = partial(apply, "maximum")
_minimum = partial(apply, "minimum")


def element(array: Array, index: Any) -> Expr:
    """`array[index]`. Any place of the index may hold an expression that changes only at events."""
    places = index if isinstance(index, tuple) else (index,)
    k = next((k for k, place in enumerate(places) if isinstance(place, Expr)), None)
    if k is None:
        try:
            return wrapped(array.items[index], type(array) is WorkArray)
        except (IndexError, TypeError, ValueError) as error:
            raise ElementError(
                f"`{array!r}` has the shape {array.shape}, and no element [{index!r}] ({caller()}): {error}."
            ) from None
    chooser = places[k]
    if isinstance(chooser, Array) or k >= len(array.shape) or any(p is None or p is ... for p in places):
        raise ElementError(
            f"`{array!r}` cannot take the index [{index!r}] ({caller()}). An index that varies must be one number, "
            "for one axis. To choose element by element, use ac.where."
        )
    count = array.shape[k]
    chosen: Expr = Node("no_element", (chooser + 0, float(count)))  # adding turns a condition into 1 or 0
    for number in reversed(range(count)):
        chosen = apply("where", chooser == number, element(array, (*places[:k], number, *places[k + 1 :])), chosen)
    return chosen


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Expr:
    """One of NumPy's elementwise functions, or its `reduce`, `accumulate` or `outer`."""
    function = partial(apply, BY_UFUNC[ufunc]) if ufunc in BY_UFUNC else _COMPOSED.get(ufunc)
    name = f"numpy.{ufunc.__name__}"
    if function is not None and method == "__call__" and not options:
        return function(*inputs)
    if function is None or method not in ("reduce", "accumulate", "outer"):
        raise _refusal(name, inputs, "in place" if "out" in options else "")
    return call_function(name, getattr(np.frompyfunc(function, 2, 1), method), inputs, options)  # type: ignore[no-any-return]


def call_numpy(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Any other of NumPy's functions."""
    implementation = _REWRITTEN.get(function) or getattr(function, "_implementation", function)
    return call_function(f"numpy.{function.__name__}", implementation, args, options)


def call_method(name: str, value: Expr, /, *args: Any, **options: Any) -> Any:
    """The method of NumPy's arrays that has this name."""
    function = _REWRITTEN.get(getattr(np, name, None)) or getattr(np.ndarray, name)
    return call_function(f".{name}()", function, (value, *args), options)


def call_function(name: str, function: Callable[..., Any], args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Call it with arrays of objects in place of expressions. Whatever goes wrong raises our own error."""
    try:
        result = function(*map(_as_objects, args), **{key: _as_objects(value) for key, value in options.items()})
    except AcausalError as error:
        if not isinstance(error, UsageError):
            raise
        raise _refusal(name, args, "it needs their values") from None
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise _refusal(name, args, str(error)) from None
    return _as_expressions(result)


def _as_objects(value: Any) -> Any:
    """A copy, so that nothing can overwrite a declared array."""
    if type(value) in (list, tuple):
        return type(value)(map(_as_objects, value))
    return items_of(value).copy() if isinstance(value, Expr) else value


def _as_expressions(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        items = np.empty(result.shape, dtype=object)
        for index, item in np.ndenumerate(result):
            items[index] = operand(item)  # NumPy fills in integers, as in `diag`
        return WorkArray(items) if items.ndim else items.item()
    if type(result) in (list, tuple):
        return type(result)(map(_as_expressions, result))
    return result


def _refusal(name: str, args: tuple[Any, ...], cause: str) -> UsageError:
    first = next((arg for arg in args if isinstance(arg, Expr)), None)
    subject = "these expressions" if first is None else f"`{first!r}`"
    return UsageError(
        f"{name} cannot be used like this on {subject} ({caller()}){': ' if cause else ''}{cause.rstrip('.')}. "
        "Write it with operators and acausal's functions."
    )


def _reduction(function: Callable[[Any, Any], Expr]) -> Callable[..., Any]:
    def reduced(a: NDArray[Any], axis: int | None = None, *, keepdims: bool = False) -> Any:
        if axis is None and not keepdims:
            return reduce(function, np.ravel(a))
        return np.frompyfunc(function, 2, 1).reduce(a, axis=axis, keepdims=keepdims)

    return reduced


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low = min if a_min is None else a_min
    high = max if a_max is None else a_max
    raised = operand(a) if low is None else _maximum(a, low)
    return raised if high is None else _minimum(raised, high)


def _mean(a: NDArray[Any], axis: int | None = None, *, keepdims: bool = False) -> Any:
    return a.sum(axis=axis, keepdims=keepdims) / (a.size if axis is None else a.shape[axis])


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(np.asarray(a), axis)
    if np.shape(weights) != np.shape(a):
        raise ValueError("the weights must have the shape of the array")
    return np.sum(np.multiply(a, weights), axis=axis) / np.sum(weights, axis=axis)


def _norm(x: NDArray[Any], *, axis: int | None = None) -> Expr:
    return apply("sqrt", (x * x).sum(axis=axis))


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    from acausal.language.table import Table  # which is built on the expressions

    return Table(xp, fp)(x)


_REWRITTEN: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.max, np.amax), _reduction(_maximum)),
    **dict.fromkeys((np.min, np.amin), _reduction(_minimum)),
    np.any: _reduction(partial(apply, "or")),
    np.all: _reduction(partial(apply, "and")),
    np.where: partial(apply, "where"),
    np.clip: _clip,
    np.mean: _mean,
    np.average: _average,
    np.linalg.norm: _norm,
    np.interp: _interp,
}
_COMPOSED: dict[np.ufunc, Callable[..., Expr]] = {
    np.positive: lambda x: x,
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: 1 / x,
    np.float_power: partial(apply, "pow"),
    np.floor_divide: lambda a, b: apply("floor", apply("div", a, b)),
    np.ceil: lambda x: -apply("floor", -x),
    np.hypot: lambda a, b: apply("sqrt", apply("mul", a, a) + apply("mul", b, b)),
    np.log2: lambda x: apply("log", x) / math.log(2),
    np.exp2: lambda x: 2**x,
    np.invert: partial(apply, "not"),
    **dict.fromkeys((np.deg2rad, np.radians), lambda x: x * (math.pi / 180)),
    **dict.fromkeys((np.rad2deg, np.degrees), lambda x: x * (180 / math.pi)),
}
