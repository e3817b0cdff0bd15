"""`ac.sweep`: one system run over a grid or a sample of parameters and inputs."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from acausal.errors import AcausalWarning, Interrupted, ModelError, UsageError
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.recorder import MOST_VALUES
from acausal.results.settings import Settings, Values
from acausal.simulation.system import Start, System, check_system, lookup_of, point_in, structure_of
from acausal.sweeps.cases import axes_of, resolved
from acausal.sweeps.outputs import Outputs, outputs_of
from acausal.sweeps.plan import Plan, output_times
from acausal.sweeps.runner import Path, Runner
from acausal.sweeps.table import table_of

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
    """Simulate many cases, and give a table with the columns `case`, the varied values, the outputs and `error`.

    `grid` has a list of values for each parameter or input, and every combination is a case. `sample` has a row for
    each case, or distributions from `scipy.stats`, from which so many `runs` are drawn. `outputs` is a list of
    variables, for a row at each time, or a dict such as `{"peak": (m.h, "max")}`, for one row a case.

    The cases run in so many `workers`, by default a process for each core, or on the cluster of a Dask `client`.
    Those that are in the file `checkpoint` are not run again. `start` may be "steady", and without a `stop` only
    the start is computed. The rest is as in `system.simulate`.
    """
    check_system(system)
    runner, structure, lookup = Runner(workers, client, checkpoint, progress), structure_of(system), lookup_of(system)
    axes = axes_of(structure, lookup, grid, sample, runs, seed)
    shared = resolved(lookup, params, "params"), resolved(lookup, inputs, "inputs")
    options = Options.checked(rtol, atol, solver, max_step)
    plan = Plan(structure, [axis.choices for axis in axes], *shared, start, stop, step, options)
    plan.outputs = outputs_of(_first_valid(plan), outputs)
    plan.keeps_all_variables = outputs is None
    _check_size(plan)
    try:
        outcomes = runner.run(plan, axes)
    except Interrupted as interrupted:
        interrupted.result = table_of(plan, axes, runner.outcomes)
        raise
    for field, summary in (("error", "failed; see the column `error`"), ("warning", "warned; see the column `notes`")):
        if these := [outcome for outcome in outcomes if getattr(outcome, field)]:
            note = f"{len(these):,} of {len(plan):,} cases {summary}. Case {these[0].case}: {getattr(these[0], field)}"
            warnings.warn(note, AcausalWarning, stacklevel=2)
    return table_of(plan, axes, outcomes)


def _first_valid(plan: Plan) -> Settings:
    """What every case would be refused for, such as an input without a value, is the sweep's own error."""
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


def _check_size(plan: Plan) -> None:
    point = point_in(plan.start)
    times = output_times(plan.structure, 0.0 if point is None else point.time, plan.stop, plan.step)
    rows = len(plan) * (1 if plan.outputs[0].statistic else len(times))
    if rows * (len(plan.outputs) + len(plan.axes) + 4) > MOST_VALUES:
        raise ModelError(
            f"{rows:,} rows of {len(plan.outputs):,} outputs are more than a table may hold ({MOST_VALUES:,} values). "
            'Use a longer step, fewer outputs, or statistics such as outputs={"peak": (m.h, "max")}.'
        )
