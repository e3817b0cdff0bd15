"""Find a steady state.

Newton's method goes to the nearest one, stable or not. Where that is not unique, as in a closed network, or is
out of Newton's reach, the model is simulated towards it for a while, which keeps whatever it conserves. Implicit
steps of growing length then go the rest of the way.
"""

from __future__ import annotations

import math
from contextlib import suppress

import casadi as ca
import numpy as np

from acausal.errors import InitializationError, SimulationError
from acausal.language.symbols import derivative_of
from acausal.numerics.newton import FactorizedJacobian, Problem, newton
from acausal.results.recorder import Recorder
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.inputs import Inputs
from acausal.simulation.main_loop import Run
from acausal.simulation.solvers.implicit_steps import euler_step
from acausal.simulation.state import DaeInstance, State

_FIRST_STEP, _LONG_STEP, _LONGEST_STEP = 1e-3, 1e7, 1e11  # seconds
_MOST_STEPS, _MOST_ITERATIONS = 400, 40
_STILL = 1e-13  # a second; less than steady growth could fall to within the longest step
_MOST_SOLVER_STEPS = 20_000  # and a hundred more for each switch


class _OutOfPatience(Exception):
    pass


def solve_steady_state(state: State, inputs: Inputs, events: EventIteration) -> None:
    """`inputs` must be constant."""
    run = Run(state, inputs, Clocks.stopped(), events, Recorder(len(state.structure.layout.columns), state.time, None))
    run.arrive(disturbed=True)
    if not state.instance.dae.states or _leap(state, events):
        return
    if not _stride(state, events, _simulate(run)):
        raise _restless(state.instance)


def _leap(state: State, events: EventIteration) -> bool:
    """Go to Newton's root, if it is an isolated one and is on this side of all switches and bounds."""
    instance, start = state.instance, state.instance.point.copy()
    problem = _stepped(instance, math.inf)
    root = newton(problem, start[instance.dae.at_xz], only_regular=True, most_steps=_MOST_ITERATIONS)
    if root is not None and FactorizedJacobian(problem, root).regular:
        instance.point[instance.dae.at_xz] = root
        if _is_acceptable(instance):
            events.settle()
            return True
    instance.point[:] = start
    return False


def _simulate(run: Run) -> float:
    """Simulate for ever longer, until a leap succeeds or little changes. Returns a step to go on with.

    Time and totals are put back afterwards.
    """
    state, instance, t = run.state, run.state.instance, run.state.time
    if instance.event_functions.watched.start or ca.depends_on(
        ca.vertcat(instance.dae.ode, instance.dae.alg, instance.event_functions.watched_values), instance.dae.t
    ):
        return _FIRST_STEP
    totals = {instance.dae.states[k]: instance.point[1 + k] for k in np.flatnonzero(instance.totals).tolist()}
    left = _MOST_SOLVER_STEPS + 100 * len(state.structure.layout.switches)

    def count_steps(_: float) -> None:
        nonlocal left
        if (left := left - 20 - state.instance.integrator.steps_taken) < 0:
            raise _OutOfPatience

    step, duration = _FIRST_STEP, 1.0
    with suppress(_OutOfPatience, SimulationError):
        while duration < 100 * _LONG_STEP:
            run.advance(t + duration, math.inf, count_steps)
            if _leap(state, run.events) or _is_at_rest(state.instance, 1e-3 / max(duration, 1e4)):
                step = duration
                break
            duration *= 4
    instance = state.instance
    instance.point[0] = t
    for symbol in totals.keys() & instance.dae.state_index.keys():
        instance.point[1 + instance.dae.state_index[symbol]] = totals[symbol]
    return step


def _stride(state: State, events: EventIteration, step: float) -> bool:
    for _ in range(_MOST_STEPS):
        instance, held = state.instance, state.held.copy()
        before = instance.point[instance.dae.at_xz].copy()
        if _is_at_rest(instance, _STILL):
            return True
        after = newton(_stepped(instance, step), before, most_steps=_MOST_ITERATIONS)
        instance.point[instance.dae.at_xz] = before if after is None else after
        change = np.abs(instance.point[instance.dae.at_xz] - before) / (np.abs(before) + instance.nominal)
        # A long step may take the model far past a switch, so cross only with short ones.
        if after is None or (change.max() > 1e-3 and (instance.look()[0] < 0).any()):
            instance.point[instance.dae.at_xz], step = before, step / 5
            continue
        events.settle()
        if step >= _LONG_STEP and change.max() < 1e-9 and (held == state.held).all():
            return True
        if (step := step * 3) > _LONGEST_STEP:
            break
    return False


def _stepped(instance: DaeInstance, step: float) -> Problem:
    return euler_step(instance, instance.point[instance.dae.at_x].copy(), step, instance.totals)


def _is_at_rest(instance: DaeInstance, drift: float) -> bool:
    """Whether no state changes by more than this share a second, or than the rounding of its rate's terms."""
    problem, v = _stepped(instance, np.inf), instance.point[instance.dae.at_xz].copy()
    terms = np.bincount(problem.rows, np.abs(problem.entries(v) * v[problem.columns]), len(v))
    return bool(
        (np.abs(problem.residual(v)) <= 1e-14 * terms + drift * (np.abs(v) + instance.nominal))[
            : len(instance.dae.states)
        ].all()
    )


def _is_acceptable(instance: DaeInstance) -> bool:
    starts, parameters, value_of = instance.structure.starts, instance.structure.parameters, instance.reader()
    return (
        instance.is_finite()
        and not (instance.dae.torn and instance.loops.has_left_branch())
        and not (instance.look()[0] < 0).any()
        and all(value_of(symbol) >= parameters.number(low, instance.settings.p) - 1e-9 for symbol, low in starts.lower)
        and all(
            value_of(symbol) <= parameters.number(high, instance.settings.p) + 1e-9 for symbol, high in starts.upper
        )
    )


def _restless(instance: DaeInstance) -> SimulationError:
    flat, value_of = instance.structure.flat, instance.reader()
    moving = [state for state, is_total in zip(instance.dae.states, instance.totals, strict=True) if not is_total]
    state = max(
        moving, key=lambda state: abs(value_of(derivative_of(state))) / instance.structure.starts.nominal(state)
    )
    rate = derivative_of(state)
    return InitializationError(
        f"No steady state was found: {flat.text(state)} keeps changing, by {value_of(rate):.4g} a second in SI, in\n"
        f"{flat.describe_all(instance.structure.equations_with(rate), 4)}\n"
        "Check that what flows in can leave at these inputs. A model that cycles, as pumps on level switches do, "
        "has no steady state: simulate it. Declare a running sum with ac.total."
    )
