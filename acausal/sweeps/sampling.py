"""Random samples of cases, for sweeps and for Monte Carlo propagation."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from acausal.errors import ModelError, UsageError
from acausal.language.units import Floats


def latin_hypercube(runs: int, dimensions: int, seed: int) -> Floats:
    """A Latin hypercube sample of probabilities (McKay, Beckman and Conover, 1979), with a row for each run.

    Each column has one value from each of `runs` equal strata. `scipy.stats.qmc` draws other numbers from the same
    seed, and a stored checkpoint resumes only with these.
    """
    check_whole_number(seed, "seed", least=0)
    generator = np.random.default_rng(seed)
    strata = generator.permuted(np.tile(np.arange(runs), (dimensions, 1)), axis=1).T
    probabilities: Floats = (strata + generator.uniform(size=strata.shape)) / runs
    return probabilities


def quantile_function(given: Any) -> Any:
    """The inverse CDF of a distribution from `scipy.stats`, in its old or its new interface. None for anything else."""
    return getattr(given, "ppf", None) or getattr(given, "icdf", None)


def quantiles(distribution: Any, probabilities: Floats, name: str) -> Floats:
    """The draws of the variable `name` at these probabilities."""
    remedy = "Give the distribution valid arguments, as in stats.norm(0.3, 0.02)."
    try:
        values: Floats = quantile_function(distribution)(probabilities)
    except (TypeError, ValueError) as error:
        raise UsageError(f"The distribution of {name} cannot be sampled ({error}). {remedy}") from None
    if np.isnan(values).any():
        raise ModelError(f"The distribution of {name} gives NaN. {remedy}")
    return values


def check_whole_number(value: Any, name: str, *, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        error = ModelError if isinstance(value, Integral) else UsageError
        raise error(f"{name} must be a whole number from {least} up, not {value!r}.")
