"""Export models once for all tests, and call their FMUs through FMPy."""

import atexit
import shutil
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import fmpy
import numpy as np
from fmpy.simulation import instantiate_fmu

import acausal as ac

FOLDER = Path(tempfile.mkdtemp())
atexit.register(shutil.rmtree, FOLDER, ignore_errors=True)


class Tank(ac.Model):
    """A tank that drains in proportion to its volume."""

    lag = ac.param(100.0, unit="s", min=1.0)
    rate = ac.param(1 / lag, unit="1/s")
    inflow = ac.input(3600.0, unit="m3/h", min=0.0, description='<b> & "100 %s" #r1#\x01 */')
    volume = ac.var(unit="l", start=0.0)
    outflow = ac.var(unit="m3/s")
    fills = ac.discrete(0)

    def equations(self, eq):
        eq.add(ac.der(self.volume) == self.inflow - self.outflow, self.outflow == self.rate * self.volume)
        eq.when(self.inflow > ac.quantity(2, "m3/s"), {self.fills: self.fills + 1})
        eq.require(self.volume < ac.quantity(1000, "m3"), 'it is "100 %s" full??/')
        eq.warn(self.volume < ac.quantity(500, "m3"), "it is half full")


@cache
def fmu_of(model_class, version=2):
    return str(
        ac.export_fmu(ac.compile(model_class()), FOLDER / f"{model_class.__name__}{version}.fmu", version=version)
    )


def simulated(path, stop, step, interface="CoSimulation", **options):
    """One row for each output time. FMPy's own solver is run tightly, since it is not what is tested."""
    if interface == "ModelExchange":
        options.setdefault("relative_tolerance", 1e-8)
    return fmpy.simulate_fmu(
        str(path), stop_time=stop, output_interval=step, fmi_type=interface, record_events=False, **options
    )


class Instance:
    """FMPy's instance, with its variables by name."""

    def __init__(self, fmu, description):
        self.fmu = fmu
        self.time = 0.0
        self._is_2 = description.fmiVersion == "2.0"
        self._references = {variable.name: variable.valueReference for variable in description.modelVariables}

    def __getitem__(self, name):
        return (self.fmu.getReal if self._is_2 else self.fmu.getFloat64)([self._references[name]])[0]

    def __setitem__(self, name, value):
        (self.fmu.setReal if self._is_2 else self.fmu.setFloat64)([self._references[name]], [value])

    def initialize(self):
        self.time = 0.0
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def step(self, length, count=1):
        for _ in range(count):
            self.fmu.doStep(self.time, length)
            self.time += length


@contextmanager
def instance_of(path, interface="CoSimulation"):
    description = fmpy.read_model_description(path)
    fmu = instantiate_fmu(fmpy.extract(path, tempfile.mkdtemp(dir=FOLDER)), description, interface)
    try:
        yield Instance(fmu, description)
    finally:
        fmu.freeInstance()


def litres(t, inflow=1.0, lag=100.0, start=0.0):
    """The tank's volume, for an inflow in m3/s."""
    return 1000 * inflow * lag + (start - 1000 * inflow * lag) * np.exp(-np.asarray(t) / lag)
