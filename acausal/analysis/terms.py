"""Variables and expressions that users name outside a model, such as outputs and costs, as scalars of its system."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from acausal.compiler.calculus import time_derivative
from acausal.compiler.frontend.expand import varies
from acausal.errors import ModelError, UnknownNameError, UsageError, listing
from acausal.language.expressions import Expr, Scalar, make, rebuilt, scalars
from acausal.language.functions import quantity
from acausal.language.graph.traversal import fold, substitute, symbols_in
from acausal.language.symbols import Declared, Derivative, Param, Quantity, Symbol
from acausal.language.values import from_si, in_si, spread
from acausal.results.lookup import Key
from acausal.results.settings import Settings, Values


class Term(NamedTuple):
    """One scalar that the user has named: a variable, an element of an array, or an expression."""

    name: str
    written: Expr  # as the user wrote it, before aliases are replaced

    @property
    def scale(self) -> float:
        """The size of its unit in SI. Only a declared variable has a unit of its own; an expression is in SI."""
        return self.written.unit.scale if isinstance(self.written, Declared) and self.written.unit else 1.0

    @property
    def unit_text(self) -> str:
        """Its declared unit, or "" if it has none or is dimensionless."""
        unit = self.written.unit if isinstance(self.written, Declared) else None
        return unit.text if unit and unit.text != "1" else ""

    def from_si(self, value: Any) -> Any:
        return from_si(self.written, value)

    def to_si(self, value: Any) -> Any:
        return (value - self.from_si(0.0)) * self.scale


def terms(settings: Settings, keys: Key | Iterable[Key]) -> list[Term]:
    """A term for each scalar in the keys, which may be variables, arrays, names and expressions."""
    if isinstance(keys, Mapping) or not isinstance(keys, Expr | Iterable):
        raise UsageError(f"Expected a list of variables or their names, not {keys!r}.")
    listed = [keys] if isinstance(keys, Expr | str) else keys
    items = (item for key in listed for item in scalars(settings.lookup(key)))
    return [
        Term(settings.structure.flat.text(item), item if isinstance(item, Expr) else quantity(item, "1"))
        for item in items
    ]


def terms_of_key(settings: Settings, key: Key) -> list[Term]:
    """The scalars of one variable, array or expression, where a list of them is not taken."""
    found = terms(settings, settings.lookup(key))
    if not found:
        raise ModelError(f"{settings.lookup.name(key)} has no elements.")
    return found


def index_of(term: Term, names: list[str], argument: str) -> int:
    """Where a term is among the `names` that the user gave as `argument`."""
    if term.name not in names:
        raise UnknownNameError(f"{term.name} was not in {argument}=, which held {listing(names)}.")
    return names.index(term.name)


def in_shape_of(settings: Settings, key: Key, columns: Sequence[Any]) -> Any:
    """Join an array for each of a key's scalars into one, with the key's shape last. A float if it has no axes."""
    array = np.stack(columns, axis=-1).reshape((*np.shape(columns[0]), *settings.lookup(key).shape))
    return array if array.ndim else float(array)


def given_values(settings: Settings, values: Values, what: str) -> list[tuple[Term, float]]:
    """Each scalar of the dict argument `what`, with its number in SI. A variable's is given in its declared unit."""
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
    """An expression rewritten so that any of the system's DAEs can evaluate it.

    Units are dropped, derivatives are expanded, and each alias is replaced by the variable that the compiler kept.
    """
    structure = settings.structure

    def visit(node: Expr, args: list[Any]) -> Scalar:
        if isinstance(node, Quantity):
            return node.value
        if isinstance(node, Derivative) and not varies(node):
            return 0.0
        if node.op in ("in_stream", "actual_stream", "every", "new", "delay"):
            raise ModelError(f"ac.{node.op} has a value only inside a model. Declare a variable for it there.")
        if node.op == "der":
            return time_derivative(args[0], varies)
        if node.op == "mod":
            return make("sub", args[0], make("mul", args[1], make("floor", make("div", *args))))
        return args[0] if node.op == "in_si" else rebuilt(node, args)

    if isinstance(expression, Expr):
        settings.lookup(expression)  # refuses the variables of another model
    kept = structure.aliases.substitution()(fold(expression, visit, {}))
    for symbol in symbols_in(kept):
        if isinstance(symbol, Derivative) and symbol not in structure.layout.columns:
            raise ModelError(f"{structure.flat.text(symbol)} is in no equation. Declare a variable for it.")
    return kept


def dependent_parameters(settings: Settings, free: Iterable[Symbol]) -> dict[Param, Scalar]:
    """The parameters whose defaults depend on the `free` ones, each written in terms of independent parameters.

    One that the run sets by `params` no longer follows its default, and is left out.
    """
    changing = set(free)
    substitutions: dict[Expr, Scalar] = {}
    dependent: dict[Param, Scalar] = {}
    for symbol, default in settings.structure.parameters.dependent:
        if symbol in changing or symbol in settings.changed or changing.isdisjoint(symbols_in(default)):
            continue
        dependent[symbol] = substitutions[symbol] = substitute(resolved(settings, default), substitutions)
        changing.add(symbol)
    return dependent
