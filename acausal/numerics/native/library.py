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
# Our own operations, with codes that CasADi does not use.
CODES |= {"SCALE": 252, "BELOW": 253, "LOOKUP": 254, "LOOKUP_SLOPE": 255}

_SOURCES = sorted(Path(__file__).parent.glob("*.[ch]"))
# Nothing that changes a value, so that the results are CasADi's to the last bit.
_FLAGS = ["-O3", "-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
_FLAGS += [f"-DOP_{name}={code}" for name, code in CODES.items()]
_COMPILE_TIMEOUT = 300  # seconds; far more than any compiler needs, even on a busy machine

_ADDRESS = ctypes.c_void_p
_COUNT = ctypes.c_int64
_NUMBER = ctypes.c_double
# The result and the arguments of each C function.
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "trace": (None, [_ADDRESS, _ADDRESS, _COUNT, _ADDRESS, _ADDRESS]),
    "mark": (None, [_ADDRESS, _ADDRESS, _COUNT, _ADDRESS, _COUNT]),
    "differentiate": (None, [_ADDRESS, _ADDRESS, _COUNT, _COUNT, _ADDRESS, _ADDRESS, _ADDRESS]),
    "run_tape": (None, [_ADDRESS, _COUNT, _ADDRESS, _COUNT, _ADDRESS]),
    "begin": (_COUNT, [_ADDRESS, _ADDRESS]),
    "linearize": (None, [_ADDRESS, _NUMBER]),
    "attempt": (_NUMBER, [_ADDRESS, _NUMBER, _NUMBER]),
    "accept_step": (_COUNT, [_ADDRESS, _NUMBER, _NUMBER, _COUNT, _COUNT]),
    "crossed_at": (_COUNT, [_ADDRESS, _COUNT]),
    "adjoint_step": (_COUNT, [_ADDRESS, _NUMBER, _ADDRESS, _ADDRESS, _COUNT]),
}
_NO_C_CODE = "Large models will run slower, without C code. Set ACAUSAL_CC to a C compiler, or to 'none'. The cause: %s"
_log = logging.getLogger("acausal")


def library() -> Any:
    """The compiled functions, or None where they cannot be had or are not wanted."""
    return _loaded(os.environ.get("ACAUSAL_CC"), os.environ.get("ACAUSAL_CACHE"))


@cache
def _loaded(command: str | None, folder: str | None) -> Any:
    if command == "none" or sys.maxsize < 2**32:  # `CStruct` needs 64-bit addresses
        return None
    try:
        loaded = _from_cache(Path(folder).expanduser() if folder else _user_cache(), command)
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(loaded, name)
            function.restype = result
            function.argtypes = arguments
    except (OSError, RuntimeError, ValueError, AttributeError, subprocess.SubprocessError) as error:
        cause = getattr(error, "stderr", None) or error
        _log.log(logging.WARNING if command else logging.INFO, _NO_C_CODE, cause)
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
    return _build(find_compiler(command), folder, stem)


def _build(compiler: list[str], folder: Path, stem: str) -> ctypes.CDLL:
    """Compile under a temporary name and then rename, so that no other process loads half a file."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True)
    except OSError:  # with nowhere to keep it, each process compiles its own
        scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        folder = Path(scratch.name)
    with scratch:
        built = Path(scratch.name, "built.so")
        sources = [str(source) for source in _SOURCES if source.suffix == ".c"]
        arguments = [*compiler, *_FLAGS, *sources, "-o", str(built), "-lm"]
        subprocess.run(
            arguments, check=True, capture_output=True, text=True, errors="replace", timeout=_COMPILE_TIMEOUT
        )
        path = built.replace(folder.absolute() / f"{stem}-{_digest(built.read_bytes())}.so")
        return ctypes.CDLL(str(path))


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def find_compiler(command: str | None) -> list[str]:
    """The user's command, or the first compiler on the PATH, or Zig's."""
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


class CStruct:
    """A C struct whose fields all take 8 bytes: addresses of arrays and structs, which it keeps alive, and counts.

    The keywords must be in the order of the struct's fields. Unlike a `ctypes.Structure`, it needs no second list of
    them.
    """

    def __init__(self, **fields: NDArray[Any] | CStruct | int) -> None:
        self._fields = fields
        self._words: NDArray[np.int64] = np.array([_word(field) for field in fields.values()], dtype=np.int64)
        self.address: int = self._words.ctypes.data

    def __getitem__(self, name: str) -> int:
        """The present value of a count, which the C code may have changed."""
        return int(self._words[list(self._fields).index(name)])


def _word(field: NDArray[Any] | CStruct | int) -> int:
    if isinstance(field, np.ndarray):
        return field.ctypes.data
    return field.address if isinstance(field, CStruct) else field
