"""The Rya building against real time, which the study's own model barely reached.

Run `python benchmarks/rya.py`. Each scenario's time is the best of three, from its steady state.
"""

import time

import acausal as ac
from acausal.models.rya import SCENARIOS, FilterBuilding


def timed(action):
    began = time.perf_counter()
    return action(), time.perf_counter() - began


def main():
    system, compiling = timed(lambda: ac.compile(FilterBuilding()))
    _, first = timed(system.steady_state)
    cells = sum(getattr(part, "cells", 0) for part in ac.parts(system.model))
    print(f"{cells} cells, {len(system.states)} states. Compiling: {compiling:.1f} s.")
    print(f"The first steady state, which also builds the solver: {first:.1f} s.\n")
    print("| scenario | plant time, s | run, s | times real time |\n|---|---|---|---|")
    for name, scenario in SCENARIOS.items():
        start = system.steady_state(inputs=scenario.inputs)
        best = min(timed(lambda s=scenario, at=start: system.simulate(s.stop, step=2, start=at))[1] for _ in range(3))
        print(f"| {name} | {scenario.stop:,} | {best:.2f} | {scenario.stop / best:,.0f} |")


if __name__ == "__main__":
    main()
