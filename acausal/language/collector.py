"""Python's cycle collector, which makes the time to build a large model grow faster than its size."""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

_MANY = 100_000  # new objects; making fewer old would only bring on the next scan of all that is loaded


def collector_paused() -> AbstractContextManager[None]:
    """For work that makes many objects and frees few, which it would only scan over and over."""
    return _paused() if gc.isenabled() else nullcontext()


@contextmanager
def _paused() -> Iterator[None]:
    gc.disable()
    try:
        yield
        if gc.get_count()[0] > _MANY:
            gc.collect(1)  # makes them old in one scan, where it would take a second one during the run
    finally:
        gc.enable()
