"""Rain that lists only its wet times, and depths for each interval. All the records are synthetic."""

import re
from datetime import datetime

import numpy as np
import pytest
from helpers import system

import acausal as ac
from acausal.cli.main import main

WET = ["13 00:00", "13 00:05", "13 00:10", "15 00:00"]


def record(heading, values, times=WET):
    return f"time,{heading}\n" + "".join(f"2021-03-{time},{value}\n" for time, value in zip(times, values, strict=True))


def fallen(series):
    """In mm."""
    return series.values[:-1] @ np.diff(series.time) * 1000


@pytest.fixture(scope="module")
def gauge():
    fields = {"depth": ac.var(unit="mm", start=0), "rain": ac.input(unit="mm/h"), "other": ac.input(0, unit="1")}
    return system(lambda m, eq: eq.add(ac.der(m.depth) == m.rain), **fields)


@pytest.mark.parametrize("earlier", [12, 13])
def test_nothing_falls_before_between_or_after_the_listed_times(read, gauge, earlier):
    rain = read(record("rain (mm/h)", [6, 12, 6, 6]), gaps="zero")
    other = ac.Series([0], [0], origin=datetime(2021, 3, earlier))
    result = gauge.simulate(5 * ac.DAY, step=ac.DAY, inputs={"rain": rain, "other": other})
    assert result["depth"][-1] == pytest.approx(30 * 5 / 60, rel=1e-5)


def test_a_bridged_record_gets_both_totals_and_advice_that_works(read, read_mended):
    content = record("rain (mm/h)", [6, 12, 6, 6])
    _, said = read_mended(content)
    assert re.search(r"adds up to 288 mm.*it is 2\.5 mm.*--gaps zero", said)  # 0.75 + 0.75 + 6 * 47.83
    assert fallen(read(content, gaps="zero")) == pytest.approx(2.5)
    assert "wet times" not in read_mended(content, gaps="bridge")[1]


@pytest.mark.parametrize(
    ("heading", "values", "is_suspect"),
    [
        ("Nedbør (mm)", [1, 2, 1, 1], True),
        ("HPCP", [1, 2, 1, 1], True),
        ("value", [1, 2, 1, 1], False),
        ("i (in/h)", [1, 2, 1, 1], True),
        ("rain (mm/h)", [1, 2, 0, 0], False),
        ("level (mm)", [1, 2, 1, 1], False),
        ("drain (l/s)", [1, 2, 1, 1], False),
    ],
)
def test_which_records_look_like_wet_times(read_mended, heading, values, is_suspect):
    assert ("wet times" in read_mended(record(heading, values))[1]) == is_suspect


@pytest.mark.parametrize(("side", "origin"), [("start", datetime(2021, 3, 13)), ("end", datetime(2021, 3, 12, 23, 55))])
def test_depths_count_from_either_side(read, side, origin):
    series = read(record("rain (mm)", [1, 2, 1, 4]), gaps="zero", depths=side)
    assert (series.origin, series.unit, series.hold) == (origin, "mm/h", True)
    assert (series.time / 60).tolist() == [0, 0, 5, 10, 15, 2880, 2885]
    assert series.values_in("mm/h") == pytest.approx([0, 12, 24, 12, 0, 48, 0])


def test_intensities_are_only_placed(read):
    series = read(record("rain (mm/h)", [6, 12, 6, 6]), gaps="zero", depths="end")
    assert (series.origin, fallen(series)) == (datetime(2021, 3, 12, 23, 55), pytest.approx(2.5))


def test_months_keep_their_totals(read):
    series = read("date,rain (mm)\n2021-01,62\n2021-02,28\n2021-03,93\n", depths="start")
    assert series.values_in("mm/d") == pytest.approx([0, 2, 1, 3, 0])


def test_events_of_a_km2_file_add_up_to_their_stated_depths(read):
    first = "1 20210313 0607  5012      3  1    7.4\n   3.333100.000 20.000\n"
    series = read(first + "1 20210314 0100  5012      2  1    0.4\n   3.333  3.333\n", gaps="zero")
    assert (series.origin, fallen(series)) == (datetime(2021, 3, 13, 6, 7), pytest.approx(7.8, abs=1e-3))


def test_a_running_total_is_remarked_on(read_mended):
    assert "running total" in read_mended("t,rain (mm)\n" + "".join(f"{k}0,{k}\n" for k in range(9)), depths="end")[1]


def test_the_tips_of_a_bucket(read, read_mended):
    times = ["13 00:00:07", "13 00:00:50", "13 00:00:50", "13 00:02:31", "13 09:14:02"]
    content = record("rain (mm)", [0.2] * 5, times)
    with pytest.raises(ac.DataError, match="--interval"):
        read(content, gaps="zero", depths="end")
    assert "--duplicates sum" in read_mended(content, gaps="zero", depths="end", interval=60)[1]
    series, _ = read_mended(content, gaps="zero", depths="end", interval="1min", duplicates="sum")
    assert fallen(series) == pytest.approx(1)
    assert series.values_in("mm/h").max() == pytest.approx(0.4 / 43 * 3600)


def test_a_missing_value_is_dry_and_a_negative_one_is_remarked_on(read_mended):
    content = record("rain (mm)", [1, "", -1, 1])
    assert "negative at line 4" in read_mended(content, gaps="zero", depths="start")[1]
    series, said = read_mended(content, gaps="zero", depths="start", missing=[-1])
    assert (fallen(series), series.filled.sum()) == (pytest.approx(2), 2)
    assert "taken as dry" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gaps": "dry"}, "gaps is one of"),
        ({"depths": "end"}, "states no unit"),
        ({"gaps": "zero", "interval": 0}, "above zero"),
        ({"gaps": "zero", "interval": "5kg"}, "time"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ac.DataError, match=message):
        read(record("rain", [1, 2, 1, 1]), **options)


def test_the_flags(tmp_path, capsys):
    (tmp_path / "rain.csv").write_text(record("rain (mm)", [1, 2, 1, 4]))
    assert main(["inspect", str(tmp_path / "rain.csv"), "--gaps", "zero", "--depths", "end", "--interval", "2min"]) == 0
    assert "the 2 min up to its time, and all other times are dry" in capsys.readouterr().out
