"""Small synthetic SWMM networks, which between them use every feature that is read. `|` ends a line."""

OPTIONS = "FLOW_UNITS CMS|FLOW_ROUTING DYNWAVE|START_DATE 03/06/2020|START_TIME 22:30|END_DATE 03/07/2020|END_TIME 0:30"
STORM = "storm 0 0|storm 0:20 1|storm 0:40 1|storm 1:10 0.1|storm 2:00 0.1"


def inp(options="", timeseries="", **sections):
    chosen = {line.split()[0]: line for line in f"{OPTIONS}|ROUTING_STEP 1|{options}".split("|") if line}
    sections = {"options": "|".join(chosen.values()), **sections, "timeseries": f"{STORM}|{timeseries}"}
    return "".join(f"[{name.upper()}]|{lines}|" for name, lines in sections.items()).replace("|", "\n")


def sewer(shape="CIRCULAR 0.8 0 0 0", peak=0.6, **changes):
    """Three conduits in a row."""
    sections = {
        "junctions": "A 10 3|B 9.6 3|C 9.2 3",
        "outfalls": "Out 8.8 FREE",
        "conduits": "AB A B 120 0.013 0 0|BC B C 120 0.013 0 0|CO C Out 120 0.013 0 0",
        "xsections": "|".join(f"{name} {shape}" for name in ("AB", "BC", "CO")),
        "inflows": f"A FLOW storm FLOW 1 {peak}",
    }
    return inp(**sections | changes)


def basin(shape=None, stage="FREE", peak=0.5, **changes):
    """A tank that empties through the link L."""
    sections = {
        "storage": "T 10 4 0.2 FUNCTIONAL 0 0 250",
        "outfalls": f"Out 9 {stage}",
        "inflows": f"T FLOW storm FLOW 1 {peak}",
        **({"xsections": f"L {shape}"} if shape else {}),
    }
    return inp(**sections | changes)


def gated(controls, **changes):
    return basin("RECT_CLOSED 0.4 0.4 0 0", **{"orifices": "L T Out SIDE 0 0.65", "controls": controls} | changes)


def pumped(curve, levels="", **changes):
    return basin(stage="FIXED 14", pumps=f"L T Out {'P' if curve else '*'} ON {levels}", curves=curve, **changes)


def land(options="", soil="60 8 4 7 0", route="OUTLET", gauge="INTENSITY 0:10", **changes):
    sections = {
        "raingages": f"G {gauge} 1 TIMESERIES rain",
        "subcatchments": "S G A 4 30 300 2 0",
        "subareas": f"S 0.013 0.1 1.5 3 25 {route}",
        "infiltration": f"S {soil}",
        "timeseries": "rain 0:00 5|rain 0:10 30|rain 0:20 70|rain 0:30 75|rain 1:10 40",
        "inflows": "",
    }
    return sewer(options=options, **sections | changes)


def divided(divider, **changes):
    return sewer(
        options="FLOW_ROUTING KINWAVE",
        junctions="A 10 3|C 9.2 3",
        dividers=f"B 9.6 BS {divider} 3",
        outfalls="Out 8.8 FREE|Side 9 FREE",
        conduits="AB A B 120 0.013 0 0|BC B C 120 0.013 0 0|CO C Out 120 0.013 0 0|BS B Side 80 0.013 0 0",
        xsections="AB CIRCULAR 0.8 0 0 0|BC CIRCULAR 0.6 0 0 0|CO CIRCULAR 0.8 0 0 0|BS CIRCULAR 0.8 0 0 0",
        **changes,
    )


_SHAPES = """FORCE_MAIN 0.6 120 0 0|FILLED_CIRCULAR 0.9 0.2 0 0|RECT_CLOSED 0.5 0.7 0 0|RECT_OPEN 1 0.8 0 0
    |TRAPEZOIDAL 1 0.5 1 2|TRIANGULAR 1 2 0 0|HORIZ_ELLIPSE 0.6 0.95 0 0|VERT_ELLIPSE 0.95 0.6 0 0|ARCH 0.65 1.05 0 0
    |PARABOLIC 1 1.5 0 0|POWER 1 1.5 3 0|RECT_TRIANGULAR 1 0.8 0.3 0|MODBASKETHANDLE 1 0.8 0.5 0
    |EGG 1 0 0 0|HORSESHOE 0.8 0 0 0|GOTHIC 0.9 0 0 0|CATENARY 0.9 0 0 0|SEMIELLIPTICAL 0.8 0 0 0
    |BASKETHANDLE 0.8 0 0 0|SEMICIRCULAR 0.7 0 0 0"""
_SURVEY = "NC 0.06 0.05 0.02|X1 R 6 3 5 0 0 {} 0 0|GR 1.2 0 0.5 0.5 0.4 3 0 4 0.4 5|GR 1.2 9"
_TIDE = "tide 0 8.9|tide 0:50 10.6|tide 1:30 10.4|tide 2:00 9"
_UNITS = {"CFS": 20, "GPM": 9000, "MGD": 13, "LPS": 600, "MLD": 50}
_SMALL = "CIRCULAR 0.45 0 0 0"
_SALT = "Salt MG/L 0 0 0 0 NO * 0 0 0"

CASES = {
    **{shape.split()[0]: sewer(shape.strip()) for shape in _SHAPES.split("|")},
    **{
        units: sewer(f"CIRCULAR {0.8 if units in 'LPS MLD' else 2.6} 0 0 0", peak, options=f"FLOW_UNITS {units}")
        for units, peak in _UNITS.items()
    },
    # SWMM oscillates at low flows in this shape.
    "RECT_ROUND": sewer("RECT_ROUND 1 0.8 0.5 0", inflows="A FLOW storm FLOW 1 0.4 0.25"),
    "custom": sewer("CUSTOM 1 S 0 0", curves="S SHAPE 0 0.2 0.2 0.3 0.3 0.9|S 0.8 0.9 1 0.1"),
    "transect": sewer("IRREGULAR R 0 0 0", 2, transects=_SURVEY.format(0)),
    "meander": sewer("IRREGULAR R 0 0 0", 2, transects=_SURVEY.format(1.3)),
    "rough main": sewer("FORCE_MAIN 0.55 1.5 0 0", options="FORCE_MAIN_EQUATION D-W"),
    "barrels": sewer("CIRCULAR 0.6 0 0 0 3", 1.0),
    "losses": sewer("CIRCULAR 0.6 0 0 0", losses="AB 0.5 1 0.5|BC 1 0.5 0"),
    "seepage": sewer(peak=0.05, losses="AB 0 0 0 NO 200|BC 0 0 0 NO 200"),
    "flow limit": sewer(conduits="AB A B 120 0.013 0 0|BC B C 120 0.013 0 0 0 0.3|CO C Out 120 0.013 0 0"),
    "offsets": sewer(conduits="AB A B 120 0.013 0.5 0.6|BC B C 120 0.013 0 0.1|CO C Out 120 0.013 0.2 0.4"),
    "levels": sewer(
        options="LINK_OFFSETS ELEVATION",
        conduits="AB A B 120 0.013 10.5 10.2|BC B C 120 0.013 * 9.3|CO C Out 120 0.013 9.2 *",
    ),
    "uphill": sewer(junctions="A 10 3|B 9.6 3|C 9.9 3"),
    "drawn backwards": sewer(conduits="AB B A 120 0.013 0.3 0|BC C B 120 0.013 0 0|CO Out C 120 0.013 0 0"),
    "steep": sewer(junctions="A 22 3|B 16 3|C 9.2 3"),
    "initial flow": sewer(conduits="AB A B 120 0.013 0 0 0.3|BC B C 120 0.013 0 0 0.3|CO C Out 120 0.013 0 0 0.3"),
    "flooding": sewer(_SMALL, junctions="A 10 1.5|B 9.6 3|C 9.2 3"),
    "sealed": sewer(_SMALL, junctions="A 10 1.5 0 2|B 9.6 1 0 5|C 9.2 3"),
    "ponding": sewer(_SMALL, options="ALLOW_PONDING YES", junctions="A 10 1.5 0 0 400|B 9.6 3|C 9.2 3"),
    "slot": sewer("CIRCULAR 0.6 0 0 0", options="SURCHARGE_METHOD SLOT"),
    "dummy": sewer(xsections="AB CIRCULAR 0.8 0 0 0|BC CIRCULAR 0.8 0 0 0|CO DUMMY 0 0 0 0"),
    "normal outfall": sewer(outfalls="Out 9.1 NORMAL"),
    "level normal outfall": sewer(peak=0.1, outfalls="Out 9.2 NORMAL"),
    "fixed outfall": sewer(outfalls="Out 8.8 FIXED 9.5"),
    "staged outfall": sewer(outfalls="Out 8.8 TIMESERIES tide", timeseries=_TIDE),
    "gated outfall": sewer(peak=0.03, outfalls="Out 8.8 TIMESERIES tide YES", timeseries=_TIDE),
    "flap gate": sewer(peak=0.03, outfalls="Out 8.8 TIMESERIES tide", timeseries=_TIDE, losses="BC 0 0 0 YES"),
    "tidal outfall": sewer(outfalls="Out 8.8 TIDAL T", curves="T TIDAL 0 9 1 10.4 2 9.3 22 9 23 9.8 24 9"),
    "kinematic": sewer("CIRCULAR 0.6 0 0 0", options="FLOW_ROUTING KINWAVE"),
    "steady": sewer(options="FLOW_ROUTING STEADY"),
    "cutoff divider": divided("CUTOFF 0.2"),
    "overflow divider": divided("OVERFLOW"),
    "tabular divider": divided("TABULAR D", curves="D DIVERSION 0 0 0.2 0.05 1 0.7"),
    "weir divider": divided("WEIR 0.1 0.6 1.8"),
    "side orifice": basin("CIRCULAR 0.4 0 0 0", orifices="L T Out SIDE 0.3 0.65"),
    "bottom orifice": basin("RECT_CLOSED 0.5 0.6 0 0", orifices="L T Out BOTTOM 0 0.6"),
    "drowned orifice": basin("RECT_CLOSED 0.6 0.4 0 0", "FIXED 10.5", orifices="L T Out SIDE 0 0.65"),
    "gated orifice": basin("CIRCULAR 0.5 0 0 0", "FIXED 11", orifices="L T Out SIDE 0 0.65 YES"),
    "transverse weir": basin("RECT_OPEN 1 1 0 0", weirs="L T Out TRANSVERSE 0.5 1.8 NO 2"),
    "side weir": basin("RECT_OPEN 1 2 0 0", weirs="L T Out SIDEFLOW 0.5 1.8"),
    "notch": basin("TRIANGULAR 1.5 2 0 0", weirs="L T Out V-NOTCH 0.5 1.4"),
    "trapezoidal weir": basin("TRAPEZOIDAL 1 0.5 1 1", weirs="L T Out TRAPEZOIDAL 0.5 1.8 NO 0 1.3"),
    "drowned weir": basin("RECT_OPEN 1 1 0 0", "FIXED 10.8", weirs="L T Out TRANSVERSE 0.5 1.8"),
    "surcharged weir": basin("RECT_OPEN 0.2 0.6 0 0", weirs="L T Out TRANSVERSE 0.5 1.8"),
    "capped weir": basin("RECT_OPEN 0.3 0.6 0 0", weirs="L T Out TRANSVERSE 0.5 1.8 NO 0 0 NO"),
    "weir in feet": basin("RECT_OPEN 2 3 0 0", peak=5, options="FLOW_UNITS CFS", weirs="L T Out SIDEFLOW 1 3.3"),
    "weir curve": basin(
        "RECT_OPEN 1 1 0 0", weirs="L T Out TRANSVERSE 0.5 1.8 NO 0 0 YES * * W", curves="W WEIR 0 1 1 2"
    ),
    "rated outlet": basin(outlets="L T Out 0.3 TABULAR/DEPTH R", curves="R RATING 0 0 0.5 0.2 1 0.15 3 0.4"),
    "power outlet": basin(stage="FIXED 10.4", outlets="L T Out 0 FUNCTIONAL/HEAD 0.3 0.7"),
    "pump 1": pumped("P PUMP1 100 0.05 300 0.2 600 0.35"),
    "pump 2": pumped("P PUMP2 0.5 0.05 1 0.2 2 0.35"),
    "pump 3": pumped("P PUMP3 1 0.5 3 0.3 3.9 0"),
    "pump 4": pumped("P PUMP4 0 0 1 0.2 3 0.4"),
    "pump 5": pumped("P PUMP5 1 0.5 4 0.3 6 0", controls="RULE R|IF SIMULATION TIME > 0.5|THEN PUMP L SETTING = 0.8"),
    "ideal pump": inp(junctions="T 10 3", outfalls="Out 12 FREE", pumps="L T Out *", inflows="T FLOW storm"),
    "pump levels": pumped("P PUMP4 0 0.6 4 0.6", "1.5 0.4"),
    "tabular storage": gated("", storage="T 10 4 0 TABULAR S", curves="S STORAGE 0 20 1 200 1.5 300"),
    "power storage": gated("", storage="T 10 4 0 FUNCTIONAL 150 1.5 30"),
    "cylinder": gated("", storage="T 10 4 0 CYLINDRICAL 20 12 0"),
    "cone": gated("", storage="T 10 4 0 CONICAL 16 8 3"),
    "paraboloid": gated("", storage="T 10 4 0 PARABOLIC 40 20 4"),
    "pyramid": gated("", storage="T 10 4 0 PYRAMIDAL 15 8 2"),
    "leaking storage": gated("", storage="T 10 4 0 FUNCTIONAL 0 0 250 0 1 0 500 0", evaporation="CONSTANT 5000"),
    "kinematic basin": gated("", options="FLOW_ROUTING KINWAVE"),
    "baseline": sewer(
        inflows="A FLOW storm FLOW 1 0.3 0.1 H|B FLOW short",
        timeseries="short 03/06/2020 23:10 0.1 23:40 0.2",
        patterns="H HOURLY 3" + " 1" * 21 + " 0.5 2",
    ),
    "dry weather": sewer(
        inflows="",
        dwf='A FLOW 0.1 M D H W|B FLOW 0.02 "" "" H',
        patterns=f"M MONTHLY 1 1 1.5|D DAILY 1 1 1 1 1 0.5 2|H HOURLY 3{' 1' * 21} 0.5 2|W WEEKEND 0.7",
    ),
    "rule with else": gated(
        "RULE R|IF SIMULATION TIME > 0:30|AND SIMULATION CLOCKTIME < 23:20|AND SIMULATION DAY = 6"
        "|THEN ORIFICE L SETTING = 0.2|ELSE ORIFICE L SETTING = 0.9"
    ),
    "priorities": gated(
        "RULE low|IF SIMULATION MONTH = 3|THEN ORIFICE L SETTING = 0.1|PRIORITY 1"
        "|RULE high|IF NODE T HEAD > 11|OR SIMULATION DATE > 03/06/2020|OR ORIFICE L SETTING > 0.5"
        "|AND NODE T VOLUME > 55|THEN ORIFICE L SETTING = 1|PRIORITY 5"
    ),
    "rule step": gated(
        "RULE R|IF NODE T DEPTH > 1|THEN ORIFICE L SETTING = 1|ELSE ORIFICE L SETTING = 0.2", options="RULE_STEP 0:10"
    ),
    "slow gate": gated(
        "RULE R|IF SIMULATION TIME > 0.5|THEN ORIFICE L SETTING = 0.1", orifices="L T Out SIDE 0 0.65 NO 0.5"
    ),
    "timers": pumped(
        "P PUMP4 0 0.3 4 0.3",
        controls="RULE off|IF PUMP L TIMEOPEN > 0:10:30|THEN PUMP L STATUS = OFF"
        "|RULE on|IF PUMP L TIMECLOSED > 0:20:10|AND NODE T DEPTH > 1|THEN PUMP L STATUS = ON",
    ),
    "shut conduit": sewer(
        peak=0.1,
        controls="RULE R|IF LINK AB FLOW > 0.05|AND SIMULATION TIME < 0.6|THEN CONDUIT CO STATUS = CLOSED"
        "|RULE S|IF SIMULATION TIME >= 0.61|THEN CONDUIT CO STATUS = OPEN",
    ),
    "moving weir": basin(
        "RECT_OPEN 1 1 0 0",
        weirs="L T Out TRANSVERSE 0.5 1.8",
        controls="RULE R|IF SIMULATION TIME > 0.51|THEN WEIR L SETTING = 0.5",
    ),
    "control curve": gated("RULE R|IF NODE T DEPTH > 0|THEN ORIFICE L SETTING = CURVE K", curves="K CONTROL 0 0 3 1"),
    "schedule": gated(
        "RULE R|IF SIMULATION TIME > 0|THEN ORIFICE L SETTING = TIMESERIES s", timeseries="s 0 1|s 1 0.1|s 2 0.6"
    ),
    "pid": gated(
        "VARIABLE y = NODE T DEPTH|RULE R|IF y <> 1.5|THEN ORIFICE L SETTING = PID -1 10 0", options="RULE_STEP 0:01"
    ),
    "horton": land(),
    "horton with a limit": land(soil="60 8 4 7 10"),
    "modified horton": land("INFILTRATION MODIFIED_HORTON"),
    "green-ampt": land("INFILTRATION GREEN_AMPT", "90 7 0.25"),
    "modified green-ampt": land(soil="90 7 0.25 0 0 MODIFIED_GREEN_AMPT"),
    "onto pervious": land(route="PERVIOUS 70"),
    "onto impervious": land(route="IMPERVIOUS"),
    "rain volumes": land(gauge="VOLUME 0:05", timeseries="rain 0:05 3|rain 0:10 6|rain 0:30 8"),
    "rain sums": land(gauge="CUMULATIVE 0:10", timeseries="rain 0:00 3|rain 0:10 9|rain 0:20 20|rain 1:00 6"),
    "evaporation": land(evaporation="MONTHLY 0 0 200" + " 0" * 9 + "|DRY_ONLY YES"),
    "run-on": land(
        subcatchments="S G U 4 30 300 2 0|U G A 1 0 100 1 0",
        subareas="S 0.013 0.1 1.5 3 25 OUTLET|U 0.013 0.1 1.5 3 25 OUTLET",
        infiltration="S 60 8 4 7 0|U 60 8 4 7 0",
    ),
    "acres": land(
        "FLOW_UNITS CFS",
        "2.5 0.3 4 7 0",
        timeseries="rain 0:10 0.2|rain 0:20 0.4|rain 0:30 3",
        subareas="S 0.013 0.1 0.05 0.1 25 OUTLET",
    ),
}

POLLUTED = {
    "concentration": gated("", pollutants=_SALT, inflows="T FLOW storm|T Salt storm CONCEN 1 40 5"),
    "decay": gated("", pollutants="Salt MG/L 0 0 0 40 NO * 0 30 80", dwf="T FLOW 0.1"),
    "sewage": gated("", pollutants=_SALT, dwf="T FLOW 0.1|T Salt 200"),
    "ceiling": gated("", pollutants=_SALT, inflows='T FLOW storm|T Salt "" CONCEN 1 1 9', treatment="T Salt C = 4"),
    "removal": sewer(
        pollutants=_SALT, inflows="A FLOW storm FLOW 1 0.4 0.1|A Salt storm CONCEN 1 9", treatment="B Salt R = 0.6"
    ),
    "rain": land(pollutants="Salt MG/L 12 0 0 0 NO * 0 0 0", dwf="A FLOW 0.05"),
}
