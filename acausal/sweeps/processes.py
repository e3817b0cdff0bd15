"""Run cases in local processes.

The workers are plain subprocesses. Those of `multiprocessing` and `concurrent.futures` either run the user's script
again or fork its threads, and when one of them dies, their pools cannot tell which case it was running.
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
from acausal.sweeps.plan import CaseOutcome

_COMMAND = ("-P", "-m", "acausal.sweeps.worker")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS = 2  # of a case whose worker dies
_EXIT_WAIT = 2.0  # seconds for a dying worker to leave its exit code
_POLL_INTERVAL = 0.2  # seconds; on Windows, Ctrl-C does not end a wait


class _WorkerDied(Exception):
    """Its text is the exit code and the last line that the worker printed."""


class _Worker:
    """A subprocess that runs `acausal.sweeps.worker`, and exchanges pickles over its standard streams."""

    def __init__(self) -> None:
        self._resources = ExitStack()
        self._stderr = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._popen = subprocess.Popen(
            [sys.executable, *_COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._resources.enter_context(self._popen)
        self.kill = self._popen.kill
        self.has_plan = False

    def ask(self, request: bytes | int) -> Any:
        """Send a packed plan or the number of a case, and wait for the reply."""
        assert self._popen.stdin and self._popen.stdout
        try:
            pickle.dump(request, self._popen.stdin)
            self._popen.stdin.flush()
            return pickle.load(self._popen.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._popen.wait(_EXIT_WAIT)
            self._stderr.seek(0)
            last_line = self._stderr.read().decode(errors="replace").strip().splitlines()[-1:]
            raise _WorkerDied(": ".join([f"exit code {self._popen.returncode}", *last_line])) from None

    def close(self) -> None:
        self.kill()
        with suppress(OSError):  # a request may be left in the pipe
            self._resources.close()


class _Pool:
    """A queue of cases. Each thread that calls `serve` feeds one worker from it, and replaces the worker if it dies."""

    def __init__(self, packed: bytes, cases: Sequence[int]) -> None:
        self._packed = packed
        self._waiting = deque(cases)
        self._workers: dict[int, _Worker] = {}  # by thread
        self._lock = threading.Lock()
        self._stopped = False
        self.finished: SimpleQueue[CaseOutcome | Exception] = SimpleQueue()

    def serve(self) -> None:
        try:
            while (case := self._next_case()) is not None:
                self.finished.put(self._run(case))
        except Exception as error:
            self.finished.put(error)
        finally:
            self._close_worker()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for worker in self._workers.values():
                worker.kill()

    def _next_case(self) -> int | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting and not self._stopped else None

    def _run(self, case: int) -> CaseOutcome:
        for _ in range(_ATTEMPTS):
            worker = self._own_worker()
            try:
                if not worker.has_plan:
                    worker.ask(self._packed)
                    worker.has_plan = True
                outcome: CaseOutcome = worker.ask(case)
                return outcome
            except _WorkerDied as death:
                cause = str(death)
                self._close_worker()
        if not worker.has_plan:
            raise _cannot_start(cause)
        return CaseOutcome(case, error=f"Its worker died twice ({cause}). It may be out of memory.", repeatable=False)

    def _own_worker(self) -> _Worker:
        """The calling thread's worker, which is started if there is none."""
        with self._lock:
            if self._stopped:
                raise _WorkerDied
            thread = threading.get_ident()
            if thread not in self._workers:
                try:
                    self._workers[thread] = _Worker()
                except OSError as error:
                    raise _cannot_start(str(error)) from error
            return self._workers[thread]

    def _close_worker(self) -> None:
        with self._lock:
            worker = self._workers.pop(threading.get_ident(), None)
        if worker is not None:
            worker.close()


def in_processes(packed: bytes, cases: Sequence[int], workers: int) -> Generator[CaseOutcome, None, None]:
    """Yield the outcomes of these cases of a packed plan, in the order in which they finish."""
    pool = _Pool(packed, cases)
    threads = []
    try:
        for _ in range(workers):
            thread = threading.Thread(target=pool.serve, daemon=True)
            thread.start()
            threads.append(thread)
        remaining = len(cases)
        while remaining:
            try:
                outcome = pool.finished.get(timeout=_POLL_INTERVAL)
            except Empty:
                continue
            if isinstance(outcome, Exception):
                raise outcome
            remaining -= 1
            yield outcome
    finally:
        pool.stop()
        for thread in threads:
            thread.join()


def _cannot_start(cause: str) -> SimulationError:
    return SimulationError(f"A worker process could not start ({cause}). workers=1 runs the sweep in this process.")
