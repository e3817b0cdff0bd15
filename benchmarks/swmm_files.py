"""The imported networks beside EPA SWMM: agreement, balance and memory. networks.py has the times.

python benchmarks/swmm_files.py FOLDER [NAME ...] [--refine]

Each file is run by us, by SWMM as the file stands, and by SWMM converged. With --refine, our run is made again at a
tenth of the tolerance and SWMM's at a fifth of the step, to show how far each has settled.
"""

import argparse
import resource
import sys
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import acausal as ac
from acausal.library import swmm, water

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from swmm_reference import converged, efficiency, run_swmm

ROUTING_STEP = 0.5  # s, of the converged runs
LEAST_VOLUME = 1.0  # m3; an outfall that gets less has no hydrograph


def ours(path, rtol):
    """The outfalls' flows, the volumes out and flooded, the balance, the CPU times and the memory in GB."""
    began = time.process_time()
    network = swmm.read_inp(path)
    system = ac.compile(network)
    compiled, step = time.process_time(), min(network.report_step, 60)
    system.simulate(1, step=step, rtol=rtol)  # the first run builds the solver
    built = time.process_time()
    result = system.simulate(network.duration, step=step, rtol=rtol)
    seconds = np.diff([began, compiled, built, time.process_time()]).tolist()
    outfalls = {name: node for name, node in network.node.items() if isinstance(node, water.Outfall)}
    return {
        "step": step,
        "report_step": network.report_step,
        "flows": {name: np.abs(result[node.flow][1:]) for name, node in outfalls.items()},
        "outflow": sum(result[node.volume][-1] for node in outfalls.values()),
        "flooded": sum(result[n.flooded_volume][-1] for n in network.node.values() if isinstance(n, water.Node)),
        "balance": water.balances(result)["water"].relative_error,
        "seconds": seconds,
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    }


def efficiencies(flows, step, reference):
    """Of flows that have a value every `step` seconds, at the reference's times."""
    rows = np.round(reference.time / step).astype(int) - 1
    used = [name for name in flows if reference.inflow[name].sum() * reference.time[0] > LEAST_VOLUME]
    return {name: efficiency(flows[name][rows], reference.inflow[name]) for name in used}


def difference(own, reference):
    """In per cent, of a volume that is large enough to have one."""
    return f"{100 * (own / reference - 1):+.1f}" if reference > LEAST_VOLUME else ""


def cells(run, own, best):
    scores = efficiencies(run["flows"], run["step"], best)
    own_scores = efficiencies({name: best.inflow[name] for name in scores}, run["step"], own)
    peaks = [sum(flows[name] for name in scores).max() for flows in (run["flows"], best.inflow)]
    for name in (name for name in scores if scores[name] < 0.95):
        volumes = [flows[name].sum() * run["step"] for flows in (run["flows"], best.inflow)]
        print(f"{name}: {scores[name]:.3f}; {volumes[0]:,.1f} / {volumes[1]:,.1f} m3", file=sys.stderr)
    return [
        f"{min(scores.values()):.3f} / {min(own_scores.values()):.3f}",
        difference(run["outflow"], best.outflow),
        difference(run["flooded"], best.flooded),
        f"{run['flooded']:,.0f} / {best.flooded:,.0f}",
        "{:.3g} / {:.3g}".format(*peaks),
        f"{100 * run['balance']:.0e} / {best.continuity:.2f}",
        f"{run['memory']:.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--refine", action="store_true")
    options = parser.parse_args()
    paths = [options.folder / f"{name}.inp" for name in options.names] or sorted(options.folder.glob("*.inp"))
    print(
        "| file | least NSE: ours / SWMM as filed | outflow volume, % | flooding, % | flooded, m³ "
        "| peak, m³/s | balance error, % | our memory, GB |\n" + "|---" * 8 + "|"
    )
    # So that each run's memory is its own. A spawned process would begin with this one's peak.
    with get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        for path in paths:
            for label, fineness in [("", 1), (", refined", 2)][: 1 + options.refine]:
                run = pool.apply(ours, [path, swmm.RTOL / 10 ** (fineness - 1)])
                own = run_swmm(path, run["report_step"])
                best = run_swmm(path, run["step"], converged(ROUTING_STEP / 5 ** (fineness - 1)))
                print(f"| {path.stem}{label} | {' | '.join(cells(run, own, best))} |", flush=True)


if __name__ == "__main__":
    main()
