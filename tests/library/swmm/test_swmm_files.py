"""Reading SWMM files: what makes no difference, what is refused, and what is broken."""

import re

import numpy as np
import pytest
from swmm_networks import CASES, STORM, gated, land, sewer

import acausal as ac
from acausal.library import swmm
from acausal.library.swmm.sections import InputFile


def read(folder, content, **arguments):
    (path := folder / "network.inp").write_bytes(content if isinstance(content, bytes) else content.encode())
    return swmm.read_inp(path, **arguments)


def outflow(network):
    *_, last = network.node.values()
    return ac.compile(network).simulate(3600, step=600, rtol=swmm.RTOL)[last.flow]


def sections(text):
    return [f"[{part}" for part in text.split("[")[1:]]


SPELLINGS = {
    "lower case": lambda text: text.lower(),
    "mixed case": lambda text: text.replace("AB A B", "ab a b").replace("S G A", "s g a"),
    "tabs and comments": lambda text: text.replace(" ", "\t ").replace("\n", " ;;a [note]\n\n"),
    "quoted names": lambda text: text.replace("Out ", '"the sea" '),
    "windows": lambda text: (
        ("[TITLE]\n[draft] Rødovre\n" + text.replace("Out", "Å…")).replace("\n", "\r\n").encode("cp1252")
    ),
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "another order": lambda text: "".join(reversed(sections(text))),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling_makes_no_difference(spelling, tmp_path):
    plain = outflow(read(tmp_path, land()))
    assert plain.max() > 0.1
    assert outflow(read(tmp_path, SPELLINGS[spelling](land()))) == pytest.approx(plain)


def test_parts_carry_the_files_names(tmp_path):
    network = read(tmp_path, sewer().replace("Out ", '"Å 1.2" ').encode("cp1252"))
    assert (list(network.node), network.ends["CO"]) == (["A", "B", "C", "Å 1.2"], ("C", "Å 1.2"))
    assert (str(network.start), network.duration) == ("2020-03-06 22:30:00", 7200)
    assert ac.compile(network).simulate(1)["node.Å 1.2.depth"][0] == 0


def test_a_stray_byte_does_not_garble_the_names(tmp_path):
    assert "Sø" in read(tmp_path, b"; 20 \xb0C\n" + sewer().replace("Out", "Sø").encode()).node


def test_drawings_and_the_title_are_read_on_demand(tmp_path):
    (path := tmp_path / "network.inp").write_text(sewer(title=";;Notes|Town; east", coordinates="A 1 2 ;m|B x"))
    file = InputFile(path, ())
    assert (file.title, [line.words for line in file["COORDINATES"]]) == ("Town; east", [["A", "1", "2"], ["B", "x"]])


def test_series_and_rain_may_be_in_other_files(tmp_path):
    (tmp_path / "In flow.dat").write_text(";m3/s\n" + STORM.replace("storm ", "").replace("|", "\r\n"))
    outside = sewer(inflows="A FLOW far FLOW 1 0.6", timeseries=r'far FILE "C:\data\in flow.dat"')
    assert outflow(read(tmp_path, outside)) == pytest.approx(outflow(read(tmp_path, sewer())))
    (tmp_path / "rain.dat").write_text("other 2020 3 6 22 30 9\nst 2020 3 6 22 40 0.5\nst 2020 3 6 23 0 1\n")
    network = read(tmp_path, land(raingages="G VOLUME 0:10 1 FILE rain.dat ST IN"))
    rain = ac.compile(network).simulate(2400, step=600, rtol=swmm.RTOL)["rain.G"]
    assert rain == pytest.approx(np.array([0, 0.5, 0, 1, 0]) * 0.0254 / 600)


IGNORABLE = [
    ("GROUNDWATER", land(groundwater="S marked A 10", aquifers="aquifer 0.5")),
    ("SNOWPACKS", land(snowpacks="marked PLOWABLE 0")),
    ("SNOWPACKS", land(subcatchments="S G A 4 30 300 2 0 marked")),
    ("LID_USAGE", land(lid_usage="S marked 1 10")),
    ("WASHOFF", land(washoff="marked TSS EXP 0.1 1")),
    ("RDII", sewer(rdii="A marked 10")),
    ("FILES", sewer(files="USE HOTSTART marked.hsf")),
    ("ADJUSTMENTS", land(adjustments="RAINFALL 2" + " 1" * 11 + " ;marked")),
    ("EVAPORATION", land(evaporation="TEMPERATURE ;marked")),
    ("INFILTRATION", land("INFILTRATION CURVE_NUMBER", "80 0 7 ;marked")),
    ("TREATMENT", sewer(pollutants="TSS MG/L 0 0 0 0", treatment="A TSS C = TSS * exp(-HRT) ;marked")),
    ("CONTROLS", gated("EXPRESSION marked = 2 * x")),
    ("CULVERTS", sewer("CIRCULAR 1 0 0 0 1 4 ;marked")),
    ("EXFILTRATION", gated("", storage="T 10 4 0 FUNCTIONAL 0 0 250 0 0 90 7 0.2 ;marked")),
    ("MY_OWN", sewer(my_own="marked")),
]


def marked_line(text, mark="marked"):
    return next(number for number, line in enumerate(text.split("\n"), 1) if mark in line)


@pytest.mark.parametrize(("key", "text"), IGNORABLE, ids=[key for key, _ in IGNORABLE])
def test_what_is_ignored_is_noted(key, text, tmp_path):
    assert any(f"line {marked_line(text)}," in note for note in read(tmp_path, text, ignore=[key.lower()]).notes)


def test_the_files_own_switches_are_obeyed(tmp_path):
    text = land("IGNORE_RAINFALL YES|IGNORE_QUALITY YES", washoff="x", pollutants="TSS MG/L", dwf="A TSS 1|A FLOW 0.1")
    network = read(tmp_path, text)
    assert network.substances == ()
    assert outflow(network)[-1] == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("case", "right", "wrong", "message"),
    [
        ("barrels", "BC B C 120", "BC B C 1,20", "decimal point"),
        ("barrels", "BC B C 120", "BC B C nan", "not a number"),
        ("barrels", "BC B C 120", "BC B C -120", "at least"),
        ("barrels", "BC B C 120 0.013 0 0", "BC B C 120 0.013", "ends before its offset"),
        ("barrels", "CO C Out", "CO C Outt", "Did you mean 'OUT'"),
        ("barrels", "CO C Out", "CX C Out", "no cross-section"),
        ("barrels", "C 9.2 3", "a 9.2 3", "already a node"),
        ("barrels", "BC CIRCULAR", "BC CIRCLE", "Did you mean 'CIRCULAR'"),
        ("barrels", "storm 0:40", "storm 0:10", "not later"),
        ("barrels", "END_DATE 03/07/2020", "END_DATE 31/07/2020", "month/day/year"),
        ("barrels", "END_TIME 0:30", "END_TIME 0h30", "14:30"),
        ("barrels", "FLOW_UNITS CMS", "FLOW_UNIT CMS", "Did you mean 'FLOW_UNITS'"),
        ("barrels", "[OUTFALLS]", "[]", "no name"),
        ("barrels", "A FLOW storm", "A FLOW gale", "no time series"),
        ("pump 3", "PUMP3 1 0.5 3", "PUMP3 1 0.5 1", "must rise"),
        ("pump 3", "PUMP3", "RATING", "type of this curve"),
        ("pump levels", "1.5 0.4", "0.4 1.5", "over the shutoff"),
        ("slow gate", "THEN ORIFICE", "THEN PUMP", "no pump"),
        ("slow gate", "THEN ORIFICE", "ELSE ORIFICE", "out of place"),
        ("horton", "INTENSITY 0:10", "INTENSITY 0:20", "closer than its interval"),
    ],
)
def test_a_broken_file_gets_its_line(case, right, wrong, message, tmp_path):
    with pytest.raises(ac.DataError, match=rf"line {marked_line(CASES[case], right)}\b.*{message}"):
        read(tmp_path, CASES[case].replace(right, wrong, 1))


def refused_lines(folder, text):
    with pytest.raises(ac.DataError) as refusal:
        read(folder, text)
    return [int(number) for number in re.findall(r"\.inp, line (\d+)", str(refusal.value))]


FAULTS = {
    "END_TIME 0:30": "END_TIME 0h30",
    "A 10 3": "A ten 3",
    "B 9.6 3": "B 9,6 -3",
    "AB A B 120": "AB A B -120",
    "BC B C": "BC B Z",
    "CO CIRCULAR": "CO CIRCLE",
    "S 60 8 4 7 0": "S 60",
    "rain 0:20 70": "rain 0:20 wet",
    "RULE R": "RULE R IF",
    "IF NODE C DEPTH": "IF NODE C HEIGHT",
    "[TAGS]\nx": "[MY_OWN]\nx",
}


@pytest.mark.parametrize("count", [1, 2, len(FAULTS)])
def test_a_refusal_lists_each_fault_and_nothing_else(count, tmp_path):
    closing = "THEN CONDUIT CO STATUS = CLOSED"
    rules = f"RULE R|IF SIMULATION TIME > 1|{closing}|RULE S|IF NODE C DEPTH > 1|{closing}"
    sound = land("END_TIME 0:30", controls=rules, tags="x", dwf="A FLOW 0.1")
    faults = list(FAULTS.items())
    for first in range(0, len(faults), count):
        text = sound
        expected = []
        for right, wrong in faults[first : first + count]:
            expected.append(text[: text.index(right) + len(right)].count("\n") + 1)
            text = text.replace(right, wrong, 1)
        assert refused_lines(tmp_path, text) == sorted(expected)


def test_a_refusal_is_kept_short(tmp_path):
    text = sewer(junctions="|".join(f"J{k} {'x' * 5000} 3" for k in range(100)))
    with pytest.raises(ac.DataError, match="There may be more") as refusal:
        read(tmp_path, text)
    assert len(str(refusal.value)) < 20 * (len(str(tmp_path)) + 150)


@pytest.mark.parametrize("option", ["IGNORE_ROUTING YES", "FLOW_ROUTING NONE"])
def test_without_routing_only_the_land_is_simulated(option, tmp_path):
    routed, unrouted = (ac.compile(read(tmp_path, land(each))).simulate(3600, step=600) for each in ("", option))
    assert unrouted["subcatchment.S.runoff"] == pytest.approx(routed["subcatchment.S.runoff"], rel=1e-3)
    assert not unrouted["node.A.depth"].any()


@pytest.mark.parametrize(
    ("right", "odd", "note"),
    [
        ("[OPTIONS]", "Town model\n[OPTIONS]", "taken as the title"),
        ("[JUNCTIONS]", "[JUNC] and manholes", None),
        ("[XSECTIONS]", "[COORDINATES]\nA 1,5\n[XSECT", None),
        ("ROUTING_STEP 1", "ROUTING_STEPS 0:00:01\nMIN_SLOPE", "no value"),
        ("/2020", "/20", "the year 20 AD"),
        ("120 0.013 0 0", '120\xa0 0.013 "" 0', None),
        ("storm 0 0", "storm -1 0 0:0: 0 0:10", "no sample"),
        ("storm 2:00 0.1", "storm" + "".join(f" {k} 0.1" for k in range(2, 30)), "first 40 words"),
    ],
)
def test_what_swmm_accepts_is_read(right, odd, note, tmp_path):
    network = read(tmp_path, sewer().replace(right, odd))
    assert note is None or any(note in each for each in network.notes)
    assert outflow(network) == pytest.approx(outflow(read(tmp_path, sewer())), rel=1e-3)


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "no nodes"), (b"\0\1\2", "not a text file"), (b"a,b", "line 1")]
)
def test_another_kind_of_file_is_refused(content, message, tmp_path):
    with pytest.raises(ac.DataError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(("name", "value"), [("path", 3), ("ignore", 3), ("ignore", [3]), ("timezone", 1)])
def test_an_argument_of_the_wrong_type_is_refused_by_name(name, value):
    with pytest.raises(ac.UsageError, match=f"{name} is .* but must be"):
        swmm.read_inp(**{"path": "town.inp", name: value})


def test_a_network_from_before_there_were_time_zones_compiles(tmp_path):
    network = read(tmp_path, sewer())
    del vars(network)["_zone"], vars(network)["timezone"]  # as a pickle of that release has it
    result = ac.compile(network).simulate(1200, rtol=swmm.RTOL)
    assert result["node.A.inflow"][-1] == pytest.approx(0.6)
