"""The cases in which hydraulic models tend to fail. The expected values are analytical."""

import numpy as np
import pytest
from networks import network, run
from water_parts import OPENINGS, ROOT_2G, step

import acausal as ac
from acausal.library.water import (
    ConcentrationSensor,
    FixedLevel,
    FlapGate,
    FlowSensor,
    FlowSource,
    FreeOutfall,
    Gate,
    PressurePipe,
    Tank,
    Valve,
    WaterPort,
)


def test_a_root_at_zero_flow():
    system = network(lambda: {"a": Tank(area=1, depth=2), "valve": Valve(kv=0.01), "b": Tank(area=1, depth=1)})
    r = run(system, 1000, step=5)
    assert r["a.level"] - r["b.level"] == pytest.approx(np.maximum(1 - r.time / 100, 0) ** 2, abs=1e-4)
    assert r["a.level"][-1] == pytest.approx(1.5)


@pytest.mark.parametrize("level", [0.5, 1.0])
@pytest.mark.parametrize("kind", OPENINGS)
def test_no_flow_and_finite_derivatives_at_or_under_a_crest(kind, level):
    class Watched(ac.Model):
        slope: ac.Var = ac.var()

        def build(self):
            self.tank, self.link, self.out = Tank(area=1, depth=level), OPENINGS[kind](), FreeOutfall(level=0)
            self.feed = FlowSource(flow=0.01)

        def equations(self, eq):
            eq.connect(self.feed.port, self.tank.inlet)
            eq.connect(self.tank.outlet, self.link.inlet)
            eq.connect(self.link.outlet, self.out.port)
            eq.add(self.slope == ac.der(self.link.flow))

    r = run(ac.compile(Watched()), 2000)
    assert (r["link.flow"][0], r["slope"][0]) == (0, 0)
    assert r["link.flow"][-1] == pytest.approx(0.01, rel=1e-4)


def test_a_tank_empties_and_fills_again():
    def make():
        feed = FlowSource(flow=step(300, 0, 0.005), concentration=5)
        return {
            "feed": feed,
            "tank": Tank(area=1, depth=1, concentration=2),
            "valve": Valve(kv=0.01),
            "out": FreeOutfall(level=0),
        }

    r = run(network(make, substances=("s",)), 2000, step=10)
    assert r["tank.depth"][:30] == pytest.approx(np.maximum(1 - r.time[:30] / 200, 0) ** 2, abs=1e-3)
    assert r["tank.concentration.s"][:30] == pytest.approx(2, rel=1e-3)
    assert r["tank.concentration.s"][33:] == pytest.approx(5, rel=1e-3)
    assert r["tank.depth"][-1] == pytest.approx(0.25, rel=1e-4)


def test_mixing_at_zero_flow():
    def make():
        a, b = FlowSource(flow=step(1, 1, 0), concentration=10), FlowSource(flow=step(2, 3, 0), concentration=2)
        return {
            "a": a,
            "b": b,
            "probe": ConcentrationSensor(),
            "meter": FlowSensor(),
            "valve": Valve(kv=9),
            "river": FixedLevel(concentration=3),
        }

    def joins(m):
        return [
            (m.a.port, m.b.port, m.probe.port, m.meter.inlet),
            (m.meter.outlet, m.valve.inlet),
            (m.valve.outlet, m.river.port),
        ]

    r = run(network(make, joins, ("s",)), 3, step=1)
    assert r["meter.value"] == pytest.approx([4, 3, 0, 0])
    for mixed in (r["probe.value.s"], r["valve.outlet.concentration.s"]):
        assert mixed[:2] == pytest.approx([4, 2])
        assert 2 <= mixed[2] <= 10


@pytest.mark.parametrize(("link", "entered"), [(lambda: Valve(kv=1), 100), (lambda: FlapGate(area=1), 0)])
def test_backflow_into_an_empty_tank(link, entered):
    system = network(
        lambda: {"tank": Tank(area=100), "link": link(), "river": FixedLevel(level=1, concentration=7)},
        substances=("s",),
    )
    end = run(system, 1000).at(1000)
    assert (end["tank.volume"], end["tank.mass.s"]) == pytest.approx((entered, 7 * entered))


@pytest.mark.parametrize("travel_time", [0, 30])
def test_a_node_with_no_volume(travel_time):
    def gate():
        return Gate(sill=0, width=1, height=0.1, opening=step(100, 0, 1), travel_time=travel_time)

    system = network(
        lambda: {"a": Tank(area=100, depth=2), "first": gate(), "second": gate(), "b": Tank(area=100, depth=1)},
        substances=("s",),
    )
    r = run(system, 2000, step=10)
    assert np.abs(r["first.flow"][:10]).max() < 1e-9
    assert r["first.outlet.head"][:10] == pytest.approx(1.5)
    drop = r["a.level"][20] - r["b.level"][20]
    assert r["first.flow"][20] == pytest.approx(0.061 * ROOT_2G * np.sqrt(drop / 2))
    assert r["b.level"][-1] == pytest.approx(1.5)


def test_a_sealed_full_tank():
    system = network(
        lambda: {
            "feed": FlowSource(flow=step(600, 1, 0)),
            "tank": Tank(area=100, height=2),
            "draw": FlowSource(flow=-0.4),
        }
    )
    r = run(system, 1600, step=100)
    assert r["tank.level"][6] > 100
    assert -r["draw.volume"][15] == pytest.approx(600, abs=0.1)
    assert r["tank.level"][15] < 1e-3


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("flow", [0.1, -0.1])
def test_nested_ports(depth, flow):
    class Wrapped(ac.Model):
        levels: int
        inlet: WaterPort = ac.port(WaterPort)
        outlet: WaterPort = ac.port(WaterPort)

        def build(self):
            self.inner = pipe(self.levels - 1)

        def equations(self, eq):
            eq.connect(self.inlet, self.inner.inlet)
            eq.connect(self.inner.outlet, self.outlet)

    def pipe(levels):
        return Wrapped(levels=levels) if levels else Valve(kv=0.2)

    def make():
        return {
            "source": FlowSource(flow=flow, concentration=10),
            "pipe": pipe(depth),
            "tank": Tank(area=10, depth=2, concentration=1),
        }

    end = run(network(make, substances=("s",)), 100).at(100)
    assert (end["pipe.inlet.flow"], end["pipe.outlet.flow"]) == pytest.approx((flow, -flow))
    assert end["source.port.head"] - end["tank.level"] == pytest.approx(2.5 * flow)
    assert end["source.mass.s"] == pytest.approx(100 if flow > 0 else -10, rel=1e-5)
    assert end["tank.concentration.s"] == pytest.approx(4 if flow > 0 else 1, rel=1e-4)


def test_a_tank_above_its_outlet_is_not_drawn_below_its_floor():
    for link in (
        lambda: Valve(kv=1),
        lambda: FlapGate(area=1),
        lambda: PressurePipe(length=50, diameter=0.5),
        OPENINGS["gate"],
    ):
        system = network(
            lambda link=link: {"tank": Tank(area=10, floor=5, depth=1), "link": link(), "river": FixedLevel()}
        )
        assert run(system, 3000)["tank.depth"][-1] < 2e-3


def test_a_dry_tank_does_not_keep_ageing():
    system = network(lambda: {"tank": Tank(area=10)}, substances=("age",))
    assert system.steady_state()["tank.concentration.age"] == 0
