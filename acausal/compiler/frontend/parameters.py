"""The values of the parameters, some of which are expressions of others."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import evaluate, evaluation, fold, nodes_in, symbols_in
from acausal.language.symbols import Declared, Kind, Param, Symbol
from acausal.language.units import Floats
from acausal.language.values import check_range


class Parameters:
    """Computes and checks the vector of parameter values, which is in SI and in the order of `symbols`.

    Attributes
    ----------
    index : dict
        The place of each parameter in the vector.
    dependent : list of (Param, Expr)
        The parameters that are expressions of others, each after those that it needs.
    defaults : ndarray
        The vector as the model was written.
    """

    def __init__(self, flat: FlatModel) -> None:
        self._flat = flat
        self.symbols = flat.parameters
        self.index: dict[Symbol, int] = {symbol: i for i, symbol in enumerate(self.symbols)}
        for symbol, field, formula in flat.formulas:
            if field != "value" or symbol.kind is not Kind.INPUT:  # an input's value may vary: it is then an equation
                self.require_constant(formula, f"What is given to {flat.names[symbol]} {flat.origin_of(symbol)}")
        self.dependent = self._dependent_in_order()
        self._given = np.array([s.value if isinstance(s.value, float) else np.nan for s in self.symbols], dtype=float)
        self._bounded = [symbol for symbol in self.symbols if symbol.min is not None or symbol.max is not None]
        self._required = [r for r in flat.requirements if not r.only_warns and self._is_static(r.written)]
        self.defaults = self._computed({})
        self._latest: tuple[bytes, dict[Expr, Any]] = b"", {}  # a vector, and the values of nodes that go with it

    def values(self, changes: Mapping[Param, float]) -> Floats:
        """All values, with `changes` passed on to the parameters that are written in terms of them."""
        return self._computed(changes) if changes else self.defaults

    def lookup(self, values: Floats) -> Callable[[Symbol], float]:
        """A function that gives the value of a parameter in this vector."""
        return lambda symbol: float(values[self.index[symbol]])

    def number(self, expression: Scalar, values: Floats) -> float:
        """The value of an expression of parameters."""
        return float(evaluate(expression, self.lookup(values))) if isinstance(expression, Expr) else expression

    def numbers(self, expressions: Iterable[Scalar], values: Floats) -> list[float]:
        """Many at once. They are remembered while the values stay the same, since each run asks for the same starts."""
        key = values.tobytes()
        latest_key, known = self._latest  # read and replaced as a pair, since threads share it
        if key != latest_key:
            known = {}
            self._latest = key, known
        visit = evaluation(self.lookup(values))
        with np.errstate(all="ignore"):
            return [item if type(item) is float else float(fold(item, visit, known)) for item in expressions]

    def check(self, symbol: Declared, value: float, values: Floats) -> None:
        """Refuse a value outside the symbol's bounds, which may be expressions of parameters."""
        low = None if symbol.min is None else self.number(symbol.min, values)
        high = None if symbol.max is None else self.number(symbol.max, values)
        check_range(symbol, value, low, high, self._flat.names[symbol])

    def require_constant(self, expression: Scalar, what: str) -> None:
        """Refuse an expression of anything but parameters. `what` begins the error message."""
        for symbol in symbols_in(expression):
            if symbol not in self.index:
                problem = "is not a parameter of this model" if isinstance(symbol, Param) else "changes in a run"
                raise ModelError(
                    f"{what} depends on {self._flat.text(symbol)}, which {problem}. Use numbers and the "
                    "model's parameters; for a value that varies, declare an ac.input."
                )

    def _computed(self, changes: Mapping[Param, float]) -> Floats:
        values = self._given.copy()
        for changed, value in changes.items():
            values[self.index[changed]] = value
        for symbol, expression in self.dependent:
            if symbol not in changes:
                number = self.number(expression, values)
                values[self.index[symbol]] = number
                if np.isnan(number):
                    raise ModelError(
                        f"{self._flat.names[symbol]} = {self._flat.text(expression)} is NaN, "
                        f"{self._flat.origin_of(symbol)}. Check the parameters that it is computed from."
                    )
        self._check_all(values)
        return values

    def _check_all(self, values: Floats) -> None:
        for bounded in self._bounded:
            self.check(bounded, float(values[self.index[bounded]]), values)
        for requirement in self._required:
            if not self.number(requirement.written, values):
                raise ModelError(
                    f"{requirement.origin.instance} is impossible{self._flat.breach(requirement, self.lookup(values))}"
                )

    def _is_static(self, condition: Scalar) -> bool:
        """Whether an assertion can be checked before the run."""
        if not all(symbol in self.index for symbol in symbols_in(condition)):
            return False
        return not any(node.op in ("every", "delay", "new") for node in nodes_in(condition))

    def _dependent_in_order(self) -> list[tuple[Param, Expr]]:
        written: dict[Param, Expr] = {s: s.value for s in self.symbols if isinstance(s.value, Expr)}
        # By number, because graphlib compares its nodes with ==.
        needs = {self.index[s]: [self.index[other] for other in symbols_in(value)] for s, value in written.items()}
        try:
            order = [self.symbols[i] for i in graphlib.TopologicalSorter(needs).static_order()]
        except graphlib.CycleError as error:
            circle = " -> ".join(self._flat.names[self.symbols[i]] for i in error.args[1])
            raise ModelError(f"These parameters are defined in a circle: {circle}. Give one a number.") from None
        return [(symbol, written[symbol]) for symbol in order if symbol in written]
