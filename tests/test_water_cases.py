"""The cases in which hydraulic models tend to fail, and each component against its law. Worked out by hand."""

import numpy as np
import pytest
from networks import network, run
from scipy.optimize import brentq

import acausal as ac
from acausal.library.water import (
    Bend,
    Circular,
    ConcentrationSensor,
    DiscFilter,
    FixedLevel,
    FlapGate,
    FlowSensor,
    FlowSource,
    FreeOutfall,
    Gate,
    LevelSensor,
    LocalLoss,
    Manhole,
    Manning,
    Orifice,
    PressurePipe,
    Pump,
    QuadraticCurve,
    Rectangular,
    Substance,
    TabulatedCurve,
    TabulatedTank,
    Tank,
    Throttle,
    TwoPointCurve,
    Valve,
    WaterPort,
    Weir,
    balances,
)

G = 9.81
ROOT_2G = np.sqrt(2 * G)


def step(at, before, after):
    return ac.Series([0, at], [before, after], hold=True)


def between_levels(make, upper, lower, **options):
    system = network(
        lambda: {"up": FixedLevel(level=upper), "link": make(), "down": FixedLevel(level=lower)}, **options
    )
    return system.steady_state()


def test_a_root_at_zero_flow():
    system = network(lambda: {"a": Tank(area=1, depth=2), "valve": Valve(kv=0.01), "b": Tank(area=1, depth=1)})
    r = run(system, 1000, step=5)
    assert r["a.level"] - r["b.level"] == pytest.approx(np.maximum(1 - r.time / 100, 0) ** 2, abs=1e-4)
    assert r["a.level"][-1] == pytest.approx(1.5)


OPENINGS = {
    "weir": lambda: Weir(crest=1, width=2),
    "orifice": lambda: Orifice(section=Circular(diameter=0.3), invert=1),
    "gate": lambda: Gate(sill=1, width=1, height=0.5),
    "loss": lambda: LocalLoss(section=Rectangular(width=1), floor=1, coefficient=0.8),
    "bend": lambda: Bend(section=Rectangular(width=1), floor=1),
}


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


FREE_WEIR = 0.6 * 2 / 3 * ROOT_2G * 2 * 0.5**1.5
HOLE = np.pi * 0.15**2


@pytest.mark.parametrize(
    ("kind", "upper", "lower", "flow"),
    [
        ("weir", 1.5, 0, FREE_WEIR),
        ("weir", 1.5, 1.25, FREE_WEIR * (1 - 0.5**1.5) ** 0.385),
        ("gate", 3, 0, 0.61 * 0.5 * ROOT_2G * np.sqrt(2 - 0.305)),
        ("gate", 3, 2, 0.61 * 0.5 * ROOT_2G),
        ("gate", 1.2, 0, 0.61 * 0.2 * ROOT_2G * np.sqrt(0.39 * 0.2)),
        ("orifice", 3, 0, 0.61 * HOLE * ROOT_2G * np.sqrt(1.85)),
        ("orifice", 3, 2.5, 0.61 * HOLE * ROOT_2G * np.sqrt(0.5)),
        ("loss", 3, 2.9, 0.8 * 2 * ROOT_2G * np.sqrt(0.1)),
        ("bend", 3, 2.9, brentq(lambda q: 0.1 + (q / 2) ** 2 / 2 / G - 1.3 * (q / 1.9) ** 2 / 2 / G, 0, 99)),
    ],
)
def test_laws_in_both_directions(kind, upper, lower, flow):
    assert between_levels(OPENINGS[kind], upper, lower)["link.flow"] == pytest.approx(flow, rel=1e-4)
    assert between_levels(OPENINGS[kind], lower, upper)["link.flow"] == pytest.approx(-flow, rel=1e-4)


def test_a_gate_takes_its_travel_time():
    def make():
        return {
            "up": FixedLevel(level=2),
            "gate": Gate(sill=0, width=1, height=1, travel_time=100, opening=step(10, 0.2, 0.7)),
            "down": FixedLevel(),
        }

    assert network(make).simulate(80, step=10)["gate.position"] == pytest.approx(
        [0.2, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.7, 0.7], abs=3e-3
    )


def test_a_pressure_pipe_gathers_speed():
    def make():
        pipe = PressurePipe(length=100, diameter=0.5, loss=2, friction=Manning(n=0))
        return {"up": FixedLevel(level=1), "pipe": pipe, "down": FixedLevel()}

    r = run(network(make), 100)
    assert r["pipe.velocity"] == pytest.approx(np.sqrt(G) * np.tanh(np.sqrt(G) * r.time / 100), abs=1e-4)


def test_a_pressure_pipe_obeys_colebrook_white():
    root = np.sqrt(2 * G * 0.5 * 0.01)
    velocity = -2 * root * np.log10(1.5e-3 / 3.7 / 0.5 + 2.51 * 1.31e-6 / 0.5 / root)
    assert between_levels(lambda: PressurePipe(length=100, diameter=0.5), 1, 0)["link.velocity"] == pytest.approx(
        velocity, rel=1e-5
    )


CURVES = {
    "line": (lambda: TwoPointCurve(q1=0.2, h1=8, q2=0.6, h2=4), lambda q: 10 - 10 * q),
    "parabola": (
        lambda: QuadraticCurve(rated_flow=0.5, rated_head=6, shutoff_head=10, slope=2),
        lambda q: 10 + 2 * q - 20 * q**2,
    ),
    "table": (lambda: TabulatedCurve(flows=[0.1, 0.4, 0.6], heads=[9, 6, 2]), lambda q: min(10 - 10 * q, 14 - 20 * q)),
}


@pytest.mark.parametrize("speed", [1, 0.8, 0.5, 0])
@pytest.mark.parametrize("kind", CURVES)
def test_pumps_follow_the_affinity_laws_and_never_run_backwards(kind, speed):
    curve, head = CURVES[kind]
    point = between_levels(lambda: Pump(curve=curve(), speed=speed, efficiency=0.8), 1, 5)
    flow = speed * brentq(lambda q: speed**2 * head(q) - 4, 0.1, 2) if speed > 0.7 else 0
    assert (point["link.flow"], point["link.power"]) == pytest.approx((flow, 9810 * flow * 4 / 0.8))


def test_a_pump_reads_its_efficiency_at_the_flow_for_full_speed():
    table = ac.Table([0, 1], [0, 1])
    point = between_levels(lambda: Pump(curve=CURVES["line"][0](), speed=0.8, efficiency_curve=table), 1, 5)
    assert point["link.power"] == pytest.approx(9810 * 0.8 * 4)


def test_a_pump_with_a_rising_main_starts_stops_and_runs_dry():
    def make():
        pump = Pump(
            curve=CURVES["parabola"][0](), intake=0.3, speed=ac.Series([0, 10, 60, 120], [0, 1, 0, 1], hold=True)
        )
        return {
            "well": Tank(area=30, depth=3, concentration=1),
            "pump": pump,
            "main": PressurePipe(length=200, diameter=0.5),
            "top": FixedLevel(level=7),
        }

    r = run(network(make, substances=("s",)), 900, step=10)
    assert np.abs(r["pump.flow"][[0, 11]]).max() < 1e-7
    assert r["pump.flow"][5] > 0.3
    assert 0.29 < r["well.depth"][-1] < 0.32


def test_a_tabulated_tank():
    system = network(lambda: {"feed": FlowSource(flow=1), "cone": TabulatedTank(depths=[0, 2], areas=[1, 5], floor=3)})
    assert run(system, 11, step=1)["cone.level"][[2, 6, 11]] == pytest.approx([4, 5, 6])


def test_a_manhole_floods_or_ponds():
    def make(**options):
        return lambda: {
            "feed": FlowSource(flow=step(100, 0.1, -0.1), concentration=2),
            "hole": Manhole(rim=2, **options),
        }

    over_rim = (0.1 / (0.4 * ROOT_2G * 20)) ** (2 / 3)
    assert run(network(make(), substances=("s",)), 200).at(100)["hole.flooded_volume"] == pytest.approx(8 - over_rim)
    assert run(network(make(ponded_area=80)), 180, step=20)["hole.level"][[5, 9]] == pytest.approx([2.1, 2], abs=1e-3)


def test_decay_and_age_in_a_mixed_tank():
    def make():
        feed = FlowSource(flow=0.1, concentration={"bod": 0.3, "salt": 1})
        return {"feed": feed, "tank": Tank(area=50, depth=2), "draw": FlowSource(flow=-0.1)}

    r = run(network(make, substances=(Substance("bod", decay=2e-3), "salt", "age")), 20_000)
    assert r["tank.concentration"][-1] == pytest.approx([0.1, 1, 1000], rel=1e-4)
    assert r.unit("tank.concentration.age") == "s"
    assert balances(r)["bod"].inflow == pytest.approx(600)
    assert balances(r)["bod"].formed == pytest.approx(-0.2 * 0.1 * (20_000 - 1000 / 3), rel=1e-4)


def test_the_balance_sees_a_component_that_loses_water():
    class Hole(ac.Model):
        port: WaterPort = ac.port(WaterPort)

        def equations(self, eq):
            eq.add(self.port.flow == 0.1)

    r = network(lambda: {"tank": Tank(area=10, depth=1), "hole": Hole()}).simulate(10)
    assert balances(r)["water"].relative_error == pytest.approx(0.1)


def test_a_level_sensor():
    assert (
        network(lambda: {"tank": Tank(area=1, floor=2, depth=1), "gauge": LevelSensor(datum=0.5)}).steady_state()[
            "gauge.value"
        ]
        == 2.5
    )


def test_a_filter_clogs_until_it_is_washed():
    def make():
        cloth = DiscFilter(clogging=True, gate_area=1e3, wash=step(5000, 0, 1))
        return {"up": FixedLevel(level=0.1, concentration=0.002), "cloth": cloth, "down": FixedLevel()}

    r = run(network(make, substances=("solids",)), 6000, step=1000)
    clean = np.sqrt(10 / 0.0004) * 10 / 3600
    resistance = (1 + 1.5 * 0.8 * 0.002 * clean / 5 * r.time[:6]) ** (2 / 3)
    assert r["cloth.flow"][:6] == pytest.approx(clean / np.sqrt(resistance), rel=1e-4)
    assert r["cloth.flow"][-1] == pytest.approx(clean, rel=5e-3)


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


def test_a_rising_main_stops_alike_at_a_free_and_a_drowned_outfall():
    def delivered(outfall):
        def make():
            pump = Pump(curve=QuadraticCurve(rated_flow=0.1, rated_head=15), speed=step(200, 1, 0))
            return {
                "well": FixedLevel(),
                "pump": pump,
                "main": PressurePipe(length=1000, diameter=0.3),
                "out": outfall(level=10),
            }

        return np.diff(run(network(make), 4000, step=200)["out.volume"][[1, -1]])

    assert delivered(FreeOutfall) == pytest.approx(delivered(FixedLevel), abs=0.005)


def test_a_sensor_at_an_outfall_reads_the_effluent():
    def make():
        return {
            "feed": FlowSource(flow=1, concentration=3),
            "valve": Valve(kv=1),
            "out": FreeOutfall(level=0),
            "probe": ConcentrationSensor(),
        }

    system = network(make, lambda m: [(m.feed.port, m.valve.inlet), (m.valve.outlet, m.out.port, m.probe.port)], ("s",))
    assert system.steady_state()["probe.value.s"] == pytest.approx(3)


def test_a_throttle_and_a_pump_with_its_own_pipework():
    assert between_levels(lambda: Throttle(kv=1, limit=0.5), 4, 0)["link.flow"] == 0.5
    assert between_levels(lambda: Throttle(kv=0.1, limit=0.5), 4, 0)["link.flow"] == pytest.approx(0.2)
    for curve, head in CURVES.values():
        flow = brentq(lambda q, head=head: 0.81 * head(q / 0.9) - 2 - 5 * q * q, 0.1, 2)
        point = between_levels(lambda curve=curve: Pump(curve=curve(), speed=0.9, discharge=3, resistance=5), 1, 0)
        assert (point["link.flow"], point["link.power"]) == pytest.approx((flow, 9810 * flow * (2 + 5 * flow**2) / 0.7))


def test_a_dry_tank_does_not_keep_ageing():
    system = network(lambda: {"tank": Tank(area=10)}, substances=("age",))
    assert system.steady_state()["tank.concentration.age"] == 0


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
