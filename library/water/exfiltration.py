"""Seepage from a store into the soil around it."""

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.checks import check_type, check_value, is_numbers
from acausal.library.water.constants import FILM
from acausal.library.water.polyline import Points, check_rising, polyline
from acausal.library.water.ports import WaterPort, floor_at
from acausal.library.water.soils import SOAKING, GreenAmpt
from acausal.library.water.substances import MASS

_DAMP = FILM / 100  # under this depth, the soil recovers


class Exfiltration(Accounted):
    r"""Seepage through the bottom and the banks of a basin, by the Green-Ampt law. Join its `port` to the store.

    $$Q = A_b K (1 + (\psi + d) \theta / F_b) + A_s K (1 + (\psi + d_s) \theta / F_s)$$

    Here $K$, $\psi$ and $\theta$ are the conductivity, the suction and the moisture deficit of the `soil`, and $d$ is
    the `depth`. $A_b$ is the `bottom_area`, $A_s$ the wet banks' plan area, and $d_s$ the depth over their middle.
    $F_b$ and $F_s$ are the depths that each has taken. The soil under the bottom recovers while the basin is dry; as in
    SWMM, that of the banks does not. Substances leave with the water.

    Parameters
    ----------
    soil : GreenAmpt
        The soil around the basin.
    banks : pair of sequences of float, optional
        `(depths, areas)`: the plan area of the wet banks in m², at depths in m. It is held beyond its ends.
    bank_span : pair of float, optional
        The depths of the foot and of the top of the banks, in m. By default, the first and the last of `banks`.

    Examples
    --------
    Without a moisture deficit, 100 m² take $10^{-5}$ m/s, which is 3.6 m³ in an hour.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Soakaway(ac.Model):
    ...     basin = water.Node(depths=[0, 2], volumes=[0, 200], links=1, initial_depth=1)
    ...     ground = water.Exfiltration(
    ...         bottom_area=100, soil=water.GreenAmpt(suction=0.1, conductivity=1e-5, initial_deficit=0)
    ...     )
    ...     def equations(self, eq):
    ...         eq.connect(self.basin.ports[0], self.ground.port)
    >>> result = ac.compile(Soakaway()).simulate(3600)
    >>> print(f"{result['ground.volume'][-1]:.1f}")
    3.6
    """

    soil: GreenAmpt
    banks: tuple[Points, Points] | None = None
    bank_span: tuple[float, float] | None = None
    bottom_area: ac.Param = ac.param(unit="m2", min=0, description="Area of the bottom.")
    port: WaterPort = ac.port(WaterPort, description="Where it joins the store.")
    depth: ac.Var = ac.var(unit="m", description="Depth of water over the floor of the store.")
    flow: ac.Var = ac.var(unit="m3/s", description="Flow into the soil.")
    volume: ac.Var = ac.total(unit="m3", nominal=100, description="Water that the soil has taken.")
    mass: ac.Var = ac.total(unit=MASS, shape="substances", description="Of each substance that the soil has taken.")

    def build(self) -> None:
        check_type(self, "soil", isinstance(self.soil, GreenAmpt), "a GreenAmpt soil")
        if self.banks is not None:
            is_pair = isinstance(self.banks, tuple | list) and len(self.banks) == 2
            check_type(self, "banks", is_pair, "a pair of lists: the depths, and the areas")
            check_rising("An Exfiltration's banks", "depths", *self.banks)
            check_value(self, "banks", np.array(self.banks).min() >= 0, "without negative values")
        if self.bank_span is not None:
            is_span = is_numbers(self.bank_span) and len(self.bank_span) == 2 and np.diff(self.bank_span)[0] >= 0
            check_value(self, "bank_span", is_span, "two rising depths")
        count = 0 if self.banks is None else 1
        self.taken_by_banks = ac.var(unit="m", start=0.0, shape=count, description="Depth that the banks have taken.")

    def equations(self, eq: ac.Equations) -> None:
        floor = floor_at(eq, self.port)
        if floor is None:
            raise ac.ModelError("Its port must be joined to a store.")
        dry = ac.clip(1 - self.depth / _DAMP, 0, 1)
        flow = self.bottom_area * self.soil.infiltration(eq, self.depth / SOAKING, self.depth, dry)
        if self.banks is not None:
            flow = flow + self._through_banks(eq, *self.banks)
        arriving = ac.in_stream(self.port.concentration)
        eq.add(
            self.depth == ac.maximum(self.port.head - floor, 0),
            self.flow == flow,
            self.port.flow == self.flow,
            self.port.concentration == 0,
            der(self.volume) == self.flow,
            der(self.mass) == self.flow * arriving,
        )

    def _through_banks(self, eq: ac.Equations, depths: Points, areas: Points) -> ac.Expr:
        soil = self.soil
        foot, top = self.bank_span or (float(depths[0]), float(depths[-1]))
        wetted = ac.clip(self.depth - foot, 0, top - foot)
        head = wetted / 2 + ac.maximum(self.depth - top, 0)
        front = (soil.suction + head) * soil.initial_deficit / (ac.maximum(self.taken_by_banks[0], 0) + FILM / 100)
        rate = ac.minimum(head / SOAKING, soil.conductivity * soil.conductivity_factor * (1 + front))
        eq.add(der(self.taken_by_banks) == rate)
        return rate * polyline(ac.maximum(self.depth, float(depths[0])), depths, areas, ("m", "m2"))

    def accounts(self) -> list[Account]:
        return [Account("exchanged", self._amounts(-self.volume, -self.mass))]
