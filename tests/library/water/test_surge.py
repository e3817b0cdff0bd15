"""Water hammer and pump trips, against Joukowsky's law and the method of characteristics."""

import numpy as np
import pytest
from helpers import model
from scipy.optimize import brentq

import acausal as ac
from acausal.library import water

G = 9.81
SHUT = ac.Series([0, 0.5], [1, 0], hold=True)


def in_line(*parts, **others):
    """The parts joined in a row, as `part0` and so on. A `vessel` joins at the inlet of the last but one."""

    def equations(m, eq):
        row = [getattr(m, f"part{k}") for k in range(len(parts))]
        outlets = [row[0].port, *(part.outlet for part in row[1:-1])]
        for outlet, inlet in zip(outlets, [*(part.inlet for part in row[1:-1]), row[-1].port], strict=True):
            eq.connect(outlet, inlet)
        if "vessel" in others:
            eq.connect(m.vessel.port, row[-2].inlet)

    return model(equations, **{f"part{k}": part for k, part in enumerate(parts)}, **others)


def test_a_sudden_closure_gives_joukowskys_head_and_the_period_of_the_pipe():
    pipe = water.ElasticPipe(length=600, diameter=0.5, wave_speed=1200, friction=water.Manning(n=0))
    m = in_line(water.FixedLevel(level=144), pipe, water.Valve(kv=0.01, opening=SHUT), water.FixedLevel(level=0))
    r = ac.compile(m).simulate(7, step=0.005, rtol=1e-4)
    rise = r["part1.outlet.head"] - 144
    joukowsky = 1200 / G * 0.12 / (np.pi / 16)
    assert (rise.max(), rise.min(), rise[r.time > 4.4].max()) == pytest.approx(
        (joukowsky, -joukowsky, joukowsky), rel=0.02
    )
    falls = r.time[1:][(rise[:-1] > 1) & (rise[1:] <= 1)]
    assert falls == pytest.approx([1.5, 3.5, 5.5], abs=0.015)
    envelope = water.surge_envelope(r, m.part1)
    assert envelope.highest[[0, 10, -1]] == pytest.approx([144, 144 + joukowsky, 144 + joukowsky], abs=0.02 * joukowsky)


LENGTH, BORE, SPEED, LIFT, ROUGHNESS = 1000.0, 0.3, 1000.0, 30.0, 0.011
AREA = np.pi * BORE**2 / 4
RUNDOWN = 1.5 * (1450 * np.pi / 30) ** 2 / 40e3  # s


def by_characteristics(stop, air_volume, reaches=20):
    """Wylie and Streeter's method, for a pump that trips at 0.5 s. Gives the times, and the heads at each node."""
    dt = LENGTH / reaches / SPEED
    impedance = SPEED / (G * AREA)
    friction = ROUGHNESS**2 / (BORE / 4) ** (4 / 3) / AREA**2 * LENGTH / reaches
    pump = 12 / 0.08**2 + 2 / (2 * G * AREA**2)  # the curve's bend, and the check valve's loss
    q = np.full(reaches + 1, np.sqrt((48 - LIFT) / (pump + friction * reaches)))
    h = LIFT + friction * q**2 * np.arange(reaches, -1, -1)
    air, filling = air_volume, 0.0
    constant = (h[0] - (3 - air) + 10.33) * air**1.2
    heads = [h]
    for t in np.arange(1, round(stop / dt) + 1) * dt:
        plus = (h + (impedance - friction * abs(q)) * q)[:-1]
        minus = (h - (impedance - friction * abs(q)) * q)[1:]
        shutoff = 48 / (1 + max(t - 0.5, 0) / RUNDOWN) ** 2

        def into_vessel(head, shutoff=shutoff, minus=minus):
            return np.sqrt(max(shutoff - head, 0) / pump) - (head - minus[0]) / impedance

        def excess(head, air=air, filling=filling):
            flow = into_vessel(head)
            now = air - dt * (flow + filling) / 2
            return constant / now**1.2 - 10.33 + 3 - now + (2000 if flow > 0 else 100) * flow * abs(flow) - head

        first = brentq(excess, 0, 100)
        air, filling = air - dt * (into_vessel(first) + filling) / 2, into_vessel(first)
        h = np.concatenate([[first], (plus[:-1] + minus[1:]) / 2, [LIFT]])
        q = np.append(h[:-1] - minus, plus[-1] - LIFT) / impedance
        heads.append(h)
    return np.array(heads)


def rising_main(**others):
    curve = water.QuadraticCurve(rated_flow=0.08, rated_head=36)
    pump = water.InertialPump(curve=curve, inertia=1.5, rated_speed=1450, rated_power=40e3, powered=SHUT)
    pipe = water.ElasticPipe(
        length=LENGTH, diameter=BORE, wave_speed=SPEED, profile=(0, 25, 28), friction=water.Manning(n=ROUGHNESS)
    )
    well = water.FixedLevel(level=0, concentration=1)
    return in_line(well, pump, water.CheckValve(diameter=BORE), pipe, water.FixedLevel(level=LIFT), **others)


def test_a_pump_trip_with_an_air_vessel_agrees_with_the_method_of_characteristics():
    m = rising_main(vessel=water.AirVessel(volume=3, air_volume=1.5, outflow_resistance=100, inflow_resistance=2000))
    r = ac.compile(m).simulate(60, step=0.05, rtol=1e-5)
    heads = by_characteristics(60, 1.5)
    assert np.ptp(heads[:, 0]) > 15
    assert np.abs(r["part3.grade"] - heads)[:, 0].max() < 0.05
    assert np.abs(r["part3.grade"] - heads).max() < 0.02 * np.ptp(heads)  # the largest is at a front
    assert r["part2.flow"].min() == 0
    assert r["part1.power"][-1] == 0


def test_without_the_vessel_the_column_would_part_and_the_run_says_so():
    with pytest.warns(ac.AcausalWarning, match=r"(?s)part3 \(ElasticPipe\).*vapour") as caught:
        r = ac.compile(rising_main()).simulate(4, step=4, rtol=1e-4)
    assert len(caught) == 1
    assert "vapour" in r.notes[0]


def test_a_rigid_pipe_warns_of_vapour_too_but_not_for_lying_deep():
    def run(level, **keywords):
        pipe = water.PressurePipe(length=500, diameter=0.3, **keywords)
        valve = water.Valve(kv=0.1, travel_time=1, opening=SHUT)
        m = in_line(water.FixedLevel(level=level + 5), valve, pipe, water.FixedLevel(level=level))
        return ac.compile(m), m

    with pytest.warns(ac.AcausalWarning, match="vapour"):
        run(0)[0].simulate(5, start="steady")
    with pytest.warns(ac.AcausalWarning, match="vapour"):
        run(0, profile=(16, 0))[0].steady_state()
    assert not run(-40)[0].simulate(5, inputs={"part1.opening": 1}).notes


def test_the_balances_close_through_a_surge(tmp_path):
    class Main(ac.Model):
        substances: tuple = ("salt", "age")

        def build(self):
            self.feed = water.FlowSource(flow=ac.Series([0, 20, 25], [0.05, 0.05, 0]), concentration={"salt": 2})
            self.vessel = water.AirVessel(volume=2)
            self.pipe = water.ElasticPipe(length=20, diameter=0.2, wave_speed=300, cells=3)
            self.tank = water.Tank(area=10, floor=10, depth=3)

        def equations(self, eq):
            eq.connect(self.feed.port, self.vessel.port, self.pipe.inlet)
            eq.connect(self.pipe.outlet, self.tank.inlet)

    r = ac.compile(m := Main()).simulate(40, rtol=1e-4)
    for balance in water.balances(r).values():
        assert balance.final == pytest.approx(
            balance.initial + balance.inflow - balance.outflow + balance.formed, rel=1e-5
        )
    assert r["tank.mass.salt"][-1] > 0.5
    water.surge_envelope(r, m.pipe).plot(tmp_path / "envelope.png")
    assert (tmp_path / "envelope.png").exists()


def test_the_start_follows_the_size_of_the_air_cushion():
    s = ac.sensitivities(ac.compile(rising_main(vessel=water.AirVessel(volume=3))), wrt="vessel.air_volume")
    assert (s["vessel.air"][0, 0], s["vessel.port.flow"][0, 0]) == pytest.approx((1, 0))


def test_a_vessel_that_runs_out_of_water_stops_the_run():
    with pytest.raises(ac.SimulationError, match="run out of water"):
        ac.compile(rising_main(vessel=water.AirVessel(volume=1.6, air_volume=1.5))).simulate(20, rtol=1e-4)
