"""Measure acausal beside its peers, and print the tables of docs/benchmarks.md. Needs the extra `benchmarks`."""

import argparse
import os
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from measuring import HEADING, Row, Table, duration, in_fresh_process

# The functions that give the rows, and the peers that they need.
PARTS = {
    "ladder": ("ladder.beside_compilers", ["rumoca", "pymoca"]),
    "scaling": ("ladder.scaling", []),
    "rerun": ("ladder.beside_casadi", []),
    "channel": ("channel.rows", ["pyswmm"]),
    "networks": ("networks.rows", ["pyswmm"]),
    "switching": ("switching.rows", []),
    "mpc": ("mpc.rows", ["do_mpc"]),
    "year": ("henriksdal.rows", []),
    "bsm2": ("bsm2.rows", ["bsm2_python"]),
    "start": ("speed.starting", []),
}
LONGEST = ("networks", "year")


def starting():
    def spent(*arguments):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    commands = [("-c", "pass"), ("-c", "import acausal"), ("-m", "acausal", "--help")]
    bare, *ours = (min(spent(*command) for _ in range(5)) for command in commands)
    for work, seconds in zip(("`import acausal`", "`acausal --help`"), ours, strict=True):
        yield Row(work, duration(seconds), f"Python alone, {duration(bare)}", "", "under 100 ms", seconds < 0.1)


def rows_of(part):
    module, function = PARTS[part][0].split(".")
    return list(getattr(import_module(module), function)())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default all of: {', '.join(PARTS)}")
    parser.add_argument("--jobs", type=int, choices=(1, 2), default=1, help="parts at a time; two disturb each other")
    options = parser.parse_args()
    parts = options.parts or list(PARTS)
    for part in parts:
        if part not in PARTS:
            parser.error(f"there is no part '{part}'. Choose from {', '.join(PARTS)}.")
        if missing := [peer for peer in PARTS[part][1] if not find_spec(peer)]:
            parser.error(f"'{part}' needs {' and '.join(missing)}: pip install 'acausal[benchmarks]'")
    if "networks" in parts and not any(Path(os.environ.get("ACAUSAL_REFERENCE_DATA", ""), "swmm").glob("*.inp")):
        parser.error("'networks' needs SWMM files in $ACAUSAL_REFERENCE_DATA/swmm. Set it, or name the other parts.")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    packages = dict.fromkeys(["casadi", *(peer for part in parts for peer in PARTS[part][1])])
    print(f"Python {sys.version.split()[0]}, {', '.join(f'{name} {version(name)}' for name in packages)}\n\n{HEADING}")
    with ThreadPoolExecutor(options.jobs) as pool:
        in_turn = sorted(parts, key=lambda part: part not in LONGEST)
        measured = {part: pool.submit(in_fresh_process, rows_of, part) for part in in_turn}
        tables = []
        for part in parts:
            error = measured[part].exception()
            for found in [f"| {part} | failed: {error!r} |"] if error else measured[part].result():
                if isinstance(found, Table):
                    tables.append(found)
                else:
                    print(found, flush=True)
    for table in tables:
        print(f"\n{table}")
    sys.exit(any(future.exception() for future in measured.values()))


if __name__ == "__main__":
    main()
