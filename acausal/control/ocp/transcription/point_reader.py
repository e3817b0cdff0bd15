"""Read from the model, at one point, what the program's first step begins with."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

AT_TIME = 0  # the place of time in an evaluator's point


class InitialValues(NamedTuple):
    """In SI. The next reading overwrites the arrays."""

    states: Floats
    constants: Floats
    memory: Floats
    output_errors: Floats  # the model's outputs less the scheme's, which differ only if that is linearized


class PointReader:
    """`offsets` are the scheme's present ones, and are changed in place."""

    def __init__(self, transcription: Transcription) -> None:
        self.offsets = np.zeros(transcription.scheme.offset_count)
        dynamics = transcription.dynamics
        dae = dynamics.dae
        vector = dae.graph.vector
        offsets = ca.SX.sym("offsets", len(self.offsets))
        states = vector(dynamics.states)
        given = vector(dynamics.given)
        outputs = transcription.scheme.outputs(states, vector(dynamics.algebraics), given, offsets)
        results = InitialValues(
            states=states,
            constants=vector(transcription.given.constants),
            memory=transcription.goals.evaluate(outputs, given).memory,
            output_errors=vector(dynamics.outputs) - outputs,
        )
        self._function = ca.Function("read", [dae.point, dae.held, dae.p, offsets], list(map(ca.densify, results)))
        self._bound_to: PointEvaluator | None = None

    def read(self, evaluator: PointEvaluator) -> InitialValues:
        if evaluator is not self._bound_to:
            self._kernel = Kernel(self._function, *evaluator.arguments, self.offsets)
            self._bound_to = evaluator
        return InitialValues(*self._kernel())
