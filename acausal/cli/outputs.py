"""Keep a command's outputs off each other, and off every file that it has read."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from acausal.errors import AcausalWarning, DataError, ModelError
from acausal.io.files import check_not_read, same_file

_watching: list[set[str]] = []


@contextmanager
def watching_reads() -> Iterator[None]:
    """Note every file that Python opens to read, since a user's model may read its data with any library."""
    _install_hook()
    _watching.append(set())
    try:
        yield
    finally:
        _watching.pop()


def check_paths(*outputs: str | None) -> None:
    """Before a run, so that it is not lost to a path that cannot be written."""
    paths = [Path(output) for output in outputs if output]
    for k, path in enumerate(paths):
        if not path.parent.is_dir() or path.is_dir():
            raise DataError(f"{path} cannot be written. Name a file in a folder that exists.")
        if any(_is_one_output(path, other) for other in paths[:k]):
            raise DataError(f"{path} is also read or written as something else in this run. Choose another name.")


def check_outputs(options: argparse.Namespace, *outputs: str | None) -> None:
    """The same, with the options of a CSV file of results."""
    check_paths(*outputs)
    if options.dated and not options.out:
        raise ModelError("--dated adds a column to the CSV file, so give --out FILE too.")
    if options.out and Path(options.out).suffix.lower() in (".xlsx", ".xls", ".ods"):
        message = f"--out writes CSV, which a spreadsheet may refuse under the name {options.out}. End it in .csv."
        warnings.warn(message, AcausalWarning, stacklevel=1)


def protect_inputs(outputs: Iterable[str | Path | None], also_read: Iterable[str | None] = ()) -> None:
    """Refuse an output that is a file which the command has read so far, or one of `also_read`."""
    # A module's source is not opened if its bytecode is cached.
    modules = [getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values())]
    opened = [path for paths in _watching for path in list(paths)]
    read = [path for path in (*also_read, *opened, *modules) if isinstance(path, str)]
    for output in outputs:
        check_not_read(output or None, read)


def _is_one_output(one: Path, other: Path) -> bool:
    return same_file(one, other) or (not one.exists() and os.path.realpath(one) == os.path.realpath(other))


@cache
def _install_hook() -> None:
    sys.addaudithook(_note_read)  # it cannot be taken away again


def _note_read(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and _watching:
        path, _, flags = arguments
        if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_TRUNC):
            _watching[-1].add(os.path.abspath(os.fsdecode(path)))
