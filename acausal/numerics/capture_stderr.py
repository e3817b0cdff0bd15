"""Catch what SUNDIALS prints, which CasADi sends to sys.stderr whatever its options say.

`contextlib.redirect_stderr` does not serve: it would also swallow what other threads write meanwhile.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()


class _Diverter:
    """Stands in for sys.stderr. Threads other than those being captured write through it."""

    def __init__(self) -> None:
        self.stream = sys.stderr
        self.captures: dict[int, list[str]] = {}  # by thread

    def write(self, text: str) -> int:
        captured = self.captures.get(threading.get_ident())
        if captured is None:
            return self.stream.write(text)
        captured.append(text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def captured_stderr() -> Iterator[list[str]]:
    """Collect in a list what this thread writes to sys.stderr."""
    thread = threading.get_ident()
    captured: list[str] = []
    diverter = _Diverter()
    try:
        with _lock:
            if isinstance(sys.stderr, _Diverter):
                diverter = sys.stderr
            diverter.captures[thread] = captured
            sys.stderr = diverter
        yield captured
    finally:
        with _lock:
            diverter.captures.pop(thread, None)
            if not diverter.captures:
                sys.stderr = diverter.stream


def attempt(solve: Callable[[], object]) -> tuple[bool, str]:
    """Call into CasADi. Returns whether the call succeeded, and its error message with all that it printed."""
    error = ""
    with captured_stderr() as printed:
        try:
            solve()
        except (RuntimeError, SystemError) as failure:
            error = f"{failure} {failure.__cause__!r}"
    message = error + "".join(printed)
    if "KeyboardInterrupt" in message:  # CasADi turns Ctrl-C into an ordinary failure
        raise KeyboardInterrupt
    return not error, message
