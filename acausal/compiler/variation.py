"""How a variant of a compiled model differs from the model, apart from its equations.

A variant is the model in one mode: with an ideal switch closed, sliding along a threshold, or at rest. It has its own
equations and states, but the model's rows of results, so a run can pass from one to another by a row.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from acausal.compiler.frontend.event_sources import Switch
from acausal.language.expressions import Expr, Scalar
from acausal.language.symbols import Symbol


class Variation(NamedTuple):
    """All fields are empty for the model itself.

    Attributes
    ----------
    assumed : dict
        The gates that were taken out of the equations, with their values.
    stand_ins : dict
        For each unknown that has no column, the symbol whose column gives its guess and its nominal value.
    renamed : dict
        What each unknown of the model is called here, where that differs.
    shown : dict
        What a row has for a held symbol, in place of its held value.
    crossings : dict
        For each switch that the event iteration must leave alone, the zero-crossing functions that replace its own.
    guards : list
        The variant holds for as long as none of these is negative.
    """

    assumed: Mapping[Expr, float] = {}
    stand_ins: Mapping[Symbol, Symbol] = {}
    renamed: Mapping[Symbol, Scalar] = {}
    shown: Mapping[Symbol, Scalar] = {}
    crossings: Mapping[Switch, Sequence[Scalar]] = {}
    guards: Sequence[Scalar] = ()
