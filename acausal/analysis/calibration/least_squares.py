"""Bounded least squares of a run against records, with the noise of each record estimated along the way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from acausal.analysis.calibration.identifiability import Identifiability
from acausal.analysis.experiment import Experiment, sizes_of
from acausal.analysis.records import Record, common_times
from acausal.errors import ModelError, SimulationError
from acausal.language.units import Floats
from acausal.results.result import Result

_MOST_RUNS, _MOST_ROUNDS = 200, 10


class _TooFine(Exception):
    """The next step would change the run by less than the solver can resolve."""


class Trial(NamedTuple):
    """The records are laid end to end."""

    values: Floats
    residuals: Floats  # simulated less measured
    jacobian: Floats  # for a change of each parameter's whole size
    result: Result


class LeastSquares:
    def __init__(self, experiment: Experiment, records: list[Record], bounds: Floats, stated: Floats) -> None:
        """`stated` is the noise of each record, or NaN where it is to be estimated."""
        self._experiment, self._records, self.bounds, self.estimated = experiment, records, bounds, np.isnan(stated)
        self._times, self._places = common_times(records)
        self.record_of = np.repeat(np.arange(len(records)), [len(record.time) for record in records])
        guess = _inside(experiment.values, bounds)
        widths = np.nan_to_num(bounds[1] - bounds[0], posinf=0.0)
        self.sizes = sizes_of(np.where(guess == 0, widths, guess))
        self._seeds = experiment.seeds(np.diag(self.sizes))
        self._runs, self._converged = 0, False
        self._failure, self._failed_at = "", np.full(len(guess), np.inf)
        self.best = self._trial(guess)
        magnitudes = sizes_of(np.array([np.abs(record.values).max() for record in records]))
        self.resolution = experiment.options.rtol * magnitudes  # of the solver, in each record
        spreads = np.array([record.values.std() for record in records])
        self.noise = np.where(self.estimated, np.maximum(spreads, 0.01 * magnitudes), stated)

    def solve(self) -> Identifiability:
        for _ in range(_MOST_ROUNDS):
            self._descend()
            found, before = self._identifiability(), self.noise
            freedom = np.bincount(self.record_of, 1 - found.leverages)
            squares = np.bincount(self.record_of, self.best.residuals**2)
            noise = np.maximum(np.sqrt(squares / np.maximum(freedom, 0.5)), self.resolution)
            self.noise = np.where(self.estimated & (freedom > 0.5), noise, before)
            if np.ptp(np.log(self.noise / before)) < 0.02:  # only the ratios of the weights move the fit
                break
        return self._identifiability()

    def freedom(self, found: Identifiability) -> float:
        """The degrees of freedom of the intervals."""
        return len(self.record_of) - found.rank if self.estimated.any() else math.inf

    def troubles(self, found: Identifiability) -> Iterator[str]:
        if not self._converged:
            yield f"The fit had not settled after {self._runs} runs. Start it from these values, or fit fewer."
        if (np.abs(self._failed_at - self.best.values) < 1e-3 * self.sizes).all():
            yield f"The fit stopped short of values at which the run fails. Bound them. The failure: {self._failure}"
        if self.freedom(found) < 1:
            yield "The samples are too few to estimate their noise, so the intervals are unbounded. State noise=."

    def remarks(self) -> Iterator[str]:
        """Where the intervals should not be taken at their word."""
        for side, k in np.argwhere(np.abs(self.bounds - self.best.values) <= 1e-4 * self.sizes).tolist():
            name = self._experiment.varied[k].name
            yield f"{name} is at its {('lower', 'upper')[side]} bound, so its interval is only a guide."
        for k, record in enumerate(self._records):
            errors, narrow = self.best.residuals[self.record_of == k], "the intervals are too narrow."
            size, chance = np.sqrt(np.mean(errors**2)), 3 / math.sqrt(len(errors))
            if size > (1.2 + chance) * self.noise[k]:
                yield f"{record.term.name} is missed by {size:.3g}, more than its noise: {narrow}"
            elif size > 100 * self.resolution[k] and errors[1:] @ errors[:-1] > max(chance, 0.3) * errors @ errors:
                yield f"The errors in {record.term.name} follow each other, as when the model lacks something: {narrow}"

    def _identifiability(self) -> Identifiability:
        jacobian = self.best.jacobian
        effects = np.abs(jacobian / self.resolution[self.record_of, None]).max(axis=0)
        faint = effects * np.maximum(np.abs(self.best.values) / self.sizes, 1.0) < 0.01
        return Identifiability(jacobian / self.noise[self.record_of, None], faint, self._experiment.options.rtol)

    def _descend(self) -> None:
        """The unknowns start at 1, which makes the first trust region about the size of the parameters."""
        origin, weights = self.best.values, 1 / self.noise[self.record_of]
        accepted: Floats | None = None
        last = self.best

        def residuals(unknowns: Floats) -> Floats:
            nonlocal last
            if accepted is not None:
                if (np.abs(self.best.jacobian @ (unknowns - accepted)) < 0.01 * self.resolution[self.record_of]).all():
                    raise _TooFine
                values = np.clip(origin + (unknowns - 1) * self.sizes, *self.bounds)
                try:
                    last = self._trial(values)
                except (ModelError, SimulationError) as error:
                    self._failure, self._failed_at = str(error), values
                    return np.full(len(weights), np.inf)  # so a shorter step is tried
            return last.residuals * weights

        def jacobian(unknowns: Floats) -> Floats:
            nonlocal accepted
            self.best, accepted = last, unknowns.copy()  # it is asked for only where a step is accepted
            return last.jacobian * weights[:, None]

        low, high = 1 + (self.bounds - origin) / self.sizes
        self._converged = True
        with suppress(_TooFine), np.errstate(divide="ignore", invalid="ignore"):
            limits: dict[str, Any] = {"ftol": 1e-7, "xtol": 1e-14, "gtol": 1e-14, "max_nfev": _MOST_RUNS}
            self._converged = least_squares(residuals, np.ones(len(origin)), jacobian, (low, high), **limits).status > 0

    def _trial(self, values: Floats) -> Trial:
        self._runs += 1
        trace = self._experiment.trace(self._seeds, values, self._times, [record.term for record in self._records])
        pairs = list(zip(self._records, self._places, strict=True))
        residuals = np.concatenate([trace.values(record.term)[places] - record.values for record, places in pairs])
        jacobian = np.vstack([trace.changes(record.term)[places] for record, places in pairs])
        return Trial(values, residuals, jacobian, trace.result)


def _inside(guess: Floats, bounds: Floats) -> Floats:
    """A guess that is out of bounds goes to their middle, or to the only one."""
    with np.errstate(invalid="ignore"):
        middle = bounds.mean(axis=0)
    clipped = np.clip(guess, *bounds)
    return np.where((clipped != guess) & np.isfinite(middle), middle, clipped)
