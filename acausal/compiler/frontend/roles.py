"""Decide what sets each variable: the equations, an event, or the user."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from acausal.compiler.frontend.flat_model import FROM_KEYWORD, FlatEquation, FlatModel
from acausal.compiler.structural.matching import Matching, transposed
from acausal.language.symbols import Kind, Symbol, Var, base_of

_GIVEN_KINDS = (Kind.INPUT, Kind.DISCRETE)  # known, unless an equation sets them

# Where a symbol stands in an equation. The lower, the likelier that the equation is meant to set it.
_ALONE_ON_LEFT = 0
_ALONE_ON_RIGHT = 1
_INSIDE = 2


@dataclass
class Roles:
    """The variables of a model, by what sets them: the equations, the user, or events."""

    unknowns: list[Var]
    inputs: list[Var]
    discretes: list[Var]
    bound_by: dict[Symbol, FlatEquation]  # the inputs and discrete variables that an equation sets


class _Candidate(NamedTuple):
    """The equation that is likeliest to set a variable."""

    place: int
    equation: FlatEquation


def assign_roles(flat: FlatModel) -> Roles:
    """An input or a discrete variable that an equation sets is an unknown. An input that a clause sets is discrete."""
    set_at_events = {target for when in flat.whens for target, _ in when.assignments}
    optional = {
        variable for variable in flat.variables if variable.kind in _GIVEN_KINDS and variable not in set_at_events
    }
    roles = Roles([], [], [], _bound_by_equations(flat, optional) if optional else {})
    for variable in flat.variables:
        if variable.kind not in _GIVEN_KINDS or variable in roles.bound_by:
            roles.unknowns.append(variable)
        elif variable.kind is Kind.INPUT and variable in optional:
            roles.inputs.append(variable)
        else:
            roles.discretes.append(variable)
    return roles


def _bound_by_equations(flat: FlatModel, optional: set[Var]) -> dict[Symbol, FlatEquation]:
    """Those of the `optional` variables that an equation sets, each with that equation.

    An equation has no direction, so `self.pump.speed == x` may set the input or only read it. It sets an input that
    stands alone on its left, unless a variable of the writer stands alone on its right. In every other case it sets
    the input if there is an equation to spare.
    """
    bound: dict[Symbol, FlatEquation] = {}
    candidates: dict[Symbol, _Candidate] = {}
    for equation in flat.equations:
        for symbol in equation.symbols:
            if not (symbol in optional and isinstance(symbol, Var)):
                continue
            is_input = symbol.kind is Kind.INPUT
            if is_input and equation.origin.how != FROM_KEYWORD and flat.homes[symbol] is equation.origin.instance:
                continue  # a model only reads its own inputs
            place = _place_in(equation, symbol)
            if is_input and place == _ALONE_ON_LEFT and not _may_be_reading(equation, optional, flat):
                bound.setdefault(symbol, equation)
            elif (is_input or place != _INSIDE) and (symbol not in candidates or place < candidates[symbol].place):
                candidates[symbol] = _Candidate(place, equation)
    certain = [variable for variable in flat.variables if _is_unknown(variable) or variable in bound]
    undecided = sorted((symbol for symbol in candidates if symbol not in bound), key=lambda s: candidates[s].place)
    for symbol in _with_spare_equation(flat.equations, certain, undecided):
        bound[symbol] = candidates[symbol].equation
    return bound


def _place_in(equation: FlatEquation, symbol: Symbol) -> int:
    if symbol is equation.lhs:
        return _ALONE_ON_LEFT
    return _ALONE_ON_RIGHT if symbol is equation.rhs else _INSIDE


def _with_spare_equation(equations: list[FlatEquation], certain: list[Var], undecided: list[Symbol]) -> list[Symbol]:
    """Those of the `undecided`, in turn, that can be matched to an equation after all the `certain` unknowns are."""
    if not undecided or len(equations) <= len(certain):
        return []
    index: dict[Symbol, int] = {symbol: j for j, symbol in enumerate([*certain, *undecided])}
    equations_of = transposed(lumped_incidence(equations, index), len(index))
    matching = Matching(equations_of[: len(certain)], len(equations))
    return [symbol for symbol in undecided if matching.add_row(equations_of[index[symbol]])]


def _is_unknown(variable: Var) -> bool:
    return variable.kind not in _GIVEN_KINDS


def _may_be_reading(equation: FlatEquation, optional: set[Var], flat: FlatModel) -> bool:
    """Whether the variable on the right may be the one that is set: an unknown of the writer, or a part's input."""
    other = equation.rhs
    if not isinstance(other, Var) or equation.origin.how:
        return False
    is_writers = flat.homes[other] is equation.origin.instance
    if _is_unknown(other):
        return is_writers
    return other in optional and not is_writers


def lumped_incidence(equations: list[FlatEquation], index: dict[Symbol, int]) -> list[list[int]]:
    """The incidence matrix: the numbers of the variables in each equation, a derivative counting as its variable."""
    return [
        list({index[base]: None for base in map(base_of, equation.symbols) if base in index}) for equation in equations
    ]
