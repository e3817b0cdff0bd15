"""The outcomes of a sweep as a tidy table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from acausal.language.expressions import Scalar, scalars
from acausal.language.symbols import Declared
from acausal.sweeps.cases import Axis
from acausal.sweeps.plan import CaseOutcome, SweepPlan, axis_indices

if TYPE_CHECKING:
    import pandas as pd

OWN_COLUMNS = ("case", "time", "error", "notes")


class Headings(NamedTuple):
    """The names of a table's columns, apart from those that every table has."""

    varied: list[str]
    outputs: list[str]
    timed: bool  # whether a case has a row for each time
    units: dict[str, str | None]

    @property
    def value_columns(self) -> list[str]:
        """The names of the values in each row of an outcome."""
        return ["time", *self.outputs] if self.timed else self.outputs

    @property
    def width(self) -> int:
        return len(self.value_columns)


def headings_of(plan: SweepPlan, axes: list[Axis]) -> Headings:
    units: dict[str, str | None] = {}

    def heading(name: str, expression: Scalar) -> str:
        """A name that no other column has. Its unit is noted."""
        while name in units or name in OWN_COLUMNS:
            name = f"self.{name}"
        symbol = next(iter(scalars(expression)), None)
        units[name] = symbol.unit.text if isinstance(symbol, Declared) and symbol.unit else None
        return name

    varied = [heading(name, key) for axis in axes for name, key in zip(axis.labels, axis.keys, strict=True)]
    if plan.timed:
        units["time"] = "s"
    outputs = [heading(output.name, output.expression) for output in plan.outputs]
    return Headings(varied, outputs, plan.timed, units)


def table_of(plan: SweepPlan, axes: list[Axis], outcomes: list[CaseOutcome]) -> pd.DataFrame:
    import pandas as pd

    cases = np.array([outcome.case for outcome in outcomes], dtype=np.int64)
    varied = []
    for axis, indices in zip(axes, axis_indices(cases, plan.shape), strict=True):
        varied += [pd.Series(labels).array[indices] for labels in axis.labels.values()]
    return tidy_table(headings_of(plan, axes), varied, outcomes)


def tidy_table(headings: Headings, varied: Sequence[Any], outcomes: Sequence[CaseOutcome]) -> pd.DataFrame:
    """The table in long format. `varied` has an array for each varied column, with a value for each outcome."""
    import pandas as pd

    missing = np.full((1, headings.width), np.nan)
    blocks = [missing if outcome.values is None else outcome.values for outcome in outcomes]
    values = np.concatenate(blocks) if blocks else np.empty((0, headings.width))
    outcome_of_row = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    columns: dict[str, Any] = {"case": np.array([outcome.case for outcome in outcomes], np.int64)[outcome_of_row]}
    for name, labels in zip(headings.varied, varied, strict=True):
        columns[name] = labels[outcome_of_row]
    columns.update(zip(headings.value_columns, values.T, strict=True))
    text = pd.StringDtype("python")  # the rows of a case then share one string
    columns["error"] = pd.array([outcome.error or None for outcome in outcomes], text)[outcome_of_row]
    columns["notes"] = pd.array(["\n".join(outcome.notes) or None for outcome in outcomes], text)[outcome_of_row]
    table = pd.DataFrame(columns)
    table.attrs["units"] = dict(headings.units)
    return table
