"""Run a plan's cases where the user wants them run, with progress and a checkpoint."""

from __future__ import annotations

import os
from collections.abc import Generator
from contextlib import closing
from numbers import Integral
from typing import Any

from acausal.errors import Interrupted, ModelError, UsageError
from acausal.reports.progress import Progress, ProgressOption
from acausal.sweeps.cases import Axis
from acausal.sweeps.checkpoints.checkpoint import Checkpoint
from acausal.sweeps.packing import pack
from acausal.sweeps.plan import Outcome, Plan
from acausal.sweeps.processes import in_processes

Path = str | os.PathLike[str]


class Runner:
    def __init__(self, workers: int | None, client: Any, checkpoint: Path | None, progress: ProgressOption) -> None:
        if workers is not None and (not isinstance(workers, Integral) or workers < 1):
            raise ModelError(f"workers must be a whole number from 1 up, or None for one a core, not {workers!r}.")
        if client is not None:
            if workers is not None:
                raise UsageError("workers counts local processes, and a client brings its own. Give one of the two.")
            from acausal.sweeps.cluster import check_client

            check_client(client)
        self._workers, self._client, self._path, self._progress = workers or _cores(), client, checkpoint, progress
        self._done: dict[int, Outcome] = {}

    @property
    def outcomes(self) -> list[Outcome]:
        """Those so far, in the order of their cases."""
        return [self._done[case] for case in sorted(self._done)]

    def run(self, plan: Plan, axes: list[Axis]) -> list[Outcome]:
        try:
            self._run(plan, axes)
        except KeyboardInterrupt:
            resumes = "" if self._path is None else " The same call goes on from there."
            raise Interrupted(f"Interrupted after {len(self._done):,} of {len(plan):,} cases.{resumes}") from None
        return self.outcomes

    def _run(self, plan: Plan, axes: list[Axis]) -> None:
        checkpoint = None if self._path is None else Checkpoint(self._path, plan, axes)
        self._done = done = checkpoint.resume() if checkpoint else {}
        if not (cases := [case for case in range(len(plan)) if case not in done]):
            return

        def text(count: float) -> str:
            failed = sum(outcome.values is None for outcome in done.values())
            return f"{count:,} of {len(plan):,} cases" + (f", {failed:,} failed" if failed else "")

        with (
            closing(Progress(self._progress, len(done), len(plan), text)) as progress,
            closing(self._finishing(plan, cases)) as outcomes,
        ):
            for outcome in outcomes:
                if checkpoint:
                    checkpoint.add(outcome)
                done[outcome.case] = outcome
                progress(len(done))

    def _finishing(self, plan: Plan, cases: list[int]) -> Generator[Outcome, None, None]:
        if self._client is not None:
            from acausal.sweeps.cluster import on_cluster

            return on_cluster(pack(plan), cases, self._client)
        if self._workers == 1:
            return (plan.run(case) for case in cases)
        return in_processes(pack(plan), cases, min(self._workers, len(cases)))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
