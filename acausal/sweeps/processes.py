"""Run cases in local processes.

They are plain subprocesses. Those of multiprocessing either run the user's script again or fork its threads,
and when one of a pool dies, the pool cannot tell in which case.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

from acausal.errors import SimulationError
from acausal.sweeps.plan import Outcome

_COMMAND = ("-P", "-m", "acausal.sweeps.worker")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS = 2


class _Died(Exception):
    pass


class _Process:
    def __init__(self) -> None:
        self._resources = ExitStack()
        self._printed = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._popen = subprocess.Popen(
            [sys.executable, *_COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._resources.enter_context(self._popen)
        self.kill = self._popen.kill
        self.has_plan = False

    def ask(self, request: bytes | int) -> Any:
        assert self._popen.stdin and self._popen.stdout
        try:
            pickle.dump(request, self._popen.stdin)
            self._popen.stdin.flush()
            return pickle.load(self._popen.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(2)
            self._printed.seek(0)
            last_words = self._printed.read().decode(errors="replace").strip().splitlines()[-1:]
            raise _Died(": ".join([f"exit code {self._popen.returncode}", *last_words])) from None

    def close(self) -> None:
        self.kill()
        with suppress(OSError):  # a request may be left in the pipe
            self._resources.close()


class _Pool:
    """A thread for each process hands it cases, and replaces it if it dies."""

    def __init__(self, packed: bytes, cases: Sequence[int]) -> None:
        self._packed, self._waiting = packed, deque(cases)
        self._living: dict[int, _Process] = {}  # by thread
        self._lock, self._stopped = threading.Lock(), False
        self.finished: SimpleQueue[Outcome | Exception] = SimpleQueue()

    def serve(self) -> None:
        try:
            while (case := self._next()) is not None:
                self.finished.put(self._run(case))
        except Exception as error:
            self.finished.put(error)
        finally:
            self._dismiss()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for process in self._living.values():
                process.kill()

    def _next(self) -> int | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting and not self._stopped else None

    def _run(self, case: int) -> Outcome:
        for _ in range(_ATTEMPTS):
            process = self._process()
            try:
                if not process.has_plan:
                    process.ask(self._packed)
                    process.has_plan = True
                outcome: Outcome = process.ask(case)
                return outcome
            except _Died as death:
                cause = str(death)
                self._dismiss()
        if not process.has_plan:
            raise _no_start(cause)
        return Outcome(case, error=f"Its worker died twice ({cause}). It may be out of memory.", repeatable=False)

    def _process(self) -> _Process:
        with self._lock:
            if self._stopped:
                raise _Died
            if (thread := threading.get_ident()) not in self._living:
                try:
                    self._living[thread] = _Process()
                except OSError as error:
                    raise _no_start(str(error)) from error
            return self._living[thread]

    def _dismiss(self) -> None:
        with self._lock:
            process = self._living.pop(threading.get_ident(), None)
        if process is not None:
            process.close()


def in_processes(packed: bytes, cases: Sequence[int], workers: int) -> Generator[Outcome, None, None]:
    pool, threads = _Pool(packed, cases), []
    try:
        for _ in range(workers):
            (thread := threading.Thread(target=pool.serve, daemon=True)).start()
            threads.append(thread)
        left = len(cases)
        while left:
            try:
                outcome = pool.finished.get(timeout=0.2)  # on Windows, Ctrl-C does not end a wait
            except Empty:
                continue
            if isinstance(outcome, Exception):
                raise outcome
            left -= 1
            yield outcome
    finally:
        pool.stop()
        for thread in threads:
            thread.join()


def _no_start(cause: str) -> SimulationError:
    return SimulationError(f"A worker process could not start ({cause}). workers=1 runs the sweep in this process.")
