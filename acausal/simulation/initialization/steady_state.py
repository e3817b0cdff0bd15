"""Find a steady state, in up to three ways.

1. Newton's method goes to the nearest one, stable or not.
2. Where that is not unique, as in a closed network, or is out of Newton's reach, the model is simulated towards it
   for a while, which keeps whatever it conserves.
3. Implicit Euler steps of growing length then go the rest of the way. This is pseudo-transient continuation (Kelley and
   Keyes, SIAM J. Numer. Anal. 35, 1998).
"""

from __future__ import annotations

import math
from contextlib import suppress

import casadi as ca
import numpy as np

from acausal.errors import InitializationError, SimulationError
from acausal.language.symbols import Symbol, derivative_of
from acausal.numerics.newton import FactorizedJacobian, Problem, newton
from acausal.results.recorder import Recorder
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.inputs import Inputs
from acausal.simulation.main_loop import MainLoop
from acausal.simulation.solvers.implicit_steps import euler_step
from acausal.simulation.state import DaeInstance, RunState

_MOST_ITERATIONS = 40  # of Newton's method; where it needs more, a shorter step serves better
_BOUND_SLACK = 1e-9  # in SI, by which rounding may take a steady state past a bound
_ROUNDING = 1e-14  # of the terms of a rate

# Simulating towards it. Changes are relative to each state's size.
_FIRST_DURATION = 1.0  # s
_LONGEST_DURATION = 1e9  # s
_DURATION_GROWTH = 4
_LITTLE_CHANGE = 1e-3  # over as long again as has been simulated, at the present rates ...
_LEAST_OUTLOOK = 1e4  # ... or over so many seconds, if that is longer
_MOST_SOLVER_STEPS = 20_000  # so that a model that cycles is given up soon
_STEPS_PER_SWITCH = 100  # more that are allowed
_STEPS_PER_WINDOW = 20  # what a window's own work counts as

# Pseudo-transient continuation.
_FIRST_STEP = 1e-3  # s
_LONG_STEP = 1e7  # s; one of these that changes nothing shows a steady state
_LONGEST_STEP = 1e11  # s
_STEP_GROWTH = 3
_STEP_CUT = 5
_MOST_STEPS = 400
_NO_CHANGE = 1e-9
_CHANGE_ACROSS_SWITCH = 1e-3  # the most in a step that crosses one
_STILL = 1e-13  # a second; less than steady growth could fall to within the longest step


class _TooManyStepsError(Exception):
    """Ends the simulation towards a steady state."""


def solve_steady_state(state: RunState, inputs: Inputs, events: EventIteration) -> None:
    """Move `state` to a steady state, or raise. `inputs` must be constant."""
    recorder = Recorder(len(state.structure.layout.columns), state.time, None)
    loop = MainLoop(state, inputs, Clocks.stopped(), events, recorder)
    loop.handle_instant(disturbed=True)
    if _solve_by_newton(state, events):
        return
    step = _simulate_towards_rest(loop)
    if not _solve_by_continuation(state, events, step):
        raise _no_steady_state(state.instance)


def _solve_by_newton(state: RunState, events: EventIteration) -> bool:
    """Go to Newton's root, if it is an isolated one and is on this side of all switches and bounds."""
    instance = state.instance
    if not instance.dae.states:
        return True
    start = instance.point.copy()
    problem = _euler_step(instance, math.inf)
    root = newton(problem, start[instance.dae.at_xz], only_regular=True, most_steps=_MOST_ITERATIONS)
    if root is not None and FactorizedJacobian(problem, root).regular:
        instance.point[instance.dae.at_xz] = root
        if _is_acceptable(instance):
            events.iterate()
            return True
    instance.point[:] = start
    return False


def _simulate_towards_rest(loop: MainLoop) -> float:
    """Simulate for ever longer, until Newton's method succeeds or little changes. Returns a step to go on with.

    The time and the running sums are put back afterwards.
    """
    state = loop.state
    t = loop.state.time
    if _depends_on_time(state.instance):
        return _FIRST_STEP
    dae = state.instance.dae
    x = state.instance.point[dae.at_x]
    totals = {dae.states[k]: x[k] for k in np.flatnonzero(state.instance.totals).tolist()}
    steps_left = _MOST_SOLVER_STEPS + _STEPS_PER_SWITCH * len(state.structure.layout.switches)

    def count_steps(_: float) -> None:
        nonlocal steps_left
        steps_left -= _STEPS_PER_WINDOW + loop.steps_taken
        if steps_left < 0:
            raise _TooManyStepsError

    step = _FIRST_STEP
    duration = _FIRST_DURATION
    with suppress(_TooManyStepsError, SimulationError):
        while duration < _LONGEST_DURATION:
            loop.advance(t + duration, math.inf, count_steps)
            drift = _LITTLE_CHANGE / max(duration, _LEAST_OUTLOOK)
            if _solve_by_newton(state, loop.events) or _is_at_rest(state.instance, drift):
                step = duration
                break
            duration *= _DURATION_GROWTH

    point, dae = state.instance.point, state.instance.dae  # the states may have been selected again
    point[0] = t
    for symbol in totals.keys() & dae.state_index.keys():
        point[dae.at_x.start + dae.state_index[symbol]] = totals[symbol]
    return step


def _depends_on_time(instance: DaeInstance) -> bool:
    dae = instance.dae
    functions = instance.event_functions
    timed = (dae.layout.switches[k] for k in functions.switch_of[: functions.watched.start])
    has_time_switches = not {delay.switch for delay in dae.layout.delays}.issuperset(timed)
    return has_time_switches or bool(ca.depends_on(ca.vertcat(dae.ode, dae.alg, functions.watched_values), dae.t))


def _solve_by_continuation(state: RunState, events: EventIteration, step: float) -> bool:
    """Take implicit Euler steps, from this length up, at a fixed time. Returns whether they come to rest."""
    for _ in range(_MOST_STEPS):
        instance = state.instance
        unknowns = instance.point[instance.dae.at_xz]
        before = unknowns.copy()
        held_before = state.held.copy()
        if not instance.dae.states or _is_at_rest(instance, _STILL):
            return True
        after = newton(_euler_step(instance, step), before, most_steps=_MOST_ITERATIONS)
        unknowns[:] = before if after is None else after
        change = (np.abs(unknowns - before) / (np.abs(before) + instance.nominal)).max()
        # A long step may take the model far past a switch, so cross only with short ones.
        if after is None or (change > _CHANGE_ACROSS_SWITCH and _has_crossed(instance)):
            unknowns[:] = before
            step /= _STEP_CUT
            continue
        events.iterate()
        if step >= _LONG_STEP and change < _NO_CHANGE and (held_before == state.held).all():
            return True
        step *= _STEP_GROWTH
        if step > _LONGEST_STEP:
            break
    return False


def _euler_step(instance: DaeInstance, step: float) -> Problem:
    """From the present point, with the running sums fixed."""
    return euler_step(instance, instance.point[instance.dae.at_x].copy(), step, instance.totals)


def _has_crossed(instance: DaeInstance) -> bool:
    zero_crossings, *_ = instance.evaluate_events()
    return bool((zero_crossings < 0).any())


def _is_at_rest(instance: DaeInstance, drift: float) -> bool:
    """Whether no state changes by more than this share a second, or than the rounding of its rate's terms."""
    problem = _euler_step(instance, math.inf)
    v = instance.point[instance.dae.at_xz].copy()
    terms = np.bincount(problem.rows, np.abs(problem.entries(v) * v[problem.columns]), len(v))
    allowed = _ROUNDING * terms + drift * (np.abs(v) + instance.nominal)
    is_still = np.abs(problem.residual(v)) <= allowed
    return bool(is_still[: len(instance.dae.states)].all())


def _is_acceptable(instance: DaeInstance) -> bool:
    """Whether the point is finite, on the run's branch, on this side of each switch, and within the bounds."""
    if not instance.is_finite() or (instance.dae.torn and instance.loops.has_left_branch()) or _has_crossed(instance):
        return False
    starts = instance.structure.starts
    number = instance.structure.parameters.number
    value_of = instance.reader()
    p = instance.settings.p
    if not all(value_of(symbol) >= number(low, p) - _BOUND_SLACK for symbol, low in starts.lower):
        return False
    return all(value_of(symbol) <= number(high, p) + _BOUND_SLACK for symbol, high in starts.upper)


def _no_steady_state(instance: DaeInstance) -> SimulationError:
    """The error that names the state that still changes fastest."""
    structure = instance.structure
    value_of = instance.reader()

    def speed(state: Symbol) -> float:
        return abs(value_of(derivative_of(state))) / structure.starts.nominal(state)

    moving = [state for state, is_total in zip(instance.dae.states, instance.totals, strict=True) if not is_total]
    fastest = max(moving, key=speed)
    rate = derivative_of(fastest)
    return InitializationError(
        f"No steady state was found: {structure.flat.text(fastest)} keeps changing, by {value_of(rate):.4g} a second "
        f"in SI, in\n{structure.flat.describe_all(structure.equations_with(rate), 4)}\n"
        "Check that what flows in can leave at these inputs. A model that cycles, as pumps on level switches do, "
        "has no steady state: simulate it. Declare a running sum with ac.total."
    )
