"""Measure acausal beside its peers, and print the table of docs/benchmarks.md. Needs the extra `benchmarks`."""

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
from statistics import geometric_mean

from measuring import HEADING, Row, duration, faster, in_fresh_process

LEAST_SWMM_SECONDS = 0.3
# The functions that give the rows, and the peers that they need.
PARTS = {
    "ladder": ("ladder.beside_compilers", ["rumoca", "pymoca"]),
    "scaling": ("ladder.scaling", []),
    "rerun": ("ladder.beside_casadi", []),
    "channel": ("channel.rows", ["pyswmm"]),
    "networks": ("speed.networks", ["pyswmm"]),
    "switching": ("switching.rows", []),
    "mpc": ("speed.mpc_steps", ["do_mpc"]),
    "year": ("henriksdal.rows", []),
    "start": ("speed.starting", []),
}
LONGEST = ("networks", "year")


def networks():
    from swmm_files import race

    ratios = []
    for path in sorted(Path(os.environ["ACAUSAL_REFERENCE_DATA"], "swmm").glob("*.inp")):
        theirs, compiling, building, ours, efficiency = race(path)
        if theirs > LEAST_SWMM_SECONDS:
            ratios.append((theirs / ours, theirs / (building + ours)))
            work = f"{path.name} (compiling: {duration(compiling)}, and its solver {duration(building)})"
            yield faster(work, ours, "SWMM", theirs, 1, f"least NSE between them {efficiency:.3f}")
    if ratios:
        mean, first = map(geometric_mean, zip(*ratios, strict=True))
        yield Row("those networks, geometric mean", "", "SWMM", f"{mean:.1f} times as fast", "3 times", mean >= 3)
        yield Row("the same, with building the solver counted", "", "SWMM", f"{first:.1f} times as fast", "", None)


def mpc_steps(tanks=20):
    from mpc import closed_loop, ours, theirs

    their_cost, _, their_steps = closed_loop(tanks, theirs(tanks))
    for mode in ("nonlinear", "real-time"):
        cost, _, steps = closed_loop(tanks, ours(tanks, mode))
        own, other = (milliseconds[1:].mean() / 1e3 for milliseconds in (steps, their_steps))
        yield faster(f"an MPC step, {mode}", own, "do-mpc", other, 5, f"cost {cost / their_cost - 1:+.2%}")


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
        for part in parts:
            error = measured[part].exception()
            print(*([f"| {part} | failed: {error!r} |"] if error else measured[part].result()), sep="\n", flush=True)
    sys.exit(any(future.exception() for future in measured.values()))


if __name__ == "__main__":
    main()
