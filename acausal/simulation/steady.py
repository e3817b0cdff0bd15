"""Find a steady state.

Newton's method goes to the nearest one, stable or not. Where that is not unique, as in a closed network,
or is out of Newton's reach, implicit steps of growing length follow the model there and keep what it conserves.
"""

from __future__ import annotations

import numpy as np

from acausal.errors import InitializationError, SimulationError
from acausal.language.symbols import Kind, derivative_of
from acausal.language.units import Floats
from acausal.simulation.events import Events
from acausal.simulation.newton import Problem, newton
from acausal.simulation.state import Form, State

_FIRST_STEP, _LONG_STEP, _LONGEST_STEP = 1e-3, 1e7, 1e15  # seconds
_MOST_STEPS = 400


def come_to_rest(state: State, events: Events) -> None:
    events.settle()
    if not state.form.dae.states:
        return
    start = state.form.point.copy()
    if (root := newton(_stepped(state.form, np.inf), start[state.form.dae.at_xz], only_regular=True)) is not None:
        state.form.point[state.form.dae.at_xz] = root
        if _is_acceptable(state.form):
            events.settle()
            return
    state.form.point[:] = start

    step = _FIRST_STEP
    for _ in range(_MOST_STEPS):
        form, held = state.form, state.held.copy()
        before = form.point[form.dae.at_xz].copy()
        if _is_at_rest(form):
            return
        after = newton(_stepped(form, step), before)
        form.point[form.dae.at_xz] = before if after is None else after
        change = np.abs(form.point[form.dae.at_xz] - before) / (np.abs(before) + form.nominal)
        # A long step may take the model far past a switch, so cross only with short ones.
        if after is None or (change.max() > 1e-3 and (form.look()[0] < 0).any()):
            form.point[form.dae.at_xz], step = before, step / 5
            continue
        events.settle()
        if step >= _LONG_STEP and change.max() < 1e-11 and (held == state.held).all():
            return
        if (step := step * 3) > _LONGEST_STEP:
            break
    raise _restless(state.form)


def _totals(form: Form) -> list[bool]:
    aliases = form.structure.aliases
    totals = {aliases.resolve(v)[1] for v in form.structure.roles.unknowns if v.kind is Kind.TOTAL}
    return [state in totals for state in form.dae.states] + [False] * len(form.dae.torn)


def _stepped(form: Form, step: float) -> Problem:
    """One implicit Euler step from the present point, in which the totals stand still."""
    whole, origin = form.stationary, form.point[form.dae.at_xz].copy()
    fixed, states = np.array(_totals(form)), np.arange(len(form.dae.states))
    inertia = np.zeros(len(origin))
    inertia[states] = np.where(fixed[states], 1.0, 1 / step)

    def residual(v: Floats) -> Floats:
        return np.where(fixed, 0.0, whole.residual(v)) - inertia * (v - origin)

    def entries(v: Floats) -> Floats:
        return np.concatenate([np.where(fixed[whole.rows], 0.0, whole.entries(v)), -inertia[states]])

    return Problem(residual, entries, np.append(whole.rows, states), np.append(whole.columns, states), whole.nominal)


def _is_at_rest(form: Form) -> bool:
    """Whether each rate is no more than the rounding of its terms."""
    problem, v = _stepped(form, np.inf), form.point[form.dae.at_xz].copy()
    terms = np.bincount(problem.rows, np.abs(problem.entries(v) * v[problem.columns]), len(v))
    return bool((np.abs(problem.residual(v)) <= 1e-14 * terms)[: len(form.dae.states)].all())


def _is_acceptable(form: Form) -> bool:
    """Whether the point is on the present side of every switch, and within the declared bounds."""
    starts, parameters, value_of = form.structure.starts, form.structure.parameters, form.reader()
    return (
        bool(np.isfinite(form.row()).all() and not (form.look()[0] < 0).any())
        and all(value_of(symbol) >= parameters.number(low, form.settings.p) - 1e-9 for symbol, low in starts.lower)
        and all(value_of(symbol) <= parameters.number(high, form.settings.p) + 1e-9 for symbol, high in starts.upper)
    )


def _restless(form: Form) -> SimulationError:
    flat, value_of = form.structure.flat, form.reader()
    moving = [state for state, fixed in zip(form.dae.states, _totals(form), strict=False) if not fixed]
    state = max(moving, key=lambda state: abs(value_of(derivative_of(state))) / form.structure.starts.nominal(state))
    rate = derivative_of(state)
    equations = [equation for equation in form.structure.equations if any(s is rate for s in equation.symbols)]
    return InitializationError(
        f"No steady state was found: {flat.text(state)} keeps changing, by {value_of(rate):.4g} a second in SI, in\n"
        f"{flat.describe_all(equations, 4)}\n"
        "Check that what flows in can leave at these inputs. A model that cycles, as pumps on level switches do, "
        "has no steady state: simulate it. Declare a running sum with ac.total."
    )
