"""Control rules against EPA SWMM, on small synthetic networks."""

import numpy as np
import pytest
from swmm_networks import basin, gated, land, pumped, sewer

import acausal as ac
from acausal.library import swmm

pytest.importorskip("swmm.toolkit")
from swmm_reference import run_swmm

THROTTLE = "THEN ORIFICE L SETTING = 0.2"
FOLLOW = "THEN ORIFICE L SETTING = CURVE K"
PUMP = "P PUMP2 4 0.3"


def rule(*lines):
    return "|".join(["RULE R", *lines])


def on_land(premise, **changes):
    closing = rule(f"IF {premise}", "THEN CONDUIT CO STATUS = CLOSED", "ELSE CONDUIT CO STATUS = OPEN")
    return land("WET_STEP 0:00:10", controls=closing, **changes)


RULES = {
    "expression": gated(
        "VARIABLE y = NODE T DEPTH|VARIABLE t = SIMULATION TIME|EXPRESSION e = y^2 + 24*t|"
        + rule("IF e > 1.5", THROTTLE)
    ),
    "a name within another": gated(
        "VARIABLE y1 = NODE T DEPTH|VARIABLE y10 = NODE T VOLUME|" + rule("IF y10 > 1", THROTTLE)
    ),
    "the last action wins": gated(rule("IF SIMULATION TIME > 0.5", THROTTLE, "AND ORIFICE L SETTING IS 0.6")),
    "curve of the time": gated(rule("IF SIMULATION TIME > 0.1", FOLLOW), curves="K CONTROL 0 1 0.05 0.1"),
    "curve of a timer": gated(rule("IF ORIFICE L TIMEOPEN > 0", FOLLOW), curves="K CONTROL 22.5 1 24 0.1"),
    "curve that shuts": gated(
        rule("IF ORIFICE L TIMEOPEN > 0", FOLLOW, "RULE S", "IF ORIFICE L TIMECLOSED > 0:10", THROTTLE),
        curves="K CONTROL 0 0.2 0.3 1 0.6 0",
    ),
    "curve of its own flow": gated(rule("IF LINK L FLOW >= 0", FOLLOW), curves="K CONTROL 0 1 0.5 0.2"),
    "curve that is left": gated(rule("IF NODE T DEPTH < 1", FOLLOW), curves="K CONTROL 0 1 2 0"),
    "curve of the premise that decides": gated(
        rule("IF NODE T DEPTH > 1", "OR NODE T VOLUME > 0", FOLLOW), curves="K CONTROL 0 0.1 3 0.5 50 0.9"
    ),
    "curve after ELSE": gated(
        rule("IF NODE T DEPTH > 1.5", "AND NODE T VOLUME > 0", THROTTLE, "ELSE ORIFICE L SETTING = CURVE K"),
        curves="K CONTROL 0 0.1 3 0.9",
    ),
    "curve and depths of a pump": pumped(
        PUMP + "|K CONTROL 1 0.3 3 1.5",
        "1 0.5",
        controls=rule("IF NODE T DEPTH > 1.5", "THEN PUMP L SETTING = CURVE K"),
    ),
    "curve at a rule step": gated(
        rule("IF SIMULATION TIME > 0:20", "AND NODE T DEPTH > 0", FOLLOW),
        curves="K CONTROL 0 0 3 1",
        options="RULE_STEP 0:10",
    ),
    "time between rule steps": gated(
        rule("IF SIMULATION TIME = 0:25", THROTTLE, "RULE S", "IF SIMULATION CLOCKTIME = 23:30", THROTTLE),
        options="RULE_STEP 0:10",
    ),
    "proportional": gated(
        rule("IF NODE T DEPTH <> 1", "THEN ORIFICE L SETTING = PID -0.5 0 0"), options="ROUTING_STEP 10"
    ),
    "PID of a flow": gated(
        rule("IF LINK L FLOW <> 0.2", "THEN ORIFICE L SETTING = PID 0.2 0.5 0.01"), options="ROUTING_STEP 10"
    ),
    "depth in an orifice": gated(rule("IF LINK L DEPTH > 0.3", THROTTLE)),
    "depth over a weir": basin(
        "RECT_OPEN 2 1 0 0",
        weirs="L T Out TRANSVERSE 0.5 1.8",
        controls=rule("IF LINK L DEPTH > 0.3", "THEN WEIR L SETTING = 0.5"),
    ),
    "no flow at first": gated(rule("IF LINK L FLOW = 0", THROTTLE)),
    "no status": gated(rule("IF LINK L STATUS = OPEN", "OR LINK L VELOCITY >= 0", THROTTLE)),
    "gate on its way": gated(
        rule("IF SIMULATION TIME = 0:10", "THEN ORIFICE L SETTING = 0", "RULE S", "IF ORIFICE L TIMECLOSED > 0:10")
        + "|THEN ORIFICE L SETTING = 1|RULE T|IF ORIFICE L SETTING > 0.5|AND SIMULATION TIME > 0:50|"
        + THROTTLE,
        orifices="L T Out SIDE 0 0.65 NO 0.4",
    ),
    "two quantities": gated(rule("IF NODE T VOLUME > NODE T MAXDEPTH", "AND SIMULATION DAYOFYEAR >= 03/08", THROTTLE)),
    "intensity": on_land("GAGE G INTENSITY > 72"),
    "past rain": on_land("GAGE G 2-HR_DEPTH > 29"),
    "gauge that nothing uses": on_land(
        "GAGE H INTENSITY > 1", raingages="G INTENSITY 0:10 1 TIMESERIES rain|H INTENSITY 0:10 1 TIMESERIES storm"
    ),
    "velocity": sewer(
        controls=rule("IF LINK AB VELOCITY > 1.4", "AND LINK AB LENGTH < 121", "THEN CONDUIT CO STATUS = CLOSED")
    ),
    "midnight": gated(rule("IF SIMULATION DAY = 7", "AND SIMULATION CLOCKTIME > 20:00", THROTTLE)),
}


def both(folder, text):
    (path := folder / "network.inp").write_text(text)
    network = swmm.read_inp(path)
    result = ac.compile(network).simulate(network.duration, step=60, rtol=swmm.RTOL)
    return network, result, run_swmm(path, 60, {"VARIABLE_STEP": 0})


@pytest.mark.parametrize("case", RULES)
def test_a_rule_acts_as_in_swmm(case, tmp_path):
    _, result, theirs = both(tmp_path, RULES[case])
    link, tolerance = ("L", 0.01) if "L" in theirs.flow else ("CO", 0.04)
    errors = np.abs(result[f"link.{link}.flow"][1:] - theirs.flow[link])
    is_at_tick = theirs.time % 300 == 0  # such a row has the new setting here, and the old in SWMM
    assert errors[~is_at_tick].mean() < tolerance * theirs.flow[link].max()
    assert len(result.events) < (2500 if "PID" in RULES[case] else 60)


@pytest.mark.parametrize(
    "rules",
    [
        rule("IF NODE T DEPTH > 1", "THEN PUMP L STATUS = ON", "ELSE PUMP L STATUS = OFF"),
        rule(
            "IF NODE T HEAD >= 11",
            "THEN PUMP L STATUS = ON",
            "RULE S",
            "IF NODE T HEAD < 11",
            "THEN PUMP L SETTING = 0.05",
        ),
    ],
)
def test_without_a_dead_band_the_level_is_held_without_switching(rules, tmp_path):
    network, result, theirs = both(tmp_path, pumped(PUMP, controls=rules, peak=0.25))
    assert result["node.T.depth"][1:] == pytest.approx(theirs.depth["T"], abs=0.01)
    assert len(result.events) < 20
    assert any("no dead band" in note for note in network.notes)


def test_a_dead_band_is_kept_sharp(tmp_path):
    rules = rule(
        "IF NODE T DEPTH > 1", "THEN PUMP L STATUS = ON", "RULE S", "IF NODE T DEPTH < 0.9", "THEN PUMP L STATUS = OFF"
    )
    network, result, _ = both(tmp_path, pumped(PUMP, controls=rules, peak=0.25))
    assert set(result["controls.setting.L"]) == {0, 1}
    assert not network.notes


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (f"IF NODE T DEPTH > 1 AND NODE T DEPTH < 2|{THROTTLE}", "a line of its own"),
        (f"IF NODE T DEPTH => 1|{THROTTLE}", "the relation is '=>'"),
        (f"IF GAGE G INTENSITY > 1|{THROTTLE}", "no rain gauge"),
    ],
)
def test_a_broken_premise_is_refused(lines, message, tmp_path):
    (path := tmp_path / "network.inp").write_text(gated(rule(lines)))
    with pytest.raises(ac.DataError, match=message):
        swmm.read_inp(path)
