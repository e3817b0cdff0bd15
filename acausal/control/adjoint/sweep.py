"""The sweep backwards over a trajectory, which gives the gradients of a cost and of some values along the way.

It costs one Jacobian and one factorization for each interval, and two solves with it for each function, however many
moves there are.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae
from acausal.control.adjoint.jacobians import Places, Pullback, width_of
from acausal.control.adjoint.jumps import JumpConditions
from acausal.control.adjoint.step import AdjointStep
from acausal.control.adjoint.trajectory import Arc, Jump, PlanRun
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.simulation.evaluator import Evaluator

Location = tuple[int, int]  # an arc's place in the history, and a vector's in that arc
AT_END: Location = (-1, 0)  # the trajectory's last moment


class Seed(NamedTuple):
    """`weight` times an output, as a term of a function. Function 0 is the cost."""

    function: int
    output: int
    weight: float


class Linearization:
    """What the sweep needs of one DAE.

    Only the `moving` places of a vector are followed, and the `controls`, which count among the inputs, with their
    rates. The `outputs` are what seeds refer to.
    """

    def __init__(self, dae: Dae, running_cost: Any, outputs: Any, moving: Places, controls: Places) -> None:
        self.dae = dae
        self._running_cost = running_cost
        self._outputs = outputs
        self.controls = dae.at_u.start + controls
        unknowns = moving[moving < dae.at_z.stop]
        constants = np.concatenate([self.controls, dae.at_du.start + controls, moving[moving >= dae.at_z.stop]])
        self.step = AdjointStep(dae, running_cost, unknowns, constants)
        self.pullback = Pullback(dae, outputs, self.step.places)
        self.at_moves = slice(len(unknowns), len(unknowns) + 2 * len(controls))  # in an adjoint

    def running_cost(self, vector: Floats, p: Floats) -> float:
        point, held = np.split(vector, [self.dae.point.numel()])
        return float(Kernel(self._running_cost_function, point, held, p)()[0][0])

    @cached_property
    def _running_cost_function(self) -> Any:
        return self.dae.function("running_cost", [ca.densify(self._running_cost)])

    @cached_property
    def flipped_values(self) -> Any:
        """The function that gives the followed rates and then the running cost; and the outputs."""
        dae = self.dae
        rates = ca.vertcat(dae.ode, ca.SX.zeros(len(dae.torn)))
        followed = rates[(self.step.places[: self.step.size] - dae.at_x.start).tolist(), 0]
        return dae.function("flip", [ca.densify(ca.vertcat(followed, self._running_cost)), ca.densify(self._outputs)])


class _Secants:
    """What setting an on/off control to 1 rather than 0 does at one instant, with the loops and switches following."""

    def __init__(self, linearization: Linearization, trajectory: PlanRun, switched: Places) -> None:
        dae = linearization.dae
        self._evaluator = Evaluator(dae, trajectory.state.settings, np.zeros(len(dae.layout.held)))
        self._kernel = self._evaluator.bind_lasting(linearization.flipped_values)
        self._places = linearization.controls[switched].tolist()

    def __call__(self, vector: Floats, output: int) -> Floats:
        """A row for each such control, which must be at 0 or 1."""
        evaluator = self._evaluator
        size = len(evaluator.point)
        evaluator.point[:] = vector[:size]
        evaluator.held[:] = vector[size:]
        present = self._kernel()[output].copy()
        secants = np.zeros((len(self._places), len(present)))
        for row, place in zip(secants, self._places, strict=True):
            evaluator.point[:] = vector[:size]
            evaluator.held[:] = vector[size:]
            evaluator.point[place] = 1 - vector[place]
            evaluator.iterate_switches(lambda: evaluator.solve() is None)
            row[:] = (self._kernel()[output] - present) * (1 - 2 * vector[place])
        return np.where(np.isfinite(secants), secants, 0.0)


class Sweep:
    """One sweep. The first `swept` functions depend on the states, and the others on the moves alone.

    The swept functions should be numbered from the latest to the earliest, since each is carried only from its first
    seed on. For the `switched` controls, a secant from 0 to 1 takes the place of the slope.

    Attributes
    ----------
    gradients : array
        By function, step and column. The columns are the controls, and then their rates.
    """

    def __init__(
        self,
        trajectory: PlanRun,
        linearization_of: Callable[[Dae], Linearization],
        jumps: JumpConditions,
        seeds: Mapping[Location, list[Seed]],
        swept: int,
        functions: int,
        switched: Places,
    ) -> None:
        self._trajectory = trajectory
        self._linearization_of = linearization_of
        self._jumps = jumps
        self._seeds = seeds
        self._swept = swept
        self._switched = switched
        self._secants: dict[Dae, _Secants] = {}
        self._p = trajectory.state.settings.p
        self._live = 1  # the functions that have had a seed
        self._step = len(trajectory.edges) - 2
        self._enter(trajectory.last.dae)
        self.gradients = np.zeros((functions, self._step + 1, 2 * len(self._linear.controls)))

    def run(self, on_arc: Callable[[], None]) -> None:
        """`on_arc` may raise, to give up."""
        history = self._trajectory.history
        self._sow(AT_END, self._trajectory.last.vector)
        for index in reversed(range(len(history))):
            item = history[index]
            if item.step != self._step:
                self._harvest()
                self._step = item.step
            if isinstance(item, Arc):
                self._cross_arc(index, item)
                on_arc()
            else:
                self._cross_jump(item)
        self._harvest()

    def _enter(self, dae: Dae) -> None:
        self._linear = self._linearization_of(dae)
        self._adjoints = np.zeros((self._swept, len(self._linear.step.places)))
        self._multipliers = np.zeros((self._swept, self._linear.step.size))
        if len(self._switched) and dae not in self._secants:
            self._secants[dae] = _Secants(self._linear, self._trajectory, self._switched)

    def _harvest(self) -> None:
        """Take what has built up for the controls of this step."""
        moves = self._adjoints[:, self._linear.at_moves]
        moves[:, self._switched] = 0.0
        self.gradients[: self._swept, self._step] += moves
        moves[:] = 0.0

    def _cross_arc(self, index: int, arc: Arc) -> None:
        vectors = arc.vectors
        times = vectors[:, 0].tolist()
        take = self._linear.step.take
        for middle in range(len(vectors) - 2, 0, -2):
            self._sow((index, middle + 1), vectors[middle + 1])
            self._sow((index, middle), vectors[middle], 0.5)  # as the mean of the interval's two ends
            h = times[middle + 1] - times[middle - 1]
            if h > 0:
                multipliers = self._multipliers[: self._live]
                take(vectors[middle], self._p, h, self._adjoints[: self._live], multipliers)
                if self._secants:
                    secants = self._secants[arc.dae](vectors[middle], 0)
                    self.gradients[: self._live, self._step, self._switched] += multipliers @ secants[:, :-1].T
                    self.gradients[0, self._step, self._switched] += h * secants[:, -1]
            self._sow((index, middle), vectors[middle], 0.5)
        self._sow((index, 0), vectors[0])

    def _sow(self, location: Location, vector: Floats, share: float = 1.0) -> None:
        seeds = self._seeds.get(location)
        if not seeds:
            return
        linear = self._linear
        of_seeds, outputs, amounts = map(np.array, zip(*seeds, strict=True))
        functions, rows = np.unique(of_seeds, return_inverse=True)
        weights = np.zeros((len(functions), linear.pullback.count))
        np.add.at(weights, (rows, outputs), share * amounts)
        gradients = linear.pullback(vector, self._p, weights)
        moves = gradients[:, linear.at_moves]
        if self._secants:
            moves[:, self._switched] = weights @ self._secants[linear.dae](vector, 1).T
        self.gradients[functions, self._step] += moves
        moves[:] = 0.0
        is_swept = functions < self._swept
        self._adjoints[functions[is_swept]] += gradients[is_swept]
        self._live = max(self._live, 1 + int(functions[is_swept].max(initial=0)))

    def _cross_jump(self, jump: Jump) -> None:
        live = self._live
        adjoints = np.zeros((live, width_of(jump.after.dae)))
        adjoints[:, self._linear.step.places] = self._adjoints[:live]
        drop = 0.0
        if jump.crossing is not None:
            before, after = (
                self._linearization_of(moment.dae).running_cost(moment.vector, self._p)
                for moment in (jump.before, jump.after)
            )
            drop = before - after
        adjoints = self._jumps.apply(jump, self._p, adjoints, drop)
        if jump.before.dae is not jump.after.dae:
            self._enter(jump.before.dae)
        self._adjoints[:live] = adjoints[:, self._linear.step.places]
