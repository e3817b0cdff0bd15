"""Impossible parameters and networks are refused by name."""

import pytest
from networks import network
from water_parts import step

import acausal as ac
from acausal.library.water import (
    Conduit,
    DiscFilter,
    FixedLevel,
    FlowSource,
    FreeOutfall,
    Gate,
    Manhole,
    Node,
    Orifice,
    Outline,
    Pump,
    RatedOutlet,
    Rectangular,
    Subcatchment,
    Substance,
    TabulatedTank,
    Tank,
    TwoPointCurve,
    Valve,
    Weir,
    balances,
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


def conduit(**changes):
    return Conduit(**{"outline": Outline.circle(1), "length": 9, "inlet_invert": 1, "outlet_invert": 0, **changes})


def node(**changes):
    return Node(**{"depths": [0, 1], "volumes": [0, 1], **changes})


def land(**changes):
    return Subcatchment(area=100, width=10, slope=0.01, impervious=1, **changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: balances("run.csv"), "takes the Result"),
        (lambda: Substance("bod", decay="fast"), "a rate in 1/s"),
        (lambda: Outline.circle("wide"), "diameter must be a plain number"),
        (lambda: Outline.traced(1, [1, 2]), "must be a function"),
        (lambda: Outline.symmetric(1, 2), "rising depths"),
        (lambda: conduit(outline=Rectangular(width=1)), r"Conduit\.outline.*Outline\.circle"),
        (lambda: conduit(friction=0.013), r"Conduit\.friction"),
        (lambda: node(links=1.5), r"Node\.links"),
        (lambda: land(soil="clay"), r"Subcatchment\.soil"),
        (lambda: Tank(area=1, height="high"), r"Tank\.height"),
        (lambda: TabulatedTank(depths=2, areas=3), "lists of numbers"),
        (lambda: Valve(kv=1, travel_time=None), r"Valve\.travel_time"),
        (lambda: RatedOutlet(crest=0, curve=3), r"RatedOutlet\.curve"),
    ],
)
def test_a_wrong_type_is_refused_by_name(make, message):
    with pytest.raises(ac.UsageError, match=message):
        ac.compile(make())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Outline.circle(-1), "diameter is -1"),
        (lambda: conduit(flap=2), r"Conduit\.flap is 2"),
        (lambda: conduit(brinks=("free", None)), r"Conduit\.brinks"),
        (lambda: node(seepage=[0]), r"Node\.seepage"),
        (lambda: node(removal={"salt": 0.5}), r"Node\.removal.*substances"),
        (lambda: land(surfaces=["grass"]), r"Subcatchment\.surfaces"),
        (lambda: land(surfaces=["bare", "paved"], onto="pervious"), r"Subcatchment\.onto"),
    ],
)
def test_a_wrong_structural_value_is_refused_by_name(make, message):
    with pytest.raises(ac.ModelError, match=message):
        ac.compile(make())
