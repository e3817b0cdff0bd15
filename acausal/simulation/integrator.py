"""The integrator, behind one call: integrate a window of time and sample it evenly."""

from __future__ import annotations

import math

import numpy as np

from acausal.compiler.watch import Watch
from acausal.errors import ModelError, listing
from acausal.language.units import Floats
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.implicit import step_through
from acausal.simulation.kernel import Kernel
from acausal.simulation.methods import METHODS
from acausal.simulation.options import Options
from acausal.simulation.quiet import attempt
from acausal.simulation.solver import Solvers
from acausal.simulation.stepper import Stepper
from acausal.simulation.window import HALT, SAMPLES, Window

_LEAST_SHARE = 1e-4  # of a running sum, that the solver sees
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
    def __init__(self, evaluator: Evaluator, watch: Watch, options: Options, rows: int) -> None:
        """If nothing will interrupt a run of so many `rows`, its windows are fitted to them, which saves restarts."""
        dae = evaluator.dae
        if options.solver in ("cvodes", *METHODS) and dae.torn:
            raise ModelError(
                f"{options.solver.upper()} takes only explicit models, and "
                f"{listing(map(evaluator.structure.flat.text, dae.torn))} must be iterated for. Use solver='idas'."
            )
        self._solvers = solvers = dae.cached(Solvers, lambda: Solvers(Window(dae, watch, evaluator.nominal)))
        options = solvers.chosen(options) if options.solver == "auto" else options
        self._evaluator, self._options, window = evaluator, options, solvers.window
        self._order, self._unordered = window.order, window.order.argsort()
        self.limits_step, own = solvers.limits_step(options), options.solver in METHODS
        self._sums, self._aside = np.flatnonzero(window.unread & evaluator.totals), np.zeros(len(dae.states))
        self._began = float(evaluator.point[0])
        self._states, self._watched = len(dae.states), watch.watched_values.numel()
        fitting = (count for count in range(min(rows, _MOST_SAMPLES), SAMPLES, -1) if rows % count == 0)
        self.samples = samples = SAMPLES if own or self.limits_step else next(fitting, SAMPLES)
        self._steps = np.arange(samples + 1.0)
        self._bold = options.solver == "idas" and not dae.torn
        self._x0, self._z0, self._p = (np.zeros(window.problem[name].numel()) for name in ("x", "z", "p"))
        self._p[len(self._p) - len(evaluator.settings.p) :] = evaluator.settings.p
        self._kernel: Kernel | Stepper
        if own:
            self._kernel = Stepper(solvers.steps, self._x0, self._p, self._states, options, self.limits_step)
            self._x, self._z, self._q = self._kernel.x, np.zeros((SAMPLES, 0)), self._kernel.q
        else:
            self._connect()
        self.points = np.zeros((samples + 1, len(evaluator.point)))  # the start, then the samples
        self.travelled = np.zeros((samples + 1, self._watched))  # by each watched margin, up and down
        self._message = ""

    def _connect(self) -> None:
        function = self._solvers.integrator(self._options, self.samples, bold=self._bold)
        given = {"x0": self._x0, "z0": self._z0, "p": self._p}
        self._kernel = Kernel(function, *map(given.get, function.name_in()))
        self._x, self._z, self._q = (
            self._kernel.outputs[function.index_out(name)].reshape(self.samples, function.size1_out(name))
            for name in ("xf", "zf", "qf")
        )

    def window(
        self,
        end: float,
        inputs_at_end: Floats,
        margin_sizes: Floats,
        floors: Floats,
        duration: float | None = None,
        every: int = 1,
    ) -> int:
        """Integrate from the evaluator's point. Returns how many of `points` are good; not all, if it ends early.

        If all are good, only those that are `every` apart are filled in.
        """
        evaluator, points = self._evaluator, self.points
        dae, start, nominal, states = evaluator.dae, evaluator.point, evaluator.nominal, self._states
        spacing = (duration or end - start[0]) / self.samples
        varying = (
            (start[0], spacing),
            start[dae.at_u.start :],
            evaluator.held,
            1e4 * self._options.atol / margin_sizes,
            floors,
        )
        np.concatenate(varying, out=self._p[: len(self._p) - len(evaluator.settings.p)])
        scaled = start[dae.at_x] / nominal[:states]
        if len(self._sums):
            self._set_aside(scaled, spacing * self.samples)
        self._x0[:states] = scaled[self._order]
        self._z0[:] = start[dae.at_z] / nominal[states:]
        self._run()
        if self._bold and math.isnan(self._x[0, 0]):  # too stiff a start for that, and there may be more
            self._bold = False
            self._connect()
            self._run()
        complete = math.isfinite(self._x[-1, 0])
        self._reached = reached = self.samples if complete else int(np.isfinite(self._x[:, 0]).argmin())

        points[0], self._span = start, (spacing, end, inputs_at_end)
        self.fill(every if complete else 1)
        self.travelled[1:] = self._q[:, : self._watched]
        good = 1 + reached
        if reached and not np.isfinite(points[reached]).all():
            self.fill()
            good = 1 + int(np.isfinite(points[1:good]).all(axis=1).argmin())
        if good == len(points):
            return good
        if dae.torn and HALT not in self._message and duration is None:
            self.travelled[good:] = self.travelled[good - 1]
            good = step_through(evaluator, points, good, self._options)
        return good

    def fill(self, every: int = 1) -> None:
        """Turn the solver's samples of the last window into points."""
        dae, nominal, (spacing, end, inputs_at_end) = self._evaluator.dae, self._evaluator.nominal, self._span
        start, points, elapsed = self.points[0], self.points[every::every], spacing * self._steps[every::every]
        reached = slice(every - 1, self._reached, every)
        states = self._x[reached].take(self._unordered, axis=1)
        if len(self._sums):
            states += self._aside
        np.multiply(states, nominal[: self._states], out=points[: len(states), dae.at_x])
        if dae.torn:  # `step_through` may go on from here, and needs the times and inputs
            points[: len(states), dae.at_z] = self._z[reached] * nominal[self._states :]
        else:
            points, elapsed = points[: len(states)], elapsed[: len(states)]
        points[:, 0] = start[0] + elapsed
        if len(inputs_at_end):
            points[:, dae.at_u.start :] = start[dae.at_u.start :]
            if len(sloping := start[dae.at_du].nonzero()[0]):
                points[:, dae.at_u.start + sloping] += elapsed[:, None] * start[dae.at_u.stop + sloping]
        self.points[-1, 0], self.points[-1, dae.at_u] = end, inputs_at_end

    @property
    def steps_taken(self) -> int:
        return int(self._kernel.stats().get("nsteps", SAMPLES))

    def _set_aside(self, states: Floats, duration: float) -> None:
        """Leave the solver this window's share of each running sum, or its tolerance would grow with the run."""
        elapsed = abs(self._evaluator.point[0] - self._began)
        kept = max(duration / (elapsed + duration), _LEAST_SHARE)
        self._aside[self._sums] = (1 - kept) * states[self._sums]
        states -= self._aside

    def _run(self) -> None:
        self._x[:, 0] = np.nan
        _, self._message = attempt(self._kernel)

    @property
    def reason(self) -> str:
        """Why the last window ended early."""
        return next((text for code, text in _REASONS.items() if code in self._message), "its steps fail")
