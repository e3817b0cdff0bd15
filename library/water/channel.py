"""Saint-Venant channels and sewers."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account
from acausal.library.water.channel_checks import check_structure
from acausal.library.water.constants import FILM, GRAVITY, LEAST, SPEED, WETTING, Scalar, in_unit
from acausal.library.water.ends import POOL_LEAD, POOL_LENGTH, EndPool, OpenEnd
from acausal.library.water.faces import CONVECTIVE, Face, Neighbour, Side, advection, side
from acausal.library.water.friction import Friction, Manning
from acausal.library.water.ports import ChannelEnd, WaterPort, highest, holder_at, ports_at
from acausal.library.water.reactions import Reacting
from acausal.library.water.sections import Circular, LShaped, Section
from acausal.library.water.sides import Exchange, SideWeir, over_weir, through_port
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE, WATER, unit_of

# Waves only a few cells long are an artefact of the grid, and left alone they would set the solver's step. So
# the pressure is taken a moment ahead: this share of the time that a wave needs for a cell, but under a second.
_LEAD = 0.25
_OVERLOADED = 3  # times a closed section's height: the head at which kinematic flow stops the run
_INLET, _OUTLET = 0, -1  # as indices of the cells, the inverts and the pools


class Channel(Reacting):
    r"""An open channel or a closed conduit, by the one-dimensional Saint-Venant equations.

    It solves for the flow area $A$, the `level` $\eta$ and the `flow` $Q = A u$, and carries each `concentration`
    $c$:

    $$\frac{\partial A}{\partial t} + \frac{\partial Q}{\partial x} = q$$

    $$\frac{\partial Q}{\partial t} + \frac{\partial (Q u)}{\partial x} +
    g A \left(\frac{\partial \eta}{\partial x} + S_f\right) = 0$$

    $$\frac{\partial (A c)}{\partial t} + \frac{\partial (Q c)}{\partial x} =
    \frac{\partial}{\partial x} \left(D A \frac{\partial c}{\partial x}\right) + q c_q + r$$

    Here $S_f$ is the friction slope, $D$ the `dispersion` and $r$ the reactions. The flow from the side is $q$ for
    each metre; it has the concentration $c_q$, and brings no momentum.

    The equations hold for flow along one axis, with hydrostatic pressure, a mild slope and one section all the way.
    The flow may be subcritical or supercritical, dry or surcharged. Trapped air, water hammer and sediment are left
    out.

    | `momentum` | keeps | is for |
    |---|---|---|
    | `"dynamic"` | all terms | surges and jumps |
    | `"quasi-steady"` | a thousandth of the inertia | flow that changes slowly beside its waves |
    | `"diffusive"` | $\partial \eta / \partial x + S_f = 0$ | backwater where friction rules |
    | `"kinematic"` | $S_f$ = the bed's slope | a bed that falls all the way, with no backwater |

    Under kinematic flow, an overloaded pipe stops the run when its head reaches three times its height.

    Parameters
    ----------
    section : Section
        The cross-section, such as `Rectangular(width=2)`.
    cells : int, default 10
        The number of equal cells, at most 100,000.
    bed : float or sequence of float, default 0
        The level of the bed, in m: one level, or levels evenly spaced from inlet to outlet, such as `(3.0, 1.5)`.
    cell_beds : sequence of float, optional
        In place of `bed`, a level for each cell, in m.
    momentum : {"dynamic", "quasi-steady", "diffusive", "kinematic"}, default "dynamic"
        The form of the momentum equation.
    friction : friction law, default Manning()
        The law of $S_f$.
    taps : sequence of float, optional
        Places, as shares of the length, at each of which `side` has a port.
    side_weirs : sequence of SideWeir, optional
        Weirs along its side.
    initial_depth : float or sequence of float, default 0
        The depth at the start, in m: one, or one for each cell. By default it starts dry.
    initial_level : float, optional
        In place of `initial_depth`, a level surface at the start, in m.
    initial_concentration : dict of str to float, optional
        By substance, in kg/m³. By default the water is clean.

    Attributes
    ----------
    inlet, outlet : WaterPort
        Its ends. One that is not connected is a wall.
    side : list of WaterPort
        A port for each of the `taps`.
    depth, level : array of Var
        In each cell, in m.
    volume : array of Var
        In each cell, in m³.
    flow, velocity : array of Var
        At each face, from the inlet to the outlet, in m³/s and m/s. There is one more face than there are cells.
    concentration, mass : dict of str to array of Var
        Of each substance in each cell, in kg/m³ and kg.
    reaction : list of Model
        With a `reaction_model`: for each cell, the `rate` of each process.

    Notes
    -----
    The grid is staggered, after Stelling and Duinmeijer (2003): volume is in the cells, velocity is on the faces, and
    the flowing area is taken from upstream. It is first-order accurate, and conserves momentum through jumps. It adds
    a numerical dispersion of $u \Delta x / 2$, for cells of length $\Delta x$. In dynamic and quasi-steady flow the
    pressure is taken ahead by a quarter of the time that a wave needs for a cell, and by at most a second. That damps
    the waves that are too short for the grid, and leaves steady flow as it is.

    Each end exchanges water with its node over half a cell, and chokes at critical flow. Where the node has no store,
    the lowest end there holds its head in a pool of 2 % of a cell. In dynamic and quasi-steady flow, water pays in
    head for the speed that it gains on entering: all of it from a store, the difference from another channel, and
    none from a source or a link. So join pipes directly where a manhole should cost nothing.

    Examples
    --------
    By Manning's law, the normal flow at a depth of 1 m is $2 \cdot 0.5^{2/3} \sqrt{0.001} / 0.013 = 3.065$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Reach(ac.Model):
    ...     feed = water.FlowSource(flow=3.065)
    ...     reach = water.Channel(
    ...         section=water.Rectangular(width=2), friction=water.Manning(n=0.013),
    ...         length=100, bed=(0.1, 0), cells=2, momentum="kinematic",
    ...     )
    ...     river = water.FreeOutfall(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.port, self.reach.inlet)
    ...         eq.connect(self.reach.outlet, self.river.port)
    >>> result = ac.compile(Reach()).simulate(3600)
    >>> print(f"{result['reach.depth'][-1, -1]:.2f}")
    1.00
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
    length: ac.Param = ac.param(unit="m", min=LEAST, description="Length from inlet to outlet.")
    inlet_loss: ac.Param = ac.param(0.0, unit="1", min=0, description="Loss at the inlet, in velocity heads.")
    outlet_loss: ac.Param = ac.param(0.0, unit="1", min=0, description="Loss at the outlet, in velocity heads.")
    dispersion: ac.Param = ac.param(
        0.0, unit="m2/s", min=0, description="Longitudinal dispersion coefficient, within the channel."
    )
    lateral_flow: ac.Var = ac.input(0.0, unit="m3/s", min=0, description="Inflow that is spread evenly along it.")
    lateral_concentration: ac.Var = ac.input(
        0.0,
        unit=CONCENTRATION,
        nominal=TRACE,
        min=0,
        shape="substances",
        description="Of each substance in the lateral flow.",
    )
    lateral_volume: ac.Var = ac.total(unit="m3", description="Water that the lateral flow has brought.")
    lateral_mass: ac.Var = ac.total(
        unit=MASS, shape="substances", description="Of each substance that the lateral flow has brought."
    )

    def build(self) -> None:
        check_structure(self)
        self._dx = self.length / self.cells
        beds, inverts = _beds_and_inverts(self.bed, self.cell_beds, self.cells)
        self._beds = [in_unit(level, "m") for level in beds]
        self._inverts = [in_unit(level, "m") for level in inverts]
        if self.initial_level is None:
            depths = _each(self.initial_depth, self.cells)
        else:
            depths = [ac.maximum(self.initial_level - bed, 0) for bed in self._beds]
        self._declare_water(depths)
        self._declare_substances()
        self.pools = [self._pool(end, depths[end]) for end in (_INLET, _OUTLET)]
        self.inlet = self._end_port(_INLET, inwards=self.velocity[0])
        self.outlet = self._end_port(_OUTLET, inwards=-self.velocity[-1])
        self._tapped = [min(int(place * self.cells), self.cells - 1) for place in self.taps]
        self.side = [ac.port(WaterPort, floor=self._beds[k], description="A tap into one cell.") for k in self._tapped]

    @property
    def positions(self) -> ac.Expr:
        """The middle of each cell, in m from the inlet, for plotting."""
        return self._dx * (np.arange(self.cells) + 0.5)

    @property
    def beds(self) -> ac.Expr:
        """The level of the bed in the middle of each cell, in m, for plotting."""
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

    def _declare_water(self, depths: list[Scalar]) -> None:
        cells = self.cells
        faces = cells + 1
        volumes = [self._dx * self.section.area(depth) for depth in depths]
        self.volume = ac.var(unit="m3", min=0, shape=cells, start=volumes, description="Water in each cell.")
        self.depth = ac.var(unit="m", shape=cells, description="Depth in each cell.")
        self.level = ac.var(unit="m", shape=cells, description="Water level in each cell.")
        self.flow = ac.var(unit="m3/s", shape=faces, description="Flow through each face.")
        self.velocity = ac.var(unit="m/s", nominal=SPEED, shape=faces, description="Mean velocity at each face.")

    def _declare_substances(self) -> None:
        cells = self.cells
        starts = self.initial_concentration or {}
        self._make_sites(cells)
        if self._sites:
            self.reaction = list(self._sites)
        self.concentration = {
            name: ac.var(
                unit=unit_of(CONCENTRATION, name),
                nominal=TRACE,
                shape=cells,
                start=starts.get(name, 0.0),
                description="Concentration in each cell.",
            )
            for name in self.substances
        }
        self.mass = {
            name: ac.var(unit=unit_of(MASS, name), shape=cells, description="Mass in each cell.")
            for name in self.substances
        }
        self.formed = {
            name: ac.total(unit=unit_of(MASS, name), shape=cells, description="Mass formed in each cell so far.")
            for name in self.reactants()
        }

    def _end_port(self, end: int, inwards: ac.Expr) -> ChannelEnd:
        pool = self.pools[end]
        ahead = POOL_LEAD * POOL_LENGTH * self._dx * der(pool.volume) / pool.area
        return ac.port(
            ChannelEnd, floor=self._inverts[end], inwards=inwards, ahead=ahead, description="An end of the channel."
        )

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
        """State the momentum equation at each face. Face k lies between the cells k - 1 and k."""
        u = self.velocity
        flow = self.flow
        dx = self._dx
        if self.momentum in CONVECTIVE:
            cells = [_ahead(cell, der(volume) / dx, dx) for cell, volume in zip(cells, self.volume, strict=True)]
        # What each cell passes on towards its outlet face and its inlet face. The mean conserves momentum, but
        # without inertia it would let a jump swing; in steady flow the two are the same.
        if self.momentum == "dynamic":
            onwards = backwards = (flow[:-1] + flow[1:]) / 2
        else:
            onwards = flow[:-1]
            backwards = flow[1:]
        joining = [0.0, *(sum(ac.maximum(exchange.flow, 0) for exchange in cell) for cell in sideways), 0.0]
        outside = Neighbour(flow=0.0, velocity=0.0)
        for k in range(self.cells + 1):
            face = self._face(eq, cells, k)
            if face is None:
                eq.add(u[k] == 0)
                continue
            before = Neighbour(onwards[k - 1], u[k - 1]) if k > 0 else outside
            after = Neighbour(backwards[k], u[k + 1]) if k < self.cells else outside
            convective = advection(face, u[k], before, after, (joining[k] + joining[k + 1]) / 2, dx)
            # What a kinematic channel takes in must still follow from the head outside.
            momentum = "diffusive" if k == 0 and self.momentum == "kinematic" else self.momentum
            face.equations(eq, momentum, u[k], flow[k], convective)

    def _face(self, eq: ac.Equations, cells: list[Side], k: int) -> Face | None:
        """Face k, or None where it is a wall."""
        if k in (0, self.cells):
            return self._end_face(eq, cells, at_inlet=k == 0)
        drop = cells[k - 1].level - cells[k].level
        fall = self._beds[k - 1] - self._beds[k]
        return Face(cells[k - 1], cells[k], self.section, self.friction, self._dx, drop, fall)

    def _pool(self, end: int, depth: Scalar) -> EndPool:
        """The pool at an end. It starts level with the end cell, which is `depth` deep."""
        half_full = self.section.area(self.section.below_crown(ac.quantity(1, "m")) / 2)
        area = POOL_LENGTH * self._dx * self.section.wetted(half_full).width
        level = self.initial_level
        if level is None:
            level = ac.where(depth > 0, self._beds[end] + depth, self._inverts[end])
        volume = area * ac.maximum(level - self._inverts[end], 0)
        return EndPool(area=area, initial_volume=volume, initial_concentration=self.initial_concentration)

    def _end_face(self, eq: ac.Equations, cells: list[Side], *, at_inlet: bool) -> Face | None:
        """The face at an end, or None where that is a wall."""
        k = _INLET if at_inlet else _OUTLET
        port = self.inlet if at_inlet else self.outlet
        loss = self.inlet_loss if at_inlet else self.outlet_loss
        if len(ports_at(eq, port)) == 1:
            eq.add(port.head == self.level[k])
            return None
        holder = holder_at(eq, port)
        if isinstance(holder, ChannelEnd) and holder is not port:
            eq.require(
                port.floor >= holder.floor - FILM, "another end is no longer the lowest at its node; compile again"
            )
        end = OpenEnd(port, cells[k], bed=self._beds[k], reach=self._dx / 2, loss=loss)
        if at_inlet and self.momentum == "kinematic":
            return end.kinematic_inlet(eq, self.section, self.friction)
        face = end.inward_face(eq, self.section, self.friction, self.momentum)
        return face if at_inlet else face.mirrored()

    def _end_load(self, eq: ac.Equations, port: ChannelEnd, k: int, inflow: ac.Expr) -> ac.Expr:
        """State the flow at an end, and return the load of each substance that enters the cell `k` by it."""
        if holder_at(eq, port) is port and len(ports_at(eq, port)) > 1:
            return self.pools[k].hold(eq, port, inflow, self._concentration_in(k))
        self.pools[k].stay_empty(eq)
        eq.add(port.flow == inflow)
        return through_port(eq, port, self._concentration_in(k)).load

    def _conservation(self, eq: ac.Equations, sideways: list[list[Exchange]]) -> None:
        """State the continuity equation, and the upwind advection and the dispersion of each substance."""
        flow = self.flow
        from_sides = [sum(exchange.flow for exchange in cell) for cell in sideways]
        eq.add(der(self.volume) == flow[:-1] - flow[1:] + from_sides)
        entering = self._end_load(eq, self.inlet, _INLET, flow[0])
        leaving = -self._end_load(eq, self.outlet, _OUTLET, -flow[-1])
        water = ac.maximum(self.volume, 0)
        mixing_volume = water + self._dx * self.section.wetted(self.section.area(FILM)).width * WETTING
        dispersive_flow = self.dispersion / self._dx**2 * ac.minimum(water[:-1], water[1:])
        formed_in_cells = [
            self.formation(eq, water[k], [mass[k] for mass in self.mass.values()], self._concentration_in(k), k)
            for k in range(self.cells if self.formed else 0)
        ]
        for j, name in enumerate(self.substances):
            c, mass = self.concentration[name], self.mass[name]
            upwind = ac.where(flow[1:-1] > 0, c[:-1], c[1:], event=False)
            inside = flow[1:-1] * upwind + dispersive_flow * (c[:-1] - c[1:])
            loads = ac.concatenate(entering[j], inside, leaving[j])
            gain = loads[:-1] - loads[1:] + [sum(exchange.load[j] for exchange in cell) for cell in sideways]
            if name in self.formed:
                formed = [cell[name] for cell in formed_in_cells]
                gain += formed
                eq.add(der(self.formed[name]) == formed)
            eq.add(der(mass) == gain, c == mass / mixing_volume)

    def _check_values(self, eq: ac.Equations) -> None:
        if self.momentum in ("diffusive", "kinematic") and isinstance(self.friction, Manning):
            eq.require(self.friction.n > 0, f"{self.momentum} flow needs friction")
        if self.momentum != "kinematic":
            return
        for upper, lower in pairwise([self._inverts[_INLET], *self._beds, self._inverts[_OUTLET]]):
            eq.require(upper > lower, "kinematic flow needs a bed that falls all the way; try momentum='diffusive'")
        eq.require(self.outlet_loss <= 0, "kinematic flow has no backwater, so an outlet_loss would have no effect")
        crown = self.section.crown
        if crown is not None:
            pool = self.pools[_INLET]
            deepest = highest(pool.volume / pool.area, *self.depth)
            eq.require(
                deepest < _OVERLOADED * crown,
                "it is overloaded, and kinematic flow cannot surcharge; try momentum='diffusive'",
            )


class SewerPipe(Channel):
    r"""A circular sewer: a `Channel` that makes its own `Circular` section.

    `Channel` has the equations.

    Parameters
    ----------
    section : Section
        Leave it out: it is made from the `diameter`.

    Examples
    --------
    Half full, its normal flow is $0.3927 \cdot 0.25^{2/3} \sqrt{0.001} / 0.013 = 0.379$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Sewer(ac.Model):
    ...     town = water.FlowSource(flow=0.379)
    ...     pipe = water.SewerPipe(diameter=1, length=100, bed=(0.1, 0), cells=2, momentum="kinematic")
    ...     river = water.FreeOutfall(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.town.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.river.port)
    >>> result = ac.compile(Sewer()).simulate(3600)
    >>> print(f"{result['pipe.depth'][-1, -1]:.2f}")
    0.50
    """

    section: Section = Section()  # made from the keywords
    diameter: ac.Param = ac.param(unit="m", min=LEAST, description="Inner diameter.")

    def build(self) -> None:
        _make_section(self, Circular(diameter=self.diameter))
        super().build()


class LChannel(Channel):
    """A `Channel` that makes its own `LShaped` section, with one width up to a step and another above.

    `Channel` has the equations.

    Parameters
    ----------
    section : Section
        Leave it out: it is made from the widths and the `step_height`.

    Examples
    --------
    Filled to 2 m, a metre of it holds 1 m³ under the step and 3 m³ above.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> reach = water.LChannel(
    ...     lower_width=1, upper_width=3, step_height=1, length=1, cells=1, initial_depth=2
    ... )
    >>> result = ac.compile(reach).simulate(1)
    >>> print(f"{result['volume'][-1, 0]:.2f}")
    4.00
    """

    section: Section = Section()  # made from the keywords
    lower_width: ac.Param = ac.param(unit="m", min=LEAST, description="Width below the step.")
    upper_width: ac.Param = ac.param(unit="m", min=LEAST, description="Width above the step.")
    step_height: ac.Param = ac.param(unit="m", min=1e-3, description="Height of the step over the bed.")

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
    """The cell with its level a moment ahead, given the rate at which its area grows."""
    celerity = ac.sqrt(GRAVITY * (ac.maximum(cell.area, 0) / cell.width + FILM))
    lead = 1 / (celerity / (_LEAD * dx) + ac.quantity(1, "1/s"))
    return cell._replace(level=cell.level + lead * swelling / cell.width)


def _each(value: Scalar | Sequence[Scalar], n: int) -> list[Scalar]:
    """One value repeated `n` times, or the values that are given."""
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value]
    return values * n if len(values) == 1 else values


def _beds_and_inverts(
    bed: Scalar | Sequence[Scalar], cell_beds: Sequence[float] | None, n: int
) -> tuple[list[Scalar], tuple[Scalar, Scalar]]:
    """The bed in the middle of each cell, and at the two ends."""
    if cell_beds is not None:
        own: list[Scalar] = [float(level) for level in cell_beds]
        # The slope between the last two cells goes on for half a cell.
        inlet = 1.5 * own[0] - 0.5 * own[min(1, n - 1)]
        outlet = 1.5 * own[-1] - 0.5 * own[max(n - 2, 0)]
        return own, (inlet, outlet)
    points = _each(bed, 2)
    places = [divmod((k + 0.5) / n * (len(points) - 1), 1) for k in range(n)]
    beds = [points[int(j)] + share * (points[int(j) + 1] - points[int(j)]) for j, share in places]
    return beds, (points[0], points[-1])
