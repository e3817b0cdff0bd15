import warnings
from datetime import datetime

import pytest
from helpers import reference_file, system

import acausal as ac
from acausal import der


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, *arguments, encoding="utf-8", **options):
        path = tmp_path / "inflow.csv"
        path.write_bytes(content.encode(encoding))
        return ac.read_series(path, *arguments, **options)

    return written_and_read


def volume(series, stop, **others):
    compiled = system(lambda m, eq: eq.add(der(m.V) == m.q - m.out), V=ac.var(), q=ac.input(), out=ac.input(0))
    return compiled.simulate(stop, inputs={"q": series, **others})["V"][-1]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,flow\n10,1.5\n70,3\n", {}),
        ("time;flow\r\n10;1,5\r\n\r\n70;3\r\n;\r\n", {}),
        ("# logger 7\nTime\tFLOW \r10\t1.5\r70\t3", {"column": "flow"}),
        ("time   flow\n 10   1.5\n 70  3e0\n", {}),
        ("10,1.5\n70,3\n", {}),
        ("time,flow,\n10,1.5,\n70,3,\n", {}),
        (",time,flow\n0,10,1.5\n1,70,3\n", {}),
        ("t,level,flow\n0,9,5400\n1,9,10800\n", {"column": "flow", "unit": "m3/h", "time_unit": "min"}),
        ("t [min],level,flow (l/s)\n0,9,1500\n1,9,3000\n", {"column": 3}),
        ("t;flöde (m³/s)\n0;1.5\n60;3\n", {"encoding": "cp1252", "column": "flöde"}),
        ("time,flow\n10,1.5\n70,3\n", {"encoding": "utf-8-sig"}),
        ("time,flow\n10,1.5\n70,3\n", {"encoding": "utf-16"}),
        ('datetime;flow\n"2024-02-28 23:59:30";1.5\n"2024-02-29 00:00:30";3\n', {}),
        ("date,flow\n2024-03-31T01:59:00+01:00,1.5\n2024-03-31T03:00:00+02:00,3\n", {}),
    ],
)
def test_forms_of_one_series(read, content, options):
    series = read(content, **options)
    assert series.time.tolist() == [0, 60]
    assert series.values == pytest.approx([1.5, 3])


@pytest.mark.parametrize("blank", ["", "NaN", "#N/A"])
def test_a_missing_sample_is_reported_and_interpolated(read, blank):
    with pytest.warns(ac.AcausalWarning, match=r"inflow\.csv, column 'flow': 1 missing value.*t = 1 s \(line 3\)"):
        series = read(f"time,flow\n0,1\n1,{blank}\n2,3\n")
    assert volume(series, 2) == pytest.approx(4)


def test_a_gap_is_reported(read):
    with pytest.warns(ac.AcausalWarning, match=r"1 gap .* 4 min after t = 120 s \(line 4\)"):
        read("time,flow\n0,1\n60,1\n120,1\n360,1\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no series"),
        ("time,flow\n", {}, "holds no series"),
        ("time,a,b\n0,1,2\n", {}, "several columns: a, b"),
        ("time,flow\n0,1\n", {"column": "flwo"}, "Did you mean 'flow'"),
        ("time,a,a\n0,1,2\n", {"column": "a"}, "columns 2, 3"),
        ("time,flow\n0,1\n1,30.044.50\n2,inf\n", {}, r"line 3: '30\.044\.50' is not a number.*line 4"),
        ("time,flow\n0,1\n1,1,5\n", {}, "line 3: there are 3 cells"),
        ("time;flow\n0;1,234\n1;987\n", {}, "thousands"),
        ("time,flow\n0,\n1,\n", {}, "no values"),
        ("date,flow\n03/04/2024,1\n", {}, "date_order"),
        ("time,flow\n45000.5,1\n", {}, "spreadsheet's date"),
        ("time,flow (l/s)\n0,1\n", {"unit": "m3/h"}, "in l/s by its heading"),
        ("time,flow (furlongs a go)\n0,1\n", {}, "Give the unit"),
        ("PK\0\0", {}, "not plain text"),
    ],
)
def test_what_is_not_plain_is_refused(read, content, options, message):
    with pytest.raises(ac.DataError, match=message):
        read(content, **options)


def test_a_file_that_is_missing_or_too_large(tmp_path):
    with pytest.raises(ac.DataError, match="No such file"):
        ac.read_series(tmp_path / "absent.csv")
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(ac.DataError, match="limit of 500 MB"):
        ac.read_series(tmp_path / "large.csv")


def test_dated_inputs_share_one_clock():
    early = ac.Series([0, 60], [1, 0], hold=True, origin=datetime(2024, 1, 1, 0, 0))
    late = ac.Series([0, 60], [0, 1], hold=True, origin=datetime(2024, 1, 1, 0, 1))
    assert volume(early, 150, out=late) == pytest.approx(60 - 30)


@pytest.mark.parametrize(
    ("time", "values", "message"),
    [
        ([0, 1], [1], "2 times but 1"),
        ([1, 0], [1, 1], "back in time"),
        ([0, 1], [1, None], "nan at t = 1"),
        ([], [], "one or more"),
    ],
)
def test_a_bad_series(time, values, message):
    with pytest.raises(ac.DataError, match=message):
        ac.Series(time, values)


def test_real_records():
    with pytest.warns(ac.AcausalWarning, match="61 gaps.*Longest: 111 h"):
        plant = ac.read_series(reference_file("series/dhi_wwtp.csv"), column="flow", unit="m3/h")
    assert (len(plant), plant.values.mean() * 3600) == pytest.approx((9868, 1519.627))
    with warnings.catch_warnings(action="error"):
        benchmark = ac.read_series(reference_file("series/Inf_dry_2006.txt"), "Q", "m3/d", "d")
    assert (benchmark.time[-1], benchmark.values.max() * 86400) == pytest.approx((14 * 86400, 32180))
    with pytest.raises(ac.DataError, match=r"line 998.*lines 1000, 1001"):
        ac.read_series(reference_file("series/bsm2py_raininfluent_DEFECTIVE.csv"), 16)
