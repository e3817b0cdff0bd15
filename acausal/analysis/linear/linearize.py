"""`ac.linearize`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, overload

import casadi as ca
import numpy as np

from acausal.analysis.influence import Influence
from acausal.analysis.linear.linear_model import LinearModel
from acausal.analysis.point_evaluator import PointEvaluator, point_of
from acausal.analysis.terms import Term, resolved, terms
from acausal.errors import ModelError, UsageError, optional_import
from acausal.language.symbols import Declared, Param, Symbol, base_of, derivative_of
from acausal.language.units import Floats
from acausal.results.lookup import Key
from acausal.results.settings import Values
from acausal.simulation.system import Start, System

if TYPE_CHECKING:
    from acausal.analysis.linear.symbolic import SymbolicModel

Keys = Key | Iterable[Key] | None
MOST_STATES = 10_000


@overload
def linearize(
    system: System,
    at: Start = None,
    inputs: Keys = None,
    outputs: Keys = None,
    *,
    params: Values | None = None,
    symbolic: Literal[False] = False,
) -> LinearModel: ...
@overload
def linearize(
    system: System,
    at: Start = None,
    inputs: Keys = None,
    outputs: Keys = None,
    *,
    params: Values | None = None,
    symbolic: Literal[True],
) -> SymbolicModel: ...
def linearize(
    system: System,
    at: Start = None,
    inputs: Keys = None,
    outputs: Keys = None,
    *,
    params: Values | None = None,
    symbolic: bool = False,
) -> LinearModel | SymbolicModel:
    """The linear model at an operating point, or else at the model's start, with switches and discrete variables held.

    `inputs` are free inputs or parameters, by default all the free inputs. `outputs` are any variables or
    expressions, by default the states. A total is a state only if an output or another state needs it.
    """
    local = PointEvaluator(point_of(system, at, params, name="at"))
    settings, dae = local.settings, local.dae
    causes = _causes(local, inputs)
    shown = None if outputs is None else terms(settings, outputs)
    effects = [state for state, is_total in zip(dae.states, local.totals, strict=True) if not is_total]
    needed = Influence(dae).causes_of([*effects, *(resolved(settings, term.written) for term in shown or ())])
    states = [state for state in dae.states if state in needed]
    if len(states) > MOST_STATES:
        raise ModelError(
            f"The matrices are dense, so {len(states):,} states are too many; the limit is {MOST_STATES:,}."
        )
    named = terms(settings, states)
    shown = named if shown is None else shown
    if symbolic:
        optional_import("sympy", "symbolic")
        from acausal.analysis.linear.symbolic import symbolic_model

        return symbolic_model(local, named, causes, shown, at_point=at is not None)
    return _numeric_model(local, named, causes, shown)


def _causes(local: PointEvaluator, keys: Keys) -> list[Term]:
    free = local.dae.layout.inputs
    if isinstance(keys, Mapping):
        raise UsageError("Here inputs lists the variables. Their values go in at=system.steady_state(inputs={...}).")
    causes = terms(local.settings, free if keys is None else keys)
    allowed, seen = set(free), set[str]()
    for name, symbol in causes:
        if not isinstance(symbol, Param) and symbol not in allowed:
            remedy = local.settings.remedy(symbol) if isinstance(symbol, Declared) else "Name a declared one."
            raise ModelError(f"{name} is not a free input or a parameter. {remedy}")
        if name in seen:
            raise ModelError(f"{name} is among the inputs twice. Keep one.")
        seen.add(name)
    return causes


def unit_scales(named: list[Term]) -> Floats:
    """A derivative that is a state has its variable's unit, each second."""
    return np.array([Term("", base_of(t.written) if isinstance(t.written, Symbol) else t.written).scale for t in named])


def _numeric_model(local: PointEvaluator, states: list[Term], causes: list[Term], shown: list[Term]) -> LinearModel:
    n, m = len(states), len(causes)
    symbols: list[Symbol] = [term.written for term in states + causes]  # type: ignore[misc]
    driven = [k for k, symbol in enumerate(symbols[n:]) if not isinstance(symbol, Param)]
    rates = local.dae.graph.vector(map(derivative_of, symbols[:n]))
    slopes = local.jacobian(
        ca.vertcat(rates, local.lower([term.written for term in shown])),
        [*symbols, *(derivative_of(symbols[n + k]) for k in driven)],
    )
    columns = [*states, *causes, *(causes[k] for k in driven)]
    rows = [*(f"der({term.name})" for term in states), *(term.name for term in shown)]
    for i, j in np.argwhere(~np.isfinite(slopes))[:1]:
        raise ModelError(
            f"At this point {rows[i]} has no finite slope against {columns[j].name}. Choose a point a little away "
            "from it, or round the law with ac.smooth."
        )
    row_scales = np.concatenate([unit_scales(states), [term.scale for term in shown]])
    slopes *= unit_scales(columns) / row_scales[:, None]
    by_rate = np.zeros((len(rows), m))
    by_rate[:, driven] = slopes[:, n + m :]
    for i, j in np.argwhere(by_rate[n:])[:1]:
        raise improper(shown[i].name, causes[j].name)
    # Where a state follows an input's rate, x - E u is the state that does not.
    by_state, by_input = slopes[:, :n], slopes[:, n : n + m] + slopes[:, :n] @ by_rate[:n]
    names = [
        term.name + "".join(f" {'-+'[int(e < 0)]} {abs(e):g} * {c.name}" for e, c in zip(row, causes, strict=True) if e)
        for term, row in zip(states, by_rate[:n], strict=True)
    ]
    drift = local.values(rates) / row_scales[:n]
    labels = [term.name for term in causes], [term.name for term in shown]
    return LinearModel(by_state[:n], by_input[:n], by_state[n:], by_input[n:], drift, names, *labels)


def improper(output: str, cause: str) -> ModelError:
    return ModelError(
        f"{output} follows the rate of change of {cause}, which a state-space model cannot express. "
        "Leave one of them out, or feed the input through a lag."
    )
