"""Where each variable and each datum of the nonlinear program is, and how it is scaled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from acausal.control.nlp.program import Indices
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.forecast import StepForecast
from acausal.control.ocp.formulation.scaling import Scaling
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.transcription.constraints import DiscreteConstraint
from acausal.control.ocp.transcription.delays import DiscreteDelay
from acausal.control.ocp.transcription.given import GivenSymbols
from acausal.control.ocp.transcription.scheme import Scheme
from acausal.errors import ModelError
from acausal.language.expressions import Scalar
from acausal.language.units import Floats

_MAX_VARIABLES = 5_000_000


class VectorLayout:
    """A vector that grows by tables of places. The solver sees each entry divided by its scale."""

    def __init__(self) -> None:
        self.scales: Floats = np.zeros(0)

    def __len__(self) -> int:
        return len(self.scales)

    def add(self, *shape: int, scales: ArrayLike = 1.0) -> Indices:
        """Append entries, and return their places as a table of this shape."""
        places = len(self) + np.arange(math.prod(shape)).reshape(shape)
        self.scales = np.append(self.scales, np.broadcast_to(scales, shape))
        return places


class VariableLayout(VectorLayout):
    """The places of the program's variables. A table has a line for each step, or for each edge of a step.

    Attributes
    ----------
    states, memory : table
        At each edge. The memory is explained in `GoalFunction`.
    inner_states : list of tables
        At each collocation point inside a step.
    algebraics : list of tables
        At each node.
    algebraics_after_end : table
        Just after a step's end, if they can jump there and the goals need them. Otherwise it has no columns.
    controls : table
        The steps of a block share their places.
    sources : list of tables
        For each delay, its source at each node. The first lines are the steps before the horizon.
    slacks : list of tables
        For each constraint. A terminal constraint's has one line. `all_slacks` has them all in one.
    parameters, horizon : array
        The free parameters, and the length of the horizon if that is free.
    """

    def __init__(
        self,
        spec: OcpSpec,
        dynamics: Dynamics,
        scaling: Scaling,
        scheme: Scheme,
        constraints: list[DiscreteConstraint],
        remembered: list[Scalar],
        delays: list[DiscreteDelay],
    ) -> None:
        super().__init__()
        steps = spec.steps
        count = steps * len(scheme.nodes) * (len(dynamics.states) + len(dynamics.algebraics))
        if count > _MAX_VARIABLES:
            raise ModelError(
                f"The problem has {count:,} unknowns, and the limit is {_MAX_VARIABLES:,}. Use fewer steps, a lower "
                "degree or a coarser model."
            )
        algebraic_scales = dynamics.algebraic_scales if scheme.has_algebraics else np.zeros(0)
        needs_after_end = scheme.has_algebraics and _needs_algebraics_after_end(dynamics, constraints)

        self.states = self._table(steps + 1, dynamics.state_scales)
        self.inner_states = [self._table(steps, dynamics.state_scales) for node in scheme.nodes if node.has_states]
        self.algebraics = [self._table(steps, algebraic_scales) for _ in scheme.nodes]
        self.algebraics_after_end = self._table(steps, algebraic_scales if needs_after_end else [])
        moves = self._table(len(spec.blocks), list(map(scaling.of, spec.control_symbols)))
        self.controls = np.repeat(moves, spec.blocks, axis=0)
        self.memory = self._table(steps + 1, list(map(scaling.of, remembered)))
        self.sources = [
            self._table(delay.past_steps + steps, [scaling.of(delay.source)] * len(scheme.nodes)) for delay in delays
        ]
        self.slacks = [
            self.add(1 if constraint.stated.final else steps, len(constraint.slack_weights(scheme.nodes)))
            for constraint in constraints
        ]
        self.all_slacks = np.concatenate([np.zeros(0, dtype=np.int64), *(table.ravel() for table in self.slacks)])
        (self.parameters,) = self._table(1, list(map(scaling.of, spec.parameter_symbols)))
        (self.horizon,) = self._table(1, [spec.guessed_horizon] if spec.has_free_end else [])

    def _table(self, lines: int, scales: Floats | list[float]) -> Indices:
        return self.add(lines, len(scales), scales=scales)


class DataLayout(VectorLayout):
    """The places of the program's data: all that can change from one solve to the next. Nothing here is scaled."""

    def __init__(self, steps: int, given: GivenSymbols, offset_count: int, constraint_count: int) -> None:
        super().__init__()
        self.start_time = self.add(1)
        self.cost_weight = self.add(1)  # it scales the user's cost
        self.constants = self.add(len(given.constants))
        self.offsets = self.add(offset_count)
        self.penalties = self.add(constraint_count + 1)  # on each constraint's slack, and last on the state bounds
        self.step_numbers = self.add(steps, 1)
        self.end_times = self.add(steps, 1)
        self.forecasts = StepForecast(*(self.add(steps, len(given.forecasts)) for _ in StepForecast._fields))


class StepView:
    """The entries of a vector that one step uses, by name, as CasADi expressions in SI.

    Each keyword gives a table of places, or a sequence of tables. A table has a line for each step, or is one line that
    all steps share. `symbols` are the scaled entries, and `index` has their places for every step.
    """

    def __init__(
        self, layout: VectorLayout, symbol_type: Any, steps: int, **tables: Indices | Sequence[Indices]
    ) -> None:
        groups = [entry if isinstance(entry, Sequence) else [entry] for entry in tables.values()]
        full_tables = [np.broadcast_to(table, (steps, table.shape[-1])) for group in groups for table in group]
        self.index: Indices = np.hstack(full_tables)
        self.symbols = symbol_type.sym("entries", self.index.shape[1])
        ends = np.cumsum([0, *(table.shape[1] for table in full_tables)]).tolist()
        pieces = iter(ca.vertsplit(self.symbols * layout.scales[self.index[0]], ends))
        self._named = {
            name: [next(pieces) for _ in entry] if isinstance(entry, Sequence) else next(pieces)
            for name, entry in tables.items()
        }

    def __getitem__(self, name: str) -> Any:
        return self._named[name]


def _needs_algebraics_after_end(dynamics: Dynamics, constraints: list[DiscreteConstraint]) -> bool:
    """Whether the goals, just after a step's end, need algebraic variables that may have jumped there."""
    expressions = [dynamics.goals.final]
    for constraint in constraints:
        if constraint.holds_after_end:
            expressions += [constraint.stated.left, constraint.stated.right]
    causes = dynamics.feedthrough.causes_of(*expressions)
    return dynamics.feedthrough.can_jump(*causes.intersection(dynamics.algebraics))
