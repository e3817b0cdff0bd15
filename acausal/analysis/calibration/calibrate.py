"""`ac.calibrate`: fit parameters to measured series."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from acausal.analysis.arguments import standard_deviations, stated_bounds
from acausal.analysis.calibration.calibration import Calibration
from acausal.analysis.calibration.diagnostics import fit_warnings, interval_caveats
from acausal.analysis.calibration.least_squares import LeastSquares
from acausal.analysis.experiment import Experiment
from acausal.analysis.measurements import MeasuredSeries, read_measurements
from acausal.errors import AcausalWarning, ModelError, listing
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.results.lookup import Key
from acausal.results.settings import Values
from acausal.simulation.system import Start, System


def calibrate(
    system: System,
    *,
    fit: Key | Iterable[Key] | Mapping[Any, tuple[float | None, float | None] | None],
    measured: Any,
    noise: Values | None = None,
    params: Values | None = None,
    inputs: Values | None = None,
    start: Start = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_step: float | None = None,
) -> Calibration:
    """Fit parameters to measured series by weighted nonlinear least squares.

    The search is SciPy's trust-region reflective method, with the Jacobian from the forward sensitivities. It finds a
    local minimum, and steps back from values at which the run fails.

    Parameters
    ----------
    system : System
        The compiled model.
    fit : list or dict
        The parameters and constant inputs to estimate. A dict gives each `(low, high)` in its declared unit, with None
        for no bound. Declared bounds hold too. The search begins at the present values, which `params` can set.
    measured : dict or pandas.DataFrame
        For each variable or expression, a `Series`, a pandas series or a pair `(time, values)`, in seconds and in its
        declared unit. A DataFrame has their names as columns. Each may have its own times. NaN is a missing sample, and
        so is one that `read_series` filled in.
    noise : dict, optional
        The standard deviation of each measured variable, in its declared unit, which sets its weight. One that is left
        out is estimated from the residuals.
    params : dict, optional
        Other values of parameters, in their declared units.
    inputs : dict, optional
        A number or a series for each input, in its declared unit.
    start : OperatingPoint or "steady", optional
        An operating point stays fixed when the parameters change. "steady" is the steady state, which moves with them.
        By default the model's start.
    rtol : float, default 1e-6
        The solver's relative tolerance.
    atol : float, optional
        Its absolute tolerance, relative to each variable's nominal value. By default `rtol / 100`.
    max_step : float, optional
        Its longest step, in seconds. By default there is no limit.

    Returns
    -------
    Calibration
        The estimates, their confidence intervals and the fitted run.

    Raises
    ------
    ModelError
        If `fit` holds anything but parameters and constant inputs, or the bounds leave no room.
    DataError
        If a measured series cannot be used.
    SimulationError
        If the run fails, or is not differentiable, at the first values.

    Warns
    -----
    AcausalWarning
        If the data cannot tell some parameters apart, a parameter has no effect, or the search does not converge.

    Examples
    --------
    >>> import acausal as ac
    >>> class Decay(ac.Model):
    ...     k = ac.param(1.0, min=0)
    ...     x = ac.var(start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == -self.k * self.x)
    >>> m = Decay()
    >>> measured = {m.x: ([1, 2, 3, 4], [0.61, 0.36, 0.23, 0.13])}  # synthetic, near exp(-t / 2)
    >>> fit = ac.calibrate(ac.compile(m), fit=[m.k], measured=measured, noise={m.x: 0.01})
    >>> round(fit[m.k], 2), round(fit.std(m.k), 3)
    (0.5, 0.008)
    """
    experiment = Experiment(system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step))
    experiment.vary(list(fit) if isinstance(fit, Mapping) else fit, "fit")
    measurements = read_measurements(experiment.settings, measured, experiment.start_time)
    stated_noise = _stated_noise(experiment, measurements, noise)
    lower, upper = _bounds(experiment, fit if isinstance(fit, Mapping) else None)

    problem = LeastSquares(experiment, measurements, lower, upper, stated_noise)
    identifiability = problem.solve()
    messages = list(fit_warnings(problem, identifiability))
    calibration = Calibration(problem, identifiability, [*messages, *interval_caveats(problem)])
    for message in messages:
        warnings.warn(message, AcausalWarning, stacklevel=2)
    return calibration


def _stated_noise(experiment: Experiment, measurements: list[MeasuredSeries], noise: Values | None) -> Floats:
    """The standard deviation of each series, or NaN where none is stated."""
    stated = standard_deviations(experiment.settings, noise, "noise")
    names = [series.term.name for series in measurements]
    if unmeasured := [name for name in stated if name not in names]:
        raise ModelError(f"noise names {listing(unmeasured)}, which is not in measured.")
    return np.array([stated[name].std if name in stated else math.nan for name in names])


def _bounds(experiment: Experiment, stated: Values | None) -> tuple[Floats, Floats]:
    """The tighter of the declared and the stated bounds."""
    lower, upper = experiment.declared_bounds()
    for k, bounds in enumerate(stated_bounds(experiment.settings, stated, "fit")):
        lower[k] = max(lower[k], bounds.lower)
        upper[k] = min(upper[k], bounds.upper)
    for name, low, high in zip(experiment.varied_names, lower, upper, strict=True):
        if low >= high:
            raise ModelError(
                f"{name} must be at least {low:g} and at most {high:g}, which leaves nothing to fit. "
                "Check the bounds, the declared ones too; a fixed value goes in params=."
            )
    return lower, upper
