"""The bounds that an estimate must keep."""

from __future__ import annotations

import math

import numpy as np

from acausal.analysis.experiment import Experiment
from acausal.analysis.records import ranges
from acausal.errors import ModelError
from acausal.estimation.transition import Node
from acausal.language.units import Floats
from acausal.results.settings import Values


class Limits:
    """Those that the model declares for its variables and for what is estimated, and those that the user adds."""

    def __init__(self, experiment: Experiment, bounds: Values | None) -> None:
        settings, structure = experiment.settings, experiment.settings.structure
        named = [*zip(experiment.varied, *experiment.limits(), strict=True), *ranges(settings, bounds, "bounds")]
        for term, low, high in named:
            if low >= high:
                raise ModelError(f"The bounds of {term.name} are {low:g} and {high:g}. The lower one comes first.")
        sides = [(term, sign, bound) for term, *pair in named for sign, bound in zip((1, -1), pair, strict=True)]
        sides = [side for side in sides if math.isfinite(side[2])]
        self._terms = [term for term, _, _ in sides]
        starts, number = structure.starts, structure.parameters.number
        declared = [
            (structure.layout.columns[symbol], sign, value)
            for sign, pairs in ((1, starts.lower), (-1, starts.upper))
            for symbol, bound in pairs
            if math.isfinite(value := number(bound, settings.p))
        ]
        self._columns = [column for column, _, _ in declared]
        self._signs, self._bounds = np.array([side[1:] for side in (*sides, *declared)]).reshape(-1, 2).T

    def room_at(self, node: Node) -> tuple[Floats, Floats]:
        """How far inside each bound the node is, and a row of changes for each."""
        values, changes = node.read(self._terms)
        values = np.append(values, node.row[self._columns])
        changes = np.vstack([changes, node.trace.drows[0][:, self._columns].T])
        return self._signs * (values - self._bounds), self._signs[:, None] * changes
