"""A reach under kinematic wave routing, which holds its own water."""

from collections.abc import Mapping

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account
from acausal.library.water.checks import check_scalar, check_type, check_value
from acausal.library.water.conduits import KinematicConduit
from acausal.library.water.constants import DRAWDOWN, WETTING, Scalar
from acausal.library.water.polyline import polyline, thinned
from acausal.library.water.reactions import Reacting
from acausal.library.water.substances import CONCENTRATION, MASS, WATER, unit_of

_INLET_WEIGHT = 0.4  # of the inlet's area in the volume, as in SWMM; 0.5 would not flatten a wave at all


class KinematicReach(KinematicConduit, Reacting):
    r"""A `KinematicConduit` that holds its own water, so that a wave takes time to pass.

    $$\frac{dV}{dt} = Q_n(A_1) - Q_n(A_2) - Q_l, \quad V = L (0.4 A_1 + 0.6 A_2)$$

    Here $V$ is the `volume`, $L$ the `length`, and $Q_n$ the normal flow of an area. The area $A_1$ is that of the
    depth at the inlet, and $A_2$ that at the outlet. $Q_l$ is what seeps and evaporates. This is SWMM's kinematic
    wave, with a time step of 0. The `flow` is that at the outlet, the `depth` is the mean of both ends, and the water
    is fully mixed.

    Parameters
    ----------
    initial_depth : float, default 0
        In m.
    initial_concentration : dict of str to float, optional
        By substance, in kg/m³. By default the water is clean.
    seepage : float or Expr, default 0
        The rate at which water is lost through the bed, in m/s, over the greatest width that is wet.
    evaporation : float or Expr, default 0
        The rate from the surface, in m/s.

    Attributes
    ----------
    volume : Var
        The water held, in m³.
    mass : array of Var
        Of each substance held, in kg.

    Examples
    --------
    Half full, 100 m of this pipe hold $100 \pi / 8$ m³.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Sewer(ac.Model):
    ...     upstream = water.FixedLevel(level=0.6)
    ...     pipe = water.KinematicReach(
    ...         outline=water.Outline.circle(1), length=100, inlet_invert=0.1, outlet_invert=0
    ...     )
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> result = ac.compile(Sewer()).simulate(1800)
    >>> print(f"{result['pipe.volume'][-1]:.0f}")
    39
    """

    initial_depth: float = 0.0
    initial_concentration: Mapping[str, float] | None = None
    seepage: Scalar = 0.0
    evaporation: Scalar = 0.0
    entering: ac.Var = ac.var(unit="m3/s", description="Flow at the inlet.")

    def build(self) -> None:
        KinematicConduit.build(self)
        Reacting.build(self)
        check_scalar(self, "seepage")
        check_scalar(self, "evaporation")
        check_type(self, "initial_depth", isinstance(self.initial_depth, int | float), "a plain number")
        check_type(self, "initial_concentration", isinstance(self.initial_concentration or {}, Mapping), "a dict")
        outline = self.outline
        area = self.barrels * float(np.interp(self.initial_depth, outline.depths, outline.areas))
        held = self.length * ac.quantity(area, "m2")
        concentrations = self.initial_concentration or {}
        check_value(self, "initial_concentration", set(concentrations) <= set(self.substances), "a dict by substance")
        masses = {
            name: held * ac.quantity(value, unit_of(CONCENTRATION, name)) for name, value in concentrations.items()
        }
        self.volume = ac.var(unit="m3", start=held, nominal=100, description="Water held.")
        self.mass = ac.var(
            unit=MASS,
            start={name: masses.get(name, 0.0) for name in self.substances},
            shape=self.substances,
            description="Of each substance held.",
        )
        self.formed = ac.total(unit=MASS, shape=self.reactants(), description="By reactions, so far.")
        self._leaks = any(isinstance(rate, ac.Expr) or rate for rate in (self.seepage, self.evaporation))
        self.lost_volume = ac.total(
            unit="m3", shape=1 if self._leaks else 0, description="Water lost by seepage and evaporation so far."
        )
        self.lost_mass = ac.total(
            unit=MASS, shape=self.substances if self._leaks else 0, description="Of each substance, seeped so far."
        )

    def equations(self, eq: ac.Equations) -> None:
        at_inlet = self._at_inlet(eq)
        mean_area = self.volume / self.length
        at_outlet = self._water(self._depth_of((mean_area - _INLET_WEIGHT * at_inlet.area) / (1 - _INLET_WEIGHT)))
        seeping, evaporating = self._losses() if self._leaks else (0.0, 0.0)
        eq.add(
            self.entering == self._passing(at_inlet.area * self._normal_velocity(at_inlet)),
            self.depth == (at_inlet.depth + at_outlet.depth) / 2,
            self.velocity == self._normal_velocity(at_outlet),
            self.flow == at_outlet.area * self.velocity,
            self.inlet.flow == self.entering,
            self.outlet.flow == -self.flow,
            der(self.volume) == self.entering - self.flow - seeping - evaporating,
            [der(total) == seeping + evaporating for total in self.lost_volume],
        )
        if self.substances:
            self._mixing(eq, seeping)

    def _depth_of(self, area: ac.Expr) -> ac.Expr:
        """The depth at which all barrels have this area. It stops where the conduit carries the most."""
        outline = self.outline
        rising = slice(int((outline.areas * outline.radii ** (2 / 3)).argmax()) + 1)
        areas = self.barrels * outline.areas[rising]
        depths = outline.depths[rising]
        keep = thinned(areas, depths, tolerance=0.005 * depths + 0.001 * outline.height)
        return polyline(ac.maximum(area, 0), areas[keep], depths[keep], ("m2", "m"))

    def _losses(self) -> tuple[ac.Expr, ac.Expr]:
        """The flows that seep and that evaporate. They fade as the reach empties."""
        outline = self.outline
        depth = self._depth_of(self.volume / self.length)
        length = self.barrels * self.length * ac.minimum(depth / DRAWDOWN, 1)
        widest = float(outline.depths[outline.widths.argmax()])
        bed = length * outline.surface_width(ac.minimum(depth, widest))
        return bed * self.seepage, length * outline.surface_width(depth) * self.evaporation

    def _mixing(self, eq: ac.Equations, seeping: Scalar) -> None:
        held = ac.maximum(self.volume, 0)
        clinging = self.length * ac.quantity(self.outline.height, "m") * WETTING
        concentration = self.mass / (held + clinging)
        formed = self.formation(eq, held, self.mass, concentration)
        arriving = self.entering * ac.in_stream(self.inlet.concentration)
        leaving = (self.flow + seeping) * concentration
        eq.add(
            der(self.mass) == arriving - leaving + [formed.get(name, 0) for name in self.substances],
            der(self.formed) == list(formed.values()),
            self.inlet.concentration == concentration,
            self.outlet.concentration == concentration,
        )
        if self._leaks:
            eq.add(der(self.lost_mass) == seeping * concentration)

    def accounts(self) -> list[Account]:
        accounts = [
            Account("stored", self._amounts(self.volume, self.mass)),
            Account("formed", dict(zip(self.reactants(), self.formed, strict=True))),
        ]
        if self._leaks:
            lost = dict(zip(self.substances, -self.lost_mass, strict=True))
            accounts.append(Account("exchanged", {WATER: -self.lost_volume, **lost}))
        return accounts
