"""Workbooks, real exports, pandas objects, and the dates of results."""

import sys
import warnings
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import reference_file, system

import acausal as ac
from acausal import der


@pytest.fixture
def workbook(tmp_path):
    def saved(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return saved


@pytest.fixture(scope="module")
def store():
    fields = {"V": ac.var(unit="m3"), "q": ac.input(0, unit="m3/h"), "out": ac.input(0, unit="m3/s")}
    return system(lambda m, eq: eq.add(der(m.V) == m.q - m.out), **fields)


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["Report"],
            [],
            [None, "time", "flow"],
            [None, datetime(2024, 1, 1, 23), 1.125],
            [None, datetime(2024, 1, 2), 3],
        ],
        [["date", "time", "flow"], [datetime(2024, 1, 1), time(23), 1.125], [datetime(2024, 1, 2), time(0), "3,0"]],
        [["time", "flow"], [timedelta(hours=23.5), 1.125], [timedelta(hours=24.5), 3]],
    ],
)
def test_forms_of_a_workbook(workbook, rows):
    series = ac.read_series(workbook(About=[["Made by the logger"]], Data=rows))
    assert (series.time.tolist(), series.values.tolist()) == ([0, 3600], [1.125, 3])


def test_the_choice_of_a_sheet(workbook, monkeypatch):
    path = workbook(North=[["time", "flow"], [0, 1]], South=[["time", "flow", "level"], [0, 2, 3]])
    with pytest.raises(ac.DataError, match=r"North, South.*--sheet"):
        ac.read_series(path, "flow")
    assert ac.read_series(path, "flow", sheet="south").values == [2]
    assert ac.read_series(path, "level").values == [3]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ac.AcausalError, match=r"pip install.*xlsx"):
        ac.read_series(path)


@pytest.mark.parametrize(
    ("name", "arguments", "unit", "rows", "missing", "seconds", "figures"),
    [
        ("dhi_wwtp.csv", ("flow", "m3/h"), "m3/h", 9868, 0, 11247 * 3600, (0, 1519.627, 9152.869)),
        ("fredericia_ft1156.xlsx", (), "m3/h", 118080, 60, 118079 * 5, (532, 1008.561, 2191)),
        ("fredericia_carlsberg.csv", (), "m3/h", 17340, 0, 17339 * 5, (0, 111.578, 203.3)),
        ("fredericia_shell.CSV", (), "m3/h", 17340, 0, 17339 * 5, (58.6, 63.637, 74.8)),
        ("kwb_NIVUS_PCM4.TXT", ("Durchfluss",), "l/s", 904, 26, 30.2 * 3600, (0, 0.878, 6.682)),
    ],
)
def test_real_exports(name, arguments, unit, rows, missing, seconds, figures):
    with warnings.catch_warnings(action="ignore", category=ac.AcausalWarning):
        series = ac.read_series(reference_file(f"series/{name}"), *arguments)
    measured = series.values_in(unit)[~series.filled]
    assert (series.unit, len(series), series.filled.sum(), series.time[-1]) == (unit, rows, missing, seconds)
    assert (measured.min(), measured.mean(), measured.max()) == pytest.approx(figures, abs=5e-4)


def test_the_benchmark_influents():
    dry, rain, storm = (
        ac.read_series(reference_file(f"series/Inf_{name}_2006.txt"), "Q", "m3/d", "d")
        for name in ("dry", "rain", "strm")
    )
    assert [(len(series), series.time[-1]) for series in (dry, rain, storm)] == [(1345, 14 * 86400)] * 3
    flow = dry.values_in("m3/d")[:-1]  # the last row repeats the first
    assert (flow.min(), flow.mean(), flow.max()) == pytest.approx((10000, 18446, 32180), abs=0.5)
    assert storm.values_in("m3/d").max() == pytest.approx(60000)
    with pytest.raises(ac.DataError, match=r"line 998.*lines 1000, 1001"):
        ac.read_series(reference_file("series/bsm2py_raininfluent_DEFECTIVE.csv"), 16)


def test_dated_inputs_share_one_clock(store, tmp_path):
    early = ac.Series([0, 60], [3600, 0], hold=True, origin=datetime(2024, 1, 1, 0, 0))
    late = ac.Series([0, 60], [0, 1], hold=True, origin=datetime(2024, 1, 1, 0, 1))
    result = store.simulate(150, step=50, inputs={"q": early, "out": late})
    assert result["V"][-1] == pytest.approx(60 - 30)
    assert result.to_pandas().index[-1] == 150
    assert result.to_pandas(dated=True).index[-1] == result.dates[-1] == datetime(2024, 1, 1, 0, 2, 30)
    result.to_csv(tmp_path / "run.csv")
    assert np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1)[-1, 0] == 150
    result.to_csv(tmp_path / "run.csv", dated=True)
    again = ac.read_series(tmp_path / "run.csv", "V")
    assert (again.origin, again.time.tolist()) == (early.origin, [0, 50, 100, 150])


def test_an_origin_keeps_its_zone(store):
    origin = datetime.fromisoformat("2024-01-01T01:00+01:00")
    late = ac.Series([0, 60], [0, 1], hold=True, origin=datetime.fromisoformat("2024-01-01T00:01+00:00"))
    result = store.simulate(150, inputs={"q": ac.Series([0], [0], origin=origin), "out": late})
    assert (result.origin, result.dates[0], result["V"][-1]) == (origin, origin, pytest.approx(-30))


def test_pandas_inputs_in_two_zones_are_aligned_across_summer_time(store):
    local = pd.date_range("2024-10-27 01:00", periods=5, freq="h", tz="Europe/Copenhagen")
    inflow, out = pd.Series(7200.0, local), pd.Series([0.0, 1.0], local[[2, 4]].tz_convert("America/New_York"))
    frame = store.simulate(4 * 3600, step=3600, inputs={"q": inflow, "out": out}).to_pandas()
    assert list(frame.index) == list(local)
    assert frame["V"].iloc[-1] == pytest.approx(4 * 7200 - 3600)


def test_a_frame_gives_each_column_to_its_input(store):
    frame = pd.DataFrame({"q": [0, np.nan, 7200], "out": [0.5] * 3}, pd.to_timedelta([0, 1, 2], "min"))
    with pytest.warns(ac.AcausalWarning, match="'q': 1 missing value"):
        result = store.simulate(120, inputs=frame)
    assert (result["V"][-1], result.dates) == (pytest.approx(60, rel=1e-5), None)


def test_a_unit_in_the_name_of_a_pandas_series(store):
    inflow = pd.Series([500, 500], [0.0, 10.0], name="flow (l/s)")
    assert store.simulate(10, inputs={"q": inflow})["V"][-1] == pytest.approx(5)


def test_dates_with_and_without_a_zone_are_remarked_on(store):
    dates = pd.date_range("2024-01-01", periods=2, freq="h")
    result = store.simulate(60, inputs={"q": pd.Series(1.0, dates), "out": pd.Series(0.0, dates.tz_localize("UTC"))})
    assert "Only some inputs have a time zone" in result.notes[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ac.Series([0, 1], [1]), "2 times but 1"),
        (lambda: ac.Series([1, 0], [1, 1]), "back in time"),
        (lambda: ac.Series([0, 1], [1, None]), "nan at t = 1"),
        (lambda: ac.Series([], []), "one or more"),
        (lambda: ac.Series.from_pandas(pd.Series([1, 2])), "row number"),
        (lambda: ac.Series.from_pandas(pd.Series([1], ["03/04/2024"])), "to_datetime"),
        (lambda: ac.Series.from_pandas(pd.Series(["high"], [0.0])), "must be numbers"),
        (lambda: ac.Series.from_pandas(pd.Series([1, 2], pd.to_datetime(["2024-01-01"] * 2))), "twice"),
        (lambda: ac.Series.from_pandas(pd.DataFrame({"a": [1], "b": [2]})), "one column"),
    ],
)
def test_a_bad_series(make, message):
    with pytest.raises(ac.DataError, match=message):
        make()
