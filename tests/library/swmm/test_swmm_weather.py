"""Rain files, climate files and monthly adjustments, against what SWMM makes of the same synthetic files."""

import os
from datetime import date, timedelta

import numpy as np
import pytest
from swmm_networks import land

import acausal as ac
from acausal import DAY, HOUR
from acausal.library import swmm
from acausal.library.swmm.climate import Climate
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.weather import rain

solver = pytest.importorskip("swmm.toolkit.solver")
from swmm.toolkit import output  # noqa: E402
from swmm.toolkit.shared_enum import SystemAttribute, Time  # noqa: E402

PERIOD = "FLOW_ROUTING STEADY|START_DATE 03/26/2020|START_TIME 0:00|END_DATE 04/05/2020|END_TIME 0:00|ROUTING_STEP 300"
STEPS = "REPORT_STEP 0:15|WET_STEP 0:15|DRY_STEP 0:15"
MARCH_AND_APRIL = "0 0 {} {}" + " 0" * 8


def both(folder, side="", units="CMS", **sections):
    """Our reading of a file, and SWMM's weather over each quarter of an hour, in the file's units."""
    (folder / "side.dat").write_text(side)
    files = [folder / f"run.{kind}" for kind in ("inp", "rpt", "out")]
    files[0].write_text(land(f"{PERIOD}|{STEPS}|FLOW_UNITS {units}", **sections))
    solver.swmm_open(*map(str, files))
    solver.swmm_start(True)
    while solver.swmm_stride(86400):
        pass
    solver.swmm_end()
    solver.swmm_close()
    handle = output.init()
    output.open(handle, str(files[2]))
    table = np.array(
        [output.get_system_result(handle, k, 0) for k in range(output.get_times(handle, Time.NUM_PERIODS))]
    )
    output.close(handle)
    return Layout(InputFile(files[0], ())), table


def sampled(signal, times):
    if not isinstance(signal, ac.Series):
        return np.full(len(times), signal)
    if signal.hold:
        return signal.values[np.maximum(np.searchsorted(signal.time, times, side="right") - 1, 0)]
    return np.interp(times, signal.time, signal.values)


READINGS = [(1, 12, " "), (2, 30, " "), (5, 99999, "a"), (8, 40, "A"), (9, 99999, "M"), (24, 7, " "), (25, 89, " ")]


def noaa(start, reading):
    return "".join(start.format(day) + "".join(reading.format(*each) for each in READINGS) + "\n" for day in (27, 29))


def online(element, value, minute):
    rows = [
        f"      COOP:310301 202003{27 + hour // 24} {hour % 24:02}:{minute} {value(depth):<8} {flag}   "
        for hour, depth, flag in READINGS[:-1]
    ]
    return f"STATION           DATE           {element}     Flag\n-------\n" + "\n".join(rows) + "\n"


def canadian(year, element, count):
    return "".join(
        f"6158350{year}03{day}{element}" + "000012 -99999M000000 000031 " * (count // 4) + "\n" for day in (27, 29)
    )


RAIN_FILES = {
    "tape": noaa("HPD31030100HPCPHI20200300{}007", "{:02}00{:06}{} "),
    "blanks": "COOPID CD ELEM\n" + noaa("310301 00 HPCP HI 2020 03 {}", " {:02}00 {:06} {} _"),
    "blanks and name": noaa(f"310301 {'ASHEVILLE':30} 00 QPCP HI 2020 03 {{}}", " {:02}00 {:06} {} _"),
    "commas": noaa("310301,00,HPCP,HI,2020,03,{}", ",{:02}00,{:06},{}, "),
    "online, hundredths": online("HPCP", str, "00"),
    "online, inches": online("QPCP", lambda depth: f"{depth / 100:.2f}", "00"),
    "AES": canadian("020", 123, 24),
    "HLY03": canadian("2020", 123, 24),
    "FIF21": canadian("2020", 159, 96),
    "own, overlapping": "rain\nST 2020 3 27 1 0 4 wet\nX 2020 3 27 1 0 9\nst 2020 3 27 1 30 2\nST 2020 3 28 24 0 1\n",
}


def check_rain(layout, table):
    ours = sampled(rain(layout.file["RAINGAGES"][-1], layout), 900.0 * np.arange(1, len(table) + 1)) * HOUR * 1e3
    assert ours.sum() > 1
    assert ours == pytest.approx(table[:, SystemAttribute.RAINFALL.value], rel=1e-5)


@pytest.mark.parametrize("form", RAIN_FILES)
def test_a_rain_file_is_read_as_swmm_reads_it(form, tmp_path):
    check_rain(*both(tmp_path, RAIN_FILES[form], raingages="G VOLUME 1:00 1 FILE side.dat ST MM"))


def test_a_rainfall_interface_file_replaces_the_gauges_own(tmp_path):
    gauge = "G VOLUME 1:00 1 FILE side.dat ST MM"
    both(tmp_path, RAIN_FILES["tape"], raingages=gauge, files="SAVE RAINFALL rain.rff")
    check_rain(*both(tmp_path, "", raingages=gauge, files="USE RAINFALL rain.rff"))


@pytest.mark.parametrize("first", [0, 2])
def test_rain_is_adjusted_by_month(first, tmp_path):
    series = f"rain {first} 5 3 6 4 7 5 0 100 8 200 9 201 10"
    check_rain(
        *both(tmp_path, gauge="VOLUME 1:00", timeseries=series, adjustments="RAINFALL " + MARCH_AND_APRIL.format(2, 3))
    )


DAYS = [date(2020, 3, 1) + timedelta(k) for k in range(61)]


def weather_on(day):
    """The highest and lowest temperature, and the evaporation, in whole units."""
    return 30 + day.day * 7 % 11, day.day * 5 % 13 - 4, 10 + day.day % 4


def by_month(row):
    months = ([day for day in DAYS if day.month == month] for month in (3, 4))
    return "".join(row(days, k) + "\n" for days in months for k in range(3))


def dsi_3200(days, k):
    fields = "".join(f"{day.day:02}07{weather_on(day)[k]: 06} 0" for day in days)
    return f"DLY31030100{('TMAX', 'TMIN', 'EVAP')[k]} F2020{days[0].month:02}9999{len(days):03}{fields}"


def dly04(days, k):
    fields = "".join(f"{weather_on(day)[k]:06} " for day in days) + "-99999M" * (31 - len(days))
    return f"61583502020{days[0].month:02}{('001', '002', '151')[k]}{fields}"


OWN = "".join(
    "ST {0.year} {0.month} {0.day} {1} {2} {3}\n".format(day, *weather_on(day)) for day in DAYS if day.day != 28
)
GHCN = "STATION  DATE     EVAP     TMAX     TMIN     \n--------\n" + "".join(
    "GHCND:US {0:%Y%m%d} {3:<8} {1:<8} {2:<8} \n".format(day, *weather_on(day)) for day in DAYS
)
PAN = "FILE " + MARCH_AND_APRIL.format(0.7, 0.8)
ADJUSTED = f"TEMPERATURE {MARCH_AND_APRIL.format(2, -3)}|EVAPORATION {MARCH_AND_APRIL.format(0.1, 0.3)}"
CLIMATES = {
    "own": (OWN, "CMS", "FILE side.dat", PAN, ""),
    "own, from a date": (OWN, "CFS", "FILE side.dat 03/02/2020", "TEMPERATURE", ADJUSTED),
    "Hargreaves": (OWN, "CMS", "FILE side.dat|SNOWMELT 1 0.5 0.6 100 59 30", "TEMPERATURE", ADJUSTED),
    "GHCN in tenths": (GHCN, "CFS", "FILE side.dat * C10", PAN, ""),
    "GHCN in Fahrenheit": (GHCN, "CMS", "FILE side.dat * F", PAN, ""),
    "DSI-3200": (by_month(dsi_3200), "CMS", "FILE side.dat", PAN, ""),
    "DLY04": (by_month(dly04), "CFS", "FILE side.dat", PAN, ""),
    "series": ("", "CFS", "TIMESERIES air", "TIMESERIES air", ADJUSTED.partition("|")[0]),
    "monthly": ("", "CMS", "TIMESERIES air", "MONTHLY " + MARCH_AND_APRIL.format(2, 3), ""),
}


@pytest.mark.parametrize("case", CLIMATES)
def test_temperature_and_evaporation_are_swmms(case, tmp_path):
    side, units, temperature, evaporation, adjustments = CLIMATES[case]
    sections = {"temperature": temperature, "evaporation": evaporation, "adjustments": adjustments}
    series = "rain 0 0|air 03/01/2020 0 3|air 03/28/2020 0 9|air 04/03/2020 12 1"
    layout, table = both(tmp_path, side, units, gauge="VOLUME 1:00", timeseries=series, **sections)
    climate = Climate(layout)
    times = 900.0 * np.arange(len(table)) + 1e-3  # SWMM reports the weather at the start of its last step
    air = table[:, SystemAttribute.AIR_TEMP.value]
    air = (air - 32) / 1.8 if units == "CFS" else air
    assert sampled(climate.temperature, times) == pytest.approx(air, abs=0.02 * np.ptp(air))
    rates = sampled(climate.evaporation, times) * DAY / layout.options.rain
    assert rates == pytest.approx(table[:, -1], rel=1e-4)


def test_wind_and_monthly_factors_are_in_si(tmp_path):
    layout, _ = both(
        tmp_path,
        temperature="WINDSPEED MONTHLY " + MARCH_AND_APRIL.format(36, 18),
        evaporation="RECOVERY M",
        adjustments=f"CONDUCTIVITY {MARCH_AND_APRIL.format(0, 2)}|DSTORE s M",
        patterns="M MONTHLY 1 1 0.5",
    )
    climate = Climate(layout)
    signals = climate.wind, climate.conductivity, climate.recovery, climate.local_factor("DSTORE", "S")
    assert [list(sampled(signal, [0, 7 * DAY])) for signal in signals] == [[10, 5], [1, 2], [0.5, 1], [0.5, 1]]


@pytest.mark.parametrize("make", [os.mkdir, getattr(os, "mkfifo", os.mkdir)])
def test_a_side_file_must_be_a_regular_one(make, tmp_path):
    make(tmp_path / "rain.dat")
    (path := tmp_path / "town.inp").write_text(land(timeseries="rain FILE rain.dat"))
    with pytest.raises(ac.DataError, match=r"line \d+.*rain.dat is not a regular file"):
        swmm.read_inp(path)


def test_a_side_file_outside_the_folder_is_noted_and_hardly_shown(tmp_path):
    (tmp_path / "model").mkdir()
    (path := tmp_path / "model" / "town.inp").write_text(land(timeseries="rain FILE ../rain.dat"))
    (tmp_path / "rain.dat").write_text("0:00 5")
    assert any("outside the folder" in note for note in swmm.read_inp(path).notes)
    (tmp_path / "rain.dat").write_text("private" * 1000 + " 5")
    with pytest.raises(ac.DataError, match="line 1") as refusal:
        swmm.read_inp(path)
    assert str(refusal.value).count("private") < 7
