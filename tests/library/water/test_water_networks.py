"""The link-node components, built by hand, against their closed forms."""

import math

import pytest
from helpers import model
from scipy.optimize import brentq

import acausal as ac
from acausal.library import water


class Reach(ac.Model):
    """A conduit between two given levels."""

    conduit: water.Conduit
    levels: tuple[float, float]

    def build(self):
        self.ends = [water.FixedLevel(level=level) for level in self.levels]

    def equations(self, eq):
        eq.connect(self.ends[0].port, self.conduit.inlet)
        eq.connect(self.conduit.outlet, self.ends[1].port)


def settled(levels, **keywords):
    conduit = water.Conduit(
        outline=water.Outline.circle(1.0), length=100, inlet_invert=0.2, outlet_invert=0, **keywords
    )
    return ac.compile(Reach(conduit=conduit, levels=levels)).simulate(2000, step=2000)[conduit.flow][-1]


MANNING = math.pi / 4 * 0.25 ** (2 / 3) / 0.013


@pytest.mark.parametrize(
    ("levels", "keywords", "flow"),
    [
        ((0.7, 0.5), {}, MANNING / 2 * math.sqrt(0.002)),
        ((2, 3), {"barrels": 2}, -2 * MANNING * 0.1),
        ((2, 3), {"flap": 1}, 0),
        ((0.4, 0.4), {}, 0),
        ((0.1, 0.1), {}, 0),
        ((3, 2), {"limit": 0.5}, 0.5),
        ((3, 2), {"loss": 2}, 1 / math.sqrt(100 / MANNING**2 + 2 / (2 * 9.81 * (math.pi / 4) ** 2))),
        ((3, 2), {"friction": water.HazenWilliams(coefficient=120)}, 0.2785 * 120 * 0.01**0.54),
    ],
)
def test_a_conduit_settles_at_its_law(levels, keywords, flow):
    assert settled(levels, **keywords) == pytest.approx(flow, rel=3e-3, abs=1e-6)


def test_an_outline_has_the_area_and_radius_of_its_shape():
    trapezoid = water.Outline.symmetric([0, 2], [1, 7])
    assert (trapezoid.areas[-1], trapezoid.radii[-1]) == pytest.approx((8, 8 / (1 + 2 * math.hypot(2, 3))))
    with pytest.raises(ac.ModelError, match="rising depths"):
        water.Outline.symmetric([0, 0], [1, 1])


@pytest.mark.parametrize(("ponds", "depth", "flooded"), [(False, 2, 69), (True, 5.5, 0)])
def test_a_node_floods_or_ponds_over_its_last_depth(ponds, depth, flooded):
    node = water.Node(depths=[0, 1, 2], volumes=[0, 10, 30], links=0, inflow=1.0, ponds=ponds)
    result = ac.compile(node).simulate(100)
    assert (result[node.depth][-1], result[node.flooded_volume][-1]) == pytest.approx((depth, flooded), abs=1e-3)


def soaked(soil, stop):
    """How much a soil has taken from heavy rain, on land so steep that hardly any stands on it."""
    land = water.Subcatchment(area=1, width=1e4, slope=1, impervious=0, surfaces=["pervious"], soil=soil, rain=1e-3)
    m = model(lambda m, eq: eq.add(ac.der(m.lost) == m.land.runoff), land=land, lost=ac.total(unit="m3"))
    return 1e-3 * stop - ac.compile(m).simulate(stop, rtol=1e-8)[m.lost][-1]


def test_hortons_curve():
    taken = soaked(water.Horton(initial_rate=2e-5, final_rate=2e-6, decay=1e-3), 1800)
    assert taken == pytest.approx(2e-6 * 1800 + 1.8e-5 / 1e-3 * (1 - math.exp(-1.8)), rel=2e-3)


def test_green_and_ampts_front():
    taken = soaked(water.GreenAmpt(suction=0.1, conductivity=2e-6, initial_deficit=0.3), 3600)
    assert taken == pytest.approx(brentq(lambda f: f - 0.03 * math.log(1 + f / 0.03) - 2e-6 * 3600, 0, 1), rel=5e-3)


def test_a_kinematic_reach_is_a_mixed_reactor_that_loses_water():
    """In steady flow, c = c0 Q / (Q - E + k V), with E what evaporates."""

    class Ditch(ac.Model):
        substances: tuple = (water.Substance("bod", decay=1e-3),)

        def build(self):
            self.node = water.Node(depths=[0, 2], volumes=[0, 0.2], links=1, inflow=0.3, load=0.03)
            outline = water.Outline.symmetric([0, 1], [2, 2])
            self.reach = water.KinematicReach(
                outline=outline, length=500, inlet_invert=0, outlet_invert=-1, seepage=2e-5, evaporation=1e-5
            )
            self.outfall = water.Outfall(floor=-1)

        def equations(self, eq):
            eq.connect(self.node.ports[0], self.reach.inlet)
            eq.connect(self.reach.outlet, self.outfall.ports[0])

    result = ac.compile(Ditch()).simulate(20000)
    assert result["outfall.flow"][-1] == pytest.approx(0.3 - 1000 * 3e-5, rel=1e-5)
    volume = result["reach.volume"][-1]
    assert result["reach.mass.bod"][-1] / volume == pytest.approx(0.03 / (0.3 - 0.01 + 1e-3 * volume), rel=1e-3)
    assert all(balance.relative_error < 1e-9 for balance in water.balances(result).values())
