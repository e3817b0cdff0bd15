"""The integrator, behind one call: integrate a window of time and sample it evenly."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from acausal.compiler.backend.event_functions import EventFunctions
from acausal.errors import ModelError, listing
from acausal.language.units import Floats
from acausal.numerics.capture_stderr import attempt
from acausal.numerics.kernel import Kernel
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import METHODS
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.solvers.implicit_steps import step_through
from acausal.simulation.solvers.samples import Samples
from acausal.simulation.solvers.selection import Solvers
from acausal.simulation.solvers.step_control import Stepper
from acausal.simulation.solvers.window import HALT, SAMPLES, Window

_MOST_SAMPLES = 125  # in a window; progress is shown, and rows are safe from an interrupt, only between windows
_REASONS = {
    "TOO_MUCH_WORK": "it takes too many steps",
    "TOO_MUCH_ACC": "the tolerances are too tight",
    "ERR_FAIL": "it cannot meet the tolerances",
    "CONV_FAIL": "its iteration does not converge",
    "RES_ERR": "the equations give NaN",
    "RHSFUNC": "the equations give NaN",
}


class Integrator:
    def __init__(self, evaluator: Evaluator, event_functions: EventFunctions, options: Options, rows: int) -> None:
        """If nothing will interrupt a run of so many `rows`, its windows are fitted to them, which saves restarts."""
        dae = evaluator.dae
        if options.solver in ("cvodes", *METHODS) and dae.torn:
            raise ModelError(
                f"{options.solver.upper()} takes only explicit models, and "
                f"{listing(map(evaluator.structure.flat.text, dae.torn))} must be iterated for. Use solver='idas'."
            )
        self._solvers = solvers = dae.cached(Solvers, lambda: Solvers(Window(dae, event_functions, evaluator.nominal)))
        self._asked = options
        options = solvers.chosen(options)
        self._evaluator, self._options, window = evaluator, options, solvers.window
        self.limits_step, own = solvers.limits_step(options), options.solver in METHODS
        fitting = (count for count in range(min(rows, _MOST_SAMPLES), SAMPLES, -1) if rows % count == 0)
        self.count = SAMPLES if own or self.limits_step else next(fitting, SAMPLES)  # of the samples in a window
        self.samples = Samples(evaluator, window, self.count)
        self._bold = options.solver == "idas" and not dae.torn
        self._x0, self._z0, self._p = (np.zeros(window.problem[name].numel()) for name in ("x", "z", "p"))
        self._p[len(self._p) - len(evaluator.settings.p) :] = evaluator.settings.p
        self._kernel: Kernel | Stepper
        if own:
            self._kernel = Stepper(solvers.steps, self._x0, self._p, len(dae.states), options, self.limits_step)
            self._x, self._z, self._q = self._kernel.x, np.zeros((SAMPLES, 0)), self._kernel.q
        else:
            self._connect()
        self.travelled = np.zeros((self.count + 1, window.heights.numel()))  # by each margin, up and down
        self._message = ""

    def hand_over(self) -> bool:
        """Go on with IDAS, if "auto" had chosen another solver. Returns whether it does.

        So too after CasADi's Rosenbrock method, which gives up on some smooth models that IDAS solves.
        """
        if self._asked.solver not in ("auto", "rosenbrock") or self._options.solver == "idas":
            return False
        self._options, self._bold = replace(self._asked, solver="idas"), not self._evaluator.dae.torn
        self._connect()
        return True

    def _connect(self) -> None:
        function = self._solvers.integrator(self._options, self.count, bold=self._bold)
        given = {"x0": self._x0, "z0": self._z0, "p": self._p}
        self._kernel = Kernel(function, *map(given.get, function.name_in()))
        self._x, self._z, self._q = (
            self._kernel.outputs[function.index_out(name)].reshape(self.count, function.size1_out(name))
            for name in ("xf", "zf", "qf")
        )

    def window(
        self, end: float, inputs_at_end: Floats, crossing_sizes: Floats, floors: Floats, duration: float | None = None
    ) -> int:
        """Integrate from the evaluator's point. Returns how many of the points are good; not all, if it ends early."""
        evaluator, samples = self._evaluator, self.samples
        dae, start = evaluator.dae, evaluator.point
        spacing = (duration or end - start[0]) / self.count
        weights = 1e4 * self._options.atol / crossing_sizes
        guard = self._solvers.window.guard.values(
            start, evaluator.held, evaluator.settings.p, evaluator.nominal, self._options
        )
        z_scales = evaluator.torn_scales()
        varying = ((start[0], spacing), start[dae.at_u.start :], evaluator.held, weights, floors, guard, z_scales)
        np.concatenate(varying, out=self._p[: len(self._p) - len(evaluator.settings.p)])
        samples.begin(start, spacing * self.count, z_scales, self._x0, self._z0)
        self._run()
        if self._bold and math.isnan(self._x[0, 0]):  # too stiff a start for that, and there may be more
            self._bold = False
            self._connect()
            self._run()

        reached = self.count if math.isfinite(self._x[-1, 0]) else int(np.isfinite(self._x[:, 0]).argmin())
        samples.take(self._x[:reached], self._z[:reached], spacing, end, inputs_at_end)
        self.travelled[1:] = self._q[:, : self.travelled.shape[1]]
        good = 1 + reached
        if reached and not np.isfinite(samples.points[reached]).all():
            good = 1 + int(np.isfinite(samples.at(slice(1, good))).all(axis=1).argmin())
        if good <= self.count and dae.torn and HALT not in self._message and duration is None:
            self.travelled[good:] = self.travelled[good - 1]
            good = step_through(evaluator, samples.points, good, self._options)
        return good

    @property
    def steps_taken(self) -> int:
        return int(self._kernel.stats().get("nsteps", SAMPLES))

    def _run(self) -> None:
        self._x[:, 0] = np.nan
        _, self._message = attempt(self._kernel)

    @property
    def reason(self) -> str:
        """Why the last window ended early."""
        return next((text for code, text in _REASONS.items() if code in self._message), "its steps fail")
