"""The Henriksdal plant against its study (Blomstrand and Jemander, 2017)."""

import re
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from helpers import reference_file

import acausal as ac
from acausal.cli.main import main
from acausal.library.control import Lag, lambda_tuning
from acausal.library.water import FixedLevel
from acausal.models.henriksdal import SCENARIOS, stations, study, tunnel
from acausal.models.study import Request

DAY = 86400


class Rig(ac.Model):
    """One pump with its drive, at the level for which its system curve is given."""

    data: stations.StationData
    speed: ac.Var = ac.input(1.0)

    def build(self):
        self.drive = Lag(time_constant=stations.DRIVE_LAG, u=self.speed / self.data.speeds[-1])
        self.sump, self.pump, self.outlet = FixedLevel(level=self.data.level), self.data.pump(), FixedLevel()
        self.pump.speed = self.drive.y

    def equations(self, eq):
        eq.connect(self.sump.port, self.pump.inlet)
        eq.connect(self.pump.outlet, self.outlet.port)


@cache
def step_tests(data, factor=2):
    system = ac.compile(Rig(data=data))
    return [
        lambda_tuning(
            system,
            "speed",
            "pump.flow",
            high - low,
            start=system.steady_state(inputs={"speed": low}),
            factor=factor,
            duration=1000,
        )
        for low, high in pairwise(data.speeds)
    ]


@pytest.mark.parametrize(
    ("data", "rises", "within"),
    [
        (stations.INLET, [7110, 6530, 6240, 6050, 5940, 5850], 0.005),
        (stations.RAS_1_TO_5, [11748, 10392, 9584, 9059, 8699], 0.015),
        (stations.RAS_6_TO_7, [13387, 11599, 10548, 9871, 9409], 0.005),
        (stations.PERMEATE, [7266, 6689, 6370, 6172, 6041, 3577], 0.015),
    ],
)
def test_the_published_rises_in_flow(data, rises, within):
    assert [np.ptp(tuning.test["pump.flow"]) * DAY for tuning in step_tests(data)] == pytest.approx(rises, rel=within)


def test_the_published_flow_and_tuning_of_an_inlet_pump():
    tunings = step_tests(stations.INLET)
    assert tunings[-1].test["pump.flow"][-1] == pytest.approx(0.611, abs=1e-3)
    assert [tuning.kp / DAY * 1e4 for tuning in tunings] == pytest.approx(
        [3.5162, 3.8285, 4.0064, 4.1322, 4.2088, 4.2735], rel=0.005
    )
    assert [tuning.ti / DAY for tuning in tunings] == pytest.approx([0.0007] * 6, abs=5e-5)


@cache
def outcome(scenario, strategy, days, **keywords):
    found = study.run(Request({"strategy": strategy, **keywords}, scenario=scenario, stop=days * DAY)).outcome
    assert found.balance_error < 1e-6
    return found


def test_in_dry_weather_equalisation_steadies_the_flow_and_the_ras_level():
    level, equalised = (outcome("dry", strategy, 3) for strategy in ("level", "equalise"))
    assert equalised.flow_spread < level.flow_spread
    assert equalised.ras_spread < level.ras_spread
    # With its correction for the level, equalisation is a lag of area / gain on the daily pattern, which
    # leaves a little over a third of the spread.
    lag = 4.5 * 2.5 / 0.001 / (207_360 / DAY / 7.5)
    left = 5.78 * np.sqrt(sum(a**2 / 2 / (1 + (2 * np.pi * n / DAY * lag) ** 2) for n, a in ((1, 0.22), (2, 0.1))))
    assert equalised.flow_spread == pytest.approx(left, rel=0.15)


def test_equalisation_cuts_the_bypass_in_a_downpour():
    assert outcome("downpour", "equalise", 5.5).bypass < outcome("downpour", "level", 5.5).bypass / 2


def test_uncapped_storage_has_no_overflow_in_the_snow_melt_where_capped_has():
    capped, uncapped = (outcome("snow-melt", strategy, 7.5) for strategy in ("capped", "uncapped"))
    assert capped.overflow > 1000
    assert capped.peak_level == pytest.approx(10, abs=0.5)
    assert uncapped.overflow == 0
    assert uncapped.peak_level > capped.peak_level


def test_mpc_loses_less_than_capped_storage_and_nearly_the_least_that_can_be():
    predictive, capped = (outcome("snow-melt", strategy, 7.5) for strategy in ("mpc", "capped"))
    assert predictive.lost < capped.lost
    assert predictive.peak_level < 10.1
    # All that comes beyond the biology's 10 m3/s, less what the wedge holds at 10 m. The pipe holds a little more.
    inflow = SCENARIOS["snow-melt"].inflow(7.5)
    excess = np.trapezoid(np.maximum(inflow.values + tunnel.LEAKAGE - 10, 0), inflow.time)
    assert predictive.lost == pytest.approx(excess - 4.5 * 4.7 / 0.001 * (10 - 4.7 / 2), rel=0.04)


def test_a_higher_ras_level_saves_its_share_of_the_lift():
    usual, higher = (outcome("dry", "fixed-flow", 1, ras_level=level) for level in (2.0, 2.4))
    assert usual.energy - higher.energy == pytest.approx(9810 * 3 * 5.8 * 0.4 / 0.75 * DAY / 3.6e9, rel=0.05)


def test_all_lines_and_the_saint_venant_tunnel_agree_with_the_simpler_forms():
    simple = outcome("dry", "equalise", 1)
    full = outcome("dry", "equalise", 1, all_lines=True, tunnel_form="saint-venant")
    assert full.peak_level == pytest.approx(simple.peak_level, abs=0.3)
    # Line 6 lifts its return sludge 0.7 m higher.
    assert full.energy - simple.energy == pytest.approx(9810 * 3 * 5.8 / 6 * 0.7 / 0.75 * DAY / 3.6e9, abs=1)


def test_the_command_compares_all_strategies(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "henriksdal", "--scenario", "dry", "--stop", "6h"]) == 0
    assert re.findall(r"^  ([a-z-]+) +0 ", capsys.readouterr().out, re.MULTILINE) == [
        "level",
        "equalise",
        "fixed-flow",
        "capped",
        "uncapped",
        "mpc",
    ]
    assert (tmp_path / "henriksdal-dry.png").exists()
    assert main(["run", "henriksdal", "--set", "strategy=best"]) == 1
    assert "one of level, equalise" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "options"),
    [("Inf_strm_2006.txt:Q@m3/d", ["--time-unit", "d"]), ("dhi_wwtp.csv:flow@m3/h", ["--stop", "20d"])],
)
def test_real_records_close_the_balance(file, options, tmp_path, monkeypatch, capsys):
    record = reference_file("series") / file
    monkeypatch.chdir(tmp_path)
    assert main(["run", "henriksdal", "--set", "strategy=uncapped", "--input", f"inflow={record}", *options]) == 0
    assert float(re.search(r"closes to (\S+)\.", capsys.readouterr().out)[1]) < 1e-6
