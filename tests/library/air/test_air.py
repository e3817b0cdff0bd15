"""The air components against their laws."""

import numpy as np
import pytest

import acausal as ac
from acausal.library import air

CURVE = air.BlowerCurve((0.4, 8e-5, -4e-9), least=4000, most=15_000)


class Rig(ac.Model):
    def build(self):
        self.blower, self.manifold = air.Blower(curve=CURVE, setpoint=10_000), air.Manifold(volume=200)
        self.valve, self.grid = air.Valve(kv=1500), air.Diffuser(rated_flow=5000, loss=2, depth=4)

    def equations(self, eq):
        eq.connect(self.blower.outlet, self.manifold.inlet)
        eq.connect(self.manifold.outlet, self.valve.inlet)
        eq.connect(self.valve.outlet, self.grid.inlet)


@pytest.fixture(scope="module")
def rig():
    return ac.compile(Rig())


def test_the_steady_pressures_and_power_are_the_textbook_ones(rig):
    end = rig.simulate(600).at(600)
    behind = 9.81 * 4 + 2 * 2**2
    drop = 100 * (10_000 / (514 * 1500)) ** 2 * 1.293 * 333.15 / ((101.325 + behind) / 100)  # the gas formula for Kv
    assert end["grid.inlet.pressure"] == pytest.approx(behind)
    assert end["manifold.pressure"] - behind == pytest.approx(drop, rel=0.025)  # 514 is 519 less an allowance
    heating = 293.15 * ((1 + end["manifold.pressure"] / 101.325) ** (0.4 / 1.4) - 1)
    assert end["blower.power"] == pytest.approx(10_000 / 3600 * 1.293 * 1.005 * heating / 0.8, rel=1e-3)


def test_a_shut_manifold_fills_as_an_ideal_gas_until_the_blower_gives_out(rig):
    run = rig.simulate(300, step=10, inputs={"valve.opening": 0})
    assert run["manifold.pressure"][1] == pytest.approx(101.325 * 10 * 10_000 / 3600 / 200 * 333.15 / 273.15, rel=1e-3)
    assert 98 < run["manifold.pressure"][-1] <= 100


def test_water_does_not_drive_air_back_through_a_diffuser(rig):
    assert -10 < rig.simulate(600, inputs={"blower.on": 0})["grid.flow"].min() <= 0


def test_a_fit_recovers_a_surface_over_flow_and_pressure():
    def true(q, p):
        return 0.75 - 3e-9 * (q - 8000 - 60 * p) ** 2 + 1e-3 * (p - 50)

    q, p = (each.ravel() for each in np.meshgrid(np.linspace(6000, 15_000, 5), [40, 50, 65]))
    curve = air.BlowerCurve.fit(q, true(q, p), p)
    assert curve.efficiency(7777, 44) == pytest.approx(true(7777, 44))
    assert curve.efficiency(7777, 20) == pytest.approx(true(7777, 40))
    assert air.BlowerCurve.fit(q[:5], true(q[:5], 40), 40).efficiency(7777) == pytest.approx(true(7777, 40))

    class Fitted(Rig):
        def build(self):
            super().build()
            self.blower = air.Blower(curve=curve, setpoint=9000)

    end = ac.compile(Fitted()).simulate(600).at(600)
    assert end["blower.efficiency"] == pytest.approx(true(9000, end["manifold.pressure"]))


@pytest.mark.parametrize(
    ("flows", "efficiencies", "message"),
    [([1, 2, 3], [70, 75, 72], "Divide percentages"), ([1, 2, 2], [0.7, 0.75, 0.72], "only 2 of the curve's 3")],
)
def test_points_that_give_no_curve_are_refused(flows, efficiencies, message):
    with pytest.raises(ac.DataError, match=message):
        air.BlowerCurve.fit(flows, efficiencies)


@pytest.mark.parametrize("count", [1, 3])
def test_a_station_switches_at_its_edges_and_delivers_the_demand(count):
    class Station(Rig):
        def build(self):
            super().build()
            table = air.SwitchingTable(dict(list({0: [1], 12_000: [2], 13_000: [3]}.items())[:count]))
            self.blower = air.BlowerStation(kinds={"a": (CURVE, count)}, table=table, hysteresis=1500)

    demand = ac.Series([0, 6000, 12_000], [9000, 15_000, 9000])
    run = ac.compile(Station()).simulate(12_000, inputs={"blower.demand": demand})
    # Up past 13,500, straight to three; down at 12,000, the least that three give, straight to one.
    assert [event.time for event in run.events if "blower.row" in event.changes] == pytest.approx(
        [4500, 9000] if count > 1 else []
    )
    assert run["blower.starts"][-1] == count - 1
    assert run["blower.flow"] == pytest.approx(run["blower.demand"], abs=20)
