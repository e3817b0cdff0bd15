"""Put off Python's cyclic garbage collection during work that makes many objects and frees few.

Left to itself, the collector scans a growing model over and over, which nearly doubles the time to compile it. So the
threshold of the youngest generation is raised for the duration, and then put back. Nothing else is touched: the
collector stays enabled or disabled, nothing is frozen, and the new objects are scanned afterwards.
"""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

# New objects between two collections: about two gigabytes, which bounds the garbage that can pile up.
# It is no round number, so that it can be told from a threshold that the user sets meanwhile.
_RAISED_THRESHOLD = 20_000_003
_MANY = 100_000  # new objects; fewer take no time to scan
_MOST_OF_THE_HEAP = 1_000_000  # new objects; so many would soon bring on a full collection


def collector_paused() -> AbstractContextManager[None]:
    """A context in which the collector seldom runs. It may be nested, and entered by several threads.

    Only the one that raised the threshold puts it back, so neither a lock nor a count is needed.
    """
    return _threshold_raised() if _is_worth_raising(gc.get_threshold()[0]) else nullcontext()


def _is_worth_raising(threshold: int) -> bool:
    return 0 < threshold < _RAISED_THRESHOLD  # zero turns collection off


@contextmanager
def _threshold_raised() -> Iterator[None]:
    found = gc.get_threshold()[0]
    if not _is_worth_raising(found):  # another thread has just raised it
        yield
        return
    try:
        gc.set_threshold(_RAISED_THRESHOLD)
        yield
        made = gc.get_count()[0]
        if gc.isenabled() and made > _MANY:  # the collections that are now due, as one scan instead of two or three
            gc.collect(2 if made > _MOST_OF_THE_HEAP else 1)
    finally:
        if gc.get_threshold()[0] == _RAISED_THRESHOLD:
            gc.set_threshold(found)
