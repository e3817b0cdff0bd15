"""The parts of a model that change only at events."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from acausal.compiler.frontend.flat_model import Origin
from acausal.language.expressions import Scalar
from acausal.language.symbols import Symbol


class ZeroCrossing(NamedTuple):
    """While `value` is not negative, the switch keeps what it holds; then it becomes `target`."""

    value: Scalar
    scale: Scalar  # the size of the terms, which sets the rounding error
    target: Scalar


class Switch(Symbol):
    """A relation, or the whole part of a number, which the solver holds fixed between events."""

    __slots__ = ("in_equations", "live", "may_be_undefined", "origin", "zero_crossings")

    def __init__(self, text: str, live: Scalar, origin: Origin) -> None:
        super().__init__(f"({text})")
        self.live = live  # what it would be, were it not held
        self.origin = origin
        self.zero_crossings: list[ZeroCrossing] = []
        self.in_equations = False
        self.may_be_undefined = False  # true inside a branch, which matters only while it is taken

    @property
    def text(self) -> str:
        return self.label[1:-1]


class Clock(Symbol):
    """1 at the instants of an `ac.every`, else 0."""

    __slots__ = ("origin", "period", "start")

    def __init__(self, text: str, period: Scalar, start: Scalar, origin: Origin) -> None:
        super().__init__(text)
        self.period, self.start, self.origin = period, start, origin


@dataclass
class EventSources:
    switches: list[Switch] = field(default_factory=list)
    clocks: list[Clock] = field(default_factory=list)
