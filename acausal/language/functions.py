"""The functions that equations may use.

All take scalars or arrays, and work element by element. On plain numbers they give plain numbers.
"""

from __future__ import annotations

import math
from typing import cast

from acausal.errors import ModelError, UsageError
from acausal.language.expressions import (
    Array,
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
"""The time of the run, in seconds."""


def der(x: Operand, /) -> Expr:
    """The derivative with respect to time.

    Parameters
    ----------
    x : Expr or array
        A variable, or any expression. `der(der(x))` is the second derivative.

    Returns
    -------
    Expr
        In the unit of `x` per second. It is zero for a parameter or a discrete variable.

    Examples
    --------
    >>> import acausal as ac
    >>> class Cone(ac.Model):
    ...     level: ac.Var = ac.var(start=1.0)
    ...
    ...     def equations(self, eq):
    ...         volume = self.level**3
    ...         eq.add(ac.der(volume) == 1)
    >>> print(ac.compile(Cone()).simulate(7)["level"][-1].round(3))
    2.0
    """
    return elementwise(_time_derivative, [operand(x)])


def _time_derivative(value: Scalar) -> Scalar:
    """That of an expression stays a node until the compiler knows which of its symbols vary."""
    if isinstance(value, Var | Derivative):
        return derivative_of(value)
    return Node("der", (as_number(value),)) if isinstance(value, Expr) else 0.0


def where(condition: Operand, then: Operand, otherwise: Operand, *, event: bool = True) -> Expr:
    """Choose between two values by a condition: the `if` of equations.

    Parameters
    ----------
    condition : Condition or array
        Comparisons, joined with `&`, `|` and `~`. A number counts as true unless it is zero.
    then, otherwise : Expr, float or array
        The value while the condition holds, and while it does not. A branch may be undefined outside its own
        condition, as in `where(h > 0, sqrt(h), 0)`.
    event : bool, default True
        Whether each comparison is an event, whose zero crossing the solver locates and stops at. `False` spares that
        work, like Modelica's `noEvent`, and is only for branches that meet at the switching point.

    Returns
    -------
    Expr

    Examples
    --------
    >>> import acausal as ac
    >>> class Filling(ac.Model):
    ...     volume: ac.Var = ac.var(start=0.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == ac.where(ac.time < 3, 2.0, 0.0))
    >>> print(ac.compile(Filling()).simulate(10)["volume"][-1].round(3))
    6.0
    """
    return apply("where" if event else "select", condition, then, otherwise)


def every(period: Scalar, start: Scalar = 0.0) -> Condition:
    """A clock: a condition that holds at the instants `start`, `start + period`, `start + 2 * period`, and so on.

    It serves only in the condition of `eq.when`, where it makes a sampled controller or a sample-and-hold.

    Parameters
    ----------
    period : float or Expr
        The sample period, in seconds: a number or an expression of parameters.
    start : float or Expr, default 0
        The time of the first tick, in seconds.

    Returns
    -------
    Condition

    Examples
    --------
    >>> import acausal as ac
    >>> class Sampler(ac.Model):
    ...     held: ac.Var = ac.discrete()
    ...
    ...     def equations(self, eq):
    ...         eq.when(ac.every(60), set={self.held: ac.time})
    >>> print(ac.compile(Sampler()).simulate(150)["held"][-1])
    120.0
    """
    times = operand(period), operand(start)
    if any(isinstance(value, Array) for value in times):
        raise UsageError(f"ac.every takes one period and one start, not an array ({caller()}). Write one for each.")
    return Condition("every", times, caller())


def delay(expression: Operand, seconds: Operand) -> Expr:
    """The value that an expression had some time ago: a transport delay, or dead time.

    Pulses and jumps come out as they went in. Before the start of a run, the expression counts as having had its value
    at the start. A run that goes on from `Result.at` has the true past.

    Parameters
    ----------
    expression : Expr or array
        Anything that an equation may hold.
    seconds : float, Expr or array
        The delay, which is zero or more. It may be a parameter, or vary with the time and the variables.

    Returns
    -------
    Expr
        In the unit of `expression`.

    Examples
    --------
    >>> import acausal as ac
    >>> class Late(ac.Model):
    ...     x: ac.Var = ac.var(start=1.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == -ac.delay(self.x, 1))
    >>> print(ac.compile(Late()).simulate(2)["x"][-1].round(4))
    -0.5
    """
    return elementwise(_delayed, [operand(expression), operand(seconds)])


def _delayed(value: Scalar, seconds: Scalar) -> Scalar:
    if isinstance(seconds, float) and not 0 <= seconds < math.inf:
        raise ModelError(f"A delay must be a finite time of zero or more, not {seconds:g} s ({caller()}).")
    if isinstance(value, float) or (isinstance(seconds, float) and seconds == 0):
        return as_number(value)
    return Node("delay", (as_number(value), as_number(seconds)))


def new(variable: Expr, /) -> Expr:
    """The value that a variable gets at this event, for the right side of an `eq.when`.

    A bare variable there is the value from before the event, which is Modelica's `pre`. `new` is the value that the
    clauses that fire together with this one give it. If none of them sets it, the two are the same.

    Parameters
    ----------
    variable : Expr or array
        A variable that a clause sets, or one that the equations compute from such, as a connected input is.

    Returns
    -------
    Expr

    Examples
    --------
    A controller that acts on the sample of the same tick:

    >>> import acausal as ac
    >>> class Deadbeat(ac.Model):
    ...     x: ac.Var = ac.var(start=1.0)
    ...     sample: ac.Var = ac.discrete(0.0)
    ...     u: ac.Var = ac.discrete(0.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == self.u)
    ...         eq.when(ac.every(1), set={self.sample: self.x})
    ...         eq.when(ac.every(1), set={self.u: -ac.new(self.sample)})
    >>> print(ac.compile(Deadbeat()).simulate(2, step=1)["x"].round(6) + 0)
    [1. 0. 0.]
    """
    return elementwise(_new_value, [operand(variable)])


def _new_value(value: Scalar) -> Scalar:
    return Node("new", (as_number(value),)) if isinstance(value, Expr) else value


def quantity(number: float, unit: str) -> Expr:
    """A constant with a unit. It is converted to SI, and takes part in the check of units.

    Use it for a number that stands beside a value whose unit is not SI, where a bare number is refused as ambiguous.

    Parameters
    ----------
    number : float
        The value, in `unit`.
    unit : str
        Such as `"m/s2"` or `"mg/l"`.

    Returns
    -------
    Expr

    Raises
    ------
    UnitError
        If `unit` is not a unit.

    Examples
    --------
    >>> import acausal as ac
    >>> class Gauge(ac.Model):
    ...     flow: ac.Var = ac.var(unit="l/s")
    ...
    ...     def equations(self, eq):
    ...         eq.add(self.flow == ac.quantity(36, "m3/h"))
    >>> print(ac.compile(Gauge()).simulate(1)["flow"][-1].round(3))
    10.0
    """
    try:
        value = float(number)
    except (TypeError, ValueError):
        raise UsageError(
            f"ac.quantity takes a plain number and a unit, not {number!r:.80} ({caller()}). "
            "To give an expression a unit, multiply it by ac.quantity(1, unit)."
        ) from None
    return Quantity(value, parse_unit(unit))


def concatenate(*pieces: Operand) -> Expr:
    """Join scalars and vectors into one vector.

    Parameters
    ----------
    *pieces : Expr, float or array
        In order. An array of several dimensions is taken row by row.

    Returns
    -------
    Expr

    Examples
    --------
    >>> import acausal as ac
    >>> ac.concatenate(ac.time, [1, 2])
    [time, 1, 2]
    """
    return cast(Expr, operand([item for piece in pieces for item in scalars(piece)]))


def in_stream(carried: Expr, /) -> Expr:
    """What the flow through a port carries if it enters the component: Modelica's `inStream`.

    It is the flow-weighted mix of what the other ports of the connection supply. Where nothing flows it is their mean,
    and in a port that is not connected it is the port's own value.

    Parameters
    ----------
    carried : Var
        A variable of a port, declared with `ac.stream`, or an array of them.

    Returns
    -------
    Expr

    Raises
    ------
    ModelError
        If `carried` is not a stream variable.

    Examples
    --------
    >>> import acausal as ac
    >>> class Pipe(ac.Port):
    ...     head: ac.Var = ac.potential()
    ...     flow: ac.Var = ac.flow()
    ...     salt: ac.Var = ac.stream()
    >>> class Feed(ac.Model):
    ...     flow: ac.Param = ac.param()
    ...     salt: ac.Param = ac.param()
    ...     outlet: Pipe = ac.port(Pipe)
    ...
    ...     def equations(self, eq):
    ...         eq.add(self.outlet.flow == -self.flow, self.outlet.salt == self.salt)
    >>> class Drain(ac.Model):
    ...     salt: ac.Var = ac.var()
    ...     inlet: Pipe = ac.port(Pipe)
    ...
    ...     def equations(self, eq):
    ...         eq.add(self.inlet.head == 0, self.inlet.salt == 0)
    ...         eq.add(self.salt == ac.in_stream(self.inlet.salt))
    >>> class Junction(ac.Model):
    ...     def build(self):
    ...         self.fresh = Feed(flow=3, salt=0)
    ...         self.sea = Feed(flow=1, salt=36)
    ...         self.drain = Drain()
    ...
    ...     def equations(self, eq):
    ...         eq.connect(self.fresh.outlet, self.sea.outlet, self.drain.inlet)
    >>> print(ac.compile(Junction()).simulate(1)["drain.salt"][-1].round(3))
    9.0
    """
    return _stream_operator("in_stream", carried)


def actual_stream(carried: Expr, /) -> Expr:
    """What the flow through a port really carries: Modelica's `actualStream`.

    It is `ac.in_stream(carried)` while the flow enters the component, and `carried` itself while it leaves. The switch
    is no event, so multiply it by the port's flow, as in a mass balance: the product is continuous.

    Parameters
    ----------
    carried : Var
        A variable of a port, declared with `ac.stream`, or an array of them.

    Returns
    -------
    Expr

    Raises
    ------
    ModelError
        If `carried` is not a stream variable.
    """
    return _stream_operator("actual_stream", carried)


def _stream_operator(op: str, carried: Expr) -> Expr:
    def of_element(value: Scalar) -> Scalar:
        if not (isinstance(value, Var) and value.kind is Kind.STREAM):
            raise ModelError(
                f"ac.{op} takes a port's variable declared with ac.stream(), not `{value!r}` ({caller()})."
            )
        return Node(op, (value,))

    return elementwise(of_element, [operand(carried)])


def maximum(a: Operand, b: Operand, /) -> Expr:
    """The larger of two values. Use it in place of Python's `max`.

    It makes an event only where its arguments depend on time alone. `ac.smooth.maximum` rounds the corner.

    Parameters
    ----------
    a, b : Expr, float or array
        Values of the same dimension.

    Returns
    -------
    Expr
        In their unit.
    """
    return apply("maximum", a, b)


def minimum(a: Operand, b: Operand, /) -> Expr:
    """The smaller of two values. Use it in place of Python's `min`.

    It makes an event only where its arguments depend on time alone. `ac.smooth.minimum` rounds the corner.

    Parameters
    ----------
    a, b : Expr, float or array
        Values of the same dimension.

    Returns
    -------
    Expr
        In their unit.
    """
    return apply("minimum", a, b)


def clip(x: Operand, low: Operand, high: Operand) -> Expr:
    """A value kept between two limits: a saturation.

    It makes an event only where its arguments depend on time alone. `ac.smooth.clip` rounds the corners.

    Parameters
    ----------
    x : Expr, float or array
        The value.
    low, high : Expr, float or array
        The limits, of the same dimension. If they cross, `high` holds.

    Returns
    -------
    Expr
        `minimum(maximum(x, low), high)`.
    """
    return minimum(maximum(x, low), high)


def abs(x: Operand, /) -> Expr:
    """The absolute value.

    It makes an event only where `x` depends on time and inputs alone. `ac.smooth.abs` rounds the corner.

    Parameters
    ----------
    x : Expr, float or array
        In any unit.

    Returns
    -------
    Expr
        In the unit of `x`.
    """
    return apply("abs", x)


def sign(x: Operand, /) -> Expr:
    """The sign of a value.

    Where it makes an equation jump, as in dry friction, it is an event, and the run may slide along `x = 0`. In a
    continuous law, such as `sign(x) * sqrt(abs(x))`, it is none.

    Parameters
    ----------
    x : Expr, float or array
        In any unit.

    Returns
    -------
    Expr
        -1, 0 or 1.
    """
    return apply("sign", x)


def floor(x: Operand, /) -> Expr:
    """Round down to a whole number. Each change of the result is an event.

    Parameters
    ----------
    x : Expr, float or array
        A pure number. One with a unit is rounded in SI.

    Returns
    -------
    Expr
        The largest whole number that is not above `x`.
    """
    return apply("floor", x)


def ceil(x: Operand, /) -> Expr:
    """Round up to a whole number. Each change of the result is an event.

    Parameters
    ----------
    x : Expr, float or array
        A pure number. One with a unit is rounded in SI.

    Returns
    -------
    Expr
        The smallest whole number that is not below `x`.
    """
    return -floor(apply("neg", x))


def sqrt(x: Operand, /) -> Expr:
    """The square root.

    Its slope is infinite at zero. For a value that may reach zero, such as a depth, use `ac.smooth.sqrt`.

    Parameters
    ----------
    x : Expr, float or array
        Zero or more, in any unit.

    Returns
    -------
    Expr
        In the root of the unit of `x`.
    """
    return apply("sqrt", x)


def exp(x: Operand, /) -> Expr:
    """The exponential function.

    Parameters
    ----------
    x : Expr, float or array
        A pure number.

    Returns
    -------
    Expr
        $e^x$.
    """
    return apply("exp", x)


def log(x: Operand, /) -> Expr:
    """The natural logarithm.

    Parameters
    ----------
    x : Expr, float or array
        A pure number above zero.

    Returns
    -------
    Expr
        A pure number.
    """
    return apply("log", x)


def log10(x: Operand, /) -> Expr:
    """The logarithm to base ten.

    Parameters
    ----------
    x : Expr, float or array
        A pure number above zero.

    Returns
    -------
    Expr
        A pure number.
    """
    return apply("log10", x)


def sin(x: Operand, /) -> Expr:
    """The sine.

    Parameters
    ----------
    x : Expr, float or array
        An angle, in radians.

    Returns
    -------
    Expr
        From -1 to 1.
    """
    return apply("sin", x)


def cos(x: Operand, /) -> Expr:
    """The cosine.

    Parameters
    ----------
    x : Expr, float or array
        An angle, in radians.

    Returns
    -------
    Expr
        From -1 to 1.
    """
    return apply("cos", x)


def tan(x: Operand, /) -> Expr:
    """The tangent.

    Parameters
    ----------
    x : Expr, float or array
        An angle, in radians.

    Returns
    -------
    Expr
        A pure number.
    """
    return apply("tan", x)


def asin(x: Operand, /) -> Expr:
    """The inverse sine.

    Parameters
    ----------
    x : Expr, float or array
        A pure number from -1 to 1.

    Returns
    -------
    Expr
        An angle from -pi/2 to pi/2, in radians.
    """
    return apply("asin", x)


def acos(x: Operand, /) -> Expr:
    """The inverse cosine.

    Parameters
    ----------
    x : Expr, float or array
        A pure number from -1 to 1.

    Returns
    -------
    Expr
        An angle from 0 to pi, in radians.
    """
    return apply("acos", x)


def atan(x: Operand, /) -> Expr:
    """The inverse tangent.

    Parameters
    ----------
    x : Expr, float or array
        A pure number.

    Returns
    -------
    Expr
        An angle between -pi/2 and pi/2, in radians.
    """
    return apply("atan", x)


def atan2(y: Operand, x: Operand, /) -> Expr:
    """The angle from the positive x axis to the point (x, y).

    Parameters
    ----------
    y, x : Expr, float or array
        The point's coordinates, of the same dimension.

    Returns
    -------
    Expr
        An angle from -pi to pi, in radians.
    """
    return apply("atan2", y, x)


def sinh(x: Operand, /) -> Expr:
    """The hyperbolic sine.

    Parameters
    ----------
    x : Expr, float or array
        A pure number.

    Returns
    -------
    Expr
        A pure number.
    """
    return apply("sinh", x)


def cosh(x: Operand, /) -> Expr:
    """The hyperbolic cosine.

    Parameters
    ----------
    x : Expr, float or array
        A pure number.

    Returns
    -------
    Expr
        1 or more.
    """
    return apply("cosh", x)


def tanh(x: Operand, /) -> Expr:
    """The hyperbolic tangent.

    Parameters
    ----------
    x : Expr, float or array
        A pure number.

    Returns
    -------
    Expr
        Between -1 and 1.
    """
    return apply("tanh", x)
