"""`ac.propagate`: what uncertain parameters make of a run."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from acausal.analysis.bands import Band, plot_bands, quantile, upper_share
from acausal.analysis.calibration.calibrate import Calibration
from acausal.analysis.experiment import Experiment, place_of, shaped, sizes_of
from acausal.analysis.terms import Term, terms
from acausal.analysis.uncertainty.distributions import Distribution, independent, of_calibration
from acausal.errors import AcausalWarning, ModelError, SimulationError, counted, listing, suggestion
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.lookup import Key
from acausal.results.recorder import MOST_VALUES
from acausal.results.settings import Settings, Values
from acausal.simulation.system import Start, System, lookup_of, structure_of
from acausal.sweeps.cases import Axis, case_values
from acausal.sweeps.outputs import SweepOutput, check_outputs
from acausal.sweeps.plan import CaseOutcome, SweepPlan
from acausal.sweeps.runner import Path, SweepRunner

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_METHODS = ("linear", "monte-carlo")


class Spread(NamedTuple):
    """One scalar over time."""

    term: Term
    mean: Floats
    std: Floats
    draws: Floats | None = None  # a row for each run
    measured: tuple[Floats, Floats] | None = None


class Uncertainty:
    """Means, standard deviations and intervals of some `outputs` at each of `time`, in their declared units."""

    def __init__(self, settings: Settings, time: Floats, spreads: Sequence[Spread], notes: Sequence[str]) -> None:
        self._settings, self._spreads = settings, spreads
        self.time, self.notes = time, list(notes)
        self.outputs = [spread.term.name for spread in spreads]

    def __getitem__(self, key: Key) -> Floats:
        """The mean."""
        return self._gather(key, [spread.mean for spread in self._chosen(key)])

    def std(self, key: Key) -> Floats:
        return self._gather(key, [spread.std for spread in self._chosen(key)])

    def interval(self, key: Key, level: float = 0.95) -> tuple[Floats, Floats]:
        """The central interval: of the draws if there are any, else of a normal distribution."""
        if all(spread.draws is not None for spread in self._spreads):
            low, high = np.quantile(self.draws(key), [1 - upper_share(level), upper_share(level)], axis=0)
            return low, high
        mean, reach = self[key], quantile(level) * self.std(key)
        return mean - reach, mean + reach

    def draws(self, key: Key) -> Floats:
        """A row for each Monte Carlo run."""
        if any(spread.draws is None for spread in self._spreads):
            raise ModelError("Only ac.propagate with method='monte-carlo' has draws. Use .std or .interval.")
        return self._gather(key, [spread.draws for spread in self._chosen(key)])

    def to_pandas(self) -> pd.DataFrame:
        """For each output, the columns `name` and `std(name)`, indexed by time."""
        import pandas as pd

        pairs = (((s.term.name, s.mean), (f"std({s.term.name})", s.std)) for s in self._spreads)
        return pd.DataFrame(dict(column for pair in pairs for column in pair), pd.Index(self.time, name="time"))

    def plot(self, *keys: Key, path: str | os.PathLike[str] | None = None) -> Figure:
        """The keys, or else the first eight outputs, each with its 95 % band."""
        spreads = self._chosen(keys) if keys else self._spreads[:8]
        bands = [Band(s.term, s.mean, self.interval(s.term.written), s.measured) for s in spreads]
        self._settings.check_output(path)
        return plot_bands(self.time, bands, path)

    def __repr__(self) -> str:
        return f"<Uncertainty of {listing(self.outputs)} at {counted(len(self.time), 'time')}>"

    def _chosen(self, keys: Key | Iterable[Key]) -> list[Spread]:
        return [self._spreads[place_of(term, self.outputs, "outputs")] for term in terms(self._settings, keys)]

    def _gather(self, key: Key, columns: list[Any]) -> Floats:
        return shaped(self._settings, key, columns)  # type: ignore[no-any-return]


def propagate(
    system: System,
    stop: float | None = None,
    *,
    uncertain: Values | Calibration,
    outputs: Key | Iterable[Key],
    method: str = "linear",
    runs: int = 200,
    seed: int = 0,
    step: float | None = None,
    params: Values | None = None,
    inputs: Values | None = None,
    start: Start = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_step: float | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: Path | None = None,
    progress: ProgressOption = None,
) -> Uncertainty:
    """The uncertainty of `outputs` that uncertain parameters or constant inputs cause.

    `uncertain` gives each a standard deviation about its value, or a distribution from `scipy.stats`; or it is a
    calibration, whose parameters, inputs and start are then the defaults. The method "linear" takes one run with
    its sensitivities, and "monte-carlo" so many `runs` on a Latin hypercube, with `workers`, `client`, `checkpoint`
    and `progress` as in `ac.sweep`. The rest is as in `ac.sensitivities`.
    """
    if method not in _METHODS:
        raise ModelError(f"There is no method '{method}'. {suggestion(str(method), _METHODS)}")
    if isinstance(uncertain, Calibration):
        params, inputs = _over(uncertain.params, params), _over(uncertain.inputs, inputs)
        start = uncertain._experiment.stated_start if start is None else start
    experiment = Experiment(system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step))
    distribution = (
        of_calibration(experiment, uncertain)
        if isinstance(uncertain, Calibration)
        else independent(experiment, uncertain)
    )
    wanted, times = terms(experiment.settings, outputs), experiment.times(stop, step)
    kept = check_outputs(experiment.settings, [SweepOutput(*term) for term in wanted])
    if method == "linear":
        return _linear(experiment, distribution, wanted, times)
    if not isinstance(runs, int | np.integer) or not 2 <= runs <= MOST_VALUES / (len(times) * len(wanted)):
        raise ModelError(
            f"runs must be a whole number from 2 to {MOST_VALUES // (len(times) * len(wanted)):,}, not {runs!r}."
        )
    runner, structure, lookup = (
        SweepRunner(workers, client, checkpoint, progress),
        structure_of(system),
        lookup_of(system),
    )
    draws = distribution.draw(runs, seed)
    cases = [dict(zip(experiment.symbols, values, strict=True)) for values in draws.tolist()]
    shared = case_values(lookup, params, "params"), case_values(lookup, inputs, "inputs")
    labels = {term.name: column for term, column in zip(experiment.varied, draws.T.tolist(), strict=True)}
    plan = SweepPlan(structure, [cases], *shared, start, stop, step, experiment.options, kept)
    outcomes = runner.run(plan, [Axis(cases, labels, [*experiment.symbols])])
    uncertainty = _sampled(experiment, draws, outcomes, wanted)
    for note in uncertainty.notes:
        warnings.warn(note, AcausalWarning, stacklevel=2)
    return uncertainty


def _over(fitted: Values, given: Any) -> Any:
    return {**fitted, **given} if isinstance(given, Mapping) else fitted if given is None else given


def _linear(experiment: Experiment, distribution: Distribution, wanted: list[Term], times: Floats) -> Uncertainty:
    mean, factor = distribution.moments()
    sizes = sizes_of(np.maximum(np.abs(mean), np.linalg.norm(factor, axis=1)))
    trace = experiment.trace(experiment.seeds(np.diag(sizes)), mean, times, wanted)
    spreads = [Spread(t, trace.values(t), np.linalg.norm(trace.changes(t) / sizes @ factor, axis=1)) for t in wanted]
    return Uncertainty(experiment.settings, times, spreads, trace.result.notes)


def _sampled(experiment: Experiment, draws: Floats, outcomes: list[CaseOutcome], wanted: list[Term]) -> Uncertainty:
    tables, notes = [outcome.values for outcome in outcomes if outcome.values is not None], []
    if failures := [outcome for outcome in outcomes if outcome.values is None]:
        pairs = zip(experiment.varied, draws[failures[0].case], strict=True)
        first = f"The first had {listing(f'{term.name} = {value:.6g}' for term, value in pairs)}: {failures[0].error}"
        if len(tables) < max(len(failures), 2):
            raise SimulationError(f"{len(failures)} of {len(draws)} runs failed. {first}")
        notes.append(f"{len(failures)} of {len(draws)} runs failed, and are left out. {first}")
    if cautions := [outcome.warning for outcome in outcomes if outcome.warning]:
        notes.append(f"{len(cautions)} of {len(draws)} runs warned. The first: {cautions[0]}")
    times, *columns = np.moveaxis(np.array(tables), 2, 0)
    spreads = [Spread(t, c.mean(axis=0), c.std(axis=0, ddof=1), c) for t, c in zip(wanted, columns, strict=True)]
    return Uncertainty(experiment.settings, times[0], spreads, notes)
