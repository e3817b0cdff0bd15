"""Integrate a DAE together with its variational equations, between two events."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from acausal.analysis.sensitivity.corners import Corners
from acausal.analysis.sensitivity.tangent import INFINITE, Tangent, stacked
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
_STEPS = np.arange(SAMPLES + 1.0)
_WEIGHT = 1e-2  # of a change, for the solver; so one that passes through zero is held to rtol rather than atol
_MOST_FAILURES = 400  # between two output times


class SensitivityIntegrator:
    def __init__(self, tangent: Tangent, event_functions: EventFunctions) -> None:
        self._tangent, self._corners = tangent, Corners(tangent)
        dae, seeds = tangent.dae, tangent.seeds
        self._guard = PulseGuard.of(dae, event_functions)
        function, self._order = seeds.once((dae, SensitivityIntegrator), lambda: _integrator(tangent, event_functions))
        # Each of these has the values in its first row, and then their change in each direction.
        given = {name: np.zeros((1 + seeds.count, function.size1_in(name))) for name in ("x0", "z0", "p")}
        self._x0, self._z0, self._p = given.values()
        self._kernel = Kernel(function, *map(given.get, function.name_in()))
        self._x, self._z = (
            self._kernel.outputs[function.index_out(name)].reshape(SAMPLES, 1 + seeds.count, function.size1_out(name))
            for name in ("xf", "zf")
        )
        self._points = np.zeros((SAMPLES + 1, len(tangent.point)))

    def follow(self, times: Floats, visit: Callable[[], None]) -> None:
        """Move the tangent through these times, and `visit` it at each but the last."""
        done = 0
        while done < len(times):
            t = self._tangent.point[0]
            count = _evenly_spaced(times[done : done + SAMPLES], t)
            every, good = SAMPLES // count, self.integrate(times[done + count - 1] - t)
            for sample in range(every, max(good, every) + 1, every):
                if sample <= good:
                    self.go_to(sample)
                else:
                    self._struggle(float(times[done]))
                if (done := done + 1) < len(times):
                    visit()

    def integrate(self, duration: float) -> int:
        """Sample the next `duration` seconds, without moving the tangent. Returns how many samples are good."""
        tangent, dae, states = self._tangent, self._tangent.dae, len(self._order)
        both = np.vstack([tangent.point, _WEIGHT * tangent.dpoint])
        if dae.torn:
            dz = tangent.change("torn", lambda: dae.z)
            both[1:, dae.at_z] = _WEIGHT * np.where(np.abs(dz) < INFINITE, dz, 0.0)
        z_scales = tangent.torn_scales()
        scaled = both[:, dae.at_xz] / np.concatenate([tangent.nominal[:states], z_scales])
        self._x0[:, :states], self._z0[:] = scaled[:, self._order], scaled[:, states:]
        seeds, inputs = tangent.seeds, both[:, dae.at_u.start :]
        guard = self._guard.values(tangent.point, tangent.held, seeds.settings.p, tangent.nominal, seeds.options)
        fixed = [both[0, 0], duration / SAMPLES, *guard, *z_scales]
        self._p[0] = [*fixed, *inputs[0], *tangent.held, *seeds.settings.p[seeds.moved]]
        self._p[1:, len(fixed) :] = np.hstack([inputs[1:], _WEIGHT * tangent.dheld, _WEIGHT * seeds.dmoved])
        self._x[:, 0, 0] = np.nan
        attempt(self._kernel)
        finite = np.isfinite(self._x).all(axis=(1, 2)) & np.isfinite(self._z).all(axis=(1, 2))
        good = SAMPLES if finite.all() else int(finite.argmin())
        points, elapsed = self._points, duration / SAMPLES * _STEPS
        points[:] = tangent.point
        points[:, 0] += elapsed
        points[:, dae.at_u] += np.outer(elapsed, tangent.point[dae.at_du])
        points[1:, 1 + self._order] = self._x[:, 0, :states] * tangent.nominal[self._order]
        points[1:, dae.at_z] = self._z[:, 0] * z_scales
        if dae.torn and (strayed := tangent.loops.first_on_other_branch(points[: good + 1])):
            good = strayed - 1
        points[good + 1 :] = points[good]
        self._corners.check(points)
        return good

    def go_to(self, sample: int) -> None:
        tangent, order = self._tangent, self._order
        tangent.point[:] = self._points[sample]
        tangent.dpoint[:, 1 + order] = self._x[sample - 1, 1:, : len(order)] * (tangent.nominal[order] / _WEIGHT)
        tangent.polish()

    def _struggle(self, end: float) -> None:
        """Reach `end` in shorter stretches, and by implicit steps where a law is too flat or steep for the solver."""
        tangent, failures = self._tangent, 0
        length = (end - tangent.point[0]) / 8
        while (left := end - tangent.point[0]) > RESOLUTION * abs(end):
            length = min(length, left)
            if good := self.integrate(length):
                self.go_to(good)
            if good == SAMPLES:
                length *= 4
                continue
            if (failures := failures + 1) > _MOST_FAILURES or length < RESOLUTION * abs(tangent.point[0]):
                raise self._refusal()
            length *= 1 / SAMPLES if good else 2 if self._checked_step(length) else 1 / 8

    def _checked_step(self, length: float) -> bool:
        """Two implicit Euler steps, if one of twice their length agrees with them."""
        tangent, at_x = self._tangent, self._tangent.dae.at_x
        start, ends = (tangent.point.copy(), tangent.dpoint.copy()), []
        for parts in (1, 2):
            if all(self._step(length / parts) for _ in range(parts)):
                ends.append(np.vstack([tangent.point[at_x], _WEIGHT * tangent.dpoint[:, at_x]]))
            if len(ends) == 2:
                allowed = tangent.seeds.options.tolerances(np.abs(ends[1]).max(0), tangent.nominal[: len(self._order)])
                if (np.abs(ends[1] - ends[0]) <= allowed).all():
                    return True
            tangent.point[:], tangent.dpoint[:] = start
        return False

    def _step(self, length: float) -> bool:
        tangent, dae, point = self._tangent, self._tangent.dae, self._tangent.point
        origin, start = point[dae.at_x].copy(), point[dae.at_xz].copy()
        point[0] += length
        point[dae.at_u] += length * point[dae.at_du]
        if tangent.solve() is None:
            start = point[dae.at_xz].copy()
        if (root := newton(euler_step(tangent, origin, length), start)) is None:
            return False
        point[dae.at_xz] = root
        tangent.relax(length)
        return bool(np.isfinite(tangent.dpoint).all())

    def _refusal(self) -> Exception:
        tangent, dae = self._tangent, self._tangent.dae
        rates = np.nan_to_num(np.abs(tangent.change("rates", lambda: dae.ode)) / tangent.sizes(), nan=np.inf).max(0)
        worst = [dae.states[k] for k in np.flatnonzero(rates == rates.max(initial=0.0)).tolist()] or dae.torn
        return failure(
            float(tangent.point[0]),
            f"the sensitivity of {listing(map(tangent.structure.flat.text, worst), 3)} cannot be followed. A law "
            "has an infinite or undefined slope here, as a root has at zero. Round it with ac.smooth.",
        )


def _evenly_spaced(times: Floats, start: float) -> int:
    """How many of the first times fall on the samples of one window."""
    if len(times) == 1:
        return 1
    spacing = times[0] - start
    even = np.abs(times - start - spacing * _STEPS[1 : len(times) + 1]) <= 1e-9 * spacing
    return next(count for count in _DIVISORS if count <= len(times) and even[:count].all())


def _integrator(tangent: Tangent, event_functions: EventFunctions) -> tuple[Any, Any]:
    """CasADi's forward mode solves for all directions with the one factorisation of the DAE's own Jacobian."""
    dae, seeds = tangent.dae, tangent.seeds
    scaled = ScaledDae(dae, tangent.nominal)
    guard = PulseGuard.of(dae, event_functions)
    p = ca.SX(ca.DM(seeds.settings.p))
    for k in seeds.moved:
        p[k] = dae.p[k]
    rates, alg, guarded = scaled.substitute([scaled.rates, dae.alg, guard.rates], p)
    x = dae.x[scaled.order, 0]
    if not dae.states:  # the solver needs one
        x, rates = ca.SX.sym("idle"), ca.SX(0)
    fixed = ca.vertcat(scaled.t0, scaled.spacing, guard.parameters, scaled.z_scales)
    problem = {
        "t": scaled.tau,
        "x": ca.vertcat(x, guard.states),
        "z": dae.z,
        "p": ca.vertcat(fixed, scaled.u0, dae.du, dae.held, stacked((dae.p, seeds.moved))),
        "ode": ca.vertcat(rates, guarded),
        "alg": alg,
    }
    function = window_integrator(
        problem,
        seeds.options,
        x.numel(),
        SAMPLES,
        limits_step=seeds.options.max_step is not None or needs_short_steps(dae, event_functions),
        nfwd=seeds.count,
        second_order_correction=False,  # in Newton's matrix it saved no steps, and made each 2.5 times as costly
    )
    return function, np.array(scaled.order, dtype=np.int64)
