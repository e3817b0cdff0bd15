"""The delays of a run: record each source's history, and feed each output from it.

A window is as a rule no longer than the delay, so that all it needs is known: the method of steps. Where a delay is far
shorter than the windows could be, a window is integrated with a guess, and again with what that gave, until the two
agree. That is waveform relaxation (A. Bellen and M. Zennaro, Numerical Methods for Delay Differential Equations, 2003).
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae, Layout, jacobian
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.numerics.kernel import Kernel
from acausal.numerics.options import Options
from acausal.results.settings import Settings
from acausal.simulation.failures import failure
from acausal.simulation.history import BEGIN, END, FAR, MIDDLE, TOLERANCE, History, constant_piece, value_of
from acausal.simulation.state import DaeInstance, RunState

_SAME_TIME = 8 * RESOLUTION  # more than the main loop's own rounding, so that the end of a stretch is never missed
_SHORT = 8  # delays in a window, from which a few passes over it cost less than a window for each delay
_MOST_PASSES = 12
_CONTRACTION = 0.6  # by which each pass must shrink the disagreement
_GROWTH = 2  # of the longest such window, after one that converged
_SLOW_GROWTH = 1.2  # after a short one, so that a long one is tried again now and then
_CUT = 4  # after one that did not converge
_LEAST_SIZE = 1e-3  # in SI: the least that a source's absolute tolerance is a share of
_MOST_ROUNDS = 200  # at one instant, for delays of zero in a loop


def with_own_history(settings: Settings, t: float, row: Floats, *, resumed: bool) -> Settings:
    """The settings of a run from this row, with the past that it will add to. A start without one has been constant."""
    layout = settings.structure.layout
    if not layout.delays:
        return settings
    own = copy.copy(settings)
    if resumed and settings.history and all(history.end >= t - _SAME_TIME * abs(t) for history in settings.history):
        own.history = tuple(history.until(t) for history in settings.history)
    else:
        past = (delay.source if resumed else delay.output for delay in layout.delays)
        own.history = tuple(History.constant(row[layout.columns[symbol]], t) for symbol in past)
    return own


def hold_outputs(layout: Layout, row: Floats, held: Floats) -> None:
    """Make each stretch in `held` a constant, at the delayed value of the row."""
    for delay in layout.delays:
        first = layout.held_index[delay.stretch[0]]
        held[first : first + TOLERANCE] = constant_piece(row[layout.columns[delay.output]])[:TOLERANCE]


class Delays:
    """Keeps the stretches in the held values of a run up to date.

    A stretch that reaches the present is *open*: its end is no event, and the windows are fitted to it instead.
    """

    def __init__(self, state: RunState) -> None:
        layout = state.structure.layout
        self._state = state
        self._delays = layout.delays
        self._histories: tuple[History, ...] = state.settings.history
        firsts = (layout.held_index[delay.stretch[0]] for delay in layout.delays)
        self._stretches = [state.held[first : first + TOLERANCE] for first in firsts]
        self._read_at = np.full(len(layout.delays), np.nan)  # the time at which each was last read
        self._peaks = np.full(len(layout.delays), _LEAST_SIZE)
        self._readers: dict[Dae, _SourceReader] = {}
        self._longest = math.inf  # of a window that is longer than a delay
        self._is_short_next = False
        self._was_short = False
        self._has_failed_short = False  # a delay that varies has shrunk faster than was foreseen

    def update(self) -> bool:
        """At an event, take new stretches where the old have ended. Returns whether any changed."""
        has_changed = False
        for _ in range(_MOST_ROUNDS):
            sources, looked_back_to, rates, errors = self._present()
            changes = [self._update(k, sources[k], looked_back_to[k], rates[k], errors[k]) for k in range(len(sources))]
            if not any(changes):
                return has_changed
            has_changed = True
            self._state.solve()
        delay = self._delays[changes.index(True)]
        cited = self._state.structure.flat.cite(delay.label, delay.origin)
        raise failure(self._state.time, f"a delay of zero closes a loop that does not settle:\n{cited}")

    def _update(self, k: int, source: float, then: float, rate: float, error: float) -> bool:
        now = self._state.time
        delay = self._delays[k]
        history = self._histories[k]
        stretch = self._stretches[k]
        rounding = _SAME_TIME * max(abs(now), abs(then), 1e-100)
        if not -FAR < then <= now + rounding:
            cited = self._state.structure.flat.cite(delay.label, delay.origin)
            raise failure(now, f"a delay must be zero or more, and this one is {now - then:g} s:\n{cited}")
        just_after = then + math.copysign(rounding, rate)
        tolerance = self._tolerance(k, abs(source), error)
        has_jumped = abs(source - history.at(now)) > 2 * tolerance
        before = stretch.copy()
        if just_after >= now and has_jumped:  # no delay at all
            if not abs(source - value_of(stretch, then)) <= tolerance or stretch[END] < FAR:
                stretch[:] = constant_piece(source)[:TOLERANCE]
            return not np.array_equal(stretch, before)
        is_stale = self._read_at[k] != now and (stretch[END] == FAR or math.isnan(self._read_at[k]))
        if is_stale or not stretch[BEGIN] <= just_after < stretch[END]:
            stretch[:] = history.stretch(just_after)[:TOLERANCE]
            self._read_at[k] = now
        if stretch[END] >= now:
            stretch[END] = now if has_jumped else FAR
        return not np.array_equal(stretch, before)

    def longest_window(self, wanted: float) -> float:
        """For a window that could be so long: either well beyond the delays that are open, or within them."""
        _, looked_back_to, rates, _ = self._present()
        now = self._state.time
        with np.errstate(divide="ignore", invalid="ignore"):
            reaches = np.where(rates > 0, (now - looked_back_to) / rates, np.inf)
        is_open = [
            stretch[END] == FAR and not d.is_discrete for stretch, d in zip(self._stretches, self._delays, strict=True)
        ]
        within = float(reaches[is_open & (reaches > _SAME_TIME * abs(now))].min(initial=math.inf))
        has_zero = bool((is_open & (reaches <= _SAME_TIME * abs(now))).any())
        beyond = min(wanted, self._longest)
        self._was_short = beyond < _SHORT * within or self._is_short_next
        self._is_short_next = False
        if not self._was_short:
            return self._longest
        self._longest *= _SLOW_GROWTH
        return min(within, self._longest) if has_zero or self._has_failed_short else within

    def integrate(self, window: Callable[[], int], end: float) -> tuple[int, int | None] | None:
        """Integrate a window, as often as it takes, and record it. The run must then be `cut` where it has got to.

        Returns how many points are good, and the first from which a source is sampled too coarsely, if any is.
        None means that the window must be shorter.
        """
        instance = self._state.instance
        start = instance.point.copy()
        now = self._state.time
        known = [stretch.copy() for stretch in self._stretches]
        if not self._was_short:
            self._extrapolate(end)
        disagreement = math.inf
        for _ in range(_MOST_PASSES):
            reached = window()
            instance.point[:] = start
            coarse, looked_back_to = self._record(reached)
            last, disagreement = disagreement, self._correct(now, looked_back_to)
            if disagreement <= 1:
                self._has_failed_short = False
                self._longest *= 1 if self._was_short else _GROWTH
                return reached, coarse
            self.cut(now)
            if not disagreement < _CONTRACTION * last:
                break
        for stretch, values in zip(self._stretches, known, strict=True):
            stretch[:] = values
        # Just after a corner, no polynomial fits what came before it too. One short window leaves that behind.
        self._is_short_next = True
        self._has_failed_short = self._was_short
        self._longest = (end - now) / _CUT
        return None

    def cut(self, t: float) -> None:
        """Forget what was recorded beyond the time that the run has reached."""
        for history in self._histories:
            history.cut(t)

    def _extrapolate(self, end: float) -> None:
        """The first guess. Far beyond where it was fitted, a constant is a better one than the polynomial."""
        now = self._state.time
        for stretch in self._stretches:
            if stretch[END] == FAR and end - now > 4 * (now - stretch[BEGIN]):
                stretch[MIDDLE:] = constant_piece(float(value_of(stretch, now)))[MIDDLE:TOLERANCE]

    def _correct(self, now: float, looked_back_to: Floats) -> float:
        """Replace each guess by what the window gave. Returns their largest difference, in tolerances."""
        largest = 0.0
        corrected = []
        for history, stretch, times in zip(self._histories, self._stretches, looked_back_to.T, strict=True):
            if stretch[END] < FAR or not len(times):
                continue
            if self._was_short and times.max() <= now + _SAME_TIME * abs(history.end):
                continue
            times = np.clip(times, max(stretch[BEGIN], times[0]), history.end)
            tolerance = history.table[-1, TOLERANCE] + np.finfo(float).tiny
            difference = np.abs(value_of(stretch, times) - history.at(times)).max() / (2 * tolerance)
            largest = max(largest, difference)
            if difference > 1:
                corrected.append((stretch, history.joined(times[0] + _SAME_TIME * abs(now))))
        for stretch, piece in corrected:
            if piece is None:
                return math.inf
            stretch[MIDDLE:] = piece[MIDDLE:TOLERANCE]
        return largest

    def _record(self, reached: int) -> tuple[int | None, Floats]:
        """Add the window's samples to the histories. Also returns the times that were looked back to at each."""
        times, sources, looked_back_to, errors = self._reader.window(reached)
        coarse = []
        for k, history in enumerate(self._histories if len(times) > 1 else ()):
            tolerance = self._tolerance(k, np.abs(sources[:, k]).max(), errors[k])
            coarse.append(history.record(times, sources[:, k], tolerance))
        return min((first for first in coarse if first is not None), default=None), looked_back_to

    def _tolerance(self, k: int, size: float, error: float) -> float:
        """That of a source of this size, in which the solver may leave this error."""
        if self._delays[k].is_discrete:
            return 0.0
        options = self._state.options
        self._peaks[k] = max(self._peaks[k], min(size, 1.0))
        return max(options.rtol * size + options.atol * self._peaks[k], error if math.isfinite(error) else 0.0)

    def _present(self) -> list[Floats]:
        return self._reader.present()

    @property
    def _reader(self) -> _SourceReader:
        instance = self._state.instance
        if instance.dae not in self._readers:
            self._readers[instance.dae] = _SourceReader(instance, self._state.options)
        return self._readers[instance.dae]


class _SourceFunctions:
    """What all runs of a DAE share."""

    def __init__(self, dae: Dae) -> None:
        delays = dae.layout.delays
        sources = ca.densify(dae.graph.vector(delay.source for delay in delays))
        looked_back_to = ca.densify(dae.graph.vector(delay.looked_back_to for delay in delays))
        unknowns = ca.vertcat(dae.x, dae.z)
        errors = ca.SX.sym("errors", unknowns.numel())
        passed_on = ca.fabs(jacobian(sources, unknowns)) @ errors if unknowns.numel() else ca.SX(len(delays), 1)
        outputs = [sources, looked_back_to, dae.rates_of(looked_back_to), ca.densify(passed_on)]
        self.present = ca.Function("delays", [dae.point, dae.held, dae.p, errors], outputs)
        self.sources = dae.function("sources", [sources, looked_back_to])
        self.needs_torn = bool(dae.torn) and bool(ca.depends_on(ca.vertcat(sources, looked_back_to), dae.z))


class _SourceReader:
    """Those functions, bound to one run's arrays."""

    def __init__(self, instance: DaeInstance, options: Options) -> None:
        self._instance = instance
        self._options = options
        self._functions = functions = instance.dae.cached(_SourceFunctions, lambda: _SourceFunctions(instance.dae))
        self._errors = np.zeros(len(instance.nominal))
        self._points = np.zeros((0, len(instance.point)))
        self._present = Kernel(functions.present, instance.point, instance.held, instance.settings.p, self._errors)

    def present(self) -> list[Floats]:
        """Each source, the time that is looked back to, the rate of that, and the error that the source may have."""
        instance = self._instance
        self._errors[:] = self._options.tolerances(instance.point[instance.dae.at_xz], instance.nominal)
        return self._present()

    def window(self, reached: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The times of the last window's good points; the first two of those quantities at each; and the errors."""
        instance = self._instance
        start = instance.point.copy()
        errors = self.present()[3].copy()
        size = instance.integrator.count + 1
        if size != len(self._points):
            self._points = np.zeros((size, len(start)))
            mapped = self._functions.sources.map(size, [False, True, True], [False, False])
            self._sampled = Kernel(mapped, self._points, instance.held, instance.settings.p)
        points = self._points[:reached]
        points[:] = instance.integrator.samples.at(slice(0, reached))
        for point in points[1:] if self._functions.needs_torn else ():
            instance.point[:] = point
            instance.polish()
            point[:] = instance.point
        instance.point[:] = points[-1]
        np.fmax(errors, self.present()[3], out=errors)
        instance.point[:] = start
        sources, looked_back_to = (output.reshape(size, -1)[:reached] for output in self._sampled())
        is_defined = np.isfinite(sources).all(axis=1)
        count = reached if is_defined.all() else int(is_defined.argmin())
        return points[:count, 0], sources[:count], looked_back_to[:count], errors
