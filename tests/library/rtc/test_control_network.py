"""MPC of a SWMM file, on small synthetic networks whose volumes can be worked out by hand."""

import sys

import pandas as pd
import pytest

import acausal as ac
from acausal.cli.main import main
from acausal.library import rtc, swmm

# Two wells of 100 m3 each receive 50 l/s for an hour. Each pump can lift 100 l/s, but a rule keeps both off. So each
# well floods 80 m3.
WELLS = """
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 1:00
ROUTING_STEP 2
[STORAGE]
Brønd.1 10 2 0 FUNCTIONAL 0 0 50
Other 10 2 0 FUNCTIONAL 0 0 50
[OUTFALLS]
Plant 9 FREE
Plant2 9 FREE
[PUMPS]
P-1 Brønd.1 Plant Lift OFF 1.9 1.8
P2 Other Plant2 Lift ON
[CURVES]
Lift PUMP4 0 0
Lift 0.2 100
[TIMESERIES]
Steady FILE "inflow.dat"
[INFLOWS]
Brønd.1 FLOW Steady
Other FLOW Steady
[CONTROLS]
RULE Off
IF SIMULATION TIME > 100
THEN PUMP P-1 STATUS = ON
ELSE PUMP P-1 STATUS = OFF
AND PUMP P2 STATUS = OFF
"""
QUICK = {"period": 600, "horizon": 1800}


@pytest.fixture
def wells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inflow.dat").write_text("0:00 50\n9:00 50\n")
    (tmp_path / "wells.inp").write_text(WELLS, "utf-8")
    return tmp_path / "wells.inp"


@pytest.mark.parametrize("plant", ["model", "swmm"])
def test_a_link_is_freed_and_the_other_keeps_its_rule(wells, plant):
    comparison = rtc.control_network(wells, ["p-1"], plant=plant, **QUICK)
    assert comparison.rules.flooding == pytest.approx({"Brønd.1": 80, "Other": 80}, abs=1)
    assert comparison.mpc.flooding == pytest.approx({"Other": 80}, abs=1)
    assert comparison.volumes.sum().tolist() == pytest.approx([360, 360], abs=2)  # no water is hidden
    assert comparison.mpc.depths["Brønd.1"][-1] < 0.5  # far under the depth at which the file stops the pump
    assert comparison.improves
    assert sorted(path.name for path in wells.parent.iterdir()) == ["inflow.dat", "wells.inp"]


@pytest.mark.parametrize("plant", ["model", "swmm"])
def test_the_rules_hold_until_the_start(wells, plant):
    comparison = rtc.control_network(wells, plant=plant, start=3000, on_off=True, **QUICK)
    assert comparison.volumes.loc["flooding"].tolist() == pytest.approx([160, 100], abs=2)
    assert comparison.moves.to_dict("index") == {3000: {"P-1": 1, "P2": 1}}


def test_a_dear_outfall_is_spared(wells):
    comparison = rtc.control_network(wells, weights={"node.Plant2": 10}, **QUICK)
    assert comparison.mpc.outflow["Plant2"] < 1
    assert comparison.mpc.flooding == pytest.approx({"Other": 80}, abs=1)


def test_the_forecast_error_misleads_the_controller_alone(wells):
    network = swmm.Network(path=wells, freed=("P-1",))
    controller = rtc.NetworkController(network, 600, 600, forecast_error=-0.4)
    controller.step(0, {"Other": 0.5})
    assert controller.move.plan[network.node["Other"].volume][-1] == pytest.approx(25 + 0.03 * 600, rel=0.01)


def test_the_command_prints_and_saves(wells, capsys):
    assert main(["control", "wells.inp", "--period", "10min", "--stop", "20min", "--horizon", "20min"]) == 0
    printed = capsys.readouterr().out
    assert "MPC does not improve on the file's rules" in printed
    assert "stored at the end" in printed
    assert list(pd.read_csv("wells-moves.csv")) == ["time", "link.P-1.speed", "link.P2.speed"]
    assert (wells.parent / "wells-control.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--links", "P3"], "There is no link 'P3'"),
        (["--gauges", "Plant"], "is an outfall"),
        (["--weight", "floods=2"], "no weight 'floods'"),
        (["--weight", "flooding=-2"], "0 or more"),
        (["--period", "1h", "--horizon", "5min"], "from 1 to 1,000 periods"),
        (["--stop", "2h"], "ends after 1 h"),
        (["--start", "1h"], "under the stop"),
        (["--forecast-error", "-30"], "-1 or more"),
        (["--moves", "inflow.dat"], "inflow.dat"),
    ],
)
def test_a_bad_option_is_explained(wells, capsys, arguments, message):
    assert main(["control", "wells.inp", *arguments]) == 1
    assert message in capsys.readouterr().err


def test_water_that_ponds_counts_as_flooding(wells):
    ponding = WELLS.replace("[STORAGE]", "ALLOW_PONDING YES\n[JUNCTIONS]").replace("FUNCTIONAL 0 0 50", "0 100")
    wells.write_text(ponding, "utf-8")
    comparison = rtc.control_network(wells, ["P2"], stop=1200, **QUICK)
    assert comparison.rules.flooding == pytest.approx({"Brønd.1": 60, "Other": 60}, abs=3)  # a junction holds 2.3 m3
    assert comparison.mpc.flooding == pytest.approx({"Brønd.1": 60}, abs=3)
    assert comparison.mpc.flooding_rate[-1] == pytest.approx(0.05, rel=0.01)


def test_nothing_to_control(wells):
    wells.write_text(WELLS[: WELLS.index("[OUTFALLS]")], "utf-8")
    with pytest.raises(ac.ModelError, match="no orifice, weir or pump"):
        rtc.control_network(wells)


def test_swmm_as_the_plant_needs_pyswmm(wells, monkeypatch):
    monkeypatch.setitem(sys.modules, "swmm.toolkit.solver", None)
    with pytest.raises(ac.MissingExtraError, match="pip install pyswmm"):
        rtc.control_network(wells, plant="swmm")
