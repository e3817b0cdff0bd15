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
    Contents,
    case_entry,
    checksum,
    columns_entry,
    line_of,
    read_contents,
)
from acausal.sweeps.checkpoints.fingerprint import Fingerprint
from acausal.sweeps.plan import Outcome, Plan, places
from acausal.sweeps.table import headings_of


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], plan: Plan, axes: list[Axis]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise UsageError(f"checkpoint takes the path of a file, not {path!r}.")
        self._path = os.path.abspath(os.path.expanduser(path))
        self._plan, self._axes, self._fingerprint = plan, axes, Fingerprint(plan)
        self._header_checksum = ""

    def resume(self) -> dict[int, Outcome]:
        """The cases that are done. The file is left ready for the rest, and untouched if it is not this sweep's."""
        contents = Contents()
        if os.path.exists(self._path):
            with self._opened("rb") as file:
                contents = read_contents(file, self._path)
        verdicts = {
            key: judge(section, self._plan, self._fingerprint, self._path) for key, section in contents.sections.items()
        }
        done: dict[int, Outcome] = {}
        remarks = []
        newest_first = list(verdicts.values())[::-1]
        for verdict in sorted(newest_first, key=lambda verdict: bool(verdict.warning)):  # today's physics goes first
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

    def add(self, outcome: Outcome) -> None:
        if outcome.repeatable:
            with self._opened("ab") as file:
                file.write(line_of(case_entry(self._header_checksum, outcome, self._varied(outcome.case))))

    def _prepare(self, contents: Contents, header: dict[str, Any]) -> None:
        self._header_checksum = checksum(header)
        with self._opened("ab") as file:
            if file.tell() > contents.whole_bytes and not _ends_in_newline(self._path):
                file.truncate(contents.whole_bytes)  # a last line that was cut off
            if not contents.ends_in_newline:
                file.write(b"\n")
            if self._header_checksum not in contents.sections:
                file.write(line_of(header))

    def _header(self, contents: Contents, verdicts: dict[str, Verdict]) -> dict[str, Any]:
        header = {
            "format": FORMAT,
            "version": VERSION,
            "columns": columns_entry(headings_of(self._plan, self._axes)),
            "all variables": self._plan.keeps_all_variables,
            "sweep": self._fingerprint.question,
            "physics": self._fingerprint.physics,
            "user": users_digest(self._plan.structure.flat),
            "release": version("acausal"),
            "code": code_digest(),
        }
        continues = {
            key: {
                "same physics": not verdict.warning,
                "varied": {str(case): self._varied(case) for case in verdict.outcomes},
            }
            for key, verdict in verdicts.items()
            if contents.sections[key].version == 1 and verdict.outcomes
        }
        return header | {"continues": continues} if continues else header

    def _varied(self, case: int) -> list[Any]:
        on_axes = zip(self._axes, places(case, self._plan.shape), strict=True)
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
