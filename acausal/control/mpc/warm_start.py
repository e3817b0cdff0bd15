"""The warm start of MPC: the last solution, shifted by the steps that have passed."""

from __future__ import annotations

import numpy as np

from acausal.control.ocp.transcription.workspace import Workspace


class WarmStart:
    """Shift initialization of the variables and the multipliers. The last step keeps its values."""

    def __init__(self, workspace: Workspace) -> None:
        self._arrays = workspace.arrays
        variables = workspace.transcription.variables
        program = workspace.transcription.program
        self._variable_sources = np.arange(len(variables))
        for table in (
            variables.states,
            variables.memory,
            variables.controls,
            *variables.inner_states,
            *variables.algebraics,
            variables.algebraics_after_end,
            *variables.slacks,
            *variables.sources,
        ):
            # Backwards, so that a blocked move takes the value of its second step.
            self._variable_sources[table[-2::-1]] = table[:0:-1]
        path_rows = program.row_index[0]
        self._row_sources = np.arange(program.row_count)
        self._row_sources[path_rows[:-1]] = path_rows[1:]

    def shift(self, steps: int) -> None:
        """Make the workspace's solution a guess for so many steps later."""
        arrays = self._arrays
        for _ in range(steps):
            arrays.values[:] = arrays.values[self._variable_sources]
            arrays.multipliers[:] = arrays.multipliers[self._variable_sources]
            arrays.row_multipliers[:] = arrays.row_multipliers[self._row_sources]
