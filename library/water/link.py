"""Links of your own."""

import acausal as ac
from acausal.library.water.checks import check_scalar
from acausal.library.water.constants import FILM, LEAK, LEAST, Scalar, in_unit
from acausal.library.water.ports import WaterPort, floor_at, highest, holder_at, wetness
from acausal.library.water.substances import Carrier

_DRY_LEAK = 1e-4  # the share of a leak that is left beside an empty store, so that the head stays defined
_SEATING = 0.01  # an actuator slows down within this of its target, so that it stops without an event


class Passage(Carrier):
    """Two ports with one flow through them. A subclass adds the equation for that flow."""

    inlet: WaterPort = ac.port(WaterPort, description="Upstream side.")
    outlet: WaterPort = ac.port(WaterPort, description="Downstream side.")
    flow: ac.Var = ac.var(unit="m3/s", description="Flow from inlet to outlet.")

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            self.inlet.flow == self.flow,
            self.outlet.flow == -self.flow,
            self.outlet.concentration == self.passed(ac.in_stream(self.inlet.concentration)),
            self.inlet.concentration == ac.in_stream(self.outlet.concentration),
        )

    def passed(self, concentration: ac.Expr) -> ac.Expr:
        """The concentrations that leave by the outlet. Override it for a link that treats the water.

        Parameters
        ----------
        concentration : Expr
            Of each substance that enters by the inlet, in kg/m³.
        """
        return concentration

    @property
    def drop(self) -> ac.Expr:
        """The head at the inlet less the head at the outlet, in m."""
        return self.inlet.head - self.outlet.head

    def supply(self, eq: ac.Equations, direction: ac.Expr, width: Scalar) -> Scalar:
        """A factor on the flow that fades from 1 to 0 as the store upstream empties.

        Parameters
        ----------
        eq : Equations
            Those that the link is writing.
        direction : Expr
            Positive when water flows from inlet to outlet, such as `drop`.
        width : float
            In the unit of `direction`. Within this of zero, both sides count as upstream.
        """
        inlet_wet = wetness(eq, self.inlet)
        outlet_wet = wetness(eq, self.outlet)
        both = inlet_wet * outlet_wet
        forwards = ac.smooth.step(direction, width)
        backwards = ac.smooth.step(-direction, width)
        return both + forwards * (inlet_wet - both) + backwards * (outlet_wet - both)


class Link(Passage):
    r"""The base of whatever passes a flow that follows from the heads, and stores nothing.

    Derive from it and return the flow from `law`. The ports and the substances are then taken care of. Multiply the
    flow by `supply`, or the link overdraws its store.

    Examples
    --------
    A vortex regulator with $Q = 0.03 \sqrt{\Delta h}$, under 4 m of head.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Vortex(water.Link):
    ...     k = ac.param(0.03, unit="m2.5/s")
    ...     def law(self, eq):
    ...         root = ac.smooth.signed_sqrt(self.drop, 1e-3)
    ...         return self.k * root * self.supply(eq, self.drop, 1e-3)
    >>> class Outlet(ac.Model):
    ...     basin = water.FixedLevel(level=4)
    ...     vortex = Vortex()
    ...     river = water.FreeOutfall(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.basin.port, self.vortex.inlet)
    ...         eq.connect(self.vortex.outlet, self.river.port)
    >>> point = ac.compile(Outlet()).steady_state()
    >>> print(f"{point['vortex.flow']:.3f}")
    0.060
    """

    def law(self, eq: ac.Equations) -> ac.Expr:
        """The flow from inlet to outlet, in m³/s. Each kind of link defines it.

        Parameters
        ----------
        eq : Equations
            Those that the link is writing, to which the law may add its own.
        """
        raise ac.ModelError(f"{type(self).__name__} derives from Link, so it needs a method law(self, eq).")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.flow == self.law(eq) + leak(eq, self.inlet, self.outlet))

    def depths_over(self, eq: ac.Equations, sill: Scalar) -> tuple[ac.Expr, ac.Expr]:
        """The depths at the inlet and at the outlet, in m, over a sill or over a neighbour's floor that is higher.

        Parameters
        ----------
        eq : Equations
            Those that the link is writing.
        sill : float or Expr
            A level, in m.
        """
        sill = highest(sill, floor_at(eq, self.inlet), floor_at(eq, self.outlet))
        return self.inlet.head - sill, self.outlet.head - sill


def has_storage(eq: ac.Equations, *ports: WaterPort) -> bool:
    """Whether a store, a boundary or a channel holds the head at each of these ports."""
    return all(holder_at(eq, port) is not None for port in ports)


def leak(eq: ac.Equations, one: WaterPort, other: WaterPort) -> Scalar:
    """The tiny flow that defines the head at a node without storage when every link there is shut."""
    if has_storage(eq, one, other):
        return 0.0
    return seepage(one.head - other.head, wetness(eq, one) * wetness(eq, other))


def seepage(drop: ac.Expr, wet: Scalar) -> ac.Expr:
    """The flow of a leak. It is all but nothing beside an empty store, which it would otherwise overdraw."""
    return LEAK * drop * (_DRY_LEAK + wet)


def positive(depth: ac.Expr) -> ac.Expr:
    """A depth that is exactly zero when dry, and has no corner there."""
    return ac.smooth.power(depth, 1, FILM)


class Actuated(Link):
    """A link whose `position` follows its `opening` at a constant speed, and starts there.

    Parameters
    ----------
    travel_time : float or parameter, default 0
        The time from shut to open, in s. With 0, it moves at once.
    """

    travel_time: Scalar = 0.0
    opening: ac.Var = ac.input(1.0, unit="1", min=0, max=1, description="Demanded position: 0 is shut and 1 is open.")
    position: ac.Var = ac.var(unit="1", description="Actual position, which follows the opening.")

    def equations(self, eq: ac.Equations) -> None:
        check_scalar(self, "travel_time")
        super().equations(eq)
        if not isinstance(self.travel_time, ac.Expr) and self.travel_time == 0:
            eq.add(self.position == self.opening)
            return
        eq.require(
            self.travel_time >= LEAST, "travel_time must be positive; leave it out for a link that moves at once"
        )
        direction = ac.smooth.sign(self.opening - self.position, _SEATING)
        eq.add(ac.der(self.position) == direction / in_unit(self.travel_time, "s"))
        eq.initial(self.position == self.opening)

    @property
    def share_open(self) -> ac.Expr:
        """The position, kept from 0 to 1."""
        return ac.where(self.position < 0, 0, ac.where(self.position > 1, 1, self.position, event=False), event=False)
