"""The land of imported files against EPA SWMM: soils, surfaces, seasons, LID units, groundwater and snow."""

import re
from functools import cache, partial

import numpy as np
import pytest
import swmm_land as land

import acausal as ac
from acausal.library import hydrology, swmm, water

STEP = 150
SPAN = 6  # rows, whose means are compared: a row that falls on a switch has the new value here and the old in SWMM
# SWMM's own result changes by this much with its time step.
VOLUME_ERRORS = {
    "saturated": 0.03,  # the moisture of an upper zone as thin as one step's infiltration
    "at_surface": 0.05,
    "removed": 0.05,  # a pass takes the step's snow too
    "swale_green_ampt": 0.03,  # its swale overshoots when it spills
}


def read(folder, text, **arguments):
    (path := folder / "land.inp").write_text(text)
    return swmm.read_inp(path, **arguments)


def means(flow):
    return flow.reshape(-1, SPAN).mean(axis=1)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cache
    def of(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(hydrology, "Subcatchment", partial(hydrology.Subcatchment, totals=True))
            network = read(tmp_path_factory.mktemp("land"), land.FILES[name])
        return network, ac.compile(network).simulate(network.duration, step=STEP, rtol=swmm.RTOL)

    return of


@pytest.mark.parametrize("name", land.FILES)
def test_each_plot_gives_swmms_flow(name, run):
    pytest.importorskip("swmm.toolkit")
    from swmm_reference import efficiency, run_swmm

    network, result = run(name)
    theirs = run_swmm(network.path, STEP).inflow
    misses = {}
    for plot, node in network.node.items():
        if not isinstance(node, water.Outfall):
            continue
        ours = result[node.flow][1:]
        volume_error = abs(ours.sum() - theirs[plot].sum()) / max(theirs[plot].sum(), 1e-3)
        fit = efficiency(means(ours), means(theirs[plot])) if theirs[plot].any() else 1.0
        if volume_error > VOLUME_ERRORS.get(plot, 0.015) or fit < 0.99:
            misses[plot] = volume_error, fit
    assert misses == {}


@pytest.mark.parametrize("name", land.FILES)
def test_the_balances_close(name, run):
    network, result = run(name)
    errors = {key: part.balance(result).relative_error for key, part in network.subcatchment.items()}
    assert {key: error for key, error in errors.items() if error > 1e-6} == {}
    assert water.balances(result)["water"].relative_error < 1e-6


def test_an_aquifer_gets_what_its_sewer_loses(run):
    network, result = run("aquifers")
    for plot in ("from_sewer", "from_small_sewer"):
        node = network.node[f"J{plot}"]
        assert result[network.subcatchment[f"S_{plot}"].aquifer.flow].min() < -1e-3
        given = np.trapezoid(result[node.lateral], result.time)
        assert result[node.supplied_volume][-1] == pytest.approx(given, rel=1e-3)


NOTED = {
    "no line in \\[INFILTRATION\\]": land.SOILS["no_soil"],
    "full at once": land.SOILS["modified_horton_limit"],
    "no line in \\[SUBAREAS\\]": land.SURFACES["no_subareas"],
    "what runs onto it is lost": land.SURFACES["no_area"],
    "replaces line": land.SURFACES["given_twice"],
    "counts as 100": land.SURFACES["nan_percent"],
    "where SWMM loses it": land.plot("1 50 100 1", "0.013 0.1 1.5 3 100 IMPERVIOUS"),
    "nothing leaves it": land.LIDS["roof_flat"],
    "would create water": land.lid("BC", land.SOIL, land.DRAIN),
    "no report file": land.lid("IT", land.BED, usage="1 10 0 0 0 0 unit.txt"),
    "no pervious ground": land.AQUIFERS["impervious"],
    "3.24 times": land.SNOW["plain"],
    "before \\[SUBCATCHMENTS\\]": {"adjustments": "DSTORE $ P", "patterns": "P MONTHLY 2"} | land.plot(),
}


@pytest.mark.parametrize("note", NOTED)
def test_what_is_surprising_is_noted(note, tmp_path):
    assert [text for text in read(tmp_path, land.file_of({"a": NOTED[note]})).notes if re.search(note, text)]


REFUSED = {
    "needs a SOIL layer": land.lid("BC", land.BED),
    "has no type": land.lid(land.BED),
    "between the wilting point": land.lid("RG", "SOIL 300 0.5 0.6 0.1 40 10 60"),
    "larger than it is": land.lid("IT", land.BED, usage="100 100 0 0 0 0"),
    "more than all the impervious": land.lid("IT", land.BED, usage="1 9 0 0 60 0|$ L@ 1 9 0 0 60 0"),
    "open level must be over": land.lid("IT", land.BED, "DRAIN 1 0.5 0 0 50 60"),
    "no node 'NOWHERE'": land.lid("IT", land.BED, usage="1 9 0 0 60 0 * NOWHERE"),
    "width of the swale": land.lid("VS", "SURFACE 400 0 0.2 1 3", usage="1 9 0 0 0 0"),
    "over the ground": land.aquifer(top=0.1),
    "no variable": land.aquifer(gwf="$ DEEP 2*DEPTH"),
    "add up to more than 1": land.snowy(*land.PACKS, "REMOVAL 25 1 1 0 0 0"),
    "no snow pack": land.plot(snow="P"),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_broken_line_is_refused_by_its_number(reason, tmp_path):
    with pytest.raises(ac.DataError, match=rf"line \d+.*{reason}"):
        read(tmp_path, land.file_of({"a": REFUSED[reason]}))


def test_the_new_sections_can_be_ignored(tmp_path):
    plot = land.AQUIFERS["under_lid"] | land.SNOW["plain"]
    network = read(tmp_path, land.file_of({"a": plot}), ignore=["LID_USAGE", "GROUNDWATER", "SNOWPACKS"])
    part = network.subcatchment["S_a"]
    assert (part.lids, part.aquifer, part.snow) == ({}, None, None)
