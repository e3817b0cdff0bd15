"""The integrator, behind one call: integrate a window of time and sample it evenly."""

from __future__ import annotations

import numpy as np

from acausal.compiler.watch import Watch
from acausal.errors import ModelError, listing
from acausal.language.units import Floats
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.implicit import step_through
from acausal.simulation.kernel import Kernel
from acausal.simulation.options import Options
from acausal.simulation.quiet import captured_stderr
from acausal.simulation.solver import HALT, SAMPLES, build_solver
from acausal.simulation.stepper import StepFunctions, Stepper

_STEPS = np.arange(SAMPLES + 1.0)
_LEAST_SHARE = 1e-4  # of a running sum, that the solver sees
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
        options = options.for_model(len(dae.states), explicit=not dae.torn)
        if options.solver in ("cvodes", "ros23") and dae.torn:
            raise ModelError(
                f"{options.solver.upper()} takes only explicit models, and "
                f"{listing(map(evaluator.structure.flat.text, dae.torn))} must be iterated for. Use solver='idas'."
            )
        self._evaluator, self._options = evaluator, options
        key = options.solver, options.rtol, options.atol, options.max_step is None
        if key not in dae.cache:
            dae.cache[key] = build_solver(dae, watch, evaluator.nominal, options)
        function, self._order, unread, self.limits_step = dae.cache[key]
        self._sums = np.flatnonzero(unread & evaluator.totals[self._order])
        self._began = float(evaluator.point[0])
        self._states, self._watched = len(dae.states), watch.watched_values.numel()
        own = isinstance(function, StepFunctions)
        self._x0, self._p = (np.zeros((function.rates if own else function).nnz_in(name)) for name in ("x0", "p"))
        self._z0 = np.zeros(len(dae.torn))
        self._p[len(self._p) - len(evaluator.settings.p) :] = evaluator.settings.p
        self._kernel: Kernel | Stepper
        if own:
            self._kernel = Stepper(function, self._x0, self._p, self._states, SAMPLES, options)
            self._x, self._z, self._q = self._kernel.x, np.zeros((SAMPLES, 0)), self._kernel.q
        else:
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
        """Integrate from the evaluator's point. Returns how many of `points` are good; not all, if it ends early."""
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
        set_aside = self._set_aside(spacing * SAMPLES)
        self._x[:, 0] = np.nan
        self._run()
        self._x[:, self._sums] += set_aside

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
        self.travelled[1:] = self._q[:, : self._watched]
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

    def _set_aside(self, duration: float) -> Floats:
        """Leave the solver this window's share of each running sum, or its tolerance would grow with the run."""
        elapsed = abs(self._evaluator.point[0] - self._began)
        kept = max(duration / (elapsed + duration), _LEAST_SHARE)
        aside: Floats = (1 - kept) * self._x0[self._sums]
        self._x0[self._sums] -= aside
        return aside

    def _run(self) -> None:
        message = ""
        with captured_stderr() as printed:
            try:
                self._kernel()
            except RuntimeError as error:
                message = str(error)
        message += "".join(printed)
        self._halted = HALT in message
        if "KeyboardInterrupt" in message:  # CasADi turns it into a solver failure
            raise KeyboardInterrupt
        self.reason = next((text for code, text in _REASONS.items() if code in message), "its steps fail")
