"""Python's cycle collector, which makes the time to build a large model grow faster than its size."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY = 100_000  # new objects; moving fewer would only bring on the next scan of the libraries


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many objects and frees few, which it would only scan over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if gc.get_count()[0] > _MANY:
                gc.collect(1)  # takes them to the oldest generation in one scan, where it would have made two
            gc.enable()
