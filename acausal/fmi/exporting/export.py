"""`ac.export_fmu`."""

from __future__ import annotations

import hashlib
import inspect
import os
import re
import uuid
import zipfile
from collections.abc import Iterable, Mapping
from importlib.metadata import version as installed_version
from pathlib import Path

import numpy as np

from acausal.errors import DataError, ModelError, UsageError
from acausal.fmi.exporting.build import binary_path, build_binary, c_compiler, compiled_files, shared_sources
from acausal.fmi.exporting.description import FmuHeading, build_description, model_description
from acausal.fmi.exporting.model_source import model_source
from acausal.fmi.exporting.refusals import check_structure, check_subject
from acausal.fmi.exporting.subject import Subject
from acausal.fmi.exporting.variables import Variables
from acausal.io.files import replacing
from acausal.language.expressions import Scalar, scalars
from acausal.language.model import Model
from acausal.language.symbols import Var
from acausal.language.values import from_si
from acausal.numerics.instants import check_later, positive
from acausal.numerics.options import Options
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, for_system
from acausal.results.settings import Values
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.simulation import Simulation, present_point
from acausal.simulation.system import (
    Start,
    System,
    check_system,
    lookup_of,
    settings_with_start,
    starting_point,
    structure_of,
)

_LONGEST_IDENTIFIER = 100  # characters, since it is a file's name


def export_fmu(
    system: System,
    path: str | os.PathLike[str],
    outputs: Key | Iterable[Key] | None = None,
    *,
    version: int = 2,
    params: Values | None = None,
    inputs: Values | None = None,
    start: Start = None,
    stop: float | None = None,
    step: float | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
) -> Path:
    """Write a system as a Functional Mock-up Unit (FMU), which other tools run with no Python.

    The FMU offers both Model Exchange and Co-Simulation. It holds its C sources, and a binary for this platform, for
    which a C compiler is needed. Every variable and parameter is in it, under its own name and in its declared unit.

    Parameters
    ----------
    system : System
        The compiled model.
    path : str or path
        The file to write, usually with the ending `.fmu`. It is written whole or not at all.
    outputs : list of variables or names, optional
        Those that the importer shows as outputs. The others can be read too. By default they are the top model's own
        variables, or the states if it has none.
    version : {2, 3}, default 2
        Of the FMI standard.
    params : dict, optional
        From parameters, or their names, to their values in the FMU. The importer can change them before the start.
        One that is a formula of others follows them, and can be set only if it is given here.
    inputs : dict or pandas.DataFrame, optional
        From free inputs, or their names, to numbers or series. An input with a number, or with no value, is an input
        of the FMU. One with a series, here or as its default, follows that series inside the FMU.
    start : OperatingPoint, "steady" or dict, optional
        As for `System.simulate`. A point, such as the steady state, is stored, and is not found again if the importer
        changes a parameter. By default the FMU solves the model's own start.
    stop : float, optional
        The end time that the FMU suggests, in seconds.
    step : float, optional
        The communication step that it suggests, in seconds.
    rtol : float, default 1e-6
        The relative tolerance, unless the importer gives one.
    atol : float, optional
        The absolute tolerance, as a share of each variable's `nominal` value. By default it is `rtol / 100`.

    Returns
    -------
    pathlib.Path
        The file.

    Raises
    ------
    ModelError
        If the model has what an FMU cannot carry: a delay, a switch that changes the states, the rate of an input, or
        a very large algebraic loop. The message cites each by component and line.
    InitializationError
        If the model has no consistent start.
    MissingExtraError
        If there is no C compiler. The extra `compiler` brings one.
    DataError
        If the file cannot be written, or is one that the model was read from.

    See Also
    --------
    import_fmu : Run an FMU here.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     k = ac.param(0.01, unit="1/s")
    ...     inflow = ac.input(1.0, unit="m3/s")
    ...     volume = ac.var(unit="m3", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow - self.k * self.volume)
    >>> basin = Basin()
    >>> ac.export_fmu(ac.compile(basin), "basin.fmu", outputs=[basin.volume], version=3).name
    'basin.fmu'
    """
    check_system(system)
    _check_path(path)
    if str(version) not in ("2", "3", "2.0", "3.0"):
        raise ModelError(f"version must be 2 or 3, not {version!r}.")
    options = Options.checked(rtol, atol, "auto", None)
    check_structure(structure_of(system))
    subject = _subject(system, params, inputs, for_system(start, system))
    subject.settings.check_output(path)
    check_subject(subject)
    variables = Variables(subject, outputs)
    heading = _heading(system.model, int(float(version)), subject.time, stop, step, options)
    compiler = c_compiler()

    sources = shared_sources(heading.version) | {"model.c": model_source(subject, variables, options).encode()}
    token = _token(sources)
    sources["token.h"] = f'#define TOKEN "{token}"\n'.encode()
    files = {"modelDescription.xml": model_description(heading, variables, token, compiled_files(sources))}
    files[binary_path(heading.identifier, heading.version)] = build_binary(compiler, sources)
    if heading.version == 3:
        sources["buildDescription.xml"] = build_description(heading, compiled_files(sources))
    _write_archive(path, files | {f"sources/{name}": content for name, content in sources.items()})
    return Path(path)


def _check_path(path: object) -> None:
    """Before the work, which may take a while."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise UsageError(f"Expected the path of a file to write, not {path!r:.60}.")
    if Path(path).is_dir() or not Path(path).parent.is_dir():
        cause = "it is a folder" if Path(path).is_dir() else "its folder does not exist"
        raise DataError(f"{path} cannot be written: {cause}. Choose another path.")


def _subject(system: System, params: Values | None, inputs: Values | None, start: Start) -> Subject:
    if not isinstance(start, OperatingPoint) and (inputs is None or hasattr(inputs, "items")):
        inputs = _with_missing_inputs(system, {} if inputs is None else dict(inputs.items()))
    settings = settings_with_start(system, params, inputs, start)
    Clocks.of(settings, 0.0, ticked=False)  # which refuses a wrong period
    point = starting_point(system, start, settings)
    subject = Subject(settings, point)
    if point is None or subject.mode.structure is subject.structure:
        return subject
    # The point may be of another mode, and our own run makes the jump into this one.
    return Subject(settings, present_point(Simulation(settings, Options(), None, point)))


def _with_missing_inputs(system: System, inputs: Values) -> Values:
    """The standard wants a start value for each input. One that has none gets zero, or the bound nearest to that."""
    structure = structure_of(system)
    given = {symbol for key in inputs for symbol in scalars(lookup_of(system)(key))}

    def allowed(symbol: Var) -> float:
        def limit(bound: Scalar | None) -> float | None:
            return (
                None
                if bound is None
                else from_si(symbol, structure.parameters.number(bound, structure.parameters.defaults))
            )

        low, high = limit(symbol.min), limit(symbol.max)
        return float(np.clip(0.0, -np.inf if low is None else low, np.inf if high is None else high))

    return {**{s: allowed(s) for s in structure.layout.inputs if s.value is None and s not in given}, **inputs}


def _heading(
    model: Model, version: int, start: float, stop: float | None, step: float | None, options: Options
) -> FmuHeading:
    if stop is not None:
        stop = positive(stop, "stop")
        check_later(stop, start)
    name = type(model).__name__
    return FmuHeading(
        version=version,
        name=name,
        identifier=re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII)[:_LONGEST_IDENTIFIER],
        description=inspect.cleandoc(type(model).__doc__ or "").partition("\n")[0],
        tool=f"acausal {installed_version('acausal')}",
        start=float(start),
        stop=stop,
        step=None if step is None else positive(step, "step"),
        tolerance=options.rtol,
    )


def _token(sources: Mapping[str, bytes]) -> str:
    """What ties a description, a binary and a saved state together. The same sources give the same."""
    digest = hashlib.blake2b(b"\0".join(sources.values()), digest_size=16).digest()
    return f"{{{uuid.UUID(bytes=digest)}}}"


def _write_archive(path: str | os.PathLike[str], files: Mapping[str, bytes]) -> None:
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # with no date, so that the same model gives the same file
            entry.external_attr = (0o100755 if name.startswith("binaries/") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
