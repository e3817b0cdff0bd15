"""`ac.save` and `ac.load`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from acausal.analysis.calibration.calibration import Calibration
from acausal.errors import AcausalError, UsageError
from acausal.results.result import OperatingPoint, Result, settings_of
from acausal.saving.archive import DATA, PARAMETERS, POINT, RESULT, Archive
from acausal.saving.attaching import attached_point, attached_result
from acausal.saving.loaded import LoadedParameters, LoadedPoint, LoadedResult, archive_of
from acausal.saving.netcdf import damaged, read_archive, write_archive
from acausal.saving.packing import packed_calibration, packed_numbers, packed_point, packed_result
from acausal.simulation.system import System, check_system

_LOADED = {RESULT: LoadedResult, POINT: LoadedPoint, PARAMETERS: LoadedParameters}


def save(thing: Result | OperatingPoint | Calibration | Mapping[str, float], path: str | os.PathLike[str]) -> None:
    """Save a result, an operating point or a calibration's parameters, for `load` or for another program.

    The file is NetCDF, which MATLAB, R and xarray open. It holds numbers and text, and no code. It is written whole or
    not at all.

    Parameters
    ----------
    thing : Result, OperatingPoint, Calibration or dict
        A result is saved with its units, dates, events and notes. It and an operating point also keep the parameters
        and the inputs that the run was given. A dict has names and numbers, as `calibration.params` has.
    path : str or path
        The file, whose name should end in `.nc`. One that exists is replaced, unless the model or a series was read
        from it.

    Raises
    ------
    DataError
        If the file cannot be written, is one that the run has read, or would be over 10 GB.
    UsageError
        If `thing` is of another kind.

    Examples
    --------
    A run stops after 100 s, and goes on from the file.

    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     inflow = ac.input(1.0, unit="m3/s")
    ...     volume = ac.var(unit="m3", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow)
    >>> first = ac.compile(Basin()).simulate(100, inputs={"inflow": 2.0})
    >>> ac.save(first.at(100), "basin.nc")
    >>> second = ac.compile(Basin()).simulate(200, step=50, start=ac.load("basin.nc"))
    >>> second["volume"].round(6).tolist()
    [200.0, 300.0, 400.0]
    """
    _check_path(path, "ac.save(thing, path)")
    if isinstance(thing, LoadedResult | LoadedPoint | LoadedParameters):
        archive = archive_of(thing)
    elif isinstance(thing, Result | OperatingPoint):
        settings_of(thing).check_output(path)
        archive = packed_result(thing) if isinstance(thing, Result) else packed_point(thing)
    elif isinstance(thing, Calibration):
        settings_of(thing.result).check_output(path)
        archive = packed_calibration(thing)
    elif isinstance(thing, Mapping):
        archive = packed_numbers(thing)
    else:
        raise UsageError(
            f"ac.save takes a result, an operating point or a calibration, not a {type(thing).__name__}. "
            "Of a simulation in progress, save run.result()."
        )
    write_archive(archive, path)


def load(path: str | os.PathLike[str], system: System | None = None) -> Any:
    """Load what `save` wrote. This runs no code from the file, and needs no model.

    Parameters
    ----------
    path : str or path
        The file.
    system : System, optional
        The compiled model that was run. With it, a result or a point also takes variables and expressions as keys, and
        has the `model` that balances, maps and reports need.

    Returns
    -------
    Result, OperatingPoint or mapping
        What was saved, indexed by name. An operating point, also one from `Result.at`, serves as `start=` for a system
        with the same states. A calibration comes back as a mapping that `params=` takes. It also has `params`,
        `inputs`, `parameters`, `covariance`, `notes`, `unit(name)`, `std(name)` and the 95 % `interval(name)`.

    Raises
    ------
    DataError
        If the file cannot be read, is damaged, was not written by `save`, is of a newer format, or is over 10 GB.
    ModelError
        If `system` has other states than the model that was saved.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     inflow = ac.input(500, unit="l/s")
    ...     volume = ac.var(unit="m3", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow)
    >>> ac.save(ac.compile(Basin()).simulate(100, step=50), "run.nc")
    >>> run = ac.load("run.nc")
    >>> run["volume"].round(6).tolist(), run.unit("inflow")
    ([0.0, 25.0, 50.0], 'l/s')
    """
    _check_path(path, "ac.load(path)")
    if system is not None:
        check_system(system)
    archive = read_archive(path)
    try:
        _check_shapes(archive)
        loaded = _LOADED[archive.holds](archive)
    except AcausalError:
        raise
    except (LookupError, TypeError, ValueError):
        raise damaged(path, "its details do not fit its values") from None
    if system is None or archive.holds == PARAMETERS:
        return loaded
    return attached_result(archive, system) if archive.holds == RESULT else attached_point(archive, system)


def _check_path(path: object, usage: str) -> None:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise UsageError(f"In {usage}, path is the name of a file, not {path!r:.60}.")


def _check_shapes(archive: Archive) -> None:
    shapes = {entry.values.shape for entry in archive.entries.values() if entry.kind != DATA}
    if not shapes <= {(), archive.time.shape}:
        raise ValueError
