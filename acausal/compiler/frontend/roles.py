"""Decide what sets each variable: the equations, an event, or the user."""

from __future__ import annotations

from dataclasses import dataclass

from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel
from acausal.compiler.structural.matching import Matching, transposed
from acausal.language.symbols import Kind, Symbol, Var, base_of

_GIVEN_KINDS = (Kind.INPUT, Kind.DISCRETE)


@dataclass
class Roles:
    unknowns: list[Var]
    inputs: list[Var]
    discretes: list[Var]
    bound_by: dict[Symbol, FlatEquation]  # the inputs and discrete variables that an equation sets


def assign_roles(flat: FlatModel) -> Roles:
    set_at_events = {target for when in flat.whens for target, _ in when.assignments}
    optional = {
        variable for variable in flat.variables if variable.kind in _GIVEN_KINDS and variable not in set_at_events
    }
    roles = Roles([], [], [], _bound(flat, optional) if optional else {})
    for variable in flat.variables:
        if variable.kind not in _GIVEN_KINDS or variable in roles.bound_by:
            roles.unknowns.append(variable)
        elif variable.kind is Kind.INPUT and variable in optional:
            roles.inputs.append(variable)
        else:
            roles.discretes.append(variable)
    return roles


def _bound(flat: FlatModel, optional: set[Var]) -> dict[Symbol, FlatEquation]:
    """An equation has no direction, so `self.pump.speed == x` may set the input or only read it.

    It sets an input that stands alone on its left, unless a variable of the writer stands alone on its
    right. In every other case it sets the input if there is an equation to spare.
    """
    bound: dict[Symbol, FlatEquation] = {}
    candidates: dict[Symbol, tuple[int, FlatEquation]] = {}
    for equation in flat.equations:
        writer, rhs = equation.origin.instance, equation.rhs
        for symbol in equation.symbols:
            if not (symbol in optional and isinstance(symbol, Var)):
                continue
            is_input = symbol.kind is Kind.INPUT
            if is_input and equation.origin.how != "from a keyword" and flat.homes[symbol] is writer:
                continue
            rank = 0 if symbol is equation.lhs else 1 if symbol is rhs else 2
            if rank == 0 and is_input and not _may_be_reading(equation, optional, flat):
                bound.setdefault(symbol, equation)
            elif (is_input or rank < 2) and (symbol not in candidates or rank < candidates[symbol][0]):
                candidates[symbol] = rank, equation
    certain = [variable for variable in flat.variables if _is_unknown(variable) or variable in bound]
    undecided = sorted((symbol for symbol in candidates if symbol not in bound), key=lambda s: candidates[s][0])
    if undecided and len(flat.equations) > len(certain):
        index: dict[Symbol, int] = {symbol: j for j, symbol in enumerate([*certain, *undecided])}
        columns = transposed(lumped_incidence(flat.equations, index), len(index))
        matching = Matching(columns[: len(certain)], len(flat.equations))
        bound.update({s: candidates[s][1] for s in undecided if matching.add_row(columns[index[s]])})
    return bound


def _is_unknown(variable: Var) -> bool:
    return variable.kind not in _GIVEN_KINDS


def _may_be_reading(equation: FlatEquation, optional: set[Var], flat: FlatModel) -> bool:
    other = equation.rhs
    if not isinstance(other, Var) or equation.origin.how:
        return False
    own = flat.homes[other] is equation.origin.instance
    return own if _is_unknown(other) else other in optional and not own


def lumped_incidence(equations: list[FlatEquation], index: dict[Symbol, int]) -> list[list[int]]:
    """The variables in each equation, a derivative counting as its variable."""
    return [
        list({index[base]: None for base in map(base_of, equation.symbols) if base in index}) for equation in equations
    ]
