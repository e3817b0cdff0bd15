"""The Saint-Venant channel."""

from collections.abc import Sequence

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.channel_checks import check_structure
from acausal.library.water.constants import FILM, GRAVITY, LEAST, SPEED, WETTING, Scalar, in_unit
from acausal.library.water.ends import POOL_LEAD, POOL_LENGTH, End, EndPool, mirrored
from acausal.library.water.faces import CONVECTIVE, Face, Side, advection, side
from acausal.library.water.friction import Friction, Manning
from acausal.library.water.ports import ChannelEnd, WaterPort, highest, holder_at, ports_at
from acausal.library.water.sections import Circular, LShaped, Section
from acausal.library.water.sides import Exchange, SideWeir, over_weir, through_port
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE, WATER, formation, reacting, unit_of

# Waves only a few cells long are an artefact of the grid, and left alone they would set the solver's step. So
# the pressure is taken a moment ahead: this share of the time that a wave needs for a cell, but under a second.
_LEAD = 0.25


class Channel(Accounted):
    """A channel or conduit of equal `cells`.

    `bed` is one level, or levels evenly spaced from inlet to outlet; `cell_beds` instead gives each cell's own.
    `taps` are places, as shares of the length, at which `side` has a port.
    """

    section: Section
    cells: int = 10
    bed: Scalar | Sequence[Scalar] = 0.0
    cell_beds: Sequence[float] | None = None
    momentum: str = "dynamic"
    friction: Friction = Manning()
    taps: Sequence[float] = ()
    side_weirs: Sequence[SideWeir] = ()
    initial_depth: Scalar | Sequence[Scalar] = 0.0
    initial_level: Scalar | None = None
    initial_concentration: dict[str, float] | None = None
    length: ac.Param = ac.param(unit="m", min=LEAST)
    inlet_loss: ac.Param = ac.param(0.0, unit="1", min=0)
    outlet_loss: ac.Param = ac.param(0.0, unit="1", min=0)
    dispersion: ac.Param = ac.param(0.0, unit="m2/s", min=0)
    lateral_flow: ac.Var = ac.input(0.0, unit="m3/s", min=0)  # spread evenly along it
    lateral_concentration: ac.Var = ac.input(0.0, unit=CONCENTRATION, nominal=TRACE, min=0, shape="substances")
    lateral_volume: ac.Var = ac.total(unit="m3")
    lateral_mass: ac.Var = ac.total(unit=MASS, shape="substances")

    def build(self) -> None:
        check_structure(self)
        n, self._dx = self.cells, self.length / self.cells
        beds, inverts = _beds_and_inverts(self.bed, self.cell_beds, n)
        self._beds, self._inverts = ([in_unit(level, "m") for level in levels] for levels in (beds, inverts))
        level = self.initial_level
        depths = self.initial_depth if level is None else [ac.maximum(level - bed, 0) for bed in self._beds]
        self.volume = ac.var(
            unit="m3", min=0, shape=n, start=[self._dx * self.section.area(d) for d in _each(depths, n)]
        )
        self.depth, self.level = ac.var(unit="m", shape=n), ac.var(unit="m", shape=n)
        self.flow, self.velocity = ac.var(unit="m3/s", shape=n + 1), ac.var(unit="m/s", nominal=SPEED, shape=n + 1)
        starts = self.initial_concentration or {}
        self.concentration = {
            name: ac.var(unit=unit_of(CONCENTRATION, name), nominal=TRACE, shape=n, start=starts.get(name, 0.0))
            for name in self.substances
        }
        self.mass = {name: ac.var(unit=unit_of(MASS, name), shape=n) for name in self.substances}
        self.formed = {name: ac.total(unit=unit_of(MASS, name), shape=n) for name in reacting(self.substances)}
        self.pools = [self._pool(k, _each(depths, n)[k]) for k in (0, -1)]
        self.inlet, self.outlet = (
            ChannelEnd(
                floor=invert, inwards=inwards, ahead=POOL_LEAD * POOL_LENGTH * self._dx * der(pool.volume) / pool.area
            )
            for invert, inwards, pool in zip(
                self._inverts, (self.velocity[0], -self.velocity[-1]), self.pools, strict=True
            )
        )
        self._tapped = [min(int(place * n), n - 1) for place in self.taps]
        self.side = [WaterPort(floor=self._beds[k]) for k in self._tapped]

    @property
    def positions(self) -> ac.Expr:
        """Of the middles of the cells, in metres from the inlet."""
        return self._dx * (np.arange(self.cells) + 0.5)

    @property
    def beds(self) -> ac.Expr:
        return ac.concatenate(*self._beds)

    def equations(self, eq: ac.Equations) -> None:
        eq.node(self.inlet)  # the first call waits for the connections, so make it before all the work
        cells = [
            side(self.section, bed, volume / self._dx) for bed, volume in zip(self._beds, self.volume, strict=True)
        ]
        eq.add(self.depth == [cell.depth for cell in cells], self.level == self.beds + self.depth)
        self._check_values(eq)
        sideways = self._side_exchanges(eq)
        self._momentum(eq, cells, sideways)
        self._conservation(eq, sideways)

    def accounts(self) -> list[Account]:
        return [
            Account("stored", {WATER: self.volume, **self.mass}),
            Account("formed", self.formed),
            Account("exchanged", self._amounts(self.lateral_volume, self.lateral_mass)),
        ]

    def _concentration_in(self, cell: int) -> ac.Expr:
        return ac.concatenate(*(self.concentration[name][cell] for name in self.substances))

    def _side_exchanges(self, eq: ac.Equations) -> list[list[Exchange]]:
        """For each cell, what enters it other than through its faces."""
        share = self.lateral_flow / self.cells
        eq.add(der(self.lateral_volume) == self.lateral_flow)
        eq.add(der(self.lateral_mass) == self.lateral_flow * self.lateral_concentration)
        exchanges = [[Exchange(share, share * self.lateral_concentration)] for _ in range(self.cells)]
        for port, k in zip(self.side, self._tapped, strict=True):
            eq.add(port.head == self.level[k])
            exchanges[k].append(through_port(eq, port, self._concentration_in(k)))
        for weir in self.side_weirs:
            eq.require(weir.start + weir.length <= self.length * (1 + 1e-9), "a side weir reaches past its end")
            concentrations = [self._concentration_in(k) for k in range(self.cells)]
            for k, exchange in enumerate(over_weir(eq, weir, self._dx, self._beds, self.level, concentrations)):
                exchanges[k].append(exchange)
        return exchanges

    def _momentum(self, eq: ac.Equations, cells: list[Side], sideways: list[list[Exchange]]) -> None:
        n, u, flow, dx = self.cells, self.velocity, self.flow, self._dx
        if self.momentum in CONVECTIVE:
            cells = [_ahead(cell, der(volume) / dx, dx) for cell, volume in zip(cells, self.volume, strict=True)]
        # What each cell passes on towards its outlet face and its inlet face. The mean conserves momentum, but
        # without inertia it would let a jump swing; in steady flow the two are the same.
        means = (flow[:-1] + flow[1:]) / 2
        onwards, backwards = (means, means) if self.momentum == "dynamic" else (flow[:-1], flow[1:])
        joining = [0.0, *(sum(ac.maximum(exchange.flow, 0) for exchange in cell) for cell in sideways), 0.0]
        for k in range(n + 1):
            momentum, face = self.momentum, None
            if 0 < k < n:
                drop, fall = cells[k - 1].level - cells[k].level, self._beds[k - 1] - self._beds[k]
                face = Face(cells[k - 1], cells[k], self.section, self.friction, dx, drop, fall)
            elif (face := self._end(eq, cells, at_inlet=k == 0)) is None:
                eq.add(u[k] == 0)
                continue
            elif k == 0 and momentum == "kinematic":
                momentum = "diffusive"
            before = (onwards[k - 1], u[k - 1]) if k > 0 else (0.0, 0.0)
            after = (backwards[k], u[k + 1]) if k < n else (0.0, 0.0)
            carried = advection(face, u[k], before, after, (joining[k] + joining[k + 1]) / 2, dx)
            face.equations(eq, momentum, u[k], flow[k], carried)

    def _pool(self, k: int, depth: Scalar) -> EndPool:
        """It starts level with the end cell."""
        half_full = self.section.area(self.section.below_crown(ac.quantity(1, "m")) / 2)
        area = POOL_LENGTH * self._dx * self.section.wetted(half_full).width
        level = (
            self.initial_level
            if self.initial_level is not None
            else ac.where(depth > 0, self._beds[k] + depth, self._inverts[k])
        )
        return EndPool(
            area=area,
            initial_volume=area * ac.maximum(level - self._inverts[k], 0),
            initial_concentration=self.initial_concentration,
        )

    def _end(self, eq: ac.Equations, cells: list[Side], *, at_inlet: bool) -> Face | None:
        """None where the end is a wall."""
        k, port, loss = (0, self.inlet, self.inlet_loss) if at_inlet else (-1, self.outlet, self.outlet_loss)
        if len(ports_at(eq, port)) == 1:
            eq.add(port.head == self.level[k])
            return None
        if isinstance(holder := holder_at(eq, port), ChannelEnd) and holder is not port:
            eq.require(
                port.floor >= holder.floor - FILM, "another end is no longer the lowest at its node; compile again"
            )
        end = End(port, cells[k], self._beds[k], self._dx / 2, loss)
        if at_inlet and self.momentum == "kinematic":
            return end.kinematic_inlet(eq, self.section, self.friction)
        face = end.inward_face(eq, self.section, self.friction, self.momentum)
        return face if at_inlet else mirrored(face)

    def _end_load(self, eq: ac.Equations, port: ChannelEnd, k: int, inflow: ac.Expr) -> ac.Expr:
        if holder_at(eq, port) is port and len(ports_at(eq, port)) > 1:
            return self.pools[k].hold(eq, port, inflow, self._concentration_in(k))
        self.pools[k].stay_empty(eq)
        eq.add(port.flow == inflow)
        return through_port(eq, port, self._concentration_in(k)).load

    def _conservation(self, eq: ac.Equations, sideways: list[list[Exchange]]) -> None:
        n, flow = self.cells, self.flow
        eq.add(
            der(self.volume) == flow[:-1] - flow[1:] + [sum(exchange.flow for exchange in cell) for cell in sideways]
        )
        entering, leaving = self._end_load(eq, self.inlet, 0, flow[0]), -self._end_load(eq, self.outlet, -1, -flow[n])
        water = ac.maximum(self.volume, 0)
        mixed = water + self._dx * self.section.wetted(self.section.area(FILM)).width * WETTING
        spreading = self.dispersion / self._dx**2 * ac.minimum(water[:-1], water[1:])
        for j, name in enumerate(self.substances):
            c, mass = self.concentration[name], self.mass[name]
            inside = flow[1:-1] * ac.where(flow[1:-1] > 0, c[:-1], c[1:], event=False) + spreading * (c[:-1] - c[1:])
            loads = ac.concatenate(entering[j], inside, leaving[j])
            gain = loads[:-1] - loads[1:] + [sum(exchange.load[j] for exchange in cell) for cell in sideways]
            if name in self.formed:
                formed = formation(name, mass, water)
                gain += formed
                eq.add(der(self.formed[name]) == formed)
            eq.add(der(mass) == gain, c == mass / mixed)

    def _check_values(self, eq: ac.Equations) -> None:
        if self.momentum in ("diffusive", "kinematic") and isinstance(self.friction, Manning):
            eq.require(self.friction.n > 0, f"{self.momentum} flow needs friction")
        if self.momentum != "kinematic":
            return
        for upper, lower in zip([self._inverts[0], *self._beds], [*self._beds, self._inverts[1]], strict=True):
            eq.require(upper > lower, "kinematic flow needs a bed that falls all the way; try momentum='diffusive'")
        eq.require(self.outlet_loss <= 0, "kinematic flow has no backwater, so an outlet_loss would have no effect")
        if (crown := self.section.crown) is not None:
            deepest = highest(self.pools[0].volume / self.pools[0].area, *self.depth)
            eq.require(
                deepest < 3 * crown, "it is overloaded, and kinematic flow cannot surcharge; try momentum='diffusive'"
            )


class SewerPipe(Channel):
    """A circular channel."""

    section: Section = Section()  # made from the keywords
    diameter: ac.Param = ac.param(unit="m", min=LEAST)

    def build(self) -> None:
        _make_section(self, Circular(diameter=self.diameter))
        super().build()


class LChannel(Channel):
    """A channel that has one width up to `step_height`, and another above."""

    section: Section = Section()  # made from the keywords
    lower_width: ac.Param = ac.param(unit="m", min=LEAST)
    upper_width: ac.Param = ac.param(unit="m", min=LEAST)
    step_height: ac.Param = ac.param(unit="m", min=1e-3)

    def build(self) -> None:
        _make_section(
            self, LShaped(lower_width=self.lower_width, upper_width=self.upper_width, step_height=self.step_height)
        )
        super().build()


def _make_section(channel: Channel, section: Section) -> None:
    if type(channel.section) is not Section:
        raise ac.ModelError(f"{type(channel).__name__} makes its own section. For another one, use Channel.")
    channel.section = section


def _ahead(cell: Side, swelling: Scalar, dx: Scalar) -> Side:
    celerity = ac.sqrt(GRAVITY * (ac.maximum(cell.area, 0) / cell.width + FILM))
    lead = 1 / (celerity / (_LEAD * dx) + ac.quantity(1, "1/s"))
    return cell._replace(level=cell.level + lead * swelling / cell.width)


def _each(value: Scalar | Sequence[Scalar], n: int) -> list[Scalar]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value]
    return values * n if len(values) == 1 else values


def _beds_and_inverts(
    bed: Scalar | Sequence[Scalar], cell_beds: Sequence[float] | None, n: int
) -> tuple[list[Scalar], tuple[Scalar, Scalar]]:
    """The bed in the middle of each cell, and at the two ends."""
    if cell_beds is not None:
        own: list[Scalar] = [float(level) for level in cell_beds]
        return own, (1.5 * own[0] - 0.5 * own[min(1, n - 1)], 1.5 * own[-1] - 0.5 * own[max(n - 2, 0)])
    points = _each(bed, 2)
    places = [divmod((k + 0.5) / n * (len(points) - 1), 1) for k in range(n)]
    beds = [points[int(j)] + share * (points[int(j) + 1] - points[int(j)]) for j, share in places]
    return beds, (points[0], points[-1])
