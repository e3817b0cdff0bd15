"""The land of SWMM files beside SWMM's own, apart from the sewers: every node becomes a free outfall.

    python benchmarks/land.py FOLDER [--only REGEX] [--wet-step SECONDS]

It prints, for each file with subcatchments, the Nash-Sutcliffe efficiency of all the flow from the land on the means of
100 equal spans, the error of its volume, and the worst error at a node that gets over 1 % of it.
"""

import argparse
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import acausal as ac
from acausal.library import swmm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from swmm_reference import efficiency, run_swmm

LAND = {"OPTIONS", "EVAPORATION", "TEMPERATURE", "RAINGAGES", "SUBCATCHMENTS", "SUBAREAS", "INFILTRATION", "SNOWPACKS"}
LAND |= {"LID_CONTROLS", "LID_USAGE", "AQUIFERS", "GROUNDWATER", "GWF", "CURVES", "TIMESERIES", "PATTERNS"}
LAND |= {"ADJUSTMENTS"}
NODES = ("JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS")
ROWS = 3000


def land_only(text):
    """The file without its sewers and its pollutants, or None if it has no land or no nodes."""
    kept = []
    outfalls = []
    for name, body in re.findall(r"(?ms)^\s*\[(\w+)\](.*?)(?=^\s*\[|\Z)", text):
        lines = [line for line in (line.partition(";")[0].strip() for line in body.splitlines()) if line]
        if name.upper() in NODES:
            outfalls += [" ".join([*line.split()[:2], "FREE"]) for line in lines]
        elif name.upper() in LAND and lines:
            kept += [f"[{name.upper()}]", *(line for line in lines if " REMOVALS " not in line)]
    text = "\n".join([*kept, "[OUTFALLS]", *outfalls, ""])
    text = re.sub(r"(?ms)^\[LID_USAGE\].*?(?=^\[)", lambda m: re.sub(r'"[^"]*"|\S+\.(txt|rpt)', "*", m[0]), text)
    text = re.sub(r'\bFILE[ \t]+"?([^"\s]+)"?', r'FILE "\1"', text)  # in the form whose folder `run_swmm` supplies
    return text if outfalls and "[SUBCATCHMENTS]" in kept else None


def compare(path, wet_step):
    began = time.process_time()
    network = swmm.read_inp(path)
    step = max(round(network.duration / ROWS), 5)
    result = ac.compile(network).simulate(network.duration, step=step, rtol=swmm.RTOL)
    seconds = time.process_time() - began
    options = {"ROUTING_STEP": min(step, wet_step or 30), "FLOW_ROUTING": "KINWAVE", "IGNORE_ROUTING": "NO"}
    reference = run_swmm(path, step, options | ({"WET_STEP": f"0:00:{wet_step}"} if wet_step else {}))
    theirs = np.array([reference.inflow[name] for name in network.node])
    ours = np.array([np.interp(reference.time, result.time, result[node.flow]) for node in network.node.values()])
    total = max(theirs.sum(), 1e-9)
    spans = [np.array([span.mean() for span in np.array_split(flows.sum(0), 100)]) for flows in (ours, theirs)]
    large = theirs.sum(1) > 0.01 * total
    worst = np.abs(ours[large].sum(1) / theirs[large].sum(1) - 1).max(initial=0)
    return efficiency(*spans), 100 * (ours.sum() - theirs.sum()) / total, 100 * worst, seconds, reference.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="")
    parser.add_argument("--wet-step", type=int, default=0, help="SWMM's step; by default the file's own")
    arguments = parser.parse_args()
    print("| file | efficiency | volume, % | worst node, % | ours, s | SWMM, s |\n|---|---|---|---|---|---|")
    for path in sorted(arguments.folder.rglob("*.[iI][nN][pP]")):
        name = str(path.relative_to(arguments.folder))
        text = land_only(path.read_text("latin-1")) if re.search(arguments.only, name) else None
        if text is None:
            continue
        with tempfile.TemporaryDirectory() as folder:
            for side in path.parent.iterdir():
                if side.is_file() and side.name in text:
                    shutil.copy(side, folder)
            (copy := Path(folder, "land.inp")).write_text(text, "latin-1")
            try:
                row = "{:.4f} | {:+.2f} | {:.2f} | {:.2f} | {:.2f}".format(*compare(copy, arguments.wet_step))
            except (ac.AcausalError, RuntimeError) as error:
                row = " ".join(str(error).split())[-150:]
        print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
