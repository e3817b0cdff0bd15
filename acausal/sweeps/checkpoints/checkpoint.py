"""The file from which a sweep resumes. Lines are only ever added to it, so no stored row is lost."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, BinaryIO

import numpy as np

from acausal.errors import AcausalWarning, DataError, UsageError
from acausal.sweeps.cases import Axis
from acausal.sweeps.checkpoints.authorship import code_digest, users_digest
from acausal.sweeps.checkpoints.compatibility import Verdict, judge
from acausal.sweeps.checkpoints.file_format import (
    FORMAT,
    VERSION,
    CheckpointContents,
    case_entry,
    checksum,
    columns_entry,
    line_of,
    read_contents,
)
from acausal.sweeps.checkpoints.fingerprint import Fingerprint
from acausal.sweeps.plan import CaseOutcome, SweepPlan, axis_indices
from acausal.sweeps.table import headings_of


class Checkpoint:
    """The checkpoint of one sweep. Call `resume` once, and then `add` for each case that finishes."""

    def __init__(self, path: str | os.PathLike[str], plan: SweepPlan, axes: list[Axis]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise UsageError(f"checkpoint takes the path of a file, not {path!r}.")
        self._path = os.path.abspath(os.path.expanduser(path))
        self._plan = plan
        self._axes = axes
        self._fingerprint = Fingerprint(plan)
        self._header_checksum = ""

    def resume(self) -> dict[int, CaseOutcome]:
        """Read the cases that are done, and make the file ready for the rest. Another sweep's file is not touched."""
        contents = CheckpointContents()
        if os.path.exists(self._path):
            with self._opened("rb") as file:
                contents = read_contents(file, self._path)
        verdicts = {
            key: judge(section, self._plan, self._fingerprint, self._path) for key, section in contents.sections.items()
        }
        done: dict[int, CaseOutcome] = {}
        remarks = []
        newest_first = list(verdicts.values())[::-1]
        # Where sections have the same case, rows of today's physics win, and then the newest.
        for verdict in sorted(newest_first, key=lambda verdict: bool(verdict.warning)):
            if verdict.warning and len(done) < len(self._plan):
                remarks.append(verdict.warning)
            done = verdict.outcomes | done
        if len(done) < len(self._plan):
            if contents.damaged:
                remarks.append(f"{contents.damage(self._path)} The cases that it lacks are run again.")
            self._prepare(contents, self._header(contents, verdicts))
        for remark in remarks:
            warnings.warn(remark, AcausalWarning, stacklevel=5)
        return done

    def add(self, outcome: CaseOutcome) -> None:
        """Append a finished case. One that the machine lost is left out, so that it is run again."""
        if outcome.repeatable:
            with self._opened("ab") as file:
                file.write(line_of(case_entry(self._header_checksum, outcome, self._labels_of(outcome.case))))

    def _prepare(self, contents: CheckpointContents, header: dict[str, Any]) -> None:
        """Make the file end in a whole line, and add this release's header unless it is there."""
        self._header_checksum = checksum(header)
        with self._opened("ab") as file:
            if file.tell() > contents.whole_bytes and not _ends_in_newline(self._path):
                file.truncate(contents.whole_bytes)  # a last line that was cut off
            if not contents.ends_in_newline:
                file.write(b"\n")
            if self._header_checksum not in contents.sections:
                file.write(line_of(header))

    def _header(self, contents: CheckpointContents, verdicts: dict[str, Verdict]) -> dict[str, Any]:
        header = {
            "format": FORMAT,
            "version": VERSION,
            "columns": columns_entry(headings_of(self._plan, self._axes)),
            "all variables": self._plan.keeps_all_variables,
            "sweep": self._fingerprint.arguments,
            "physics": self._fingerprint.physics,
            "user": users_digest(self._plan.structure.flat),
            "release": version("acausal"),
            "code": code_digest(),
        }
        # Format 1 stored no varied values, so the header that continues such a section supplies them.
        continues = {
            key: {
                "same physics": not verdict.warning,
                "varied": {str(case): self._labels_of(case) for case in verdict.outcomes},
            }
            for key, verdict in verdicts.items()
            if contents.sections[key].version == 1 and verdict.outcomes
        }
        return header | {"continues": continues} if continues else header

    def _labels_of(self, case: int) -> list[Any]:
        """The values of a case in the table's varied columns."""
        on_axes = zip(self._axes, axis_indices(case, self._plan.shape), strict=True)
        return [_for_json(labels[k]) for axis, k in on_axes for labels in axis.labels.values()]

    @contextmanager
    def _opened(self, mode: str) -> Iterator[BinaryIO]:
        try:
            with open(self._path, mode) as file:
                yield file  # type: ignore[misc]
        except OSError as error:
            raise DataError(
                f"The checkpoint {self._path} cannot be written: {error.strerror or error}. Choose another path."
            ) from error


def _ends_in_newline(path: str) -> bool:
    with open(path, "rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"


def _for_json(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, str | int | float | None) else str(label)
