"""Bromma's blowers against the study (Wikén, 2017) and an exhaustive search on its curves."""

import re

import numpy as np
import pandas as pd
import pytest

import acausal as ac
from acausal.cli.main import main
from acausal.library.air import Fleet
from acausal.models.bromma import Bromma, curves, records, strategies

WAYS = strategies()
FLEET = WAYS["optimum"].fleet


def test_the_table_of_least_power():
    table = FLEET.table()
    assert table.running[1:] == ((1, 0), (1, 1), (2, 0), (3, 0), (3, 1), (3, 2), (3, 3))
    assert table.starts[1:] == pytest.approx([6000, 13_600, 13_950, 24_550, 36_550, 42_900, 49_300], abs=100)


def test_the_least_power_and_even_shares():
    found = FLEET.dispatch([20_000, 40_000, 45_000, 55_000])
    assert found.power == pytest.approx([333.1, 680.4, 773.2, 958.7], abs=0.05)
    for flows in FLEET.dispatch(np.arange(15_000, 55_001, 500)).flows.reshape(-1, 3):
        assert flows[flows > 0] == pytest.approx(flows[0])


def test_the_study_holds_for_new_machines_alone_but_not_with_the_old():
    assert Fleet([curves()[0].machine("new", 3)]).table().starts[1:] == pytest.approx([13_500, 24_500], abs=500)
    assert FLEET.dispatch(45_000, WAYS["study"].table).power / 773.2 == pytest.approx(1.08, abs=0.005)


def test_the_makers_advice_fixes_the_old_machines():
    fleet, table = WAYS["maker"]
    assert fleet.dispatch(50_000, table).flows == pytest.approx([13_000] * 3 + [5500, 5500, 0])


def test_the_interval_of_k_covers_the_truth_over_seeds():
    fits = [records.fitted(records.synthetic(seed, days=5)) for seed in range(30)]
    assert sum(abs(fit.k - 1.3029) < fit.margin for fit in fits) >= 25
    assert max(fit.margin for fit in fits) < 0.005


@pytest.mark.parametrize("control", ["constant-pressure", "most-open-valve"])
def test_the_loops_settle_in_spite_of_one_wrong_gauge(control):
    demand = ac.Series([0, 600, 2400], [20_000, 20_000, 40_000])
    run = ac.compile(Bromma(control=control)).simulate(14_400, inputs={"demand": demand, "gauge_error": [0, 9, 0]})
    end = run.at(14_400)
    assert end["lines[0].valve.flow"] == pytest.approx(0.19 * 40_000, rel=1e-3)
    if control == "constant-pressure":
        assert (end["manifold.pressure"], end["station.power"]) == pytest.approx((50, 680.4), rel=1e-3)
    else:
        assert end["widest"] == pytest.approx(0.9, abs=1e-3)
        assert end["station.power"] < 0.97 * 680.4


def test_the_command_fits_k_to_records(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flow = np.linspace(9000, 11_000, 13)
    power = 2 * 1.4 * flow / (-3.61408869e-7 * flow**2 + 7.384614823531e-3 * flow + 40.516516945419)
    rows = np.column_stack([900 * np.arange(13), flow / 3600, 1000 * power])
    np.savetxt("log.csv", rows, delimiter=",", header="time,q (m3/s),p (W)", comments="")
    inputs = ["--input", "flow[0]=log.csv:q", "--input", "flow[2]=log.csv:q", "--input", "power=log.csv:p"]
    assert main(["run", "bromma", *inputs]) == 0
    text = capsys.readouterr().out
    assert "k = 1.4000 +- 0.0000 (95 %), FIT 100.0 %" in text
    optimum = re.findall(r"optimum +([\d,]+) ", text)[-1]
    assert float(optimum.replace(",", "")) == pytest.approx(8760 * power.mean(), rel=1e-6)


def test_a_demand_in_the_wrong_unit_is_refused():
    with pytest.raises(ac.DataError, match="give its unit"):
        records.recorded({"demand": ac.Series([0, 900, 1800], [5, 6, 7])}, None)


def test_the_oxygen_loops_ask_for_the_air_that_the_load_needs(tmp_path, monkeypatch):
    """The oxygen that the air gives up at 2 g/m3 is what the balance of COD says that the sludge uses."""
    monkeypatch.chdir(tmp_path)
    main(["run", "bromma", "--scenario", "oxygen", "--stop", "1h", "--out", "run.csv", "--set", "biology.oxygen=2"])
    start = pd.read_csv("run.csv").rename(columns=lambda heading: heading.split(" [")[0]).iloc[0]

    def carried(end, quantity):
        return start[f"biology.{end}.flow"] * start[f"biology.{end}.{quantity}"] / 1000

    def removed(quantity):
        return carried("influent", quantity) - carried("effluent", quantity) - carried("waste", quantity)

    used = removed("composite.COD") - 4.57 * removed("concentration.S_NO") + 1.71 * removed("composite.TN")
    used -= removed("concentration.S_O")
    at_rating = 0.6 * 0.06 * 4.2 * 0.299 * 24 * start["station.flow"]
    assert [start[f"biology.aerated[{k}].concentration.S_O"] for k in range(6)] == pytest.approx([2] * 6)
    assert used == pytest.approx(at_rating * (8 - 2) / (7.26 * 1.024**5), rel=2e-3)  # saturation is 7.26 at 20 degrees
