"""What the numeric and the symbolic linearization share: the vectors x, u and y, and their units."""

from __future__ import annotations

from typing import NamedTuple, cast

from acausal.analysis.terms import Term
from acausal.errors import ModelError
from acausal.language.expressions import Expr
from acausal.language.symbols import Symbol, base_of


class Channels(NamedTuple):
    """The states, inputs and outputs of a linear model."""

    states: list[Term]
    inputs: list[Term]
    outputs: list[Term]

    @property
    def state_symbols(self) -> list[Symbol]:
        return [cast(Symbol, term.written) for term in self.states]

    @property
    def input_symbols(self) -> list[Symbol]:
        return [cast(Symbol, term.written) for term in self.inputs]


def unit_scale(variable: Expr) -> float:
    """The size in SI of a state's or an input's unit. A derivative has its variable's unit per second."""
    return Term("", base_of(variable) if isinstance(variable, Symbol) else variable).scale


def improper(output: str, input: str) -> ModelError:
    """The error for an improper transfer function, which has no state-space realization."""
    return ModelError(
        f"{output} follows the rate of change of {input}, which a state-space model cannot express. "
        "Leave one of them out, or feed the input through a lag."
    )
