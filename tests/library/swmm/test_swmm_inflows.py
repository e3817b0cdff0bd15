"""RDII and interface files in imported networks, against EPA SWMM on synthetic files."""

import numpy as np
import pytest
from swmm_networks import inp, land

import acausal as ac
from acausal.library import swmm

solver = pytest.importorskip("swmm.toolkit.solver")
from swmm_reference import efficiency, run_swmm  # noqa: E402

RTK = "U All Short 0.05 0.5 2|U All Medium 0.1 2 3|U All Long 0.1 4 5"
SALT = "Salt MG/L 12 0 7 0"


def leaky(hydrographs=RTK, options="", **changes):
    """Two days with three storms, over the turn of a month."""
    sections = {
        "raingages": "G INTENSITY 0:30 1 TIMESERIES rain",
        "timeseries": "rain 1 8|rain 1.5 20|rain 22 12|rain 23 6|rain 30 15",
        "outfalls": "Dry 0 FREE|Out 0 FREE",
        "hydrographs": f"U G|{hydrographs}",
        "rdii": "Out U 50",
        "pollutants": SALT,
    }
    period = "START_DATE 03/31/2020|START_TIME 0:00|END_DATE 04/02/2020|END_TIME 0:00|ROUTING_STEP 60"
    return inp(f"{period}|{options}", **sections | changes)


LEAKY = {
    "three triangles": leaky(),
    "US units": leaky(f"{RTK}|U All Short 0.05 0.5 2 9 4 1", "FLOW_UNITS MGD"),
    "abstraction": leaky("U All Short 0.1 1 2 9 6 3|U All Long 0.1 3 2 16 2 0"),
    "months": leaky("U Mar Short 0.1 3 2 2 1 0|U April Short 0.04 0.5 3 12 1 0|U Apr Long 0.1 2 2"),
    "old format": leaky("U All 0.05 0.5 2 0.1 2 3 0 0 0 5 3 1"),
    "no recession": leaky("U All Medium 0.1 2 0"),
}


def simulated(path, text, step=300):
    path.write_text(text)
    network = swmm.read_inp(path)
    return ac.compile(network).simulate(network.duration, step=step, rtol=swmm.RTOL)


def run_in_swmm(path, text):
    """Let SWMM write its interface files."""
    path.write_text(text)
    solver.swmm_open(str(path), f"{path}.rpt", f"{path}.out")
    solver.swmm_start(True)
    while solver.swmm_stride(86400):
        pass
    solver.swmm_end()
    solver.swmm_close()


@pytest.mark.parametrize("case", LEAKY)
def test_rdii_agrees_with_swmm(case, tmp_path):
    result = simulated(path := tmp_path / "leaky.inp", LEAKY[case].replace("[OPTIONS]", "[OPTIONS]\nWET_STEP 0:01"))
    theirs = run_swmm(path, 300).inflow["Out"]
    assert efficiency(result["node.Out.flow"][1:], theirs) > 0.99
    assert result["node.Out.volume"][-1] == pytest.approx(300 * theirs.sum(), rel=0.01)
    assert result["node.Out.mass.Salt"][-1] == pytest.approx(7e-3 * result["node.Out.volume"][-1])


def test_a_binary_rdii_file_gives_what_swmm_saved(tmp_path):
    run_in_swmm(path := tmp_path / "leaky.inp", leaky(files=f'SAVE RDII "{tmp_path}/saved"'))
    theirs = run_swmm(path, 300).outflow
    result = simulated(path, leaky("U All Short 0.9 1 1", files="USE RDII saved"))
    assert result["node.Out.volume"][-1] == pytest.approx(theirs, rel=1e-3)


def test_a_text_rdii_file_holds_each_flow_for_a_step(tmp_path):
    rows = "".join(f"Out 2020 3 31 {hour} 0 0 {flow}\n" for hour, flow in ((1, 10), (2, 30), (7, 5)))
    (tmp_path / "saved").write_text(f"SWMM5\n\n3600\n1\nFLOW LPS\n1\nOut\nNode Date Flow\n{rows}")
    result = simulated(tmp_path / "leaky.inp", leaky(files="USE RDII saved"))
    assert result["node.Out.volume"][-1] == pytest.approx(0.045 * 3600)


def test_a_routing_file_carries_one_networks_outflow_into_another(tmp_path):
    text = land("REPORT_STEP 0:01|FLOW_UNITS LPS", pollutants=SALT, files=f'SAVE OUTFLOWS "{tmp_path}/saved"')
    run_in_swmm(path := tmp_path / "upper.inp", text)
    theirs = run_swmm(path, 60)
    result = simulated(tmp_path / "lower.inp", inp(outfalls="Out 0 FREE", pollutants=SALT, files="USE INFLOWS saved"))
    assert result["node.Out.volume"][-1] == pytest.approx(theirs.outflow, rel=5e-3)
    assert result["node.Out.mass.Salt"][-1] == pytest.approx(12e-3 * theirs.outflow, rel=5e-3)


def test_a_runoff_file_replaces_the_subcatchments(tmp_path):
    run_in_swmm(path := tmp_path / "land.inp", land(pollutants=SALT, files=f'SAVE RUNOFF "{tmp_path}/saved"'))
    theirs = run_swmm(path, 60)
    result = simulated(path, land(pollutants=SALT, timeseries="rain 0 0", files="USE RUNOFF saved"), step=60)
    assert np.abs(result["node.A.lateral"][1:] - theirs.inflow["A"]).max() < 0.01 * theirs.inflow["A"].max()
    assert result["node.A.supplied_mass.Salt"][-1] == pytest.approx(12e-3 * 60 * theirs.inflow["A"].sum(), rel=0.01)


HEADING = b"SWMM5\n\n60\n1\nFLOW CMS\n1\nOut\nNode\n"


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("INFLOWS", b"time,flow\n", "not an interface file"),
        ("INFLOWS", HEADING[:20], "ends within its heading"),
        ("INFLOWS", HEADING + b"Dry 2020 3 31 1 0 0 1\n", "line 9: the node is Dry where Out is due"),
        ("INFLOWS", HEADING + b"Out 2020 13 1 1 0 0 1\n", "no such date"),
        ("INFLOWS", HEADING + b"Out 2020 3 31 1 0 0 1\n" * 2, "not later"),
        ("RDII", b"SWMM5-RDII\0\0", "cut short"),
        ("RDII", b"SWMM5-RDII" + np.array([60, 1, 0], "<i4").tobytes(), "other nodes"),
    ],
)
def test_a_broken_interface_file_is_refused(kind, content, message, tmp_path):
    (tmp_path / "saved").write_bytes(content)
    with pytest.raises(ac.DataError, match=message):
        simulated(tmp_path / "leaky.inp", leaky(files=f"USE {kind} saved"))


def test_ratios_that_add_up_to_more_than_the_rain_are_refused(tmp_path):
    with pytest.raises(ac.DataError, match=r"add up to 1\.1 in JUN"):
        simulated(tmp_path / "leaky.inp", leaky(f"{RTK}|U Jun Long 0.95 4 5"))
