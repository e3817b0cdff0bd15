"""Inlets, roadway weirs and exfiltration without a file, against their formulas."""

import math

import numpy as np
import pytest

import acausal as ac
from acausal.library import water

STREET = water.Street(width=7, sides=1)


class Between(ac.Model):
    link: ac.Model
    upstream = water.FixedLevel(level=0.1)
    downstream = water.FixedLevel(level=-2)

    def equations(self, eq):
        eq.connect(self.upstream.port, self.link.inlet)
        eq.connect(self.link.outlet, self.downstream.port)


def test_a_curb_opening_follows_hec_22_in_si_as_its_length_is_changed():
    inlet = water.StreetInlet(design=water.CurbOpening(length=3, height=0.15), street=STREET, approach=0.05)
    system = ac.compile(Between(link=inlet))
    for_all = 0.817 * 0.05**0.42 * 0.01**0.3 / (0.016 * 0.02) ** 0.6
    for length in (1, 3, 10):
        efficiency = 1 - max(1 - length / for_all, 0) ** 1.8
        point = system.steady_state(params={"link.design.length": length})
        assert point["link.flow"] == pytest.approx(0.05 * efficiency, rel=0.005)


def test_a_sewer_over_its_rim_spills_back():
    inlet = water.StreetInlet(design=water.RatedInlet(curve=([0, 1], [0, 1])), sag=True, rim=0.2)
    point = ac.compile(Between(link=inlet)).steady_state(inputs={"downstream.level": 0.25})
    assert point["link.flow"] == pytest.approx(0.1 - 20 * 0.05)


def test_a_drowned_road_passes_less_either_way_and_nothing_between_equal_levels():
    system = ac.compile(Between(link=water.RoadwayWeir(crest=0, length=10)))
    drowned = 0.92 * 3.05 * 0.3048**0.5 * 10 * 1.3**1.5
    for levels, flow in (((1.3, 1.17), drowned), ((1.17, 1.3), -drowned), ((1.3, 1.3), 0)):
        point = system.steady_state(inputs=dict(zip(("upstream.level", "downstream.level"), levels, strict=True)))
        assert point["link.flow"] == pytest.approx(flow, rel=1e-3)


def test_the_bottom_and_the_banks_of_a_basin_follow_green_and_ampt():
    class Basin(ac.Model):
        pond = water.Node(depths=[0, 2], volumes=[0, 2e7], links=1, initial_depth=1)  # so wide that its level stays
        ground = water.Exfiltration(
            soil=water.GreenAmpt(suction=0.1, conductivity=1e-5, initial_deficit=0.3),
            bottom_area=100,
            banks=([0, 2], [0, 80]),
        )

        def equations(self, eq):
            eq.connect(self.pond.ports[0], self.ground.port)

    result = ac.compile(Basin()).simulate(7200)
    taken = np.array([result["ground.soil.taken"][-1], result["ground.taken_by_banks"][-1, 0]])
    pull = 0.3 * (0.1 + np.array([1, 0.5]))
    assert taken - pull * np.log1p(taken / pull) == pytest.approx([1e-5 * 7200] * 2, rel=2e-3)
    assert result["ground.volume"][-1] == pytest.approx(taken @ [100, 40], rel=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: water.Street(width=-1), "Street.width is -1"),
        (lambda: water.Street(width=math.nan), "Street.width is nan"),
        (lambda: water.Street(width="5"), "plain number"),
        (lambda: water.Street(width=1, gutter_width=2), "at most its width"),
        (lambda: water.Street(width=5, sides=3), "1 or 2"),
        (lambda: water.Swale(width=0, height=1), "Swale.width is 0"),
        (lambda: water.Grate(length=1, width=1, kind="P-40"), "one of"),
        (lambda: water.CurbOpening(length=1, height=0.1, throat="wide"), "one of"),
        (lambda: water.RatedInlet(curve=([1, 0], [0, 1])), "rising"),
        (lambda: water.StreetInlet(design=water.Grate(length=1, width=1)), "a Street or a Swale"),
        (lambda: water.StreetInlet(design="grate", street=STREET), "a design"),
        (lambda: water.StreetInlet(design=water.Grate(length=1, width=1), street=STREET, count=0), "from 1 to"),
        (lambda: water.InletControl(water.Outline.circle(1), 58), "code from 1 to 57"),
        (lambda: water.InletControl(1.0, 1), "needs an outline"),
        (lambda: water.RoadwayWeir(crest=0, length=1, surface="dirt"), "'paved', 'gravel'"),
        (lambda: water.Exfiltration(bottom_area=1, soil=None), "a GreenAmpt"),
    ],
)
def test_bad_structures_are_refused_by_name(make, message):
    with pytest.raises((ac.ModelError, ac.UsageError), match=message):
        make()
