"""The commands and their options."""

from __future__ import annotations

from argparse import Action, ArgumentParser
from typing import Any

STUDIES = {
    "bromma": "acausal.models.bromma.study",
    "bsm1": "acausal.models.bsm1.study",
    "bsm2": "acausal.models.bsm2.study",
    "fredericia": "acausal.models.fredericia.study",
    "henriksdal": "acausal.models.henriksdal.study",
    "pump-station": "acausal.models.pump_station.study",
    "rya": "acausal.models.rya.study",
    "soft-sensor": "acausal.models.soft_sensor.study",
}
READING = {
    "time_unit": ("UNIT", "of times that are numbers; by default s"),
    "time_column": ("COLUMN", "the column of times, if it is not found; or several, like Date,Hour"),
    "date_order": ("dmy|mdy|ymd", "for dates like 03/04/2024"),
    "timezone": ("ZONE", "of dates that have none, such as Europe/Copenhagen or +01:00"),
    "decimal": (".|,", "the decimal mark, for numbers like 1,234"),
    "missing": ("MARKER", "a cell that stands for a missing value"),
    "duplicates": ("first|last|mean|sum", "what to keep of rows with the same time"),
    "tag": ("TAG", "the signal to take from a table that lists several"),
    "sheet": ("SHEET", "of a workbook"),
    "encoding": ("ENCODING", "such as cp1250, for text that is neither Unicode nor cp1252"),
    "gaps": ("bridge|zero", "with zero, times that are not listed are dry, as in most records of rain"),
    "depths": ("start|end", "each value is the depth in the interval that starts or ends at its time"),
    "interval": ("TIME", "for --gaps zero and --depths, like 5min; by default the shortest of the common steps"),
}
_DATED = "add a last column of dates to that file; the model or an input must have dates"


class _Version(Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version  # slower to import than all else that --help needs

        print(f"acausal {version('acausal')}")
        parser.exit()


def parser() -> ArgumentParser:
    top = ArgumentParser(prog="acausal", description="Simulate equation-based models.", allow_abbrev=False)
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True)
    for name, purpose, adders in (
        ("run", "run a study or a model of your own", (_target, _simulation, _outputs, _saved, _report, _reading)),
        ("check", "print a model's structure, or what is wrong with it, without simulating", (_target, _listing)),
        ("control", "run a SWMM network under MPC, beside its own rules", (_network, _controller, _control_outputs)),
        ("inspect", "show how a file of plant data is read", (_file, _reading)),
        ("serve", "run a model in step with the clock, as an OPC UA server", (_target, _simulation, _bench, _reading)),
        ("export", "write a model as an FMU, for other tools to run", (_target, _fmu, _simulation, _reading)),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for add in adders:
            add(command)
        command.add_argument("--traceback", action="store_true", help="show Python's traceback on an error")
    return top


def _target(command: ArgumentParser) -> None:
    add = command.add_argument
    add("target", metavar="STUDY|FILE.py:Class|FILE.inp|FILE.fmu", help=f"the studies are: {', '.join(STUDIES)}")
    purpose = "set a parameter, a constant input or a field of the top model; may be repeated"
    add("--set", action="append", default=[], metavar="NAME=VALUE[@UNIT]", help=purpose)
    add("--ignore", action="append", default=[], metavar="SECTION", help="of a SWMM file; may be repeated")


def _simulation(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--scenario", metavar="NAME", help="one of the study's named runs")
    add("--stop", metavar="TIME", help="seconds, or like 36h or 14d; by default the end of the inputs")
    add("--step", metavar="TIME", help="the time between rows of the result")
    purpose = "feed an input from a text, Excel, Parquet or FDV file; may be repeated"
    add("--input", action="append", default=[], metavar="NAME=FILE[:COLUMN][@UNIT]", help=purpose)
    add("--rtol", type=float, help="the solver's relative tolerance; by default 1e-6")
    add("--atol", type=float, help="the solver's absolute tolerance; by default rtol / 100")


def _outputs(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--out", metavar="FILE", help="write every variable to this CSV file")
    add("--dated", action="store_true", help=_DATED)
    add("--plot", metavar="FILE", help="save a plot here; a study saves STUDY.png by default")
    add("--report", metavar="FILE", help="write one HTML page with the answer, its tables, a map, a profile and plots")


def _saved(command: ArgumentParser) -> None:
    add = command.add_argument_group("saved files", "These are NetCDF files, as ac.save writes them.").add_argument
    add("--save", metavar="FILE", help="save the run here")
    add("--start", metavar="FILE", help="go on from a saved point, or from the end of a saved run")
    add("--params", metavar="FILE", help="take the parameters of a saved calibration; --set goes before them")


def _report(command: ArgumentParser) -> None:
    add = command.add_argument_group(
        "the report", "Each needs --report. All but the first two may be repeated."
    ).add_argument
    add("--title", metavar="TEXT", help="its heading")
    add("--units", choices=("metric", "us"), default="metric", help="of the report and of --plot; by default metric")
    for name, metavar, purpose in (
        ("compare", "FILE", "a saved run of this model, or another SWMM file to run, to set beside this run"),
        ("min", "NAME=VALUE[@UNIT]", "a lower limit to check a variable against"),
        ("max", "NAME=VALUE[@UNIT]", "an upper limit"),
        ("overflow", "LINK", "a link that counts as an overflow, in place of those that are found"),
        ("profile", "NAME,NAME...", "the nodes or channels that a longitudinal profile passes"),
    ):
        add(f"--{name}", action="append", default=[], metavar=metavar, help=purpose)


def _network(command: ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE.inp", help="a SWMM input file, which is not changed")
    purpose = "what both runs are made on: acausal's model, or SWMM itself, which needs pyswmm; by default model"
    add("--plant", choices=("model", "swmm"), default="model", help=purpose)
    for name, purpose in (
        ("links", "the links to control; by default all orifices, weirs and pumps"),
        ("gauges", "the nodes whose levels are measured; by default storage units and those above the links"),
        ("overflow", "the links that count as overflows, in place of those that are found"),
    ):
        add(f"--{name}", action="append", default=[], metavar="NAME,NAME...", help=purpose)
    add("--start", metavar="TIME", help="when MPC takes over from the rules, like 5h; by default at once")
    add("--stop", metavar="TIME", help="when both runs end; by default at the file's end")
    add("--ignore", action="append", default=[], metavar="SECTION", help="for acausal's model; may be repeated")


def _controller(command: ArgumentParser) -> None:
    add = command.add_argument_group("the controller").add_argument
    add("--period", metavar="TIME", help="between two moves; by default from 1min to 15min, by the length of the run")
    add("--horizon", metavar="TIME", help="how far it looks ahead; by default 24 periods")
    add("--deadline", metavar="TIME", help="after which a step gives its best plan so far; by default 10 s")
    purpose = "overflow=1, flooding=5, storage=0.2, movement=1, link.NAME or node.NAME; may be repeated"
    add("--weight", action="append", default=[], metavar="NAME=VALUE", help=purpose)
    purpose = "of the rain and inflow that it expects: -0.3 is three tenths too little; by default 0"
    add("--forecast-error", default="0", metavar="SHARE", help=purpose)
    add("--on-off", action="store_true", help="pumps are on or off for a whole period, and take no speed between")


def _control_outputs(command: ArgumentParser) -> None:
    add = command.add_argument_group("saved files").add_argument
    add("--plot", metavar="FILE", help="the plot of both runs; by default NAME-control.png")
    add("--moves", metavar="FILE", help="the settings, as CSV; by default NAME-moves.csv")
    add("--report", metavar="FILE", help="one HTML page with both runs side by side; not with --plant swmm")


def _fmu(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--fmu", required=True, metavar="FILE", help="the file to write")
    add("--fmi-version", type=int, choices=(2, 3), default=2, help="of the standard; by default 2")
    purpose = "a variable that the importer shows as an output; may be repeated"
    add("--output", action="append", default=[], metavar="NAME", help=purpose)
    add("--start", metavar="FILE", help="begin at a saved point, or at the end of a saved run")
    add("--params", metavar="FILE", help="take the parameters of a saved calibration; --set goes before them")
    command.set_defaults(out=None)


def _listing(command: ArgumentParser) -> None:
    command.add_argument("--equations", action="store_true", help="list the equations as they are solved")


def _file(command: ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE[:COLUMN][@UNIT]", help="a text, Excel, Parquet or FDV file")


def _bench(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--speed", type=float, default=1.0, help="simulated seconds for each second of the clock; by default 1")
    add("--paused", action="store_true", help="wait for a client to call Resume")
    add("--log", metavar="FILE", help="the log of writes, calls and missed deadlines; by default TARGET-bench.log")
    add("--out", metavar="FILE", help="write every variable at every step to this CSV file")
    add("--dated", action="store_true", help=_DATED)
    add("--host", default="127.0.0.1", help="the address to listen on; by default loopback")
    add("--port", type=int, default=4840, help="by default 4840; 0 takes a free one")
    add("--certificate", metavar="FILE", help="the server's, as PEM or DER; sessions are then encrypted")
    add("--private-key", metavar="FILE", help="of that certificate")
    add("--user", metavar="NAME", help="who may log in, with the password in ACAUSAL_PASSWORD")
    add("--insecure", action="store_true", help="allow another address than loopback without the three above")


def _reading(command: ArgumentParser) -> None:
    group = command.add_argument_group("reading files", "Each applies to every file, or as NAME=VALUE to one --input.")
    for name, (metavar, purpose) in READING.items():
        group.add_argument(f"--{name.replace('_', '-')}", action="append", default=[], metavar=metavar, help=purpose)
