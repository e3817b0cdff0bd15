"""An unpacked FMU and what its description says. Nothing here runs its code."""

from __future__ import annotations

import math
import re
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acausal.errors import DataError, listing, optional_import
from acausal.fmi.importing.archive import DESCRIPTION, unpack

_NOT_NUMBERS = ("String", "Binary", "Clock")
_MOST_SCALARS = 1_000_000


class Signal(NamedTuple):
    """A numeric variable of the FMU. An array of FMI 3 has a name and a start for each element."""

    names: list[str]
    starts: list[float | None]
    reference: int
    type: str  # as in the names of the standard's functions, such as Real or Int32
    causality: str
    is_continuous: bool
    may_be_started: bool
    unit: str | None
    min: float | None
    max: float | None
    description: str

    @property
    def is_real(self) -> bool:
        return self.type in ("Real", "Float32", "Float64")


class Contents:
    """The folder is removed when this is no longer in use.

    Attributes
    ----------
    description : fmpy.model_description.ModelDescription
    signals : list of Signal
        All but the time, strings, binaries and what belongs to a clock.
    """

    def __init__(self, path: Path) -> None:
        fmpy = optional_import("fmpy", "fmi")
        self.path = path
        self.folder = Path(tempfile.mkdtemp(prefix="acausal-fmu-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        unpack(path, self.folder)
        try:
            self.description = fmpy.read_model_description(str(self.folder), validate=False)
            variables = [each for each in self.description.modelVariables if _is_number(each)]
            count = sum(math.prod(variable.shape or ()) for variable in variables)
            if count > _MOST_SCALARS:
                raise ValueError(f"it has {count:,} variables, and the limit is {_MOST_SCALARS:,}")
            self.version = int(self.description.fmiVersion[0])
            self.start_time = float(getattr(self.description.defaultExperiment, "startTime", None) or 0.0)
            self.signals = [_signal(variable, self.version) for variable in variables]
        except Exception as error:  # FMPy raises plain exceptions, and whatever a missing attribute leads to
            raise DataError(f"The {DESCRIPTION} of {path} cannot be read: {error}") from None
        self._check_runnable(fmpy.platform if self.version == 2 else fmpy.platform_tuple, fmpy.sharedLibraryExtension)

    def _check_runnable(self, platform: str, suffix: str) -> None:
        path = self.path
        interface = self.description.coSimulation
        if self.version == 1:
            raise DataError(f"{path} is of FMI 1.0. Export it again, for version 2 or 3.")
        if interface is None:
            raise DataError(f"{path} has no solver of its own. Export it again, for Co-Simulation.")
        if not re.fullmatch(r"\w[\w.-]*", interface.modelIdentifier or ""):  # it becomes part of a path
            raise DataError(f"{path} is not safe to load: {interface.modelIdentifier!r:.200} is no name for a binary.")
        if not (self.folder / "binaries" / platform / f"{interface.modelIdentifier}{suffix}").is_file():
            others = listing(
                sorted(folder.name for folder in self.folder.glob("binaries/*") if folder.name != platform)
            )
            raise DataError(
                f"{path} has no binary for {platform}, but for: {others or 'none'}. Export it for this one."
            )
        names = [name for signal in self.signals for name in signal.names]
        if len(set(names)) < len(names):
            raise DataError(f"{path} has two variables of one name, which the standard forbids.")


def _is_number(variable: Any) -> bool:
    return variable.type not in _NOT_NUMBERS and variable.causality != "independent" and not variable.clocks


def _signal(variable: Any, version: int) -> Signal:
    def inherited(name: str) -> Any:
        own = getattr(variable, name)
        return getattr(variable.declaredType, name, None) if own is None else own

    indices = list(np.ndindex(*(variable.shape or ())))
    given = str(variable.start).split() if variable.start is not None else []
    starts = list(map(_number, given * len(indices) if len(given) == 1 else given))
    return Signal(
        names=[f"{variable.name}[{','.join(map(str, index))}]" if index else variable.name for index in indices],
        starts=starts if len(starts) == len(indices) else [None] * len(indices),
        reference=variable.valueReference,
        type=variable.type if variable.type != "Enumeration" else "Integer" if version == 2 else "Int64",
        causality=variable.causality,
        is_continuous=variable.variability == "continuous",
        may_be_started=variable.initial in ("exact", "approx") and variable.variability != "constant",
        unit=inherited("unit"),
        min=_number(inherited("min")),
        max=_number(inherited("max")),
        description=variable.description or "",
    )


def _number(text: object) -> float | None:
    return None if text is None else float({"true": "1", "false": "0"}.get(str(text), str(text)))
