r"""Tanks and manholes.

A store is fully mixed and has a level surface, so it knows no settling, short-circuiting or waves. Its volume $V$ and
the mass $V c$ of each substance are the states, so that both are conserved:

$$\frac{dV}{dt} = \sum Q, \quad \frac{d(V c)}{dt} = \sum Q c_Q + r$$

The sums are over its ports, $c_Q$ is the concentration that each flow carries, and $r$ is the reactions.

As keywords, `depth`, `level`, `volume`, `concentration` and `mass` are start values, as in `Tank(area=100, depth=2)`.
By default a store starts empty. Its `inlet` and `outlet` are alike, and what joins at one port mixes there before it
reaches the store. A store that is joined directly to another, or to a `FixedLevel`, shares its level, and the run
stops if that falls under its floor.
"""

from collections.abc import Sequence

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account
from acausal.library.water.checks import check_scalar
from acausal.library.water.constants import FILM, LEAST, WETTING, Scalar, in_unit
from acausal.library.water.ports import WaterPort, stores_at
from acausal.library.water.profile import Band, bands_from_table, between, rises_at
from acausal.library.water.reactions import Reacting
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE
from acausal.library.water.weirs import weir_flow

_VENT = 1e-3  # a sealed tank's surface under pressure, as a share of its area
_RIM_COEFFICIENT = 0.6  # in Poleni's law: that of a sharp crest


class _Store(Reacting):
    """A fully mixed store with two ports. A subclass gives its plan area over the depth, as bands."""

    floor: ac.Param = ac.param(0.0, unit="m", description="Level of the floor.")
    depth: ac.Var = ac.var(unit="m", start=0.0, description="Depth of water over the floor.")
    level: ac.Var = ac.var(unit="m", description="Water level: the floor plus the depth.")
    volume: ac.Var = ac.var(unit="m3", min=0, description="Water stored.")
    concentration: ac.Var = ac.var(
        unit=CONCENTRATION, start=0.0, nominal=TRACE, shape="substances", description="Of each substance in the store."
    )
    mass: ac.Var = ac.var(unit=MASS, min=0, shape="substances", description="Of each substance in the store.")
    inlet: WaterPort = ac.port(WaterPort, floor=floor, description="One of two like ports.")
    outlet: WaterPort = ac.port(WaterPort, floor=floor, description="One of two like ports.")

    def build(self) -> None:
        super().build()
        self.formed = ac.total(unit=MASS, shape=self.reactants(), description="Of each reacting substance, so far.")

    def equations(self, eq: ac.Equations) -> None:
        ports = (self.inlet, self.outlet)
        bands = self._bands()
        lost = self._lost()
        mixing_volume = ac.maximum(self.volume, 0) + bands[0].breadth * WETTING
        formed = self.formation(eq, ac.maximum(self.volume, 0), self.mass, self.concentration)
        carried = sum(port.flow * ac.actual_stream(port.concentration) for port in ports)
        eq.add(
            der(self.volume) == sum(port.flow for port in ports) - lost,
            der(self.mass) == carried - lost * self.concentration + [formed.get(name, 0) for name in self.substances],
            der(self.formed) == list(formed.values()),
            self.depth == sum(rises_at(bands, self.volume)),
            self.level == self.floor + self.depth,
            self.concentration == self.mass / mixing_volume,
        )
        for port in ports:
            eq.add(port.head == self.level, port.concentration == self.concentration)
        if any(len(stores_at(eq, port)) > 1 for port in ports):
            eq.require(
                self.depth > -FILM, "the level that it shares has fallen under its floor; join it through a link"
            )

    def accounts(self) -> list[Account]:
        formed = dict(zip(self.reactants(), self.formed, strict=True))
        return [Account("stored", self._amounts(self.volume, self.mass)), Account("formed", formed)]

    def _bands(self) -> list[Band]:
        raise NotImplementedError

    def _lost(self) -> Scalar:
        """The flow that leaves other than by the ports."""
        return 0.0


class Tank(_Store):
    r"""A fully mixed tank with upright walls.

    $$\frac{dV}{dt} = \sum Q, \quad V = A h$$

    Here $V$ is the `volume`, $A$ the `area` and $h$ the `depth`, and the sum is of the flows into its ports. An open
    tank has no top, and never overflows: give it a weir.

    Parameters
    ----------
    height : float or parameter, optional
        The depth, in m, at which it is sealed. Above that it is under pressure, and has a thousandth of its area. By
        default it is open.

    Examples
    --------
    In 100 s, 0.5 m³/s raises 100 m² by 0.5 m.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Filling(ac.Model):
    ...     feed = water.FlowSource(flow=0.5)
    ...     tank = water.Tank(area=100, depth=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.port, self.tank.inlet)
    >>> result = ac.compile(Filling()).simulate(100)
    >>> print(f"{result['tank.depth'][-1]:.2f}")
    2.50
    """

    area: ac.Param = ac.param(unit="m2", min=LEAST, description="Plan area.")
    height: Scalar | None = None

    def equations(self, eq: ac.Equations) -> None:
        check_scalar(self, "height", optional=True)
        super().equations(eq)
        if self.height is not None:
            eq.require(self.height > FILM, "its height must be over a millimetre")

    def _bands(self) -> list[Band]:
        return _capped(self.area, self.height, _VENT * self.area)


class TabulatedTank(_Store):
    r"""An open, fully mixed tank whose plan area is a table of the depth.

    $$\frac{dV}{dt} = \sum Q, \quad V = \int_0^h A(y) dy$$

    Here $V$ is the `volume` and $h$ the `depth`. The plan area $A$ is linear between the depths, and constant above
    the last. It counts as at least a thousandth of the greatest.

    Parameters
    ----------
    depths : sequence of float
        Two or more depths, in m, which rise from 0.
    areas : sequence of float
        The plan area at each, in m².

    Examples
    --------
    Filled to 2 m, it has a mean area of 150 m².

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> basin = water.TabulatedTank(depths=[0, 2], areas=[100, 200], depth=2)
    >>> result = ac.compile(basin).simulate(1)
    >>> print(f"{result['volume'][-1]:.1f}")
    300.0
    """

    depths: Sequence[float]
    areas: Sequence[float]

    def build(self) -> None:
        super().build()
        self._table = bands_from_table(type(self).__name__, self.depths, self.areas, "areas", "m2")

    def _bands(self) -> list[Band]:
        return self._table


class Junction(Tank):
    """A meeting of channels with a little storage of its own: a `Tank` whose area is 1 m² by default.

    Ports may also be joined directly, without one. `Tank` has the law and an example.
    """

    area: ac.Param = ac.param(1.0, unit="m2", min=LEAST, description="Plan area.")


class Manhole(_Store):
    r"""A manhole: a fully mixed tank that floods at its rim.

    $$\frac{dV}{dt} = \sum Q - Q_f, \quad Q_f = \frac{2}{3} \mu \sqrt{2g} b h^{1.5}$$

    The `flooding` $Q_f$ is lost over a free weir with $\mu = 0.6$, where $b$ is the `rim_length` and $h$ the level
    over the `rim`.

    Parameters
    ----------
    ponded_area : float or parameter, optional
        In m². With it nothing is lost, and `flooding` stays 0: the water stands on this area and drains back.

    Examples
    --------
    Of 10 m³ that enter, a shaft of 2 m³ holds 2, and the rest stands 8 cm deep on 100 m².

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Street(ac.Model):
    ...     storm = water.FlowSource(flow=0.1)
    ...     manhole = water.Manhole(area=1, rim=2, ponded_area=100)
    ...     def equations(self, eq):
    ...         eq.connect(self.storm.port, self.manhole.inlet)
    >>> result = ac.compile(Street()).simulate(100)
    >>> print(f"{result['manhole.level'][-1]:.2f}")
    2.08
    """

    area: ac.Param = ac.param(1.0, unit="m2", min=LEAST, description="Plan area of the shaft.")
    rim: ac.Param = ac.param(unit="m", description="Level at which it floods, above the floor.")
    rim_length: ac.Param = ac.param(20.0, unit="m", min=0, description="Length of the weir over which a flood is lost.")
    ponded_area: Scalar | None = None
    flooding: ac.Var = ac.var(unit="m3/s", description="Flow that is lost over the rim.")
    flooded_volume: ac.Var = ac.total(unit="m3", description="Water lost so far.")
    flooded_mass: ac.Var = ac.total(unit=MASS, shape="substances", description="Of each substance, lost so far.")

    def equations(self, eq: ac.Equations) -> None:
        check_scalar(self, "ponded_area", optional=True)
        super().equations(eq)
        eq.require(self.rim > self.floor + FILM, "its rim must be above its floor")
        if self.ponded_area is None:
            eq.add(self.flooding == weir_flow(self.level - self.rim, 0.0, self.rim_length, _RIM_COEFFICIENT))
        else:
            eq.require(self.ponded_area > 0, "its ponded_area must be positive")
            eq.add(self.flooding == 0)
        eq.add(der(self.flooded_volume) == self.flooding, der(self.flooded_mass) == self.flooding * self.concentration)

    def accounts(self) -> list[Account]:
        return [*super().accounts(), Account("exchanged", self._amounts(-self.flooded_volume, -self.flooded_mass))]

    def _bands(self) -> list[Band]:
        if self.ponded_area is None:
            return [Band(self.area, 0.0, None)]
        return _capped(self.area, self.rim - self.floor, self.ponded_area)

    def _lost(self) -> Scalar:
        return self.flooding


def _capped(area: Scalar, height: Scalar | None, above: Scalar) -> list[Band]:
    """The bands of a store whose plan area changes to `above` at a height, over one millimetre."""
    if height is None:
        return [Band(area, 0.0, None)]
    return [Band(area, 0.0, height - FILM / 2), between(area, above, FILM), Band(in_unit(above, "m2"), 0.0, None)]
