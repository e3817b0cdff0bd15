"""`ac.sweep`: one system run over a grid or a sample of parameters and inputs."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from acausal.errors import AcausalWarning, Interrupted, ModelError, UsageError
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.recorder import MOST_VALUES
from acausal.results.result import for_system
from acausal.results.settings import Settings, Values
from acausal.simulation.system import Start, System, check_system, lookup_of, structure_of
from acausal.sweeps.cases import axes_of, case_values
from acausal.sweeps.outputs import Outputs, outputs_of
from acausal.sweeps.plan import SweepPlan, output_times
from acausal.sweeps.runner import Path, SweepRunner
from acausal.sweeps.table import OWN_COLUMNS, table_of

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    system: System,
    stop: float | None = None,
    *,
    grid: Values | None = None,
    sample: Any = None,
    runs: int = 200,
    seed: int = 0,
    outputs: Outputs = None,
    step: float | None = None,
    params: Values | None = None,
    inputs: Values | None = None,
    start: Start = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_step: float | None = None,
    solver: str = "auto",
    workers: int | None = None,
    client: Any = None,
    checkpoint: Path | None = None,
    progress: ProgressOption = None,
) -> pd.DataFrame:
    """Simulate one system for many values of its parameters and inputs, in parallel, and give a table.

    A case that fails has one row, with NaN for its outputs and the message in `error`. The others go on, and one
    warning at the end counts the failures. The table does not depend on the number of workers. None of your code is
    sent to them, so the model may be defined in a notebook, and a script needs no `__main__` guard.

    Parameters
    ----------
    system : System
        The compiled model.
    stop : float, optional
        The end of each run, in seconds. Without it only the start is computed, which with `start="steady"` sweeps
        steady states.
    grid : dict, optional
        A list of values for each parameter or free input, in its declared unit. Every combination is a case, with the
        last key varying fastest. A dict in place of a list labels the values, as in `{"dry": 0.2, "storm": series}`.
    sample : pandas.DataFrame, dict or list of dict, optional
        A table with a row for each case, or a dict with a distribution from `scipy.stats` for each key. Together with
        `grid`, the whole sample is run at each point of the grid.
    runs : int, default 200
        How many cases to draw, by Latin hypercube sampling, if `sample` holds distributions.
    seed : int, default 0
        The seed of those draws.
    outputs : list or dict, optional
        A list of variables, names or expressions gives a row for each case and output time; by default all variables
        are kept. A dict such as `{"peak": (m.h, "max")}` gives one row for each case. Its statistics are "final",
        "min", "max" and "mean", the average over time. They are taken over the output times.
    step : float, optional
        The time between outputs, in seconds. By default a run has 500 intervals.
    params : dict, optional
        Values of parameters that all cases share, in their declared units.
    inputs : dict, optional
        Numbers or series for the inputs that all cases share, in their declared units.
    start : OperatingPoint or "steady", optional
        Where each run starts. "steady" is each case's own steady state. By default the model's start.
    rtol : float, default 1e-6
        The solver's relative tolerance.
    atol : float, optional
        Its absolute tolerance, relative to each variable's nominal value. By default `rtol / 100`.
    max_step : float, optional
        Its longest step, in seconds. By default there is no limit.
    solver : str, default "auto"
        The integrator, as in `System.simulate`.
    workers : int, optional
        The number of local processes, by default one for each core. With 1, the cases run in the calling process,
        which is faster for a sweep of a few seconds.
    client : distributed.Client, optional
        Run the cases on this Dask cluster instead. It needs the extra `dask`.
    checkpoint : str or path, optional
        A file to which each case is appended as it finishes. The same call later runs only the missing cases.
    progress : bool or callable, optional
        Whether to show progress, or a function to call with the number of cases done. By default it is shown on a
        terminal and in a notebook.

    Returns
    -------
    pandas.DataFrame
        The columns are `case`, which counts from 0, the varied values, `time` if there is a row for each, the outputs,
        `error` and `notes`. A variable whose name is taken gets the prefix `self.`. `attrs["units"]` has the units.

    Raises
    ------
    ModelError
        Before anything runs, for a wrong name or type, for settings that no case could run with, or for more than
        1,000,000 cases.
    DataError
        If `checkpoint` belongs to another sweep, or cannot be written.
    SimulationError
        If no worker can start, or the cluster gives up.
    Interrupted
        On Ctrl-C. Its `result` is the table of the finished cases.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     area = ac.param(100.0, unit="m2")
    ...     inflow = ac.input(0.1, unit="m3/s")
    ...     h = ac.var(unit="m", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(self.area * ac.der(self.h) == self.inflow)
    >>> m = Basin()
    >>> grid = {m.area: [100, 200], m.inflow: {"dry": 0.1, "wet": 0.5}}
    >>> table = ac.sweep(ac.compile(m), 600, grid=grid, outputs={"peak": (m.h, "max")}, workers=1)
    >>> table[["area", "inflow", "peak"]].round(3)
        area inflow  peak
    0  100.0    dry   0.6
    1  100.0    wet   3.0
    2  200.0    dry   0.3
    3  200.0    wet   1.5
    """
    check_system(system)
    runner = SweepRunner(workers, client, checkpoint, progress)
    structure = structure_of(system)
    lookup = lookup_of(system)
    axes = axes_of(structure, lookup, grid, sample, runs, seed)
    plan = SweepPlan(
        structure=structure,
        axes=[axis.points for axis in axes],
        params=case_values(lookup, params, "params"),
        inputs=case_values(lookup, inputs, "inputs"),
        start=for_system(start, system),
        stop=stop,
        step=step,
        options=Options.checked(rtol, atol, solver, max_step),
        keeps_all_variables=outputs is None,
    )
    plan.outputs = outputs_of(_first_valid_settings(plan), outputs)
    _check_size(plan)
    try:
        outcomes = runner.run(plan, axes)
    except Interrupted as interrupted:
        interrupted.result = table_of(plan, axes, runner.outcomes)
        raise
    _warn_of({o.case: o.error for o in outcomes if o.error}, len(plan), "failed; see the column `error`")
    _warn_of({o.case: o.warning for o in outcomes if o.warning}, len(plan), "warned; see the column `notes`")
    return table_of(plan, axes, outcomes)


def _warn_of(messages: dict[int, str], total: int, summary: str) -> None:
    """One warning for all the cases that have a message, which quotes the first."""
    if messages:
        first = min(messages)
        text = f"{len(messages):,} of {total:,} cases {summary}. Case {first}: {messages[first]}"
        warnings.warn(text, AcausalWarning, stacklevel=3)


def _first_valid_settings(plan: SweepPlan) -> Settings:
    """The settings of the first case that has valid ones. If none has, the sweep raises the first case's error."""
    refusal = None
    for case in range(len(plan)):
        try:
            return plan.settings(case)
        except UsageError:
            raise
        except ModelError as error:
            refusal = refusal or error
    assert refusal
    raise refusal


def _check_size(plan: SweepPlan) -> None:
    times = output_times(plan.structure, plan.start_time, plan.stop, plan.step)
    rows = len(plan) * (len(times) if plan.timed else 1)
    if rows * (len(plan.outputs) + len(plan.axes) + len(OWN_COLUMNS)) > MOST_VALUES:
        raise ModelError(
            f"{rows:,} rows of {len(plan.outputs):,} outputs are more than a table may hold ({MOST_VALUES:,} values). "
            'Use a longer step, fewer outputs, or statistics such as outputs={"peak": (m.h, "max")}.'
        )
