"""Run cases on a Dask cluster. Only a sweep that is given a client imports this."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

from acausal.errors import SimulationError, UsageError, optional_import
from acausal.sweeps.packing import unpack
from acausal.sweeps.plan import CaseOutcome, SweepPlan

distributed = optional_import("distributed", "dask")

_MOST_SUBMITTED = 10_000  # tasks at a time, so that a million cases do not swamp the scheduler
_KILLED = "Its workers died again and again. It may be out of memory."
_one_at_a_time = threading.Lock()  # a run holds the GIL most of the time, and swaps the process's warning filters


class _PlanPlugin(distributed.WorkerPlugin):  # type: ignore[name-defined,misc]
    """Carries the plan. The scheduler sends a plugin once to each worker, also to one that joins or restarts."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    @cached_property
    def plan(self) -> SweepPlan:
        return unpack(self._packed)


def check_client(client: Any) -> None:
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise UsageError(f"client takes a synchronous distributed.Client, not {client!r}. Pass Client(cluster).")
    if client.status != "running":
        raise UsageError(f"The Dask client is {client.status}. Connect another.")


def on_cluster(packed: bytes, cases: Sequence[int], client: Any) -> Generator[CaseOutcome, None, None]:
    """Yield the outcomes of these cases of a packed plan, in the order in which they finish."""
    name = f"acausal-sweep-{uuid.uuid4().hex}"
    try:
        client.register_plugin(_PlanPlugin(packed), name=name)
        killed = []
        for outcome in _submit(client, name, iter(cases)):
            if outcome.error == _KILLED:
                killed.append(outcome.case)
            else:
                yield outcome
        # Dask blames every task that a dying worker held, so each of them is tried once more, alone.
        for case in killed:
            yield from _submit(client, name, iter([case]))
    except ImportError as error:
        raise SimulationError(f"The cluster lacks a package ({error}). Install acausal on all its machines.") from error
    except (CancelledError, OSError) as error:
        raise SimulationError(
            f"The cluster gave up the sweep ({error!r}). With checkpoint=, a sweep goes on where it stopped."
        ) from error
    finally:
        with suppress(Exception):  # the cluster may be gone
            client.unregister_worker_plugin(name)


def _submit(client: Any, name: str, cases: Iterator[int]) -> Iterator[CaseOutcome]:
    """Submit the cases in batches, and yield their outcomes as they finish."""
    submitted: dict[Any, int] = {}  # the case of each future
    finishing = distributed.as_completed(loop=client.loop)

    def submit_more() -> None:
        if batch := list(islice(cases, _MOST_SUBMITTED - len(submitted))):
            futures = client.map(_run_case, batch, plugin_name=name, key="sweep", pure=False)
            submitted.update(zip(futures, batch, strict=True))
            finishing.update(futures)

    try:
        submit_more()
        for futures in finishing.batches():
            for future in futures:
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    yield CaseOutcome(submitted[future], error=_KILLED, repeatable=False)
                del submitted[future]
                future.release()
            submit_more()
    finally:
        with suppress(Exception):
            client.cancel(list(submitted))


def _run_case(case: int, plugin_name: str) -> CaseOutcome:
    with _one_at_a_time:
        plan: SweepPlan = distributed.get_worker().plugins[plugin_name].plan
        return plan.run(case)
