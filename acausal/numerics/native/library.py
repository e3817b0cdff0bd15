"""Compile the C files beside this one, once for each machine, and load them. They are the same for every model."""

from __future__ import annotations

import ctypes
import hashlib
import logging
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

_CASADI_OPERATIONS = (
    *("INPUT", "OUTPUT", "CONST", "CALL", "ADD", "SUB", "MUL", "DIV", "NEG", "TWICE", "SQ", "INV"),
    *("FMIN", "FMAX", "FABS", "SIGN", "FLOOR", "IF_ELSE_ZERO", "LT", "LE", "EQ", "NE", "NOT", "AND", "OR"),
    *("SQRT", "POW", "CONSTPOW", "EXP", "LOG", "SIN", "COS", "TAN", "ASIN", "ACOS", "ATAN", "ATAN2"),
    *("SINH", "COSH", "TANH", "ASINH"),
)
CODES = {name: getattr(ca, f"OP_{name}") for name in _CASADI_OPERATIONS}
CODES |= {"SCALE": 252, "BELOW": 253, "LOOKUP": 254, "LOOKUP_SLOPE": 255}

_SOURCES = sorted(Path(__file__).parent.glob("*.[ch]"))
# Nothing that changes a value, so that the results are CasADi's to the last bit.
_FLAGS = ["-O3", "-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
_FLAGS += [f"-DOP_{name}={code}" for name, code in CODES.items()]
_ADDRESS, _COUNT, _NUMBER = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "trace": (None, [_ADDRESS, _ADDRESS, _COUNT, _ADDRESS, _ADDRESS]),
    "mark": (None, [_ADDRESS, _ADDRESS, _COUNT, _ADDRESS, _COUNT]),
    "differentiate": (None, [_ADDRESS, _ADDRESS, _COUNT, _COUNT, _ADDRESS, _ADDRESS, _ADDRESS]),
    "run_tape": (None, [_ADDRESS, _COUNT, _ADDRESS, _COUNT, _ADDRESS]),
    "begin": (_COUNT, [_ADDRESS, _ADDRESS]),
    "linearise": (None, [_ADDRESS, _NUMBER]),
    "attempt": (_NUMBER, [_ADDRESS, _NUMBER, _NUMBER]),
    "accept_step": (_COUNT, [_ADDRESS, _NUMBER, _NUMBER, _COUNT, _COUNT]),
    "crossed_at": (_COUNT, [_ADDRESS, _COUNT]),
}
_WITHOUT = "Large models will run slower, without C code. Set ACAUSAL_CC to a C compiler, or to 'none'. The cause: %s"
_log = logging.getLogger("acausal")


def library() -> Any:
    """The compiled functions, or None where they cannot be had or are not wanted."""
    return _loaded(os.environ.get("ACAUSAL_CC"), os.environ.get("ACAUSAL_CACHE"))


@cache
def _loaded(command: str | None, folder: str | None) -> Any:
    if command == "none" or sys.maxsize < 2**32:
        return None
    try:
        loaded = _from_cache(Path(folder).expanduser() if folder else _user_cache(), command)
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(loaded, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, RuntimeError, ValueError, AttributeError, subprocess.SubprocessError) as error:
        said = getattr(error, "stderr", None) or error
        _log.log(logging.WARNING if command else logging.INFO, _WITHOUT, said)
        return None
    return loaded


def _from_cache(folder: Path, command: str | None) -> ctypes.CDLL:
    """A file is named for what it was made of, and for its content, since loading a damaged one can crash."""
    made_of = [sys.platform, platform.machine(), command, _FLAGS, [source.read_bytes() for source in _SOURCES]]
    stem = f"native-{_digest(repr(made_of).encode())}"
    for path in folder.absolute().glob(f"{stem}-*.so"):
        with suppress(OSError):
            if path.stem.endswith(_digest(path.read_bytes())):
                return ctypes.CDLL(str(path))
    compiler = _compiler(command)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True)
    except OSError:  # with nowhere to keep it, each process compiles its own
        scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        folder = Path(scratch.name)
    with scratch:
        built, sources = Path(scratch.name, "built.so"), [str(source) for source in _SOURCES if source.suffix == ".c"]
        arguments = [*compiler, *_FLAGS, *sources, "-o", str(built), "-lm"]
        subprocess.run(arguments, check=True, capture_output=True, text=True, errors="replace", timeout=300)
        path = built.replace(folder.absolute() / f"{stem}-{_digest(built.read_bytes())}.so")
        return ctypes.CDLL(str(path))


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def _compiler(command: str | None) -> list[str]:
    for name in [command] if command else ["cc", "gcc", "clang"]:
        if found := shutil.which(name):
            return [found]
    if command:
        return shlex.split(command)
    if find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise FileNotFoundError("none of cc, gcc and clang is on the PATH. The extra 'compiler' installs one.")


def _user_cache() -> Path:
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or Path.home() / ".cache", "acausal")


class Record:
    """A C struct whose fields all take 8 bytes: addresses of arrays, which it keeps alive, and counts."""

    def __init__(self, *fields: NDArray[Any] | Record | int) -> None:
        self._fields = fields
        words = [f.ctypes.data if isinstance(f, np.ndarray) else f if isinstance(f, int) else f.address for f in fields]
        self.words: NDArray[np.int64] = np.array(words, dtype=np.int64)
        self.address: int = self.words.ctypes.data
