"""What causes events: switches with their zero-crossing functions, and clocks.

A relation such as `level > 2` becomes a switch, which the solver holds at 1 or 0 so that the equations stay smooth
between events. Its zero-crossing function tells when the held value has become wrong.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from acausal.compiler.frontend.flat_model import Origin
from acausal.language.expressions import Expr, Node, Scalar, make
from acausal.language.symbols import Symbol

_TINY = 1e-300  # makes a function of exactly zero count as crossed, where the relation is then false


class ZeroCrossing(NamedTuple):
    """A zero-crossing function. While `value` is not negative its switch is right; then it must become `target`."""

    value: Scalar
    scale: Scalar  # the size of the terms, which sets the rounding error
    target: Scalar


class Switch(Symbol):
    """A relation, or the whole part of a number, which the solver holds fixed between events."""

    __slots__ = ("in_equations", "is_implied", "live", "may_be_undefined", "origin", "zero_crossings")

    def __init__(self, text: str, live: Scalar, origin: Origin) -> None:
        super().__init__(f"({text})")
        self.live = live  # what it would be, were it not held
        self.origin = origin
        self.zero_crossings: list[ZeroCrossing] = []
        self.in_equations = False  # or else it is only in the conditions of clauses and assertions
        self.may_be_undefined = False  # true inside a branch, which matters only while it is taken
        self.is_implied = False  # by a `sign` or a `minimum`, which an optimizer takes as it stands

    @property
    def text(self) -> str:
        """As the user wrote it."""
        return self.label[1:-1]


class Clock(Symbol):
    """A periodic time event: 1 at the instants of an `ac.every`, else 0."""

    __slots__ = ("origin", "period", "start")

    def __init__(self, text: str, period: Scalar, start: Scalar, origin: Origin) -> None:
        super().__init__(text)
        self.period = period
        self.start = start
        self.origin = origin


@dataclass
class EventSources:
    """All the switches and clocks of a model. A switch comes after those that it depends on."""

    switches: list[Switch] = field(default_factory=list)
    clocks: list[Clock] = field(default_factory=list)
    signs: set[Expr] = field(default_factory=set)  # each `sign` that was written, and has no switch


def inequality_crossing(switch: Switch, relation: Expr) -> ZeroCrossing:
    """That of a switch which holds `<`, `<=`, `>` or `>=`. Its sign turns with the switch."""
    left, right = relation.args
    excess = make("sub", left, right) if relation.op in ("gt", "ge") else make("sub", right, left)
    is_wrong_at_zero = switch if relation.op in ("gt", "lt") else 1 - switch
    return ZeroCrossing((2 * switch - 1) * excess - _TINY * is_wrong_at_zero, _size(left, right), 1 - switch)


def equality_crossing(switch: Switch, relation: Expr) -> ZeroCrossing:
    """That of a switch which holds `==` or `!=` on inputs. It jumps from 1 to -1 when the relation changes."""
    unchanged = Node("select", (Node("eq", (relation, switch)), 1.0, -1.0))
    return ZeroCrossing(unchanged, 0.0, 1 - switch)


def interval_crossings(switch: Switch, x: Scalar, low: Scalar, high: Scalar) -> list[ZeroCrossing]:
    """Those of a switch which counts down when x falls below `low`, and up when it reaches `high`."""
    return [
        ZeroCrossing(make("sub", x, low), _size(x, low), switch - 1),
        ZeroCrossing(make("sub", high, x) - _TINY, _size(x, high), switch + 1),
    ]


def _size(left: Scalar, right: Scalar) -> Scalar:
    return make("add", make("abs", left), make("abs", right))
