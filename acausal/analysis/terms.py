"""What users write outside a model, such as outputs and costs, in the symbols of its compiled form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from acausal.compiler.calculus import time_derivative
from acausal.compiler.frontend.expand import varies
from acausal.errors import ModelError, UsageError
from acausal.language.expressions import Expr, Scalar, make, rebuilt, scalars
from acausal.language.functions import quantity
from acausal.language.graph.traversal import fold, substitute, symbols_in
from acausal.language.symbols import Declared, Derivative, Param, Quantity, Symbol
from acausal.language.values import from_si, in_si, spread
from acausal.results.lookup import Key
from acausal.results.settings import Settings, Values


class Term(NamedTuple):
    """One scalar that the user has named."""

    name: str
    written: Expr

    @property
    def scale(self) -> float:
        """Its unit in SI. Only a declared variable has a unit of its own."""
        return self.written.unit.scale if isinstance(self.written, Declared) and self.written.unit else 1.0

    def from_si(self, value: Any) -> Any:
        return from_si(self.written, value)

    def to_si(self, value: Any) -> Any:
        return (value - self.from_si(0.0)) * self.scale


def terms(settings: Settings, keys: Key | Iterable[Key]) -> list[Term]:
    """Each scalar among variables, arrays, names and expressions."""
    if isinstance(keys, Mapping) or not isinstance(keys, Expr | Iterable):
        raise UsageError(f"Expected a list of variables or their names, not {keys!r}.")
    listed = [keys] if isinstance(keys, Expr | str) else keys
    items = (item for key in listed for item in scalars(settings.lookup(key)))
    return [
        Term(settings.structure.flat.text(item), item if isinstance(item, Expr) else quantity(item, "1"))
        for item in items
    ]


def given_values(settings: Settings, values: Values, what: str) -> list[tuple[Term, float]]:
    """Numbers for variables, in their declared units, or for expressions, as numbers in SI."""
    if not isinstance(values, Mapping):
        raise UsageError(f"{what} must be a dict from variables or names to numbers, not {values!r}.")
    pairs = []
    for key, value in values.items():
        for item, share in spread(settings.lookup(key), value, settings.lookup.name(key)):
            term = Term(settings.structure.flat.text(item), item)
            number = in_si(item, share, term.name) if isinstance(item, Declared) else share
            number = number.value if isinstance(number, Quantity) else number
            if not isinstance(number, Real) or not math.isfinite(number):
                raise ModelError(f"{what} takes a finite number for {term.name}, not {share!r}.")
            pairs.append((term, float(number)))
    return pairs


def resolved(settings: Settings, expression: Scalar) -> Scalar:
    """Plain arithmetic on the symbols that the compiler kept, which any of the system's graphs can lower."""
    structure = settings.structure

    def visit(node: Expr, args: list[Any]) -> Scalar:
        if isinstance(node, Quantity):
            return node.value
        if isinstance(node, Derivative) and not varies(node):
            return 0.0
        if node.op in ("in_stream", "actual_stream", "every"):
            raise ModelError(f"ac.{node.op} has a value only inside a model. Declare a variable for it there.")
        if node.op == "der":
            return time_derivative(args[0], varies)
        if node.op == "mod":
            return make("sub", args[0], make("mul", args[1], make("floor", make("div", *args))))
        return args[0] if node.op == "in_si" else rebuilt(node, args)

    if isinstance(expression, Expr):
        settings.lookup(expression)
    kept = structure.aliases.substitution()(fold(expression, visit, {}))
    for symbol in symbols_in(kept):
        if isinstance(symbol, Derivative) and symbol not in structure.layout.columns:
            raise ModelError(f"{structure.flat.text(symbol)} is in no equation. Declare a variable for it.")
    return kept


def dependent_parameters(settings: Settings, free: Iterable[Symbol]) -> dict[Param, Scalar]:
    """The other parameters that change with these, each written in terms of parameters that do not."""
    moving, written = set(free), dict[Expr, Scalar]()
    followers: dict[Param, Scalar] = {}
    for symbol, value in settings.structure.parameters.dependent:
        if symbol not in moving and symbol not in settings.changed and not moving.isdisjoint(symbols_in(value)):
            followers[symbol] = written[symbol] = substitute(resolved(settings, value), written)
            moving.add(symbol)
    return followers
