"""BSM1 and BSM2 against the IWA Task Group's figures. The 609 days of BSM2 are in benchmarks/."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import acausal as ac
from acausal import DAY
from acausal.cli.main import main
from acausal.library import water
from acausal.models import bsm1, bsm2
from acausal.models.bsm1 import published, study
from acausal.models.bsm1.influent import COMPONENTS, read_table
from acausal.models.bsm1.plant import AVERAGE_SEWAGE
from acausal.models.bsm2.published import STEADY
from acausal.models.bsm2.study import synthetic
from acausal.models.study import Request

SERIES = Path(os.environ.get("ACAUSAL_REFERENCE_DATA", "none"), "series")
needs_files = pytest.mark.skipif(not SERIES.is_dir(), reason="ACAUSAL_REFERENCE_DATA does not name the influent files")


@pytest.mark.parametrize("control", ["open", "closed"])
def test_the_steady_states_of_bsm1(control):
    system = ac.compile(bsm1.Bsm1(control=control, keeps_totals=False))
    point = system.steady_state()
    expected = published.STEADY[control]
    assert {name: point[f"tanks[4].concentration.{name}"] for name in expected} == pytest.approx(expected, rel=2e-5)
    with pytest.raises(ac.ModelError, match="keeps_totals=False"):
        water.balances(system.simulate(1))
    assert point["recycle.side_flow"] == pytest.approx({"open": 55_338, "closed": 16_485.6074}[control], rel=1e-6)


@needs_files
@pytest.mark.parametrize(("control", "weather", "tolerance"), [("open", "dry", 1e-3), ("closed", "rain", 3e-3)])
def test_the_criteria_of_bsm1(control, weather, tolerance):
    request = Request(values={"influent": str(SERIES)}, scenario=weather)
    lead_in, weathers = study.weathers_of(request)
    protocol = study.Protocol(request, ac.compile(bsm1.Bsm1(control=control, keeps_totals=False)), lead_in)
    ours = bsm1.criteria(protocol.run(weathers[weather], 14 * DAY, step=900, rtol=1e-3))
    theirs = published.DYNAMIC[control, weather]
    for name in ("IQI", "EQI", "OCI", "SP", "AE", "ME", "TN", "TSS", "SNH > 4, % of time"):
        assert ours[name] == pytest.approx(theirs[name], rel=tolerance), name


@pytest.fixture(scope="module")
def whole_plant():
    system = ac.compile(bsm2.Bsm2())
    return system, system.steady_state()


def test_the_steady_state_of_bsm2_and_its_costs(whole_plant):
    system, point = whole_plant
    assert {name: point[name] for name in STEADY} == pytest.approx(STEADY, rel=5e-5)
    assert point["settler.solids"][[0, 4, 8, 9]] == pytest.approx([14.3255, 423.2035, 3710.5517, 7348.2757], rel=5e-6)
    costs = bsm2.criteria(system.simulate(DAY, step=DAY / 4, start=point))
    pumping = 0.004 * 61944 + 0.008 * 20648 + 0.05 * 300 + 0.075 * 147.6047 + 0.06 * 30.8628 + 0.004 * 168.8853
    expected = {"AE": 4000, "PE": pumping, "ME": 768, "EC": 800, "SP": 9.5821 * 280}
    expected["HE"] = 24 * 4186 * (35 - 14.85808) * 178.4674 / 86400
    expected["OCI"] = 4000 + pumping + 768 + 3 * (800 + expected["SP"]) - 6 * 1065.3523
    assert {name: costs[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_a_wet_day_of_bsm2_agrees_with_idas_and_keeps_its_water(whole_plant):
    system, point = whole_plant
    inputs = {**synthetic(2).inputs(system), "influent.flow": ac.Series([0, DAY / 4, DAY / 2], [2e4, 7e4, 2e4])}
    options = {"step": 900, "start": point, "inputs": inputs}
    result = system.simulate(DAY / 2, rtol=1e-3, **options)
    exact = system.simulate(DAY / 2, rtol=1e-6, solver="idas", **options)
    assert result["bypass.side_flow"].max() == pytest.approx(10_000)
    for name in ("effluent.composite.TN", "effluent.composite.TSS", "digester.pH", "digester.methane_flow"):
        assert result[name] == pytest.approx(exact[name], rel=2e-3), name
    balances = water.balances(result)
    assert max(balances[name].relative_error for name in ("water", "S_NH", "S_ch4", "temperature")) < 1e-6


def figure_of(label, printed):
    return float(re.search(rf"^  {re.escape(label)} +([\d,.]+)", printed, re.MULTILINE)[1].replace(",", ""))


@pytest.mark.parametrize("route", ["table", "records"])
def test_the_command_takes_an_influent_of_flow_cod_and_nitrogen(route, tmp_path, monkeypatch, capsys):
    """The benchmark's average, so the plant stays in its published steady state."""
    monkeypatch.chdir(tmp_path)
    if route == "table":
        Path("mine.txt").write_text("t Q COD TKN\n0 18446 381.19 54.4256\n1 18446 381.19 54.4256\n")
        options = ["--set", "influent=mine.txt", "--set", "control=open", "--report", "report.html"]
    else:
        Path("mine.csv").write_text(f"time,flow (m3/h)\n2024-05-01 00:00,{18446 / 24}\n2024-05-02 00:00,{18446 / 24}\n")
        options = ["--input", "Q=mine.csv", "--out", "run.csv"]
    main(["run", "bsm1", *options])
    assert figure_of("SNH, g/m3", capsys.readouterr().out) == pytest.approx(1.7333, abs=1e-4)
    assert len(list(tmp_path.glob("bsm1*.png"))) == (2 if route == "table" else 1)


def test_the_command_labels_its_synthetic_influent_and_takes_noise(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["run", "bsm2", "--stop", "2h", "--set", "control=closed", "--set", "noise=1", "--set", "carbon.flow=1"])
    printed = capsys.readouterr().out
    assert "on a synthetic influent" in printed
    assert "with noise" in printed
    assert figure_of("EC, kg/d", printed) == 400


def test_a_table_without_headings_is_read_by_its_width(tmp_path):
    path = tmp_path / "influent.csv"
    path.write_text("".join(f"{k / 96:.8f}," + ",".join(map(str, range(1, 22))) + "\n" for k in range(3)))
    weather = read_table(path, AVERAGE_SEWAGE)
    assert weather.time.tolist() == [0, 900, 1800]
    assert [weather.columns[name][0] for name in (*COMPONENTS, "Q", "T")] == [*np.arange(1, 14), 15, 16]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,Q\n0,1\n\n1,30.044.50\n", "line 4: '30.044.50' is not a number"),
        ("t,Q\n0,1\n1,nan\n", "line 3: 'nan' is not a number"),
        ("t;Q\n0;1,5\n1;2\n", "line 2: '1,5' is not a number"),
        ("t,Q\n0,1\n1,2,3\n", "line 3: it has 3 cells"),
        ("t,Q\n1,1\n0,2\n", "line 3: the time does not rise"),
        ("t,Q\n0,1\n1,-2\n", "line 3: Q is negative"),
        ("t,flow\n0,1\n1,2\n", "the heading 'flow'"),
        ("t,Q,q\n0,1,1\n1,2,2\n", "the heading 'q'"),
        ("0,1\n1,2\n2,3\n", "2 columns and no headings"),
        ("t,COD,Ss\n0,1,1\n1,2,2\n", "both COD and S_S"),
        ("t,COD,TKN\n0,900,2\n1,900,50\n", "less than its organic matter"),
        ("Q,t\n1,0\n2,1\n", "Put the time, in days, first"),
        ("t,Q\n0,1\n86400,1\n", "must be the time in days"),
        ("", "fewer than three lines"),
    ],
)
def test_a_faulty_table_is_refused(text, message, tmp_path):
    (tmp_path / "influent.txt").write_text(text)
    with pytest.raises(ac.DataError, match=message):
        read_table(tmp_path / "influent.txt", AVERAGE_SEWAGE)


def test_the_kinetics_and_the_settler_are_calibrated_together():
    """From synthetic records. The layers under the settler's feed rest on a corner of its law."""
    system = ac.compile(bsm1.Bsm1())
    options = {"start": system.steady_state(), "rtol": 1e-5}
    truth = {"asm1.mu_A": 0.4, "settler.v0": 400}
    run = system.simulate(DAY, step=DAY / 12, params=truth, **options)
    measured = {name: ac.Series(run.time, run[name]) for name in ("effluent.composite.TKN", "effluent.composite.TSS")}
    fit = ac.calibrate(system, fit=list(truth), measured=measured, **options)
    assert {name: fit[name] for name in truth} == pytest.approx(truth, rel=1e-3)
