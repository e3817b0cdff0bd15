"""The secondary settler of Takács, Patry and Nolasco (Water Research 25, 1991)."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Integral

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.biology.processes import TRACE
from acausal.library.biology.unit_processes import NO_FLOW, Carried, UnitProcess, flow_input, flow_variable, summed
from acausal.library.water.balance import Account
from acausal.library.water.checks import check_type, check_value
from acausal.library.water.constants import LEAST, Scalar
from acausal.library.water.substances import WATER, formation, reacting

_MOST_LAYERS = 200
_THRESHOLD_WIDTH = 0.01  # the share of the threshold over which hindering sets in, so that a blanket there can rest
# Under the feed, several layers rest at one concentration, right on the corner of min(). On one side of it the layers
# are unstable, so that sensitivities explode. So two fluxes are blended within this share of each other.
_TIE_WIDTH = 0.005
_LEAST_FLUX = ac.quantity(1e-6, "g/m2/d")
_TYPICAL_PROFILE = (0.004, 2.0)  # the solids at the top and at the bottom, over those of the mixed liquor


class Settler(UnitProcess):
    r"""A secondary settler in layers, after Takács and others (1991), as the IWA benchmarks have it.

    The water carries everything up from the feed layer to the `outlet`, and down to the bottom. Solids also settle,
    at a speed that depends on their concentration $X$:

    $$v = \min\left(v_0', \, v_0 \left(e^{-r_h (X - f_{ns} X_f)} - e^{-r_p (X - f_{ns} X_f)}\right)\right), \qquad
    J_j = \min(v_j X_j, \, v_{j+1} X_{j+1})$$

    Here $X_f$ is the TSS of the feed, and $J_j$ is the flux from the layer $j$ to the one below. Above the feed, the
    layer below limits that flux only where it holds more than $X_t$. That threshold is rounded over 1 %, and the
    corner of the second minimum over 0.5 %. The reaction model does not act here.

    The return flow is always drawn, and the run stops if the feed is less. The waste flow is cut to what is left.

    Parameters
    ----------
    layers : int, default 10
        The number of equal layers. The settling parameters are fitted to it: more layers do not converge.
    feed_layer : int, default 5
        The one that the feed enters, counted from 1 at the top.
    lumped : bool, default False
        Follow only the total solids, and give the outflows the make-up of the present feed, as the benchmarks do. That
        takes fewer states, but conserves each particulate component only in a steady state.
    initial_concentration : dict of str to float, optional
        In every layer: by component, in its own unit; those that are left out are zero. By default it starts with the
        model's typical values, and with solids that thicken downwards.

    Attributes
    ----------
    inlet, outlet : WaterPort
        For the feed, and for the clarified water.
    return_sludge, waste_sludge : WaterPort
        The two outlets at the bottom.
    solids : array of Var
        The TSS of each layer from the top, in g/m³.
    concentration : dict of str to array of Var
        By component, in each layer and in its own unit. If `lumped`, it has no particulates.

    Examples
    --------
    The settler of BSM1, on that plant's mixed liquor, leaves 12.5 g/m³ of solids in the effluent.

    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> class Clarifying(ac.Model):
    ...     def build(self):
    ...         self.reaction_model = biology.ASM1()
    ...         self.feed = biology.Influent(flow=36892, concentration={"X_I": 3269.837 / 0.75})
    ...         self.settler = biology.Settler(area=1500, return_flow=18831, lumped=True)
    ...         self.effluent = biology.Effluent()
    ...         self.sludge = biology.Effluent()
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.outlet, self.settler.inlet)
    ...         eq.connect(self.settler.outlet, self.effluent.inlet)
    ...         eq.connect(self.settler.return_sludge, self.sludge.inlet)
    >>> print(f"{ac.compile(Clarifying()).simulate(5 * ac.DAY)['effluent.composite.TSS'][-1]:.1f}")
    12.5
    """

    layers: int = 10
    feed_layer: int = 5
    lumped: bool = False
    initial_concentration: Mapping[str, Scalar] | None = None
    area: ac.Param = ac.param(unit="m2", min=LEAST, description="Plan area.")
    height: ac.Param = ac.param(4.0, unit="m", min=LEAST, description="Depth of the water.")
    v0: ac.Param = ac.param(474.0, unit="m/d", min=0, description="Vesilind's greatest settling speed.")
    v0_max: ac.Param = ac.param(250.0, unit="m/d", min=0, description="Greatest settling speed in practice.")
    r_h: ac.Param = ac.param(5.76e-4, unit="m3/g", min=0, description="Parameter of hindered settling.")
    r_p: ac.Param = ac.param(2.86e-3, unit="m3/g", min=0, description="Parameter of flocculant settling.")
    f_ns: ac.Param = ac.param(2.28e-3, unit="1", min=0, max=1, description="Share of the feed that cannot settle.")
    X_t: ac.Param = ac.param(3000.0, unit="g/m3", min=LEAST, description="Solids that hinder, above the feed.")
    return_flow: ac.Var = flow_input(0.0, "Flow of return sludge.")
    waste_flow: ac.Var = flow_input(0.0, "Wanted flow of waste sludge.")
    wasted: ac.Var = flow_variable("Actual flow of waste sludge.")
    overflow: ac.Var = flow_variable("Flow of clarified water.")
    stored_solids: ac.Var = ac.var(unit="kg", description="Suspended solids in all layers.")

    def build(self) -> None:
        super().build()
        for field in ("layers", "feed_layer"):
            check_type(self, field, isinstance(getattr(self, field), Integral), "a whole number")
        check_value(self, "layers", 2 <= self.layers <= _MOST_LAYERS, f"from 2 to {_MOST_LAYERS}")
        check_value(self, "feed_layer", 1 <= self.feed_layer <= self.layers, f"from 1 to {self.layers}")
        self._declare_layers()
        self.formed = self._total(reacting(self.substances), "Of each substance that decays or ages, formed so far.")
        self.inlet = self._inlet("For the feed.")
        self.outlet = self._outlet("For the clarified water.")
        self.return_sludge = self._outlet("At the bottom.")
        self.waste_sludge = self._outlet("At the bottom.")

    def _declare_layers(self) -> None:
        starts = self._starts(self.initial_concentration)
        profile = np.geomspace(*_TYPICAL_PROFILE, self.layers) if self.initial_concentration is None else 1.0
        profile = np.broadcast_to(profile, self.layers).tolist()
        particulates = self._particulates
        self.concentration = {
            name: self._variable(
                name, shape=self.layers, start=[start * share for share in profile] if name in particulates else start
            )
            for name, start in starts.items()
            if not (self.lumped and name in particulates)
        }
        with_units = {
            name: start if isinstance(start, ac.Expr) else ac.quantity(start, self._components[name].unit)
            for name, start in starts.items()
        }
        solids = self._composite("TSS", self._as_carried(with_units))
        start = [solids * share for share in profile] if self.lumped else None
        self.solids = ac.var(unit="g/m3", nominal=10, shape=self.layers, start=start, description="TSS of each layer.")

    def equations(self, eq: ac.Equations) -> None:
        feed = self._receive(eq, self.inlet)
        feed_solids = self._composite("TSS", feed)
        left = self.inlet.flow - self.return_flow
        eq.require(left > -NO_FLOW, "its return_flow is more than its feed; lead the return sludge back to the tanks")
        eq.add(
            self.wasted == ac.minimum(self.waste_flow, ac.maximum(left, 0)),
            self.overflow == left - self.wasted,
            self.stored_solids == self._layer_volume * self.solids.sum(),
        )
        fluxes = self._settling_fluxes(feed_solids)
        layers = self._as_carried(self.concentration)
        for name, c in layers.items():
            change = self._advection(c, feed[name])
            if name in self._particulates:
                change += self._settling([J * c[j] / (self.solids[j] + TRACE) for j, J in enumerate(fluxes)])
            if name in reacting(self.substances):
                formed = formation(name, self._layer_volume * c, self._layer_volume * np.ones(self.layers))
                change += formed / self._layer_volume
                eq.add(summed(self.formed, {name: formed.sum()}))
            eq.add(der(self.concentration[name]) == self._as_declared(name, change))
        if self.lumped:
            eq.add(der(self.solids) == self._advection(self.solids, feed_solids) + self._settling(fluxes))
            layers |= {name: feed[name] / (feed_solids + TRACE) * self.solids for name in self._particulates}
        else:
            eq.add(self.solids == self._composite("TSS", layers))
        self._discharge(eq, "outlet", self.overflow, _layer(layers, 0))
        self._discharge(eq, "return_sludge", self.return_flow, _layer(layers, -1))
        self._discharge(eq, "waste_sludge", self.wasted, _layer(layers, -1))

    @property
    def _layer_volume(self) -> ac.Expr:
        return self.area * self.height / self.layers

    def _advection(self, c: ac.Expr, in_feed: Scalar) -> ac.Expr:
        """How fast the water's own movement changes a concentration in each layer."""
        fed = self.feed_layer - 1
        up = self.overflow / self._layer_volume
        down = (self.return_flow + self.wasted) / self._layer_volume
        return ac.concatenate(
            *(up * (c[j + 1] - c[j]) for j in range(fed)),
            (up + down) * (in_feed - c[fed]),
            *(down * (c[j - 1] - c[j]) for j in range(fed + 1, self.layers)),
        )

    def _settling_fluxes(self, feed_solids: Scalar) -> list[ac.Expr]:
        """The flux of solids from each layer to the one below."""
        settleable = ac.maximum(self.solids - self.f_ns * feed_solids, 0)
        speed = ac.clip(self.v0 * (ac.exp(-self.r_h * settleable) - ac.exp(-self.r_p * settleable)), 0, self.v0_max)
        fluxes = []
        for j, (own, below) in enumerate(pairwise(speed * self.solids)):
            flux = _lesser(own, below)
            if j + 1 < self.feed_layer:
                hindered = ac.smooth.step(self.solids[j + 1] / self.X_t - 1, _THRESHOLD_WIDTH)
                flux = own + hindered * (flux - own)
            fluxes.append(flux)
        return fluxes

    def _settling(self, fluxes: Sequence[ac.Expr]) -> ac.Expr:
        """How fast these fluxes between the layers change a concentration in each."""
        return (ac.concatenate(0, *fluxes) - ac.concatenate(*fluxes, 0)) / (self.height / self.layers)

    def accounts(self) -> list[Account]:
        layers = self._as_carried(self.concentration)
        if self.lumped:
            bottom = dict(zip(self.substances, self.return_sludge.concentration, strict=True))
            layers |= {name: bottom[name] / (self.solids[-1] + TRACE) * self.solids for name in self._particulates}
        stored = {name: self._layer_volume * c.sum() for name, c in layers.items()}
        formed = self._sums(self.formed)
        return [Account("stored", {WATER: self.area * self.height, **stored}), Account("formed", formed)]


def _lesser(one: ac.Expr, other: ac.Expr) -> ac.Expr:
    """The lesser of two fluxes, without a corner. It is exact where they are equal, and where they are far apart."""
    excess = (one - other) / (abs(one + other) + _LEAST_FLUX)
    return one + ac.smooth.step(excess + _TIE_WIDTH / 2, _TIE_WIDTH) * (other - one)


def _layer(layers: Carried, j: int) -> Carried:
    return {name: c[j] for name, c in layers.items()}
