"""No output replaces a file that the run read."""

import os
import sys
from pathlib import Path

import pytest
from helpers import system

import acausal as ac
from acausal.cli.main import main
from acausal.library import swmm

FILES = {
    "net.inp": """[OPTIONS]
FLOW_UNITS CMS
END_TIME 1:00
[STORAGE]
Basin 10 4 0 FUNCTIONAL 0 0 3600
[OUTFALLS]
River 9 FREE
[ORIFICES]
Gate Basin River SIDE 3 0.65
[XSECTIONS]
Gate CIRCULAR 0.4 0 0 0
[INFLOWS]
Basin FLOW Flow
[RAINGAGES]
Gauge VOLUME 0:05 1 FILE rain.dat Station MM
[TIMESERIES]
Flow FILE "C:\\data\\FLOW.CSV"
""",
    "flow.csv": "0:00 1\n1:00 1\n",
    "rain.dat": "Station 2004 1 1 0 0 1\n",
    "log.csv": "time,q\n0,1\n10,2\n",
    "rate.txt": "2\n",
    "neighbour_of_mine.py": "START = 0\n",
    "mine.py": """import numpy as np
import acausal as ac
from neighbour_of_mine import START

class Tank(ac.Model):
    q: ac.Var = ac.input(0)
    h: ac.Var = ac.var(start=START)

    def equations(self, eq):
        eq.add(ac.der(self.h) == float(np.loadtxt("rate.txt")) * self.q)
""",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    Path("sub").mkdir()
    for link in ("soft.png", "pump-station.png", "rya-levels.png", "net-bench.log"):
        os.symlink("log.csv", link)
    os.link("flow.csv", "hard.csv")
    yield
    sys.modules.pop("neighbour_of_mine", None)
    assert {name: (tmp_path / name).read_text() for name in FILES} == FILES


@pytest.mark.parametrize(
    "command",
    [
        "run net.inp --out flow.csv",
        "run net.inp --out hard.csv",
        "run net.inp --report sub/../net.inp",
        "run net.inp --report rain.dat",
        "run mine.py:Tank --stop 1 --out mine.py",
        "run mine.py --stop 1 --out rate.txt",
        "run mine.py --stop 1 --report neighbour_of_mine.py",
        "run mine.py --input q=log.csv:q --plot soft.png",
        "run pump-station --input inflow=log.csv",
        "run rya --input settler_flow=log.csv",
        "serve net.inp --port 0 --stop 1 --log flow.csv",
        "serve net.inp --port 0 --stop 1 --input node.Basin.inflow=log.csv",
    ],
)
def test_the_command_refuses_before_it_runs(command, capsys, monkeypatch):
    monkeypatch.delattr(ac.Simulation, "__init__")
    assert main(command.split()) == 1
    assert "is also read in this run" in capsys.readouterr().err


def test_an_earlier_output_is_replaced():
    for _ in range(2):
        assert main(["run", "net.inp", "--out", "out.csv"]) == 0


def test_a_result_is_not_saved_over_its_sources(monkeypatch):
    network = ac.compile(swmm.read_inp("net.inp"))
    run = network.start(inputs={"node.Basin.inflow": ac.read_series("log.csv")})
    run.set({"node.Basin.inflow": 0.0})
    monkeypatch.chdir("sub")
    for path in ("../net.inp", "../hard.csv", "../log.csv", "missing/../../flow.csv"):
        with pytest.raises(ac.DataError, match="is also read in this run"):
            run.result().to_csv(path)
    with pytest.raises(ac.DataError, match="is also read in this run"):
        run.result().plot(path="../soft.png")


def test_a_fit_is_not_saved_over_its_records():
    ramp = system(lambda m, eq: eq.add(ac.der(m.h) == m.k), k=ac.param(1.0), h=ac.var(start=1))
    fit = ac.calibrate(ramp, fit="k", measured={"h": ac.read_series("log.csv")}, noise={"h": 0.1})
    for save in (fit.result.to_csv, fit.plot):
        with pytest.raises(ac.DataError, match="is also read in this run"):
            save("soft.png")
