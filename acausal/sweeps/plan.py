"""All that a worker needs in order to run any case of a sweep, given its number."""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from acausal.compiler.structure import Structure
from acausal.errors import AcausalError, AcausalWarning
from acausal.language.symbols import Param
from acausal.language.units import Floats
from acausal.numerics.instants import check_later, positive
from acausal.numerics.options import Options
from acausal.results.recorder import Recorder
from acausal.results.result import Result
from acausal.results.settings import Settings
from acausal.simulation.system import DEFAULT_INTERVALS, Start, System, point_in, settings_for, steady_start
from acausal.sweeps.cases import Choice
from acausal.sweeps.outputs import Output, read


class Outcome(NamedTuple):
    case: int
    values: Floats | None = None
    error: str = ""
    warning: str = ""  # the run's first
    notes: tuple[str, ...] = ()
    repeatable: bool = True  # or else the machine failed, and a resumed sweep tries again


@dataclass(eq=False)
class Plan:
    structure: Structure
    axes: list[list[Choice]]
    params: Choice
    inputs: Choice
    start: Start
    stop: float | None
    step: float | None
    options: Options
    outputs: list[Output] = field(default_factory=list)
    keeps_all_variables: bool = False  # so the outputs change with the library

    def __post_init__(self) -> None:
        self.stop = None if self.stop is None else positive(self.stop, "stop")
        self.step = None if self.step is None else positive(self.step, "step")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def __len__(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def system(self) -> System:
        return System(self.structure)

    def settings(self, case: int) -> Settings:
        return settings_for(self.system, *self._given(case), point_in(self.start))

    def run(self, case: int) -> Outcome:
        try:
            with warnings.catch_warnings(record=True, action="always", category=AcausalWarning) as caught:
                result = self._simulate(case)
            warned = (str(warning.message) for warning in caught if warning.category is AcausalWarning)
            return Outcome(case, read(self.outputs, result), "", next(warned, ""), tuple(result.notes))
        except AcausalError as error:
            return Outcome(case, error=str(error))
        except Exception as error:  # such as a MemoryError, which must not cost the other cases
            return Outcome(case, error=f"{type(error).__name__}: {error}", repeatable=False)

    def _given(self, case: int) -> tuple[Choice, Choice]:
        params, inputs = dict(self.params), dict(self.inputs)
        for axis, k in zip(self.axes, places(case, self.shape), strict=True):
            for symbol, value in axis[k].items():
                (params if isinstance(symbol, Param) else inputs)[symbol] = value
        return params, inputs

    def _simulate(self, case: int) -> Result:
        system, (params, inputs) = self.system, self._given(case)
        start = steady_start(system, params, inputs) if isinstance(self.start, str) else self.start
        given = {"params": params, "inputs": inputs, "start": start, **asdict(self.options)}
        if self.stop is None:
            return system.start(**given).result()
        return system.simulate(self.stop, step=self.step, progress=False, **given)


def places(cases: Any, shape: tuple[int, ...]) -> list[Any]:
    """Where on each axis a case is, or an array of them. The last axis varies fastest."""
    return [cases // math.prod(shape[k + 1 :]) % size for k, size in enumerate(shape)]


def output_times(structure: Structure, began: float, stop: float | None, step: float | None) -> Floats:
    """Those of `simulate`; without a `stop`, the start alone."""
    if stop is None:
        return np.array([began])
    check_later(stop := positive(stop, "stop"), began)
    step = (stop - began) / DEFAULT_INTERVALS if step is None else positive(step, "step")
    Recorder(len(structure.layout.columns), began, step).reserve(stop)
    grid = began + step * np.arange(math.ceil((stop - began) / step))
    return np.append(grid[grid + 1e-13 * grid < stop], stop)
