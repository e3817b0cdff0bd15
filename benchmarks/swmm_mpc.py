"""MPC of pystorms' scenario zeta, generated from its input file, with SWMM itself as the plant.

python benchmarks/swmm_mpc.py [PLOT.png]
"""

import sys
import time
from collections import Counter
from multiprocessing import Pool

import numpy as np
import pystorms

import acausal as ac
from acausal.library import swmm, water

PERIOD, STEPS = 900, 24
TREATED = 0.1  # pystorms' reward for each m3 that reaches the treatment plant
LEFT_OVER = 0.2  # assumed: the risk that a m3 still stored at the horizon spills later


class Basin(ac.Model):
    """A tank and its orifice. The optimiser chooses the spill, which costs, so it spills only what does not fit."""

    area: ac.Param = ac.param(unit="m2")
    full: ac.Param = ac.param(unit="m")
    capacity: ac.Param = ac.param(unit="m2.5/s")
    depth: ac.Var = ac.var(unit="m", start=0.0)
    outflow: ac.Var = ac.var(unit="m3/s")
    local: ac.Var = ac.input(0.0, unit="m3/s")
    upstream: ac.Var = ac.input(0.0, unit="m3/s")
    opening: ac.Var = ac.input(1.0, unit="1")
    spill: ac.Var = ac.input(0.0, unit="m3/s")

    def equations(self, eq):
        eq.add(
            self.area * ac.der(self.depth) == self.local + self.upstream - self.outflow - self.spill,
            self.outflow == self.opening * self.capacity * ac.smooth.signed_sqrt(self.depth, 0.2),
        )


class Basins(ac.Model):
    """An imported network, reduced to the nodes that orifices drain. The pipes between them take no time.

    `run` is a run of the network. It gives the parameters, and the forecast of what reaches each basin from the land.
    """

    run: ac.Result

    def build(self):
        run, network = self.run, self.run.model
        self.valve = {
            network.ends[n][0]: n for n, link in network.link.items() if isinstance(link, water.ShapedOrifice)
        }
        self._below = dict(network.ends.values())
        arriving = Counter()
        for name, node in network.node.items():
            if isinstance(node, water.Node):
                spilt = 0 if name in self.valve else run[node.flooded_volume]
                arriving[self._receiver(name)] += run[node.supplied_volume] - spilt
        self.basin = {}
        for name, valve in self.valve.items():
            node, orifice = network.node[name], network.link[valve]
            self.basin[name] = Basin(
                area=node.volumes[-1] / node.depths[-1],
                full=node.depths[-1],
                capacity=run[orifice.coefficient][0] * orifice.outline.areas[-1] * np.sqrt(2 * 9.81),
                local=ac.Series(run.time[:-1], np.diff(arriving[name]) / np.diff(run.time), hold=True),
            )

    def equations(self, eq):
        for name, basin in self.basin.items():
            eq.add(basin.upstream == self.outflow_to(name))

    def outflow_to(self, receiver):
        """From all basins, to a basin; or with None, out of the network."""
        return sum(b.outflow for name, b in self.basin.items() if self._receiver(self._below[name]) == receiver)

    def _receiver(self, node):
        while node is not None and node not in self.valve:
            node = self._below.get(node)
        return node


def predictive(scenario, statuses):
    """The controller, as a function from the time and the tanks' depths to the openings."""
    network = swmm.read_inp(scenario.config["swmm_input"])
    m = Basins(run=ac.compile(network).simulate(network.duration, step=300, rtol=swmm.RTOL))
    opening = {m.valve[name]: basin.opening for name, basin in m.basin.items()}
    valves = [opening[name] for name in scenario.config["action_space"]]
    controls = dict.fromkeys(valves, (0, 1)) | {basin.spill: (0, None) for basin in m.basin.values()}
    problem = ac.OptimalControl(ac.compile(m), controls, horizon=PERIOD * STEPS, steps=STEPS, degree=1)
    for name, basin in m.basin.items():
        # Spilling from a basin that is not full costs a little more, since the plant cannot do that.
        price = scenario.penalty_weight[name] + 0.1 * (1 - basin.depth / basin.full)
        problem.minimize(integral=price * basin.spill, final=LEFT_OVER * basin.area * basin.depth)
        problem.subject_to(basin.depth <= basin.full, basin.depth >= 0)
    problem.minimize(integral=-TREATED * m.outflow_to(None), changes=dict.fromkeys(valves, 0.5))
    mpc, depths, held = ac.MPC(problem), [m.basin[name].depth for name, _ in scenario.config["states"]], {}

    def control(now, measured):
        if (tick := now // PERIOD) not in held:
            move = mpc.step(dict(zip(depths, measured, strict=True)), time=tick * PERIOD)
            held[tick] = [float(np.clip(move[valve], 0, 1)) for valve in valves]
            statuses.append(move.status)
        return held[tick]

    return control


def equal_filling(scenario, statuses):
    """As in pystorms' tutorial: the fullest tank's valve opens, and the emptiest one's is throttled."""
    usual, throttled = [0.2366, 0.6508, 0.3523, 0.4303], [0.1075, 0.3159, 0.1894, 0.1687]

    def control(now, depths):
        openings = list(usual)
        if depths.max() >= 1:
            valve_of = {1: 0, 2: 1, 3: 2}  # by tank; any other counts as the last valve's
            fullest, emptiest = (valve_of.get(int(tank), 3) for tank in (depths.argmax(), depths.argmin()))
            emptiest -= emptiest == fullest
            openings[fullest], openings[emptiest] = 1.0, throttled[emptiest]
        return openings

    return control


def uncontrolled(scenario, statuses):
    return lambda now, depths: [1.0] * len(scenario.config["action_space"])


def closed_loop(controller):
    """The cells of a row of the table, and the depths and openings by name."""
    scenario, moves, began = pystorms.scenarios.zeta(), [], time.process_time()
    control = controller(scenario, moves)
    start, rows, done = scenario.env.sim.start_time, [], False
    while not done:
        now = (scenario.env.sim.current_time - start).total_seconds() if rows else 0.0
        depths = scenario.state()
        rows.append([now / 3600, *depths, *(openings := control(now, depths))])
        done = scenario.step(openings)
    steps = np.diff([(moment - start).total_seconds() for moment in scenario.data_log["simulation_time"]], prepend=0)
    overflow = {name: np.maximum(steps, 0) @ rates for name, rates in scenario.data_log["flooding"].items()}
    creek = sum(volume for name, volume in overflow.items() if scenario.penalty_weight[name] > 1)
    figures = (
        scenario.performance(),
        scenario.performance() - creek,
        sum(overflow.values()),
        creek,
        time.process_time() - began,
    )
    names = ["hours", *(f"{name}, m" for name, _ in scenario.config["states"]), *scenario.config["action_space"]]
    cells = [*(f"{figure:,.0f}" for figure in figures), ", ".join(f"{n} {kind}" for kind, n in Counter(moves).items())]
    return cells, dict(zip(names, np.array(rows).T, strict=True))


def plot(runs, path):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(10, sharex=True, figsize=(10, 14), layout="constrained")
    for title, (_, series) in runs.items():
        for panel, name in zip(panels, list(series)[1:], strict=True):
            panel.plot(series["hours"], series[name], label=title)
            panel.set_ylabel(name)
    panels[0].legend()
    panels[-1].set_xlabel("hours")
    figure.savefig(path)


def main():
    with Pool(1, maxtasksperchild=1) as pool:  # pystorms can open one scenario in a process
        controllers = {"no control": uncontrolled, "equal filling": equal_filling, "MPC": predictive}
        runs = {title: pool.apply(closed_loop, [controller]) for title, controller in controllers.items()}
    print("| | pystorms' cost | with the creek counted once | overflow, m³ | to the creek | CPU, s | moves |")
    print("|---" * 7 + "|")
    for title, (cells, _) in runs.items():
        print(f"| {title} | {' | '.join(cells)} |")
    for path in sys.argv[1:]:
        plot(runs, path)


if __name__ == "__main__":
    main()
