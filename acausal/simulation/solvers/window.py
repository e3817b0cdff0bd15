"""A DAE as its integrators see it: over one window, in scaled time and states.

Time is scaled by a parameter, so that one integrator serves every window.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.language.units import Floats
from acausal.simulation.solvers.pulses import PulseGuard

SAMPLES = 60  # in a window; it has many divisors, so that output times can fall on samples
MOST_STEPS = 2000  # between two samples; more, and the window is cut down
HALT = "the states must be chosen again"


class Window:
    """Its parameters are the start, the spacing, u, der(u), held, the margins' weights and floors, the pulse guard's,
    the torn variables' scales, and p.

    Its first quadratures are how far each watched margin has travelled, up and down.
    """

    def __init__(self, dae: Dae, event_functions: EventFunctions, nominal: Floats) -> None:
        order = elimination_order(dae)
        self.order = np.array(order, dtype=np.int64)  # in which it has the states, each over its nominal value
        self.problem, self.heights, self.halt = _problem(dae, event_functions, nominal, order)
        readers = ca.vertcat(dae.ode, dae.alg, event_functions.watched_values, event_functions.watched_rates)
        read = ca.which_depends(readers, dae.x, 1, False) if order else []
        self.unread = ~np.array(read, dtype=bool)  # the states on which nothing here depends
        read = ca.which_depends(event_functions.watched_values, dae.point, 1, False) if self.heights.numel() else False
        self.read_by_zero_crossings = np.broadcast_to(np.array(read, dtype=bool), dae.point.numel())  # of a point
        self.needs_short_steps = needs_short_steps(dae, event_functions)
        self.tables = dae.graph.tables
        self.guard = PulseGuard.of(dae, event_functions)


def _problem(
    dae: Dae, event_functions: EventFunctions, nominal: Floats, order: list[int]
) -> tuple[dict[str, Any], Any, Any]:
    """As CasADi's integrators take it; and in the same terms, each watched margin over its floor, and the halt."""
    tau, t0, spacing = (ca.SX.sym(name) for name in ("tau", "t0", "spacing"))
    watched = event_functions.watched_values.numel()
    u0, weights, floors = ca.SX.sym("u0", dae.u.numel()), ca.SX.sym("weights", watched), ca.SX.sym("floors", watched)
    x_nominal, z_nominal = ca.DM(nominal[: len(dae.states)]), ca.DM(nominal[len(dae.states) :])
    moving = ca.vertcat(dae.t, dae.x, dae.z, dae.u)
    guard, z_scales = PulseGuard.of(dae, event_functions), ca.SX.sym("z_scales", len(dae.torn))

    # Integrating curved margins and torn variables makes the steps follow them, however simple the states are.
    # They are states too, since IDAS stays at order 1 if only quadratures set its step. It needs at least one.
    curved = ca.which_depends(event_functions.watched_values, moving, 2, True) if watched else []
    followed = [weights[k] * event_functions.watched_values[k] for k in np.flatnonzero(curved).tolist()]
    followed += (0.01 * dae.z / z_nominal).elements() or [ca.SX(0)] * (not dae.states)
    rates, extra = spacing * dae.ode / x_nominal, ca.vcat([ca.SX(0, 1), *followed])
    ode = ca.vertcat(rates[order, 0], ca.if_else(ca.fabs(extra) < np.inf, extra, 0), guard.rates)
    speeds, heights = spacing * ca.fabs(event_functions.watched_rates), event_functions.watched_values - floors
    halt = (
        _halt_unless(ca.mmin(event_functions.health - floors[-len(event_functions.choices) :] / 4))
        if event_functions.choices
        else ca.SX(0, 1)
    )

    scaled = ca.vertcat(t0 + spacing * tau, dae.x * x_nominal, dae.z * z_scales, u0 + dae.du * spacing * tau)
    ode, alg, speeds, heights, halt = ca.substitute([ode, dae.alg, speeds, heights, halt], [moving], [scaled])
    return (
        {
            "t": tau,
            "x": ca.vertcat(dae.x[order, 0], ca.SX.sym("followed", len(followed)), guard.states),
            "z": dae.z,
            "p": ca.vertcat(t0, spacing, u0, dae.du, dae.held, weights, floors, guard.parameters, z_scales, dae.p),
            "ode": ode,
            "alg": alg,
            "quad": ca.vertcat(speeds, halt),
        },
        heights,
        halt,
    )


def elimination_order(dae: Dae) -> list[int]:
    """CSparse's LU takes the states as they come, so they are put in an order that keeps its factors sparse."""
    if not dae.states:
        return []
    pattern = ca.jacobian_sparsity(dae.ode, dae.x)
    return list((pattern + pattern.T + ca.Sparsity.diag(len(dae.states))).amd())


def _halt_unless(positive: Any) -> Any:
    """Ends the window at once. Past a decayed choice of states lies a singularity, costing thousands of steps."""
    value = ca.MX.sym("value")
    check = ca.Function("halt", [value], [value.attachAssert(value >= 0, HALT)], {"never_inline": True})
    return check(positive)


def needs_short_steps(dae: Dae, event_functions: EventFunctions) -> bool:
    """A function of time may hide a pulse that nothing before it gives away. So may laws that are too many to guard."""
    if PulseGuard.of(dae, event_functions).overflows:
        return True
    expressions = ca.vertcat(dae.ode, dae.alg, event_functions.watched_values)
    return bool(ca.depends_on(expressions, dae.t) and ca.depends_on(ca.jtimes(expressions, dae.t, 1), dae.t))
