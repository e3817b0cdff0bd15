"""The share of a folder's SWMM files that open, match SWMM's flows, and agree with it in levels and flooding too.

python benchmarks/swmm_corpus.py FOLDER [PART_OF_A_NAME ...]

If the folder has a SOURCES.csv, its columns `file` and `seconds` say which files are run, and for how long.
"""

import argparse
import csv
import math
import sys
import warnings
from collections import Counter
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import acausal as ac

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from swmm_agreement import Agreement, agreement

MOST_SECONDS = 30  # of the processor; a file that takes us longer is a miss
LONG_FROM = 0.5  # s that SWMM takes


def files_in(folder):
    listing = folder / "SOURCES.csv"
    if not listing.exists():
        return {path: math.inf for path in sorted(folder.rglob("*")) if path.suffix.lower() == ".inp"}
    with listing.open(encoding="utf-8") as rows:
        return {folder / row["file"]: float(row["seconds"]) for row in csv.DictReader(rows)}


def judged(job):
    warnings.simplefilter("ignore")
    try:
        found = agreement(*job)
    except ac.DataError:
        return Agreement("refused")
    except ac.AcausalError:
        return Agreement("failed")
    except RuntimeError:  # SWMM's own refusal
        return Agreement("void")
    return found._replace(verdict="slow") if found.seconds > MOST_SECONDS else found


def summary(rows):
    rows = [row for row in rows if row.verdict != "void"]
    count = Counter(row.verdict for row in rows)
    shares = [len(rows) - count["refused"], count["flows"] + count["agrees"], count["agrees"]]
    speeds = [row.swmm_seconds / row.seconds for row in rows if row.swmm_seconds >= LONG_FROM]
    return (
        "Of {} files, {:.0%} open, {:.0%} match flows and {:.0%} agree. ".format(
            len(rows), *(share / len(rows) for share in shares)
        )
        + f"The worst balance is out by {np.nanmax([row.balance for row in rows]):.0e}. "
        + f"On the {len(speeds)} long files, we run at {np.exp(np.mean(np.log(speeds or [1]))):.1f} times SWMM's speed."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    options = parser.parse_args()
    jobs = [job for job in files_in(options.folder).items() if any(n in str(job[0]) for n in options.names or [""])]
    print("| file | verdict | least NSE | outflow, % | peak levels that agree, % | our s | SWMM's s |")
    print("|---" * 7 + "|")
    rows = []
    with get_context("forkserver").Pool(2) as pool:
        for (path, _), row in zip(jobs, pool.imap(judged, jobs), strict=True):
            rows.append(row)
            print(
                f"| {path.relative_to(options.folder)} | {row.verdict} | {row.efficiency:.3f} "
                f"| {100 * row.volume:+.1f} | {100 * row.levels:.0f} | {row.seconds:.2f} | {row.swmm_seconds:.2f} |",
                flush=True,
            )
    print(summary(rows))


if __name__ == "__main__":
    main()
