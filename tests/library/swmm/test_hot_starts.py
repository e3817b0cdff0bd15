"""A second run from the hot start file that SWMM saved at the end of a first, against SWMM's own second run."""

import struct

import numpy as np
import pytest
from swmm_networks import gated, land, pumped, sewer

import acausal as ac
from acausal.library import swmm

solver = pytest.importorskip("swmm.toolkit.solver")
enums = pytest.importorskip("swmm.toolkit.shared_enum")

SALT = "Salt MG/L 0 0 0 0 NO * 0 0 0"
USE = "[FILES]\nUSE HOTSTART state.hsf\n"
STEP = 300
FINE = "WET_STEP 0:00:05|DRY_STEP 0:00:05"
WASHED = {
    "pollutants": SALT,
    "landuses": "Roads",
    "coverages": "S Roads 100",
    "loadings": "S Salt 50",
    "washoff": "Roads Salt EXP 0.02 1 0 0",
}
CASES = {
    "pipes": sewer(conduits="AB B A 120 0.013 0 0|BC B C 120 0.013 0 0|CO C Out 120 0.013 0 0"),
    "feet": gated("", options="FLOW_UNITS CFS"),
    "kinematic": sewer(
        options="FLOW_ROUTING KINWAVE", pollutants=SALT, inflows="A FLOW storm FLOW 1 0.5 0.1|A Salt storm CONCEN 1 40"
    ),
    "tank": gated("", pollutants=SALT, inflows="T FLOW storm|T Salt storm CONCEN 1 40"),
    "gate": gated("RULE R|IF NODE T DEPTH > 0.7|AND NODE T DEPTH < 0.9|THEN ORIFICE L SETTING = 0.3"),
    "pump": pumped("P PUMP4 0 0.3 4 0.3", "1.5 0.1").replace(" ON ", " OFF "),
    "horton": land(FINE, "60 8 1 7 40"),
    "modified horton": land(f"{FINE}|INFILTRATION MODIFIED_HORTON", "60 8 1 7 0"),
    "green-ampt": land(f"{FINE}|INFILTRATION GREEN_AMPT", "90 7 0.25"),
    "curve number": land(f"{FINE}|INFILTRATION CURVE_NUMBER", "70 0.5 7"),
    "wash-off": land(FINE, **WASHED),
    "groundwater": land(
        FINE, aquifers="Sand 0.4 0.1 0.2 500 5 10 0.3 2 0 8 10.5 0.38", groundwater="S Sand A 11 0.05 1 0 0 0 0 *"
    ),
    "snow": land(
        FINE,
        subcatchments="S G A 4 30 300 2 0 Pack",
        snowpacks="Pack PLOWABLE 3 3 0 0.01 0 0 0.3|Pack IMPERV 3 3 0 0.01 0 0 0|Pack PERV 3 3 0 0.01 0 0 0",
        temperature="TIMESERIES air|SNOWMELT 1 0.5 0.6 0 50 0",
        timeseries="rain 0:20 30|rain 0:30 70|air 0 8|air 0:18 8|air 0:19 -5|air 2:00 -5",
    ),
}


def swmm_run(path, until):
    """Every STEP: the flow and the concentration at the node Out, in the file's units."""
    rows = []
    solver.swmm_open(str(path), f"{path}.rpt", f"{path}.out")
    try:
        solver.swmm_start(False)
        out = solver.project_get_index(enums.ObjectType.NODE, "Out")
        for _ in range(until // STEP):
            solver.swmm_stride(STEP)
            quality = solver.node_get_pollutant(out, enums.NodePollutant.QUALITY) or [0]
            rows.append([solver.node_get_result(out, enums.NodeResult.TOTAL_INFLOW), quality[0]])
        solver.swmm_end()
    finally:
        solver.swmm_close()
    return np.array(rows).T


def saved(folder, text):
    """The network that starts where SWMM's run of it was after 40 minutes."""
    path = folder / "network.inp"
    path.write_text(f'{text}[FILES]\nSAVE HOTSTART "{folder / "state.hsf"}"\n')
    swmm_run(path, 2400)
    path.write_text(text + USE)
    return path


def outflow(path):
    network = swmm.read_inp(path)
    return ac.compile(network).simulate(3600, step=STEP, rtol=swmm.RTOL)


@pytest.mark.parametrize("name", CASES)
def test_a_hot_start_goes_on_as_swmms_does(tmp_path, name):
    path = saved(tmp_path, CASES[name])
    flows, concentrations = swmm_run(path, 3600)
    result = outflow(path)
    ours = result["node.Out.flow"][1:] / (0.3048**3 if name == "feet" else 1)
    tolerance = 0.12 if name == "snow" else 0.04  # melt water leaves our packs half a minute later
    assert ours == pytest.approx(flows, abs=tolerance * flows.max())
    if "Salt" in CASES[name]:
        loads = result[ac.der(result.model.node["Out"].mass)][1:, 0] * 1e3
        assert loads == pytest.approx(flows * concentrations, abs=0.08 * (flows * concentrations).max())
    path.write_text(CASES[name])
    assert swmm_run(path, 3600)[0] != pytest.approx(flows, abs=2 * tolerance * flows.max()), (
        "a cold start would do as well"
    )


@pytest.mark.parametrize(
    ("stamp", "counts", "tank", "outfall"),
    [
        (b"", [2, 1, 1, 3], [5, 0, 20, 0], [0, 0, 0, 0]),
        (b"2", [0, 2, 1, 1, 3], [5, 0, 20, 0], [0, 0, 0, 0]),
        (b"3", [0, 0, 2, 1, 1, 3], [5, 0, 20], [0, 0, 0]),
        (b"4", [0, 0, 2, 1, 1, 3], [5, 0, 99, 20], [0, 0, 0]),
    ],
)
def test_every_version_is_read(tmp_path, stamp, counts, tank, outfall):
    values = [*tank, *outfall, 0, 0, 0.5, 0]
    packed = struct.pack(f"<{len(counts)}i{len(values)}f", *counts, *values)
    (tmp_path / "state.hsf").write_bytes(b"SWMM5-HOTSTART" + stamp + packed)
    (path := tmp_path / "network.inp").write_text(gated("", pollutants=SALT) + USE)
    result = outflow(path)
    assert result["node.T.depth"][0] == pytest.approx(5 * 0.3048)
    assert result["node.T.concentration"][0, 0] == pytest.approx(0.02, rel=1e-3)
    assert result["link.L.position"][0] == 0.5
    assert result["node.Out.flow"][1] == pytest.approx(swmm_run(path, STEP)[0, 0], rel=0.01)


def test_the_padded_build_up_that_swmm_writes_for_two_pollutants_is_read(tmp_path):
    changes = {"pollutants": f"{SALT}|Zinc MG/L 0 0 0 0 NO * 0 0 0", "loadings": "S Salt 50|S Zinc 2"}
    changes["washoff"] = "Roads Salt EXP 0 1 0 0|Roads Zinc EXP 0 1 0 0"
    network = swmm.read_inp(saved(tmp_path, land(FINE, **WASHED | changes)))
    assert any("misreads" in note for note in network.notes)
    result = ac.compile(network).simulate(1)
    assert result[network.quality.surface["S"].buildup["Roads"]][0] == pytest.approx([200, 8], rel=1e-3)


def test_a_file_that_is_missing_or_does_not_fit_is_refused(tmp_path):
    path = saved(tmp_path, sewer())
    state = tmp_path / "state.hsf"
    whole = state.read_bytes()
    for data, message in [
        (whole[:-4], "length of the hot start file does not fit"),
        (whole + b"1234", "length of the hot start file does not fit"),
        (whole[:20], "length of the hot start file does not fit"),
        (whole[:-4] + struct.pack("<f", np.nan), "not a number"),
        (b"[TITLE]", "not a hot start file"),
    ]:
        state.write_bytes(data)
        with pytest.raises(ac.DataError, match=message):
            swmm.read_inp(path)
    state.write_bytes(whole)
    path.write_text(gated("") + USE)
    with pytest.raises(ac.DataError, match="has 4 nodes, and the network 2"):
        swmm.read_inp(path)
    state.unlink()
    with pytest.raises(ac.DataError, match="there is no file"):
        swmm.read_inp(path)
    assert swmm.read_inp(path, ignore=["FILES"]).node
