"""Read the dicts in which users give standard deviations and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from acausal.analysis.terms import Term, terms
from acausal.errors import UsageError
from acausal.language.symbols import Declared, Quantity
from acausal.language.values import check_unit, in_si, spread
from acausal.numerics.instants import positive
from acausal.results.settings import Settings, Values


class Deviation(NamedTuple):
    """The standard deviation of one scalar, in its own unit."""

    term: Term
    std: float


class StatedBounds(NamedTuple):
    """The bounds of one scalar, in its own unit. A side that is open is infinite."""

    term: Term
    lower: float
    upper: float


def scalar_items(settings: Settings, given: Values | None, what: str) -> list[tuple[Term, Any]]:
    """Each scalar that the dict argument `what` names, with its element of the value."""
    lookup = settings.lookup
    items = []
    for key, value in _mapping(given, what).items():
        for scalar, element in spread(lookup(key), value, lookup.name(key)):
            (term,) = terms(settings, scalar)
            items.append((term, element))
    return items


def standard_deviations(settings: Settings, given: Values | None, what: str) -> dict[str, Deviation]:
    """By the name of each scalar."""
    items = scalar_items(settings, given, what)
    return {term.name: Deviation(term, standard_deviation(value, term, what)) for term, value in items}


def standard_deviation(value: Any, term: Term, what: str) -> float:
    """A number or a quantity, checked and in the term's own unit."""
    if isinstance(value, Quantity) and isinstance(term.written, Declared):
        check_unit(term.written, value.unit.text, term.name)
        value = (value.value - value.unit.offset) / term.scale  # a difference, so 1 degC is 1 K
    return positive(value, f"In {what}, the standard deviation of {term.name}")


def stated_bounds(settings: Settings, given: Values | None, what: str) -> Iterator[StatedBounds]:
    """From a dict of (low, high), in which None leaves one side open, or both."""
    for key, pair in _mapping(given, what).items():
        if pair is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise UsageError(f"{what} takes (low, high) for {settings.lookup.name(key)}, not {pair!r}.")
        lows, highs = (scalar_items(settings, {key: bound}, what) for bound in pair or (None, None))
        for (term, low), (_, high) in zip(lows, highs, strict=True):
            yield StatedBounds(term, _bound(term, low, -math.inf), _bound(term, high, math.inf))


def _mapping(given: Any, what: str) -> Values:
    if given is not None and not isinstance(given, Mapping):
        raise UsageError(f"{what} must be a dict with variables or their names as keys, not {given!r}.")
    return given or {}


def _bound(term: Term, given: Any, default: float) -> float:
    if given is None:
        return default
    value = in_si(term.written, given, term.name) if isinstance(term.written, Declared) else given
    if not isinstance(value, float | int):
        raise UsageError(f"A bound on {term.name} must be a number, not `{given!r}`.")
    return float(term.from_si(value))
