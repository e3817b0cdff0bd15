"""The report's tables beside those of SWMM's own report, for input files.

    python benchmarks/report_tables.py [--step SECONDS] FILE.inp...

SWMM takes its figures at every routing step. Ours come from rows `--step` apart.
"""

import argparse
import re
import tempfile
from pathlib import Path

import pandas as pd
from swmm.toolkit import solver

import acausal as ac
from acausal.library import reporting, swmm

MILLION_GALLONS = 3785.411784  # m3
FOOT = 0.3048  # m
# For each of our tables, the title of SWMM's, and for each figure its place among the words of a row.
TABLES = {
    "outfalls": ("Outfall Loading Summary", {"volume": 4}),
    "flooding": ("Node Flooding Summary", {"duration": 1, "volume": 5}),
    "surcharge": ("Node Surcharge Summary", {"duration": 2, "over crown": 3, "freeboard": 4}),
    "pumps": ("Pumping Summary", {"duration": 1, "starts": 2, "volume": 6, "energy": 7}),
}


def swmm_tables(path, hours):
    """The tables of SWMM's report, in our units."""
    text = Path(path).read_text("latin-1")
    text = re.sub(r"(?im)^\s*REPORT_START_\w+\s.*$", "", text).replace(
        'FILE "', f'FILE "{Path(path).resolve().parent}/'
    )
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, f"run.{kind}")) for kind in ("inp", "rpt", "out")]
        Path(files[0]).write_text(text, "latin-1")
        solver.swmm_open(*files)
        solver.swmm_start(True)
        while solver.swmm_stride(86400):
            pass
        solver.swmm_end()
        solver.swmm_close()
        report = Path(files[1]).read_text("latin-1")
    is_us = bool(re.search(r"Flow Units \.+ (CFS|GPM|MGD)", report))
    length = FOOT if is_us else 1.0
    sizes = {"volume": MILLION_GALLONS if is_us else 1e3, "over crown": length, "freeboard": length}
    tables = {}
    for name, (title, places) in TABLES.items():
        body = re.search(rf"{title}\s+\*+\n[^*]*?-----\n.*?-----\n(.*?)\n *(\n|-----)", report, re.DOTALL)
        rows = [line.split() for line in body[1].splitlines()] if body else []
        columns = {figure: [float(row[k]) * sizes.get(figure, 1.0) for row in rows] for figure, k in places.items()}
        tables[name] = pd.DataFrame(columns, [row[0] for row in rows])
    tables["pumps"]["duration"] *= hours / 100  # it is given as a share of the run
    return tables


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--step", type=float, default=60.0)
    parser.add_argument("--rows", type=int, default=0, help="list so many rows of each table")
    options = parser.parse_args()
    for path in options.files:
        network = swmm.read_inp(path)
        result = ac.compile(network).simulate(network.duration, step=options.step, rtol=swmm.RTOL, progress=False)
        summary = reporting.summarize(result)
        print(f"\n{Path(path).name}: ours / SWMM's, summed over each table")
        for name, theirs in swmm_tables(path, network.duration / ac.HOUR).items():
            ours = getattr(summary, name)[theirs.columns]
            if len(ours) or len(theirs):
                sums = (f"{figure} {ours[figure].sum():,.5g} / {theirs[figure].sum():,.5g}" for figure in theirs)
                print(f"  {name}: rows {len(ours)} / {len(theirs)}, {', '.join(sums)}")
                if options.rows:
                    print(ours.join(theirs, how="outer", rsuffix=" SWMM").head(options.rows).round(2).to_string())


if __name__ == "__main__":
    main()
