"""Inlets from a street or a swale to the sewer."""

from numbers import Integral, Real

import acausal as ac
from acausal.library.water.checks import check_scalar, check_type, check_value
from acausal.library.water.constants import FILM, LEAST, Scalar, in_unit
from acausal.library.water.gutters import FOOT, Gutter, SwaleBed
from acausal.library.water.inlet_designs import Bed, InletDesign
from acausal.library.water.link import Passage
from acausal.library.water.ports import wetness
from acausal.library.water.streets import Street, Swale

MOST_INLETS = 200  # in a row; on a grade each has equations of its own
BACKFLOW_RATE = 20.0  # m2/s; so that the sewer stands only centimetres over its rim
_CFS = ac.quantity(FOOT**3, "m3/s")
_TRICKLE = 1e-4  # ft3/s; the efficiency is taken at this much more flow, so that it has a slope when dry


class StreetInlet(Passage):
    r"""Inlets at the lower end of a street or a swale, which take water from its node to a node of the sewer.

    $$Q = Q_c - k \max(H - z_r, 0)$$

    Here $Q_c$ is the `capture`, $k$ the `backflow_rate`, $H$ the head in the sewer and $z_r$ the `rim`. Join its
    `inlet` to the street's node, and its `outlet` to the sewer's. What it does not capture stays in the street.

    On a grade, set its `approach` to the street's flow. Each side of the street has its share of that, and each inlet
    in a row meets what the one before has left. In a sag, every inlet takes what the `depth` gives. The capture is
    less by the share that is `clogged`, and fades over the last millimetre in the street's node.

    Parameters
    ----------
    design : Grate, CurbOpening, CombinationInlet, SlottedDrain or RatedInlet
        One inlet.
    street : Street or Swale, optional
        The cross-section in which it lies. Only a `RatedInlet` can do without. A swale takes no combination or slot.
    sag : bool, default False
        It lies at a low point, and not on a grade.
    count : int, default 1
        The number of inlets on each side of the street, up to 200.
    limit : float or parameter, optional
        The most that one inlet captures, in m³/s.
    local_depression, local_width : float, default 0
        The depth and the width of a further depression of the gutter at the inlet, in m.
    at_outfall : bool, default False
        The street's node holds no water. The capture then does not fade, and is at most the `approach`, in a sag too.
    rim : float or parameter, optional
        The level in the sewer, in m, over which water comes back. By default none does. Give the sewer's `Node`
        `ponds=True`, so that it does not flood first, and some 20 m² over the rim: a narrow shaft is slow to solve.

    Examples
    --------
    Two grates in a row, each a quarter clogged, take 70 % of 50 l/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Corner(ac.Model):
    ...     gutter = water.FixedLevel(level=0.05)
    ...     inlet = water.StreetInlet(
    ...         design=water.Grate(length=0.6, width=0.6),
    ...         street=water.Street(width=7, sides=1), slope=0.01, approach=0.05, count=2, clogged=0.25,
    ...     )
    ...     sewer = water.FreeOutfall(level=-2)
    ...     def equations(self, eq):
    ...         eq.connect(self.gutter.port, self.inlet.inlet)
    ...         eq.connect(self.inlet.outlet, self.sewer.port)
    >>> print(f"{ac.compile(Corner()).steady_state()['inlet.flow']:.3f}")
    0.035
    """

    design: InletDesign
    street: Street | Swale | None = None
    sag: bool = False
    count: int = 1
    limit: Scalar | None = None
    local_depression: float = 0.0
    local_width: float = 0.0
    at_outfall: bool = False
    rim: Scalar | None = None
    invert: ac.Param = ac.param(0.0, unit="m", description="Level of the gutter, from which the depth counts.")
    slope: ac.Param = ac.param(0.01, unit="1", min=LEAST**2, description="Slope of the street along its length.")
    backflow_rate: ac.Param = ac.param(
        BACKFLOW_RATE, unit="m2/s", min=0, description="Backflow for each metre that the sewer stands over the rim."
    )
    clogged: ac.Var = ac.input(
        0.0, unit="1", min=0, max=1, description="Share of the capture that is lost by clogging."
    )
    approach: ac.Var = ac.input(0.0, unit="m3/s", description="Flow in the street, of which the size counts.")
    least_depth: ac.Var = ac.input(
        0.0, unit="m", description="Least depth to count, for a node that does not hold the street's water."
    )
    depth: ac.Var = ac.var(unit="m", description="Depth of water at the curb.")
    capture: ac.Var = ac.var(unit="m3/s", description="Flow that all the inlets take from the street.")
    backflow: ac.Var = ac.var(unit="m3/s", description="Flow that the sewer gives back.")

    def build(self) -> None:
        check_type(self, "design", isinstance(self.design, InletDesign), "a design, such as Grate(length=1, width=0.5)")
        places = " or ".join(f"a {kind.__name__}" for kind in self.design.lies_in[:2])
        check_type(self, "street", isinstance(self.street, self.design.lies_in), f"{places}, for this design")
        check_type(self, "count", isinstance(self.count, Integral), "a whole number")
        check_value(self, "count", 1 <= self.count <= MOST_INLETS, f"from 1 to {MOST_INLETS}")
        check_scalar(self, "limit", optional=True)
        check_scalar(self, "rim", optional=True)
        for name in ("local_depression", "local_width"):
            check_type(self, name, isinstance(getattr(self, name), Real), "a plain number")
            check_value(self, name, getattr(self, name) >= 0, "at least 0")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        sides = self.street.sides if isinstance(self.street, Street) else 1
        depth = self.depth / ac.quantity(FOOT, "m")
        if self.sag:
            taken = self.count * self._unhindered(self.design._in_sag(self._bed(), depth))
        else:
            taken = self._on_grade(abs(self.approach) / (sides * _CFS), depth)
        taken = sides * taken * _CFS
        capture = ac.minimum(taken, abs(self.approach)) if self.at_outfall else taken * wetness(eq, self.inlet)
        over_rim = 0 * FILM if self.rim is None else ac.smooth.power(self.outlet.head - self.rim, 1, 5 * FILM)
        eq.add(
            self.depth == ac.maximum(self.inlet.head - self.invert, self.least_depth),
            self.capture == capture,
            self.backflow == self.backflow_rate * over_rim,
            self.flow == self.capture - self.backflow,
        )

    def _bed(self) -> Bed:
        if isinstance(self.street, Street):
            return Gutter(self.street, self.slope, self.local_depression, self.local_width)
        return None if self.street is None else SwaleBed(self.street, self.slope)

    def _on_grade(self, flow: ac.Expr, depth: ac.Expr) -> ac.Expr:
        """What a row of inlets takes of the flow on one side, in ft³/s."""
        bed = self._bed()
        left = flow
        for _ in range(self.count):
            efficiency = self.design._efficiency(bed, left + _TRICKLE, depth)
            left = ac.maximum(left - self._unhindered(efficiency * left), 0)
        return flow - left

    def _unhindered(self, capture: ac.Expr) -> ac.Expr:
        """What clogging and the limit leave of one inlet's capture."""
        capture = (1 - self.clogged) * capture
        return capture if self.limit is None else ac.minimum(capture, in_unit(self.limit, "m3/s") / _CFS)
