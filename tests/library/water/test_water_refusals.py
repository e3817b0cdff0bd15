"""Impossible parameters and networks are refused by name."""

import pytest
from networks import network
from water_parts import step

import acausal as ac
from acausal.library.water import (
    DiscFilter,
    FixedLevel,
    FlowSource,
    FreeOutfall,
    Gate,
    Manhole,
    Orifice,
    Pump,
    Rectangular,
    TabulatedTank,
    Tank,
    TwoPointCurve,
    Valve,
    Weir,
)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"weir": Weir(crest=1, width=-2)}, r"Weir\.width is -2 m"),
        (
            lambda: {"basin": Tank(area=1, floor=2), "spill": Weir(crest=1, width=1)},
            r"(?s)spill \(Weir\).*crest is below the floor.*basin\.floor = 2 m",
        ),
        (lambda: {"hole": Manhole(floor=3, rim=2)}, r"hole \(Manhole\) is impossible: its rim"),
        (lambda: {"pump": Pump(curve=TwoPointCurve(q1=1, h1=1, q2=2, h2=2))}, r"pump\.curve.*must fall"),
        (lambda: {"pump": Pump(curve=3)}, r"pump \(Pump\).*curve must be"),
        (lambda: {"gate": Gate(sill=0, width=1, height=1, travel_time=-1)}, r"gate \(Gate\).*travel_time"),
        (lambda: {"tank": TabulatedTank(depths=[0, 1], areas=[1, -1])}, r"TabulatedTank\.areas"),
        (lambda: {"hole": Orifice(section=Rectangular(width=1), invert=0)}, "must be a closed one"),
        (lambda: {"cloth": DiscFilter()}, "substance 'solids'"),
    ],
)
def test_impossible_parameters_are_refused(make, message):
    with pytest.raises(ac.ModelError, match=message):
        network(make)


def test_a_parameter_made_impossible_for_one_run_is_refused():
    system = network(lambda: {"basin": Tank(area=1), "spill": Weir(crest=1, width=1), "out": FreeOutfall(level=0)})
    with pytest.raises(ac.ModelError, match="crest is below the floor"):
        system.simulate(1, params={"basin.floor": 2})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: {"feed": FlowSource(flow=1), "valve": Valve(kv=1, opening=step(5, 1, 0)), "sea": FixedLevel()},
            r"(?s)t = 5 s.*cannot pass.*feed",
        ),
        (lambda: {"draw": FlowSource(flow=-1), "valve": Valve(kv=1), "tank": Tank(area=5, depth=1)}, "cannot pass"),
        (lambda: {"tank": Tank(area=1), "sea": FixedLevel(level=ac.Series([0, 10], [1, -1]))}, "under its floor"),
        (lambda: {"tank": Tank(area=1, floor=2, level=1)}, r"tank\.volume is -1 m3"),
        (lambda: {"tank": Tank(area=1), "out": FreeOutfall(level=0)}, "Put a weir"),
    ],
)
def test_what_water_cannot_do_stops_the_run(make, message):
    with pytest.raises(ac.AcausalError, match=message):
        network(make).simulate(10)
