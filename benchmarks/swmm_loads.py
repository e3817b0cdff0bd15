"""Pollutant loads at the outfalls beside SWMM's, for each file with pollutants in a folder. It needs pyswmm.

    python benchmarks/swmm_loads.py FOLDER [--only REGEX] [--cap 120]

Each line gives the file's worst pollutant: our load over all outfalls against SWMM's as filed, and, if that is not
within 5 %, against SWMM's with short steps. Beside them are the difference in the outflow's volume and each program's
worst mass balance. FOLDER/SOURCES.csv, if it is there, lists the files and says for how many seconds each is run.
"""

import argparse
import csv
import math
import multiprocessing
import re
import shutil
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodePollutant, NodeResult, NodeType, ObjectType

import acausal as ac
from acausal.library import swmm, water

TOLERANCE = 0.05
SHORT_STEPS = {"ROUTING_STEP": 1, "MINIMUM_STEP": 0.1, "WET_STEP": "0:00:05", "DRY_STEP": "0:01:00"}
LEAST_CONCENTRATION = 1e-4  # in the file's unit; a load that makes a mean under this counts as none
KG_PER_M3 = {"MG/L": 1e-3, "UG/L": 1e-6, "#/L": 1e-3}
FLOW_UNITS = [0.3048**3, 6.30902e-5, 0.0438126, 1.0, 1e-3, 1 / 86.4]  # in m3/s, in the order of SWMM's codes


@dataclass
class Run:
    """What has left by the outfalls: the loads in kg, in the order of [POLLUTANTS], and the volume in m3."""

    loads: np.ndarray
    volume: float
    balance: float
    until: float


def units_of(text):
    """The unit of each pollutant that is simulated."""
    if re.search(r"(?im)^\s*IGNORE_QUALITY\s+YES", text):
        return []
    sections = re.findall(r"(?ims)^\s*\[POLLUT\w*\](.*?)(?=^\s*\[|\Z)", text)
    rows = [row.partition(";")[0].split() for section in sections for row in section.splitlines()]
    return [row[1].upper() for row in rows if row]


def run_swmm(path, until, options):
    text = path.read_text("latin-1").rstrip("\x1a")
    options = {"THREADS": 1, **options}
    text = re.sub(rf"(?im)^[ \t]*({'|'.join(options)}|REPORT_START_\w+|SAVE)[ \t].*$", "", text)
    text = re.sub(r"(?ims)^\[LID_USAGE\].*?(?=^\[|\Z)", lambda m: re.sub(r'"[^"]*"|\S+\.(txt|rpt)', "*", m[0]), text)
    text = re.sub(r"(?ims)^\[REPORT\].*?(?=^\[|\Z)", "", text)
    copy = path.with_suffix(".copy")
    copy.write_text(text + "\n[OPTIONS]\n" + "".join(f"{key} {value}\n" for key, value in options.items()), "latin-1")
    solver.swmm_open(str(copy), f"{copy}.rpt", f"{copy}.out")
    start, end = (datetime(*solver.simulation_get_datetime(k)) for k in (0, 1))
    until = min(until, (end - start).total_seconds())
    solver.swmm_start(False)
    loads = outfall_loads(until) * [KG_PER_M3[unit] for unit in units_of(text)]
    volume = solver.system_get_routing_totals().outflow
    is_us = solver.simulation_get_unit(0) == 0
    solver.swmm_end()
    balance = abs(solver.swmm_get_mass_balance()[2]) / 100
    solver.swmm_close()
    return Run(loads, volume * (0.3048**3 if is_us else 1), balance, until)


def outfall_loads(until):
    """Run SWMM, and sum flow times concentration over its steps. Its own totals are empty if there are no links."""
    nodes = range(solver.project_get_count(ObjectType.NODE))
    outfalls = [k for k in nodes if solver.node_get_type(k) == NodeType.OUTFALL]
    loads = np.zeros(solver.project_get_count(ObjectType.POLLUT))
    now = 0.0
    while now < until:
        before = now
        now = solver.swmm_step() * 86400 or until
        for k in outfalls:
            passed = solver.node_get_result(k, NodeResult.TOTAL_INFLOW) * (min(now, until) - before)
            loads += np.multiply(passed, solver.node_get_pollutant(k, NodePollutant.QUALITY))
    return loads * FLOW_UNITS[solver.simulation_get_unit(1)]


def run_ours(path, until):
    network = swmm.read_inp(path)
    result = ac.compile(network).simulate(until, step=until / 1000, rtol=swmm.RTOL)
    outfalls = [node for node in network.node.values() if isinstance(node, water.Outfall)]
    loads = sum((result[node.mass][-1] for node in outfalls), np.zeros(len(network.substances)))
    volume = sum(np.maximum(np.diff(result[node.volume]), 0).sum() for node in outfalls)  # as SWMM, without backflow
    balance = max(balance.relative_error for balance in water.balances(result).values())
    return Run(loads, volume, balance, until)


def apart(cap, function, *arguments):
    """Call it in a process of its own, since SWMM keeps its state in globals."""
    with multiprocessing.Pool(1) as pool:
        return pool.apply_async(function, arguments).get(cap)


def worst(ours, theirs, units):
    """The relative difference in the load that differs most."""
    least = LEAST_CONCENTRATION * np.array([KG_PER_M3[unit] for unit in units]) * max(theirs.volume, 1.0)
    return max((ours.loads - theirs.loads) / np.maximum(theirs.loads, least), key=abs)


def compare(path, until, units, cap):
    """The file's verdict, and its figures."""
    theirs = apart(cap, run_swmm, path, until, {})
    ours = apart(cap, run_ours, path, theirs.until)
    difference = worst(ours, theirs, units)
    verdict = "within" if abs(difference) <= TOLERANCE else "misses"
    figures = f"load {difference:+.1%}"
    if not theirs.loads.any():
        figures += " (none arrives)"
    if verdict == "misses":
        difference = worst(ours, apart(cap, run_swmm, path, until, SHORT_STEPS), units)
        verdict = "within at short steps" if abs(difference) <= TOLERANCE else verdict
        figures += f", at short steps {difference:+.1%}"
    volume = (ours.volume - theirs.volume) / max(theirs.volume, 1.0)
    return verdict, (f"{figures} | volume {volume:+.1%} | balance {ours.balance:.0e}, SWMM's {theirs.balance:.0e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a pattern that the file's name must have")
    parser.add_argument("--cap", type=float, default=120, help="seconds for each run")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if (listing := options.folder / "SOURCES.csv").exists():
        files = {row["file"]: float(row["seconds"]) for row in csv.DictReader(listing.open(encoding="utf-8"))}
    else:
        files = {str(path.relative_to(options.folder)): math.inf for path in sorted(options.folder.rglob("*.inp"))}
    verdicts = Counter()
    for name, until in files.items():
        path = options.folder / name
        if not re.search(options.only, name) or not (units := units_of(path.read_text("latin-1"))):
            continue
        with tempfile.TemporaryDirectory() as work:
            for beside in filter(Path.is_file, path.parent.iterdir()):
                shutil.copyfile(beside, Path(work, beside.name))
            try:
                verdict, figures = compare(Path(work, path.name), until, units, options.cap)
            except Exception as error:  # one file must not end the survey
                verdict, figures = "failed", f"{type(error).__name__}: {error}"[:300]
        verdicts[verdict] += 1
        print(name, verdict, figures, sep=" | ", flush=True)
    print(f"{verdicts.total()} files:", ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()))


if __name__ == "__main__":
    main()
