"""Calibrated values go back into a copy of the file."""

from pathlib import Path

import numpy as np
import pytest
from swmm_networks import basin, inp, sewer
from swmm_reference import run_swmm

import acausal as ac
from acausal.library import swmm
from acausal.library.swmm.places import places_of

LAND = {
    "raingages": "G INTENSITY 0:10 1 TIMESERIES rain",
    "timeseries": "rain 0 1|rain 0:10 2|rain 0:20 0.5",
    "subcatchments": "S G A 5 40 300 1.5 0 Pack|T G A 4 30 200 1 0",
    "subareas": "S 0.012 0.1 0.05 0.2 25 OUTLET|T 0.012 0.1 0.05 0.2 25 OUTLET",
    "infiltration": "S 3 0.5 4 7 0|T 3.5 0.5 0.25 0 0 GREEN_AMPT",
    "junctions": "A 10 3",
    "outfalls": "Out 8.8 FREE|Spill 8 FREE",
    "conduits": "AO A Out 120 0.013 0.1 0.2",
    "weirs": "W A Spill TRANSVERSE 2 3.3",
    "xsections": "AO CIRCULAR 1.5 0 0 0|W RECT_OPEN 1 2 0 0",
    "dwf": "A FLOW 0.01",
    "lid_controls": "Bed BC|Bed SURFACE 6 0.1 0.1 1 5|Bed SOIL 12 0.5 0.2 0.1 0.5 10 3.5|Bed STORAGE 12 0.75 0.5 0|"
    "Bed DRAIN 1 0.5 2 0",
    "lid_usage": "S Bed 2 100 10 5 20 0|T Bed 1 100 10 5 20 0",
    "aquifers": "Sand 0.45 0.1 0.25 2 8 12 0.3 4 0.002 2 9 0.3",
    "groundwater": "S Sand A 14 0.01 1.5 0.01 1.2 0.001 0",
    "temperature": "TIMESERIES storm",
    "snowpacks": "Pack PERVIOUS 0.001 0.002 30 0.1 1 0 2",
    "hydrographs": "UH G|UH ALL SHORT 0.03 1 2 0.1 0.05 0|UH MAR LONG 0.05 4 2",
    "rdii": "A UH 12",
    "pollutants": "TSS MG/L 0 0 0 0",
    "landuses": "Town",
    "coverages": "S Town 100",
    "buildup": "Town TSS POW 50 4 0.5 AREA",
    "washoff": "Town TSS EXP 0.2 1.5 10 10",
}
# A name, a value in SI, and the line in US units: a foot is 0.3048 m, an inch 0.0254 m and an acre 4046.8564224 m2.
BY_HAND = [
    ("subcatchment.T.area", 6 * 4046.8564224, "T G A 6 30 200 1 0"),
    ("subcatchment.S.pervious_storage", 0.0127, "S 0.012 0.1 0.05 0.5 25 OUTLET"),
    ("subcatchment.S.soil.final_rate", 0.0254 / 3600, "S 3 1 4 7 0"),
    ("link.AO.outlet_invert", 9.3 * 0.3048, "AO A Out 120 0.013 0.1 0.5"),
    ("link.W.end_coefficient", 2 * 0.3048**0.5, "W A Spill TRANSVERSE 2 3.3 NO 0 2"),
    ("subcatchment.S.aquifer.initial_level", 3.048, "S Sand A 14 0.01 1.5 0.01 1.2 0.001 0 * * 10"),
    ("subcatchment.S.snow.pervious.base_temperature", 0.0, "Pack PERVIOUS 0.001 0.002 32 0.1 1 0 2"),
    ("rdii.hydrograph.UH.long.time_to_peak[mar]", 5 * 3600, "UH MAR LONG 0.05 5 2"),
    ("subcatchment.S.lids.Bed.layers[1].porosity", 0.5, "Bed STORAGE 12 1 0.5 0"),
    ("subcatchment.T.lids.Bed.layers[1].porosity", 0.5, "Bed STORAGE 12 1 0.5 0"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network_of(text):
    Path("net.inp").write_bytes(text if isinstance(text, bytes) else text.encode())
    return swmm.read_inp("net.inp")


def test_swmm_gives_the_measured_levels_from_the_calibrated_copy():
    """The measurements are SWMM's, with a known coefficient."""
    parts = {"weirs": "L T Out TRANSVERSE 0.5 {} NO 0 0", "shape": "RECT_OPEN 3 1 0 0"}
    text = basin(options="FLOW_UNITS CFS", peak=2, **parts)
    Path("true.inp").write_text(text.format(2.4))
    true = run_swmm("true.inp", 300)
    network = network_of(text.format(3.3))
    measured = {"node.T.depth": (true.time, true.depth["T"])}
    ac.save(ac.calibrate(ac.compile(network), fit=["link.L.coefficient"], measured=measured, rtol=1e-4), "fit.nc")
    swmm.write_inp(network, ac.load("fit.nc"), "fitted.inp")
    assert np.abs(run_swmm("net.inp", 300).depth["T"] - true.depth["T"]).max() > 0.03
    assert np.abs(run_swmm("fitted.inp", 300).depth["T"] - true.depth["T"]).max() < 0.001


def test_values_are_written_in_the_files_units():
    network = network_of(text := inp("FLOW_UNITS CFS", **LAND))
    swmm.write_inp(network, {name: value for name, value, _ in BY_HAND}, "copy.inp")
    assert set(Path("copy.inp").read_text().splitlines()) - set(text.splitlines()) == {line for *_, line in BY_HAND}
    run_swmm("copy.inp", 600)  # which raises if SWMM refuses a line


@pytest.mark.parametrize("units", ["GPM", "LPS"])
def test_every_place_gives_the_files_own_number_and_takes_another(units):
    network = network_of(inp(f"FLOW_UNITS {units}", **LAND))
    places = places_of(network)
    for place in places:
        if place.line.has(place.column):
            number = place.number(lambda parameter: parameter.value)
            assert number == pytest.approx(float(place.line.words[place.column])), place
    assert len({place.line.section for place in places}) == 16
    # Levels are left alone, since a share of one may be under the floor.
    scaled = {p.parameter for p in places if p.line.section != "SNOWPACKS" and p.column not in (10, 11)}
    swmm.write_inp(network, {parameter: parameter.value * 0.9995 for parameter in scaled}, "copy.inp")
    assert swmm.read_inp("copy.inp").subcatchment["S"].width.value == pytest.approx(
        0.9995 * 300 * (0.3048 if units == "GPM" else 1)
    )


@pytest.mark.parametrize(
    ("mark", "encoding", "end"),
    [("", "cp1252", "\r\n"), ("\ufeff", "utf-8", "\n"), ("\ufeff", "utf-16-be", "\r\n"), ("", "utf-8", "\r")],
)
def test_every_other_byte_stays(mark, encoding, end):
    text = mark + "[TITLE]\nÅen … 0.013\n" + sewer().replace("BC B C 120 0.013", '"BC"\tB  C 120\t0.013') + "\x1a"
    text = text.replace("AB", "Å…B").replace("0.013 0 0\nCO", "0.013 0 0  ; rør 0.013\nCO").replace("\n", end)
    network = network_of(text.encode(encoding))
    swmm.write_inp(network, {"link.BC.friction.n": 0.01625, network.link["Å…B"].length: 99, "link.CO.length": 120}, "a")
    expected = text.replace("120\t0.013", "120\t0.01625").replace("A B 120", "A B 99")
    assert Path("a").read_bytes() == expected.encode(encoding)


@pytest.mark.parametrize(
    ("params", "path", "message"),
    [
        ({"node.A.floor": 1.0}, "copy.inp", "no place in the file for node.A.floor"),
        ({"rain.G": 1.0}, "copy.inp", "rain.G is no parameter"),
        ({"link.AO.friction.m": 1.0}, "copy.inp", "Did you mean 'link.AO.friction.n'"),
        ({"link.AO.friction.n": float("nan")}, "copy.inp", "takes a finite number"),
        ({"link.AO.friction.n": -1}, "copy.inp", r"would not be valid. net.inp, line \d+"),
        ({"subcatchment.S.impervious": 1.2}, "copy.inp", "cannot hold the value of subcatchment.S.impervious"),
        ({"subcatchment.S.lids.Bed.berm": 0.1}, "copy.inp", "shares one number with subcatchment.T.lids.Bed.berm"),
        ({}, "./net.inp", "was read from"),
        ({}, "nowhere/copy.inp", "cannot be written"),
    ],
)
def test_refusals(params, path, message):
    network = network_of(text := inp(**LAND))
    with pytest.raises(ac.ModelError if path == "copy.inp" else ac.DataError, match=message):
        swmm.write_inp(network, params, path)
    assert [file.read_text() for file in Path().iterdir()] == [text]


def test_a_file_that_has_changed_is_refused():
    network = network_of(sewer())
    Path("net.inp").write_text(f"\n{sewer()}")
    with pytest.raises(ac.DataError, match="has changed since"):
        swmm.write_inp(network, {"link.BC.friction.n": 0.02}, "copy.inp")
