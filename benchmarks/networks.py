"""The time of each SWMM file in $ACAUSAL_REFERENCE_DATA/swmm, here and in SWMM with the file's own settings."""

import os
import time
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np
from measuring import Row, Table, duration, faster, in_fresh_process, speed_ratio
from swmm_files import efficiencies, ours, run_swmm

from acausal.library import swmm

MOST_LAPS = 5
LONGEST_RACE = 30.0  # s, after which a file is not run again
LEAST_SWMM_SECONDS = 0.3  # the targets for a later run are set for files that take SWMM longer


class Times(NamedTuple):
    """Processor seconds. Each is the best of the laps, but for `first`."""

    swmm: float
    compiling: float  # with reading the file
    building: float  # of the solver
    running: float
    whole: float  # from the file to the result, in one lap
    first: float  # from the start of Python to the first result
    efficiency: float  # the least NSE between the two programs


def race(path):
    """To be called in a process of its own, whose clock then gives the time to the first result."""
    laps, first = [], None
    while len(laps) < MOST_LAPS and time.process_time() < LONGEST_RACE:
        run = ours(path, swmm.RTOL)
        first = first or time.process_time()
        theirs = run_swmm(path, run["report_step"])
        laps.append((theirs.seconds, *run["seconds"], sum(run["seconds"])))
    return Times(*np.min(laps, axis=0), first, min(efficiencies(run["flows"], run["step"], theirs).values()))


def whole_runs(files):
    speedups = {name: times.swmm / times.whole for name, times in files.items()}
    worst, best = min(speedups, key=speedups.get), max(speedups, key=speedups.get)
    figures = {
        "median": median(speedups.values()),
        "geometric mean": geometric_mean(speedups.values()),
        f"worst ({worst})": speedups[worst],
        f"best ({best})": speedups[best],
    }
    for name, speedup in figures.items():
        yield Row(f"all {len(files)} networks, file to result: {name}", "", "SWMM", speed_ratio(speedup), "", None)


def later_runs(files):
    large = {name: times for name, times in files.items() if times.swmm > LEAST_SWMM_SECONDS}
    for name, times in large.items():
        accuracy = f"least NSE between them {times.efficiency:.3f}"
        yield faster(f"{name}, a later run", times.running, "SWMM", times.swmm, 1, accuracy)
    if large:
        later = geometric_mean(times.swmm / times.running for times in large.values())
        first = geometric_mean(times.swmm / (times.building + times.running) for times in large.values())
        yield Row(f"those {len(large)} networks, geometric mean", "", "SWMM", speed_ratio(later), "3 times", later >= 3)
        yield Row("the same, with building the solver counted", "", "SWMM", speed_ratio(first), "", None)


def each_file(files):
    columns = ["file", "SWMM", "acausal, file to result", "ratio"]
    columns += ["reading and compiling", "building the solver", "running", "with starting Python"]
    table = Table(columns, [])
    for name, times in sorted(files.items(), key=lambda entry: -entry[1].swmm):
        parts = map(duration, (times.compiling, times.building, times.running, times.first))
        ratio = speed_ratio(times.swmm / times.whole)
        table.rows.append([name, duration(times.swmm), duration(times.whole), ratio, *parts])
    return table


def rows():
    paths = sorted(Path(os.environ["ACAUSAL_REFERENCE_DATA"], "swmm").glob("*.inp"))
    files = {path.stem: in_fresh_process(race, path) for path in paths}
    return [*whole_runs(files), *later_runs(files), each_file(files)]
