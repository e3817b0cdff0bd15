"""MPC of pystorms' scenarios on the models that are read from their files, with SWMM itself as the plant.

python benchmarks/swmm_mpc.py [SCENARIO ...] [--keep FILE.json] [--only CONTROLLER] [--true-forecast]

Each run is added to the file as it ends, and is not made again. The table has all that the file holds.
"""

import argparse
import importlib
import json
import re
import sys
import time
from collections import Counter
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import HOUR
from acausal.library import rtc, swmm
from acausal.library.rtc import assets

FOOT = 0.3048
CFS = FOOT**3
MARGIN = 0.9  # assumed: the share of a limit that the controller aims at, since its model is not the plant
WRONG = -0.3  # the wrong forecast has three tenths too little rain
LEVELS = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02)  # of equal filling's mean opening; the best counts


def over(value, limit):
    """By how much a value in SI passes a limit."""
    return ac.maximum(value - limit, 0)


def freeboard(network, names):
    """What these nodes hold over the margin, in m3. Flooding itself gives no sign before it begins."""
    nodes = [(network.node[name], MARGIN * assets.rim_of(network, name)) for name in names]
    return sum(over(node.volume, float(np.interp(depth, node.depths, node.volumes))) for node, depth in nodes)


def theta(problem, network, scenario):
    problem.minimize(integral=over(network.link["8"].flow, MARGIN * scenario.threshold))
    problem.minimize(integral=freeboard(network, ["P1", "P2"]) / HOUR)


def gamma(problem, network, scenario):
    gates = scenario.config["action_space"]
    problem.minimize(integral=sum(over(network.link[name].flow, MARGIN * 4 * CFS) for name in gates))
    problem.minimize(integral=freeboard(network, targets(scenario, "flooding")) / HOUR)


def delta(problem, network, scenario):
    """Its penalties on depth are exponential. Here they are squares, in widths of the band to the hard limit."""
    problem.minimize(integral=over(network.link["conduit_Eout"].flow, MARGIN * scenario.threshold * CFS))
    for name, limits in scenario.depth_thresholds.items():
        depth = network.node[name].depth / FOOT
        most, least, high, low = limits if len(limits) == 4 else (limits[1], -1, limits[0], 0)
        problem.minimize(integral=(over(depth, high) / (most - high)) ** 2 + (over(low, depth) / (low - least)) ** 2)


def epsilon(problem, network, scenario):
    """A kg of solids over the limit costs as a m3 of overflow."""
    above = network.node[network.ends["001"][0]]
    problem.minimize(integral=over(network.link["001"].flow * above.concentration["TSS"], MARGIN * 1.075))
    problem.minimize(integral=freeboard(network, targets(scenario, "flooding")) / HOUR)


def zeta(problem, network, scenario):
    problem.minimize(integral=-0.1 * network.link["C14"].flow)


def targets(scenario, kind):
    return [target[0] for target in scenario.config["performance_targets"] if target[1] == kind]


class Setting(NamedTuple):
    period: float
    horizon: float
    deadline: float
    weights: dict
    cost: object = None


CREEK = {f"node.{name}": 2 for name in ("T6", "CSO7", "CSO9")}
SETTINGS = {
    "theta": Setting(900, 6 * HOUR, 2, {"flooding": 100, "storage": 0.02}, theta),
    "alpha": Setting(300, HOUR, 2, {"flooding": 100, "storage": 0.02} | {f"link.W{k}": 1 for k in range(1, 6)}),
    "zeta": Setting(900, 6 * HOUR, 2, {"flooding": 1, **CREEK}, zeta),
    "delta": Setting(1800, 6 * HOUR, 2, {"flooding": 100, "storage": 0}, delta),
    "gamma": Setting(HOUR, 12 * HOUR, 2, {"flooding": 100}, gamma),
    "epsilon": Setting(HOUR, 8 * HOUR, 1, {"flooding": 100, "storage": 0.01}, epsilon),
}


def depth_of(scenario, network, name):
    return scenario.env.methods["depthN"](name) * assets.layout_of(network).options.length


def predictive(scenario, network, setting, error, moves):
    """It reads the depths at the nodes that the scenario lists as its states."""
    controller = rtc.NetworkController(
        network,
        setting.period,
        setting.horizon,
        weights=setting.weights,
        cost=setting.cost and (lambda problem: setting.cost(problem, network, scenario)),
        forecast_error=error,
        deadline=setting.deadline,
    )
    inner = assets.inner_nodes(network)
    gauges = [state[0] for state in scenario.config["states"] if state[1] == "depthN" and state[0] in inner]

    def control(now):
        settings = controller.step(now, {name: depth_of(scenario, network, name) for name in gauges})
        moves.append(controller.move.status)
        return [settings[name] for name in scenario.config["action_space"]]

    return control


def equal_filling(scenario, network, level):
    """Each gate opens in proportion to how full its node is beside the mean, and fully when that is nearly full."""
    nodes = [network.ends[name][0] for name in scenario.config["action_space"]]
    rims = np.array([assets.rim_of(network, name) for name in nodes])

    def control(now):
        filling = np.array([depth_of(scenario, network, name) for name in nodes]) / rims
        return np.where(filling > MARGIN, 1, np.minimum(level * filling / max(filling.mean(), 1e-9), 1))

    return control


def tutorial_filling(scenario):
    """As in pystorms' tutorial for zeta: the fullest tank's valve opens, and the emptiest one's is throttled."""
    usual, throttled = [0.2366, 0.6508, 0.3523, 0.4303], [0.1075, 0.3159, 0.1894, 0.1687]

    def control(now):
        depths = scenario.state()
        openings = list(usual)
        if depths.max() >= 1:
            valve_of = {1: 0, 2: 1, 3: 2}  # by tank; any other counts as the last valve's
            fullest, emptiest = (valve_of.get(int(tank), 3) for tank in (depths.argmax(), depths.argmin()))
            emptiest -= emptiest == fullest
            openings[fullest], openings[emptiest] = 1.0, throttled[emptiest]
        return openings

    return control


def open_scenario(name, folder):
    """On a copy of its file. SWMM 5.2 refuses delta's moisture deficits of 4, so the copy has the most it takes, 1."""
    module = importlib.import_module(f"pystorms.scenarios.{name}")
    text = Path(module.load_network(name)).read_text("latin-1")
    if name == "delta":
        text = re.sub(r"(?m)^(sc_\w+ +3 +0\.5 +)4\b", r"\g<1>1", text)
    copy = Path(folder, f"{name}.inp")
    copy.write_text(text, "latin-1")
    module.load_network = lambda _: str(copy)
    return getattr(module, name)(), copy


def closed_loop(name, kind, value):
    """The scenario's own cost, and how the run went."""
    began = time.process_time()
    setting = SETTINGS[name]
    moves = []
    with TemporaryDirectory() as folder:
        scenario, path = open_scenario(name, folder)
        gates = tuple(scenario.config["action_space"])
        network = swmm.Network(path=path, freed=gates, ignore=() if name == "epsilon" else ["POLLUTANTS"])
        period = 1  # the rules act at each of SWMM's steps
        if kind == "MPC":
            control, period = predictive(scenario, network, setting, value, moves), setting.period
        elif kind == "no control":
            control = lambda now: [1.0] * len(gates)  # noqa: E731
        else:
            control = tutorial_filling(scenario) if name == "zeta" else equal_filling(scenario, network, value)
        now, last, done = 0.0, None, False
        while not done:
            if (tick := now // period) != last:
                last, settings = tick, control(tick * period)
            done = scenario.step(settings)
            now = 0.0 if done else (scenario.env.sim.current_time - network.start).total_seconds()
    return {"cost": scenario.performance(), "seconds": time.process_time() - began, "moves": Counter(moves)}


def runs_of(name):
    filling = [("equal filling", level) for level in (LEVELS[:1] if name == "zeta" else LEVELS)]
    return [("no control", 0), *filling, ("MPC", 0), ("MPC", WRONG)]


def print_table(kept):
    print("| scenario | no control | equal filling | MPC | MPC, wrong forecast | CPU for MPC, s | its moves |")
    print("|---" * 7 + "|")
    for name in SETTINGS:
        runs = [kept.get(f"{name}, {kind}, {value}") for kind, value in runs_of(name)]
        costs = [run["cost"] if run else np.inf for run in runs]
        costs = [costs[0], min(costs[1:-2]), *costs[-2:]]
        cells = [f"{cost:,.0f}" if cost < np.inf else "not run" for cost in costs]
        if mpc := runs[-2]:
            cells += [f"{mpc['seconds']:.0f}", ", ".join(f"{count} {kind}" for kind, count in mpc["moves"].items())]
        print(f"| {name} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SETTINGS))
    parser.add_argument("--keep", type=Path, default=Path("swmm_mpc.json"))
    parser.add_argument("--only", choices=("no control", "equal filling", "MPC"), action="append")
    parser.add_argument("--true-forecast", action="store_true", help="leave out the runs with the wrong one")
    options = parser.parse_args()

    def kept():
        return json.loads(options.keep.read_text()) if options.keep.exists() else {}

    with Pool(1, maxtasksperchild=1) as pool:  # pystorms can open one scenario in a process
        for name in options.scenarios:
            for kind, value in runs_of(name):
                key = f"{name}, {kind}, {value}"
                is_wanted = kind in (options.only or [kind]) and not (options.true_forecast and value == WRONG)
                if is_wanted and key not in kept():
                    run = pool.apply(closed_loop, [name, kind, value])
                    options.keep.write_text(json.dumps(kept() | {key: run}, indent=1))
                    print(key, run, file=sys.stderr, flush=True)
    print_table(kept())


if __name__ == "__main__":
    main()
