"""Where the links of a network meet, and where they end. Each link has a port of its own."""

from collections.abc import Mapping

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.constants import FILM, WETTING, Scalar
from acausal.library.water.polyline import Points, check_rising, polyline
from acausal.library.water.ports import BoundaryPort, WaterPort
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE, formation, reacting

_SPILLING = ac.quantity(1.0, "s")  # in which what is over the rim leaves
_TREATING = ac.quantity(0.1, "s")  # in which a concentration over its ceiling is brought down
_DRAWING = 10 * FILM  # a loss or a draw fades below this depth


class _Meeting(Accounted):
    links: int = 2
    floor: ac.Param = ac.param(0.0, unit="m")
    inflow: ac.Var = ac.input(0.0, unit="m3/s")
    lateral: ac.Var = ac.input(0.0, unit="m3/s")  # a second inflow, so that one can be set by an equation
    load: ac.Var = ac.input(0.0, unit={"age": "m3", "*": "kg/s"}, shape="substances")
    depth: ac.Var = ac.var(unit="m")
    level: ac.Var = ac.var(unit="m")
    supplied_volume: ac.Var = ac.total(unit="m3", nominal=100)
    supplied_mass: ac.Var = ac.total(unit=MASS, shape="substances")


class Node(_Meeting):
    """A fully mixed store that holds `volumes` at `depths`. What rises over the last is lost, unless it `ponds`.

    `seepage` is a loss, and `surfaces` the area that evaporates, at each depth. Treatment takes a share of what
    enters (`removal`), or keeps a concentration under a `ceiling`.
    """

    depths: Points
    volumes: Points
    ponds: bool = False
    initial_depth: float = 0.0
    initial_concentration: Mapping[str, float] | None = None
    seepage: Points | None = None
    surfaces: Points | None = None
    evaporation: Scalar = 0.0
    removal: Mapping[str, float] | None = None
    ceiling: Mapping[str, float] | None = None
    concentration: ac.Var = ac.var(unit=CONCENTRATION, nominal=TRACE, shape="substances")
    flooding: ac.Var = ac.var(unit="m3/s")
    flooded_volume: ac.Var = ac.total(unit="m3", nominal=100)
    flooded_mass: ac.Var = ac.total(unit=MASS, shape="substances")

    def build(self) -> None:
        check_rising("A Node", "depths", self.depths, self.volumes)
        check_rising("A Node", "volumes", self.volumes, self.depths)
        if self.depths[0] or self.volumes[0]:
            raise ac.ModelError("A Node's depths and volumes must start at 0.")
        self._bottom = ac.quantity(float(self.volumes[1] / self.depths[1]), "m2")
        held = float(np.interp(self.initial_depth, self.depths, self.volumes))
        masses = {name: held * (self.initial_concentration or {}).get(name, 0.0) for name in self.substances}
        self.ports = [ac.port(WaterPort, floor=self.floor) for _ in range(self.links)]
        self.volume = ac.var(unit="m3", start=held, nominal=100 * float(self.volumes[1] / self.depths[1]))
        self.mass = ac.var(unit=MASS, start=masses, shape=self.substances)
        treated = {*reacting(self.substances), *(self.removal or ()), *(self.ceiling or ())}
        self._formed = [name for name in self.substances if name in treated]
        self.formed = ac.total(unit=MASS, shape=self._formed)
        self.lost_volume = ac.total(unit="m3", shape=int(self.seepage is not None or self.surfaces is not None))

    def equations(self, eq: ac.Equations) -> None:
        given = self.inflow + self.lateral
        wet = ac.minimum(self.depth / _DRAWING, 1)
        supplied = ac.where(given < 0, given * wet, given, event=False)
        seeping = wet * self._at_depth(self.seepage, "m3/s")
        lost = seeping + wet * self._at_depth(self.surfaces, "m2") * self.evaporation
        excess = ac.maximum(self.volume - float(self.volumes[-1]), 0)
        eq.add(
            self.depth == polyline(self.volume, self.volumes, self.depths, ("m3", "m"), extend=self.ponds),
            self.level == self.floor + self.depth,
            self.flooding == (0 if self.ponds else excess / _SPILLING),
            der(self.volume) == sum(port.flow for port in self.ports) + supplied - self.flooding - lost,
            der(self.supplied_volume) == supplied,
            der(self.flooded_volume) == self.flooding,
            [der(total) == lost for total in self.lost_volume],
            [port.head == self.level for port in self.ports],
        )
        if self.substances:
            self._mixing(eq, ac.minimum(supplied, 0) - seeping)

    def _mixing(self, eq: ac.Equations, drawn: ac.Expr) -> None:
        held = ac.maximum(self.volume, 0)
        supplied = self.load + drawn * self.concentration
        passing = [port.flow * ac.actual_stream(port.concentration) for port in self.ports]
        formed: dict[str, Scalar] = dict.fromkeys(self._formed, 0.0)
        for name in reacting(self.substances):
            formed[name] += formation(name, self.mass[name], held)
        for name, share in (self.removal or {}).items():
            k = list(self.substances).index(name)
            formed[name] -= share * sum(ac.maximum(load[k], 0) for load in (self.load, *passing))
        for name, most in (self.ceiling or {}).items():
            formed[name] -= ac.maximum(self.concentration[name] - most, 0) * held / _TREATING
        spilt = self.flooding * self.concentration
        eq.add(
            self.concentration == self.mass / (held + self._bottom * WETTING),
            der(self.mass) == sum(passing) + supplied - spilt + [formed.get(name, 0) for name in self.substances],
            der(self.formed) == list(formed.values()),
            der(self.supplied_mass) == supplied,
            der(self.flooded_mass) == spilt,
            [port.concentration == self.concentration for port in self.ports],
        )

    def _at_depth(self, values: Points | None, unit: str) -> Scalar:
        return 0.0 if values is None else polyline(self.depth, self.depths, values, ("m", unit))

    def accounts(self) -> list[Account]:
        return [
            Account("stored", self._amounts(self.volume, self.mass)),
            Account("exchanged", self._amounts(self.supplied_volume, self.supplied_mass)),
            Account("exchanged", self._amounts(-self.flooded_volume, -self.flooded_mass)),
            Account("exchanged", {"water": -self.lost_volume}),
            Account("formed", dict(zip(self._formed, self.formed, strict=True))),
        ]


class Outfall(_Meeting):
    """Water leaves here, or clean water enters while the `stage` is high. It is as deep as that, or as its `brink`."""

    links: int = 1
    stage: ac.Var = ac.input(-1e4, unit="m")
    brink: ac.Var = ac.input(0.0, unit="m")
    flow: ac.Var = ac.var(unit="m3/s")
    volume: ac.Var = ac.total(unit="m3", nominal=100)
    mass: ac.Var = ac.total(unit=MASS, shape="substances")

    def build(self) -> None:
        self.ports = [ac.port(BoundaryPort, floor=self.floor) for _ in range(self.links)]

    def equations(self, eq: ac.Equations) -> None:
        head, supplied = ac.maximum(self.stage, self.floor), self.inflow + self.lateral
        carried = sum(port.flow * ac.actual_stream(port.concentration) for port in self.ports)
        eq.add(
            self.depth == ac.maximum(head - self.floor, self.brink),
            self.level == self.floor + self.depth,
            self.flow == sum(port.flow for port in self.ports) + supplied,
            der(self.volume) == self.flow,
            der(self.mass) == self.load + carried,
            der(self.supplied_volume) == supplied,
            der(self.supplied_mass) == self.load,
        )
        for port in self.ports:
            eq.add(port.head == head, port.concentration == 0)

    def accounts(self) -> list[Account]:
        return [
            Account("exchanged", self._amounts(self.supplied_volume, self.supplied_mass)),
            Account("exchanged", self._amounts(-self.volume, -self.mass)),
        ]
