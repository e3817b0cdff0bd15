"""Each water component against its law."""

import numpy as np
import pytest
from networks import network, run
from scipy.optimize import brentq
from water_parts import OPENINGS, ROOT_2G, G, step

import acausal as ac
from acausal.library.water import (
    ConcentrationSensor,
    DiscFilter,
    FixedLevel,
    FlowSource,
    FreeOutfall,
    Gate,
    LevelSensor,
    Manhole,
    Manning,
    PressurePipe,
    Pump,
    QuadraticCurve,
    Substance,
    TabulatedCurve,
    TabulatedTank,
    Tank,
    Throttle,
    TwoPointCurve,
    Valve,
    WaterPort,
    balances,
)


def between_levels(make, upper, lower, **options):
    system = network(
        lambda: {"up": FixedLevel(level=upper), "link": make(), "down": FixedLevel(level=lower)}, **options
    )
    return system.steady_state()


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

    with pytest.warns(ac.AcausalWarning, match="vapour"):  # as the pump stops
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
