"""The integrator, behind one call: integrate a window of time and sample it evenly."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from acausal.compiler.backend.event_functions import EventFunctions
from acausal.errors import ModelError, listing
from acausal.language.series import Series
from acausal.language.units import Floats
from acausal.numerics.capture_stderr import attempt
from acausal.numerics.kernel import Kernel
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import METHODS
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.solvers.implicit_steps import continue_by_bdf2
from acausal.simulation.solvers.samples import WindowSamples
from acausal.simulation.solvers.selection import Solvers
from acausal.simulation.solvers.step_control import DaeStepper, Stepper
from acausal.simulation.solvers.window import HALT, SAMPLES, Window

_MOST_SAMPLES = 125  # in a window; progress is shown, and rows are safe from an interrupt, only between windows
# Between the samples of a series there are a step or two, and the checks on a DAE's 60 points would cost more.
_FEW_SAMPLES = 12
_MANY_RESTARTS = 100  # samples of an input, from which the restarts rule the cost of a run
_CROSSING_WEIGHT = 1e4  # times atol: a followed zero-crossing function is resolved to a ten-thousandth of its size
_REASONS = {  # by a part of SUNDIALS's return code
    "TOO_MUCH_WORK": "it takes too many steps",
    "TOO_MUCH_ACC": "the tolerances are too tight",
    "ERR_FAIL": "it cannot meet the tolerances",
    "CONV_FAIL": "its iteration does not converge",
    "RES_ERR": "the equations give NaN",
    "RHSFUNC": "the equations give NaN",
}


class Integrator:
    """One run's integrator for one DAE: the chosen solver, bound to the run's arrays.

    `rows` is how many output times will pass with nothing to interrupt them, or 0. The windows are then fitted to
    those, which saves restarts.

    Attributes
    ----------
    count : int
        The samples in a window, not counting its start.
    samples : WindowSamples
        The points of the last window.
    variation : array
        At each of those points, the total variation of each watched zero-crossing function since the window's start.
    limits_step : bool
        Whether a step may be no longer than one sample.
    """

    def __init__(self, evaluator: Evaluator, event_functions: EventFunctions, options: Options, rows: int) -> None:
        _check_solver(evaluator, options.solver)
        dae = evaluator.dae
        self._evaluator = evaluator
        self._solvers = dae.cached(Solvers, lambda: Solvers(Window(dae, event_functions, evaluator.nominal)))
        self._asked = options
        signals = evaluator.settings.signals
        restarts_often = any(isinstance(signal, Series) and len(signal) >= _MANY_RESTARTS for signal in signals)
        self._options = self._solvers.chosen(options, restarts_often=restarts_often)
        self._long_first_step = self._options.solver == "idas" and not dae.torn
        self._message = ""  # what the solver said of the last window
        window = self._solvers.window
        is_ours = self._options.solver in METHODS

        self.limits_step = self._solvers.limits_step(self._options)
        self.count = SAMPLES if is_ours or self.limits_step else _samples_for(rows)
        if is_ours and dae.torn and restarts_often and not self.limits_step:
            self.count = _FEW_SAMPLES
        self.samples = WindowSamples(evaluator, window, self.count)
        self.variation = np.zeros((self.count + 1, window.heights.numel()))

        self._x0, self._z0, self._p = (np.zeros(window.problem[name].numel()) for name in ("x", "z", "p"))
        first_of_model = len(self._p) - len(evaluator.settings.p)
        self._p[first_of_model:] = evaluator.settings.p
        self._window_p = self._p[:first_of_model]
        self._kernel: Kernel | Stepper | DaeStepper
        if is_ours:
            self._bind_stepper()
        else:
            self._bind_casadi()

    def _bind_stepper(self) -> None:
        functions = self._solvers.step_functions
        if len(self._z0):
            self._kernel = DaeStepper(
                functions, self._x0, self._z0, self._p, self.count, self._options, self.limits_step
            )
            self._z = self._kernel.z
        else:
            self._kernel = Stepper(functions, self._x0, self._p, self.count, self._options, self.limits_step)
            self._z = np.zeros((self.count, 0))
        self._x = self._kernel.x
        self._q = self._kernel.q

    def _bind_casadi(self) -> None:
        function = self._solvers.integrator(self._options, self.count, long_first_step=self._long_first_step)
        given = {"x0": self._x0, "z0": self._z0, "p": self._p}
        self._kernel = Kernel(function, *map(given.get, function.name_in()))
        self._x, self._z, self._q = (
            self._kernel.outputs[function.index_out(name)].reshape(self.count, function.size1_out(name))
            for name in ("xf", "zf", "qf")
        )

    def fall_back_to_idas(self) -> bool:
        """Go on with IDAS, if "auto" had chosen another solver. Returns whether it does.

        So too after CasADi's Rosenbrock method, which gives up on some smooth models that IDAS solves.
        """
        if self._asked.solver not in ("auto", "rosenbrock") or self._options.solver == "idas":
            return False
        self._options = replace(self._asked, solver="idas")
        self._long_first_step = not self._evaluator.dae.torn
        self._bind_casadi()
        return True

    def window(
        self, end: float, inputs_at_end: Floats, crossing_sizes: Floats, floors: Floats, duration: float | None = None
    ) -> int:
        """Integrate from the evaluator's point to the time `end`. Returns how many points are good, with the start.

        That is `count + 1`, unless the solver failed or stopped at a zero crossing. `crossing_sizes` and `floors` are
        those of the watched zero-crossing functions. A `duration` stands for a window too short to show in `end`.
        """
        evaluator = self._evaluator
        samples = self.samples
        dae = evaluator.dae
        start = evaluator.point
        spacing = (duration or end - start[0]) / self.count
        weights = _CROSSING_WEIGHT * self._options.atol / crossing_sizes
        guard = self._solvers.window.guard.values(
            start, evaluator.held, evaluator.settings.p, evaluator.nominal, self._options
        )
        z_scales = evaluator.torn_scales()
        inputs_and_slopes = start[dae.at_u.start :]
        parameters = ((start[0], spacing), inputs_and_slopes, evaluator.held, weights, floors, guard, z_scales)
        np.concatenate(parameters, out=self._window_p)
        samples.begin(start, spacing * self.count, z_scales, self._x0, self._z0)
        self._integrate()
        if self._long_first_step and math.isnan(self._x[0, 0]):  # too stiff a start for that, and there may be more
            self._long_first_step = False
            self._bind_casadi()
            self._integrate()

        reached = self.count if math.isfinite(self._x[-1, 0]) else int(np.isfinite(self._x[:, 0]).argmin())
        samples.take(self._x[:reached], self._z[:reached], spacing, end, inputs_at_end)
        self.variation[1:] = self._q[:, : self.variation.shape[1]]
        good = 1 + reached
        if reached and not np.isfinite(samples.points[reached]).all():
            good = 1 + int(np.isfinite(samples.at(slice(1, good))).all(axis=1).argmin())
        stopped_at_crossing = self.controls_torn and not self._message and good > reached
        if (
            good <= self.count
            and dae.torn
            and not stopped_at_crossing
            and HALT not in self._message
            and duration is None
        ):
            self.variation[good:] = self.variation[good - 1]
            good = continue_by_bdf2(evaluator, samples.points, good, self._options)
        return good

    def _integrate(self) -> None:
        self._x[:, 0] = np.nan  # marks the samples that the solver does not reach
        _, self._message = attempt(self._kernel)

    @property
    def controls_torn(self) -> bool:
        """Whether the iterated variables are held to the tolerances at every sample, as the states are."""
        return isinstance(self._kernel, DaeStepper)

    @property
    def steps_taken(self) -> int:
        """In the last window."""
        return int(self._kernel.stats().get("nsteps", SAMPLES))

    @property
    def reason(self) -> str:
        """Why the last window ended early."""
        return next((text for code, text in _REASONS.items() if code in self._message), "its steps fail")


def _check_solver(evaluator: Evaluator, solver: str) -> None:
    torn = evaluator.dae.torn
    if torn and solver == "cvodes":
        raise ModelError(
            f"{solver.upper()} takes only explicit models, and "
            f"{listing(map(evaluator.structure.flat.text, torn))} must be iterated for. Use solver='idas'."
        )


def _samples_for(rows: int) -> int:
    """The most samples in a window that divide so many rows evenly, or else the usual number."""
    return next((count for count in range(min(rows, _MOST_SAMPLES), SAMPLES, -1) if rows % count == 0), SAMPLES)
