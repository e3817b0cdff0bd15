"""`ac.linearize`: the linear state-space model at an operating point."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, overload

import casadi as ca
import numpy as np

from acausal.analysis.influence import Influence
from acausal.analysis.linear.channels import Channels, improper, unit_scale
from acausal.analysis.linear.linear_model import LinearModel
from acausal.analysis.linear.pade import closed_by_pade, delays_between
from acausal.analysis.point_evaluator import PointEvaluator, point_of
from acausal.analysis.terms import Term, resolved, terms
from acausal.errors import ModelError, UsageError, optional_import
from acausal.language.symbols import Declared, Param, Var, derivative_of
from acausal.language.units import Floats
from acausal.results.lookup import Key
from acausal.results.settings import Values
from acausal.simulation.system import Start, System

if TYPE_CHECKING:
    from acausal.analysis.linear.symbolic import SymbolicModel

Keys = Key | Iterable[Key] | None
MOST_STATES = 10_000  # a dense A of this order takes 800 MB


@overload
def linearize(
    system: System,
    at: Start = None,
    inputs: Keys = None,
    outputs: Keys = None,
    *,
    params: Values | None = None,
    symbolic: Literal[False] = False,
    pade: int = 4,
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
    pade: int = 4,
) -> SymbolicModel: ...
def linearize(
    system: System,
    at: Start = None,
    inputs: Keys = None,
    outputs: Keys = None,
    *,
    params: Values | None = None,
    symbolic: bool = False,
    pade: int = 4,
) -> LinearModel | SymbolicModel:
    """Linearize a system at an operating point.

    The derivatives are exact, and the algebraic variables are eliminated. Switches and discrete variables keep their
    values, so a sampled controller's loop is open. On a corner of `maximum` or `minimum`, the derivative is the mean
    of the two sides. A total is a state only if an output or another state needs it.

    Parameters
    ----------
    system : System
        The compiled model.
    at : OperatingPoint or "steady", optional
        A point from `system.steady_state`, `trim` or `result.at`, or "steady" for the steady state. By default the
        model's start.
    inputs : variable, name or list of them, optional
        The free inputs or parameters that form $u$. By default all the free inputs. Their values are those of `at`.
    outputs : variable, expression, name or list of them, optional
        What forms $y$. By default the states.
    params : dict, optional
        Other values of parameters, in their declared units.
    symbolic : bool, default False
        Give the matrices in SymPy, which needs the extra `symbolic`. With `at`, only the branches that are active
        there are kept. Without it they all stay, as `Max`, `Min` and `Piecewise`.
    pade : int, default 4
        The order, from 0 to 12, of the Padé approximation that stands for each `ac.delay`, and so the number of states
        that it adds. Order 4 has the phase within a degree up to the frequency 4 / delay, in rad/s.

    Returns
    -------
    LinearModel or SymbolicModel
        The matrices and their names, in the variables' declared units and in seconds.

    Raises
    ------
    ModelError
        If an input is not a free input or a parameter, a derivative is not finite at the point, an output follows
        the derivative of an input, or there are more than 10,000 states.

    Examples
    --------
    >>> import acausal as ac
    >>> class Tank(ac.Model):
    ...     area = ac.param(20.0, unit="m2")
    ...     k = ac.param(0.5, unit="m2.5/s")
    ...     inflow = ac.input(1.0, unit="m3/s")
    ...     h = ac.var(unit="m", start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(self.area * ac.der(self.h) == self.inflow - self.k * ac.sqrt(self.h))
    >>> m = Tank()
    >>> linear = ac.linearize(ac.compile(m), at="steady", inputs=[m.inflow], outputs=[m.h])
    >>> linear.A.round(5), linear.B.round(5)
    (array([[-0.00625]]), array([[0.05]]))
    """
    if not isinstance(symbolic, int | np.bool_ | None):
        raise UsageError(f"symbolic is True or False, not {symbolic!r}.")
    evaluator = PointEvaluator(point_of(system, at, params, name="at"))
    for switch in evaluator.sliding:
        raise ModelError(
            f"At this point the run slides along, or rests on, the threshold of `{switch.text}` ({switch.origin}). A "
            "law that jumps there has no linear form. Choose a point on one side, or round the law with ac.smooth."
        )
    input_terms = _input_terms(evaluator, inputs)
    output_terms = None if outputs is None else terms(evaluator.settings, outputs)
    state_terms = _state_terms(evaluator, output_terms or [])
    channels = Channels(state_terms, input_terms, state_terms if output_terms is None else output_terms)
    delays = delays_between(evaluator, channels, pade, symbolic=bool(symbolic))
    if delays:
        cut = channels._replace(
            inputs=[*channels.inputs, *(Term(delay.label, delay.level) for delay in delays)],
            outputs=[*channels.outputs, *(Term(delay.source.label, delay.source) for delay in delays)],
        )
        return closed_by_pade(_numeric_model(evaluator, cut), evaluator, delays, pade)
    if symbolic:
        optional_import("sympy", "symbolic")
        from acausal.analysis.linear.symbolic import symbolic_model

        return symbolic_model(evaluator, channels, active_branches_only=at is not None)
    return _numeric_model(evaluator, channels)


def _input_terms(evaluator: PointEvaluator, keys: Keys) -> list[Term]:
    if isinstance(keys, Mapping):
        raise UsageError("Here inputs lists the variables. Their values go in at=system.steady_state(inputs={...}).")
    free_inputs = evaluator.dae.layout.inputs
    inputs = terms(evaluator.settings, free_inputs if keys is None else keys)
    allowed = set(free_inputs)
    seen: set[str] = set()
    for name, symbol in inputs:
        if not isinstance(symbol, Param) and symbol not in allowed:
            remedy = evaluator.settings.remedy(symbol) if isinstance(symbol, Declared) else "Name a declared one."
            raise ModelError(f"{name} is not a free input or a parameter. {remedy}")
        if name in seen:
            raise ModelError(f"{name} is among the inputs twice. Keep one.")
        seen.add(name)
    return inputs


def _state_terms(evaluator: PointEvaluator, outputs: list[Term]) -> list[Term]:
    """The DAE's states, without the totals that neither an output nor another state depends on."""
    dae = evaluator.dae
    dynamic = [state for state, is_total in zip(dae.states, evaluator.totals, strict=True) if not is_total]
    observed = [resolved(evaluator.settings, term.written) for term in outputs]
    needed = Influence(dae).causes_of([*dynamic, *observed])
    states = [state for state in dae.states if state in needed]
    if len(states) > MOST_STATES:
        raise ModelError(
            f"The matrices are dense, so {len(states):,} states are too many; the limit is {MOST_STATES:,}."
        )
    return terms(evaluator.settings, states)


def _numeric_model(evaluator: PointEvaluator, channels: Channels) -> LinearModel:
    """Differentiate [der(x), y] with respect to x, u and der(u), and then eliminate der(u).

    Index reduction can give der(x) = A x + B u + E der(u). The state x - E u obeys an equation without that term, in
    which B + A E takes the place of B, and D + C E that of D.
    """
    states, inputs, outputs = channels
    n = len(states)
    m = len(inputs)
    input_symbols = channels.input_symbols
    time_varying = [k for k, symbol in enumerate(input_symbols) if isinstance(symbol, Var)]
    input_rates = [derivative_of(input_symbols[k]) for k in time_varying]
    rates = evaluator.dae.graph.vector(map(derivative_of, channels.state_symbols))
    jacobian = evaluator.jacobian(
        ca.vertcat(rates, evaluator.lower([term.written for term in outputs])),
        [*channels.state_symbols, *input_symbols, *input_rates],
    )
    columns = [*states, *inputs, *(inputs[k] for k in time_varying)]
    _check_finite(jacobian, channels, columns)

    state_scales = np.array([unit_scale(term.written) for term in states])
    row_scales = np.concatenate([state_scales, [term.scale for term in outputs]])
    column_scales = np.array([unit_scale(term.written) for term in columns])
    jacobian *= column_scales / row_scales[:, None]

    by_input_rate = np.zeros((len(jacobian), m))
    by_input_rate[:, time_varying] = jacobian[:, n + m :]
    if by_input_rate[n:].any():
        row, column = np.argwhere(by_input_rate[n:])[0]
        raise improper(outputs[row].name, inputs[column].name)
    shifts = by_input_rate[:n]
    by_state = jacobian[:, :n]
    by_input = jacobian[:, n : n + m] + by_state @ shifts
    return LinearModel(
        A=by_state[:n],
        B=by_input[:n],
        C=by_state[n:],
        D=by_input[n:],
        drift=evaluator.values(rates) / state_scales,
        states=[_shifted_name(state, shift, inputs) for state, shift in zip(states, shifts, strict=True)],
        inputs=[term.name for term in inputs],
        outputs=[term.name for term in outputs],
    )


def _check_finite(jacobian: Floats, channels: Channels, columns: list[Term]) -> None:
    if np.isfinite(jacobian).all():
        return
    row_names = [*(f"der({term.name})" for term in channels.states), *(term.name for term in channels.outputs)]
    row, column = np.argwhere(~np.isfinite(jacobian))[0]
    raise ModelError(
        f"At this point {row_names[row]} has no finite slope against {columns[column].name}. Choose a point a little "
        "away from it, or round the law with ac.smooth."
    )


def _shifted_name(state: Term, shift: Floats, inputs: list[Term]) -> str:
    """The name of x - E u, where `shift` is the state's row of E."""
    name = state.name
    for coefficient, term in zip(shift, inputs, strict=True):
        if coefficient:
            sign = "+" if coefficient < 0 else "-"
            name += f" {sign} {abs(coefficient):g} * {term.name}"
    return name
