"""Build the CasADi integrator for one window of a DAE.

Time is scaled by a parameter, so that one integrator serves every window. Its own event detection is not used:
IDAS's drops events or hangs, depending on the output grid.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.dae import Dae
from acausal.compiler.watch import Watch
from acausal.language.units import Floats
from acausal.simulation.options import Options
from acausal.simulation.stepper import StepFunctions

SAMPLES = 60  # in a window; it has many divisors, so that output times can fall on samples
HALT = "the states must be chosen again"
_BOLD_STEP = 1e-3  # of a sample: the longest that IDAS would begin with by itself
_MOST_STEPS = 2000  # between two samples; more, and the window is cut down


class Solver(NamedTuple):
    """Its parameters are the start, the spacing, u, der(u), held, the margins' weights and floors, and p.

    Its first quadratures are how far each watched margin has travelled, up and down.
    """

    problem: Any  # a function for CasADi's integrators, or the functions for our own
    order: NDArray[np.int64]  # in which it has the states, each over its nominal value
    unread: NDArray[np.bool_]  # which of them, in that order, nothing in the window depends on
    limits_step: bool  # to one sample
    integrators: dict[tuple[int, bool], Any]  # CasADi's

    def integrator(self, options: Options, samples: int, *, bold: bool) -> Any:
        """Those with the usual samples are kept, and the latest other. They share their Jacobian.

        IDAS's own first step is as small as its tolerance, and it factorises at each doubling. A `bold` one skips most.
        """
        kept, key = self.integrators.copy(), (samples, bold)
        if key not in kept:
            settings = solver_settings(options, self.limits_step) | ({"step0": _BOLD_STEP} if bold else {})
            settings["cache"] = next(iter(kept.values())).cache() if kept else {}
            grid = [float(k + 1) for k in range(samples)]
            kept[key] = ca.integrator("window", options.solver, self.problem, 0.0, grid, settings)
            for other in (other for other in kept if other[0] not in (SAMPLES, samples)):
                self.integrators.pop(other, None)
            self.integrators[key] = kept[key]
        return kept[key]


def build_solver(dae: Dae, watch: Watch, nominal: Floats, options: Options) -> Solver:
    order = elimination_order(dae)
    # A function of time may hide a pulse that nothing before it gives away.
    limits_step = options.max_step is not None or curved_in_time(dae, watch)
    problem, heights = _problem(dae, watch, nominal, order)
    if options.solver == "ros23":
        function = StepFunctions.of(problem, heights, _MOST_STEPS, 1.0 if limits_step else SAMPLES)
    else:
        function = ca.Function("dae", {**problem, "u": ca.SX(0, 1), "zero": ca.SX(0, 1)}, ca.dyn_in(), ca.dyn_out())
    read = ca.which_depends(ca.vertcat(problem["ode"], problem["alg"], problem["quad"]), problem["x"], 1, False)
    return Solver(function, np.array(order, dtype=np.int64), ~np.array(read[: len(order)], dtype=bool), limits_step, {})


def solver_settings(options: Options, limits_step: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "reltol": options.rtol,
        "abstol": options.atol,
        "max_num_steps": _MOST_STEPS,
        "quad_err_con": False,
        "show_eval_warnings": False,
        "ad_weight": 0.0,
    }
    if limits_step:
        settings["max_step_size"] = 1.0
    if options.solver != "rosenbrock":
        settings["disable_internal_warnings"] = True
        # CasADi's QR gives NaN for entries whose squares underflow, as they do ahead of a wetting front.
        settings["linear_solver"] = "csparse"
        settings["nonlin_conv_coeff"] = 0.1  # the default, 0.33, leaves noise in torn variables
    if options.solver == "idas":
        # With torn variables in its error test, IDAS can stay at order 1 and fail every other step, which
        # made a transistor amplifier 100 times slower.
        settings["suppress_algebraic"] = True
        settings["first_time"] = 1e-6  # with the default, IDACalcIC fails on stiff or dry starts
    return settings


def _problem(dae: Dae, watch: Watch, nominal: Floats, order: list[int]) -> tuple[dict[str, Any], Any]:
    """As CasADi's integrators take it; and in the same terms, how far each watched margin is over its floor."""
    tau, t0, spacing = (ca.SX.sym(name) for name in ("tau", "t0", "spacing"))
    watched = watch.watched_values.numel()
    u0, weights, floors = ca.SX.sym("u0", dae.u.numel()), ca.SX.sym("weights", watched), ca.SX.sym("floors", watched)
    x_nominal, z_nominal = ca.DM(nominal[: len(dae.states)]), ca.DM(nominal[len(dae.states) :])
    moving = ca.vertcat(dae.t, dae.x, dae.z, dae.u)

    # Integrating curved margins and torn variables makes the steps follow them, however simple the states are.
    # They are states too, since IDAS stays at order 1 if only quadratures set its step. It needs at least one.
    curved = ca.which_depends(watch.watched_values, moving, 2, True) if watched else []
    followed = [weights[k] * watch.watched_values[k] for k in np.flatnonzero(curved).tolist()]
    followed += (0.01 * dae.z / z_nominal).elements() or [ca.SX(0)] * (not dae.states)
    rates, extra = spacing * dae.ode / x_nominal, ca.vcat([ca.SX(0, 1), *followed])
    ode = ca.vertcat(rates[order, 0], ca.if_else(ca.fabs(extra) < np.inf, extra, 0))
    quad = spacing * ca.fabs(watch.watched_rates)
    if watch.choices:
        quad = ca.vertcat(quad, _halt_unless(ca.mmin(watch.health - floors[-len(watch.choices) :] / 4)))

    scaled = ca.vertcat(t0 + spacing * tau, dae.x * x_nominal, dae.z * z_nominal, u0 + dae.du * spacing * tau)
    ode, alg, quad, heights = ca.substitute([ode, dae.alg, quad, watch.watched_values - floors], [moving], [scaled])
    return {
        "t": tau,
        "x": ca.vertcat(dae.x[order, 0], ca.SX.sym("followed", len(followed))),
        "z": dae.z,
        "p": ca.vertcat(t0, spacing, u0, dae.du, dae.held, weights, floors, dae.p),
        "ode": ode,
        "alg": alg,
        "quad": quad,
    }, heights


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


def curved_in_time(dae: Dae, watch: Watch) -> bool:
    expressions = ca.vertcat(dae.ode, dae.alg, watch.watched_values)
    return bool(ca.depends_on(expressions, dae.t) and ca.depends_on(ca.jtimes(expressions, dae.t, 1), dae.t))
