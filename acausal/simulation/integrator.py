"""The integrator, behind one call: integrate a window of time and sample it evenly.

Time is scaled by a parameter, so one CasADi integrator serves every window. Its own event detection is not
used: IDAS's drops events or hangs, depending on the output grid. A sample costs far less than a step.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.dae import Dae
from acausal.compiler.watch import Watch
from acausal.errors import ModelError, listing
from acausal.language.units import Floats
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.implicit import step_through
from acausal.simulation.kernel import Kernel
from acausal.simulation.options import Options
from acausal.simulation.quiet import captured_stderr

SAMPLES = 60  # has many divisors, so that output times can fall on samples
_MOST_STEPS = 2000  # between two samples; more, and the window is cut down
_UNCONTROLLED = 1e-100  # scales a quadrature out of the error test
_HALT = "the states must be chosen again"
_REASONS = {
    "TOO_MUCH_WORK": "it takes too many steps",
    "TOO_MUCH_ACC": "the tolerances are too tight",
    "ERR_FAIL": "it cannot meet the tolerances",
    "CONV_FAIL": "its iteration does not converge",
    "RES_ERR": "the equations give NaN",
    "RHSFUNC": "the equations give NaN",
}


class Integrator:
    def __init__(self, evaluator: Evaluator, watch: Watch, options: Options) -> None:
        dae = evaluator.dae
        if options.solver == "cvodes" and dae.torn:
            raise ModelError(
                f"CVODES takes only explicit models, and {listing(map(evaluator.structure.flat.text, dae.torn))} "
                "must be iterated for. Use solver='idas'."
            )
        self._evaluator, self._options = evaluator, options
        key = options.solver, options.rtol, options.atol, options.max_step is None
        if key not in dae.cache:
            dae.cache[key] = _build(dae, watch, evaluator.nominal, options)
        function, self._order, self.limits_step = dae.cache[key]
        self._states, self._watched = len(dae.states), watch.watched_values.numel()
        self._x0, self._z0 = np.zeros(max(self._states, 1)), np.zeros(len(dae.torn))
        self._p = np.zeros(function.nnz_in("p"))
        self._p[len(self._p) - len(evaluator.settings.p) :] = evaluator.settings.p
        given = {"x0": self._x0, "z0": self._z0, "p": self._p}
        self._kernel = Kernel(function, *map(given.get, function.name_in()))
        self._x, self._z, self._q = (
            self._kernel.outputs[function.index_out(name)].reshape(SAMPLES, function.size1_out(name))
            for name in ("xf", "zf", "qf")
        )
        self.points = np.zeros((SAMPLES + 1, len(evaluator.point)))  # the start, then the samples
        self.travelled = np.zeros((SAMPLES + 1, self._watched))  # by each watched margin, up and down
        self.reason = ""

    def window(
        self, end: float, inputs_at_end: Floats, margin_sizes: Floats, floors: Floats, duration: float | None = None
    ) -> int:
        """Integrate from the evaluator's point. Returns how many of `points` are good; on failure, not all."""
        evaluator, points = self._evaluator, self.points
        dae, start, nominal, states = evaluator.dae, evaluator.point, evaluator.nominal, self._states
        spacing = (duration or end - start[0]) / SAMPLES
        varying = (
            (start[0], spacing),
            start[dae.at_u.start :],
            evaluator.held,
            1e4 * self._options.atol / margin_sizes,
            floors,
        )
        np.concatenate(varying, out=self._p[: len(self._p) - len(evaluator.settings.p)])
        self._x0[:states] = (start[dae.at_x] / nominal[:states])[self._order]
        self._z0[:] = start[dae.at_z] / nominal[states:]
        self._x[:, 0] = np.nan
        self._run()

        elapsed = spacing * _STEPS
        points[:] = start
        points[:, 0] += elapsed
        points[1:, 1 + self._order] = self._x[:, :states] * nominal[self._order]
        if dae.torn:
            points[1:, dae.at_z] = self._z * nominal[states:]
        if len(inputs_at_end):
            points[:, dae.at_u] += elapsed[:, None] * start[dae.at_du]
            points[-1, dae.at_u] = inputs_at_end
        points[-1, 0] = end
        self.travelled[1:] = self._q[:, : self._watched] / _UNCONTROLLED
        if np.isfinite(self._x[-1, 0]) and np.isfinite(points[-1]).all():
            return SAMPLES + 1
        good = 1 + int((np.isfinite(self._x[:, 0]) & np.isfinite(points[1:]).all(axis=1)).argmin())
        if dae.torn and not self._halted and duration is None:
            self.travelled[good:] = self.travelled[good - 1]
            good = step_through(evaluator, points, good, self._options)
        return good

    @property
    def steps_taken(self) -> int:
        return int(self._kernel.stats().get("nsteps", SAMPLES))

    def _run(self) -> None:
        message = ""
        with captured_stderr() as printed:
            try:
                self._kernel()
            except RuntimeError as error:
                message = str(error)
        message += "".join(printed)
        self._halted = _HALT in message
        if "KeyboardInterrupt" in message:  # CasADi turns it into a solver failure
            raise KeyboardInterrupt
        self.reason = next((text for code, text in _REASONS.items() if code in message), "its steps fail")


_STEPS = np.arange(SAMPLES + 1.0)


def _build(dae: Dae, watch: Watch, nominal: Floats, options: Options) -> tuple[Any, NDArray[np.int64], bool]:
    """The integrator, the order in which it has the states, and whether it keeps each step within one sample."""
    tau, t0, spacing = (ca.SX.sym(name) for name in ("tau", "t0", "spacing"))
    watched = watch.watched_values.numel()
    u0, weights, floors = (ca.SX.sym("u0", dae.u.numel()), ca.SX.sym("weights", watched), ca.SX.sym("floors", watched))
    x_nominal, z_nominal = ca.DM(nominal[: len(dae.states)]), ca.DM(nominal[len(dae.states) :])
    moving = ca.vertcat(dae.t, dae.x, dae.z, dae.u)
    # Integrating a curved margin under error control makes the steps follow it, however simple the states.
    curved = ca.which_depends(watch.watched_values, moving, 2, True) if watched else []
    followed = [weights[k] * watch.watched_values[k] for k in np.flatnonzero(curved).tolist()]
    if options.solver == "idas":
        # With torn variables in its error test, IDAS can stay at order 1 and fail every other step, which
        # made a transistor amplifier 100 times slower. Their integrals keep the steps short enough.
        followed += (0.01 * dae.z / z_nominal).elements()
    quad = ca.vertcat(_UNCONTROLLED * spacing * ca.fabs(watch.watched_rates), *followed)
    quad = ca.if_else(ca.fabs(quad) < np.inf, quad, 0)
    if watch.choices:
        quad = ca.vertcat(quad, _halt_unless(ca.mmin(watch.health - floors[-len(watch.choices) :] / 4)))
    ode, alg, quad = ca.substitute(
        [spacing * dae.ode / x_nominal, dae.alg, quad],
        [moving],
        [ca.vertcat(t0 + spacing * tau, dae.x * x_nominal, dae.z * z_nominal, u0 + dae.du * spacing * tau)],
    )
    order = _elimination_order(dae)
    problem = {
        "t": tau,
        "x": dae.x[order] if dae.states else ca.SX.sym("none"),  # the solvers need at least one state
        "z": dae.z,
        "p": ca.vertcat(t0, spacing, u0, dae.du, dae.held, weights, floors, dae.p),
        "ode": ode[order] if dae.states else ca.SX(0),
        "alg": alg,
        "quad": quad,
    }
    settings: dict[str, Any] = {
        "reltol": options.rtol,
        "abstol": options.atol,
        "max_num_steps": _MOST_STEPS,
        "quad_err_con": bool(followed),
        "show_eval_warnings": False,
        "ad_weight": 0.0,
    }
    # A function of time may hide a pulse that nothing before it gives away.
    limits_step = options.max_step is not None or _curved_in_time(dae, watch)
    if limits_step:
        settings["max_step_size"] = 1.0
    if options.solver != "rosenbrock":
        settings["disable_internal_warnings"] = True
        # CasADi's QR gives NaN for entries whose squares underflow, as they do ahead of a wetting front.
        settings["linear_solver"] = "csparse"
        settings["nonlin_conv_coeff"] = 0.1  # the default, 0.33, leaves noise in torn variables
    if options.solver == "idas":
        settings["suppress_algebraic"] = True
        settings["first_time"] = 1e-6  # with the default, IDACalcIC fails on stiff or dry starts
    return (
        ca.integrator("window", options.solver, problem, 0.0, _STEPS[1:].tolist(), settings),
        np.array(order, dtype=np.int64),
        limits_step,
    )


def _elimination_order(dae: Dae) -> list[int]:
    """CSparse's LU takes the states as they come, so they are put in an order that keeps its factors sparse."""
    if not dae.states:
        return []
    pattern = ca.jacobian_sparsity(dae.ode, dae.x)
    return list((pattern + pattern.T + ca.Sparsity.diag(len(dae.states))).amd())


def _halt_unless(positive: Any) -> Any:
    """Ends the window at once. Past a decayed choice of states lies a singularity, costing thousands of steps."""
    value = ca.MX.sym("value")
    check = ca.Function("halt", [value], [value.attachAssert(value >= 0, _HALT)], {"never_inline": True})
    return _UNCONTROLLED * check(positive)


def _curved_in_time(dae: Dae, watch: Watch) -> bool:
    expressions = ca.vertcat(dae.ode, dae.alg, watch.watched_values)
    return bool(ca.depends_on(expressions, dae.t) and ca.depends_on(ca.jtimes(expressions, dae.t, 1), dae.t))
