"""The command's arguments, and how it ends."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from acausal.cli.targets import STUDIES
from acausal.errors import AcausalError, AcausalWarning


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    from acausal.cli.run import run  # here, so that --help does not wait for the solvers

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", AcausalWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            run(options)
    except AcausalError as error:
        if options.traceback:
            raise
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="acausal", description="Simulate equation-based models.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"acausal {version('acausal')}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="run a study or a model of your own", allow_abbrev=False)
    run.add_argument("target", metavar="STUDY|FILE.py:Class|FILE.inp", help=f"the studies are: {', '.join(STUDIES)}")
    run.add_argument("--scenario", metavar="NAME", help="one of the study's named runs, instead of them all")
    run.add_argument("--stop", metavar="TIME", help="seconds, or like 36h or 14d; by default the end of the inputs")
    run.add_argument("--step", metavar="TIME", help="the time between rows of the result")
    run.add_argument(
        "--input",
        action="append",
        default=[],
        metavar="NAME=FILE[:COLUMN][@UNIT]",
        help="feed an input from a CSV file; may be repeated",
    )
    run.add_argument("--time-unit", metavar="UNIT", help="of input files whose times are numbers; by default s")
    run.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE[@UNIT]",
        help="set a parameter, a constant input or a field of the top model; may be repeated",
    )
    run.add_argument("--ignore", action="append", default=[], metavar="SECTION", help="of a SWMM file; may be repeated")
    run.add_argument("--out", metavar="FILE", help="write every variable to this CSV file")
    run.add_argument("--plot", metavar="FILE", help="save a plot here; a study saves STUDY.png by default")
    run.add_argument("--rtol", type=float, help="the solver's relative tolerance; by default 1e-6")
    run.add_argument("--atol", type=float, help="the solver's absolute tolerance; by default rtol / 100")
    run.add_argument("--traceback", action="store_true", help="show Python's traceback on an error")
    return parser
