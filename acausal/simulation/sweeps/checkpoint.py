"""The file from which a sweep resumes: a line of JSON that identifies it, then one for each finished case."""

from __future__ import annotations

import base64
import json
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from acausal.errors import AcausalWarning, DataError, UsageError, counted, listing
from acausal.simulation.sweeps.fingerprint import fingerprint
from acausal.simulation.sweeps.plan import Outcome, Plan

_FORMAT, _VERSION = "acausal sweep", 1
_LONGEST_HEADER = 10_000


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], plan: Plan) -> None:
        if not isinstance(path, str | os.PathLike):
            raise UsageError(f"checkpoint takes the path of a file, not {path!r}.")
        self._path, self._plan = os.path.abspath(os.path.expanduser(path)), plan
        self._identity = fingerprint(plan)

    def resume(self) -> dict[int, Outcome]:
        """The cases that are done. The file is left ready for more, and untouched if it is not this sweep's."""
        header = _line({"format": _FORMAT, "version": _VERSION, "sweep": self._identity})
        done: dict[int, Outcome] = {}
        damaged = set()
        with self._opened() as file:
            file.seek(0)
            first = file.readline(_LONGEST_HEADER)
            if header.startswith(first) and first != header:  # new, or cut off within its first line
                file.truncate(0)
                file.write(header)
                return done
            self._check(first)
            end = len(first)
            for number, line in enumerate(file, 2):
                if not line.endswith(b"\n"):
                    file.truncate(end)
                    break
                end += len(line)
                if (outcome := self._outcome(line)) is not None:
                    done[outcome.case] = outcome
                elif line.strip():
                    damaged.add(number)
            if not first.endswith(b"\n"):
                file.write(b"\n")
        if damaged and len(done) < len(self._plan):
            warnings.warn(
                f"{self._path} has {counted(len(damaged), 'damaged line')} ({listing(map(str, sorted(damaged)))}). "
                "The cases that it lacks are run again.",
                AcausalWarning,
                stacklevel=5,
            )
        return done

    def add(self, outcome: Outcome) -> None:
        if not outcome.repeatable:
            return
        entry = {name: getattr(outcome, name) for name in ("case", "error", "warning", "notes")}
        if outcome.values is not None:  # exact, and zlib brings a checksum
            entry["values"] = base64.b64encode(zlib.compress(outcome.values.astype("<f8").tobytes(), 1)).decode()
        with self._opened() as file:
            file.write(_line(entry))

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with open(self._path, "a+b") as file:
                yield file
        except OSError as error:
            raise DataError(
                f"The checkpoint {self._path} cannot be written: {error.strerror or error}. Choose another path."
            ) from error

    def _check(self, line: bytes) -> None:
        try:
            header = json.loads(line.decode("utf-8-sig"))
        except (ValueError, RecursionError):
            header = None
        remedy = "It was left as it is. Choose another path, or delete it to start afresh."
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise DataError(
                f"{self._path} is not the checkpoint of a sweep, or has been saved in another form. {remedy}"
            )
        if (found := header.get("version")) != _VERSION:
            raise DataError(f"{self._path} has format version {found!r}, and this acausal reads {_VERSION}. {remedy}")
        theirs = header["sweep"] if isinstance(header.get("sweep"), dict) else {}
        if differing := [name for name, digest in self._identity.items() if theirs.get(name) != digest]:
            raise DataError(
                f"{self._path} belongs to another sweep, which differs in its {listing(differing)}. {remedy}"
            )

    def _outcome(self, line: bytes) -> Outcome | None:
        outputs = self._plan.outputs
        try:
            entry = json.loads(line)
            case, values = entry["case"], None
            if not entry["error"]:
                values = np.frombuffer(zlib.decompress(base64.b64decode(entry["values"])), "<f8")
                values = values.reshape(-1, len(outputs) + (not outputs[0].statistic))
            outcome = Outcome(case, values, str(entry["error"]), str(entry["warning"]), tuple(map(str, entry["notes"])))
        except (ValueError, TypeError, KeyError, RecursionError, zlib.error):
            return None
        return outcome if type(case) is int and 0 <= case < len(self._plan) else None


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"
