"""CasADi functions that read and write numpy arrays in place: a call costs a microsecond instead of thirty."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from acausal.language.units import Floats
from acausal.numerics.native.instructions import Tables
from acausal.numerics.native.tape import Machine, Tape

_LONG, _OFTEN = 2000, 64  # instructions and calls, from which a tape is worth making


class Kernel:
    """Calling it evaluates the function on the present contents of `inputs`, and overwrites `outputs`."""

    def __init__(self, function: Any, *inputs: Floats | None) -> None:
        self._inputs = inputs  # the buffer holds only their addresses
        ends = list(accumulate(map(function.nnz_out, range(function.n_out())), initial=0))
        self._results = np.zeros(ends[-1])
        self.outputs = [self._results[first:end] for first, end in pairwise(ends)]
        self._buffer, self._run = function.buffer()
        for k, array in enumerate(inputs):
            if array is not None and array.size:
                self._buffer.set_arg(k, array.reshape(-1).data)
        for k, array in enumerate(self.outputs):
            if array.size:
                self._buffer.set_res(k, array.data)

    def stats(self) -> Any:
        return self._buffer.stats()

    def __call__(self) -> list[Floats]:
        self._run()
        return self.outputs


class Usage:
    """How often the kernels of a function have been called, and its tape once that is often."""

    def __init__(self, function: Any, tables: Tables) -> None:
        self.function, self.tables, self.calls = function, tables, 0
        self.tape: Tape | None = None

    def kernel(self, *inputs: Floats) -> Kernel:
        is_long = self.function.n_instructions() >= _LONG
        return _WarmingKernel(self, *inputs) if is_long else Kernel(self.function, *inputs)


class _WarmingKernel(Kernel):
    """It changes to the tape when there is one. The numbers stay the same."""

    def __init__(self, usage: Usage, *inputs: Floats) -> None:
        super().__init__(usage.function, *inputs)
        self._usage: Usage | None = usage
        self._arrays = inputs

    def __call__(self) -> list[Floats]:
        if (usage := self._usage) is not None:
            usage.calls += 1
            if usage.calls == _OFTEN:
                usage.tape = Tape.of(usage.function, usage.tables)
            if usage.tape is not None:
                self._machine = Machine(usage.tape, *self._arrays)
                self._run, self._usage = self._machine.filler(usage.tape.places, self._results), None
        self._run()
        return self.outputs
