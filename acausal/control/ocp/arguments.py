"""Check what a user gives to an optimal control problem."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from acausal.analysis.terms import resolved, terms
from acausal.compiler.frontend.flat_model import FlatModel, Origin, Requirement
from acausal.compiler.frontend.unit_check import check_units
from acausal.control.ocp.forecast import Forecast
from acausal.control.ocp.spec import Change, Constraint, DecisionVariable, follows
from acausal.errors import ModelError, UsageError, listing, suggestion
from acausal.language.expressions import Array, Condition, Expr, Scalar, as_number, operand, scalars
from acausal.language.graph.traversal import nodes_in
from acausal.language.series import Series, is_pandas
from acausal.language.source import Source, caller
from acausal.language.symbols import TIME, Declared, Param, Symbol
from acausal.language.values import in_si, spread
from acausal.numerics.instants import positive
from acausal.results.lookup import Key
from acausal.results.settings import Settings, Values
from acausal.simulation.system import System, lookup_of, structure_of

MOST_STEPS = 100_000


def choices(system: System, given: Values | Iterable[Key] | None, what: str) -> list[DecisionVariable]:
    if isinstance(given, Expr | str) or not isinstance(given, Iterable | None):
        raise UsageError(f"{what} must be a dict from variables or names to (low, high), or a list, not {given!r}.")
    found: dict[Declared, DecisionVariable] = {}
    for key, bounds in given.items() if isinstance(given, Mapping) else ((key, None) for key in given or ()):
        target, label = lookup_of(system)(key), lookup_of(system).name(key)
        if not isinstance(bounds := (None, None) if bounds is None else bounds, Sequence) or len(bounds) != 2:
            raise UsageError(f"{what} takes (low, high) for {label}, with None for no bound, not {bounds!r}.")
        for (symbol, low), (_, high) in zip(*(spread(target, bound, label) for bound in bounds), strict=True):
            name = lookup_of(system).name(symbol)
            if not isinstance(symbol, Declared) or symbol in found:
                raise ModelError(f"{what} cannot hold `{name}`. Name each declared variable once.")
            stated = _bound(symbol, low, name, -1), _bound(symbol, high, name, 1)
            found[symbol] = DecisionVariable(name, symbol, *stated, stated)
    return list(found.values())


def _bound(symbol: Declared, value: Any, name: str, side: int) -> float:
    bound = side * math.inf if value is None else in_si(symbol, value, f"A bound of {name}")
    if not isinstance(bound, float):
        raise UsageError(f"The bounds of {name} must be numbers. Write any other limit with subject_to.")
    return bound


def unset(system: System, controls: list[DecisionVariable], inputs: Values | None) -> dict[Declared, float]:
    """A first value for each control that has none."""
    if inputs is not None and not isinstance(inputs, Mapping):
        raise UsageError(f"inputs must be a dict from variables or names to values, not {inputs!r}.")
    given = {item for key in inputs or {} for item in scalars(lookup_of(system)(key))}
    free = set(structure_of(system).layout.inputs) - given
    return {
        c.symbol: c.from_si((c.low + c.high) / 2 if math.isfinite(c.high - c.low) else min(max(c.low, 0.0), c.high))
        for c in controls
        if c.symbol in free and c.symbol.value is None
    }


def within_declared(
    settings: Settings, chosen: list[DecisionVariable], what: str, moving: set[Symbol]
) -> list[DecisionVariable]:
    """`moving` are the free parameters, and those that follow them."""
    structure, narrowed = settings.structure, []
    allowed: set[Declared] = {*structure.layout.inputs} if what == "controls" else {*structure.layout.parameters}
    for choice in chosen:
        name, symbol = choice.name, choice.symbol
        if symbol not in allowed:
            kind = "a free input" if what == "controls" else "a parameter"
            remedy = "Give it in free={...}." if isinstance(symbol, Param) else settings.remedy(symbol)
            raise ModelError(f"{what} holds {name}, which is not {kind}. {remedy}")
        narrowed.append(choice.narrowed(settings, moving))
        low, high = narrowed[-1].low, narrowed[-1].high
        if low > high or low == math.inf or high == -math.inf:
            raise ModelError(
                f"No value of {name} is within both its bounds and its declared range "
                f"({symbol.declaration.source}). Give (low, high) in that order."
            )
    return narrowed


def moving_ranges(settings: Settings, chosen: list[DecisionVariable], moving: set[Symbol]) -> Iterator[Constraint]:
    """A declared bound that follows a free parameter is a constraint, as a pump's size is on its flow."""
    for choice in chosen:
        symbol = choice.symbol
        for bound, relation in ((symbol.min, ">="), (symbol.max, "<=")):
            if bound is not None and follows(bound, moving):
                level = resolved(settings, bound)
                sides = (symbol, level) if relation == "<=" else (level, symbol)
                text = f"{choice.name} {relation} {settings.structure.flat.text(bound)}"
                yield Constraint(text, f"declared at {symbol.declaration.source}", *sides)


def horizon(given: Any) -> tuple[float, float]:
    if not isinstance(given, Sequence) or isinstance(given, str):
        return positive(given, "horizon"), positive(given, "horizon")
    if len(given) != 2:
        raise UsageError(f"horizon is a number of seconds, or (shortest, longest), not {given!r}.")
    longest = positive(given[1], "The longest horizon")
    shortest = (
        0.0 if isinstance(given[0], int | float) and given[0] == 0 else positive(given[0], "The shortest horizon")
    )
    if shortest > longest:
        raise ModelError(f"horizon is (shortest, longest), but {shortest:g} is above {longest:g}.")
    return shortest, longest


def count(value: Any, name: str, most: int) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ModelError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


def blocks(steps: Any, lengths: Sequence[int] | None) -> list[int]:
    """The last move lasts to the end."""
    steps = count(steps, "steps", MOST_STEPS)
    if lengths is None:
        return [1] * steps
    if not isinstance(lengths, Iterable) or not (given := [count(n, "Each of blocks", steps) for n in lengths]):
        raise UsageError(f"blocks lists how many steps each move lasts, such as [1, 2, 4], not {lengths!r}.")
    if sum(given) > steps:
        raise ModelError(f"The blocks last {sum(given)} steps, but there are only {steps}. Shorten them.")
    return [*given[:-1], steps - sum(given[:-1])]


def one_of(word: Any, words: Sequence[str], name: str) -> str:
    if not isinstance(word, str) or word not in words:
        raise ModelError(f"{name} is {word!r}, but must be one of {listing(words)}. {suggestion(str(word), words)}")
    return word


def cost(settings: Settings, given: Any, name: str) -> Scalar:
    value = settings.lookup(given) if isinstance(given, str) else operand(given)
    if isinstance(value, Array):
        raise ModelError(f"{name} must be one number, not an array of shape {value.shape}. Use .sum().")
    # A cost may add up unlike units, but (flow - 100) must still say which unit 100 is in.
    for node in nodes_in(value):
        beside_number = node.op in ("add", "sub", "maximum", "minimum") and any(type(a) is float for a in node.args)
        if beside_number and not any(part.op in ("mul", "div", "pow") for part in nodes_in(node)):
            _check_units(settings, node, caller(outside=__package__))
    return resolved(settings, as_number(value))


def changes(settings: Settings, weights: Values) -> Iterator[Change]:
    if not isinstance(weights, Mapping):
        raise UsageError(f"changes must be a dict from variables or expressions to weights, not {weights!r}.")
    for key, weight in weights.items():
        weight = settings.lookup(weight) if isinstance(weight, str) else weight
        shares = spread(settings.lookup(key), weight, settings.lookup.name(key))
        for term, (_, share) in zip(terms(settings, key), shares, strict=True):
            share = _weight(settings, share, f"The weight of {term.name}")
            if isinstance(share, Expr) or share:
                yield Change(cost(settings, term.written, "changes"), share)


def _weight(settings: Settings, given: Any, name: str) -> Scalar:
    given = Series.from_pandas(given) if is_pandas(given) else given
    if isinstance(given, Series):
        if (least := given.values.min()) < 0:
            raise ModelError(f"{name} falls to {least:g}. A weight must not be negative.")
        return Forecast(given, settings.origin).value_and_slope(TIME)[0]
    if isinstance(given, Expr | str):
        given = cost(settings, given, name)
    if isinstance(given, Expr):
        return given
    if not isinstance(given, Real) or not 0 <= float(given) < math.inf:
        raise ModelError(f"{name} must be a finite number from zero up, an expression or a series, not {given!r}.")
    return float(given)


def constraints(settings: Settings, stated: Any) -> Iterator[Constraint]:
    if isinstance(stated, Array):
        stated = stated.items.flat
    if isinstance(stated, Condition) and stated.op == "and":
        stated = stated.args
    if isinstance(stated, Iterable) and not isinstance(stated, str):
        for item in stated:
            yield from constraints(settings, item)
        return
    if not isinstance(stated, Condition) or stated.op not in ("lt", "le", "gt", "ge", "eq"):
        shown = settings.structure.flat.text(stated) if isinstance(stated, Expr) else repr(stated)
        raise ModelError(f"`{shown}` is not a constraint. Compare a variable of the model with <=, >= or ==.")
    left, right = (resolved(settings, side) for side in stated.args[:: -1 if stated.op in ("gt", "ge") else 1])
    _check_units(settings, stated, stated.source)
    yield Constraint(settings.structure.flat.text(stated), str(stated.source), left, right, stated.op == "eq")


def _check_units(settings: Settings, expression: Expr, source: Source) -> None:
    flat = settings.structure.flat
    stated = Requirement(expression, "", Origin(flat.instances[0], source), expression)
    check_units(FlatModel(names=flat.names, requirements=[stated]))
