"""Fully mixed storage. Volume and mass are the states, so that both are conserved."""

from collections.abc import Sequence

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.constants import FILM, LEAST, WETTING, Scalar, in_unit
from acausal.library.water.ports import WaterPort, stores_at
from acausal.library.water.profile import Band, bands_from_table, between, rises_at
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE, formation, reacting
from acausal.library.water.weirs import weir_flow

_VENT = 1e-3  # a sealed tank's surface under pressure, as a share of its area


class _Store(Accounted):
    """Its two ports are alike. What joins at one port mixes there, before it reaches the store."""

    floor: ac.Param = ac.param(0.0, unit="m")
    depth: ac.Var = ac.var(unit="m", start=0.0)
    level: ac.Var = ac.var(unit="m")
    volume: ac.Var = ac.var(unit="m3", min=0)
    concentration: ac.Var = ac.var(unit=CONCENTRATION, start=0.0, nominal=TRACE, shape="substances")
    mass: ac.Var = ac.var(unit=MASS, min=0, shape="substances")
    inlet: WaterPort = ac.port(WaterPort, floor=floor)
    outlet: WaterPort = ac.port(WaterPort, floor=floor)

    def build(self) -> None:
        self.formed = ac.total(unit=MASS, shape=reacting(self.substances))

    def equations(self, eq: ac.Equations) -> None:
        ports, bands, lost = (self.inlet, self.outlet), self._bands(), self._lost()
        mixed = ac.maximum(self.volume, 0) + bands[0].breadth * WETTING
        formed = {
            name: formation(name, self.mass[name], ac.maximum(self.volume, 0)) for name in reacting(self.substances)
        }
        carried = sum(port.flow * ac.actual_stream(port.concentration) for port in ports)
        eq.add(
            der(self.volume) == sum(port.flow for port in ports) - lost,
            der(self.mass) == carried - lost * self.concentration + [formed.get(name, 0) for name in self.substances],
            der(self.formed) == list(formed.values()),
            self.depth == sum(rises_at(bands, self.volume)),
            self.level == self.floor + self.depth,
            self.concentration == self.mass / mixed,
        )
        for port in ports:
            eq.add(port.head == self.level, port.concentration == self.concentration)
        if any(len(stores_at(eq, port)) > 1 for port in ports):
            eq.require(
                self.depth > -FILM, "the level that it shares has fallen under its floor; join it through a link"
            )

    def accounts(self) -> list[Account]:
        formed = dict(zip(reacting(self.substances), self.formed, strict=True))
        return [Account("stored", self._amounts(self.volume, self.mass)), Account("formed", formed)]

    def _bands(self) -> list[Band]:
        raise NotImplementedError

    def _lost(self) -> Scalar:
        return 0.0


class Tank(_Store):
    """A tank with upright walls. It is open, or sealed at a `height`, above which it is under pressure."""

    area: ac.Param = ac.param(unit="m2", min=LEAST)
    height: Scalar | None = None

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        if self.height is not None:
            eq.require(self.height > FILM, "its height must be over a millimetre")

    def _bands(self) -> list[Band]:
        return _capped(self.area, self.height, _VENT * self.area)


class TabulatedTank(_Store):
    """An open tank whose plan area is linear between `depths`, and constant above the last."""

    depths: Sequence[float]
    areas: Sequence[float]

    def build(self) -> None:
        super().build()
        self._table = bands_from_table(type(self).__name__, self.depths, self.areas, "areas", "m2")

    def _bands(self) -> list[Band]:
        return self._table


class Junction(Tank):
    """A meeting of channels with a little storage of its own. Ports may also be joined directly."""

    area: ac.Param = ac.param(1.0, unit="m2", min=LEAST)


class Manhole(_Store):
    """A junction that floods at its `rim`. The flood is lost, or with a `ponded_area` stays and drains back."""

    area: ac.Param = ac.param(1.0, unit="m2", min=LEAST)
    rim: ac.Param = ac.param(unit="m")
    rim_length: ac.Param = ac.param(20.0, unit="m", min=0)  # of the weir over which a flood is lost
    ponded_area: Scalar | None = None
    flooding: ac.Var = ac.var(unit="m3/s")
    flooded_volume: ac.Var = ac.total(unit="m3")
    flooded_mass: ac.Var = ac.total(unit=MASS, shape="substances")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.require(self.rim > self.floor + FILM, "its rim must be above its floor")
        if self.ponded_area is None:
            eq.add(self.flooding == weir_flow(self.level - self.rim, 0.0, self.rim_length, 0.6))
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
    if height is None:
        return [Band(area, 0.0, None)]
    return [Band(area, 0.0, height - FILM / 2), between(area, above, FILM), Band(in_unit(above, "m2"), 0.0, None)]
