"""A state-space model in SymPy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from acausal.analysis.influence import Influence
from acausal.analysis.linear.active_branches import ActiveBranches
from acausal.analysis.linear.linearize import improper
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import Term, dependent_parameters, resolved
from acausal.compiler.calculus import is_zero, partial_derivative
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.structural.sorting import Block
from acausal.errors import ModelError, UnknownNameError, listing, suggestion
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import evaluate, substitute, symbols_in
from acausal.language.printing.sympy_conversion import Converter, displayed, latex, latex_name, number
from acausal.language.symbols import Declared, Symbol, base_of, derivative_of
from acausal.results.lookup import Key

_REMEDY = "Linearise a smaller part, or leave out symbolic=True."
_MOST_SOLVED = 12  # unknowns of one symbolic linear system


@dataclass(frozen=True, eq=False)
class SymbolicModel:
    """As a LinearModel, with SymPy matrices. Each symbol has the name and the declared unit of its variable.

    `values` has each symbol's value at the operating point, for `subs`. `parts` says what the symbols `_w1`, `_w2`,
    ... stand for, which a long entry has.
    """

    A: Any
    B: Any
    C: Any
    D: Any
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    values: dict[Any, float]
    parts: dict[Any, Any]
    _name_of: Callable[[Key], str] = field(repr=False)

    def transfer_function(self, output: Key | None = None, input: Key | None = None) -> Any:
        """C (sI - A)^-1 B + D in the symbol `s`: the matrix, or its entry for the named output and input."""
        rows, columns = self._positions(output, self.outputs, "output"), self._positions(input, self.inputs, "input")
        if len(self.states) > _MOST_SOLVED:
            raise ModelError(
                f"A symbolic transfer function can have {_MOST_SOLVED} states, not {len(self.states)}. "
                "Use the numeric model's to_control()."
            )
        s = sp.Dummy("s") if sp.Symbol("s") in self.values else sp.Symbol("s")
        # Short stand-ins for the entries keep the polynomial arithmetic quick.
        entries: dict[Any, Any] = {}
        a, b, c, d = (
            matrix.applyfunc(lambda entry: entry if entry.is_Rational else entries.setdefault(entry, sp.Dummy()))
            for matrix in (self.A, self.B[:, columns], self.C[rows, :], self.D[rows, columns])
        )
        whole = (c * _solved(s * sp.eye(a.rows) - a, b) + d).applyfunc(sp.cancel)
        written = {stand_in: entry for entry, stand_in in entries.items()}
        matrix = whole.applyfunc(
            lambda g: (
                sp.together(sp.collect(sp.numer(g), s).xreplace(written)) / sp.collect(sp.denom(g), s).xreplace(written)
            )
        )
        return matrix[0] if output is not None and input is not None else matrix

    def _repr_latex_(self) -> str:
        groups = zip("xuy", (self.states, self.inputs, self.outputs), strict=True)
        vectors = (f"{letter} &= ({', '.join(map(latex_name, names))})" for letter, names in groups)
        parts = (f"{latex(name)} &= {latex(written)}" for name, written in self.parts.items())
        return displayed([*vectors, *(f"{name} &= {latex(getattr(self, name))}" for name in "ABCD"), *parts])

    def _positions(self, key: Key | None, names: list[str], kind: str) -> list[int]:
        if key is None:
            return list(range(len(names)))
        if (name := self._name_of(key)) not in names:
            raise UnknownNameError(f"The linear model has no {kind} '{name}'. {suggestion(name, names)}")
        return [names.index(name)]


def _solved(matrix: Any, right: Any) -> Any:
    """Without pivots, any of which might be zero at the operating point."""
    return matrix.adjugate("berkowitz") * right / matrix.det("berkowitz") if matrix.rows else right


def symbolic_model(
    local: PointEvaluator, states: list[Term], causes: list[Term], shown: list[Term], *, at_point: bool
) -> SymbolicModel:
    """`at_point` keeps only the branches that hold there. Otherwise they all stay, as Piecewise, Max and Min."""
    n, m = len(states), len(causes)
    symbols: list[Symbol] = [term.written for term in states + causes]  # type: ignore[misc]
    symbols += map(derivative_of, symbols[n:])
    rows = [*map(derivative_of, symbols[:n]), *(resolved(local.settings, term.written) for term in shown)]
    chain = _Chain(local, symbols, rows, at_point)
    row_scales = [_scale(symbol) for symbol in symbols[:n]] + [_exact(term.scale) for term in shown]
    slopes = chain.slopes(rows)
    slopes = sp.Matrix(len(rows), len(symbols), lambda i, j: slopes[i, j] * _scale(symbols[j]) / row_scales[i])
    by_state, by_rate = slopes[:, :n], slopes[:, n + m :].applyfunc(sp.cancel)
    for i, j in by_rate[n:, :].todok():
        raise improper(shown[i].name, causes[j].name)
    by_input = slopes[:, n : n + m] + by_state * by_rate[:n, :]
    shifts = by_rate[:n, :] * sp.Matrix(m, 1, [sp.Symbol(term.name) for term in causes])
    names = [f"{term.name} - ({shift})" if shift else term.name for term, shift in zip(states, shifts, strict=True)]
    labels = [term.name for term in causes], [term.name for term in shown]
    return SymbolicModel(
        by_state[:n, :],
        by_input[:n, :],
        by_state[n:, :],
        by_input[n:, :],
        names,
        *labels,
        *chain.symbols(),
        local.settings.lookup.name,
    )


def _exact(value: float) -> Any:
    return sp.nsimplify(value, tolerance=1e-14 * abs(value), rational=True) if value else 0


def _scale(symbol: Symbol) -> Any:
    return _exact(Term("", base_of(symbol)).scale)


class _Chain:
    """Writes each variable in those that the compiler could not solve for, and carries slopes through the blocks."""

    def __init__(self, local: PointEvaluator, symbols: list[Symbol], rows: list[Scalar], at_point: bool) -> None:
        self._local, self._count = local, len(symbols)
        self._near: Callable[[Scalar], Scalar] = ActiveBranches(local.value_of) if at_point else lambda whole: whole
        self._written: dict[Expr, Scalar] = dict.fromkeys(local.structure.zero, 0.0)
        self._written.update(
            {symbol: self._near(value) for symbol, value in dependent_parameters(local.settings, symbols).items()}
        )
        self._slopes = {symbol: sp.eye(len(symbols))[k, :] for k, symbol in enumerate(symbols)}
        self._sympy = Converter(self._leaf, _REMEDY)
        self._values: dict[Any, float] = {}
        needed = Influence(local.dae, over_time=False).causes_of(rows)
        for symbol, value, _ in (assignment for block in local.dae.blocks for assignment in block.assignments):
            self._written[symbol] = substitute(self._near(value), self._written)
        for block in local.dae.blocks:
            if block.torn and block.torn[0] in needed:
                self._solve(block)

    def symbols(self) -> tuple[dict[Any, float], dict[Any, Any]]:
        """The value of each at the point, and what the parts stand for."""
        parts = self._sympy.parts.items()
        values = {name: float(evaluate(node, self._local.value_of)) for name, (node, _) in parts}
        return self._values | values, {name: written for name, (_, written) in parts}

    def slopes(self, expressions: list[Scalar]) -> Any:
        rows = (self._slope(substitute(self._near(expression), self._written)) for expression in expressions)
        return sp.Matrix.vstack(sp.zeros(0, self._count), *rows)

    def _slope(self, expression: Scalar) -> Any:
        row = sp.zeros(1, self._count)
        for symbol in symbols_in(expression):
            if symbol in self._slopes and not is_zero(partial := partial_derivative(expression, symbol)):
                row += self._sympy(partial) * self._slopes[symbol]
        return row

    def _solve(self, block: Block) -> None:
        if len(block.torn) > _MOST_SOLVED:
            names = listing(map(self._local.structure.flat.text, block.torn), 4)
            raise ModelError(f"The loop of {names} is too large to solve in symbols. {_REMEDY}")
        residuals = [equation.residual for equation in block.residuals]
        written = [substitute(self._near(residual), self._written) for residual in residuals]
        matrix = sp.Matrix([[self._sympy(partial_derivative(r, symbol)) for symbol in block.torn] for r in written])
        slopes = -_solved(matrix, self.slopes(residuals))
        self._slopes.update({symbol: slopes[k, :] for k, symbol in enumerate(block.torn)})

    def _leaf(self, symbol: Symbol) -> Any:
        if isinstance(symbol, Switch):
            return self._sympy(substitute(symbol.live, self._written))
        name = sp.Symbol(self._local.structure.flat.text(symbol))
        unit = symbol.unit if isinstance(symbol, Declared) else None
        offset = unit.offset if unit else 0.0
        self._values[name] = (float(self._local.value_of(symbol)) - offset) / float(_scale(symbol))
        return name * _scale(symbol) + number(offset)
