"""Starts, guesses, nominal values and bounds, gathered onto the variables that alias elimination kept."""

from __future__ import annotations

from typing import NamedTuple

from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.aliases import Aliases
from acausal.language.expressions import Scalar, make
from acausal.language.series import Series
from acausal.language.symbols import Kind, Param, Symbol, Var, base_of


class StartValue(NamedTuple):
    """A start value, in SI and with the sign of the kept variable."""

    value: Scalar
    by_keyword: bool  # rather than by its declaration
    variable: Var  # the one that it was given to


class Starts:
    """What the declarations say about the kept variables, also through their aliases.

    `lower` and `upper` list every bound, with its kept variable. `bounded` has the variables as they were declared.
    """

    def __init__(self, unknowns: list[Var], aliases: Aliases, initial: list[FlatEquation]) -> None:
        self.start_values: dict[Symbol, StartValue] = {}
        self.guesses: dict[Symbol, Scalar] = {}
        self.lower: list[tuple[Symbol, Scalar]] = []
        self.upper: list[tuple[Symbol, Scalar]] = []
        self.totals = {aliases.kept(variable) for variable in unknowns if variable.kind is Kind.TOTAL}
        self.bounded = [variable for variable in unknowns if variable.min is not None or variable.max is not None]
        self._nominals: dict[Symbol, float] = {}
        for variable in unknowns:
            self._gather(variable, *aliases.resolve(variable))
        for symbol, start_value in self.start_values.items():
            if start_value.by_keyword or symbol not in self.guesses:
                self.guesses[symbol] = start_value.value
        for equation in initial:
            self._guess_from(equation)

    def nominal(self, symbol: Symbol) -> float:
        """The usual size of a kept variable, in SI: the least among its aliases. A derivative has its variable's."""
        return self._nominals.get(base_of(symbol), 1.0)

    def _guess_from(self, equation: FlatEquation) -> None:
        """An initial equation that gives a symbol a constant is the best guess for it."""
        for side, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
            rest = (symbol for symbol in equation.symbols if symbol is not side)
            if isinstance(side, Symbol) and all(isinstance(symbol, Param) for symbol in rest):
                self.guesses[side] = other

    def _gather(self, variable: Var, sign: float, kept: Symbol) -> None:
        start = variable.value
        unit = variable.unit
        nominal = variable.declaration.nominal
        if start is not None and not isinstance(start, Series) and variable.kind is not Kind.INPUT:
            start_value = StartValue(make("mul", sign, start), variable.given_at is not None, variable)
            rival = self.start_values.get(kept)
            if rival is None or _priority(start_value, kept) > _priority(rival, kept):
                self.start_values[kept] = start_value
        if variable.guess is not None and (variable is kept or kept not in self.guesses):
            self.guesses[kept] = make("mul", sign, variable.guess)
        if nominal is not None or (unit is not None and not unit.is_si):
            size = (nominal or 1.0) * (unit.scale if unit else 1.0)
            self._nominals[kept] = min(size, self._nominals.get(kept, size))
        for bound, is_lower in ((variable.min, sign > 0), (variable.max, sign < 0)):
            if bound is not None:
                bounds = self.lower if is_lower else self.upper
                bounds.append((kept, make("mul", sign, bound)))


def _priority(start_value: StartValue, kept: Symbol) -> tuple[bool, bool]:
    """Among aliases, a keyword goes before a declaration, and then the kept variable's own before another's."""
    return start_value.by_keyword, start_value.variable is kept
