import numpy as np
import pytest
from networks import network, run
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import acausal as ac
from acausal.library.water import (
    Channel,
    Circular,
    DarcyWeisbach,
    FixedLevel,
    FlowSensor,
    FlowSource,
    FreeOutfall,
    LChannel,
    LShaped,
    Manning,
    PartFullRating,
    Rectangular,
    SewerPipe,
    SideWeir,
    Substance,
    Tabulated,
    Tank,
    Trapezoidal,
    Valve,
)

G = 9.81
MOMENTUM = ["dynamic", "quasi-steady", "diffusive", "kinematic"]


def circle(h, d=1.0):
    angle = np.arccos(1 - 2 * h / d)
    return d * d / 4 * angle - np.sqrt(h * (d - h)) * (d / 2 - h), d * angle


# Each with its area and wetted perimeter at a depth.
SECTIONS = {
    "rectangle": (lambda: Rectangular(width=2), lambda h: (2 * h, 2 + 2 * h)),
    "culvert": (lambda: Rectangular(width=2, height=1), lambda h: (2 * h, 2 + 2 * h)),
    "trapezoid": (lambda: Trapezoidal(width=1, side_slope=2), lambda h: (h + 2 * h * h, 1 + 2 * h * np.sqrt(5))),
    "L": (lambda: LShaped(lower_width=2, upper_width=1, step_height=0.2), lambda h: (0.2 + h, 3 + 2 * h)),
    "circle": (lambda: Circular(diameter=1), circle),
    "table": (
        lambda: Tabulated(depths=[0, 0.2, 1], widths=[1, 1.4, 1.4], closed=True),
        lambda h: (1.4 * h - 0.04, 0.6 + 0.4 * np.sqrt(2) + 2 * h),
    ),
}


def manning_flow(area, perimeter, slope, n=0.013):
    return area * (area / perimeter) ** (2 / 3) * np.sqrt(slope) / n


@pytest.mark.parametrize("kind", SECTIONS)
def test_sections_against_their_geometry(kind):
    make, geometry = SECTIONS[kind]

    class Probe(ac.Model):
        def build(self):
            self.section = make()

    m = Probe()
    point = ac.compile(m).steady_state()
    for depth in (0.3, 0.5, 0.77, 0.99):
        area, perimeter = geometry(depth)
        assert point[ac.concatenate(m.section.area(depth), m.section.wetted(area).radius)] == pytest.approx(
            [area, area / perimeter], rel=1e-3
        )
    depths = [-1e-6, 0, 1e-5, 0.01, 0.2, 0.5, 0.9999, 1, 1.001, 7]
    assert point[ac.concatenate(*(m.section.wetted(m.section.area(h)).depth for h in depths))] == pytest.approx(
        depths, abs=1e-6
    )


def sloping(make, flow, level):
    return network(lambda: {"feed": FlowSource(flow=flow), "reach": make(), "sea": FixedLevel(level=level)})


@pytest.mark.parametrize("momentum", MOMENTUM)
@pytest.mark.parametrize("kind", SECTIONS)
def test_a_dry_channel_fills_to_its_normal_depth(kind, momentum):
    section, geometry = SECTIONS[kind]
    system = sloping(
        lambda: Channel(section=section(), length=500, bed=(1, 0), momentum=momentum),
        manning_flow(*geometry(0.6), 0.002),
        0.6,
    )
    assert run(system, 6000)["reach.depth"][-1] == pytest.approx(0.6, rel=2e-3)
    assert system.steady_state()["reach.depth"] == pytest.approx(0.6, rel=2e-3)


@pytest.mark.parametrize("momentum", MOMENTUM)
def test_normal_depth_by_colebrook_white(momentum):
    area, perimeter = circle(0.4)
    bore = 4 * area / perimeter
    root = np.sqrt(2 * G * bore * 0.002)
    flow = -2 * area * root * np.log10(1.5e-3 / 3.7 / bore + 2.51 * 1.31e-6 / bore / root)
    system = sloping(
        lambda: SewerPipe(diameter=1, length=500, bed=(1, 0), friction=DarcyWeisbach(), momentum=momentum), flow, 0.4
    )
    assert run(system, 6000)["reach.depth"][-1] == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize(("diameter", "slope", "full_flow"), [(0.9, 0.003, 0.973), (1.6, 0.0012, 2.803)])
@pytest.mark.parametrize(("filled", "rating"), [(1, 1), (0.5, 0.42)])
def test_the_fredericia_rating_gives_the_published_flows(diameter, slope, full_flow, filled, rating):
    def make():
        pipe = SewerPipe(
            diameter=diameter,
            length=100,
            bed=(100 * slope, 0),
            momentum="kinematic",
            friction=PartFullRating(),
            initial_depth=filled * diameter,
        )
        return {"pipe": pipe, "out": FreeOutfall(level=0)}

    assert network(make).simulate(1)["out.port.flow"][0] == pytest.approx(rating * full_flow, abs=6e-4)


@pytest.mark.parametrize("momentum", MOMENTUM[:3])
@pytest.mark.parametrize("slope", [0.001, 0, -0.001])
def test_backwater_on_falling_flat_and_adverse_beds(momentum, slope):
    def gradient(_, h):
        froude = 0 if momentum == "diffusive" else 1 / (G * h**3)
        return (slope - (2 / manning_flow(2 * h, 2 + 2 * h, 1)) ** 2) / (1 - froude)

    system = sloping(
        lambda: Channel(section=Rectangular(width=2), length=500, cells=50, bed=(500 * slope, 0), momentum=momentum),
        2,
        1.2,
    )
    exact = solve_ivp(gradient, (500, 0), [1.2], t_eval=np.arange(495, 0, -10), rtol=1e-9).y[0, ::-1]
    assert system.steady_state()["reach.depth"] == pytest.approx(exact, rel=3e-3)


def test_a_free_outfall_draws_down_to_critical_depth():
    system = network(
        lambda: {
            "feed": FlowSource(flow=2),
            "reach": Channel(section=Rectangular(width=2), length=100, cells=200),
            "out": FreeOutfall(level=-5),
        }
    )

    def gradient(_, h):
        return -((2 / manning_flow(2 * h, 2 + 2 * h, 1)) ** 2) / (1 - 1 / (G * h**3))

    exact = solve_ivp(gradient, (100, 0), [1.0001 * G ** (-1 / 3)], t_eval=np.arange(99.75, 0, -0.5), rtol=1e-9).y[
        0, ::-1
    ]
    depth = run(system, 2000)["reach.depth"][-1]
    assert depth[0] == pytest.approx(exact[0], rel=0.01)
    assert G ** (-1 / 3) < depth[-1] < exact[-2]  # the surface is vertical at the brink, so within a cell


@pytest.mark.parametrize("momentum", MOMENTUM[:3])
@pytest.mark.parametrize("drop", [1, -1])
def test_a_surcharged_pipe_flows_full(momentum, drop):
    def make():
        return {
            "up": FixedLevel(level=3 + drop),
            "pipe": SewerPipe(diameter=1, length=400, momentum=momentum),
            "down": FixedLevel(level=3),
        }

    flow = run(network(make), 2000)["pipe.flow"][-1]
    entry = 0 if momentum == "diffusive" else 1 / (2 * G * (np.pi / 4) ** 2)
    assert flow == pytest.approx(drop / np.sqrt(entry + 400 / manning_flow(np.pi / 4, np.pi, 1) ** 2), rel=1e-3)


def test_a_lake_spills_the_critical_flow_into_a_steep_channel():
    def make():
        chute = Channel(section=Rectangular(width=2), length=50, bed=(5, 0))
        return {"lake": FixedLevel(level=6), "chute": chute, "out": FreeOutfall(level=0)}

    assert run(network(make), 200)["chute.flow"][-1] == pytest.approx(2 * np.sqrt(G * (2 / 3) ** 3), rel=1e-3)


@pytest.mark.parametrize("hub", [True, False])
def test_a_ring_with_side_outlets_does_not_drive_itself(hub):
    """Head is regained past each outlet, so a ring would speed up if water could enter it for nothing."""

    def make():
        sections = Rectangular(width=1), Rectangular(width=1 if hub else 3)
        halves = [
            Channel(section=s, length=20, cells=8, initial_depth=2, taps=[0.5], friction=Manning(n=0.008))
            for s in sections
        ]
        draws = [FlowSource(flow=-0.5), FlowSource(flow=-0.5)]
        return {"halves": halves, "draws": draws, "near": FixedLevel(level=2), "far": Tank(area=1, depth=2)}

    def joins(m):
        ends = [
            (m.near.port, *(half.inlet for half in m.halves)),
            (*[m.far.inlet] * hub, *(half.outlet for half in m.halves)),
        ]
        return ends + [(half.side[0], draw.port) for half, draw in zip(m.halves, m.draws, strict=True)]

    r = run(network(make, joins), 3000, inputs={"draws[0].flow": ac.Series([0, 100], [0, -0.5])})
    assert abs(r["halves[0].outlet.flow"][-1]) < (0.01 if hub else 0.5)


def test_a_seiche_has_merians_period():
    start = 2 + 0.01 * np.cos(np.pi * (np.arange(40) + 0.5) / 40)
    r = run(
        network(lambda: {"pool": Channel(section=Rectangular(width=3), length=100, cells=40, initial_depth=start)}),
        100,
        step=0.05,
    )
    rising = r.time[1:][np.diff(np.sign(r["pool.depth[0]"] - 2)) > 0]
    assert np.diff(rising) == pytest.approx(200 / np.sqrt(2 * G), rel=0.005)


@pytest.mark.parametrize("momentum", MOMENTUM)
def test_pipes_joined_directly_act_as_one_and_run_dry_again(momentum):
    storm = ac.Series([0, 600, 1200, 9000, 9600], [0, 0.5, 0, 0, 0.3])

    def line(*pipes):
        return network(
            lambda: {
                "feed": FlowSource(flow=storm, concentration=1),
                **{f"p{k}": pipe() for k, pipe in enumerate(pipes)},
                "out": FreeOutfall(level=0),
            },
            substances=("s",),
        )

    def pipe(top, bottom):
        return lambda: SewerPipe(
            diameter=1, length=300 * (top - bottom), cells=10 * (top - bottom), bed=(top, bottom), momentum=momentum
        )

    whole, joined = run(line(pipe(2, 0)), 12000), run(line(pipe(2, 1), FlowSensor, pipe(1, 0)), 12000)
    assert joined["out.port.flow"] == pytest.approx(whole["out.port.flow"], abs=0.01)
    assert whole.at(9000)["p0.depth"].max() < 0.005
    assert joined["out.port.flow"][-1] == pytest.approx(0.3, rel=1e-4)


def test_the_pipe_under_a_drop_does_not_affect_the_one_above():
    def depths(top):
        def make():
            upper, lower = (
                SewerPipe(diameter=1, length=200, bed=(5.2, 5)),
                SewerPipe(diameter=1, length=200, bed=(top, 0)),
            )
            return {"feed": FlowSource(flow=0.3), "upper": upper, "lower": lower, "out": FreeOutfall(level=0)}

        return run(network(make), 3000)["upper.depth"][-1]

    assert depths(0.2) == pytest.approx(depths(4), rel=1e-5)


def test_still_water_stays_still_across_joins():
    def make():
        pipe = SewerPipe(diameter=1, length=100, bed=(1.5, 0.2, 0.9), initial_level=1.3)
        ell = LChannel(lower_width=2, upper_width=1, step_height=0.5, length=40, bed=(0.3, 0), initial_level=1.3)
        return {"high": Tank(area=5, floor=2), "pipe": pipe, "ell": ell, "tank": Tank(area=5, depth=1.3)}

    r = run(network(make), 1000)
    assert np.abs(r["pipe.flow"]).max() < 1e-5
    assert r["tank.level"] == pytest.approx(1.3, abs=1e-6)


def test_transport_with_dispersion_decay_and_age():
    """A closed reach with Danckwerts' conditions. Upwinding adds u dx / 2 to the dispersion."""

    def make():
        reach = Channel(
            section=Rectangular(width=1), length=100, cells=100, friction=Manning(n=0), initial_depth=1, dispersion=1
        )
        return {"feed": FlowSource(flow=0.1, concentration={"bod": 1}), "reach": reach, "sea": FixedLevel(level=1)}

    end = run(network(make, substances=(Substance("bod", decay=1e-3), "age")), 15_000).at(15_000)
    peclet = 0.1 * 100 / 1.05
    a = np.sqrt(1 + 4 / peclet)
    left = 4 * a * np.exp(peclet / 2) / ((1 + a) ** 2 * np.exp(a * peclet / 2) - (1 - a) ** 2 * np.exp(-a * peclet / 2))
    assert end["reach.outlet.concentration"] == pytest.approx([left, 1000], rel=2e-3)


def test_lateral_inflow_has_to_be_accelerated():
    """Without friction, the momentum flux Q**2 / A + g b h**2 / 2 is the same at both ends."""

    def make():
        reach = Channel(
            section=Rectangular(width=1),
            length=50,
            cells=100,
            friction=Manning(n=0),
            initial_depth=1,
            lateral_flow=1,
            lateral_concentration=3,
        )
        return {"reach": reach, "sea": FixedLevel(level=1)}

    point = network(make, substances=("s",)).steady_state()
    assert point["reach.depth[0]"] - 1 == pytest.approx(np.sqrt(1 + 2 / G) - 1, rel=0.03)
    assert point["reach.concentration.s"] == pytest.approx(3)


def test_side_weirs_and_side_outlets():
    def make():
        weir = SideWeir(crest=2, length=7, start=11)
        reach = Channel(section=Rectangular(width=20), length=30, initial_depth=2, side_weirs=[weir], taps=[0.95])
        return {
            "feed": FlowSource(flow=1, concentration=4),
            "reach": reach,
            "pond": FixedLevel(concentration=9),
            "tap": FlowSource(flow=-0.25),
        }

    def joins(m):
        return [
            (m.feed.port, m.reach.inlet),
            (m.reach.side_weirs[0].outlet, m.pond.port),
            (m.reach.side[0], m.tap.port),
        ]

    system = network(make, joins, ("s",))
    head = brentq(lambda h: 0.4 * np.sqrt(2 * G) * 7 * h**1.5 - 0.75, 0, 1)
    assert system.steady_state()["reach.level[4]"] == pytest.approx(2 + head, abs=2e-4)
    backwards = run(system, 50_000, inputs={"pond.level": 2.5, "feed.flow": 0})
    assert backwards["reach.side_weirs[0].flow"][-1] == pytest.approx(-0.25, rel=1e-4)
    assert backwards["reach.concentration.s[9]"][-1] == pytest.approx(9, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diameter": -1}, r"SewerPipe\.diameter is -1 m"),
        ({"cells": 0}, r"SewerPipe\.cells is 0"),
        ({"cells": 10**9}, "100,000"),
        ({"momentum": "dinamic"}, "one of dynamic"),
        ({"momentum": "kinematic", "bed": (0, 1)}, r"pipe \(SewerPipe\) is impossible: kinematic"),
        ({"momentum": "diffusive", "friction": Manning(n=0)}, "needs friction"),
        ({"taps": [20]}, "shares of the length"),
        ({"initial_depth": -1}, "initial_depth"),
        ({"initial_depth": 1, "initial_level": 1}, "left out"),
        ({"taps": 0.5}, "a list"),
        ({"section": Rectangular(width=1)}, "its own section"),
        ({"side_weirs": [SideWeir(crest=-1, length=5)]}, "crest of a side weir is below"),
        ({"side_weirs": [SideWeir(crest=1, length=500)]}, "past its end"),
    ],
)
def test_impossible_channels_are_refused(options, message):
    with pytest.raises(ac.ModelError, match=message):
        network(lambda: {"pipe": SewerPipe(**{"diameter": 1, "length": 100, **options})})


@pytest.mark.parametrize("order", [1, -1])
def test_a_high_pipe_at_a_node_takes_nothing_in_any_order_of_creation(order):
    def make():
        beds = {"main": (0.2, 0), "relief": (1.5, 1)}
        pipes = {name: SewerPipe(diameter=1, length=100, bed=bed) for name, bed in list(beds.items())[::order]}
        return {
            **pipes,
            "feed": FlowSource(flow=0.05),
            "valve": Valve(kv=0.1),
            "low": FreeOutfall(level=0),
            "high": FreeOutfall(level=1),
        }

    def joins(m):
        ends = [(m.feed.port, m.main.inlet), (m.valve.outlet, m.low.port), (m.relief.outlet, m.high.port)]
        return [*ends, (m.main.outlet, m.valve.inlet, m.relief.inlet)]

    end = run(network(make, joins), 10_000).at(10_000)
    assert (end["valve.inlet.head"], end["high.volume"]) == pytest.approx((0.25, 0), abs=1e-5)


@pytest.mark.parametrize("cells", [1, 2, 10])
def test_a_pipe_between_a_source_and_a_link_has_all_its_friction(cells):
    def make():
        pipe = SewerPipe(diameter=1, length=400, cells=cells)
        return {"feed": FlowSource(flow=1), "pipe": pipe, "valve": Valve(kv=1), "sea": FixedLevel(level=2)}

    end = run(network(make), 3000).at(3000)
    assert end["pipe.inlet.head"] - 3 == pytest.approx(400 / manning_flow(np.pi / 4, np.pi, 1) ** 2, rel=1e-3)


def test_moving_water_does_not_climb_to_a_high_outfall():
    def make():
        reach = Channel(section=Rectangular(width=1), length=50, initial_depth=[2] * 5 + [0] * 5)
        return {"reach": reach, "out": FreeOutfall(level=20)}

    assert run(network(make), 300)["out.volume"][-1] < 1e-4  # of 50 m3


def test_an_overloaded_kinematic_pipe_says_so():
    system = sloping(lambda: SewerPipe(diameter=0.3, length=100, bed=(0.5, 0), momentum="kinematic"), 0.1, 0)
    with pytest.raises(ac.SimulationError, match=r"(?s)overloaded.*reach \(SewerPipe\)"):
        system.simulate(3600)
