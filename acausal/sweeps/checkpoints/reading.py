"""`ac.read_sweep`: the rows of a checkpoint, with no model at hand."""

from __future__ import annotations

import json
import os
import warnings
from typing import TYPE_CHECKING, Any

from acausal.errors import AcausalWarning, DataError, UsageError
from acausal.sweeps.checkpoints.file_format import CheckpointContents, CheckpointSection, read_contents
from acausal.sweeps.checkpoints.format_1 import format_1_shape
from acausal.sweeps.table import Headings, tidy_table

if TYPE_CHECKING:
    import pandas as pd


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

    Examples
    --------
    >>> import acausal as ac
    >>> class Ramp(ac.Model):
    ...     rate = ac.param(1.0)
    ...     x = ac.var(start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == self.rate)
    >>> system = ac.compile(Ramp())
    >>> outputs = {"end": ("x", "final")}
    >>> _ = ac.sweep(system, 10, grid={"rate": [1, 2]}, outputs=outputs, workers=1, checkpoint="ramps.jsonl")
    >>> ac.read_sweep("ramps.jsonl")[["case", "rate", "end"]].round(3)
       case  rate   end
    0     0   1.0  10.0
    1     1   2.0  20.0
    """
    import pandas as pd

    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"read_sweep takes the path of a file, not {path!r}.")
    name = os.path.expanduser(path)
    contents = _read_file(name)
    keys = [key for key, section in contents.sections.items() if section.outcomes]
    if not keys:  # no case has finished, so the last header gives the columns of an empty table
        keys = list(contents.sections)[-1:]
    versions = list(dict.fromkeys(_physics(contents, key) for key in keys))
    if len(versions) > 1:
        message = f"{name} holds rows of {len(versions)} versions of the model. The column `notes` tells them apart."
        warnings.warn(message, AcausalWarning, stacklevel=2)
    tables = []
    for key in keys:
        number = versions.index(_physics(contents, key)) + 1
        remark = (f"From version {number} of {len(versions)} of the model.",) if len(versions) > 1 else ()
        tables.append(_section_table(contents, key, remark, name))
    table = pd.concat(tables).sort_values("case", kind="stable", ignore_index=True)
    table = table[[*table.columns.drop(["error", "notes"]), "error", "notes"]]
    table.attrs["units"] = {column: unit for part in tables for column, unit in part.attrs["units"].items()}
    return table


def _read_file(path: str) -> CheckpointContents:
    """Refuse a file that has no header, and warn of lines that are lost."""
    try:
        with open(path, "rb") as file:
            contents = read_contents(file, path)
            is_cut_off = contents.whole_bytes < os.fstat(file.fileno()).st_size
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if not contents.sections:
        raise DataError(f"{path} is empty, or was cut off within its first line. Run the sweep again.")
    if contents.damaged or is_cut_off:
        problem = contents.damage(path) if contents.damaged else f"The last line of {path} was cut off."
        warnings.warn(f"{problem} The table lacks what was there.", AcausalWarning, stacklevel=3)
    return contents


def _successor(contents: CheckpointContents, key: str) -> CheckpointSection | None:
    """The section in which a later release went on with one of format 1, and so named its columns."""
    return next((later for later in contents.sections.values() if key in later.header.get("continues", ())), None)


def _physics(contents: CheckpointContents, key: str) -> str:
    """A text that is the same for sections whose rows may be compared."""
    section = contents.sections[key]
    later = _successor(contents, key)
    if later and later.header["continues"][key]["same physics"]:
        section = later
    return json.dumps(section.header["physics"], sort_keys=True) if section.version > 1 else key


def _columns_of(contents: CheckpointContents, key: str) -> tuple[Headings, dict[int, list[Any]]]:
    """A section's headings, and the varied values of its cases as far as they are known."""
    section = contents.sections[key]
    if section.version > 1:
        return section.headings, section.varied
    if later := _successor(contents, key):
        varied = later.header["continues"][key]["varied"]
        return later.headings, {int(case): labels for case, labels in varied.items()}
    width, timed = format_1_shape(section)
    outputs = [f"output {k}" for k in range(width - 1 if timed else width)]
    return Headings([], outputs, timed, {"time": "s"} if timed else {}), {}


def _section_table(contents: CheckpointContents, key: str, remark: tuple[str, ...], path: str) -> pd.DataFrame:
    """The rows of one section, with the `remark` added to their notes."""
    import pandas as pd

    section = contents.sections[key]
    headings, varied = _columns_of(contents, key)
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
