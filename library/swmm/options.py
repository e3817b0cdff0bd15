"""[OPTIONS]: the units, the period and the way of routing."""

import re
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, hint, is_number

FOOT = 0.3048  # m
INCH = 0.0254  # m
_ACRE = 43560 * FOOT**2
_GALLON = 3.785411784e-3  # m3
_LEAST_AREA = 12.566 * FOOT**2  # SWMM's default plan area of a node: that of a manhole of 4 ft
FLOWS = {"CFS": FOOT**3, "GPM": _GALLON / 60, "MGD": 1e6 * _GALLON / DAY, "CMS": 1.0, "LPS": 1e-3, "MLD": 1e3 / DAY}
_ROUTING = {"DYNWAVE": "dynamic", "DW": "dynamic", "STEADY": "steady", "NF": "steady"}
_ROUTING |= dict.fromkeys(("KINWAVE", "XKINWAVE", "KW", "EKW"), "kinematic")
INFILTRATION = ("HORTON", "MODIFIED_HORTON", "GREEN_AMPT", "MODIFIED_GREEN_AMPT", "CURVE_NUMBER")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_READ = [
    "FLOW_UNITS", "FLOW_ROUTING", "INFILTRATION", "LINK_OFFSETS", "FORCE_MAIN_EQUATION", "ALLOW_PONDING", "START_DATE",
    "START_TIME", "END_DATE", "END_TIME", "REPORT_STEP", "ROUTING_STEP", "RULE_STEP", "MIN_SURFAREA", "MIN_SLOPE",
    "SURCHARGE_METHOD", "IGNORE_ROUTING", "IGNORE_GROUNDWATER", "IGNORE_SNOWMELT", "IGNORE_RDII", "IGNORE_RAINFALL",
    "IGNORE_QUALITY", "LENGTHENING_STEP", "INERTIAL_DAMPING", "NORMAL_FLOW_LIMITED", "SWEEP_START", "SWEEP_END",
    "DRY_DAYS", "WET_STEP", "DRY_STEP", "VARIABLE_STEP",
]  # fmt: skip
# These steer SWMM's own solver and report.
_WITHOUT_EFFECT = [
    "REPORT_START_DATE", "REPORT_START_TIME", "SKIP_STEADY_STATE", "MAX_TRIALS", "HEAD_TOLERANCE", "SYS_FLOW_TOL",
    "LAT_FLOW_TOL", "MINIMUM_STEP", "THREADS", "TEMPDIR", "COMPATIBILITY", "SLOPE_WEIGHTING",
]  # fmt: skip
# SWMM stops reading a time or a date at the first sign that does not fit.
_TIME = re.compile(r"\+?(\d{1,7}):(\d{0,6})(?::(\d{1,9}(?:\.\d*)?))?(?:[.,:][.,:\d]*)?")
_DATE = re.compile(r"(\d{1,3}|[A-Z]{3})[-/.](\d{1,3})[-/.](\d{1,4})[,.]?")
_LONGEST_RUN = 200 * 366 * DAY


class _OptionLines:
    """The lines of [OPTIONS], by name."""

    def __init__(self, file: InputFile) -> None:
        self._path = file.path
        self.given: dict[str, Line] = {}
        for line in file["OPTIONS"]:
            name = next((name for name in _READ + _WITHOUT_EFFECT if line.name.upper().startswith(name)), None)
            if len(line.words) < 2:
                file.note(line, f"{line.name} has no value, so it is passed over, as in SWMM.")
            elif name is None:
                raise line.error(f"SWMM has no option {line.name}. {hint(line.name, _READ + _WITHOUT_EFFECT)}")
            else:
                self.given[name] = line

    def line(self, name: str, default: str) -> Line:
        """The option's line, or one that gives the default."""
        return self.given.get(name) or Line(self._path, 1, "OPTIONS", [name, default])

    def choice(self, name: str, *choices: str) -> str:
        """The option's keyword. The first choice is the default."""
        return self.line(name, choices[0]).choice(1, name, choices)


class Options:
    """The options of a file, in SI and seconds.

    `length`, `flow`, `rain` (a depth) and `land` (an area) are the sizes of the file's units.
    """

    # SWMM's defaults, which are also those of a network that was pickled before these were read.
    is_us = True  # whether the file is in US units
    routes = True  # False under IGNORE_ROUTING, or FLOW_ROUTING NONE
    inertia = "PARTIAL"  # how far the inertial terms are damped: NONE, PARTIAL or FULL
    normal_flow_limit = "BOTH"  # the sign of supercritical flow: SLOPE, FROUDE, BOTH or NONE
    lengthening_step = 0.0
    variable_step = 0.75  # the share of the Courant step that SWMM takes, or 0 for a fixed step
    wet_step = 300.0
    dry_step = 3600.0
    dry_days = 0.0  # before the start, in days
    sweep_start = 1  # the day of the year, from 1
    sweep_end = 365

    def __init__(self, file: InputFile) -> None:
        lines = _OptionLines(file)
        self._read_units(lines)
        self._read_methods(lines, file)
        self._read_period(lines)
        self._read_steps(lines)
        if self.start.year < 100:
            year = self.start.year
            file.note(lines.given["START_DATE"], f"this is the year {year} AD, with its weekdays, as in SWMM.")

    def since_start(self, moment: datetime) -> float:
        return (moment - self.start).total_seconds()

    def _read_units(self, lines: _OptionLines) -> None:
        units = lines.choice("FLOW_UNITS", *FLOWS)
        self.is_us = is_us = units in ("CFS", "GPM", "MGD")
        self.flow = FLOWS[units]
        self.length = FOOT if is_us else 1.0
        self.rain = INCH if is_us else 1e-3
        self.land = _ACRE if is_us else 1e4

    def _read_methods(self, lines: _OptionLines, file: InputFile) -> None:
        routing = lines.choice("FLOW_ROUTING", *_ROUTING, "NONE")
        self.routes = file.routes
        self.routing = _ROUTING[routing] if self.routes else "dynamic"
        self.dynamic = self.routing == "dynamic"
        self.infiltration = lines.choice("INFILTRATION", *INFILTRATION)
        self.offsets_are_levels = lines.choice("LINK_OFFSETS", "DEPTH", "ELEVATION") == "ELEVATION"
        self.hazen_williams = lines.choice("FORCE_MAIN_EQUATION", "H-W", "D-W") == "H-W"
        self.slot = lines.choice("SURCHARGE_METHOD", "EXTRAN", "SLOT") == "SLOT"
        self.ponding = lines.choice("ALLOW_PONDING", "NO", "YES") == "YES"
        self.least_area = lines.line("MIN_SURFAREA", "0").value(1, "area", least=0) * self.length**2 or _LEAST_AREA
        self.least_slope = lines.line("MIN_SLOPE", "0").value(1, "slope", least=0, most=99) / 100
        self.inertia = lines.choice("INERTIAL_DAMPING", "PARTIAL", "NONE", "FULL")
        limit = lines.choice("NORMAL_FLOW_LIMITED", "BOTH", "SLOPE", "FROUDE", "NONE", "NO", "YES")
        self.normal_flow_limit = {"NO": "SLOPE", "YES": "FROUDE"}.get(limit, limit)  # the words of SWMM 5.0

    def _read_period(self, lines: _OptionLines) -> None:
        first = lines.line("START_DATE", "01/01/2004")
        last = lines.line("END_DATE", first.word(1, "date"))
        self.start: datetime = date(first, 1) + timedelta(seconds=seconds(lines.line("START_TIME", "0"), 1))
        self.duration = self.since_start(date(last, 1)) + seconds(lines.line("END_TIME", "0"), 1)
        if not 0 < self.duration <= _LONGEST_RUN:
            raise lines.given.get("END_TIME", last).error(
                f"the run starts at {self.start}, so END_DATE and END_TIME must be later, by at most 200 years."
            )
        self.horizon = self.duration + 366 * DAY  # of calendars and patterns, for a run that is made longer
        self.dry_days = lines.line("DRY_DAYS", "0").value(1, "number of days", least=0)
        self.sweep_start = day_of_year(lines.line("SWEEP_START", "1/1"), 1)
        self.sweep_end = day_of_year(lines.line("SWEEP_END", "12/31"), 1)

    def _read_steps(self, lines: _OptionLines) -> None:
        self.report_step = min(seconds(lines.line("REPORT_STEP", "0:15"), 1) or 900.0, self.duration)
        self.wet_step = seconds(lines.line("WET_STEP", "0:05"), 1) or 300.0
        self.dry_step = max(seconds(lines.line("DRY_STEP", "1:00"), 1), self.wet_step)
        self.routing_step = min(seconds(lines.line("ROUTING_STEP", "20"), 1, unit=1.0), self.wet_step)
        self.rule_step = seconds(lines.line("RULE_STEP", "0"), 1)
        self.variable_step = lines.line("VARIABLE_STEP", "0.75").value(1, "factor")
        lengthening = lines.line("LENGTHENING_STEP", "0")
        self.lengthening_step = max(seconds(lengthening, 1, unit=1.0, signed=True), 0.0)


def seconds(line: Line, column: int, unit: float = HOUR, *, signed: bool = False) -> float:
    """The time in a column, written as h:mm or h:mm:ss, or as a number of `unit`s, which may be `signed`."""
    word = line.word(column, "time")
    if not word or is_number(word):
        most = _LONGEST_RUN / unit
        return round(line.value(column, "time", least=-most if signed else 0, most=most) * unit, 6)
    found = _TIME.fullmatch(word)
    if found is None:
        raise line.error(f"the time is '{word}'. Write it as 14:30, 14:30:00 or 14.5.", (column, "1"))
    return sum(float(part or 0) * size for part, size in zip(found.groups(), (HOUR, 60, 1), strict=True))


def zone_named(name: str) -> tzinfo | None:
    """The time zone with a name such as Europe/Copenhagen or +01:00."""
    try:
        return datetime.strptime(name, "%z").tzinfo if name.startswith(("+", "-")) else ZoneInfo(name)
    except (AttributeError, KeyError, ValueError, OSError):
        raise ac.DataError(f"'{name}' is no time zone. Name one like Europe/Copenhagen, UTC or +01:00.") from None


def date(line: Line, column: int) -> datetime:
    """The date in a column, written as month/day/year."""
    found = parsed_date(line.word(column, "date"))
    if found is None:
        raise line.error(f"the date is '{line.words[column]}'. Write it as month/day/year, such as 06/29/2012.")
    return found


def day_of_year(line: Line, column: int) -> int:
    """The day of a common year, from 1, that a column gives as month/day. A year after it is passed over."""
    month_and_day = re.split("[-/]", line.word(column, "date"))[:2]
    found = parsed_date("/".join([*month_and_day, "2001"]))
    if found is None:
        raise line.error(f"the date is '{line.words[column]}'. Write it as month/day, such as 06/29.")
    return found.timetuple().tm_yday


@lru_cache(maxsize=64)
def parsed_date(word: str) -> datetime | None:
    found = _DATE.fullmatch(word.upper())
    if found is None or not {"-", "/"}.intersection(word):  # 1.2.2020 has the day first, and SWMM refuses it
        return None
    month, day, year = found.groups()
    try:
        return datetime(int(year), int(month) if month.isdigit() else _MONTHS.index(month) + 1, int(day))
    except ValueError:
        return None
