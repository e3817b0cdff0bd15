"""CasADi functions that read and write numpy arrays in place: a call costs a microsecond instead of thirty."""

from __future__ import annotations

from typing import Any

import numpy as np

from acausal.language.units import Floats


class Kernel:
    """Calling it evaluates the function on the present contents of `inputs`, and overwrites `outputs`."""

    def __init__(self, function: Any, *inputs: Floats | None) -> None:
        self._inputs = inputs  # the buffer holds only their addresses
        self.outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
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
