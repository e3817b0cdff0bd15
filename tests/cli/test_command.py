import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import reference_file

from acausal.cli.main import main

MODEL = """
import acausal as ac

class Store(ac.Model):
    copies: int = 1
    area: ac.Param = ac.param(unit="m2", min=0)
    q: ac.Var = ac.input(0, unit="m3/s")
    h: ac.Var = ac.var(unit="m", start=0)

    def equations(self, eq):
        eq.add(self.copies * self.area * ac.der(self.h) == self.q)
        eq.require(self.h < 100, "it overflows")

class Broken(ac.Model):
    def build(self):
        self.part = Stoer()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("store.py").write_text(MODEL)
    Path("in@1.csv").write_text("time,level,flow\n0,0,0\n1,0,7200\n")


def figure(label, printed):
    return float(re.search(rf"^  {label} +([-\d,.e+]+)", printed, re.MULTILINE)[1].replace(",", ""))


def test_a_model_of_ones_own(capsys):
    options = "--set area=50 --set copies=2 --input q=in@1.csv:flow@m3/h --time-unit h --step 30min"
    assert main(f"run store.py:Store {options} --out run.csv --plot run.svg".split()) == 0
    table = pd.read_csv("run.csv")
    assert list(table) == ["time", "q", "h"]
    assert table.to_numpy() == pytest.approx(np.array([[0, 0, 0], [1800, 1, 9], [3600, 2, 36]]), rel=1e-5)
    assert "<svg" in Path("run.svg").read_text()
    assert "states             1: h" in capsys.readouterr().out


def test_a_failed_run_keeps_its_rows(capsys):
    command = "run store.py:Store --set area=1 --set q=3600@m3/h --stop 1h --step 30 --out run.csv"
    assert main(command.split()) == 1
    assert "At t = 100 s, an assertion failed: it overflows" in capsys.readouterr().err
    assert pd.read_csv("run.csv")["time"].tolist() == [0, 30, 60, 90]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pumpstation", "Did you mean 'pump-station'"),
        ("absent.py:Store", "no file absent.py"),
        ("store.py:Stor", "Did you mean 'Store'"),
        ("store.py", "Store, Broken"),
        ("store.py:Broken", r"NameError.*store.py:16"),
        ("store.py:Store --set area=1", "--stop"),
        ("store.py:Store --stop 1", "area has no default"),
        ("pump-station --stop soon", "such as 3600"),
        ("pump-station --stop 3kg", "not a unit of time"),
        ("pump-station --set well.aera=1", "Did you mean 'well.area'"),
        ("pump-station --set well.area=-1", "well.area is -1 m2"),
        ("pump-station --set well.area=big", "cannot be a str"),
        ("pump-station --set well.area", "NAME="),
        ("pump-station --input inflow=absent.csv:flow@m3/h", "absent.csv cannot be read"),
        ("pump-station --input inflow=in@1.csv:flow@m", "inflow is in m3/s"),
        ("pump-station --input inflw=in@1.csv:flow", "Did you mean 'inflow'"),
        ("pump-station --out nowhere/run.csv", "cannot be written"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, capsys):
    assert main(["run", *arguments.split()]) == 1
    printed = capsys.readouterr().err
    assert printed.startswith("error: ")
    assert re.search(message, printed)


def test_the_pump_station_at_a_steady_inflow_against_quadrature(capsys):
    """The first pump alone: its cycle follows from its curve, Q = 0.55 sqrt((16 - lift) / 6)."""
    assert main(["run", "pump-station", "--set", "inflow=0.25", "--stop", "10d"]) == 0
    level = np.linspace(1.0, 2.6, 2001)
    pumped = 0.55 * np.sqrt((16 - (12 - level)) / 6)
    period = 250 * 1.6 / 0.25 + np.trapezoid(250 / (pumped - 0.25), level)
    energy = np.trapezoid(9810 * pumped * (12 - level) / 0.75 * 250 / (pumped - 0.25), level) / 3.6e6
    starts = 1 + (864000 - 250 * 1.1 / 0.25) // period
    printed = capsys.readouterr().out
    assert figure("all", printed) == starts
    assert float(re.search(r"all .* ([\d,.]+)", printed)[1].replace(",", "")) == pytest.approx(
        starts * energy, abs=energy
    )
    assert figure("overflow", printed) == 0


def test_the_pump_station_on_its_synthetic_inflow(capsys):
    assert main(["run", "pump-station"]) == 0
    printed = capsys.readouterr().out
    assert "synthetic" in printed
    assert figure("overflow", printed) > 0
    assert abs(figure("balance error", printed)) < 1e-6 * figure("inflow", printed)
    assert Path("pump-station.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("options", "hours"),
    [("--stop 14d", 14 * 24), ("--set well.area=25000 --step 1d", np.inf)],
    ids=["two weeks of starts and stops", "fifteen months in a well so large that the pumps seldom switch"],
)
def test_the_pump_station_on_real_inflow(options, hours, capsys):
    record = reference_file("series/dhi_wwtp.csv")
    assert main(["run", "pump-station", "--input", f"inflow={record}:flow@m3/h", *options.split()]) == 0
    printed, warned = capsys.readouterr()
    table = pd.read_csv(record, sep=";", parse_dates=["datetime"])
    time = (table["datetime"] - table["datetime"][0]).dt.total_seconds() / 3600
    inflow = np.trapezoid(np.interp(np.arange(min(hours, time.max()) + 1), time, table["flow"]))
    assert "61 gaps" in warned
    assert sum(figure(part, printed) for part in ("pumped", "overflow", "change in storage")) == pytest.approx(
        inflow, rel=1e-6
    )
