"""MPC of Bellinge through its storm, two hours ahead: the time of each step, and the volumes beside its own rules.

python benchmarks/bellinge_mpc.py BELLINGE.inp [--plant swmm] [--period 300] [--deadline 240] [--links A,B]
"""

import argparse
import sys
import time

from acausal import HOUR
from acausal.library import rtc

START = 5.5 * HOUR  # after the file's start
STOP = 9 * HOUR


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--plant", choices=("model", "swmm"), default="model")
    parser.add_argument("--period", type=float, default=300)
    parser.add_argument("--deadline", type=float, default=240)
    parser.add_argument("--links", type=lambda names: names.split(","))
    options = parser.parse_args()
    clock = []

    def note(share, reached):
        clock.append(time.process_time())
        print(f"{reached / HOUR:.2f} h after {clock[-1]:.0f} s of processor time", file=sys.stderr, flush=True)

    comparison = rtc.control_network(
        options.file,
        options.links,
        plant=options.plant,
        period=options.period,
        horizon=2 * HOUR,
        start=START,
        stop=STOP,
        deadline=options.deadline,
        progress=note,
    )
    print(comparison, comparison.steps[["status", "seconds"]].round(1).to_string(), sep="\n\n")
    print(f"\nprocessor time: {clock[0]:.0f} s until the first move had acted, and {clock[-1]:.0f} s in all")


if __name__ == "__main__":
    main()
