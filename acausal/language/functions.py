"""The functions that equations may use. All take scalars or arrays; on plain numbers they give numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from acausal.errors import ModelError
from acausal.language.expressions import (
    Condition,
    Expr,
    Node,
    Operand,
    Scalar,
    apply,
    as_number,
    elementwise,
    operand,
    scalars,
)
from acausal.language.source import caller
from acausal.language.symbols import TIME, Derivative, Kind, Quantity, Var, derivative_of
from acausal.language.units import parse_unit

time: Expr = TIME


def _function(op: str, doc: str) -> Callable[[Operand], Expr]:
    def function(x: Operand, /) -> Expr:
        return apply(op, x)

    function.__name__ = function.__qualname__ = op
    function.__doc__ = doc
    return function


sqrt = _function("sqrt", "The square root. ac.smooth.sqrt is the one for a value that may reach zero.")
exp = _function("exp", "The exponential.")
log = _function("log", "The natural logarithm.")
log10 = _function("log10", "The logarithm to base ten.")
sin = _function("sin", "The sine of an angle in radians.")
cos = _function("cos", "The cosine of an angle in radians.")
tan = _function("tan", "The tangent of an angle in radians.")
asin = _function("asin", "The inverse sine.")
acos = _function("acos", "The inverse cosine.")
atan = _function("atan", "The inverse tangent.")
sinh = _function("sinh", "The hyperbolic sine.")
cosh = _function("cosh", "The hyperbolic cosine.")
tanh = _function("tanh", "The hyperbolic tangent.")
abs = _function("abs", "The absolute value.")
sign = _function("sign", "-1, 0 or 1. As in Modelica it is no event; write a jump with ac.where.")
floor = _function("floor", "The whole number at or below. Each change is an event.")


def ceil(x: Operand, /) -> Expr:
    """The whole number at or above. Each change is an event."""
    return -floor(apply("neg", x))


def atan2(y: Operand, x: Operand, /) -> Expr:
    return apply("atan2", y, x)


def maximum(a: Operand, b: Operand, /) -> Expr:
    return apply("maximum", a, b)


def minimum(a: Operand, b: Operand, /) -> Expr:
    return apply("minimum", a, b)


def clip(x: Operand, low: Operand, high: Operand) -> Expr:
    return minimum(maximum(x, low), high)


def where(condition: Operand, then: Operand, otherwise: Operand, *, event: bool = True) -> Expr:
    """`then` while the condition holds, else `otherwise`.

    The solver stops at each change of a relation in the condition. `event=False` spares that work, and is
    only for branches that meet at the switching point.
    """
    return apply("where" if event else "select", condition, then, otherwise)


def der(x: Operand, /) -> Expr:
    """The derivative with respect to time, of a variable or of any expression."""
    return elementwise(_rate, [operand(x)])


def _rate(value: Scalar) -> Scalar:
    if isinstance(value, Var | Derivative):
        return derivative_of(value)
    return Node("der", (as_number(value),)) if isinstance(value, Expr) else 0.0


def every(period: Scalar, start: Scalar = 0.0) -> Condition:
    """A condition for `eq.when` that holds at start, start + period, start + 2 * period, ..."""
    return Condition("every", (operand(period), operand(start)), caller())


def quantity(number: float, unit: str) -> Expr:
    """A constant with a unit, such as `ac.quantity(9.81, "m/s2")`."""
    return Quantity(float(number), parse_unit(unit))


def concatenate(*pieces: Operand) -> Expr:
    """Scalars and vectors joined into one vector."""
    return cast(Expr, operand([item for piece in pieces for item in scalars(piece)]))


def in_stream(carried: Expr, /) -> Expr:
    """What a stream variable of a port would be if water flowed in through that port."""
    return _of_stream("in_stream", carried)


def actual_stream(carried: Expr, /) -> Expr:
    """What the flow through the port really carries: `in_stream` on the way in, else the port's own."""
    return _of_stream("actual_stream", carried)


def _of_stream(op: str, carried: Expr) -> Expr:
    def of(value: Scalar) -> Scalar:
        if not (isinstance(value, Var) and value.kind is Kind.STREAM):
            raise ModelError(
                f"ac.{op} takes a port's variable declared with ac.stream(), not `{value!r}` ({caller()})."
            )
        return Node(op, (value,))

    return elementwise(of, [operand(carried)])
