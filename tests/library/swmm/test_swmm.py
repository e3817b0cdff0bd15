"""Imported networks against EPA SWMM, feature by feature, and on the published files."""

import numpy as np
import pytest
from helpers import reference_file
from swmm_networks import CASES, POLLUTED, gated, land, sewer

import acausal as ac
from acausal.cli.main import main
from acausal.library import swmm, water

pytest.importorskip("swmm.toolkit")
from swmm_reference import converged, efficiency, run_swmm

# SWMM gives a node that passes water on at once the depth of its deepest link, or none.
NO_DEPTHS = ("kinematic", "divider", "dummy", "ideal pump")
# SWMM gains 3 to 4 % of water in these.
UNSETTLED = ("gated outfall", "flap gate")


def simulated(path, step=60, **arguments):
    network = swmm.read_inp(path, **arguments)
    return network, ac.compile(network).simulate(network.duration, step=step, rtol=swmm.RTOL)


def written(folder, text):
    (path := folder / "network.inp").write_text(text)
    return path


def distance(ours, theirs):
    """The mean one, over the peak. A row that falls on a switch has the new value here and the old in SWMM."""
    return np.abs(ours[1:] - theirs).mean() / max(np.abs(theirs).max(), 1e-3)


@pytest.mark.parametrize("case", CASES)
def test_each_feature_agrees_with_swmm(case, tmp_path):
    _, result = simulated(path := written(tmp_path, CASES[case]))
    theirs = run_swmm(path, 60, converged(1))
    flows, depths = (0.07 if case in UNSETTLED else 0.04, 0.07) if "[CONDUITS]" in CASES[case] else (0.025, 0.01)
    for name, flow in theirs.flow.items():
        assert distance(result[f"link.{name}.flow"], flow) < flows, name
    for name, depth in theirs.depth.items() if not case.endswith(NO_DEPTHS) else ():
        assert distance(result[f"node.{name}.depth"], depth) < depths, name
    assert water.balances(result)["water"].relative_error < 1e-9


@pytest.mark.parametrize("case", POLLUTED)
def test_pollutants_agree_with_swmm(case, tmp_path):
    network, result = simulated(path := written(tmp_path, POLLUTED[case]))
    theirs, last = run_swmm(path, 60, converged(1)), "T" if "T" in network.node else "C"
    assert distance(result[network.node[last].concentration["Salt"]], theirs.quality[last]) < 0.03
    assert water.balances(result)["Salt"].relative_error < 1e-9


def test_a_mass_inflow_is_in_the_pollutants_unit_each_second(tmp_path):
    text = gated("", pollutants="Salt MG/L 0 0 0 0", inflows='T FLOW "" FLOW 1 1 0.5|T Salt "" MASS 1000 1 2')
    _, result = simulated(written(tmp_path, text))
    assert result["node.T.concentration"][-1] == pytest.approx(2e-3 / 0.5, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["extran1", "extran3", "extran4", "extran6", "extran8a", "extran9", "Example1", "pystorms_theta"]
)
def test_the_published_networks(name):
    network, result = simulated(path := reference_file(f"swmm/{name}.inp"))
    theirs = run_swmm(path, 60, converged(5))
    ((name, outfall),) = [(name, node) for name, node in network.node.items() if isinstance(node, water.Outfall)]
    assert efficiency(result[outfall.flow][1:], theirs.inflow[name]) > 0.95
    assert result[outfall.volume][-1] == pytest.approx(theirs.outflow, rel=0.03)
    assert water.balances(result)["water"].relative_error < 1e-4


def test_a_rule_without_a_dead_band_holds_its_level(tmp_path):
    rule = "RULE R|IF NODE T DEPTH > 1|THEN ORIFICE L SETTING = 1|ELSE ORIFICE L SETTING = 0"
    _, result = simulated(written(tmp_path, gated(rule, peak=0.3, options="ROUTING_STEP 20")))
    assert result["node.T.depth"][40:] == pytest.approx(1, abs=0.04)  # 20 s of the orifice's flow is 0.033 m


def test_an_outfall_can_discharge_onto_land(tmp_path):
    text = land(
        outfalls="Out 8.8 FREE|Far 0 FREE NO S",
        inflows='Far FLOW "" FLOW 1 1 0.2',
        subcatchments="S G A 1 100 300 2 0",
        timeseries="rain 0:00 0",
    )
    assert simulated(written(tmp_path, text))[1]["node.Out.flow"][-1] == pytest.approx(0.2, rel=1e-3)


def test_it_is_an_ordinary_model(tmp_path):
    """With a steady inflow, the tank behind an orifice has the time constant 2 A h / Q."""
    network = swmm.read_inp(written(tmp_path, gated("")))
    system, tank, orifice = ac.compile(network), network.node["T"], network.link["L"]
    rest = system.steady_state(inputs={tank.inflow: 0.5}, params={orifice.coefficient: 0.6})
    head = (0.5 / (0.6 * 0.16)) ** 2 / (2 * 9.81)
    assert rest[tank.depth] == pytest.approx(head + 0.2)
    linear = ac.linearize(system, at=rest, inputs=[orifice.opening], outputs=[tank.depth])
    assert np.linalg.eigvals(linear.A).min() == pytest.approx(-0.5 / (2 * 250 * head))


def test_the_command_runs_the_files_own_period(tmp_path, capsys):
    path = written(tmp_path, sewer(groundwater="S aquifer A 10"))
    assert main(["run", str(path)]) != 0
    assert "no subcatchment 'S'" in capsys.readouterr().err
    out = tmp_path / "out.csv"
    assert main(["run", str(path), "--ignore", "groundwater", "--out", str(out)]) == 0
    assert "[GROUNDWATER] was ignored" in capsys.readouterr().err
    table = np.genfromtxt(out, delimiter=",", names=True, deletechars="")
    assert table["time"].tolist() == list(range(0, 7201, 900))
    assert table["link.CO.flow"][-1] == pytest.approx(0.06, rel=0.01)
    assert 0 < table["node.A.depth"][-1] < 0.8
