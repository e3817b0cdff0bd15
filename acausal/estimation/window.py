"""The latest readings, and the course of the system that explains them best."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from acausal.analysis.terms import Term
from acausal.errors import ModelError, SimulationError
from acausal.estimation.correction import Linearisation, compressed
from acausal.estimation.transition import Node, Transition
from acausal.language.units import Floats

_SETTLED = 0.02  # a step of fewer standard deviations is not worth its runs
_HALVINGS = 8


class Sample(NamedTuple):
    """One instant, with what was known before its readings."""

    predicted: Node
    prior: Floats  # a factor of the covariance of its vector
    drift: Floats  # of the part of that which came since the sample before
    sensors: list[Term]
    readings: Floats
    noise: Floats


class Trajectory(NamedTuple):
    nodes: list[Node]
    slopes: Floats  # of the last vector, in the disturbances
    problem: Linearisation

    def factor(self) -> Floats:
        """Of the covariance of the last vector, given all readings."""
        return compressed(self.slopes @ self.problem.posterior())


class Window(NamedTuple):
    """The disturbances are those of the first sample's prior, then those of each later sample's drift."""

    transition: Transition
    samples: Sequence[Sample]
    room_at: Callable[[Node], tuple[Floats, Floats]]

    def course(self, v: Floats) -> Trajectory:
        nodes, slopes, used = list[Node](), np.zeros((self.transition.size, len(v))), 0
        parts = []
        for sample in self.samples:
            node, factor = sample.predicted, sample.prior
            if nodes:
                node, factor = self.transition.advance(nodes[-1], node.time, node.given), sample.drift
                slopes = node.jacobian @ slopes
            own = slice(used, used := used + factor.shape[1])
            slopes[:, own] += factor
            if nodes or v[own].any():
                node = self.transition.moved(node, factor @ v[own])
            (values, changes), (room, room_changes) = node.read(sample.sensors), self.room_at(node)
            misses, miss_slopes = (values - sample.readings) / sample.noise, changes @ slopes / sample.noise[:, None]
            parts.append((misses, miss_slopes, room, room_changes @ slopes))
            nodes.append(node)
            slopes = node.jacobian @ slopes
        return Trajectory(nodes, slopes, Linearisation(v, *map(np.concatenate, zip(*parts, strict=True))))

    def best(self, course: Trajectory, iterations: int) -> Trajectory:
        """Gauss-Newton steps, each shortened until the model can take it and it does some good."""
        for iteration in range(iterations):
            before = course.problem
            step, length = before.step()
            if length <= (_SETTLED if iteration else 0.0):
                break
            for halving in range(_HALVINGS):
                try:
                    trial = self.course(before.v + step / 2**halving)
                except (ModelError, SimulationError):
                    continue
                if length < _SETTLED or trial.problem.cost < before.cost or trial.problem.violation < before.violation:
                    course = trial
                    break
            else:
                break
        return course
