"""A DAE in scaled time and states, as the integrators of a run and of its sensitivities take it."""

from __future__ import annotations

from typing import Any

import casadi as ca

from acausal.compiler.backend.dae import Dae
from acausal.language.units import Floats


class ScaledDae:
    """The change of variables t = t0 + spacing * tau, u = u0 + der(u) * spacing * tau, x = nominal * x, z = scales * z.

    The start `t0` and the `spacing` of the samples are parameters, so one integrator serves every window. The DAE's
    own symbols x and z stand for the scaled variables.

    Attributes
    ----------
    order : list of int
        The order in which the integrator has the states.
    rates : casadi.SX
        The scaled states' derivatives by tau, in that order. They still have to pass through `substitute`.
    """

    def __init__(self, dae: Dae, nominal: Floats) -> None:
        self._dae = dae
        self._x_nominal = ca.DM(nominal[: len(dae.states)])
        self.tau = ca.SX.sym("tau")
        self.t0 = ca.SX.sym("t0")
        self.spacing = ca.SX.sym("spacing")
        self.u0 = ca.SX.sym("u0", dae.u.numel())
        self.z_scales = ca.SX.sym("z_scales", len(dae.torn))
        self.order = _elimination_order(dae)
        self.rates = (self.spacing * dae.ode / self._x_nominal)[self.order, 0]

    def substitute(self, expressions: list[Any], p: Any = None) -> list[Any]:
        """Expressions of the DAE in the scaled variables, and with `p` in place of the parameters if it is given."""
        dae = self._dae
        old = [dae.t, dae.x, dae.z, dae.u]
        new = [
            self.t0 + self.spacing * self.tau,
            dae.x * self._x_nominal,
            dae.z * self.z_scales,
            self.u0 + dae.du * self.spacing * self.tau,
        ]
        if p is not None:
            old.append(dae.p)
            new.append(p)
        return list(ca.substitute(expressions, [ca.vcat(old)], [ca.vcat(new)]))


def _elimination_order(dae: Dae) -> list[int]:
    """An approximate minimum degree ordering. CSparse's LU takes the states as they come, and this keeps it sparse."""
    if not dae.states:
        return []
    pattern = ca.jacobian_sparsity(dae.ode, dae.x)
    return list((pattern + pattern.T + ca.Sparsity.diag(len(dae.states))).amd())
