"""Dates, times of day, elapsed times and summer time. All the files here are synthetic."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import acausal as ac

START = datetime(2024, 3, 13, 23, 30)


def table(heading, *times):
    return f"{heading};flow\n" + "".join(f"{time};{k}\n" for k, time in enumerate(times))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%d.%m.%y, %H:%M",
        "%d-%m-%Y %H.%M.%S",
        "%d-%m-%Y %H:%M:%S,000",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %H:%M:%S",
        "%d. März %Y %H:%M",
        "%A, %B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M %d/%m/%Y",
        "%d%b%Y:%H:%M:%S",
        "%Y%m%d %H%M%S",
        "%Y%m%d%H%M",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_spellings_of_a_date(read, form):
    series = read(table("time", START.strftime(form), datetime(2024, 3, 14, 0, 30).strftime(form)))
    assert (series.origin, series.time.tolist()) == (START, [0, 3600])


@pytest.mark.parametrize(
    ("heading", "first", "second", "options"),
    [
        ("when", "3/13/2024 11:30 PM", "3/14/2024 12:30 AM", {}),
        ("when", "2024-03-14T00:30+01:00", "2024-03-13T19:30-0500", {}),
        ("when", "2024-03-14 00:30 CET", "2024-03-14 01:30 CET", {}),
        ("Date Time, GMT+01:00", "2024-03-14 00:30", "2024-03-14 01:30", {}),
        ("when", "2024-03-14 00:30", "2024-03-14 01:30", {"timezone": "Europe/Stockholm"}),
        ("when", "24-03-13 23:30", "24-03-14 00:30", {"date_order": "ymd"}),
        ("when", "2024-W11-3T23:30", "2024-W11-4T00:30", {}),
        ("Datum;Uhrzeit", "13.03.2024;23:30", "14.03.2024;00:30", {}),
        ("Time;Date", "23:30;13/03/2024", "00:30;14/03/2024", {}),
        ("Dato;Tid", "13-03-2024;23.30", "14-03-2024;00.30", {}),
        ("Pvm;Aika", "13.3.2024;23.30.00", "14.3.2024;0.30.00", {}),
        ("Date;Time", "20240313;2330", "20240314;0030", {}),
        ("Date;Time", "2024-03-13 00:00:00;1899-12-30 23:30", "2024-03-14 00:00:00;1899-12-30 00:30", {}),
        ("Date;Time;", "3/13/2024;11:30;PM", "3/14/2024;12:30;AM", {}),
        ("Date;Time", "45364;23:30", "45365;00:30", {}),
        ("Date;Time", "45364;0.979166667", "45365;0.020833333", {}),
        ("Year;Month;Day;Hour;Minute", "2024;3;13;23;30", "2024;3;14;0;30", {}),
        ("Start;End", "2024-03-13 23:30;2024-03-14 00:00", "2024-03-14 00:30;2024-03-14 02:00", {}),
        ("time", "45364,97917", "45365,02083", {}),
        ("time", "45364.979", "45365.021", {"time_unit": "d", "decimal": "."}),
        ("timestamp", "1710372600", "1710376200", {}),
        ("time", "1710372600000", "1710376200000", {}),
    ],
)
def test_other_ways_to_give_the_date(read, heading, first, second, options):
    series = read(table(heading, first, second), **options)
    assert (series.origin, series.time.tolist()) == (START, [0, 3600])


@pytest.mark.parametrize(
    ("heading", "times", "options", "seconds"),
    [
        ("time", ["23:00", "23:30", "00:00", "00:30"], {}, [0, 1800, 3600, 5400]),
        ("time", ["23:30", "24:00", "00:30"], {}, [0, 1800, 3600]),
        ("time", ["06:00", "18:00", "06:00"], {}, [0, 43200, 86400]),
        ("time", ["00:30", "00:00", "23:30", "23:00"], {}, [0, 1800, 3600, 5400]),
        ("time", ["01:00", "00:00", "23:00"], {}, [0, 3600, 7200]),
        ("time", ["0:00:00", "18:00:00", "36:00:00"], {}, [0, 64800, 129600]),
        ("time", ["0 days 12:00:00", "1 days 00:00:00"], {}, [0, 43200]),
        ("time", ["59:59.5", "00:00.0"], {}, [0, 0.5]),
        ("time (mm:ss)", ["00:30", "01:00"], {}, [0, 30]),
        ("time", ["00:00", "30:00"], {"time_unit": "h"}, [0, 108000]),
        ("time_h", ["1", "2"], {}, [0, 3600]),
        ("Elapsed minutes", ["1", "2"], {}, [0, 60]),
        ("days", ["1", "2"], {}, [0, 86400]),
        ("Tid (t)", ["1", "2"], {}, [0, 3600]),
        ("time", ["1", "2"], {"time_unit": "week"}, [0, 604800]),
        ("date", ["03.04.2024", "04.04.2024"], {}, [0, 86400]),
        ("date", ["03/04/2024", "04/04/2024"], {"date_order": "mdy"}, [0, 31 * 86400]),
        ("date", ["Jan 2024", "Feb 2024"], {}, [0, 31 * 86400]),
        ("date", ["2024-03-13 23:00", "2024-03-13 24:00", "2024-03-14 01:00"], {}, [0, 3600, 7200]),
        ("date;time", ["2024-03-13;23:00", "2024-03-14;00:00", ";01:00"], {}, [0, 3600, 7200]),
        ("date;hour", ["2024-03-13;23", "2024-03-13;24", "2024-03-14;1"], {}, [0, 3600, 7200]),
        ("date;time", ["2024-03-13;23:00-24:00", "2024-03-14;00:00-01:00"], {}, [0, 3600]),
        ("time", ["2024-03-13 10:00 - 11:00", "2024-03-13 11:00 - 12:00"], {}, [0, 3600]),
    ],
)
def test_elapsed_times(read, heading, times, options, seconds):
    assert read(table(heading, *times), **options).time.tolist() == seconds


@pytest.mark.parametrize("times", [(2330, 2345, 0, 15), ("9.30", "9.45", "10.00", "10.15")])
def test_a_clock_without_colons(read_mended, times):
    assert read_mended(table("time", *times))[0].time.tolist() == [0, 900, 1800, 2700]


def test_the_newest_row_first(read):
    series = read(table("time", "2024-03-15", "2024-03-14", "2024-03-13"))
    assert (series.origin, series.values.tolist()) == (datetime(2024, 3, 13), [2, 1, 0])


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("zone", ["Europe/Copenhagen", "America/New_York", "Australia/Sydney"])
def test_a_local_clock_through_both_changes_of_summer_time(read, read_mended, zone, step):
    dates = pd.date_range("2024-03-01", "2024-11-10", freq=step, tz=zone)
    content = table("time", *dates.tz_localize(None).astype(str))
    told, (untold, said) = read(content, timezone=zone), read_mended(content)
    for series in told, untold:
        assert np.array_equal(series.time, (dates - dates[0]).total_seconds())
        assert np.array_equal(series.values, np.arange(len(dates)))
    assert told.origin == dates[0].tz_convert(None)
    assert "end of summer time" in said
    assert "start of summer time" in said


def test_a_duplicate_on_the_night_of_the_change_is_no_repeated_hour(read_mended):
    series, said = read_mended(table("time", *(f"2024-10-27 02:{minute}" for minute in ("00", 10, 10, 20, 30))))
    assert series.time.tolist() == [0, 600, 1200, 1800]
    assert "duplicate" in said


@pytest.mark.parametrize(
    ("heading", "times", "options", "message"),
    [
        ("date", ["03/04/2024", "04/04/2024"], {}, "line 2: .*ambiguous.*--date-order dmy.*--date-order mdy"),
        ("date", ["24/03/13", "24/03/14"], {}, "--date-order ymd"),
        ("date", ["13/04/2024", "04/14/2024", "15/04/2024"], {}, "line 3: .*not in the calendar"),
        ("date", ["2023-02-28", "2023-02-29"], {}, "line 3: .*not in the calendar"),
        ("date", ["2024-03-13 25:00"], {}, "no clock shows"),
        ("date", ["2024-03-13", "2024-03-1x", "2024-03-15"], {}, "line 3: .*not a date"),
        ("date", ["2024-03-1x", "2024-03-14", "2024-03-15"], {}, "line 2: .*not a date"),
        ("date", ["2024-11-03", "2024-12-03", "13/03/2024"], {}, "swapped"),
        ("date", ["2024-03-13 10:00Z", "2024-03-13 11:00"], {}, "line 3: .*time zone"),
        ("date", ["2024-03-31 02:30"], {"timezone": "Europe/Berlin"}, "never came"),
        ("date", ["2024-03-31"], {"timezone": "Europe/Atlantis"}, "no time zone"),
        ("date", ["1", "2"], {}, "time unit"),
        ("time", ["45000.5", "45001"], {}, "spreadsheet's date.*--time-unit d"),
        ("time", ["08:00", "12:00", "16:00", "08:00"], {}, "line 5: .*another day"),
        ("time", ["00:00", "30:00"], {}, "minutes and seconds"),
        ("time [h]", ["0", "1"], {"time_unit": "min"}, "in h by its heading"),
    ],
)
def test_times_that_are_refused(read, heading, times, options, message):
    with pytest.raises(ac.DataError, match=message):
        read(table(heading, *times), **options)
