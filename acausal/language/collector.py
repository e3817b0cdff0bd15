"""Python's cycle collector, which makes the time to build a large model grow faster than its size."""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

_MANY = 100_000  # new objects; scanning fewer takes no time to speak of
_MOST_UNSCANNED = 5_000_000  # about half a gigabyte
_unscanned = 0  # objects made old behind the collector's back, which therefore do not bring on a full scan


def collector_paused() -> AbstractContextManager[None]:
    """For work that makes many objects and frees few, which it would only scan over and over."""
    return _paused() if gc.isenabled() else nullcontext()


@contextmanager
def _paused() -> Iterator[None]:
    global _unscanned
    if _unscanned > _MOST_UNSCANNED:
        _unscanned = 0
        gc.collect()
    gc.disable()
    try:
        yield
        if (made := gc.get_count()[0]) > _MANY and not gc.get_freeze_count():
            # This leaves them in the oldest generation, without the two scans that would take them there.
            gc.freeze()
            gc.unfreeze()
            _unscanned += made
    finally:
        gc.enable()
