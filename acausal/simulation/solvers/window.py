"""The problem that an integrator solves over one window: the scaled DAE, and what event detection adds to it."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.language.units import Floats
from acausal.simulation.solvers.pulses import PulseGuard
from acausal.simulation.solvers.scaled_dae import ScaledDae

SAMPLES = 60  # in a window; it has many divisors, so that output times can fall on samples
MOST_STEPS = 2000  # between two samples; more, and the window is cut down
HALT = "the states must be chosen again"
_TORN_WEIGHT = 0.01  # of a followed torn variable, which is to guide the steps but seldom to limit them
_HALT_SHARE = 0.25  # of its floor, at which the health of a state selection halts the integrator


class Window:
    """A DAE as its integrators see it, between two stops of the main loop.

    Attributes
    ----------
    problem : dict
        As CasADi's integrators take it. Its states are the DAE's, then the followed expressions, then the pulse
        guard's. Its first quadratures are the total variation of each watched zero-crossing function.
    heights : casadi.SX
        Each watched zero-crossing function less its floor.
    halt : casadi.SX
        An expression that raises once the state selection has decayed. Empty if none can.
    order : array of int
        The order in which the problem has the DAE's states.
    unread : array of bool
        The states on which nothing here depends.
    read_by_zero_crossings : array of bool
        The entries of a point on which the watched zero-crossing functions depend.
    """

    def __init__(self, dae: Dae, event_functions: EventFunctions, nominal: Floats) -> None:
        scaled = ScaledDae(dae, nominal)
        self.order = np.array(scaled.order, dtype=np.int64)
        self.guard = PulseGuard.of(dae, event_functions)
        self.tables = dae.graph.tables
        self.needs_short_steps = needs_short_steps(dae, event_functions)

        values = event_functions.watched_values
        rates = event_functions.watched_rates
        weights = ca.SX.sym("weights", values.numel())
        floors = ca.SX.sym("floors", values.numel())
        followed = _followed(dae, values, weights, nominal)
        ode, alg, speeds, self.heights, self.halt = scaled.substitute(
            [
                ca.vertcat(scaled.rates, followed, self.guard.rates),
                dae.alg,
                scaled.spacing * ca.fabs(rates),
                values - floors,
                _halt(event_functions, floors),
            ]
        )
        # `Integrator.window` fills the parameters in this order.
        start = ca.vertcat(scaled.t0, scaled.spacing, scaled.u0, dae.du, dae.held)
        self.problem = {
            "t": scaled.tau,
            "x": ca.vertcat(dae.x[scaled.order, 0], ca.SX.sym("followed", followed.numel()), self.guard.states),
            "z": dae.z,
            "p": ca.vertcat(start, weights, floors, self.guard.parameters, scaled.z_scales, dae.p),
            "ode": ode,
            "alg": alg,
            "quad": ca.vertcat(speeds, self.halt),
        }
        self.unread = ~_read_by(ca.vertcat(dae.ode, dae.alg, values, rates), dae.x)
        self.read_by_zero_crossings = _read_by(values, dae.point)


def _read_by(expressions: Any, symbols: Any) -> NDArray[np.bool_]:
    """Which of the symbols the expressions depend on."""
    if not (expressions.numel() and symbols.numel()):
        return np.zeros(symbols.numel(), dtype=bool)
    return np.array(ca.which_depends(expressions, symbols, 1, False), dtype=bool)


def _followed(dae: Dae, zero_crossings: Any, weights: Any, nominal: Floats) -> Any:
    """The nonlinear zero-crossing functions and the torn variables.

    Integrating them makes the steps follow them, however simple the states are. They are states and not quadratures,
    since IDAS stays at order 1 if only quadratures set its step.
    """
    moving = ca.vertcat(dae.t, dae.x, dae.z, dae.u)
    is_nonlinear = ca.which_depends(zero_crossings, moving, 2, True) if zero_crossings.numel() else []
    followed = [weights[k] * zero_crossings[k] for k in np.flatnonzero(is_nonlinear).tolist()]
    if dae.torn:
        followed += (_TORN_WEIGHT * dae.z / ca.DM(nominal[len(dae.states) :])).elements()
    elif not dae.states:
        followed.append(ca.SX(0))  # an integrator needs at least one state
    column = ca.vcat([ca.SX(0, 1), *followed])
    return ca.if_else(ca.fabs(column) < np.inf, column, 0)


def _halt(event_functions: EventFunctions, floors: Any) -> Any:
    """Ends the window at once. Past a decayed state selection lies a singularity, costing thousands of steps."""
    if not event_functions.choices:
        return ca.SX(0, 1)
    value = ca.MX.sym("value")
    check = ca.Function("halt", [value], [value.attachAssert(value >= 0, HALT)], {"never_inline": True})
    health_floors = floors[-len(event_functions.choices) :]
    return check(ca.mmin(event_functions.health - _HALT_SHARE * health_floors))


def needs_short_steps(dae: Dae, event_functions: EventFunctions) -> bool:
    """A function of time may hide a pulse that nothing before it gives away. So may laws that are too many to guard."""
    if PulseGuard.of(dae, event_functions).overflows:
        return True
    expressions = ca.vertcat(dae.ode, dae.alg, event_functions.watched_values)
    return bool(ca.depends_on(expressions, dae.t) and ca.depends_on(ca.jtimes(expressions, dae.t, 1), dae.t))
