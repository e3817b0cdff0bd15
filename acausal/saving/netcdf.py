"""An archive as a NetCDF file in the classic 64-bit format, which SciPy reads and writes without another package."""

from __future__ import annotations

import json
import os
import re
import unicodedata
import zlib
from importlib.metadata import version
from typing import Any, BinaryIO

import numpy as np
from scipy.io import netcdf_file

from acausal.errors import DataError
from acausal.io.files import replacing
from acausal.language.series import in_utc
from acausal.results.event import Event
from acausal.saving.archive import DATA, Archive, Entry, date_from

VERSION = 1
MOST_BYTES = 10_000_000_000  # a little over the largest result that a run may hold
_MOST_NAME_BYTES = 200  # NetCDF's own library takes 256
_MOST_EVENT_BYTES = 160  # of an event's line for other tools; the details have all of it
_HEADER_BYTES = 65_536  # within which the dimensions end and the file's own attributes begin
_MARK = b"acausal_format"
_OWN_NAMES = ("time", "event", "event_text", "details")
_TEXTS = {"kind": "kind", "unit": "units", "description": "long_name"}  # the attribute for each field of an entry
_NOT_IN_NAMES = re.compile(r"[/\x00-\x1f\x7f\ud800-\udfff]|^[^0-9A-Za-z_\x80-\U0010ffff]| $")


def write_archive(archive: Archive, path: str | os.PathLike[str]) -> None:
    size = sum(entry.values.nbytes for entry in archive.entries.values())
    if size > MOST_BYTES:
        raise DataError(
            f"{path} would take {size / 1e9:.0f} GB, and the limit is {MOST_BYTES / 1e9:.0f} GB. "
            "Run with a longer step=, or record= fewer variables."
        )
    details = json.dumps(archive.details).encode()
    with replacing(path) as temporary, netcdf_file(temporary, "w", version=2) as opened:
        file: Any = opened  # its attributes are whatever is set on it
        file.acausal_format = np.int32(VERSION)
        file.holds = archive.holds
        file.source = f"acausal {version('acausal')}"
        file.checksum = _checksum(archive, details)
        _write_times(file, archive)
        _write_entries(file, archive)
        _add(file, "details", np.frombuffer(details, "S1"), ["details_length"], long_name="JSON")


def _add(file: Any, name: str, values: Any, dimensions: list[str], **attributes: str | None) -> None:
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, length)
    # SciPy writes names in Latin-1, where the format has UTF-8.
    variable = file.createVariable(name.encode().decode("latin-1"), values.dtype, dimensions)
    variable.data[...] = values
    for attribute, text in attributes.items():
        if text:
            setattr(variable, attribute, _encoded(text))


def _write_times(file: Any, archive: Archive) -> None:
    """The times and the events, with the units by which other tools turn them into dates."""
    origin = date_from(archive.details.get("origin"))
    clock = {"units": "s"}
    if origin:
        clock = {"units": f"seconds since {in_utc(origin).isoformat(' ')}", "calendar": "proleptic_gregorian"}
    if len(archive.time):
        _add(file, "time", archive.time, ["time"], **clock)
    events = [Event(**fields) for fields in archive.details.get("events", ())]
    if events:
        lines = np.array([_cut(str(event).partition(": ")[2], _MOST_EVENT_BYTES).encode() for event in events])
        _add(file, "event", np.array([event.time for event in events], float), ["event"], **clock)
        letters = lines.view("S1").reshape(len(events), -1)
        _add(file, "event_text", letters, ["event", "event_length"], _Encoding="utf-8")


def _write_entries(file: Any, archive: Archive) -> None:
    taken = {*_OWN_NAMES}
    for k, (name, entry) in enumerate(archive.entries.items()):
        stored = _NOT_IN_NAMES.sub("_", _cut(unicodedata.normalize("NFC", name), _MOST_NAME_BYTES)) or "_"
        while stored in taken:
            stored += f"_{k}"
        taken.add(stored)
        values = np.asarray(entry.values, float)
        dimension = f"length_{values.size}" if entry.kind == DATA else "time"
        texts = {attribute: getattr(entry, field) for field, attribute in _TEXTS.items()}
        _add(file, stored, values, [dimension] * values.ndim, full_name=name if stored != name else None, **texts)


def read_archive(path: str | os.PathLike[str]) -> Archive:
    try:
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            _check_start(path, stream.read(_HEADER_BYTES), size)
            stream.seek(0)
            return _parsed(path, _BoundedReader(stream, size))
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror or error}. Check the path.") from None


def damaged(path: str | os.PathLike[str], how: str) -> DataError:
    return DataError(f"{path} is damaged: {how}. Copy it again from where it was saved, or save it anew.")


def _check_start(path: str | os.PathLike[str], start: bytes, size: int) -> None:
    """Refuse a file that is foreign, newer or too large, before anything else of it is read."""
    if not size:
        raise damaged(path, "it is empty")
    if start.startswith(b"{") and b"acausal sweep" in start:
        raise DataError(f"{path} is the checkpoint of a sweep. Read it with ac.read_sweep.")
    # The attribute's name is padded to four bytes. Then come its type, which is int, its count and its value.
    marked = re.search(re.escape(_MARK + bytes(2) + b"\0\0\0\4\0\0\0\1") + b"(....)", start, re.DOTALL)
    if not start.startswith(b"CDF") or not marked:
        raise DataError(
            f"{path} was not written by ac.save, or its beginning is damaged. "
            "ac.read_series reads a table of plant data."
        )
    found = int.from_bytes(marked[1])
    if found > VERSION:
        raise DataError(f"{path} has format {found}, and this release reads up to format {VERSION}. Upgrade acausal.")
    if size > MOST_BYTES:
        raise DataError(f"{path} has {size / 1e9:.0f} GB, and the limit is {MOST_BYTES / 1e9:.0f} GB.")


class _BoundedReader:
    """A file from which no more can be read than it holds, whatever lengths a damaged header states."""

    closed = True  # so that SciPy leaves the closing to us

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self._stream = stream
        self._size = size
        self._allowance = size
        self.tell = stream.tell

    def seek(self, position: int) -> None:
        if not 0 <= position <= self._size:
            raise EOFError
        self._stream.seek(position)

    def read(self, count: int) -> bytes:
        self._allowance -= count
        if count < 0 or self._allowance < 0 or len(content := self._stream.read(count)) < count:
            raise EOFError
        return content


def _parsed(path: str | os.PathLike[str], reader: Any) -> Archive:
    try:
        file: Any = netcdf_file(reader, mmap=False)
        variables = file.variables
        details = variables["details"].data.tobytes()
        time = _floats(variables["time"]) if "time" in variables else np.zeros(0)
        entries = dict(_entry(name, variable) for name, variable in variables.items() if name not in _OWN_NAMES)
        archive = Archive(file.holds.decode(), time, entries, {}, os.path.abspath(path))
        if file.checksum.decode() != _checksum(archive, details):
            raise damaged(path, "its contents do not match its checksum")
        archive.details = json.loads(details)
    except DataError:
        raise
    except EOFError:
        raise damaged(path, "it is shorter than its header says") from None
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError):
        raise damaged(path, "its header makes no sense") from None
    return archive


def _entry(stored: str, variable: Any) -> tuple[str, Entry]:
    def text(attribute: str) -> str:
        content: bytes = getattr(variable, attribute, b"")
        return content.decode(errors="surrogatepass")

    entry = Entry(_floats(variable), text("kind"), text("units") or None, text("long_name"))
    return text("full_name") or stored.encode("latin-1").decode(), entry


def _floats(variable: Any) -> Any:
    """Its values in the machine's byte order. They are turned in place, since a result may fill half the memory."""
    values = variable.data
    if values.dtype != np.dtype(">f8"):
        raise ValueError
    return values if values.dtype.isnative else values.byteswap(inplace=True).view(float)


def _checksum(archive: Archive, details: bytes) -> str:
    """The CRC-32 of all that is loaded."""
    crc = zlib.crc32(archive.holds.encode() + details + archive.time.astype("<f8").tobytes())
    for name in sorted(archive.entries):
        values, kind, unit, description = archive.entries[name]
        crc = zlib.crc32(_encoded("\n".join((name, kind, unit or "", description))), crc)
        crc = zlib.crc32(np.asarray(values, "<f8").tobytes(), crc)
    return f"{crc:08x}"


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass").rstrip(b"\0")


def _cut(text: str, most_bytes: int) -> str:
    return text.encode(errors="replace")[:most_bytes].decode(errors="ignore")
