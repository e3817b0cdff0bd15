"""A compiled system at one operating point: its DAE, the numbers there, and exact slopes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from acausal.analysis.terms import following, resolved
from acausal.compiler.dae import Dae, jacobian
from acausal.errors import ModelError, UsageError, listing
from acausal.language.expressions import Scalar
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.simulation.evaluator import Evaluator, row_reader
from acausal.simulation.newton import Linearised
from acausal.simulation.result import OperatingPoint
from acausal.simulation.settings import Values
from acausal.simulation.system import System


def point_of(
    system: System, at: OperatingPoint | None, params: Values | None = None, inputs: Values | None = None
) -> OperatingPoint:
    """The model's start, or the point `at`, made consistent with any other parameters and inputs."""
    if not isinstance(system, System):
        raise UsageError(f"Expected a compiled system, not a {type(system).__name__}. Pass ac.compile(model).")
    if at is not None and not (params or inputs):
        system._settings(None, None, at)
        return at
    run = system.start(params=params, inputs=inputs, start=at)
    return run.result().at(run.time)


class Local(Evaluator):
    """`dae` has the states that suit the point, unless one is given."""

    def __init__(self, at: OperatingPoint, dae: Dae | None = None) -> None:
        settings, structure = at._settings, at._settings.structure
        self.value_of = row_reader(structure, settings.p, at.time, at._rows)
        self.selection = structure.select(self.value_of)
        super().__init__(dae or structure.dae(self.selection), settings, at._rows[structure.layout.at_held].copy())
        self.load(at.time, at._rows)

    def lower(self, expressions: Sequence[Scalar]) -> Any:
        """What a user has written, in terms of `dae.point`, `dae.held` and `dae.p`."""
        return self.dae.graph.vector(resolved(self.settings, expression) for expression in expressions)

    def values(self, expression: Any) -> Floats:
        return self.bind(self.dae.function("values", [ca.densify(expression)]))()[0]

    def slopes(self, expression: Any, symbols: Sequence[Symbol]) -> Floats:
        """How a CasADi vector changes with states, inputs or parameters, while the other variables follow."""
        dae, followers = self.dae, following(self.settings, symbols)
        direct, indirect = dae.graph.vector(symbols), dae.graph.vector(followers)
        whole = ca.vertcat(dae.alg, expression)
        through = jacobian(whole, indirect) @ jacobian(dae.graph.vector(followers.values()), direct)
        outputs = [jacobian(whole, direct) + through, jacobian(whole, dae.z)]
        given, torn = (csc_array(part.sparse()) for part in dae.function("slopes", outputs)(*self._arguments))
        n = len(dae.torn)
        if not n or not torn[n:].nnz:
            return given[n:].toarray()
        self._check_regular()
        return given[n:].toarray() - torn[n:] @ splu(torn[:n]).solve(given[:n].toarray())  # type: ignore[no-any-return]

    @property
    def _arguments(self) -> tuple[Floats, Floats, Floats]:
        return self.point, self.held, self.settings.p

    def _check_regular(self) -> None:
        loops = Linearised(self.algebraic, self.point[self.dae.at_z].copy())
        if not loops.regular:
            flat = self.structure.flat
            loose = [self.dae.torn[k] for k in np.flatnonzero(loops.null_direction() > 0.1)]
            raise ModelError(
                f"At this point the equations do not fix the slope of {listing(map(flat.text, loose))}, in\n"
                f"{flat.describe_all(self.structure.equations_with(loose[0]), 4)}\n"
                "Choose a point a little away from it, such as one with some flow."
            )
