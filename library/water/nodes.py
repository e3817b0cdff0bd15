"""Network nodes.

Links meet at a node, and end at an outfall. Each link has a port of its own there, in `ports`.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.checks import check_scalar, check_type, check_value, is_numbers, is_scalar
from acausal.library.water.constants import DRAWDOWN, WETTING, Scalar
from acausal.library.water.polyline import Points, check_rising, polyline
from acausal.library.water.ports import BoundaryPort, WaterPort
from acausal.library.water.reactions import Reacting
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE, WATER
from acausal.library.water.treatment import Treatment, removed_at, treated

_SPILL_TIME = ac.quantity(1.0, "s")  # in which what is over the rim leaves
_TREATMENT_TIME = ac.quantity(0.1, "s")  # in which a concentration over its ceiling is brought down


class _Meeting(Accounted):
    """What a node and an outfall share.

    Parameters
    ----------
    links : int, default 2
        The number of `ports`.
    treatment : Treatment, optional
        A law that removes substances here, such as `Settling`.
    """

    links: int = 2
    treatment: Treatment | None = None
    floor: ac.Param = ac.param(0.0, unit="m", description="Level of the floor.")
    inflow: ac.Var = ac.input(0.0, unit="m3/s", description="Flow from outside; a negative one is a withdrawal.")
    lateral: ac.Var = ac.input(
        0.0, unit="m3/s", description="A second inflow, so that one of the two can be set by an equation."
    )
    load: ac.Var = ac.input(
        0.0,
        unit={"age": "m3", "*": "kg/s"},
        shape="substances",
        description="Of each substance, what the two inflows bring.",
    )
    depth: ac.Var = ac.var(unit="m", description="Depth of water over the floor.")
    level: ac.Var = ac.var(unit="m", description="Water level: the floor plus the depth.")
    supplied_volume: ac.Var = ac.total(unit="m3", nominal=100, description="Water that the two inflows have brought.")
    supplied_mass: ac.Var = ac.total(
        unit=MASS, shape="substances", description="Of each substance, the net supply so far."
    )

    def build(self) -> None:
        check_type(self, "links", isinstance(self.links, Integral), "a whole number")
        check_value(self, "links", self.links >= 0, "at least 0")


class Node(_Meeting, Reacting):
    r"""A junction or a storage unit: a fully mixed store whose volume is a table of the depth.

    $$\frac{dV}{dt} = \sum Q + Q_i + Q_l - Q_f - Q_s - e A_e$$

    Here $V$ is the `volume`, and the sum is of the flows into its `ports`. $Q_i$ is the `inflow`, $Q_l$ the `lateral`
    flow, $Q_f$ the `flooding`, $Q_s$ the `seepage`, $e$ the `evaporation` and $A_e$ the area in `surfaces`.

    What rises over its last depth floods within about a second. Losses and negative inflows fade over the last 10 mm
    of depth.

    Parameters
    ----------
    depths : sequence of float
        Two or more depths, in m, which rise from 0.
    volumes : sequence of float
        The volume at each, in m³. They rise from 0, and are linear between the depths.
    ponds : bool, default False
        Nothing floods, and the last plan area goes on upwards.
    initial_depth : float, default 0
        In m. It counts as at most the last of the `depths`.
    initial_concentration : dict of str to float, optional
        By substance, in kg/m³. By default the water is clean.
    seepage : sequence of float, optional
        The flow that is lost at each depth, in m³/s.
    seepage_factor : float or Expr, default 1
        A factor on that flow which may vary in time, as with the season.
    surfaces : sequence of float, optional
        The area that evaporates at each depth, in m².
    evaporation : float or Expr, default 0
        The rate from that area, in m/s.
    removal : dict of str to float, optional
        Treatment: by substance, the share that is taken from what enters.
    ceiling : dict of str to float, optional
        Treatment: by substance, the highest concentration, in kg/m³.

    Attributes
    ----------
    ports : list of WaterPort
        One for each of its `links`.
    volume : Var
        The water stored, in m³.
    mass : array of Var
        Of each substance stored, in kg.

    Examples
    --------
    Of 50 m³ that enter, it holds 20, and the rest floods.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> node = water.Node(depths=[0, 2], volumes=[0, 20], links=0, inflow=0.05)
    >>> result = ac.compile(node).simulate(1000)
    >>> print(f"{result['depth'][-1]:.1f} m, {result['flooded_volume'][-1]:.0f} m3")
    2.0 m, 30 m3
    """

    depths: Points
    volumes: Points
    ponds: bool = False
    initial_depth: float = 0.0
    initial_concentration: Mapping[str, float] | None = None
    seepage: Points | None = None
    seepage_factor: Scalar = 1.0
    surfaces: Points | None = None
    evaporation: Scalar = 0.0
    removal: Mapping[str, float] | None = None
    ceiling: Mapping[str, float] | None = None
    concentration: ac.Var = ac.var(
        unit=CONCENTRATION, nominal=TRACE, shape="substances", description="Of each substance in the node."
    )
    flooding: ac.Var = ac.var(unit="m3/s", description="Flow that is lost over the top.")
    flooded_volume: ac.Var = ac.total(unit="m3", nominal=1e5, description="Water lost by flooding so far.")
    flooded_mass: ac.Var = ac.total(
        unit=MASS, shape="substances", description="Of each substance, lost by flooding so far."
    )

    def build(self) -> None:
        super().build()
        Reacting.build(self)
        self._check_structure()
        bottom_area = float(self.volumes[1] / self.depths[1])
        self._bottom = ac.quantity(bottom_area, "m2")
        held = float(np.interp(self.initial_depth, self.depths, self.volumes))
        masses = {name: held * (self.initial_concentration or {}).get(name, 0.0) for name in self.substances}
        self.ports = [ac.port(WaterPort, floor=self.floor, description="For one link.") for _ in range(self.links)]
        self.volume = ac.var(unit="m3", start=held, nominal=100 * bottom_area, description="Water stored.")
        self.mass = ac.var(unit=MASS, start=masses, shape=self.substances, description="Of each substance stored.")
        changed = {*self.reactants(), *(self.removal or ()), *(self.ceiling or ()), *treated(self)}
        self._formed = [name for name in self.substances if name in changed]
        self.formed = ac.total(unit=MASS, shape=self._formed, description="By reactions and treatment, so far.")
        has_losses = self.seepage is not None or self.surfaces is not None
        self.lost_volume = ac.total(
            unit="m3", shape=1 if has_losses else 0, description="Water lost by seepage and evaporation so far."
        )

    def _check_structure(self) -> None:
        check_rising("A Node", "depths", self.depths, self.volumes)
        check_rising("A Node", "volumes", self.volumes, self.depths)
        if self.depths[0] or self.volumes[0]:
            raise ac.ModelError("A Node's depths and volumes must start at 0.")
        is_plain = is_scalar(self.initial_depth) and not isinstance(self.initial_depth, ac.Expr)
        check_type(self, "initial_depth", is_plain, "a plain number")
        check_scalar(self, "evaporation")
        check_scalar(self, "seepage_factor")
        for name in ("seepage", "surfaces"):
            values = getattr(self, name)
            if values is not None:
                check_value(
                    self, name, is_numbers(values) and len(values) == len(self.depths), "a number for each depth"
                )
        for name in ("initial_concentration", "removal", "ceiling"):
            check_type(self, name, isinstance(getattr(self, name) or {}, Mapping), "a dict by substance")
            are_known = set(getattr(self, name) or ()) <= set(self.substances)
            check_value(self, name, are_known, f"a dict of some of the substances {tuple(self.substances)}")

    def equations(self, eq: ac.Equations) -> None:
        given = self.inflow + self.lateral
        wet = ac.minimum(self.depth / DRAWDOWN, 1)
        supplied = ac.where(given < 0, given * wet, given, event=False)
        seeping = wet * self.seepage_factor * self._at_depth(self.seepage, "m3/s")
        lost = seeping + wet * self._at_depth(self.surfaces, "m2") * self.evaporation
        excess = ac.maximum(self.volume - float(self.volumes[-1]), 0)
        eq.add(
            self.depth == polyline(self.volume, self.volumes, self.depths, ("m3", "m"), extend=self.ponds),
            self.level == self.floor + self.depth,
            self.flooding == (0 if self.ponds else excess / _SPILL_TIME),
            der(self.volume) == sum(port.flow for port in self.ports) + supplied - self.flooding - lost,
            der(self.supplied_volume) == supplied,
            der(self.flooded_volume) == self.flooding,
            [der(total) == lost for total in self.lost_volume],
            [port.head == self.level for port in self.ports],
        )
        if self.substances:
            self._mixing(eq, ac.minimum(supplied, 0) - seeping)

    def _mixing(self, eq: ac.Equations, drawn: ac.Expr) -> None:
        """State the mass balances. `drawn` is the flow, 0 or negative, that takes substances out of the network."""
        held = ac.maximum(self.volume, 0)
        supplied = self.load + drawn * self.concentration
        passing = [port.flow * ac.actual_stream(port.concentration) for port in self.ports]
        formed: dict[str, Scalar] = dict.fromkeys(self._formed, 0.0)
        removed = removed_at(eq, self, held)
        without_decay = removed if self.treatment is not None and self.treatment.replaces_decay else ()
        for name, rate in self.formation(eq, held, self.mass, self.concentration).items():
            if name not in without_decay:
                formed[name] += rate
        for name, taken in removed.items():
            formed[name] -= taken
        for name, share in (self.removal or {}).items():
            k = list(self.substances).index(name)
            formed[name] -= share * sum(ac.maximum(load[k], 0) for load in (self.load, *passing))
        for name, most in (self.ceiling or {}).items():
            formed[name] -= ac.maximum(self.concentration[name] - most, 0) * held / _TREATMENT_TIME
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
            Account("exchanged", {WATER: -self.lost_volume}),
            Account("formed", dict(zip(self._formed, self.formed, strict=True))),
        ]


class Outfall(_Meeting):
    """An outfall, where water leaves the network, or clean water enters while the stage is high.

    The head at its ports is the `stage`, or the `floor` if that is higher. Its `depth` is that of the head, or the
    `brink` if that is more; the brink changes only what is reported.

    Parameters
    ----------
    links : int, default 1
        The number of `ports`.

    Attributes
    ----------
    ports : list of WaterPort
        One for each of its `links`.

    Examples
    --------
    A stage of 12 m is 2 m over its floor.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Shore(ac.Model):
    ...     town = water.FlowSource(flow=0.3)
    ...     sea = water.Outfall(floor=10, stage=12)
    ...     def equations(self, eq):
    ...         eq.connect(self.town.port, self.sea.ports[0])
    >>> point = ac.compile(Shore()).steady_state()
    >>> print(f"{point['sea.flow']:.1f} m3/s, {point['sea.depth']:.1f} m")
    0.3 m3/s, 2.0 m
    """

    links: int = 1
    stage: ac.Var = ac.input(-1e4, unit="m", description="Level of the receiving water.")
    brink: ac.Var = ac.input(0.0, unit="m", description="Least depth to report.")
    flow: ac.Var = ac.var(unit="m3/s", description="Flow out of the network.")
    volume: ac.Var = ac.total(unit="m3", nominal=100, description="Water that has left.")
    mass: ac.Var = ac.total(unit=MASS, shape="substances", description="Of each substance that has left.")

    _formed: Sequence[str] = ()  # an outfall that was pickled before there was treatment has no `formed`

    def build(self) -> None:
        super().build()
        self._formed = treated(self)
        self.formed = ac.total(unit=MASS, shape=self._formed, description="By treatment, so far.")
        self.ports = [ac.port(BoundaryPort, floor=self.floor, description="For one link.") for _ in range(self.links)]

    def equations(self, eq: ac.Equations) -> None:
        head = ac.maximum(self.stage, self.floor)
        supplied = self.inflow + self.lateral
        leaving = self.load + sum(port.flow * ac.actual_stream(port.concentration) for port in self.ports)
        if removed := removed_at(eq, self):
            leaving = leaving - [removed.get(name, 0) for name in self.substances]
            eq.add([der(self.formed[name]) == -rate for name, rate in removed.items()])
        eq.add(
            self.depth == ac.maximum(head - self.floor, self.brink),
            self.level == self.floor + self.depth,
            self.flow == sum(port.flow for port in self.ports) + supplied,
            der(self.volume) == self.flow,
            der(self.mass) == leaving,
            der(self.supplied_volume) == supplied,
            der(self.supplied_mass) == self.load,
        )
        for port in self.ports:
            eq.add(port.head == head, port.concentration == 0)

    def accounts(self) -> list[Account]:
        return [
            Account("exchanged", self._amounts(self.supplied_volume, self.supplied_mass)),
            Account("exchanged", self._amounts(-self.volume, -self.mass)),
            Account("formed", {name: self.formed[name] for name in self._formed}),
        ]
