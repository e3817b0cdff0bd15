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
from acausal.sweeps.plan import CaseOutcome, SweepPlan
from acausal.sweeps.processes import in_processes

Path = str | os.PathLike[str]


class SweepRunner:
    """The arguments of `sweep` that say how to run the cases, and the outcomes so far."""

    def __init__(self, workers: int | None, client: Any, checkpoint: Path | None, progress: ProgressOption) -> None:
        if workers is not None and (not isinstance(workers, Integral) or workers < 1):
            error = ModelError if isinstance(workers, Integral) else UsageError
            raise error(f"workers must be a whole number from 1 up, or None for one a core, not {workers!r}.")
        if client is not None:
            if workers is not None:
                raise UsageError("workers counts local processes, and a client brings its own. Give one of the two.")
            from acausal.sweeps.cluster import check_client

            check_client(client)
        self._workers = workers or _available_cores()
        self._client = client
        self._path = checkpoint
        self._progress = progress
        self._done: dict[int, CaseOutcome] = {}

    @property
    def outcomes(self) -> list[CaseOutcome]:
        """Those so far, in the order of their cases."""
        return [self._done[case] for case in sorted(self._done)]

    def run(self, plan: SweepPlan, axes: list[Axis]) -> list[CaseOutcome]:
        """Run the cases that the checkpoint lacks, and give the outcomes of all."""
        try:
            self._run(plan, axes)
        except KeyboardInterrupt:
            resumes = "" if self._path is None else " The same call goes on from there."
            raise Interrupted(f"Interrupted after {len(self._done):,} of {len(plan):,} cases.{resumes}") from None
        return self.outcomes

    def _run(self, plan: SweepPlan, axes: list[Axis]) -> None:
        checkpoint = None if self._path is None else Checkpoint(self._path, plan, axes)
        self._done = done = checkpoint.resume() if checkpoint else {}
        cases = [case for case in range(len(plan)) if case not in done]
        if not cases:
            return

        def progress_text(count: float) -> str:
            failed = sum(outcome.values is None for outcome in done.values())
            return f"{count:,} of {len(plan):,} cases" + (f", {failed:,} failed" if failed else "")

        with (
            closing(Progress(self._progress, len(done), len(plan), progress_text)) as progress,
            closing(self._dispatch(plan, cases)) as outcomes,
        ):
            for outcome in outcomes:
                if checkpoint:
                    checkpoint.add(outcome)
                done[outcome.case] = outcome
                progress(len(done))

    def _dispatch(self, plan: SweepPlan, cases: list[int]) -> Generator[CaseOutcome, None, None]:
        """The outcomes as they finish: on the cluster, in this process, or in local workers."""
        if self._client is not None:
            from acausal.sweeps.cluster import on_cluster

            return on_cluster(pack(plan), cases, self._client)
        if self._workers == 1:
            return (plan.run(case) for case in cases)
        return in_processes(pack(plan), cases, min(self._workers, len(cases)))


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
