"""What `ac.load` gives when it has no system: the saved values, by name."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any, NoReturn

import numpy as np

from acausal.errors import ModelError, UnknownNameError, UsageError, suggestion
from acausal.io.files import check_not_read
from acausal.language.units import Floats
from acausal.reports.plots import Curve
from acausal.results.event import Event
from acausal.results.lookup import spellings, unknown_name
from acausal.results.result import OperatingPoint, Result
from acausal.saving.archive import DATA, Archive, date_from, zone_from
from acausal.saving.attaching import attached_point


class _ByName:
    """Reads an archive, where a result or an operating point would read its model."""

    _archive: Archive
    _time: Any

    @property
    def _settings(self) -> NoReturn:
        raise self._without_model()

    def _without_model(self) -> UsageError:
        return UsageError(
            f"{self._archive.path} was loaded without its model, so it has only values by name. "
            "Give the compiled model too: ac.load(path, system)."
        )

    @property
    def model(self) -> NoReturn:
        """Refused, since the file holds no model."""
        raise self._without_model()

    @property
    def names(self) -> list[str]:
        """The names of the saved variables."""
        return list(self._archive.details["variables"])

    def unit(self, key: Any) -> str | None:
        """The unit that the variable named `key` was declared in."""
        entry = self._archive.entries.get(self._elements(key).flat[0])
        return entry.unit if entry else None

    def _elements(self, key: Any) -> Any:
        """The names that a key stands for, in its shape."""
        archive = self._archive
        if not isinstance(key, str):
            raise UsageError(
                f"What is loaded is indexed by name, such as '{self.names[0]}', and not by {key!r:.60}. "
                "To use variables and expressions, give the compiled model too: ac.load(path, system)."
            )
        for name in spellings(key):
            elements = np.array(archive.details["arrays"].get(name, name), object)
            if name == "time" or all(element in archive.entries for element in elements.flat):
                return elements
        raise unknown_name(archive.path, key, [*self.names, *archive.details["arrays"], *archive.entries])

    def _read(self, key: Any) -> Floats:
        elements = self._elements(key)
        columns = [self._column(name) for name in elements.flat]
        return np.stack(columns, axis=-1).reshape((*np.shape(self._time), *elements.shape))

    def _column(self, expression: Any) -> Any:
        entry = self._archive.entries.get(expression)
        if entry and entry.kind == DATA:
            raise unknown_name(self._archive.path, expression, self.names)
        return np.broadcast_to(entry.values if entry else self._time, np.shape(self._time))


class LoadedPoint(_ByName, OperatingPoint):  # type: ignore[misc]
    """An operating point from a file. It serves as the start of any system that has its states."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._time = self.time = float(archive.time[0])

    def _for_system(self, system: Any) -> OperatingPoint:
        return attached_point(self._archive, system)


class LoadedResult(_ByName, Result):  # type: ignore[misc]
    """A result from a file."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._time = archive.time
        self.time = archive.time.copy()
        self.events = [Event(**fields) for fields in archive.details["events"]]
        self.notes = list(archive.details["notes"])
        self._origin = date_from(archive.details["origin"])
        self._saved_zone = zone_from(archive.details["zone"])

    @property
    def origin(self) -> datetime | None:
        """The date of time 0, or None."""
        return self._origin

    @property
    def _zone(self) -> tzinfo | None:
        return self._saved_zone

    @property
    def _title(self) -> str:
        return str(self._archive.details["model"])

    @property
    def _is_complete(self) -> bool:
        return bool(self._archive.details["complete"])

    @property
    def _is_dated_by_default(self) -> bool:
        return bool(self._archive.details["dated"])

    def _point(self, k: int) -> OperatingPoint:
        return LoadedPoint(self._archive.row(k))

    def _check_output(self, path: str | os.PathLike[str] | None) -> None:
        check_not_read(path, [self._archive.path])

    def _named_scalars(self, keys: Sequence[Any]) -> list[tuple[str, Any]]:
        names = [name for key in keys for name in self._elements(key).flat] if keys else self.names
        return [(name, name) for name in names]

    def _curves(self, keys: Sequence[Any]) -> list[Curve]:
        details = self._archive.details
        entries = self._archive.entries
        in_steps = set(details["in steps"])
        return [
            Curve(name, self._column(name), self.unit(name), name in in_steps, entry.description if entry else "")
            for name, _ in self._named_scalars(keys or details["plotted"])
            for entry in [entries.get(name)]
        ]


class LoadedParameters(Mapping[str, float]):
    """Parameters from a file: a mapping from their names to their values, which `params=` takes."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.params: dict[str, float] = dict(archive.details["params"])
        self.inputs = archive.inputs()
        self.parameters: list[str] = list(archive.details["fitted"])
        self.notes: list[str] = list(archive.details["notes"])
        self.covariance = self._data("covariance", len(self.parameters))
        self._intervals = self._data("intervals", 2)

    def _data(self, key: str, width: int) -> Floats:
        if not self.parameters:
            return np.zeros((0, width))
        return self._archive.entries[self._archive.details[key]].values.reshape(-1, width)

    def __getitem__(self, key: str) -> Any:
        """A float, or an array for the name of an array."""
        if isinstance(key, str) and (elements := [name for name in self._names if name.startswith(f"{key}[")]):
            return np.array([self[name] for name in elements])
        return float(self._archive.entries[self._name(key)].values)

    def __contains__(self, key: object) -> bool:
        return key in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self.params)

    def __len__(self) -> int:
        return len(self.params)

    def __repr__(self) -> str:
        return str(self._archive.details.get("report") or self.params)

    @property
    def _names(self) -> list[str]:
        return list(dict.fromkeys([*self.parameters, *self.params]))

    def _name(self, key: Any) -> str:
        if not isinstance(key, str):
            raise UsageError(f"What is loaded is indexed by name, and not by {key!r:.60}.")
        for name in spellings(key):
            if name in self._archive.entries and self._archive.entries[name].kind != DATA:
                return name
        raise UnknownNameError(f"{self._archive.path} has no parameter '{key}'. {suggestion(key, self._names)}")

    def _fitted_index(self, key: str) -> int:
        if self._name(key) not in self.parameters:
            raise ModelError(f"{key} was given, and not fitted, so it has no uncertainty.")
        return self.parameters.index(self._name(key))

    def unit(self, key: str) -> str | None:
        """The unit that a parameter was declared in."""
        return self._archive.entries[self._name(key)].unit

    def std(self, key: str) -> float:
        """The standard error of a fitted parameter."""
        k = self._fitted_index(key)
        return math.sqrt(self.covariance[k, k])

    def interval(self, key: str) -> tuple[float, float]:
        """The 95 % confidence interval of a fitted parameter."""
        low, high = self._intervals[self._fitted_index(key)].tolist()
        return low, high


def archive_of(loaded: LoadedPoint | LoadedResult | LoadedParameters) -> Archive:
    return loaded._archive
