"""`acausal serve`."""

from __future__ import annotations

import argparse
import asyncio
import ipaddress
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

import acausal as ac
from acausal.cli.arguments import duration
from acausal.cli.outputs import check_outputs, protect_inputs
from acausal.cli.request import on_model_clock, request_from, run_arguments
from acausal.cli.targets import compiled, load_target
from acausal.errors import counted, optional_import
from acausal.io.csv_output import csv_writer
from acausal.realtime.bench import Bench, checked_speed
from acausal.results.result import rows_of, settings_of, table_of
from acausal.simulation.coverage import coverage_notes
from acausal.simulation.system import structure_of

_PASSWORD = "ACAUSAL_PASSWORD"  # not an option, which other users of the machine could read
_ROWS_AT_ONCE = 10
_ENDS = signal.SIGINT, signal.SIGTERM


def serve(options: argparse.Namespace) -> None:
    check_exposure(options, password := os.environ.get(_PASSWORD, ""))
    speed = checked_speed(options.speed)
    step = duration(options.step, "--step") if options.step else None
    optional_import("asyncua", "opcua")
    study = load_target(options.target, options.ignore)
    log_path = options.log or f"{Path(options.target.split('.py:')[0]).stem}-bench.log"
    check_outputs(options, options.out, log_path)
    request = request_from(study, options)
    system = compiled(study, request)
    request = on_model_clock(request, system, options)
    arguments = run_arguments(system, study.setup(request, system), request, options)
    protect_inputs(
        [options.out, log_path], [*structure_of(system).flat.files, options.certificate, options.private_key]
    )
    with ExitStack() as files:
        bench = Bench(system, arguments, files.enter_context(_logging(log_path)), speed, step)
        for note in coverage_notes(settings_of(bench.point), 0.0, request.stop) if request.stop else ():
            print(f"note: {note}", file=sys.stderr)
        if options.out:
            columns = study.columns(system.model) if study.columns else ()
            bench.on_step.append(files.enter_context(_recording(options.out, columns, options.dated)))
        asyncio.run(_serve(bench, options, password, request.stop))
    print(f"Wrote {' and '.join(filter(None, (log_path, options.out)))}.")
    if bench.failure:
        raise ac.SimulationError(bench.failure)


def check_exposure(options: argparse.Namespace, password: str) -> None:
    """Only this machine may reach a bench that has no encryption and no password, unless the user insists."""
    needs = {
        "--certificate": options.certificate,
        "--private-key": options.private_key,
        "--user": options.user,
        f"a password in {_PASSWORD}": password,
    }
    lacking = ", ".join(name for name, value in needs.items() if not value)
    if lacking and (options.certificate or options.private_key or options.user):
        raise ac.ModelError(f"A secure bench also needs {lacking}.")
    if lacking and not (_is_loopback(options.host) or options.insecure):
        raise ac.ModelError(
            f"On '{options.host}', other machines could write to the model. Give {lacking}, or else --insecure."
        )
    if not 0 <= options.port < 2**16:
        raise ac.ModelError(f"--port is a number from 0 to 65535, not {options.port}.")


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


async def _serve(bench: Bench, options: argparse.Namespace, password: str, stop: float | None) -> None:
    from acausal.realtime.opcua_server import serving  # here, since it needs the extra

    async with serving(bench, options, password) as address:
        loop = asyncio.get_running_loop()
        ends = {end: signal.signal(end, lambda *_: loop.call_soon_threadsafe(bench.close)) for end in _ENDS}
        try:
            access = "encrypted, with a password" if options.certificate else "with no encryption and no password"
            _announce(bench, f"Serving {options.target} on {address} at speed {bench.speed:g}, {access}.")
            if options.paused:
                await bench.pause()
            await bench.run(stop)
        finally:
            for end, handler in ends.items():
                signal.signal(end, handler)
    missed = counted(bench.missed, "missed deadline")
    _announce(bench, f"Stopped at t = {bench.point.time:.9g} s, after {counted(bench.steps, 'step')} and {missed}.")


def _announce(bench: Bench, text: str) -> None:
    bench.log(text)
    print(text, flush=True)


@contextmanager
def _logging(path: str) -> Iterator[Callable[[str], None]]:
    """Line by line, and added to what is there, so that it can be followed and survives a crash."""
    try:
        file = Path(path).open("a", buffering=1, encoding="utf-8", errors="replace")  # noqa: SIM115
    except OSError as error:
        raise ac.DataError(f"{path} cannot be written: {error.strerror}. Choose another --log.") from None

    def log(text: str) -> None:
        print(datetime.now().astimezone().isoformat(" ", "milliseconds"), *text.split(), file=file)
        if ": failed: " in text or ": missed a deadline" in text:
            print(text, flush=True)

    with file:
        yield log


@contextmanager
def _recording(path: str, columns: Sequence[str], dated: bool) -> Iterator[Callable[[ac.OperatingPoint], None]]:
    points: list[ac.OperatingPoint] = []

    def flush() -> None:
        times = np.array([point.time for point in points])
        rows = np.array([rows_of(point) for point in points])
        write(table_of(ac.Result(settings_of(points[-1]), times, rows, (), ()), columns, dated))
        points.clear()

    def record(point: ac.OperatingPoint) -> None:
        if len(points) == _ROWS_AT_ONCE:
            flush()
        points.append(point)

    with csv_writer(path) as write:
        yield record
        if points:
            flush()
