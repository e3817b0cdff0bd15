"""All that a worker needs in order to run any case of a sweep, arguments its number."""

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
from acausal.numerics.instants import RESOLUTION, check_later, positive
from acausal.numerics.options import Options
from acausal.results.recorder import Recorder
from acausal.results.result import Result
from acausal.results.settings import Settings
from acausal.simulation.system import DEFAULT_INTERVALS, Start, System, point_in, settings_for, steady_start
from acausal.sweeps.cases import CaseValues
from acausal.sweeps.outputs import SweepOutput, is_timed, read_outputs


class CaseOutcome(NamedTuple):
    """What one case gave: its rows, or else its error."""

    case: int
    values: Floats | None = None  # None if it failed
    error: str = ""
    warning: str = ""  # the run's first
    notes: tuple[str, ...] = ()
    repeatable: bool = True  # False if the machine failed and not the model, so that a resumed sweep tries again


@dataclass(eq=False)
class SweepPlan:
    """A compiled system with the arguments of a sweep. Cases are numbered with the last axis varying fastest."""

    structure: Structure
    axes: list[list[CaseValues]]
    params: CaseValues
    inputs: CaseValues
    start: Start
    stop: float | None
    step: float | None
    options: Options
    outputs: list[SweepOutput] = field(default_factory=list)
    keeps_all_variables: bool = False  # `outputs` was left out, so the columns may change with the library

    def __post_init__(self) -> None:
        self.stop = None if self.stop is None else positive(self.stop, "stop")
        self.step = None if self.step is None else positive(self.step, "step")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def timed(self) -> bool:
        """Whether a case has a row for each output time."""
        return is_timed(self.outputs)

    @property
    def start_time(self) -> float:
        point = point_in(self.start)
        return 0.0 if point is None else point.time

    @cached_property
    def system(self) -> System:
        return System(self.structure)

    def settings(self, case: int) -> Settings:
        return settings_for(self.system, *self._params_and_inputs(case), point_in(self.start))

    def run(self, case: int) -> CaseOutcome:
        """Simulate one case. A failure is returned, not raised."""
        try:
            with warnings.catch_warnings(record=True, action="always", category=AcausalWarning) as caught:
                result = self._simulate(case)
            values = read_outputs(self.outputs, result)
            warned = (str(warning.message) for warning in caught if warning.category is AcausalWarning)
            return CaseOutcome(case, values, warning=next(warned, ""), notes=tuple(result.notes))
        except AcausalError as error:
            return CaseOutcome(case, error=str(error))
        except Exception as error:  # such as a MemoryError, which must not cost the other cases
            return CaseOutcome(case, error=f"{type(error).__name__}: {error}", repeatable=False)

    def _params_and_inputs(self, case: int) -> tuple[CaseValues, CaseValues]:
        params = dict(self.params)
        inputs = dict(self.inputs)
        for axis, k in zip(self.axes, axis_indices(case, self.shape), strict=True):
            for symbol, value in axis[k].items():
                if isinstance(symbol, Param):
                    params[symbol] = value
                else:
                    inputs[symbol] = value
        return params, inputs

    def _simulate(self, case: int) -> Result:
        system = self.system
        params, inputs = self._params_and_inputs(case)
        start = steady_start(system, params, inputs) if isinstance(self.start, str) else self.start
        arguments = {"params": params, "inputs": inputs, "start": start, **asdict(self.options)}
        if self.stop is None:
            return system.start(**arguments).result()
        return system.simulate(self.stop, step=self.step, progress=False, **arguments)


def axis_indices(cases: Any, shape: tuple[int, ...]) -> list[Any]:
    """The index on each axis of a case, or of an array of cases. `np.unravel_index` takes only 64 axes."""
    return [cases // math.prod(shape[k + 1 :]) % size for k, size in enumerate(shape)]


def output_times(structure: Structure, start_time: float, stop: float | None, step: float | None) -> Floats:
    """The times at which `simulate` would record; without a `stop`, the start alone."""
    if stop is None:
        return np.array([start_time])
    stop = positive(stop, "stop")
    check_later(stop, start_time)
    step = (stop - start_time) / DEFAULT_INTERVALS if step is None else positive(step, "step")
    Recorder(len(structure.layout.columns), start_time, step).reserve(stop)  # refuses too many rows
    grid = start_time + step * np.arange(math.ceil((stop - start_time) / step))
    return np.append(grid[grid + RESOLUTION * grid < stop], stop)
