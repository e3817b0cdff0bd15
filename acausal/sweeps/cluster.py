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
from acausal.sweeps.plan import Outcome, Plan

distributed = optional_import("distributed", "dask")

_MOST_SUBMITTED = 10_000
_one_at_a_time = threading.Lock()  # a run holds the interpreter most of the time, and swaps its warning filters


class _Delivery(distributed.WorkerPlugin):  # type: ignore[name-defined,misc]
    """The scheduler hands a plugin once to each worker, also to one that joins or restarts later."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    @cached_property
    def plan(self) -> Plan:
        return unpack(self._packed)


def check_client(client: Any) -> None:
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise UsageError(f"client takes a synchronous distributed.Client, not {client!r}. Pass Client(cluster).")
    if client.status != "running":
        raise UsageError(f"The Dask client is {client.status}. Connect another.")


def on_cluster(packed: bytes, cases: Sequence[int], client: Any) -> Generator[Outcome, None, None]:
    name = f"acausal-sweep-{uuid.uuid4().hex}"
    try:
        client.register_plugin(_Delivery(packed), name=name)
        suspects = []
        for outcome in _outcomes(client, name, iter(cases)):
            if isinstance(outcome, int):
                suspects.append(outcome)
            else:
                yield outcome
        # Dask blames every task that a dying worker held, so each of them gets a trial of its own.
        for case in suspects:
            (outcome,) = _outcomes(client, name, iter([case]))
            lost = Outcome(case, error="Its workers died again and again. It may be out of memory.", repeatable=False)
            yield lost if isinstance(outcome, int) else outcome
    except ImportError as error:
        raise SimulationError(f"The cluster lacks a package ({error}). Install acausal on all its machines.") from error
    except (CancelledError, OSError) as error:
        raise SimulationError(
            f"The cluster gave up the sweep ({error!r}). With checkpoint=, a sweep goes on where it stopped."
        ) from error
    finally:
        with suppress(Exception):  # the cluster may be gone
            client.unregister_worker_plugin(name)


def _outcomes(client: Any, name: str, cases: Iterator[int]) -> Iterator[Outcome | int]:
    """As they finish; only the number of a case that Dask gave up because its workers died."""
    submitted: dict[Any, int] = {}
    finishing = distributed.as_completed(loop=client.loop)

    def submit_more() -> None:
        if batch := list(islice(cases, _MOST_SUBMITTED - len(submitted))):
            futures = client.map(_run, batch, delivery=name, key="sweep", pure=False)
            submitted.update(zip(futures, batch, strict=True))
            finishing.update(futures)

    try:
        submit_more()
        for futures in finishing.batches():
            for future in futures:
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    yield submitted[future]
                del submitted[future]
                future.release()
            submit_more()
    finally:
        with suppress(Exception):
            client.cancel(list(submitted))


def _run(case: int, delivery: str) -> Outcome:
    with _one_at_a_time:
        plan: Plan = distributed.get_worker().plugins[delivery].plan
        return plan.run(case)
