"""Inlets, road crossings, exfiltration and event periods in synthetic networks, against EPA SWMM."""

import numpy as np
import pytest
from swmm_networks import basin, inp, sewer

import acausal as ac
from acausal.library import swmm, water

pytest.importorskip("swmm.toolkit")
from swmm_reference import converged, efficiency, run_swmm

STREETS = "Plain 7 0.2 2 0.016 0 0 1|Gutter 6 0.2 3 0.016 0.05 0.6 2 3 4 0.03|Narrow 2.5 0.3 2 0.016 0.04 0.5 1"
DESIGNS = {
    "grate": "GRATE 0.6 0.4 P_BAR-50",
    "fine": "GRATE 0.3 0.7 P_BAR-50x100",
    "bars": "GRATE 0.3 0.5 P_BAR-30",
    "vane": "GRATE 0.3 0.5 CURVED_VANE",
    "steep": "GRATE 0.3 0.5 TILT_BAR-45",
    "tilted": "GRATE 0.3 0.5 TILT_BAR-30",
    "mesh": "GRATE 0.3 0.5 RETICULINE",
    "generic": "GRATE 0.8 0.5 GENERIC 0.4 0.5",
    "curb": "CURB 1.5 0.08 HORIZONTAL",
    "inclined": "CURB 0.6 0.06 INCLINED",
    "long": "CURB 4 0.05",
    "both": "GRATE 0.5 0.3 CURVED_VANE|both CURB 1.2 0.06 HORIZONTAL",
    "slot": "SLOTTED 1.5 0.05",
    "dropgrate": "DROP_GRATE 0.5 0.5 P_BAR-30",
    "dropcurb": "DROP_CURB 0.2 0.08",
    "diverting": "CUSTOM ByFlow",
    "rated": "CUSTOM ByDepth",
}
INLETS = {
    "streets": STREETS,
    "inlets": "|".join(f"{name} {design}" for name, design in DESIGNS.items()),
    "curves": "ByFlow DIVERSION 0.02 0.02 0.1 0.05|ByDepth RATING 0.02 0.005 0.1 0.06 0.12 0.065",
}
SWALE = "TRAPEZOIDAL 0.6 1 3 5"
# The cross-section, and the line of [INLET_USAGE] without its conduit and its node.
ON_GRADE = [
    *(("STREET Plain", f"{name}") for name in list(DESIGNS)[:13]),
    *(("STREET Gutter", f"{name}") for name in ("grate", "fine", "curb", "both", "diverting")),
    ("STREET Narrow", "generic"),
    ("STREET Plain", "grate 3 30"),
    ("STREET Gutter", "curb 2 0 0.015"),
    ("STREET Plain", "curb 1 0 0 0.05 0.6"),
    ("STREET Plain", "diverting 2 20"),
    (SWALE, "dropgrate"),
    ("TRAPEZOIDAL 0.6 0.4 3 3", "dropgrate"),
    ("RECT_OPEN 0.6 1 0 0", "dropcurb"),
    ("CIRCULAR 0.6 0 0 0", "rated 2 10"),
]
IN_SAG = [
    *(("STREET Plain", f"{name}") for name in ("grate", "steep", "curb", "inclined", "both", "slot")),
    *(("STREET Gutter", f"{name}") for name in ("generic", "curb", "long", "both", "rated")),
    ("STREET Gutter", "vane 3 40 0.02"),
    (SWALE, "dropgrate"),
    (SWALE, "dropcurb"),
]


SALT = "Salt MG/L 0 0 0 0 NO * 0 0 0"


def streets(cases, peak=0.2, sag=False, **changes):
    """Side by side, streets S that fall to the nodes B, with inlets to the manholes M and their pipes P."""
    rows = []
    for k, (shape, usage) in enumerate(cases):
        design, _, rest = usage.partition(" ")
        row = {
            "junctions": f"A{k} 12 1|B{k} 10 1|M{k} 7 2",
            "outfalls": f"Out{k} 6 FREE" + ("" if sag else f"|End{k} 8 FREE"),
            "conduits": f"S{k} A{k} B{k} 60 0.03 0 0|P{k} M{k} Out{k} 50 0.013 0 0",
            "xsections": f"S{k} {shape}|P{k} CIRCULAR 0.6 0 0 0",
            "inlet_usage": f"S{k} {design} M{k} {rest}",
            "inflows": f"A{k} FLOW storm FLOW 1 {peak}",
        }
        if not sag:
            row["conduits"] += f"|On{k} B{k} End{k} 60 0.03 0 0"
            row["xsections"] += f"|On{k} {shape}"
        rows.append(row)
    return inp(**INLETS | {name: "|".join(row[name] for row in rows) for name in rows[0]} | changes)


def written(folder, text):
    (path := folder / "network.inp").write_text(text)
    return path


def beside_swmm(folder, text, step=120):
    path = written(folder, text)
    network = swmm.read_inp(path)
    result = ac.compile(network).simulate(network.duration, step=step, rtol=swmm.RTOL)
    assert max(balance.relative_error for balance in water.balances(result).values()) < 1e-6
    return network, result, run_swmm(path, step, converged(2))


def test_inlets_on_a_grade_capture_what_swmms_do(tmp_path):
    flows = [0.01, 0.04, 0.08, 0.15, 0.3, 0.5]  # each for 20 minutes
    stairs = "|".join(f"stairs {k / 3 + 0.01} {flow} {(k + 1) / 3} {flow}" for k, flow in enumerate(flows))
    text = streets(ON_GRADE, peak=1, timeseries=stairs).replace("FLOW storm", "FLOW stairs")
    network, result, reference = beside_swmm(tmp_path, text, step=1200)
    for k, case in enumerate(ON_GRADE):
        assert result[f"link.P{k}.flow"][1:] == pytest.approx(reference.flow[f"P{k}"], rel=0.02), case
    assert len([note for note in network.notes if "P_BAR-50x100" in note]) == 1


# In a sag, SWMM takes the number of sides from the inlet before, so the two kinds of street are run apart.
@pytest.mark.parametrize("two_sided", [False, True])
def test_inlets_in_a_sag_hold_the_water_as_deep_as_swmms_do(tmp_path, two_sided):
    cases = [case for case in IN_SAG if ("Gutter" in case[0]) == two_sided]
    _, result, reference = beside_swmm(tmp_path, streets(cases, peak=0.11, sag=True))
    for k, case in enumerate(cases):
        assert result[f"node.B{k}.depth"].max() == pytest.approx(reference.depth[f"B{k}"].max(), rel=0.03), case
        assert efficiency(result[f"link.P{k}.flow"][1:], reference.flow[f"P{k}"]) > 0.95, case


@pytest.mark.parametrize("routing", ["KINWAVE", "STEADY"])
@pytest.mark.parametrize("sag", [False, True])
def test_inlets_under_simple_routing(tmp_path, routing, sag):
    cases = [("STREET Plain", "both"), ("STREET Plain", "rated"), ("STREET Plain", "slot 1 0 0 0 0 ON_SAG")]
    _, result, reference = beside_swmm(tmp_path, streets(cases, sag=sag, options=f"FLOW_ROUTING {routing}"))
    for k, case in enumerate(cases):
        assert result[f"link.P{k}.flow"][1:].sum() == pytest.approx(reference.flow[f"P{k}"].sum(), rel=0.03), case


@pytest.mark.parametrize("routing", ["DYNWAVE", "KINWAVE"])
def test_a_full_sewer_spills_into_its_streets_with_its_pollutants(tmp_path, routing):
    text = streets(
        [("STREET Plain", "grate"), ("STREET Plain", "curb")],
        options=f"FLOW_ROUTING {routing}",
        inlet_usage="S0 grate M0|S1 curb M0",
        pollutants=SALT,
        inflows='A0 FLOW storm FLOW 1 0.1 0.05|A0 Salt "" CONCEN 1 1 10|A1 FLOW "" FLOW 1 1 0.05'
        '|M0 FLOW storm FLOW 1 1.8|M0 Salt "" CONCEN 1 1 100',
    )
    _, result, reference = beside_swmm(tmp_path, text)
    assert result["inlet.S0.backflow"].max() > 0.2
    assert result["node.M0.flooded_volume"][-1] == 0
    for link, outfall in (("On0", "End0"), ("On1", "End1"), ("P0", "Out0")):
        assert efficiency(result[f"link.{link}.flow"][1:], reference.flow[link]) > 0.99, link
        load = 120 * np.sum(reference.inflow[outfall] * reference.quality[outfall])
        assert result[f"node.{outfall}.mass"][-1, 0] == pytest.approx(load, rel=0.05), outfall


def test_an_inlet_lies_at_the_lower_end_of_a_street_that_is_drawn_uphill(tmp_path):
    conduits = "S0 B0 A0 60 0.03 0 0|P0 M0 Out0 50 0.013 0 0|On0 B0 End0 60 0.03 0 0"
    _, result, reference = beside_swmm(tmp_path, streets([("STREET Plain", "grate")], conduits=conduits))
    assert efficiency(result["link.P0.flow"][1:], reference.flow["P0"]) > 0.99


def test_an_inlet_that_does_not_fit_its_conduit_is_left_out_with_a_note(tmp_path):
    network = swmm.read_inp(written(tmp_path, streets([(SWALE, "grate"), ("STREET Plain", "dropcurb")])))
    assert not network.inlet
    assert len([note for note in network.notes if "does not fit" in note]) == 2


CROSSINGS = {
    "paved": ("FREE", "1.7 NO 0 0 NO 8 PAVED"),
    "narrow gravel": ("FREE", "1.7 NO 0 0 NO 1 GRAVEL"),
    "drowned": ("FIXED 12.42", "1.7 NO 0 0 NO 8 GRAVEL"),
    "own coefficient": ("FIXED 12.1", "1.2 YES"),
}


@pytest.mark.parametrize("name", CROSSINGS)
def test_a_culvert_with_a_road_over_it(tmp_path, name):
    stage, road = CROSSINGS[name]
    text = basin(
        outfalls=f"Out 9 {stage}|Over 9 {stage}",
        peak=6,
        conduits="C T Out 25 0.013 0 0",
        weirs=f"Road T Over ROADWAY 2 {road}",
        xsections="C CIRCULAR 0.8 0 0 0 2 4|Road RECT_OPEN 2 6 0 0",
    )
    _, result, reference = beside_swmm(tmp_path, text)
    assert result["node.T.depth"].max() == pytest.approx(reference.depth["T"].max(), abs=0.015)
    for link in ("C", "Road"):
        assert efficiency(result[f"link.{link}.flow"][1:], reference.flow[link]) > 0.98, link


BASINS = {
    "Box": "FUNCTIONAL 0 0 300 0 0 100 40 0.3",
    "Bowl": "FUNCTIONAL 200 1 100 0 0 100 40 0.3",
    "Pit": "PYRAMIDAL 15 10 3 0 0 60 60 0.2",
    "Pond": "TABULAR Pond 0 0 200 30 0.4",
    "Chamber": "TABULAR Chamber 0 0 200 30 0.4",
    "Plain": "TABULAR Chamber 0 0 0 100 0",
    "Alone": "CONICAL 20 10 2 0 1 100",
    "Open": "TABULAR Pond 0 0.7",
}


@pytest.mark.parametrize(("units", "flow", "depth"), [("CMS", 0.15, 1), ("CFS", 0.2, 0.04)])
def test_storage_units_lose_to_the_soil_and_the_air_what_swmms_do(tmp_path, units, flow, depth):
    def in_units(line):
        words = line.split()
        first = 4 if words[0] == "TABULAR" else 6
        words[first : first + 2] = [f"{float(word) * depth:g}" for word in words[first : first + 2]]
        return " ".join(words)

    text = inp(
        options=f"FLOW_UNITS {units}|END_TIME 6:20",
        storage="|".join(f"{name} 10 4 0 {in_units(line)}" for name, line in BASINS.items()),
        outfalls="Out 9 FREE",
        weirs="W Box Out TRANSVERSE 3.5 1.8",
        xsections="W RECT_OPEN 0.5 1 0 0",
        curves="Pond STORAGE 0 150 0.2 150 0.8 400 4 400|Chamber STORAGE 0 200 0.4 350 1.5 100 4 100",
        inflows="|".join(f"{name} FLOW burst FLOW 1 {flow}" for name in BASINS),
        timeseries="burst 0 0|burst 0:20 1|burst 1:00 0",
        evaporation=f"CONSTANT {500 * depth}",
        adjustments="CONDUCTIVITY 1 1 0.7 1 1 1 1 1 1 1 1 1",
    )
    _, result, reference = beside_swmm(tmp_path, text, step=600)
    for name in BASINS:
        theirs = reference.depth[name]
        assert theirs[-1] < 0.95 * theirs.max()
        assert result[f"node.{name}.depth"][1 : len(theirs) + 1] == pytest.approx(theirs, abs=0.01), name


def test_no_water_enters_outside_the_events(tmp_path):
    events = "03/06/2020 23:50 03/07/2020 0:10|03/06/2020 22:45 03/06/2020 23:00"
    text = basin("CIRCULAR 0.3 0 0 0", orifices="L T Out SIDE 3 0.65", events=events, dwf="T FLOW 0.02")
    network, result, reference = beside_swmm(tmp_path, text)
    assert result["node.T.depth"][1:] == pytest.approx(reference.depth["T"], abs=0.01)
    assert "outside the events" in network.notes[0]
    with pytest.raises(ac.DataError, match="does not end after it starts"):
        swmm.read_inp(written(tmp_path, sewer(events="03/06/2020 23:00 03/06/2020 22:00")))
