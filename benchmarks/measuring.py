"""What the rows of the speed table share."""

import math
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    beside: str
    ratio: str
    target: str
    met: bool | None  # None for a figure that has no target of its own
    accuracy: str = ""

    def __str__(self):
        verdict = {True: ": met", False: ": **missed**", None: ""}[None if self.met is None else bool(self.met)]
        return (
            f"| {self.work} | {self.ours} | {self.beside} | {self.ratio} | {self.target}{verdict} | {self.accuracy} |"
        )


HEADING = "| work | acausal | beside | ratio | target | accuracy |\n" + "|---" * 6 + "|"


class Table(NamedTuple):
    """A part's own table, which is printed under the common one."""

    columns: list[str]
    rows: list[list[str]]

    def __str__(self):
        lines = [f"| {' | '.join(cells)} |" for cells in (self.columns, *self.rows)]
        lines.insert(1, "|---" * len(self.columns) + "|")
        return "\n".join(lines)


def timed(action):
    """Its processor time, and its answer."""
    began = time.process_time()
    answer = action()
    return time.process_time() - began, answer


def race(*actions, rounds=3):
    """The best time of each, with its answer. They take turns, so that a busy spell falls on all alike."""
    laps = [[timed(action) for action in actions] for _ in range(rounds)]
    return [min(own, key=lambda lap: lap[0]) for own in zip(*laps, strict=True)]


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def duration(seconds):
    value, unit = (1e3 * seconds, "ms") if seconds < 0.9995 else (seconds, "s")
    return f"{value:.{max(2 - math.floor(math.log10(value)), 0)}f} {unit}"


def speed_ratio(speedup):
    """In words, from the peer's time over ours."""
    if speedup >= 1:
        return f"{speedup:.1f} times faster"
    return f"{1 / speedup:.{2 if speedup > 0.5 else 1}f} times as long"


def faster(work, ours, peer, theirs, target, accuracy):
    """A row on which we should be `target` times as fast as the peer. A target under 1 allows us to be slower."""
    ratio = speed_ratio(theirs / ours)
    wanted = (
        f"within {1 / target:.2g} times" if 0 < target < 1 else {0: "", 1: "as fast"}.get(target, f"{target} times")
    )
    met = theirs >= target * ours if target else None
    return Row(work, duration(ours), f"{peer}, {duration(theirs)}", ratio, wanted, met, accuracy)
