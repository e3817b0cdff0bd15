"""What a saved file holds, as plain data: named arrays, and details that JSON can carry."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from acausal.errors import DataError
from acausal.language.series import LocalDate, Series, came_from_pandas, local_zone, set_from_pandas, set_written_zone
from acausal.language.units import Floats, parse_unit

# What a file can hold.
RESULT = "result"
POINT = "operating point"
PARAMETERS = "parameters"

# The kinds of entry, beside those that a model declares.
DERIVATIVE = "derivative"
DELAYED = "delayed"
SWITCH = "switch"
DATA = "data"  # an array with its own length, which the details refer to


class Entry(NamedTuple):
    """One named quantity. Its values are in its unit: one for each time, or one for all."""

    values: Floats
    kind: str
    unit: str | None = None
    description: str = ""

    def in_si(self) -> Floats:
        return parse_unit(self.unit).to_si(self.values) if self.unit else self.values


@dataclass
class Archive:
    """The contents of one file. docs/explanation/stored-formats.md lists the `details`."""

    holds: str
    time: Floats
    entries: dict[str, Entry]
    details: dict[str, Any]
    path: str = ""  # that it was read from

    def add_data(self, name: str, values: Floats) -> str:
        """Keep an array of any length, and give the name for the details to refer to."""
        self.entries[name] = Entry(values, DATA)
        return name

    def add_input(self, name: str, value: float | Series) -> Any:
        """Keep what an input was given, and give its details."""
        if not isinstance(value, Series):
            return float(value)
        return {
            "time": self.add_data(f"times({name})", value.time),
            "values": self.add_data(f"samples({name})", value.values),
            "unit": value.unit,
            "hold": bool(value.hold),
            "origin": date_details(value.origin),
            "zone": zone_name(value.timezone, value.origin),
            "local zone": zone_name(local_zone([value]), value.origin),
            "pandas": came_from_pandas(value),
        }

    def inputs(self) -> dict[str, float | Series]:
        """The inputs that were given, as `inputs=` takes them."""
        given = self.details["inputs"]
        return {name: self._series(value) if isinstance(value, dict) else value for name, value in given.items()}

    def _series(self, details: dict[str, Any]) -> Series:
        time, values = (self.entries[details[part]].values for part in ("time", "values"))
        series = Series(time, values, details["hold"], origin=date_from(details["origin"]))
        series.unit = details["unit"]  # not as a keyword, since the values are in SI already
        series.timezone = zone_from(details["zone"])
        set_written_zone(series, zone_from(details["local zone"]))
        set_from_pandas(series, details["pandas"])
        return series

    def row(self, k: int) -> Archive:
        """The operating point at one of a result's times."""
        entries = {
            name: entry._replace(values=entry.values[k]) if entry.kind != DATA and entry.values.ndim else entry
            for name, entry in self.entries.items()
        }
        details = {**self.details, "events": [], "notes": [], "ticked": True}
        return Archive(POINT, self.time[k : k + 1], entries, details, self.path)


def date_details(date: datetime | None) -> dict[str, Any] | None:
    if date is None:
        return None
    return {"date": date.isoformat(), "zone": zone_name(date.tzinfo, date), "stated": isinstance(date, LocalDate)}


def date_from(details: dict[str, Any] | None) -> datetime | None:
    if details is None:
        return None
    date = datetime.fromisoformat(details["date"])
    if details["zone"]:
        date = date.astimezone(zone_from(details["zone"]))
    return LocalDate.of(date) if details["stated"] else date


def zone_name(zone: tzinfo | None, at: datetime | None) -> str | None:
    """The zone's name in the IANA database, or else its offset at that date, as +01:00."""
    if zone is None:
        return None
    in_dateutil = re.search(r"tzfile\('(?:.*zoneinfo/)?([A-Z].*)'\)", repr(zone))
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or (in_dateutil and in_dateutil[1])
    if name or str(zone) == "UTC":
        return name or "UTC"
    minutes = round((zone.utcoffset(at) or timedelta()).total_seconds() / 60)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def zone_from(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    if name == "UTC":
        return UTC
    if name.startswith(("+", "-")):
        return timezone(datetime.strptime(name, "%z").utcoffset() or timedelta())
    try:
        return ZoneInfo(name)
    except ZoneInfoNotFoundError:
        raise DataError(f"The time zone {name} is not known on this computer. Run: pip install tzdata") from None


def digests_of(paths: Iterable[str]) -> list[str]:
    """The SHA-256 of each data file that is still there, by which a later reader can tell that one has changed."""
    digests = []
    for path in (path for path in paths if not path.endswith(".py")):  # an upgrade changes the library's source
        with suppress(OSError), open(path, "rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return sorted(digests)
