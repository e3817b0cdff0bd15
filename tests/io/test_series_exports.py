"""Made-up values, in the shapes of real agencies', loggers' and historians' exports."""

import re
import sys
import warnings
from datetime import UTC, date, datetime, time, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

import acausal as ac
from acausal.cli.main import main

START = datetime(2021, 3, 13, 6)
CHANNELS = "Serial_number:\n1234567\nLocation:\nWell A\nLEVEL\nUNIT: cm\nOffset: 0.000000 m\nTEMPERATURE\nUNIT: C\n"
FDV = """\
**DATA_FORMAT:              1,ASCII
**FIELD:                    3,FLOW,DEPTH,VELOCITY
**UNITS:                    3,L/S,MM,M/S
**FORMAT:                   3,2I5,F5,[2]
**CONSTANTS:                6,HEIGHT,MIN_VEL,MANHOLE_NO,
*+START,END,INTERVAL
**C_UNITS:                  6,MM,M/S,,GMT,GMT,MIN
**C_FORMAT:                 10,I5,1X,F5,1X,A20/D10,1X,D10,1X,I2
*CSTART
  300 0.200 AB00000001
{}
*CEND
{}
*END
"""

# Each has 15 and 30 at 06:00 and 07:00 on 13 March 2021: the content, the column, the unit, and the hours ahead of UTC.
EXPORTS = {
    "units by channel": (
        CHANNELS + "Date,Time,ms,LEVEL,TEMPERATURE\n2021/03/13,06:00:00,0,15,8.1\n2021/03/13,07:00:00,0,30,8.1\n",
        ("LEVEL", "cm", None),
    ),
    "remarks beside the channels": (
        CHANNELS.replace("\n", ",ok\n") + "Time,LEVEL,TEMPERATURE\n2021/03/13 06:00,15,8\n2021/03/13 07:00,30,8\n",
        ("LEVEL", "cm", None),
    ),
    "a zone in small letters": ("tijd (met/cet),x\n2021-03-13 06:00,15\n2021-03-13 07:00,30\n", (None, None, 1)),
    "the second channel": (
        CHANNELS + "Date,Time,ms,LEVEL,TEMPERATURE\n2021/03/13,06:00:00,0,1,15\n2021/03/13,07:00:00,0,3,30\n",
        ("temperature", "degC", None),
    ),
    "channels without headings": (
        "[Channel 1 from data header]\n  Identification =LEVEL\n  Reference level =0.00 m\n  Unit =cm\n"
        "[Channel 2 from data header]\n  Identification =TEMPERATURE\n  Unit =Deg C\n[Data]\n2\n"
        "2021/03/13 06:00:00.0      15.0       7.2\n2021/03/13 07:00:00.0      30.0       7.3\n",
        ("LEVEL", "cm", None),
    ),
    "a channel with only a range": (
        "[Channel 1]\n  Identification =PRESSURE\n  Reference level =400.0 cm\n  Range =1750.0 cm\n"
        "[Channel 2]\n  Identification =TEMPERATURE\n  Range =100.0 °C\n[Data]\n2\n"
        "2021/03/13 06:00:00.0      15.0       7.2\n2021/03/13 07:00:00.0      30.0       7.3\n",
        ("pressure", "cm", None),
    ),
    "a serial number in brackets": (
        '"Plot Title: Well A"\n"#","Date Time, GMT-05:00","Abs Pres, psi (LGR S/N: 11, SEN S/N: 11)",'
        '"Temp, °F (LGR S/N: 11, SEN S/N: 11)"\n1,03/13/21 06:00:00 AM,1.5,15\n2,03/13/21 07:00:00 AM,1.5,30\n',
        ("Temp", "degF", -5),
    ),
    "inches after a comma": (
        '"#","Date Time, GMT+01:00","Rain, in (LGR S/N: 11)"\n1,03/13/21 06:00:00 AM,15\n2,03/13/21 07:00:00 AM,30\n',
        (None, "in", 1),
    ),
    "a column of units on the left": (
        "MEETPUNT;EENHEID_CODE;WAARNEMINGDATUM;REFERENTIE;WAARNEMINGTIJD (MET/CET);NUMERIEKEWAARDE;X;Y\n"
        "Demo;cm;13-03-2021;;06:00:00;15;1,5;2\nDemo;cm;13-03-2021;;07:00:00;30;1,5;2\n",
        ("NUMERIEKEWAARDE", "cm", 1),
    ),
    "a zone as the heading": (
        "GMT+1,1001,1002\n,Q.obs [m3/s],H.obs [m]\n2021-03-13 06:00:00,15,2.5\n2021-03-13 07:00:00,30,2.6\n",
        ("1001", "m3/s", 1),
    ),
    "a legend with a factor": (
        "# BRON: demo\n# STN      LON(east)   LAT(north)     ALT(m)  NAME\n# 999:  5.146  51.859  0.70  DEMO\n"
        "# YYYYMMDD = datum (YYYY=jaar,MM=maand,DD=dag)\n# T        = Temperatuur (in 0.1 graden Celsius) op 1.50 m\n"
        "# RH       = Uursom van de neerslag (in 0.1 mm) (-1 voor <0.05 mm)\n#\n# STN,YYYYMMDD,   HH,    T,   RH\n#\n"
        "  999,20210313,    6,   51,  150\n  999,20210313,    7,   43,  300\n",
        ("RH", "mm", None),
    ),
    "a temperature named T": (
        "# T = Temperature (in 0.1 degrees Celsius)\n# STN,YYYYMMDD,HH,T\n999,20210313,6,150\n999,20210313,7,300\n",
        (None, "degC", None),
    ),
    "a legend of codes": (
        "# retrieved: 2021-08-11 15:21:50 EDT\n#    TS   parameter     Description\n"
        "#  1012       00060     Discharge, cubic feet per second\n#  1013       00065     Gage height, feet\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t1012_00060\t1012_00060_cd\t1013_00065\n5s\t15s\t20d\t6s\t14n\t10s\t14n\n"
        "X\t0123\t2021-03-13 06:00\tEST\t15\tP\t2\nX\t0123\t2021-03-13 07:00\tEST\t30\tP\t2\n",
        ("1012_00060", "ft3/s", -5),
    ),
    "tables about the table": (
        "Stationsnamn;Stationsnummer;Mäthöjd (meter över marken)\nDemo;99999;2.0\n\nParameternamn;Beskrivning;Enhet\n"
        "Nederbördsmängd;summa 1 timme, 1 gång/tim;millimeter\n\nTidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd;Latitud\n"
        "1995-08-01 00:00:00;2021-10-01 06:20:09;1.541;55.3837\n\n"
        "Datum;Tid (UTC);Nederbördsmängd;Kvalitet;;Tidsutsnitt:\n"
        "2021-03-13;06:00:00;15.0;G;;Kontrollerade data\n2021-03-13;07:00:00;30.0;G\n",
        (None, "mm", 0),
    ),
    "a station before a compact date": (
        "STATIONS_ID;MESS_DATUM;QN_8;  R1;eor\n  44;2021031306;  3;  15.0;eor\n  44;2021031307;  3;  30.0;eor\n",
        ("R1", None, None),
    ),
    "a compact date under another name": (
        "NUM_POSTE;NOM;AAAAMMJJHH;RR1\n1014002;DEMO;2021031306;15\n1014002;DEMO;2021031307;30\n",
        (None, None, None),
    ),
    "a legend with the unit first": (
        "Parameter  Unit  Description\nrre150h0   mm    Precipitation; hourly total\n\nstn time rre150h0\n"
        "ABC 2021031306 15.0\nABC 2021031307 30.0\n",
        (None, "mm", None),
    ),
    "keys without separators": (
        "#ZRXPVERSION3014.03|*|\n#SANR99|*|SNAMEDemo bridge|*|TZUTC+1|*|\n#CUNITcm|*|RINVAL-777|*|\n"
        "#LAYOUT(timestamp,value,status)|*|\n20210313060000 15 200\n20210313070000 30 200\n",
        (None, "cm", 1),
    ),
    "a unit of measure": (
        "# Catchment area (km²): 4242.0\n# Unit of measure:    m³/s\n# Time zone: UTC+2\n# DATA\n"
        "YYYY-MM-DD;hh:mm; Value\n2021-03-13;06:00;    15.0\n2021-03-13;07:00;    30.0\n",
        (None, "m3/s", 2),
    ),
    "keys and values in cells": (
        "Messstelle;Demo\nZeitbezug;MEZ\nEinheit;cm\n13.03.2021 06:00;15\n13.03.2021 07:00;30\n",
        (None, "cm", 1),
    ),
    "a unit in the title": (
        "Discharge at Demo weir in l/s\nAll times are in UTC\nDate,Value\n2021-03-13 06:00,15\n2021-03-13 07:00,30\n",
        (None, "l/s", 0),
    ),
    "units by name": (
        "Level units: ft\nFlow units: MGD\nTime Zone: America/Chicago\nTime,Level,Flow\n"
        "3/13/2021 6:00,1,15\n3/13/2021 7:00,1,30\n",
        ("flow", "Mgallon/d", -6),
    ),
    "a zone of Windows": (
        'Time Zone,"(UTC+01:00) Amsterdam, Berlin"\nTime,Flow\n2021-03-13 06:00,15\n2021-03-13 07:00,30\n',
        (None, None, 1),
    ),
    "a zone in the row of units": (
        "Time,Flow\nUTC-3,l/s\n2021-03-13 06:00,15\n2021-03-13 07:00,30\n",
        (None, "l/s", -3),
    ),
    "columns of zones and units": (
        "time,value,unit_of_measure,Time zone\n2021-03-13 06:00,15,ft^3/s,+05:30\n2021-03-13 07:00,30,ft^3/s,+05:30\n",
        (None, "ft3/s", 5.5),
    ),
    "a column of a named zone": (
        "tz,time,value\nEurope/Oslo,2021-03-13 06:00,15\nEurope/Oslo,2021-03-13 07:00,30\n",
        (None, None, 1),
    ),
    "units without a heading": ("2021-03-13 06:00,15,m3/h\n2021-03-13 07:00,30,m3/h\n", (None, "m3/h", None)),
    "MM for months and mm for minutes": (
        "#YY  MM DD hh mm WSPD  WTMP\n#yr  mo dy hr mn  m/s  degC\n"
        "2021 03 13 07 00  5.0  30.0\n2021 03 13 06 00   MM  15.0\n",
        ("WTMP", "degC", None),
    ),
    "a minimum is no minute": (
        "Year,Month,Day,Hour,Max,Min\n2021,3,13,6,40,15\n2021,3,13,7,40,30\n",
        ("Min", None, None),
    ),
    "a minimum after the hour": ("Date,Hour,Min,Max\n2021-03-13,6,5,15\n2021-03-13,7,9,30\n", ("Max", None, None)),
    "millimetres after the hour": ("Year,Month,Day,Hour,mm\n2021,3,13,6,15\n2021,3,13,7,30\n", (None, None, None)),
    "parts with a time of day": (
        "Vuosi,Kk,Pv,Klo,Aikavyöhyke,Sademäärä (mm)\n2021,3,13,06:00,UTC,15\n2021,3,13,07:00,UTC,30\n",
        (None, "mm", 0),
    ),
    "a day of the year": ("ID,Year,DOY,HHMM,Q\n101,2021,72,600,15\n101,2021,72,700,30\n", ("Q", None, None)),
    "hours and minutes beside a date": (
        "Date,Hour,Minute,Q\n2021-03-13,6,0,15\n2021-03-13,7,0,30\n",
        (None, None, None),
    ),
    "parts in German": ("Tag;Monat;Jahr;Stunde;Q\n13;3;2021;6;15\n13;3;2021;7;30\n", (None, None, None)),
    "parts without headings": ("RG1  2021  3  13  6  0   15\nRG1  2021  3  13  7  0   30\n", (None, None, None)),
    "cells that line up by chance": ("RG1  2021  3  13  6  0   15\nRG1  2021  3  13  07  0  30\n", (None, None, None)),
    "a numbered gauge": ("999001\t2021\t3\t13\t6\t0\t15\n999001\t2021\t3\t13\t7\t0\t30\n", (None, None, None)),
    "a date and digits without headings": ("20210313 0600 15\n20210313 0700 30\n", (None, None, None)),
    "a date left out": (";inflow\n03/13/2021 06:00 15\n07:00 30\n", (None, None, None)),
    "a ruler": (
        "STATION           STATION_NAME   DATE           HPCP     Measurement Flag Quality Flag \n"
        "----------------- -------------- -------------- -------- ---------------- ------------ \n"
        "      COOP:999999 DEMO 2 NW US   20210313 06:00 15.00    g                             \n"
        "      COOP:999999 DEMO 2 NW US   20210313 07:00 30.00                                  \n",
        (None, None, None),
    ),
    "blank flags under a ruler": (
        "COOPID YEAR MO DA TIME HOUR01 F F TIME HOUR02 F F TIME HOUR03\n"
        "------ ---- -- -- ---- ------ - - ---- ------ - - ---- ------\n"
        "999999 2021 03 13 0100  00000 g   0600  00015     0300  00000\n"
        "999999 2021 03 13 0100  00001     0700  00030     0300  00003\n",
        ("HOUR02", None, None),
    ),
    "blank cells without a ruler": (
        "Date        Time   Level  Inlet flow  Temp\n                       m         l/s  degC\n"
        "2021-03-13  06:00               15.0   7.5\n2021-03-13  07:00   1.25        30.0\n",
        ("inlet flow", "l/s", None),
    ),
    "a column that is all blank": (
        "Date        Time   Level   Flow   Temp\n2021-03-13  06:00          15.0    7.5\n"
        "2021-03-13  07:00          30.0    7.5\n",
        ("flow", None, None),
    ),
    "a temperature before the date": (
        "T,Observed,Q\n7.5,2021-03-13 06:00,15\n7.9,2021-03-13 07:00,30\n",
        ("Q", None, None),
    ),
    "a date of the export": (
        "Export date,Timestamp,Q\n2021-04-01,2021-03-13 06:00,15\n2021-04-01,2021-03-13 07:00,30\n",
        (None, None, None),
    ),
    "a unit of the series": (
        "#ts_unitsymbol;m³/s\n#Timestamp;Value;Quality Code\n"
        "2021-03-13T06:00+01:00;15;200\n2021-03-13T07:00+01:00;30;200\n",
        (None, "m3/s", 1),
    ),
    "settings wider than the table": (
        "dataType,name,Gauged Flow\ndataType,units,m3/s\ndata,first,2021-03-13\n"
        "2021-03-13 06:00,15\n2021-03-13 07:00,30,E\n",
        (None, "m3/s", None),
    ),
    "a zone under its key": (
        "latitude,longitude,timezone\n52.5,13.4,Europe/Berlin\n\n"
        "time,rain (mm)\n2021-03-13T06:00,15\n2021-03-13T07:00,30\n",
        (None, "mm", 1),
    ),
    "a zone after the period": (
        "Dates (month/day/year): 03/13/2021 through 03/13/2021 in UTC\nT2M     Temperature at 2 Meters (C)\n"
        "YEAR,MO,DY,HR,RH2M,T2M\n2021,3,13,6,80,15\n2021,3,13,7,80,30\n",
        ("T2M", "degC", 0),
    ),
    "a legend with places": (
        "17-21 RR   : precipitation amount in 0.1 mm\n\n SOUID,      DATE,   RR\n"
        "100522,2021031306,  150\n100522,2021031307,  300\n",
        ("RR", "mm", None),
    ),
    "a period in brackets": (
        "Navn;Tid(norsk normaltid);Nedbør (1 t)\nDemo;13.03.2021 06:00;15\nDemo;13.03.2021 07:00;30\n",
        (None, None, 1),
    ),
    "days of the year without headings": ("101,2021,72,600,15\n101,2021,72,700,30\n", (None, None, None)),
    "the day first without headings": ("13 3 2021 6 15\n13 3 2021 7 30\n", (None, None, None)),
    "hours with the date left out": ("03/13/2021 6 15\n7 30\n", (None, None, None)),
    "a for AM": ("Date\tTime\tQ\n13/03/2021\t6:00 a\t15\n13/03/2021\t7:00 a\t30\n", (None, None, None)),
    "a flow survey": (FDV.format("202103130600 202103130700 60", "   15   50 0.50   3012345 0.51"), ("flow", "l/s", 0)),
    "a survey with short years": (
        FDV.format("2103130600 2103130700   60", "    1   15         1   30 0.51"),
        ("depth", "mm", 0),
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(read, name):
    content, (column, unit, hours) = EXPORTS[name]
    series = read(content, column)
    assert series.unit == unit
    assert series.values_in(unit or "1") == pytest.approx([15, 30])
    assert (series.origin, series.time.tolist()) == (START - timedelta(hours=hours or 0), [0, 3600])
    assert (series.timezone is None) == (hours is None)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Flow (Inlet)", None),
        ("Flow (Point)", None),
        ("Flow (FT-101)", None),
        ("Flow (A)", None),
        ("Flow (in)", None),
        ("Level (min)", None),
        ("Level (m) (min)", "m"),
        ("Vattenföring (Dygn)", None),
        ("Run time (min)", "min"),
        ("Pump (on/off)", None),
        ("Pressure (mb)", "mbar"),
        ("Air (cfm)", "ft3/min"),
        ("Temp (F)", "degF"),
        ("Temp_C", "degC"),
        ("Rain (inches)", "in"),
        ("Cond (µS/cm)", "μS/cm"),
        ("Flow (l/s) (LGR S/N: 5)", "l/s"),
    ],
)
def test_words_in_brackets(read, heading, unit):
    assert read(f"time;{heading}\n0;1\n").unit == unit


def test_a_depth_for_so_many_minutes(read):
    assert read("t,rain (mm/5min)\n0,1\n300,2\n").values_in("mm/h") == pytest.approx([12, 24])


def test_summer_time_by_a_pair_of_abbreviations(read):
    assert read("Zeit (MEZ/MESZ);Q\n01.07.2021 12:00;1\n").origin == datetime(2021, 7, 1, 10)


def test_milliseconds_in_a_column(read):
    rows = "".join(f"2021/03/13,10:00:0{k // 2},{k % 2 * 500},{k}\n" for k in range(4))
    assert read("Date,Time,ms,LEVEL\n" + rows).time.tolist() == [0, 0.5, 1, 1.5]


def test_years_alone(read):
    series = read("Year,Q\n2020,1\n2021,2\n")
    assert (series.origin, series.time.tolist()) == (datetime(2020, 1, 1), [0, 366 * 86400])


def test_a_limit_of_detection_in_its_own_column(read_mended):
    assert "taken as the value at line 2" in read_mended("t,,Value\n0,<,0.5\n1,,2\n")[1]


def test_days_and_hours_of_a_run(read):
    assert read("Day,Hour,Q\n1,22,5\n1,23,5\n2,0,5\n").time.tolist() == [0, 3600, 7200]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,Value\n0,1\n1,[-11059] No Good Data For Calculation\n2,3\n", "1 missing"),
        ("t,Value\n0,1\n1,Error 12\n2,3\n", "1 missing"),
        ("t,Value,Quality\n0,1,192\n1,0,24\n2,3,192\n", "bad quality"),
        ("# missing values are indicated by -1\nt,Value\n0,1\n1,-1\n2,3\n", "1 missing"),
        ("t,Value\n0,1\n1,999999999\n2,3\n", "far from"),
        ("Time zone: Eastern\nt,Value\n2021-03-13,1\n2021-03-14,2\n2021-03-15,3\n", "line 1 is no time zone"),
        ("Unit: cm\nt,Value2,b\n0,1,1\n1,2,1\n2,3,1\n", "not of which column"),
        (FDV.format("2103130600 2103130700 2", "    1    1 0.50    2    2 0.51\n    3    3 0.52"), "room for 31"),
    ],
)
def test_what_is_doubtful_is_said(read_mended, content, message):
    series, said = read_mended(content, 2)
    assert series.values_in(series.unit or "1") == pytest.approx([1, 2, 3])
    assert message in said


TWO_DAYS = "".join(f"{{0}}2021031{day}{{2}}{day - 2}\n{{1}}2021031{day}{{2}}9\n" for day in (3, 4))


@pytest.mark.parametrize(
    ("content", "advice", "options"),
    [
        ("STN,YYYYMMDD,RD\n" + TWO_DAYS.format("260,", "380,", ","), "260, 380.*--tag", {"tag": "260"}),
        ("Who,Date,RD\n" + TWO_DAYS.format("North,", "South,", ","), "North, South.*--tag", {"tag": "North"}),
        ("A 2021 3 13 0 0 1\nA 2021 3 14 0 0 2\nB 2021 3 15 0 0 9\n", "A, B.*--tag", {"tag": "A"}),
        ("time,TDS (ppt)\n0,1\n86400,2\n", "'g/kg'.*'1'", {"unit": "1"}),
        ("id,when,x\n7,0,1\n7,0,1\n7,86400,2\n", "--time-column", {"time_column": "when", "column": "x"}),
    ],
)
def test_following_the_advice_gives_the_right_result(read, content, advice, options):
    with pytest.raises(ac.DataError, match=advice):
        read(content, options.get("column"))
    with warnings.catch_warnings(action="ignore"):
        series = read(content, **options)
    assert (series.time.tolist(), series.values.tolist()) == ([0, 86400], [1, 2])


def test_the_advice_for_a_logger_on_standard_time(read):
    content = "time,x\n2021-03-14 02:30,1\n"
    with pytest.raises(ac.DataError, match="never came") as error:
        read(content, timezone="America/New_York")
    advised = re.search(r'timezone="(.*?)"', str(error.value))[1]
    assert read(content, timezone=advised).origin == datetime(2021, 3, 14, 7, 30)


def test_the_advice_for_times_in_columns_with_odd_names(read):
    content = "Date,a,b,x\n" + "".join(f"2021-03-13,6,{minute},{minute}\n" for minute in (0, 10, 20, 30))
    content += "2021-03-14,0,0,1\n"
    with pytest.raises(ac.DataError, match="--time-column NAME,NAME"):
        read(content, "x")
    with warnings.catch_warnings(action="ignore"):
        assert read(content, "x", time_column="Date,a,b").time.tolist() == [0, 600, 1200, 1800, 18 * 3600]


def test_a_station_and_a_parameter_take_a_tag_each(read):
    rows = [f"{t},{site},{what},{t + (site + what == 'AQ')}\n" for t in (0, 1) for site in "AB" for what in "QH"]
    content = "time,site,parameter,value\n" + "".join(rows)
    with pytest.raises(ac.DataError, match=r"Q, H.*another --tag"):
        read(content, tag="A")
    assert read(content, tag=["A", "Q"]).values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t a b\n0 1 2\n1000 15\n2 1 2\n", "line 3: .*which is blank"),
        ("#CUNITcm|*|\n20210313060000 15\n#CUNITm3/s|*|\n20210313070000 30\n", "line 3: another table"),
        ("Temp,Q\n5.5,1\n5.7,2\n", "does not look like a time"),
        ("1 20210313 0600  5012      3  1    0.4\n   3.333  3.333\n1 20210314 0600  5012 1 1 0.2\n", "line 3: .*fewer"),
        ('<?xml version="1.0"?>\n<a>1 2</a>\n', "is XML"),
        ('[\n {"t": 1, "v": 2},\n {"t": 2, "v": 3}\n]', "is JSON"),
        (FDV.format("soon", "    1    1 0.50"), "line 11: .*interval"),
        (FDV.format("2103130600 2103130700 2", "1 1 0.5 2"), "line 13: .*4 numbers"),
        (b"PAR1\0\0 and no more", "damaged Parquet"),
    ],
)
def test_what_is_refused(read, content, message):
    with pytest.raises(ac.DataError, match=message):
        read(content, 2)


def test_an_old_workbook(tmp_path, monkeypatch):
    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "Made by the logger")
    sheet = book.add_sheet("Data")
    for k, heading in enumerate(["Date", "Time", "Flow (l/s)"]):
        sheet.write(0, k, heading)
    for k, flow in enumerate([1.125, 3], 1):
        sheet.write(k, 0, date(2021, 3, 13), xlwt.easyxf(num_format_str="DD/MM/YY"))
        sheet.write(k, 1, time(5 + k), xlwt.easyxf(num_format_str="hh:mm"))
        sheet.write(k, 2, flow)
    book.save(tmp_path / "old.xls")
    series = ac.read_series(tmp_path / "old.xls")
    assert (series.origin, series.time.tolist()) == (START, [0, 3600])
    assert series.values_in("l/s") == pytest.approx([1.125, 3])
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with pytest.raises(ac.AcausalError, match=r"pip install.*\[xls\]"):
        ac.read_series(tmp_path / "old.xls")


@pytest.mark.parametrize(
    ("index", "origin"),
    [
        (pd.date_range(START, periods=3, freq="h"), START),
        (pd.date_range(START, periods=3, freq="h", tz="Europe/Oslo", name="when"), START - timedelta(hours=1)),
        (pd.date_range(START, periods=3, freq="h", tz=UTC, unit="ns"), START),
        (pd.to_timedelta([0, 1, 2], "h"), None),
        (pd.Index([0.0, 3600.0, 7200.0]), None),
    ],
)
def test_parquet_from_pandas(tmp_path, index, origin):
    frame = pd.DataFrame({"note": ["a", None, "b, c"], "flow": [1.125, None, 1e-7 / 3]}, index)
    frame.attrs["units"] = {"flow": "m3/s"}
    frame.to_parquet(tmp_path / "flow.parquet")
    with pytest.warns(ac.AcausalWarning, match="1 missing"):
        series = ac.read_series(tmp_path / "flow.parquet")
    assert (series.origin, series.time.tolist(), series.unit) == (origin, [0, 3600, 7200], "m3/s")
    assert series.values[::2].tolist() == [1.125, 1e-7 / 3]


def test_parquet_with_tags_and_a_unit_in_its_schema(tmp_path, monkeypatch):
    columns = {
        "tag": pa.array(["A", "B"] * 2).dictionary_encode(),
        "day": [date(2021, 3, 13)] * 2 + [date(2021, 3, 14)] * 2,
    }
    table = pa.table(columns).append_column(
        pa.field("x", pa.float32(), metadata={"unit": "cm"}), [pa.array([1.234, 0, 100, 0], pa.float32())]
    )
    pq.write_table(table, tmp_path / "x.parquet")
    assert ac.read_series(tmp_path / "x.parquet", tag="A").values == pytest.approx([0.01234, 1])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ac.AcausalError, match=r"pip install.*\[parquet\]"):
        ac.read_series(tmp_path / "x.parquet")


def test_inspect_shows_the_stated_unit_and_the_parts_of_the_time(tmp_path, capsys):
    (tmp_path / "hourly.txt").write_text(EXPORTS["a legend with a factor"][0])
    assert main(["inspect", str(tmp_path / "hourly.txt")]) == 0
    shown = capsys.readouterr().out
    assert "'YYYYMMDD' and 'HH'" in shown
    assert re.search(r"RH +mm +2 +0 +15 +22.5 +30", shown)
