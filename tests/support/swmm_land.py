"""Synthetic SWMM files of land. Each plot is a subcatchment with an outfall of its own name. `|` ends a line.

In a plot's lines, `$` stands for its subcatchment and `@` for its outfall.
"""

from collections import defaultdict

# A short heavy storm, another soon after, a long light one, and a heavy one after two dry days. In mm/h.
RAIN = (
    "rain 1:00 10|rain 1:30 60|rain 2:00 25|rain 5:00 40|rain 5:30 5|"
    + "".join(f"rain {20 + k / 2} {4 + k % 3}|" for k in range(12))
    + "rain 80:00 35|rain 80:30 50"
)
COMMON = {
    "options": "FLOW_UNITS CMS|FLOW_ROUTING DYNWAVE|START_DATE 03/30/2020|END_DATE 04/03/2020|ROUTING_STEP 10|"
    "WET_STEP 0:00:10|DRY_STEP 0:01:00|DRY_DAYS 0.1",
    "raingages": "G INTENSITY 0:30 1.3 TIMESERIES rain",
    "evaporation": "CONSTANT 4",
    "timeseries": RAIN,
}


def plot(ground="1 0 100 1", subareas="0.013 0.1 1.5 3 25 OUTLET", soil="30 3 3 5 0", snow="", **sections):
    lines = {"subcatchments": f"$ G @ {ground} 0 {snow}", "outfalls": "@ 0 FREE"}
    lines |= {"subareas": f"$ {subareas}"} if subareas else {}
    lines |= {"infiltration": f"$ {soil}"} if soil else {}
    return lines | sections


def below(**changes):
    """A plot onto which another drains."""
    lines = plot(**changes)
    lines["subcatchments"] += "|$up G $ 0.5 80 100 1 0"
    lines["subareas"] += "|$up 0.013 0.1 1.5 3 25 OUTLET"
    lines["infiltration"] += "|$up 30 3 3 5 0"
    return lines


def file_of(plots, **changes):
    sections = defaultdict(list)
    for name, lines in plots.items():
        for section, text in lines.items():
            sections[section].append(text.replace("$", f"S_{name}").replace("@", name))
    for section, text in (COMMON | changes).items():
        sections[section] = [text, *sections.pop(section, [])]
    return "".join(f"[{name.upper()}]|{'|'.join(lines)}|" for name, lines in sections.items()).replace("|", "\n")


GREEN_AMPT = "90 4 0.25 GREEN_AMPT"
CURVE_NUMBER = "75 0 4 CURVE_NUMBER"
SOILS = {
    "horton": plot(),
    "horton_limit": plot(soil="30 3 3 5 25"),
    "horton_flat": plot(soil="8 8 3 5 10"),
    "horton_no_decay": plot(soil="20 3 0 5 10"),
    "horton_dries_at_once": plot(soil="30 3 3 0 0"),
    "modified_horton": plot(soil="30 3 3 5 0 MODIFIED_HORTON"),
    "modified_horton_limit": plot(soil="30 3 3 5 25 MODIFIED_HORTON"),
    "green_ampt": plot(soil=GREEN_AMPT),
    "green_ampt_sand": plot(soil="50 20 0.3 GREEN_AMPT"),
    "green_ampt_wet": plot(soil="90 4 0 GREEN_AMPT"),
    "modified_green_ampt": plot(soil="90 7 0.25 MODIFIED_GREEN_AMPT"),
    "curve_number": plot(soil=CURVE_NUMBER),
    "curve_number_high": plot(soil="100 0 1 CURVE_NUMBER"),
    "curve_number_low": plot(soil="45 0 20 CURVE_NUMBER", subareas="0.013 0.1 1.5 0.5 25 OUTLET"),
    "curve_number_runon": below(soil=CURVE_NUMBER),
    "no_soil": plot(soil=""),
}
SURFACES = {
    "onto_pervious": plot("1 50 100 1", "0.013 0.1 1.5 3 25 PERVIOUS 70", GREEN_AMPT),
    "onto_impervious": plot("1 50 100 1", "0.013 0.1 1.5 3 25 IMPERVIOUS 70"),
    "runon": below(ground="1 30 100 1"),
    "no_roughness": plot("1 50 0 0", "0 0 1.5 3 25 OUTLET"),
    "no_pervious_roughness": plot("1 50 10 1", "0.013 0 1.5 3 25 PERVIOUS 50"),
    "no_width": plot("1 50 0 1"),
    "no_slope": plot("1 50 100 0"),
    "no_area": below(ground="0 50 100 1"),
    "no_subareas": plot("1 50 100 1", ""),
    "over_100_percent": plot("1 120 100 1", "0.013 0.1 1.5 3 100 PERVIOUS"),
    "nan_percent": plot("1 nan 100 1"),
    "given_twice": plot(subareas="0.1 0.1 9 9 0 OUTLET|$ 0.013 0.1 1.5 3 25 OUTLET"),
}
MONTHS = {
    "patterns": "low MONTHLY 1 1 0.4 2.5|stop MONTHLY 1 1 0 1",
    "evaporation": "CONSTANT 4|RECOVERY low",
    "adjustments": "CONDUCTIVITY 1 1 1.6 0.5 1 1 1 1 1 1 1 1",
}
SEASONS = {
    name: SOILS[name] for name in ("horton", "horton_limit", "modified_horton", "green_ampt", "curve_number")
} | {
    "own_factor": plot(soil=GREEN_AMPT, adjustments="INFIL $ low"),
    "frozen": plot(soil=GREEN_AMPT, adjustments="INFIL $ stop"),
    "roughness": plot(adjustments="N-PERV $ low"),
    "blocked": plot(adjustments="N-PERV $ stop"),
    "storage": plot(adjustments="DSTORE $ low"),
}


def lid(kind, *layers, usage="2 250 10 0 100 0", make=plot, ground="0.3 100 50 1", **changes):
    controls = "|".join(f"L@ {line}" for line in (kind, *layers))
    return make(ground=ground, lid_controls=controls, lid_usage=f"$ L@ {usage}", **changes)


BERM = "SURFACE 100 0.1 0.1 1 3"
FLAT = "SURFACE 5 0 0 0 0"
SOIL = "SOIL 300 0.5 0.2 0.1 40 10 60"
BED = "STORAGE 200 0.6 3 0"
PAVED = "PAVEMENT 100 0.2 0.2 200 0"
DRAIN = "DRAIN 1.5 0.5 40 0"
MIXED = "0.5 60 50 1"
LIDS = {
    "cell": lid("BC", BERM, SOIL, BED),
    "cell_drained": lid("BC", BERM, SOIL, BED, DRAIN),
    "cell_lined": lid("BC", "SURFACE 100 0.2 0 0 0", SOIL, "STORAGE 200 0.6 0 0", "DRAIN 0.3 0.5 0 0"),
    "cell_wet": lid("BC", BERM, SOIL, BED, DRAIN, usage="2 250 0 80 100 0"),
    "cell_clogging": lid("BC", BERM, SOIL, "STORAGE 200 0.6 20 8"),
    "cell_high_drain": lid("BC", BERM, SOIL, BED, "DRAIN 2 0.5 350 0"),
    "cell_levels": lid("BC", BERM, SOIL, BED, "DRAIN 3 0.5 0 0 150 50"),
    "cell_curve": lid("BC", BERM, SOIL, BED, "DRAIN 10 0 0 0 0 0 C@", curves="C@ CONTROL 20 0.2 100 1 300 3"),
    "garden": lid("RG", BERM, SOIL, "STORAGE 0 0.75 5 0"),
    "green_roof": lid("GR", FLAT, "SOIL 80 0.5 0.2 0.1 80 10 60", "DRAINMAT 20 0.5 0.3", usage="1 3000 30 0 0 0"),
    "green_roof_mat": lid(
        "GR", "SURFACE 20 0 0.1 2 0", "SOIL 80 0.5 0.2 0.1 80 10 60", "DRAINMAT 20 0.5 0.3", usage="10 300 3 30 0 0"
    ),
    "trench": lid("IT", FLAT, "STORAGE 400 0.6 8 0"),
    "trench_drained": lid("IT", BERM, BED, DRAIN),
    "pavement": lid("PP", FLAT, PAVED, BED, DRAIN),
    "pavement_sand": lid("PP", BERM.replace("100 0.1", "10 0"), PAVED, "SOIL 80 0.5 0.2 0.1 60 10 60", BED, DRAIN),
    "pavement_clogging": lid("PP", FLAT, "PAVEMENT 100 0.2 0 200 40 2 0.7", "STORAGE 600 0.6 20 0"),
    "pavement_alone": lid("PP", FLAT, PAVED, "STORAGE 0 0.6 3 0", DRAIN),
    "barrel": lid("RB", "STORAGE 900 0.75 0 0", "DRAIN 8 0.5 100 0", usage="40 2 0 50 80 0"),
    "barrel_delayed": lid("RB", "STORAGE 900 0.75 0 0 YES", "DRAIN 8 0.5 0 2", usage="100 2 0 50 80 0"),
    "barrel_levels": lid("RB", "STORAGE 900 0.75 0 0", "DRAIN 8 0.5 0 2 700 200", usage="100 2 0 0 80 0"),
    "roof": lid("RD", "SURFACE 2 0 0.015 5 0", "DRAIN 20 0 0 0", usage="10 200 10 0 0 1", ground=MIXED),
    "roof_flat": lid("RD", "SURFACE 2 0 0 0 0", "DRAIN 20 0 0 0", usage="10 200 10 0 0 0"),
    "roof_no_width": lid("RD", "SURFACE 2 0 0 0 0", "DRAIN 20 0 0 0", usage="10 200 0 0 0 0"),
    "swale": lid("VS", "SURFACE 400 0 0.2 1 3", usage="2 250 4 0 100 0 * * 100", ground=MIXED),
    "swale_green_ampt": lid("VS", "SURFACE 60 0.2 0.3 0.5 5", usage="1 500 2 0 100 0", soil=GREEN_AMPT),
    "swale_alone": lid("VS", "SURFACE 400 0 0.2 1 3", usage="1 500 4 0 0 0", make=below, ground="0.05 0 5 1"),
    "cell_alone": lid("BC", BERM, SOIL, BED, DRAIN, usage="1 499.8 4 0 0 0", make=below, ground="0.05 0 5 1"),
    "returned": lid("BC", BERM, SOIL, BED, DRAIN, usage="1 200 10 0 70 1 * * 30", ground=MIXED),
    "returned_levels": lid("IT", FLAT, BED, "DRAIN 3 0.5 0 0 150 50", usage="1 400 10 0 70 1", ground=MIXED),
    "drain_to_node": lid("BC", BERM, SOIL, BED, DRAIN, usage="2 250 10 0 100 1 * @2", outfalls="@ 0 FREE|@2 0 FREE"),
    "drain_to_land": lid("IT", BERM, BED, DRAIN, usage="2 250 10 0 100 0 * $up", make=below),
    "two_units": lid("IT", FLAT, BED, DRAIN, usage="1 100 10 0 40 0|$ L@ 3 100 10 50 60 0|$ L@ 0 10 1 0 90 0"),
}


def aquifer(flow="0.001 1 0 0 0 0 *", soil="0.45 0.12 0.28 20 8 3 0.4 3 0.05", start="-3 0.2 0.3", top=2, **changes):
    lines = {"soil": "60 15 3 5 0", "ground": "1 10 10 1", "aquifers": f"A@ {soil} {start}"} | changes
    return plot(groundwater=f"$ A@ @ {top} {flow}", **lines)


SEWER = {
    "junctions": "J@ 0 3",
    "outfalls": "@ -0.2 FREE",
    "conduits": "C@ J@ @ 100 0.013 0 0",
    "xsections": "C@ CIRCULAR 0.3 0 0 0",
    "dwf": "J@ FLOW 0.02",
}
AQUIFERS = {
    "linear": aquifer(),
    "power": aquifer("0.01 2 0 0 0 0 0.1"),
    "root": aquifer("0.01 0.5 0 0 0 0 *"),
    "constant": aquifer("0.003 0 0 0 0 0 *"),
    "filling": aquifer(top=0.35),
    "saturated": aquifer("0.002 1 0 0 0 0 * * 0.5 0.45", top=0.5),
    "at_surface": aquifer("0.01 2 0 0 0 0 * * 0.8 0.33", "0.45 0.12 0.28 1 40 2 0.4 1 0.05", top=0.8),
    "tight": aquifer(soil="0.45 0.12 0.28 2 8 0 0.4 3 0", top=0.6),
    "dry": aquifer(start="-3 -0.1 0.13", top=0.3),
    "fixed_stage": aquifer("0.004 1 0.004 1 0 0.1 -0.5"),
    "interaction": aquifer("0.002 2 0 0 -0.002 0.1 -3"),
    "pattern": aquifer(start="-3 0.2 0.3 P@", top=0.6, patterns="P@ MONTHLY 1 1 2.4 0.1"),
    "formulas": aquifer(
        "0 0 0 0 0 0 *",
        gwf="$ LATERAL 0.0002*KS*(HGW-HCB)*STEP(HGW-HCB)*A+1e-4*FU*THETA/PHI|$ DEEP 0.1*K*STEP(THETA-0.285)+0.01*HGS",
    ),
    "impervious": aquifer(ground="1 100 100 1"),
    "under_lid": aquifer(top=0.5) | {k: v for k, v in LIDS["trench"].items() if k.startswith("lid")},
    "into_sewer": aquifer() | SEWER | {"groundwater": "$ A@ J@ 2 0.05 1 0.05 1 0 0 *"},
    "from_sewer": aquifer(start="-3 -0.8 0.2") | SEWER | {"groundwater": "$ A@ J@ 2 0.003 1 0.003 1 0 0 -1"},
    "from_small_sewer": aquifer(start="-3 -0.8 0.2") | SEWER | {"groundwater": "$ A@ J@ 2 0.1 1 0.1 1 0 0.5 -1"},
    "from_outfall": aquifer("0.01 1 0.01 1 0 0.5 -1", start="-3 -0.8 0.2"),
}

WINTER = {
    "options": COMMON["options"].replace("0:00:10", "0:01:00").replace("04/03", "04/06"),
    "temperature": "TIMESERIES air|WINDSPEED MONTHLY" + " 15" * 12 + "|SNOWMELT 1 0.5 0.6 800 50 0|"
    "ADC IMPERVIOUS 0.1 0.35 0.53 0.66 0.75 0.82 0.87 0.92 0.95 0.98|"
    "ADC PERVIOUS 0 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8 0.9",
    "timeseries": f"{RAIN}|air 0 -4|air 12 -2|air 30 -1|air 40 -15|air 50 6|air 60 -6|air 72 8|air 100 3|air 168 14",
}


def snowy(*packs, ground="1 60 100 1", **changes):
    return plot(ground, soil="3 0.5 3 5 0", snow="P@", snowpacks="|".join(f"P@ {line}" for line in packs), **changes)


PACKS = ("PLOWABLE 0.1 0.3 0 0.05 0 0 0.6", "IMPERVIOUS 0.1 0.3 0 0.1 0 0 0", "PERVIOUS 0.05 0.2 0.5 0.2 0 0 0")
SNOW = {
    "plain": snowy(*PACKS),
    "none": plot("1 60 100 1"),
    "depleting": snowy("IMPERVIOUS 0.1 0.3 0 0.1 0 0 120", "PERVIOUS 0.1 0.4 -1 0.1 0 0 200"),
    "old": snowy("IMPERVIOUS 0.3 0.5 -3 0.2 60 30 0", "PERVIOUS 0.1 0.4 -1 0.1 80 2 0"),
    "no_line": snowy("PERVIOUS 0.1 0.4 -1 0.1 0 0 0"),
    "removed": snowy(*PACKS, "REMOVAL 25 1 0 0 0 0"),
    "moved": snowy(*PACKS, "REMOVAL 30 0.1 0.3 0.4 0 0"),
    "always_salted": snowy(*PACKS, "REMOVAL 0 0 0 0.5 0.5 0"),
    "hauled": snowy(*PACKS, "REMOVAL 20 0 0 0 0 1 S_dump"),
    "dump": snowy(*PACKS),
}
US_WINTER = {
    "options": WINTER["options"].replace("CMS", "CFS"),
    "temperature": "TIMESERIES air|WINDSPEED MONTHLY" + " 10" * 12 + "|SNOWMELT 34 0.5 0.6 3000 50 0",
    "timeseries": "rain 1:00 1|rain 1:30 2|rain 80:00 1|rain 80:30 1.5|air 0 25|air 30 20|air 50 45|air 168 55",
    "evaporation": "CONSTANT 0.1",
}
US_GROUND = {"ground": "2 50 300 1", "subareas": "0.013 0.1 0.05 0.1 25 OUTLET", "soil": "3 0.2 3 5 0"}
US_PLOTS = {
    "snow": plot(**US_GROUND, snow="P@", snowpacks="P@ IMPERV 0.005 0.01 32 0.1 1 0 0|P@ PERV 0.003 0.01 30 0.1 0 0 0"),
    "cell": lid(
        "BC",
        "SURFACE 4 0.1 0.1 1 3",
        "SOIL 12 0.5 0.2 0.1 2 10 3",
        "STORAGE 8 0.6 0.1 20",
        "DRAIN 0.3 0.5 2 0 5 3",
        usage="2 2500 30 0 100 0",
        **US_GROUND,
    ),
    "aquifer": plot(
        **US_GROUND,
        aquifers="A@ 0.45 0.12 0.28 1 8 10 0.4 9 0.002 -10 1 0.3",
        groundwater="$ A@ @ 6 0.01 1.5 0.004 1.2 1e-4 0.5 *",
        gwf="$ LATERAL 0.001*Ksat*(HGW-HSW)*Area|$ DEEP 0.001*HGS",
    ),
}
FILES = {
    "soils": file_of(SOILS),
    "surfaces": file_of(SURFACES),
    "seasons": file_of(SEASONS, **MONTHS),
    "lids": file_of(LIDS),
    "aquifers": file_of(AQUIFERS),
    "snow": file_of(SNOW, **WINTER),
    "us_units": file_of(US_PLOTS, **US_WINTER),
}
