"""`ac.propagate`: the uncertainty that uncertain parameters cause in a run."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from acausal.analysis.calibration.calibration import Calibration, stated_start_of
from acausal.analysis.experiment import Experiment, scales_of
from acausal.analysis.terms import Term, terms
from acausal.analysis.uncertainty.distributions import JointDistribution, vary_as_calibrated, vary_independently
from acausal.analysis.uncertainty.uncertainty import OutputStatistics, Uncertainty
from acausal.errors import AcausalWarning, ModelError, SimulationError, UsageError, listing, suggestion
from acausal.language.series import is_pandas
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.lookup import Key
from acausal.results.recorder import MOST_VALUES
from acausal.results.settings import Values
from acausal.simulation.system import Start, System, lookup_of, structure_of
from acausal.sweeps.cases import Axis, case_values
from acausal.sweeps.outputs import SweepOutput, check_outputs
from acausal.sweeps.plan import CaseOutcome, SweepPlan
from acausal.sweeps.runner import Path, SweepRunner

_METHODS = ("linear", "monte-carlo")
_LEAST_RUNS = 2  # for a standard deviation


def propagate(
    system: System,
    stop: float | None = None,
    *,
    uncertain: Values | Calibration,
    outputs: Key | Iterable[Key],
    method: str = "linear",
    runs: int = 200,
    seed: int = 0,
    step: float | None = None,
    params: Values | None = None,
    inputs: Values | None = None,
    start: Start = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_step: float | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: Path | None = None,
    progress: ProgressOption = None,
) -> Uncertainty:
    """Compute the uncertainty of some outputs that uncertain parameters or constant inputs cause.

    Parameters
    ----------
    system : System
        The compiled model.
    stop : float, optional
        The end of the run, in seconds. Without it only the start is computed.
    uncertain : dict or Calibration
        For each parameter or constant input, a standard deviation about its value or a distribution from `scipy.stats`,
        in its declared unit. These are independent. A calibration gives its fitted parameters with their correlations,
        and its `params`, `inputs` and `start` are then the defaults.
    outputs : variable, expression, name or list of them
        What to compute the uncertainty of.
    method : {"linear", "monte-carlo"}, default "linear"
        "linear" is first-order propagation: one run at the means, with its sensitivities. "monte-carlo" simulates a
        Latin hypercube sample. It needs no derivatives, so use it where the spread is wide or decides which events
        happen. Runs that fail are left out, with a warning.
    runs : int, default 200
        The number of Monte Carlo runs, at least 2.
    seed : int, default 0
        The seed of their sample.
    step : float, optional
        The time between outputs, in seconds. By default the run has 500 intervals.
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
    workers : int, optional
        The number of local processes for the Monte Carlo runs, by default one for each core.
    client : distributed.Client, optional
        Run them on this Dask cluster instead.
    checkpoint : str or path, optional
        A file that stores the finished runs, from which the same call resumes, as in `sweep`.
    progress : bool or callable, optional
        Whether to show their progress, or a function to call with the number done, as in `sweep`.

    Returns
    -------
    Uncertainty
        The mean, the standard deviation and intervals of each output at each time.

    Raises
    ------
    ModelError
        If `uncertain` names anything but parameters and constant inputs, or is a calibration that leaves some
        undetermined.
    SimulationError
        If the linear method's run fails or is not differentiable, or if most Monte Carlo runs fail.

    Examples
    --------
    >>> import acausal as ac
    >>> class Decay(ac.Model):
    ...     k = ac.param(1.0)
    ...     x = ac.var(start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == -self.k * self.x)
    >>> m = Decay()
    >>> band = ac.propagate(ac.compile(m), 2, uncertain={m.k: 0.1}, outputs=[m.x], step=1)
    >>> band[m.x].round(3), band.std(m.x).round(3)
    (array([1.   , 0.368, 0.135]), array([0.   , 0.037, 0.027]))
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ModelError(f"There is no method '{method}'. {suggestion(str(method), _METHODS)}")
    if isinstance(uncertain, Calibration):
        params = _with_defaults(params, uncertain.params)
        inputs = _with_defaults(inputs, uncertain.inputs)
        start = stated_start_of(uncertain) if start is None else start
    experiment = Experiment(system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step))
    if isinstance(uncertain, Calibration):
        distribution = vary_as_calibrated(experiment, uncertain)
    else:
        distribution = vary_independently(experiment, uncertain)
    output_terms = terms(experiment.settings, outputs)
    times = experiment.output_times(stop, step)
    columns = check_outputs(experiment.settings, [SweepOutput(term.name, term.written) for term in output_terms])
    if method == "linear":
        return _first_order(experiment, distribution, output_terms, times)

    _check_runs(runs, len(times) * len(output_terms))
    runner = SweepRunner(workers, client, checkpoint, progress)
    draws = distribution.draw(runs, seed)
    axis = _axis_of(experiment, draws)
    plan = SweepPlan(
        structure=structure_of(system),
        axes=[axis.points],
        params=case_values(lookup_of(system), params, "params"),
        inputs=case_values(lookup_of(system), inputs, "inputs"),
        start=start,
        stop=stop,
        step=step,
        options=experiment.options,
        outputs=columns,
    )
    uncertainty = _sample_statistics(experiment, draws, runner.run(plan, [axis]), output_terms)
    for note in uncertainty.notes:
        warnings.warn(note, AcausalWarning, stacklevel=2)
    return uncertainty


def _with_defaults(given: Any, fitted: Values) -> Any:
    if given is None:
        return fitted
    if isinstance(given, Mapping) or is_pandas(given):
        return {**fitted, **dict(given.items())}
    return given  # of a wrong type, which the run's settings refuse


def _first_order(
    experiment: Experiment, distribution: JointDistribution, outputs: list[Term], times: Floats
) -> Uncertainty:
    """The delta method: an output with the sensitivities S has the variance S C S', where C is the covariance."""
    mean, covariance_root = distribution.moments()
    scales = scales_of(np.maximum(np.abs(mean), np.linalg.norm(covariance_root, axis=1)))
    solution = experiment.run(experiment.seeds(np.diag(scales)), mean, times, outputs)
    statistics = []
    for term in outputs:
        values = solution.values(term)
        sensitivities = solution.sensitivities(term) / scales
        statistics.append(OutputStatistics(term, values, np.linalg.norm(sensitivities @ covariance_root, axis=1)))
    return Uncertainty(experiment.settings, times, statistics, solution.result.notes)


def _check_runs(runs: int, values_per_run: int) -> None:
    most = MOST_VALUES // values_per_run
    is_whole = isinstance(runs, int | np.integer)
    if not is_whole or not _LEAST_RUNS <= runs <= most:
        error = ModelError if is_whole else UsageError
        raise error(f"runs must be a whole number from {_LEAST_RUNS} to {most:,}, not {runs!r}.")


def _axis_of(experiment: Experiment, draws: Floats) -> Axis:
    """The Monte Carlo runs as the one axis of a sweep."""
    points = [dict(zip(experiment.symbols, values, strict=True)) for values in draws.tolist()]
    labels = dict(zip(experiment.varied_names, draws.T.tolist(), strict=True))
    return Axis(points, labels, [*experiment.symbols])


def _sample_statistics(
    experiment: Experiment, draws: Floats, outcomes: list[CaseOutcome], outputs: list[Term]
) -> Uncertainty:
    """The statistics of the Monte Carlo runs that did not fail."""
    tables = [outcome.values for outcome in outcomes if outcome.values is not None]
    failures = [outcome for outcome in outcomes if outcome.values is None]
    notes = []
    if failures:
        drawn = zip(experiment.varied_names, draws[failures[0].case], strict=True)
        first = f"The first had {listing(f'{name} = {value:.6g}' for name, value in drawn)}: {failures[0].error}"
        if len(tables) < max(len(failures), _LEAST_RUNS):
            raise SimulationError(f"{len(failures)} of {len(draws)} runs failed. {first}")
        notes.append(f"{len(failures)} of {len(draws)} runs failed, and are left out. {first}")
    if warned := [outcome.warning for outcome in outcomes if outcome.warning]:
        notes.append(f"{len(warned)} of {len(draws)} runs warned. The first: {warned[0]}")

    times, *columns = np.moveaxis(np.array(tables), 2, 0)  # each has a row for each run
    statistics = [
        OutputStatistics(term, column.mean(axis=0), column.std(axis=0, ddof=1), draws=column)
        for term, column in zip(outputs, columns, strict=True)
    ]
    return Uncertainty(experiment.settings, times[0], statistics, notes)
