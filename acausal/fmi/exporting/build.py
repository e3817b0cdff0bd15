"""Gather an FMU's C sources, and compile them for this platform."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from acausal.errors import MissingExtraError
from acausal.numerics import native
from acausal.numerics.native.library import CODES, find_compiler, library

_INCLUDED = ("evaluate.c", "factor.c", "rosenbrock_step.c")  # by kernel.c and stepper.c, and so not compiled alone
_FLAGS = ("-std=c99", "-O2", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off")
_TIMEOUT = 1800  # seconds; the largest networks take a minute
_SYSTEMS = {"win32": ("win", "windows", ".dll"), "darwin": ("darwin", "darwin", ".dylib")}
_MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}
_objects: dict[tuple[tuple[str, ...], str], bytes] = {}  # by compiler and file: all but the model's serve every FMU


def c_compiler() -> tuple[str, ...]:
    """The command of the compiler that our own C code is built with."""
    if library() is None:
        raise MissingExtraError(
            "An FMU needs a C compiler that works: cc, gcc or clang on the PATH, or the one that ACAUSAL_CC names. "
            "To install one, run in acausal's folder: pip install '.[compiler]'"
        )
    return tuple(find_compiler(os.environ.get("ACAUSAL_CC")))


def shared_sources(version: int) -> dict[str, bytes]:
    """The files that are the same for every model, by name."""
    own = Path(__file__).parents[1]
    numerics = Path(native.__file__).parent
    paths = [*own.glob("engine/*.[ch]"), *own.glob("interface/*.[ch]"), *(numerics / name for name in _INCLUDED)]
    files = {path.name: path.read_bytes() for path in sorted(paths)}
    del files["fmi3.c" if version == 2 else "fmi2.c"]
    codes = "".join(f"#define OP_{name} {code}\n" for name, code in CODES.items())
    header = (numerics / "native.h").read_text("utf-8")
    files["native.h"] = f"#ifndef ACAUSAL_NATIVE_H\n#define ACAUSAL_NATIVE_H\n\n{header}\n{codes}\n#endif\n".encode()
    return files


def compiled_files(sources: Mapping[str, bytes]) -> list[str]:
    """Those that are given to a compiler."""
    return [name for name in sources if name.endswith(".c") and name not in _INCLUDED]


def binary_path(identifier: str, version: int) -> str:
    """Where the standard puts this platform's binary in the archive."""
    short, system, suffix = _SYSTEMS.get(sys.platform, ("linux", "linux", ".so"))
    machine = platform.machine().lower()
    folder = f"{short}64" if version == 2 else f"{_MACHINES.get(machine, machine)}-{system}"
    return f"binaries/{folder}/{identifier}{suffix}"


def build_binary(compiler: tuple[str, ...], sources: Mapping[str, bytes]) -> bytes:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        for name, content in sources.items():
            (folder / name).write_bytes(content)
        objects = []
        for name in compiled_files(sources):
            built = (folder / name).with_suffix(".o")
            objects.append(built.name)
            if (compiler, name) in _objects:
                built.write_bytes(_objects[compiler, name])
                continue
            _run([*compiler, *_FLAGS, "-c", name, "-o", built.name], folder)
            if name != "model.c":
                _objects[compiler, name] = built.read_bytes()
        _run([*compiler, "-shared", *objects, "-o", "binary", "-lm"], folder)
        return (folder / "binary").read_bytes()


def _run(command: list[str], folder: Path) -> None:
    try:
        subprocess.run(
            command, cwd=folder, check=True, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT
        )
    except (OSError, subprocess.SubprocessError) as error:
        cause = str(getattr(error, "stderr", None) or error)[-2000:]
        raise MissingExtraError(
            f"{command[0]} could not build the FMU. Set ACAUSAL_CC to another compiler.\n{cause}"
        ) from None
