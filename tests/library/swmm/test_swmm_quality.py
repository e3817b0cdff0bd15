"""Wash-off and treatment in imported networks, against EPA SWMM on synthetic files."""

import numpy as np
import pytest
from swmm_networks import gated, inp, sewer

import acausal as ac
from acausal.library import swmm, water

pytest.importorskip("swmm.toolkit")
from swmm_reference import converged, run_swmm

TSS = "TSS MG/L 0 0 0 0"
RAIN = "rain 0:00 5|rain 0:10 30|rain 0:20 20|rain 1:20 15"


def street(options="", timeseries=RAIN, **changes):
    """A subcatchment that drains straight to an outfall."""
    sections = {
        "raingages": "G INTENSITY 0:10 1 TIMESERIES rain",
        "subcatchments": "S G Out 4 60 300 2 900",
        "subareas": "S 0.013 0.1 1.5 3 25 OUTLET",
        "infiltration": "S 15 3 4 7 0",
        "outfalls": "Out 0 FREE",
        "pollutants": TSS,
        "landuses": "Road|Park",
        "coverages": "S Road 50 Park 30",
        "buildup": "Road TSS EXP 40 0.3 0 AREA",
        "washoff": "Road TSS EXP 0.1 1.2 0 0",
    }
    return inp(f"DRY_DAYS 4|{options}", timeseries, **sections | changes)


def two_streets(**changes):
    sections = {
        "subcatchments": "S G Low 4 60 300 2 900|Low G Out 2 20 100 1 0",
        "subareas": "S 0.013 0.1 1.5 3 25 OUTLET|Low 0.013 0.1 1.5 3 25 OUTLET",
        "infiltration": "S 15 3 4 7 0|Low 30 10 4 7 0",
        "pollutants": "TSS MG/L 20 0 0 0",
    }
    return street(**sections | changes)


def weeks(options="", **changes):
    """Storms on the first and on the tenth day."""
    period = "START_TIME 0:00|END_DATE 03/15/2020|END_TIME 3:00|FLOW_ROUTING STEADY"
    sections = {"evaporation": "CONSTANT 5", "timeseries": f"{RAIN}|rain 216:00 20|rain 216:10 30|salt 24 2|salt 96 6"}
    return street(f"{period}|{options}", **sections | changes)


SWEPT = {"landuses": "Road 3 0.8 1|Park", "washoff": "Road TSS EXP 0.1 1.2 70 0"}
GARDEN = (
    "Bed BC|Bed SURFACE 50 0 0.1 1 5|Bed SOIL 100 0.5 0.3 0.25 200 10 50|Bed STORAGE 100 0.7 0 0"
    "|Bed DRAIN 40 0.5 0 0|Bed REMOVALS TSS 60"
)
LAND = {
    "exponential": street(),
    "US units": street("FLOW_UNITS CFS", "rain 0:00 0.3|rain 0:10 1", subareas="S 0.013 0.1 0.05 0.1 25 OUTLET"),
    "power by curb": street(buildup="Road TSS POW 0.5 0.05 0.5 CURB"),
    "saturation in micrograms": street(pollutants="TSS UG/L 0 0 0 0", buildup="Road TSS SAT 40 0 3 AREA"),
    "counts": street(pollutants="TSS #/L 0 0 0 0", buildup="Road TSS SAT 4e9 0 3 AREA"),
    "full at once": street(buildup="Road TSS POW 40 0 0 AREA"),
    "initial loading": street(buildup="", loadings="S TSS 25"),
    "rating curve": street("FLOW_UNITS LPS", buildup="", washoff="Road TSS RC 30 1.4 0 0|Park TSS RC 90 0.8 0 0"),
    "mean that runs out": street(buildup="Road TSS EXP 4 0.3 0 AREA", washoff="Road TSS EMC 100 0 0 0"),
    "BMPs and rain": street(pollutants="TSS MG/L 90 0 0 0", washoff="Road TSS EXP 0.1 1.2 0 40|Park TSS EMC 50 0 0 80"),
    "co-pollutant": street(pollutants=f"Lead UG/L 0 0 0 0 NO TSS 0.25|{TSS}"),
    "rerouted": street(subareas="S 0.013 0.1 1.5 3 25 PERVIOUS 60"),
    "run-on": two_streets(),
    "from an outfall": two_streets(
        subcatchments="S G Back 4 60 300 2 900|Low G Out 2 20 100 1 0", outfalls="Out 0 FREE|Back 0 FREE NO Low"
    ),
    "LID": street(pollutants="TSS MG/L 20 0 0 0", lid_controls=GARDEN, lid_usage="S Bed 1 2000 10 50 70 0"),
    "all LID": two_streets(lid_controls=GARDEN, lid_usage="Low Bed 1 20000 10 50 0 0"),
    "groundwater": street(
        pollutants="TSS MG/L 0 900 0 0",
        aquifers="Sand 0.5 0.15 0.3 20 10 15 0.35 5 0 -5 1 0.3",
        groundwater="S Sand Out 3 0.005 1 0 0 0 0 *",
    ),
    "under snow": street(
        timeseries=f"{RAIN}|air 0 -5|air 0:50 -5|air 1:00 12|air 2:00 12",
        temperature="TIMESERIES air|SNOWMELT 1 0.5 0.6 0 50 0",
        snowpacks="Pack PLOWABLE 1 1 0 0.1 5 0 0|Pack IMPERVIOUS 1 1 0 0.1 5 0 0|Pack PERVIOUS 1 1 0 0.1 5 0 0",
        subcatchments="S G Out 4 60 300 2 900 Pack",
        pollutants="TSS MG/L 40 0 0 0 YES",
        buildup="Road TSS EXP 20 30 0 AREA",
        washoff="Road TSS EXP 0.01 1 0 0",
        options="DRY_DAYS 0",
    ),
    "power for weeks": weeks("DRY_DAYS 0", buildup="Road TSS POW 90 8 0.4 AREA"),
    "rising power": weeks("DRY_DAYS 0", buildup="Road TSS POW 90 0.5 2 AREA"),
    "saturation for weeks": weeks(buildup="Road TSS SAT 40 0 3 AREA"),
    "external": weeks(buildup="Road TSS EXT 100 1.5 salt AREA"),
    "sweeping": weeks(**SWEPT),
    "sweeping season": weeks("SWEEP_START 03/13|SWEEP_END 02/01", **SWEPT),
    "no snow": weeks(pollutants="TSS MG/L 0 0 0 0 YES"),
}


def pond(treatment, pollutants=f"{TSS}|Sand MG/L 0 0 0 0", **changes):
    inflows = 'T FLOW storm FLOW 1 0.5|T TSS storm CONCEN 1 80 20|T Sand "" CONCEN 1 1 50'
    storage = "T 10 4 0.2 FUNCTIONAL 200 1 100"
    return gated("", pollutants=pollutants, inflows=inflows, storage=storage, treatment=treatment, **changes)


def pipes(treatment):
    return sewer(pollutants=TSS, inflows="A FLOW storm FLOW 1 0.4 0.1|A TSS storm CONCEN 1 90", treatment=treatment)


TREATED = {
    "settling": pond("T TSS C = 10 + (TSS - 10) * exp(-3 / 3600 / DEPTH * DT)"),
    "residence time": pond("T TSS R = 1 - exp(-4 * HRT)"),
    "area and flow": pond("T TSS R = AREA / (AREA + 2000 * FLOW)"),
    "another's removal": pond("T TSS R = 0.8 * R_Sand|T Sand R = 0.3 + 0.2 * STEP(FLOW - 0.3)"),
    "another's concentration": pond("T TSS C = 0.5 * Sand"),
    "in place of decay": pond("T TSS C = 70", pollutants="TSS MG/L 0 0 0 90|Sand MG/L 0 0 0 0"),
    "growth": pond("", pollutants="TSS MG/L 0 0 0 -40|Sand MG/L 0 0 0 0"),
    "after a long conduit": sewer(
        junctions="A 10 3|C 9.2 3",
        storage="B 9.6 3 0 FUNCTIONAL 0 0 200",
        pollutants=TSS,
        inflows="A FLOW storm FLOW 1 0.1 0.1|A TSS flush",
        timeseries="flush 0 500|flush 0:20 500|flush 0:50 20|flush 2 20",
        treatment="B TSS R = 0.3",
    ),
    "small beside its conduits": sewer(
        "RECT_OPEN 2 6 0 0",
        junctions="A 10 3|C 9.2 3",
        storage="B 9.6 3 0 FUNCTIONAL 0 0 40",
        pollutants="TSS MG/L 0 0 0 20",
        inflows='A FLOW "" FLOW 1 1 0.5|A TSS "" CONCEN 1 1 90',
        treatment="B TSS C = TSS * exp(-DT / 100)",
    ),
    "junction": pipes("B TSS C = 3 * SQRT(TSS)"),
    "outfall": pipes("Out TSS R = 0.2 + FLOW"),
}


def network_of(folder, text):
    (path := folder / "network.inp").write_text(text)
    return swmm.read_inp(path)


@pytest.mark.parametrize("case", LAND | TREATED)
def test_the_load_at_the_outfall_grows_as_in_swmm(case, tmp_path):
    text = (LAND | TREATED)[case]
    network = network_of(tmp_path, text)
    is_long = network.duration > ac.DAY
    result = ac.compile(network).simulate(network.duration, step=600, rtol=swmm.RTOL)
    step = 120 if is_long else 20
    theirs = run_swmm(network.path, step, converged(5 if is_long else 1))
    loads = theirs.inflow["Out"] * theirs.quality["Out"] * (1e-3 if "UG/L" in text else 1)
    expected = np.interp(result.time, theirs.time, (np.cumsum(loads) - loads / 2) * step)
    assert expected[-1] > 0
    ours = result[network.node["Out"].mass[network.substances[0]]]
    # Conduits mix their water in other places than SWMM's do.
    assert np.abs(ours - expected).max() < (0.05 if "[CONDUITS]" in text else 0.025) * expected[-1]
    assert max(balance.relative_error for balance in water.balances(result).values()) < 1e-9


def test_one_parameter_of_a_land_use_acts_on_all_that_it_covers(tmp_path):
    text = two_streets(
        subcatchments="S G Out 4 60 300 2 900|Low G Out 2 20 100 1 0",
        pollutants=TSS,
        coverages="S Road 100|Low Road 100",
        buildup="",
        washoff="Road TSS EMC 100 0 0 0",
    )
    network = network_of(tmp_path, text)
    params = {"quality.land_use.Road.washoff.TSS.concentration": 0.25}
    result = ac.compile(network).simulate(network.duration, params=params, rtol=swmm.RTOL)
    assert result["node.Out.mass.TSS"][-1] == pytest.approx(0.25 * result["node.Out.volume"][-1], rel=2e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pond("T TSS R = R_Sand|T Sand R = R_TSS"), "in a circle"),
        (pond("T TSS R = Silt"), "'SILT', which is no variable"),
        (pond("T TSS X = 1"), "C = formula or R = formula"),
        (street(coverages="S Raod 50"), "no land use 'Raod'. Did you mean 'ROAD'"),
        (street(coverages="S Road"), "ends before its percent covered"),
        (street(buildup="Road TSS EXP 40 0.3 0"), "ends before its measure of the land"),
        (street(washoff="Road TSS EMC 10 0 0 120"), "must be at most 100"),
    ],
)
def test_a_broken_line_is_refused(text, message, tmp_path):
    with pytest.raises(ac.DataError, match=message):
        network_of(tmp_path, text)
