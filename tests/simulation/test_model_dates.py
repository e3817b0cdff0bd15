"""A model that has a date sets the clock. The expected values are integrals of pulses, by hand."""

from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from helpers import model, system
from numpy.testing import assert_allclose

import acausal as ac
from acausal import der
from acausal.cli.main import main
from acausal.library import swmm

HOUR, START, OSLO = 3600, datetime(2024, 6, 1, 3), ZoneInfo("Europe/Oslo")
NETWORK = """[OPTIONS]
FLOW_UNITS CMS
START_DATE 06/01/2024
START_TIME 3:00
END_TIME 15:00
[STORAGE]
Basin 10 40 0 FUNCTIONAL 0 0 3600
[OUTFALLS]
River 9 FREE
[ORIFICES]
Gate Basin River SIDE 30 0.65
[XSECTIONS]
Gate CIRCULAR 0.4 0 0 0
"""
LOG = "time,flow\n2024-06-01 09:00{0},0\n2024-06-01 10:00{0},1\n2024-06-01 11:00{0},0\n"
FILLED = [0, 0, 0, 0, 0, 0, 0, 0.5, 1]  # by each hour, of a pulse that begins six hours into the run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.inp").write_text(NETWORK)
    Path("log.csv").write_text(LOG.format(""))


def tank(date=START):
    def equations(m, eq):
        eq.add(der(m.h) == (m.gain * m.q - m.drawn) / HOUR)
        if date:
            eq.start_date(date)

    return system(equations, gain=ac.param(1.0), q=ac.input(0.0), drawn=ac.input(0.0), h=ac.var(start=0))


def pulse(origin=START + timedelta(hours=6)):
    return ac.Series([0, HOUR, 2 * HOUR], [0, 1, 0], origin=origin)


def test_a_series_acts_at_its_date_however_it_reaches_the_run():
    compiled = tank()
    result = compiled.simulate(8 * HOUR, step=HOUR, inputs={"q": pulse()})
    assert_allclose(result["h"], FILLED, atol=1e-5)
    assert result.origin == START
    assert result.dates[6] == pd.Timestamp("2024-06-01 09:00")
    point = compiled.simulate(2 * HOUR).at(2 * HOUR)
    assert_allclose(compiled.simulate(7 * HOUR, start=point, inputs={"q": pulse()})["h"][-1], 0.5, atol=1e-5)
    run = compiled.start()
    run.advance(HOUR)
    run.set({"q": pulse()})
    run.advance_to(7 * HOUR)
    assert_allclose(run["h"], 0.5, atol=1e-5)
    assert_allclose(compiled.steady_state(inputs={"q": pulse(START - timedelta(hours=1)), "drawn": 1})["q"], 1)
    later = pulse(START + timedelta(hours=7))
    table = ac.sweep(compiled, 8 * HOUR, grid={"q": [pulse(), later]}, outputs={"h": ("h", "final")}, workers=1)
    assert_allclose(table["h"], [1, 0.5], atol=1e-5)
    spread = ac.propagate(compiled, 8 * HOUR, step=HOUR, uncertain={"gain": 1}, outputs="h", inputs={"q": pulse()})
    assert_allclose(spread.std("h"), FILLED, atol=1e-5)


def test_a_continued_run_keeps_the_clock_of_its_first_series():
    compiled = tank(None)
    point = compiled.simulate(HOUR, inputs={"q": ac.Series([0, HOUR], [0, 0], origin=START)}).at(HOUR)
    result = compiled.simulate(8 * HOUR, step=HOUR, start=point, inputs={"q": pulse()})
    assert_allclose(result["h"], FILLED[1:], atol=1e-5)
    assert compiled.simulate(HOUR, start=compiled.steady_state(), inputs={"q": pulse()}).origin == pulse().origin


@pytest.mark.parametrize("zone", [None, OSLO])
def test_records_count_from_the_date_of_the_model(zone):
    level = pd.Series([12.0, 14.0, 16.0], pd.date_range("2024-06-01 09:00", periods=3, freq="h", tz=zone))
    fit = ac.calibrate(tank(), fit="gain", measured={"h": level}, inputs={"q": 1.0}, noise={"h": 0.1})
    assert_allclose(fit["gain"], 2, rtol=1e-5)
    estimator = ac.KalmanFilter(tank(), sensors={"h": 1e-3}, uncertain={"gain": 1.0}, inputs={"q": 1.0})
    assert_allclose(estimator.run({"h": level})["gain"][-1], 2, rtol=1e-4)


def holding(compiled, hours):
    problem = ac.OptimalControl(compiled, {"drawn": (0, 5)}, hours * HOUR, hours, inputs={"q": pulse()})
    return problem.minimize(changes={"h": 1.0})


@pytest.mark.parametrize(("controller", "plant"), [(START, START), (None, START), (START, None)])
def test_a_controller_and_its_plant_share_the_date_that_either_has(controller, plant):
    loop = ac.MPC(holding(tank(controller), 2)).run(8 * HOUR, plant=tank(plant))
    assert_allclose([move["drawn"] for move in loop.moves], np.diff(FILLED), atol=1e-3)
    assert_allclose(loop["h"], 0, atol=1e-3)


def test_a_forecast_counts_from_the_date_of_the_model():
    assert_allclose(holding(tank(), 8).solve().controls["drawn"].values, np.diff(FILLED), atol=1e-3)
    loop = ac.MPC(holding(tank(), 2)).run(8 * HOUR, forecast=lambda run: {"q": pulse()})
    assert_allclose(loop["h"], 0, atol=1e-3)
    with pytest.raises(ac.ModelError, match="share one clock"):
        ac.MPC(holding(tank(), 2)).run(8 * HOUR, plant=tank(START + timedelta(days=1)))


@pytest.mark.parametrize(
    ("date", "origin"),
    [
        (START, datetime(2024, 6, 1, 9, tzinfo=OSLO)),
        (START.replace(tzinfo=OSLO), datetime(2024, 6, 1, 9)),
        (START.replace(tzinfo=OSLO), datetime(2024, 6, 1, 7, tzinfo=ZoneInfo("UTC"))),
    ],
)
def test_what_lacks_a_time_zone_is_in_local_time(date, origin):
    result = tank(date).simulate(8 * HOUR, step=HOUR, inputs={"q": pulse(origin)})
    assert_allclose(result["h"], FILLED, atol=1e-5)
    assert result.dates[0] == pd.Timestamp("2024-06-01 03:00+02:00")
    assert pulse(origin).time_from(result.origin)[0] == 6 * HOUR
    assert any("has no time zone" in note for note in result.notes) == (date.tzinfo is None)


@pytest.mark.parametrize("days", [-365, 365])
def test_a_series_outside_the_run_is_warned_of(days):
    compiled = tank()
    inputs = {"q": ac.Series([0, HOUR], [0, 0], hold=True, origin=START + timedelta(days=days))}
    for use in (
        lambda: compiled.simulate(HOUR, inputs=inputs),
        lambda: compiled.start(inputs=inputs),
        lambda: compiled.start().set(inputs),
        lambda: compiled.steady_state(inputs=inputs),
        lambda: ac.propagate(compiled, HOUR, uncertain={"gain": 1}, outputs="h", inputs=inputs),
        lambda: ac.KalmanFilter(compiled, sensors={"h": 1}, uncertain={"h": 1}, inputs=inputs).run({"h": ([1], [0])}),
        lambda: ac.MPC(holding(compiled, 2)).step(inputs=inputs),
    ):
        with pytest.warns(ac.AcausalWarning, match="series for q lies wholly outside the run"):
            use()


def test_a_network_dates_the_model_that_holds_it():
    plant = ac.compile(model(lambda m, eq: None, net=swmm.read_inp("net.inp", timezone="+02:00")))
    Path("log.csv").write_text(LOG.format("+02:00"))
    result = plant.simulate(8 * HOUR, step=HOUR, inputs={"net.node.Basin.inflow": ac.read_series("log.csv")})
    assert_allclose(result["net.node.Basin.depth"], FILLED, atol=1e-3)
    Path("later.inp").write_text(NETWORK.replace("06/01", "06/02"))
    with pytest.warns(ac.AcausalWarning, match=r"b \(Network\) starts at 2024-06-02"):
        ac.compile(model(lambda m, eq: None, a=swmm.read_inp("net.inp"), b=swmm.read_inp("later.inp")))
    Path("net.inp").write_text(NETWORK.replace("START_DATE 06/01/2024\n", ""))
    assert ac.compile(swmm.read_inp("net.inp")).simulate(1).origin is None


@pytest.mark.parametrize(("offset", "flags"), [("", []), ("+02:00", []), ("", ["--timezone", "Europe/Oslo"])])
def test_the_command_runs_from_the_start_date_to_the_end_of_the_log(offset, flags):
    Path("log.csv").write_text(LOG.format(offset))
    given = ["--input", "node.Basin.inflow=log.csv", "--step", "1h", "--out", "out.csv", "--dated"]
    assert main(["run", "net.inp", *given, *flags]) == 0
    table = pd.read_csv("out.csv")
    assert_allclose(table["node.Basin.depth"], FILLED, atol=5e-3)
    assert table["date"][0].startswith("2024-06-01 03:00")


@pytest.mark.parametrize("year", ["2012", "2036"])
def test_the_command_warns_of_series_of_another_year(year, capsys):
    Path("log.csv").write_text(LOG.format("").replace("2024", year))
    own = f"[INFLOWS]\nRiver FLOW Own\n[TIMESERIES]\nOwn 06/01/{year} 0:00 0 1:00 0\n"
    Path("net.inp").write_text(NETWORK + own)
    assert main(["run", "net.inp", "--input", "node.Basin.inflow=log.csv"]) == 0
    printed = capsys.readouterr()
    assert "12 h from 2024-06-01" in printed.out
    assert "warning: The series for node.Basin.inflow lies wholly outside" in printed.err
    assert "the series of Own lies wholly" in printed.err
