"""CasADi functions that read and write NumPy arrays in place: a call costs a microsecond instead of thirty."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from acausal.language.units import Floats
from acausal.numerics.native.instructions import Tables
from acausal.numerics.native.tape import Machine, Tape

# A tape repays the cost of making it for a function of so many instructions that has been called so often.
_TAPE_INSTRUCTIONS = 2000
_TAPE_CALLS = 64


class Kernel:
    """A CasADi function bound to arrays.

    Calling it evaluates the function on the present contents of `inputs`, and overwrites and returns `outputs`.
    Each output holds the nonzeros alone, by columns.
    """

    def __init__(self, function: Any, *inputs: Floats | None) -> None:
        self._inputs = inputs  # the buffer holds only their addresses
        ends = list(accumulate(map(function.nnz_out, range(function.n_out())), initial=0))
        self._results = np.zeros(ends[-1])
        self.outputs = [self._results[first:end] for first, end in pairwise(ends)]
        self._buffer, self._evaluate = function.buffer()
        for k, array in enumerate(inputs):
            if array is not None and array.size:
                self._buffer.set_arg(k, array.reshape(-1).data)
        for k, array in enumerate(self.outputs):
            if array.size:
                self._buffer.set_res(k, array.data)

    def stats(self) -> Any:
        """CasADi's statistics of the last call."""
        return self._buffer.stats()

    def __call__(self) -> list[Floats]:
        self._evaluate()
        return self.outputs


class KernelFactory:
    """Makes the kernels of one function, counts their calls, and gives them a shared tape once those are many."""

    def __init__(self, function: Any, tables: Tables) -> None:
        self.function = function
        self.tables = tables
        self.calls = 0
        self.tape: Tape | None = None

    def kernel(self, *inputs: Floats) -> Kernel:
        if self.function.n_instructions() >= _TAPE_INSTRUCTIONS:
            return _TapedKernel(self, *inputs)
        return Kernel(self.function, *inputs)


class _TapedKernel(Kernel):
    """A kernel that changes from CasADi to the tape when there is one. The numbers stay the same."""

    def __init__(self, factory: KernelFactory, *inputs: Floats) -> None:
        super().__init__(factory.function, *inputs)
        self._factory: KernelFactory | None = factory  # None once it runs on the tape
        self._arrays = inputs

    def __call__(self) -> list[Floats]:
        factory = self._factory
        if factory is not None:
            factory.calls += 1
            if factory.calls == _TAPE_CALLS:
                factory.tape = Tape.of(factory.function, factory.tables)
            if factory.tape is not None:
                self._machine = Machine(factory.tape, *self._arrays)
                self._evaluate = self._machine.filler(factory.tape.places, self._results)
                self._factory = None
        self._evaluate()
        return self.outputs
