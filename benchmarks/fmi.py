"""Exported FMUs beside our own run: their agreement and their processor time, in FMPy and in libcosimpy.

    python benchmarks/fmi.py [CASE ...]

Each difference is the largest over all rows and states, as a share of that state's largest value plus its nominal.
The reference is our own run at a hundredth of the tolerance, so "own" shows what the tolerance itself allows.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import fmpy
import numpy as np
from fmpy.validation import validate_fmu

import acausal as ac
from acausal.cli.targets import compiled, load_target
from acausal.models.study import Request
from acausal.simulation.system import lookup_of, structure_of

REPEATS = 2
RULES = """
[CONTROLS]
RULE Throttle
IF NODE North DEPTH > 1.0
THEN ORIFICE NorthGate SETTING = 0.3
RULE Release
IF NODE North DEPTH < 0.4
THEN ORIFICE NorthGate SETTING = 0.1
RULE Evening
IF SIMULATION TIME > 4
THEN ORIFICE SouthGate SETTING = 1.0
ELSE ORIFICE SouthGate SETTING = 0.2
"""


class Case(NamedTuple):
    system: ac.System
    stop: float
    step: float
    rtol: float
    given: dict[str, Any]


class Pendulum(ac.Model):
    """In Cartesian coordinates, and so of index 3."""

    x = ac.var(start=0.3)
    y = ac.var(guess=-1.0)
    vx = ac.var(start=0.0)
    vy = ac.var()
    tension = ac.var()

    def equations(self, eq: ac.Equations) -> None:
        eq.add(ac.der(self.x) == self.vx, ac.der(self.vx) == -self.tension * self.x)
        eq.add(ac.der(self.y) == self.vy, ac.der(self.vy) == -self.tension * self.y - 9.81)
        eq.add(self.x**2 + self.y**2 == 1)


def of_study(target: str, **given: Any) -> Case:
    study = load_target(target)
    system = compiled(study, Request())
    setup = study.setup(Request(), system)
    assert setup.stop and setup.step
    return Case(system, setup.stop, setup.step, setup.rtol, {"inputs": setup.inputs, **given})


def rya(_: Path) -> Case:
    """From its steady state, the flow from the settlers rises by a fifth within a minute."""
    case = of_study("rya")
    rest = case.system.steady_state()
    flow = rest["settler_flow"]
    return case._replace(given={"start": rest, "inputs": {"settler_flow": ac.Series([60, 120], [flow, 1.2 * flow])}})


def network(folder: Path) -> Case:
    text = (Path(__file__).parents[1] / "notebooks" / "two-basins.inp").read_text()
    (folder / "rules.inp").write_text(text + RULES)
    return of_study(str(folder / "rules.inp"))


CASES: dict[str, Callable[[Path], Case]] = {
    "pump-station": lambda _: of_study("pump-station"),
    "rya": rya,
    "swmm": network,
    "bsm1": lambda _: of_study("bsm1"),
    "pendulum": lambda _: Case(ac.compile(Pendulum()), 20.0, 0.04, 1e-6, {}),
}


def timed(work: Callable[[], Any], repeats: int = REPEATS) -> tuple[Any, float]:
    """The least processor time of a few runs."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return result, min(times)


def in_libcosim(path: Path, names: list[str], case: Case) -> dict[str, Any]:
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    log_output_level(CosimLogLevel.WARNING)
    execution = CosimExecution.from_step_size(round(case.step * 1e9))
    slave = execution.add_local_slave(CosimLocalSlave(fmu_path=str(path), instance_name="plant"))
    observer = CosimObserver.create_last_value()
    execution.add_observer(observer)
    references = {variable.name.decode(): variable.reference for variable in execution.slave_variables(slave)}
    rows = []
    for _ in range(round(case.stop / case.step)):
        execution.step()
        rows.append(observer.last_real_values(slave, [references[name] for name in names]))
    return {"time": case.step * np.arange(1, len(rows) + 1), **dict(zip(names, np.transpose(rows), strict=True))}


def difference(values: Any, reference: ac.Result, system: ac.System) -> float:
    times = np.asarray(values["time"])
    rows = np.searchsorted(reference.time, times - 1e-9 * reference.time[-1])
    starts = structure_of(system).starts
    worst = 0.0
    for name in system.states:
        symbol = lookup_of(system)(name)
        nominal = starts.nominal(symbol) / (symbol.unit.scale if getattr(symbol, "unit", None) else 1)
        size = np.abs(reference[name]).max() + nominal
        worst = max(worst, np.abs(values[name] - reference[name][rows]).max() / size)
    return worst


def measure(name: str, folder: Path) -> None:
    case = CASES[name](folder)
    system = case.system
    states = system.states
    reference = system.simulate(case.stop, step=case.step, rtol=case.rtol / 100, **case.given)
    own, own_time = timed(lambda: system.simulate(case.stop, step=case.step, rtol=case.rtol, **case.given))
    print(f"{name}: {len(states)} states, {len(own.events)} events, rtol {case.rtol:g}")
    print(f"  own                   {difference(own, reference, system):8.1e} {own_time:7.3f} s")
    for version in (2, 3):
        path = folder / f"{name}{version}.fmu"
        ac.export_fmu(system, path, version=version, rtol=case.rtol, **case.given)
        assert not validate_fmu(str(path))
        unpacked = fmpy.extract(path, folder / path.stem)
        options = {"model_description": fmpy.read_model_description(path), "record_events": False}
        options |= {"stop_time": case.stop, "output_interval": case.step}

        def run(
            interface: str, output: list[str], unpacked: Any = unpacked, options: Any = options, **more: Any
        ) -> Any:
            return fmpy.simulate_fmu(unpacked, fmi_type=interface, output=output, **options, **more)

        # FMPy records each value in Python, so the timed run records one.
        _, seconds = timed(lambda: run("CoSimulation", states[:1]))
        error = difference(run("CoSimulation", states), reference, system)
        print(f"  {version} Co-Simulation       {error:8.1e} {seconds:7.3f} s, {seconds / own_time:.2f} times own")
        if version == 2:
            print(f"  2 in libcosimpy       {difference(in_libcosim(path, states, case), reference, system):8.1e}")
            fmu = ac.import_fmu(path)
            imported, seconds = timed(lambda fmu=fmu: fmu.simulate(case.stop, step=case.step), 1)
            print(f"  2 ac.import_fmu       {difference(imported, reference, system):8.1e} {seconds:7.3f} s")
        else:
            # FMPy's CVODE has an absolute tolerance that is a hundred times ours, so it is also run tighter.
            for rtol in (case.rtol, case.rtol / 100):
                error = difference(run("ModelExchange", states, relative_tolerance=rtol), reference, system)
                print(f"  3 Model Exchange      {error:8.1e} at rtol {rtol:g}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or CASES:
            measure(chosen, Path(scratch))
