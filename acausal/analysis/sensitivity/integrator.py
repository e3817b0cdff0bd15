"""Integrate a DAE together with its forward sensitivity equations, between two events."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from acausal.analysis.sensitivity.hidden_jumps import HiddenJumpCheck
from acausal.analysis.sensitivity.tangent import AT_TIME, INFINITE, Tangent, stacked
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.errors import listing
from acausal.language.units import Floats
from acausal.numerics.capture_stderr import attempt
from acausal.numerics.instants import RESOLUTION
from acausal.numerics.kernel import Kernel
from acausal.numerics.newton import newton
from acausal.simulation.failures import failure
from acausal.simulation.solvers.implicit_steps import euler_step
from acausal.simulation.solvers.pulses import PulseGuard
from acausal.simulation.solvers.scaled_dae import ScaledDae
from acausal.simulation.solvers.selection import window_integrator
from acausal.simulation.solvers.window import SAMPLES, needs_short_steps

_DIVISORS = [count for count in range(SAMPLES, 0, -1) if SAMPLES % count == 0]
_SAMPLE_NUMBERS = np.arange(SAMPLES + 1.0)
_EVEN = 1e-9  # of their spacing: how near output times must be to an even grid

# The solver sees the sensitivities times this, so that one that passes through zero is held to rtol rather than atol.
_WEIGHT = 1e-2

# After a failure of the solver.
_MOST_FAILURES = 400  # between two output times
_SHRINK = 1 / 8
_GROW_AFTER_WINDOW = 4
_GROW_AFTER_EULER = 2


class SensitivityIntegrator:
    """Moves a tangent forward in time, a window of `SAMPLES` evenly spaced samples at a time."""

    def __init__(self, tangent: Tangent, event_functions: EventFunctions) -> None:
        dae = tangent.dae
        seeds = tangent.seeds
        self._tangent = tangent
        self._hidden_jumps = HiddenJumpCheck(tangent)
        self._guard = PulseGuard.of(dae, event_functions)
        function, self._order = seeds.cached((dae, "integrator"), lambda: _build_integrator(tangent, event_functions))

        # The solver's arrays have the values in their first row, and then a row for each direction.
        height = 1 + seeds.directions
        arguments = {name: np.zeros((height, function.size1_in(name))) for name in ("x0", "z0", "p")}
        self._x0 = arguments["x0"]
        self._z0 = arguments["z0"]
        self._p = arguments["p"]
        self._kernel = Kernel(function, *map(arguments.get, function.name_in()))

        def output(name: str) -> Floats:
            flat: Floats = self._kernel.outputs[function.index_out(name)]
            return flat.reshape(SAMPLES, height, function.size1_out(name))

        self._x = output("xf")
        self._z = output("zf")
        self._points = np.zeros((SAMPLES + 1, len(tangent.point)))

    def follow(self, times: Floats, visit: Callable[[], None]) -> None:
        """Move the tangent through these times, and `visit` it at each but the last."""
        done = 0
        while done < len(times):
            t = self._tangent.time
            count = _evenly_spaced(times[done : done + SAMPLES], t)
            stride = SAMPLES // count
            good = self.integrate(times[done + count - 1] - t)
            for sample in range(stride, max(good, stride) + 1, stride):
                if sample <= good:
                    self.go_to(sample)
                else:
                    self._recover(float(times[done]))
                done += 1
                if done < len(times):
                    visit()

    def integrate(self, duration: float) -> int:
        """Sample the next `duration` seconds, without moving the tangent. Returns how many samples are good."""
        tangent = self._tangent
        spacing = duration / SAMPLES
        z_scales = self._load_arguments(spacing)
        self._x[:, 0, 0] = np.nan  # the solver leaves the samples that it does not reach as they are
        attempt(self._kernel)
        finite = np.isfinite(self._x).all(axis=(1, 2)) & np.isfinite(self._z).all(axis=(1, 2))
        good = SAMPLES if finite.all() else int(finite.argmin())
        points = self._read_points(spacing, z_scales)
        if tangent.dae.torn and (strayed := tangent.loops.first_on_other_branch(points[: good + 1])):
            good = strayed - 1
        points[good + 1 :] = points[good]
        self._hidden_jumps.check(points)
        return good

    def go_to(self, sample: int) -> None:
        """Move the tangent to a sample of the last window, counted from 1."""
        tangent = self._tangent
        order = self._order
        weighted = self._x[sample - 1, 1:, : len(order)]
        tangent.point[:] = self._points[sample]
        tangent.dx[:, order] = weighted * (tangent.nominal[order] / _WEIGHT)
        tangent.polish()

    def _load_arguments(self, spacing: float) -> Floats:
        """Fill the solver's initial values and parameters, and return the scales of the torn variables."""
        tangent = self._tangent
        dae = tangent.dae
        seeds = tangent.seeds
        n = len(self._order)
        augmented = np.vstack([tangent.point, _WEIGHT * tangent.dpoint])
        if dae.torn:
            dz = tangent.sensitivity("torn", lambda: dae.z)
            augmented[1:, dae.at_z] = _WEIGHT * np.where(np.abs(dz) < INFINITE, dz, 0.0)
        z_scales = tangent.torn_scales()
        scaled = augmented[:, dae.at_xz] / np.concatenate([tangent.state_nominal, z_scales])
        self._x0[:, :n] = scaled[:, self._order]
        self._z0[:] = scaled[:, n:]

        inputs = augmented[:, dae.at_u.start :]
        guard = self._guard.values(tangent.point, tangent.held, seeds.settings.p, tangent.nominal, seeds.options)
        inactive = [tangent.time, spacing, *guard, *z_scales]
        self._p[0] = [*inactive, *inputs[0], *tangent.held, *seeds.settings.p[seeds.active_parameters]]
        self._p[1:, len(inactive) :] = np.hstack([inputs[1:], _WEIGHT * tangent.dheld, _WEIGHT * seeds.dp_active])
        return z_scales

    def _read_points(self, spacing: float, z_scales: Floats) -> Floats:
        """The DAE's point at the start of the window and at each sample, in SI."""
        tangent = self._tangent
        dae = tangent.dae
        elapsed = spacing * _SAMPLE_NUMBERS
        points = self._points
        points[:] = tangent.point
        points[:, AT_TIME] += elapsed
        points[:, dae.at_u] += np.outer(elapsed, tangent.point[dae.at_du])
        points[1:, dae.at_x.start + self._order] = self._x[:, 0, : len(self._order)] * tangent.nominal[self._order]
        points[1:, dae.at_z] = self._z[:, 0] * z_scales
        return points

    def _recover(self, end: float) -> None:
        """Reach `end` in shorter windows, and by implicit Euler where a law is too flat or steep for the solver."""
        tangent = self._tangent
        failures = 0
        length = (end - tangent.time) * _SHRINK
        while end - tangent.time > RESOLUTION * abs(end):
            length = min(length, end - tangent.time)
            good = self.integrate(length)
            if good:
                self.go_to(good)
            if good == SAMPLES:
                length *= _GROW_AFTER_WINDOW
                continue
            failures += 1
            if failures > _MOST_FAILURES or length < RESOLUTION * abs(tangent.time):
                raise self._cannot_follow()
            if good:
                length *= 1 / SAMPLES  # the trouble is within the next sample
            elif self._checked_euler_step(length):
                length *= _GROW_AFTER_EULER
            else:
                length *= _SHRINK

    def _checked_euler_step(self, length: float) -> bool:
        """Step doubling: take two implicit Euler steps of half the length, if a single step agrees with them."""
        tangent = self._tangent
        point = tangent.point.copy()
        dpoint = tangent.dpoint.copy()

        def undo() -> None:
            tangent.point[:] = point
            tangent.dpoint[:] = dpoint

        coarse = self._euler_steps(length, 1)
        undo()
        fine = self._euler_steps(length, 2)
        if coarse is not None and fine is not None:
            allowed = tangent.seeds.options.tolerances(np.abs(fine).max(axis=0), tangent.state_nominal)
            if (np.abs(fine - coarse) <= allowed).all():
                return True
        undo()
        return False

    def _euler_steps(self, length: float, count: int) -> Floats | None:
        """The states and their weighted sensitivities after `count` steps that cover `length`. None if one fails."""
        tangent = self._tangent
        if not all(self._euler_step(length / count) for _ in range(count)):
            return None
        return np.vstack([tangent.point[tangent.dae.at_x], _WEIGHT * tangent.dx])

    def _euler_step(self, length: float) -> bool:
        tangent = self._tangent
        dae = tangent.dae
        point = tangent.point
        old_states = point[dae.at_x].copy()
        guess = point[dae.at_xz].copy()
        point[AT_TIME] += length
        point[dae.at_u] += length * point[dae.at_du]
        if tangent.solve() is None:  # the loops have a solution at the new time, which is a better guess
            guess = point[dae.at_xz].copy()
        root = newton(euler_step(tangent, old_states, length), guess)
        if root is None:
            return False
        point[dae.at_xz] = root
        tangent.implicit_euler(length)
        return bool(np.isfinite(tangent.dpoint).all())

    def _cannot_follow(self) -> Exception:
        """The error that names the states whose sensitivities change fastest."""
        tangent = self._tangent
        dae = tangent.dae
        relative_rates = np.abs(tangent.sensitivity("rates", lambda: dae.ode)) / tangent.scales()
        rates = np.nan_to_num(relative_rates, nan=np.inf).max(axis=0)
        worst = [dae.states[k] for k in np.flatnonzero(rates == rates.max(initial=0.0)).tolist()] or dae.torn
        return failure(
            tangent.time,
            f"the sensitivity of {listing(map(tangent.structure.flat.text, worst), 3)} cannot be followed. A law "
            "has an infinite or undefined slope here, as a root has at zero. Round it with ac.smooth.",
        )


def _evenly_spaced(times: Floats, start: float) -> int:
    """How many of the first times fall on the samples of one window."""
    if len(times) == 1:
        return 1
    spacing = times[0] - start
    even = np.abs(times - start - spacing * _SAMPLE_NUMBERS[1 : len(times) + 1]) <= _EVEN * spacing
    return next(count for count in _DIVISORS if count <= len(times) and even[:count].all())


def _build_integrator(tangent: Tangent, event_functions: EventFunctions) -> tuple[Any, Any]:
    """An IDAS integrator with forward sensitivities, and the order in which it holds the states.

    It solves for all directions with one factorization of the DAE's own Jacobian. Inactive parameters are constants.
    """
    dae = tangent.dae
    seeds = tangent.seeds
    scaled = ScaledDae(dae, tangent.nominal)
    guard = PulseGuard.of(dae, event_functions)
    p = ca.SX(ca.DM(seeds.settings.p))
    for k in seeds.active_parameters:
        p[k] = dae.p[k]
    rates, alg, guarded = scaled.substitute([scaled.rates, dae.alg, guard.rates], p)
    x = dae.x[scaled.order, 0]
    if not dae.states:  # the solver needs one
        x = ca.SX.sym("idle")
        rates = ca.SX(0)
    inactive = ca.vertcat(scaled.t0, scaled.spacing, guard.parameters, scaled.z_scales)
    problem = {
        "t": scaled.tau,
        "x": ca.vertcat(x, guard.states),
        "z": dae.z,
        "p": ca.vertcat(inactive, scaled.u0, dae.du, dae.held, stacked((dae.p, seeds.active_parameters))),
        "ode": ca.vertcat(rates, guarded),
        "alg": alg,
    }
    function = window_integrator(
        problem,
        seeds.options,
        x.numel(),
        SAMPLES,
        limits_step=seeds.options.max_step is not None or needs_short_steps(dae, event_functions),
        nfwd=seeds.directions,
        second_order_correction=False,  # in Newton's matrix it saved no steps, and made each 2.5 times as costly
    )
    return function, np.array(scaled.order, dtype=np.int64)
