"""`acausal control network.inp`."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import acausal as ac
from acausal.cli.arguments import assignments, duration
from acausal.cli.outputs import check_paths, protect_inputs
from acausal.errors import DataError, ModelError
from acausal.library import rtc
from acausal.library.rtc.assets import is_pump
from acausal.library.swmm.sections import InputFile

_REDRAW = 0.2  # s, on a terminal
_NEW_LINE = 10.0  # s, anywhere else


def control(options: argparse.Namespace) -> None:
    path = Path(options.file)
    if path.suffix.lower() != ".inp":
        raise ModelError(f"control takes a SWMM input file, whose name ends in .inp, not {options.file}.")
    if options.report and options.plant == "swmm":
        raise ModelError("--report needs the results of acausal's model. Leave it out, or leave out --plant swmm.")
    plot = options.plot or f"{path.stem}-control.png"
    moves = options.moves or f"{path.stem}-moves.csv"
    check_paths(plot, moves, options.report)
    _check_picture(plot)
    protect_inputs([plot, moves, options.report], map(str, InputFile(path, options.ignore).paths))
    times = {
        name: duration(text, f"--{name}")
        for name in ("period", "horizon", "start", "stop", "deadline")
        if (text := getattr(options, name)) is not None and (name, text) != ("start", "0")
    }
    weights = {name: _number(text, "--weight") for name, text in assignments(options.weight, "--weight").items()}
    print(f"Running {path} under its own rules, and then under MPC.", file=sys.stderr)
    comparison = rtc.control_network(
        path,
        _names(options.links),
        plant=options.plant,
        weights=weights,
        overflows=_names(options.overflow),
        gauges=_names(options.gauges),
        on_off=options.on_off,
        forecast_error=_number(options.forecast_error, "--forecast-error"),
        ignore=options.ignore,
        progress=_ProgressLine(),
        **times,
    )
    for note in comparison.notes:
        print(f"note: {note}", file=sys.stderr)
    print(comparison)
    inputs = {n: f"link.{n}.{'speed' if is_pump(comparison.network, str(n)) else 'opening'}" for n in comparison.moves}
    comparison.moves.rename(columns=inputs).to_csv(moves, float_format="%.10g")
    comparison.plot(plot)
    if comparison.rules.result and comparison.mpc.result and options.report:
        runs = {"rules": comparison.rules.result, "MPC": comparison.mpc.result}
        ac.write_report(runs, options.report, overflows=list(comparison.prices.links))
    print(f"\nSaved {', '.join(filter(None, [plot, moves, options.report]))}")


def _names(lists: list[str]) -> list[str] | None:
    return [name.strip() for names in lists for name in names.split(",") if name.strip()] if lists else None


def _number(text: str, option: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise ModelError(f"{option} takes a number, not {text!r}.") from None


def _check_picture(path: str) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise DataError(f"The plot cannot be saved as {path}. End its name in .png, .svg or .pdf.")


class _ProgressLine:
    """It is redrawn on a terminal. A log gets a line now and then, since a run may take hours."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._first: tuple[float, float] | None = None  # the clock and the share at the first move, a slow one
        self._next = 0.0

    def __call__(self, share: float, reached: float) -> None:
        now = time.monotonic()
        began, done = self._first = self._first or (now, share)
        if share == 1:
            sys.stderr.write(f"\r{'':60}\r" if self._in_place else "")
        elif now >= self._next:
            left = f", about {(now - began) * (1 - share) / (share - done):,.0f} s left" if share > done else ""
            line = f"MPC {share:4.0%}  {reached / ac.HOUR:,.2f} h{left}"
            sys.stderr.write(f"\r{line:<60}" if self._in_place else f"{line}\n")
            self._next = now + (_REDRAW if self._in_place else _NEW_LINE)
        sys.stderr.flush()
