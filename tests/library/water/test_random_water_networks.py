"""Seeded random networks, with loops, dry starts and reversing flow, conserve water and mass."""

import numpy as np
import pytest
from networks import network, run

import acausal as ac
from acausal.library import water as w


def random_network(seed):
    chance = np.random.default_rng(seed)
    uniform, n = chance.uniform, int(chance.integers(3, 7))
    floors = uniform(0, 2, n)

    def pick(*makers):
        return makers[chance.integers(len(makers))]()

    def series(low, high):
        return ac.Series(np.linspace(0, 3000, 6), np.maximum(uniform(low, high, 6), 0), hold=bool(chance.integers(2)))

    def opening():
        return ac.Series(np.linspace(0, 3000, 5), chance.choice([0, 0.5, 1], 5), hold=True)

    def store(floor):
        common = {"floor": floor, "depth": max(uniform(-1, 1.5), 0), "concentration": {"salt": uniform(1, 2)}}
        return pick(
            lambda: w.Tank(area=uniform(5, 100), **common),
            lambda: w.Tank(area=uniform(20, 100), height=2, **common),
            lambda: w.TabulatedTank(depths=[0, 1, 3], areas=[0, 20, 30], **common),
            lambda: w.Manhole(rim=floor + 2, **common),
        )

    def section():
        return pick(
            lambda: w.Circular(diameter=uniform(0.3, 1)),
            lambda: w.Rectangular(width=uniform(0.5, 2)),
            lambda: w.Trapezoidal(width=uniform(0, 1), side_slope=1),
            lambda: w.LShaped(lower_width=1, upper_width=0.4, step_height=0.5),
        )

    def channel(one, other):
        return w.Channel(
            section=section(),
            length=uniform(20, 300),
            cells=int(chance.integers(1, 7)),
            bed=(one + uniform(0, 0.5), other + uniform(0, 0.5)),
            friction=pick(w.Manning, w.DarcyWeisbach),
            momentum=str(chance.choice(["dynamic", "dynamic", "diffusive", "quasi-steady"])),
            dispersion=pick(lambda: 0, lambda: 1),
        )

    def link(one, other):
        sill = max(one, other) + uniform(0, 1)
        return pick(
            *[lambda: channel(one, other)] * 4,
            lambda: w.Weir(crest=sill, width=uniform(0.5, 3)),
            lambda: w.Gate(sill=sill, width=1, height=0.4, opening=opening(), travel_time=pick(lambda: 0, lambda: 60)),
            lambda: w.Orifice(section=w.Circular(diameter=0.3), invert=sill),
            lambda: w.Valve(kv=0.1, opening=opening()),
            lambda: w.FlapGate(area=0.1),
            lambda: w.Bend(section=section(), floor=sill),
            lambda: w.PressurePipe(length=50, diameter=0.3),
            lambda: w.Pump(curve=w.QuadraticCurve(rated_flow=0.1, rated_head=3), speed=opening()),
        )

    ends = [(k, int(chance.integers(k))) for k in range(1, n)] + [chance.choice(n, 2, replace=False) for _ in range(2)]
    ends.append((int(chance.integers(n)), n))
    floors = np.append(floors, 0)

    def make():
        tide = w.FixedLevel(level=series(-1, 3), concentration={"salt": 2})
        return {
            "stores": [store(floor) for floor in floors[:n]],
            # Some links come in pairs, with no storage between the two.
            "links": [[link(floors[a], floors[b]) for _ in range(1 + (uniform() < 0.3))] for a, b in ends],
            "feed": w.FlowSource(flow=series(-0.2, 0.4), concentration={"salt": 1, "bod": 0.3}),
            "sea": tide,
        }

    def joins(m):
        inlets, outlets = [*(s.inlet for s in m.stores), m.sea.port], [s.outlet for s in m.stores]
        nodes = [(m.feed.port, inlets[0])]
        for (a, b), chain in zip(ends, m.links, strict=True):
            nodes += [(outlets[a], chain[0].inlet), (chain[-1].outlet, inlets[b])]
            nodes += [(chain[0].outlet, second.inlet) for second in chain[1:]]
        return nodes

    return network(make, joins, ("salt", w.Substance("bod", decay=1e-4), "age"))


@pytest.mark.parametrize("seed", range(24))
def test_a_random_network_conserves_water_and_mass(seed):
    system = random_network(seed)
    r = run(system, 3000, step=50)
    for store in system.model.stores:
        wet = r[store.depth] > 0.01
        salt = r[store.concentration["salt"]][wet]
        assert ((salt > -1e-4) & (salt < 2 + 1e-4)).all()
