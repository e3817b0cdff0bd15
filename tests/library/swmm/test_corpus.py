"""Whole files against EPA SWMM: our own small cases, and a fixed part of the public corpus."""

from pathlib import Path

import numpy as np
import pytest
from helpers import reference_file

import acausal as ac
from acausal.library import swmm

pytest.importorskip("swmm.toolkit")
from swmm_agreement import agreement
from swmm_reference import run_swmm

CASES = Path(__file__).parent / "cases"
# Those that differ on purpose, with words of the note that says so.
NOTED = {
    "chatter--rule-no-deadband-2h": "dead band",
    "dummy-ideal--ideal-pump-half-speed": "ideal pump at a setting under 1",
    "pid--rule-pid": "PID",
    "ponding--small-ponded-area": "SWMM reports it as lost",
    "rising-main--rising-main": "rising main",
}
# Quick files that between them have most of SWMM's processes.
CORPUS = [
    "SWMM-Project+swmm-nrtestsuite/public/examples/Example4.inp",
    "SWMM-Project+swmm-nrtestsuite/public/examples/Example5.inp",
    "SWMM-Project+swmm-nrtestsuite/public/routing/test1.inp",
    "SWMM-Project+swmm-nrtestsuite/public/routing/test4.inp",
    "SWMM-Project+swmm-nrtestsuite/public/routing/test5.inp",
    "SWMM-Project+swmm-nrtestsuite/public/update_v5111/bioretention.inp",
    "SWMM-Project+swmm-nrtestsuite/public/update_v52/Example7-Final.inp",
    "SWMMEnablement+1729-SWMM5-Models/EPA/linear_vsp_pump.inp",
    "SWMMEnablement+1729-SWMM5-Models/EPA/looped_example_1.inp",
    "SWMMEnablement+1729-SWMM5-Models/NCIMM_ROUTING/AddedPondedArea_SWMM file.inp",
    "SWMMEnablement+1729-SWMM5-Models/SWMM5_NCIMM/ALL_Outfall_Types.inp",
    "SWMMEnablement+1729-SWMM5-Models/XPSWMM/ALLORF.inp",
    "kLabUM+pystorms/alpha.inp",
    "karosc+swmm-pandas/tests/data/Detention_Pond_Model.inp",
]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.inp")), ids=lambda path: path.stem)
def test_a_small_case_agrees_or_has_a_note(path):
    if path.stem in NOTED:
        assert any(NOTED[path.stem] in note for note in swmm.read_inp(path).notes)
    else:
        found = agreement(path)
        assert found.verdict == "agrees", found
        assert found.balance < 1e-6


@pytest.mark.parametrize("name", CORPUS, ids=lambda name: Path(name).stem)
def test_a_public_file_agrees(name):
    found = agreement(reference_file(f"swmm-corpus/{name}"))
    assert found.verdict == "agrees", found
    assert found.balance < 1e-6


def simulated(path, step):
    network = swmm.read_inp(path)
    return ac.compile(network).simulate(network.duration, step=step, rtol=swmm.RTOL)


def test_a_rising_main_passes_the_pulses_of_its_pump():
    """Their times drift apart, as do those of two runs of SWMM, so the flows are compared in order of size."""
    path = CASES / "rising-main--rising-main.inp"
    ours = np.sort(simulated(path, 10)["node.O.flow"][1:])
    theirs = np.sort(run_swmm(path, 10).inflow["O"])
    assert np.abs(ours - theirs).mean() < 0.02 * theirs.max()
    assert np.percentile(ours, 95) == pytest.approx(np.percentile(theirs, 95), rel=0.02)


def test_a_pond_rises_as_in_swmm_with_the_surface_of_its_conduits():
    """SWMM's peak is 10.3 m, and it loses 9 % of its water. On the pond's own area, the peak would be over 50 m."""
    result = simulated(CASES / "ponding--small-ponded-area.inp", 10)
    assert result["node.J.depth"].max() == pytest.approx(10.301, rel=0.15)


@pytest.mark.parametrize(
    ("link", "shape"),
    [
        ("[WEIRS]\nL T O TRANSVERSE 0.5 1.84 YES", "RECT_OPEN 2 1 0 0"),
        ("[WEIRS]\nL T O V-NOTCH 0 1.38 YES", "TRIANGULAR 2 4 0 0"),
        ("[ORIFICES]\nL T O SIDE 0 0.65 YES", "RECT_CLOSED 2 0.6 0 0"),
        ("[ORIFICES]\nL T O SIDE 0 0.3 YES", "CIRCULAR 0.7 0 0 0"),
    ],
)
def test_a_flap_gate_costs_the_head_that_it_does_in_swmm(link, shape, tmp_path):
    (path := tmp_path / "gate.inp").write_text(
        "[OPTIONS]\nFLOW_UNITS CMS\nFLOW_ROUTING DYNWAVE\nROUTING_STEP 1\nEND_TIME 1:00\n[OUTFALLS]\nO 0 FREE\n"
        f"[STORAGE]\nT 1 5 0 FUNCTIONAL 0 0 50\n[DWF]\nT FLOW 0.6\n{link}\n[XSECTIONS]\nL {shape}\n"
    )
    assert simulated(path, 60)["node.T.depth"][-1] == pytest.approx(run_swmm(path, 60).depth["T"][-1], rel=0.003)


def test_a_kinematic_reach_delays_and_flattens_a_wave_as_swmms_does(tmp_path):
    (path := tmp_path / "reach.inp").write_text(
        "[OPTIONS]\nFLOW_UNITS CMS\nFLOW_ROUTING KINWAVE\nROUTING_STEP 1\nEND_TIME 4:00\n[OUTFALLS]\nO 0 FREE\n"
        "[JUNCTIONS]\nJ 3 2\n[CONDUITS]\nC J O 1500 0.015 0 0 0.1\n[XSECTIONS]\nC RECT_OPEN 1 1.5 0 0\n"
        "[LOSSES]\nC 0 0 0 NO 30\n[INFLOWS]\nJ FLOW wave\n[TIMESERIES]\nwave 0 0.1 1 0.1 1.5 0.8 2 0.1 4 0.1\n"
    )
    theirs = run_swmm(path, 60).flow["C"]
    assert simulated(path, 60)["link.C.flow"][1:] == pytest.approx(theirs, abs=0.015 * theirs.max())
