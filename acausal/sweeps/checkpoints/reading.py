"""`ac.read_sweep`: the rows of a checkpoint, with no model at hand."""

from __future__ import annotations

import json
import math
import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from acausal.errors import AcausalWarning, DataError, UsageError
from acausal.language.units import Floats
from acausal.sweeps.checkpoints.file_format import Contents, Section, read_contents
from acausal.sweeps.table import Headings, tidy_table

if TYPE_CHECKING:
    import pandas as pd

_FORMAT_1_INTERVALS = 500  # of a run without a step


def read_sweep(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the finished cases in a sweep's checkpoint, of any release. No model is needed, and the file is not changed.

    Parameters
    ----------
    path : str or path
        The `checkpoint` of `ac.sweep` or `ac.propagate`.

    Returns
    -------
    pandas.DataFrame
        The table that the sweep gives. Format 1 stored no names and no varied values, so its outputs are called
        `output 0`, `output 1` and so on. If the rows come from more than one version of the model, `notes` says which.

    Raises
    ------
    DataError
        If the file cannot be read, or is no checkpoint. A damaged line is passed over with a warning.
    """
    import pandas as pd

    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"read_sweep takes the path of a file, not {path!r}.")
    name = os.path.expanduser(path)
    try:
        with open(name, "rb") as file:
            contents = read_contents(file, name)
            is_cut_off = contents.whole_bytes < os.fstat(file.fileno()).st_size
    except OSError as error:
        raise DataError(f"{name} cannot be read: {error.strerror}. Check the path.") from None
    if not contents.sections:
        raise DataError(f"{name} is empty, or was cut off within its first line. Run the sweep again.")
    if contents.damaged or is_cut_off:
        problem = contents.damage(name) if contents.damaged else f"The last line of {name} was cut off."
        warnings.warn(f"{problem} The table lacks what was there.", AcausalWarning, stacklevel=2)

    filled = [key for key, section in contents.sections.items() if section.outcomes] or [*contents.sections][-1:]
    versions = list(dict.fromkeys(_physics(contents, key) for key in filled))
    if len(versions) > 1:
        message = f"{name} holds rows of {len(versions)} versions of the model. The column `notes` tells them apart."
        warnings.warn(message, AcausalWarning, stacklevel=2)
    tables = []
    for key in filled:
        number = versions.index(_physics(contents, key)) + 1
        remark = (f"From version {number} of {len(versions)} of the model.",) if len(versions) > 1 else ()
        tables.append(_table(contents, key, remark, name))
    table = pd.concat(tables).sort_values("case", kind="stable", ignore_index=True)
    table = table[[*table.columns.drop(["error", "notes"]), "error", "notes"]]
    table.attrs["units"] = {column: unit for part in tables for column, unit in part.attrs["units"].items()}
    return table


def format_1_width(section: Section) -> tuple[int, bool]:
    """The number of values in a row, and whether the first is the time. The times are known from `stop` and `step`."""
    stored = [outcome.values for outcome in section.outcomes.values() if outcome.values is not None]
    if not stored:
        return 0, False
    sweep, size = section.header["sweep"], len(stored[0])
    stop, step = _number(sweep.get("stop")), _number(sweep.get("step"))
    from_zero = sweep.get("start") in ("None", "'steady'")
    if stop is None:  # one row, in which a time cannot be told from a statistic that has the same value throughout
        return size, from_zero and size > 1 and not any(values[0] for values in stored)
    for width in range(2, size // 2 + 1):
        if size % width == 0 and all(_are_output_times(values[::width], stop, step, from_zero) for values in stored):
            return width, True
    return size, False


def _are_output_times(times: Floats, stop: float, step: float | None, from_zero: bool) -> bool:
    if len(times) < 2 or times[-1] != stop or (from_zero and times[0] != 0):
        return False
    step = step or (stop - times[0]) / _FORMAT_1_INTERVALS
    *steps, last = np.diff(times)
    return bool(np.allclose(steps, step, rtol=1e-6, atol=0) and 0 < last <= step * (1 + 1e-6))


def _number(text: Any) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) else None
    except (TypeError, ValueError):
        return None


def _successor(contents: Contents, key: str) -> Section | None:
    """The section in which a later release went on with one of format 1, and so named its columns."""
    return next((later for later in contents.sections.values() if key in later.header.get("continues", ())), None)


def _physics(contents: Contents, key: str) -> str:
    """A text that is the same for sections whose rows may be compared."""
    section, later = contents.sections[key], _successor(contents, key)
    if later and later.header["continues"][key]["same physics"]:
        section = later
    return json.dumps(section.header["physics"], sort_keys=True) if section.version > 1 else key


def _table(contents: Contents, key: str, remark: tuple[str, ...], path: str) -> pd.DataFrame:
    import pandas as pd

    section = contents.sections[key]
    if section.version > 1:
        headings, varied = section.headings, section.varied
    elif later := _successor(contents, key):
        headings = later.headings
        varied = {int(case): labels for case, labels in later.header["continues"][key]["varied"].items()}
    else:
        width, timed = format_1_width(section)
        outputs = [f"output {k}" for k in range(width - timed)]
        headings, varied = Headings([], outputs, timed, {"time": "s"} if timed else {}), {}
    outcomes = []
    for _, outcome in sorted(section.outcomes.items()):
        if outcome.values is not None and (not headings.width or outcome.values.size % headings.width):
            raise DataError(f"Case {outcome.case} in {path} has other columns than the rest. Delete its line.")
        values = None if outcome.values is None else outcome.values.reshape(-1, headings.width)
        outcomes.append(outcome._replace(values=values, notes=(*outcome.notes, *remark)))
    unknown = [None] * len(headings.varied)
    labels = [varied.get(outcome.case, unknown) for outcome in outcomes]
    columns = [pd.Series([row[k] for row in labels]).array for k in range(len(headings.varied))]
    return tidy_table(headings, columns, outcomes)
