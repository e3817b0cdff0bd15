"""The layouts, numbers and units of files. All the small files here are synthetic."""

import pytest

import acausal as ac


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,flow\n10,1.5\n70,3\n", {}),
        ("time;flow\r\n10;1,5\r\n\r\n70;3\r\n;\r\n", {}),
        ("# logger 7\nTime\tFLOW \r10\t1.5\r70\t3", {"column": "flow"}),
        ("time,flow\r\r\n10,1.5\r\r\n70,3\r\r\n\0\0\0\x1a", {}),
        ("time   flow\n 10   1.5\n 70  3e0\n", {}),
        ("time flow\n10 1,5\n70 3,0\n", {}),
        ("time flow\n10:00 1,5\n10:01 3,0\n", {}),
        ("Start time;10:00\nTime zone;local\n;flow\n10:00;1,5\n10:01;3\n", {"column": "flow"}),
        ("# t level flow\n10 9 1.5\n70 9 3\n", {"column": "flow"}),
        ("10,1.5\n70,3\n", {}),
        ("Pump station 4\n\n10,1.5\n70,3\n", {}),
        ("time,flow,\n10,1.5,\n70,3,\n", {}),
        ("time,flow\n10,1.5,\n70,3,\n", {}),
        (",time,flow\n0,10,1.5\n1,70,3\n", {}),
        ("flow,time\n1.5,10\n3,70\n", {}),
        ("sep=;\ntime;flow\n10;1,5\n70;3\n", {}),
        ("time|flow|remark\n10|1.5\n70|3|cleaned, at last\n", {}),
        ('time,flow,remark\n10,1.5,"two\nlines"\n70,3,\n', {}),
        ('"time","flow"\n"10","1,5"\n"70","3,0"\n', {}),
        ('time,flow\n="10",="1.5"\n="70",="\uff13"\n', {}),
        ("t,level,flow\n0,9,5400\n1,9,10800\n", {"column": "flow", "unit": "m3/h", "time_unit": "min"}),
        ("t [min],level,flow (l/s)\n0,9,1500\n1,9,3000\n", {"column": 3}),
        ("T,t,flow\n9,0,1.5\n8,60,3\n", {"column": "flow"}),
        ("age,flow\n0,1.5\n60,3\n", {}),
        ("a,b,c\n1.5,5,0\n3,4,60\n", {"column": "a", "time_column": "c"}),
        ("time,101,102\n0,9,1.5\n60,9,3\n", {"column": "102"}),
        ("time,Inlet Flow,x\n0,1.5,0\n60,3,0\n", {"column": "inlet_flow"}),
        ("time,FT10 Flow,FT11 Flow\n0,0,1.5\n60,0,3\n", {"column": "ft11"}),
        ("t;flöde (m³/s)\n0;1.5\n60;3\n", {"saved_as": "cp1252", "column": "flöde"}),
        ("t;przepływ\n0;1.5\n60;3\n", {"saved_as": "cp1250", "encoding": "cp1250", "column": "przepływ"}),
        ("t;flöde;x\n0;1.5;\n60;3;".encode() + b"caf\xe9\n", {"column": "flöde"}),
        *(("time,flow\n10,1.5\n70,3\n", {"saved_as": name}) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Site,Inlet\nExported,2024-05-01\nRows,2\n\ntime,flow\n10,1.5\n70,3\n", {"column": "flow"}),
        ("Channels\n1;Flow\n2;Level\ntime;flow;level\n10;1,5;9\n70;3;9\n", {"column": "flow"}),
        ("Unit: l/s\ntime,flow\n10,1500\n70,3000\n", {}),
        ("time,flow\nmin,l/s\n0,1500\n1,3000\n", {"column": "flow"}),
        ("time;level;flow\n;[m];[m³/h]\n0;9;5400\n60;9;10800\n", {"column": "flow"}),
        (",Inlet,,Outlet,\ntime,flow,level,flow,level\n0,0,0,1.5,0\n60,0,0,3,0\n", {"column": "outlet flow"}),
        ("Tag;FT1;FT2\nText;Inlet;Outlet\nUnit;l/s;l/s\n0;0;1500\n60;0;3000\n", {"column": "FT2"}),
        ("time,tag,value\n0,A,1.5\n1,B,7\n60,A,3\n61,B,7\n", {"tag": "a"}),
        ("time,tag,value,unit\n0,A,1500,l/s\n1,B,7,m\n60,A,3000,l/s\n61,B,7,m\n", {"tag": "A"}),
        ("time,name,value\n0,Ann,1.5\n60,Bo,3\n", {"tag": "*"}),
        ("Height;12 cm\ntime;flow\n0;1,5\n60;3\n", {}),
        (";l/s\ntime;flow\n0;1500\n60;3000\n", {}),
        ("time;flow;\n;Min;Max\n0;1,5;9\n60;3;9\n", {"column": "min"}),
        (
            "Serial;12\nBattery;61\nDiary\nDate;Remark\n13.03.2024 09:00;set up\n13.03.2024 09:10;tested\n"
            "13.03.2024 09:20;started\n\n;Elapsed;Probe 1;\nDate and Time;Seconds ;Flow (l/s) ;\n"
            "13.03.2024 10:00;  0.000; 1500.000;\n13.03.2024 10:01; 60.000; 3000.000;\n",
            {"column": "flow"},
        ),
        (
            "PIPE : 226,0 mm\nSTART : 13.03.2024 10:00:00\n\\*\tDATE_TIME\tQ\tGAIN\t\n\\#\t\t[l/s]\t[dB]\t\n"
            "A\t13.03.2024 10:00:00\t1500,00\t85\t\nA\t13.03.2024 10:01:00\t3000,00\t85\t\n",
            {"column": "Q"},
        ),
        ("Time\tDate\tP [mWS]\tT [°C]\t\n10:00\t13.03.2024\t1.500\t\n10:01\t13.03.2024\t3.000\n", {"column": "P"}),
        ("Time,a,Time,b\n0,0,5,1.5\n10,0,65,3\n", {"column": "b"}),
        (
            '"TOA5","Weir","CR1000","1234"\n"TIMESTAMP","RECORD","Q_Avg"\n"TS","RN","l/s"\n"","","Avg"\n'
            '"2024-03-13 10:00:00",0,1500\n"2024-03-13 10:01:00",1,3000\n',
            {},
        ),
        (
            "# provisional\nagency\tsite_no\tdatetime\ttz_cd\tflow\tflow_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
            "X\t0123\t2024-03-10 01:59\tEST\t1.5\tP\nX\t0123\t2024-03-10 03:00\tEDT\t3\tP\n",
            {"column": "flow"},
        ),
        ("time flow (l/s)\n2024-03-13 10:00 1500\n2024-03-13 10:01 3000\n", {"column": "flow"}),
        ("Date        Time   Inlet flow   Level\n2024-03-13  10:00  1.5  9\n2024-03-13  10:01  3  9\n", {"column": 3}),
    ],
)
def test_forms_of_one_series(read, content, options):
    series = read(content, **options)
    assert series.time.tolist() == [0, 60]
    assert series.values == pytest.approx([1.5, 3])


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["1,234.5", "987"], {}, [1234.5, 987]),
        (["1.234,5", "1.000"], {}, [1234.5, 1000]),
        (["1\xa0234,5", "\u22122"], {}, [1234.5, -2]),
        (["1'234.5", "+.5"], {}, [1234.5, 0.5]),
        (["1,234", "0,032"], {}, [1.234, 0.032]),
        (["1,234", "987.5"], {}, [1234, 987.5]),
        (["1,234", "987"], {"decimal": ","}, [1.234, 987]),
        (["1,234", "987"], {"decimal": "."}, [1234, 987]),
        (["1,5E+03", "2e-1"], {}, [1500, 0.2]),
        (["ON", "off"], {}, [1, 0]),
        (["45 %", "5%"], {}, [0.45, 0.05]),
        (["9999", "9500"], {}, [9999, 9500]),
        (["-9999", "5"], {"missing": []}, [-9999, 5]),
    ],
)
def test_numbers(read, cells, options, values):
    assert read("time;x\n0;{}\n1;{}\n".format(*cells), **options).values == pytest.approx(values)


def test_another_column_shows_the_decimal_mark(read, read_mended):
    assert read("time;x;y\n0;1,234;0,5\n1;2,000;1\n", "x").values.tolist() == [1.234, 2]
    series, said = read_mended("time;x;y\n0;1.234;0,5\n1;987;1\n", "x")
    assert series.values.tolist() == [1234, 987]
    assert "stands for thousands" in said


@pytest.mark.parametrize(
    ("heading", "in_si"),
    [
        ("FT1 Flow : (M³/t)", 1 / 3600),
        ("FLOW (M3/H)", 1 / 3600),
        ("Flow [m³/dygn]", 1 / 86400),
        ("Flow, l/sek", 1e-3),
        ("Flow in L/min", 1e-3 / 60),
        ("flow_m3h", 1 / 3600),
        ("Flow (l/s) (avg)", 1e-3),
        ("Flow (avg)", 1),
        ("Flow (ML/d)", 1000 / 86400),
        ("Flow (MGD)", 3785.411784 / 86400),
        ("Flow (cfs)", 0.3048**3),
        ("level_cm", 0.01),
        ("LEVEL (M)", 1),
        ("Level [m ü. NN]", 1),
        ("NH4 (mg N/l)", 1e-3),
        ("Temp (C)", 274.15),
        ("Acidity (pH)", 1),
    ],
)
def test_units_in_headings(read, heading, in_si):
    assert read(f"time;{heading}\n0;1\n").values == pytest.approx([in_si])


@pytest.mark.parametrize("blank", ["", "NaN", "#N/A", "???", "#-1", "---", "#DIV/0!", "I/O Timeout", "-9999", "3.4e38"])
def test_a_missing_sample_is_reported_and_interpolated(read_mended, blank):
    series, said = read_mended(f"time,flow\n0,1\n1,{blank}\n2,3\n")
    assert (series.values.tolist(), series.filled.tolist()) == ([1, 2, 3], [False, True, False])
    assert "inflow.csv, column 'flow': 1 missing value" in said
    assert "t = 1 s (line 3)" in said


@pytest.mark.parametrize(
    ("rows", "options", "values", "message"),
    [
        ("0,1\n1,0\n2,3\n", {"missing": [0]}, [1, 2, 3], "line 3"),
        ("0,1\n1,\n2,3\n", {"hold": True}, [1, 1, 3], "held"),
        ("0,1\n1,2\n2,3\nTotal,6\n", {}, [1, 2, 3], "totals at line 5"),
        ("0,1\n1,2\npump cleaned\n2,3\n", {}, [1, 2, 3], "remarks at line 4"),
        ("0,1\n1,2\n,7\n2,3\n", {}, [1, 2, 3], "without a time at line 4"),
        ("0,1\ntime,flow\n1,2\n2,3\n", {}, [1, 2, 3], "repeated headings at line 3"),
        ("0,1\n2,3\n1,2\n", {}, [1, 2, 3], "out of order at line 4"),
        ("0,1\n1,2\n1,2\n2,3\n", {}, [1, 2, 3], "1 duplicate at line 4"),
        ("0,1\n1,\n1,2\n2,3\n", {}, [1, 2, 3], "1 duplicate at line 4"),
        ("0,1\n1,2\n1,9\n2,3\n", {}, [1, 2, 9, 3], "jump, at lines 3, 4"),
        ("0,1\n1,2\n1,9\n2,3\n", {"duplicates": "first"}, [1, 2, 3], "lines 3, 4; the first"),
        ("0,1\n1,9\n1,2\n2,3\n", {"duplicates": "last"}, [1, 2, 3], "lines 3, 4; the last"),
        ("0:00,1\n0:01,0\n0:01,4\n0:02,3\n", {}, [1, 2, 3], "lines 3, 4; the mean"),
        ("0,1\n60,1\n120,1\n360,1\n", {}, [1, 1, 1, 1], "4 min after t = 120 s (line 4)"),
    ],
)
def test_what_is_mended_is_reported_by_line(read_mended, rows, options, values, message):
    series, said = read_mended("time,flow\n" + rows, **options)
    assert series.values.tolist() == values
    assert message in said


def test_a_bad_quality_and_a_row_cut_short(read_mended):
    series, said = read_mended("time,flow,quality,level\n0,1,Good,9\n1,0,Bad,9\n2,3,Good,9\n3,4", "flow")
    assert series.values.tolist() == [1, 2, 3]
    assert "cut short at line 5" in said


def test_a_row_that_ends_before_its_value(read_mended):
    assert read_mended("time,level,flow\n0,9,1\n1,9\n2,9,3\n", "flow")[0].values.tolist() == [1, 2, 3]


def test_a_total_whose_time_is_a_sum(read_mended):
    series, _ = read_mended("level,flow,time\n9,1,0\n9,2,1\n9,3,2\nSum,6,3\n", "flow")
    assert series.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no series"),
        ("time,flow\n", {}, "holds no series"),
        ("time,a,b\n0,1,2\n", {}, "several columns: a, b"),
        ("time,flow\n0,1\n", {"column": "flwo"}, "Did you mean 'flow'"),
        ("time,flow\n0,1\n", {"column": "time"}, "has its times in"),
        ("time,a,a\n0,1,2\n", {"column": "a"}, "columns 2, 3"),
        ("time,flow\n0,1\n1,30.044.50\n2,inf\n", {}, r"line 3: '30\.044\.50' is not a number.*line 4"),
        ("time,flow\n0,1\n1,<0.5\n", {}, "line 3: '<0.5' is not a number"),
        ("time,flow\n0,1.5\n1,off\n", {}, "line 3: 'off' is not a number"),
        ("time,flow\n0,1\n1,1,5\n2,1\n", {}, "line 3: there are 3 cells"),
        ("time,flow\n0,1,5\n1,2,5\n", {}, "line 2: there are 3 cells"),
        ("time,a,b\n0,1,2\n1,12\n2,1,2\n", {"column": "a"}, "line 3: there are 2 cells"),
        ('time,flow,note\n0,1,"open\n1,2,\n2,3,"shut"\n', {}, "line 2: .*quote"),
        ('time,flow\n0,1\n1,"2\n', {}, "line 3: .*quote"),
        ("time;flow\n0;1,234\n1;987\n", {}, "line 2: .*thousands.*--decimal ,"),
        ("time;flow\n0;1.234\n1;987\n", {}, "line 2: .*thousands"),
        ("time;flow\n0;1.25\n1;1,234\n", {}, "line 3: .*thousands"),
        ("time;flow\n0;1.25\n1;1,5\n", {}, "line 3: .*another decimal mark"),
        ("time;flow\n0;0,032\n", {"decimal": "."}, "not a number with a decimal point"),
        ("time;flow\n0;1\n", {"decimal": "comma"}, "decimal is one of"),
        ("time,flow\n0,\n1,\n", {}, "no values"),
        ("time,a,b\n0,1,2\ntime,b,a\n1,2,1\n", {"column": "a"}, "line 3: .*another table"),
        ("time,flow (l/s)\n0,1\ntime,flow (m3/h)\n1,2\n", {}, "another table"),
        ("time,flow\n,l/s\n0,1\ntime,flow\n,m3/h\n1,2\n", {}, "another table"),
        ("time,tag,value\n0,A,1\n1,B,7\n2,A,3\n3,B,7\n", {}, "several signals apart: A, B.*--tag"),
        ("time,value,unit\n0,1,l/s\n1,2,m3/h\n", {}, "line 3: 'm3/h' follows rows in l/s"),
        ("time,x\n0:00,1\n0:00,7\n0:01,1\n0:01,7\n", {}, "lines 2 to 5.*--duplicates"),
        ("flow,level\n5,1\n7,2\n6,3\n", {"column": "level"}, "--time-column"),
        ("time,flow (l/s)\n0,1\n", {"unit": "m3/h"}, "in l/s by its heading"),
        ("time,flow\n,kbm/tm\n0,1\n", {}, "Give the unit"),
        ("time,flow (buckets/h)\n0,1\n", {}, "Give the unit"),
        ("time,flow\n0,1\n", {"encoding": "klingon"}, "is no encoding"),
        (b"\x1f\x8b\x08\0\0\0\x01\x02", {}, "not plain text"),
        (b"PK\x03\x04 and no more", {}, "damaged workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "Save it as xlsx"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(read, content, options, message):
    with pytest.raises(ac.DataError, match=message):
        read(content, **options)


def test_a_file_that_is_missing_or_too_large(tmp_path, read):
    with pytest.raises(ac.DataError, match="No such file"):
        ac.read_series(tmp_path / "absent.csv")
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(ac.DataError, match="limit of 500 MB"):
        ac.read_series(tmp_path / "large.csv")
    with pytest.raises(ac.DataError, match="limit of 20,000,000 lines"):
        read("\n" * 20_000_001)
    with pytest.raises(ac.DataError, match="limit of 100,000 columns"):
        read("1," * 100_001)
