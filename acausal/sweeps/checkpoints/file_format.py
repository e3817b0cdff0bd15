"""The lines of a checkpoint, which is JSON Lines, in every format. They are read with no model.

A header line opens a section, and each finished case adds a line to one. The manual lists their keys.
"""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from acausal.errors import DataError, counted, listing
from acausal.language.units import Floats
from acausal.sweeps.plan import CaseOutcome
from acausal.sweeps.table import Headings

FORMAT = "acausal sweep"
VERSION = 2
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()  # how every header begins
_SIGNATURE_WITHIN = 10_000  # bytes, so that a large file of another kind is refused unread
_FORMAT_1_KEYS = {"case", "error", "warning", "notes"}
_MALFORMED = (ValueError, TypeError, KeyError, AttributeError, RecursionError, zlib.error)
LEFT_ALONE = "It was left as it is. Choose another path, or delete it to start afresh."


@dataclass
class CheckpointSection:
    """A header, and the cases that were run under it. In format 1 their values are flat, as it stored no shape."""

    header: dict[str, Any]
    outcomes: dict[int, CaseOutcome] = field(default_factory=dict)
    varied: dict[int, list[Any]] = field(default_factory=dict)

    @property
    def version(self) -> int:
        return int(self.header["version"])

    @property
    def headings(self) -> Headings:
        """The names of the columns, which format 1 does not have."""
        columns = self.header["columns"]
        return Headings(columns["varied"], columns["outputs"], columns["timed"], columns["units"])


@dataclass
class CheckpointContents:
    """All that could be read of a file, and what was wrong with the rest."""

    sections: dict[str, CheckpointSection] = field(default_factory=dict)  # by the checksum of the header
    damaged: list[int] = field(default_factory=list)  # line numbers
    whole_bytes: int = 0  # before a last line that was cut off
    ends_in_newline: bool = True

    def damage(self, path: str) -> str:
        return f"{path} has {counted(len(self.damaged), 'damaged line')} ({listing(map(str, sorted(self.damaged)))})."


def checksum(entry: dict[str, Any]) -> str:
    """The checksum of all that a line says. Its spacing, its line ending and the order of its keys do not count."""
    stated = {key: value for key, value in entry.items() if key != "checksum"}
    return hashlib.blake2b(json.dumps(stated, sort_keys=True).encode(), digest_size=8).hexdigest()


def line_of(entry: dict[str, Any]) -> bytes:
    return json.dumps({**entry, "checksum": checksum(entry)}).encode() + b"\n"


def columns_entry(headings: Headings) -> dict[str, Any]:
    return {"varied": headings.varied, "outputs": headings.outputs, "timed": headings.timed, "units": headings.units}


def case_entry(header: str, outcome: CaseOutcome, varied: list[Any]) -> dict[str, Any]:
    """The line of a case, where `header` is the checksum of its section's header."""
    entry = {"header": header, "case": outcome.case, "varied": varied}
    entry |= {"error": outcome.error, "warning": outcome.warning, "notes": outcome.notes}
    if outcome.values is not None:
        entry["rows"] = _encode_numbers(outcome.values)
    return entry


def read_contents(file: BinaryIO, path: str) -> CheckpointContents:
    """Read a whole checkpoint. An empty file, or one that was cut off within its first line, has no sections."""
    contents = CheckpointContents()
    beginning = file.read(_SIGNATURE_WITHIN)
    if _OPENING.startswith(beginning):
        return contents
    if FORMAT.encode() not in beginning:
        raise _not_a_checkpoint(path)
    file.seek(0)
    for number, line in enumerate(file, 1):
        understood = not line.strip() or _read_line(line, number, contents, path)
        is_cut_off = not understood and not line.endswith(b"\n")
        if not understood and not contents.sections:
            if is_cut_off and _is_part_of_a_header(line):
                break
            raise _not_a_checkpoint(path)
        if is_cut_off:
            break
        if not understood:
            contents.damaged.append(number)
        contents.whole_bytes += len(line)
        contents.ends_in_newline = line.endswith(b"\n")
    return contents


def _is_part_of_a_header(line: bytes) -> bool:
    """Whether a line is the beginning of a header and nothing more, so that no case is lost if it is replaced."""
    if not line.startswith(_OPENING) or b"\r" in line:
        return False
    try:
        json.JSONDecoder().raw_decode(line.decode(errors="replace"))
    except (ValueError, RecursionError):
        return True
    return False


def _read_line(line: bytes, number: int, contents: CheckpointContents, path: str) -> bool:
    """Add a line to the contents. False if it is damaged."""
    try:
        entry = json.loads(line.decode("utf-8-sig"))
        if entry.get("format") == FORMAT:
            return _read_header(entry, number, contents, path)
        return _read_case(entry, contents)
    except DataError:  # ours, which is a ValueError too
        raise
    except _MALFORMED:
        return False


def _read_case(entry: dict[str, Any], contents: CheckpointContents) -> bool:
    case = entry["case"]
    if type(case) is not int or not 0 <= case < 2**63:  # the table keeps it as an int64
        return False
    if entry.keys() - {"values"} == _FORMAT_1_KEYS:  # it names no header, so it belongs to the last of its format
        *_, section = (section for section in contents.sections.values() if section.version == 1)
        values = None if entry["error"] else _decode_numbers(entry["values"])
    elif entry["checksum"] == checksum(entry):
        section = contents.sections[entry["header"]]
        values = None if entry["error"] else _decode_numbers(entry["rows"]).reshape(-1, section.headings.width)
        section.varied[case] = entry["varied"]
    else:
        return False
    notes = tuple(map(str, entry["notes"]))
    section.outcomes[case] = CaseOutcome(case, values, str(entry["error"]), str(entry["warning"]), notes)
    return True


def _read_header(entry: dict[str, Any], number: int, contents: CheckpointContents, path: str) -> bool:
    version = entry.get("version")
    is_intact = entry.get("checksum") == checksum(entry)
    if version not in (1, VERSION) and (is_intact or not contents.sections):
        raise DataError(
            f"{path} has format version {version!r} at line {number}, and this acausal reads up to {VERSION}. "
            "It was left as it is. Upgrade acausal, or choose another path."
        )
    needs_no_checksum = version == 1 and "checksum" not in entry
    if not (is_intact or needs_no_checksum) or not isinstance(entry["sweep"], dict):
        return False
    contents.sections.setdefault(checksum(entry), CheckpointSection(entry))
    return True


def _encode_numbers(values: Floats) -> str:
    """Little-endian doubles, compressed by zlib, in Base64."""
    return base64.b64encode(zlib.compress(values.astype("<f8").tobytes(), zlib.Z_BEST_SPEED)).decode()


def _decode_numbers(text: str) -> Floats:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8")


def _not_a_checkpoint(path: str) -> DataError:
    return DataError(
        f"{path} is not the checkpoint of a sweep, or its first line is damaged, or it has been saved in another "
        f"form than UTF-8 with one JSON object a line. {LEFT_ALONE}"
    )
