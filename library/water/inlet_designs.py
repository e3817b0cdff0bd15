r"""Designs of street inlets.

Their laws are those of chapter 4 of HEC-22, the Federal Highway Administration's Urban Drainage Design Manual, as EPA
SWMM 5.2 has them. They are empirical, and are given here in feet and seconds; the parameters are in SI. $Q$ is the
flow that approaches one inlet on a grade, $d$ the depth at the curb in a sag, and $Q_c$ what the inlet captures.
"""

import math
from typing import ClassVar, Literal

import numpy as np

import acausal as ac
from acausal.library.water.checks import check_type, check_value
from acausal.library.water.constants import LEAST, Scalar
from acausal.library.water.gutters import FOOT, Gutter, SwaleBed
from acausal.library.water.polyline import Points, check_rising, polyline, thinned
from acausal.library.water.streets import Street, Swale

_JET = math.sqrt(2 * 32.16)  # the speed under a head of 1 ft
_FILM = 0.003  # ft; a power of the depth is rounded under this
_BLEND = 0.03  # a jump from weir to orifice flow is spread over this share of the depth
# By kind of grate: its open share, and its splash-over velocity in ft/s as a cubic in its length in ft.
GRATES = {
    "P-50": (0.9, (2.22, 4.03, -0.65, 0.06)),
    "P-50x100": (0.8, (0.74, 2.44, -0.27, 0.02)),
    "P-30": (0.6, (1.76, 3.12, -0.45, 0.03)),
    "curved vane": (0.35, (0.3, 4.85, -1.31, 0.15)),
    "45 tilt bar": (0.17, (0.99, 2.64, -0.36, 0.03)),
    "30 tilt bar": (0.34, (0.51, 2.34, -0.2, 0.01)),
    "reticuline": (0.8, (0.28, 2.28, -0.18, 0.01)),
}
_THROATS = {"horizontal": 0.5, "inclined": 0.5 * 0.7071, "vertical": 0.0}  # the level of its middle, over its height

Bed = Gutter | SwaleBed | None


def _feet(length: ac.Expr) -> ac.Expr:
    return length / ac.quantity(FOOT, "m")


def _weir(depth: Scalar) -> ac.Expr:
    return ac.smooth.power(depth, 1.5, _FILM)


def _jet(depth: Scalar) -> ac.Expr:
    return _JET * ac.smooth.sqrt(depth, _FILM)


def _through_curb(gutter: Gutter, flow: ac.Expr, length: ac.Expr) -> ac.Expr:
    """The share of a flow that a curb opening or a slot takes on a grade (equation 4-23)."""
    return 1 - ac.smooth.power(1 - length / gutter.length_for_all(flow), 1.8, 1e-3)


class InletDesign(ac.Model):
    """The base of the designs that a `StreetInlet` takes. Its methods work in feet and seconds."""

    lies_in: ClassVar[tuple[type, ...]] = (Street,)

    def _efficiency(self, bed: Bed, flow: ac.Expr, depth: ac.Expr) -> ac.Expr:
        """The share of a positive flow that it captures on a grade."""
        raise NotImplementedError

    def _in_sag(self, bed: Bed, depth: ac.Expr) -> ac.Expr:
        """The flow that it captures from standing water."""
        raise NotImplementedError


class Grate(InletDesign):
    r"""A grate in a gutter, or a drop grate in the bed of a swale.

    On a grade it takes the frontal share $E_0$ of the flow, less what splashes over, and some of the rest:

    $$\frac{Q_c}{Q} = E_0 (1 - 0.09 \max(v - v_0, 0)) + \frac{1 - E_0}{1 + 0.15 v^{1.8} / (S_x L^{2.3})}$$

    Here $v$ is the velocity, $v_0$ the splash-over velocity, $S_x$ the cross slope and $L$ the `length`. In a sag it is
    a weir along its free edges $P$, and then an orifice of its open area $A$, under the mean depth $h$ over it:

    $$Q_c = 3 P h^{1.5}, \qquad Q_c = 0.67 A \sqrt{2 g h}$$

    Parameters
    ----------
    kind : str, default "P-50"
        One of HEC-22's grates: `"P-50"`, `"P-50x100"`, `"P-30"`, `"curved vane"`, `"45 tilt bar"`, `"30 tilt bar"` or
        `"reticuline"`. Or `"generic"`, which has the `open_share` and the `splash_velocity` that you give.

    Examples
    --------
    Of 50 l/s on a grade of 1 %, it takes a little over half.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Corner(ac.Model):
    ...     gutter = water.FixedLevel(level=0.05)
    ...     inlet = water.StreetInlet(
    ...         design=water.Grate(length=0.6, width=0.6),
    ...         street=water.Street(width=7, sides=1), slope=0.01, approach=0.05,
    ...     )
    ...     sewer = water.FreeOutfall(level=-2)
    ...     def equations(self, eq):
    ...         eq.connect(self.gutter.port, self.inlet.inlet)
    ...         eq.connect(self.inlet.outlet, self.sewer.port)
    >>> print(f"{ac.compile(Corner()).steady_state()['inlet.flow']:.3f}")
    0.028
    """

    lies_in = (Street, Swale)
    length: ac.Param = ac.param(unit="m", min=LEAST, description="Length along the flow.")
    width: ac.Param = ac.param(unit="m", min=LEAST, description="Width across the flow.")
    kind: str = "P-50"
    open_share: ac.Param = ac.param(0.8, unit="1", min=LEAST, max=1, description="Open share of a generic grate.")
    splash_velocity: ac.Param = ac.param(
        0.0, unit="m/s", min=0, description="Velocity from which water splashes over a generic grate."
    )

    def build(self) -> None:
        kinds = [*GRATES, "generic"]
        check_value(self, "kind", self.kind in kinds, f"one of {kinds}")

    def _efficiency(self, bed: Bed, flow: ac.Expr, depth: ac.Expr) -> ac.Expr:
        assert bed is not None
        length = _feet(self.length)
        frontal, velocity, cross_slope = bed.approach(flow, _feet(self.width))
        splash: Scalar = self.splash_velocity / ac.quantity(FOOT, "m/s")
        if self.kind in GRATES:
            constant, linear, square, cube = GRATES[self.kind][1]
            splash = constant + length * (linear + length * (square + length * cube))
        of_frontal = ac.clip(1 - 0.09 * (velocity - splash), 0, 1)
        of_side = 1 / (1 + 0.15 * velocity**1.8 / (cross_slope * length**2.3))
        return of_frontal * frontal + of_side * ac.maximum(1 - frontal, 0)

    def _in_sag(self, bed: Bed, depth: ac.Expr) -> ac.Expr:
        return self._flow_and_cover(bed, depth)[0]

    def _flow_and_cover(self, bed: Bed, depth: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        """The flow in a sag, and how far it has turned from weir (0) to orifice (1)."""
        length = _feet(self.length)
        width = _feet(self.width)
        head = depth
        edges = 2 * (length + width)
        if isinstance(bed, Gutter):
            width = ac.minimum(width, depth / bed.gutter_slope + LEAST)  # what is under water
            head = depth - width * bed.gutter_slope / 2
            edges = length + 2 * width
        area = length * width * (GRATES[self.kind][0] if self.kind in GRATES else self.open_share)
        cover = ac.clip((depth * edges / (1.79 * area) - 1) / _BLEND, 0, 1)
        weir = 3 * edges * _weir(head)
        return weir + cover * (0.67 * area * _jet(head) - weir), cover


class CurbOpening(InletDesign):
    r"""An opening in a curb, or a drop inlet in a swale that is open on four sides of this length.

    On a grade $S$, with Manning's $n$ and the equivalent cross slope $S_e$ of the gutter:

    $$\frac{Q_c}{Q} = 1 - \left(1 - \frac{L}{L_T}\right)^{1.8}, \qquad L_T = 0.6 Q^{0.42} S^{0.3} (n S_e)^{-0.6}$$

    Here $L$ is the `length`. In a sag, and always in a swale, it is a weir up to its `height` $h$, and an orifice from
    $1.4 h$, with the head $d_o$ over the middle of its throat:

    $$Q_c = 3 L d^{1.5}, \qquad Q_c = 0.67 h L \sqrt{2 g d_o}$$

    In a depressed gutter of width $W$, a weir of up to 12 ft passes $2.3 (L + 1.8 W) d^{1.5}$. As in SWMM, an opening
    on a grade takes all of a flow that stays within such a gutter.

    Parameters
    ----------
    throat : {"vertical", "inclined", "horizontal"}, default "vertical"
        The direction in which water passes the throat.

    Examples
    --------
    HEC-22's example 4-9: an opening of 3 m takes 61 % of 50 l/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Corner(ac.Model):
    ...     gutter = water.FixedLevel(level=0.05)
    ...     inlet = water.StreetInlet(
    ...         design=water.CurbOpening(length=3, height=0.15),
    ...         street=water.Street(width=7, sides=1), slope=0.01, approach=0.05,
    ...     )
    ...     sewer = water.FreeOutfall(level=-2)
    ...     def equations(self, eq):
    ...         eq.connect(self.gutter.port, self.inlet.inlet)
    ...         eq.connect(self.inlet.outlet, self.sewer.port)
    >>> print(f"{ac.compile(Corner()).steady_state()['inlet.flow']:.3f}")
    0.031
    """

    lies_in = (Street, Swale)
    length: ac.Param = ac.param(unit="m", min=LEAST, description="Length of the opening.")
    height: ac.Param = ac.param(unit="m", min=LEAST, description="Height of the opening.")
    throat: Literal["vertical", "inclined", "horizontal"] = "vertical"

    def build(self) -> None:
        check_value(self, "throat", self.throat in list(_THROATS), f"one of {list(_THROATS)}")

    def _efficiency(self, bed: Bed, flow: ac.Expr, depth: ac.Expr) -> ac.Expr:
        if isinstance(bed, Gutter):
            return _through_curb(bed, flow, _feet(self.length))
        return ac.minimum(self._in_sag(bed, depth) / flow, 1)

    def _in_sag(self, bed: Bed, depth: ac.Expr) -> ac.Expr:
        sides = 1 if isinstance(bed, Gutter) else 4
        weir, orifice = self._flows(bed, depth, sides * _feet(self.length))
        return weir + orifice

    def _flows(self, bed: Bed, depth: ac.Expr, length: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        """What a length of it takes as a weir and as an orifice. One gives way to the other linearly."""
        height = _feet(self.height)
        covered = 1.4 * height
        crest = 3 * length
        brim = height
        if isinstance(bed, Gutter) and bed.depression:
            crest = ac.where(length > 12, crest, 2.3 * (length + 1.8 * bed.width), event=False)
            brim = ac.where(length > 12, brim, ac.minimum(height + bed.depression, (1 - _BLEND) * covered), event=False)
        share = ac.clip((depth - brim) / (covered - brim), 0, 1)
        orifice = 0.67 * height * length * _jet(ac.maximum(depth, covered) - _THROATS[self.throat] * height)
        return (1 - share) * crest * _weir(ac.minimum(depth, brim)), share * orifice


class CombinationInlet(InletDesign):
    r"""A grate beside a curb opening.

    The length by which the opening is the longer is a sweeper, upstream of the grate. On a grade:

    $$Q_c = Q_s(Q) + Q_g(Q - Q_s)$$

    Here $Q_s$ is the capture of the sweeper and $Q_g$ that of the grate. In a sag the two add up, and the opening
    behind the grate counts once both are orifices.

    Parameters
    ----------
    grate : Grate
        The grate.
    curb : CurbOpening
        The whole opening.

    Examples
    --------
    With a sweeper of 2.4 m, a grate takes five sixths of 50 l/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Corner(ac.Model):
    ...     gutter = water.FixedLevel(level=0.05)
    ...     inlet = water.StreetInlet(
    ...         design=water.CombinationInlet(
    ...             grate=water.Grate(length=0.6, width=0.6), curb=water.CurbOpening(length=3, height=0.15)
    ...         ),
    ...         street=water.Street(width=7, sides=1), slope=0.01, approach=0.05,
    ...     )
    ...     sewer = water.FreeOutfall(level=-2)
    ...     def equations(self, eq):
    ...         eq.connect(self.gutter.port, self.inlet.inlet)
    ...         eq.connect(self.inlet.outlet, self.sewer.port)
    >>> print(f"{ac.compile(Corner()).steady_state()['inlet.flow']:.3f}")
    0.042
    """

    grate: Grate
    curb: CurbOpening

    def build(self) -> None:
        check_type(self, "grate", isinstance(self.grate, Grate), "a Grate")
        check_type(self, "curb", isinstance(self.curb, CurbOpening), "a CurbOpening")

    @property
    def _sweeper(self) -> ac.Expr:
        return ac.maximum(_feet(self.curb.length - self.grate.length), 0)

    def _efficiency(self, bed: Bed, flow: ac.Expr, depth: ac.Expr) -> ac.Expr:
        assert isinstance(bed, Gutter)
        swept = _through_curb(bed, flow, self._sweeper)
        return swept + (1 - swept) * self.grate._efficiency(bed, flow * (1.001 - swept), depth)

    def _in_sag(self, bed: Bed, depth: ac.Expr) -> ac.Expr:
        through_grate, cover = self.grate._flow_and_cover(bed, depth)
        weir, orifice = self.curb._flows(bed, depth, self._sweeper)
        _, behind = self.curb._flows(bed, depth, _feet(self.grate.length))
        return through_grate + ac.where(self._sweeper > 0, weir + orifice, 0, event=False) + cover * behind


class SlottedDrain(InletDesign):
    r"""A slot along the gutter.

    On a grade it is like a `CurbOpening` of its `length` $L$. In a sag, with $w$ its `width`:

    $$Q_c = \min(2.48 L d^{1.5}, 0.8 L w \sqrt{2 g d})$$

    Examples
    --------
    In a sag under 0.2 m it is an orifice: $0.8 \cdot 3 \cdot 0.045 \cdot 1.98 = 0.214$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Corner(ac.Model):
    ...     gutter = water.FixedLevel(level=0.2)
    ...     inlet = water.StreetInlet(
    ...         design=water.SlottedDrain(length=3, width=0.045),
    ...         street=water.Street(width=7, sides=1), sag=True,
    ...     )
    ...     sewer = water.FreeOutfall(level=-2)
    ...     def equations(self, eq):
    ...         eq.connect(self.gutter.port, self.inlet.inlet)
    ...         eq.connect(self.inlet.outlet, self.sewer.port)
    >>> print(f"{ac.compile(Corner()).steady_state()['inlet.flow']:.3f}")
    0.214
    """

    length: ac.Param = ac.param(unit="m", min=LEAST, description="Length of the slot.")
    width: ac.Param = ac.param(unit="m", min=LEAST, description="Width of the slot.")

    def _efficiency(self, bed: Bed, flow: ac.Expr, depth: ac.Expr) -> ac.Expr:
        assert isinstance(bed, Gutter)
        return _through_curb(bed, flow, _feet(self.length))

    def _in_sag(self, bed: Bed, depth: ac.Expr) -> ac.Expr:
        return _feet(self.length) * ac.minimum(2.48 * _weir(depth), 0.8 * _feet(self.width) * _jet(depth))


class RatedInlet(InletDesign):
    r"""An inlet whose capture is a curve $f$: of the approaching flow on a grade, or of the depth in a sag.

    $$Q_c = f(Q), \qquad Q_c = f(d)$$

    Parameters
    ----------
    curve : pair of sequences of float
        `(flows, captures)` in m³/s, or for a sag `(depths, captures)` in m and m³/s. It starts from the origin, unless
        it has a point at 0, and goes on with its last slope if that rises.

    Examples
    --------
    It takes all up to 20 l/s, and a quarter of what comes beyond that.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Corner(ac.Model):
    ...     gutter = water.FixedLevel(level=0.05)
    ...     inlet = water.StreetInlet(
    ...         design=water.RatedInlet(curve=([0.02, 0.1], [0.02, 0.04])),
    ...         approach=0.06,
    ...     )
    ...     sewer = water.FreeOutfall(level=-2)
    ...     def equations(self, eq):
    ...         eq.connect(self.gutter.port, self.inlet.inlet)
    ...         eq.connect(self.inlet.outlet, self.sewer.port)
    >>> print(f"{ac.compile(Corner()).steady_state()['inlet.flow']:.3f}")
    0.030
    """

    lies_in = (Street, Swale, type(None))
    curve: tuple[Points, Points]

    def build(self) -> None:
        is_pair = isinstance(self.curve, tuple | list) and len(self.curve) == 2
        check_type(self, "curve", is_pair, "a pair of lists: the flows or depths, and the captures")
        check_rising("A RatedInlet's curve", "flows or depths", *self.curve)
        check_value(self, "curve", np.array(self.curve).min() >= 0, "without negative values")

    def _efficiency(self, bed: Bed, flow: ac.Expr, depth: ac.Expr) -> ac.Expr:
        return self._read(flow * FOOT**3) / flow

    def _in_sag(self, bed: Bed, depth: ac.Expr) -> ac.Expr:
        return self._read(depth * FOOT)

    def _read(self, at: ac.Expr) -> ac.Expr:
        """The capture in ft³/s, at a value in SI."""
        x, y = np.array(self.curve, dtype=float)
        if x[0] > 0:
            x = np.append(0.0, x)
            y = np.append(0.0, y)
        keep = thinned(x, y, tolerance=0.005 * y + 5e-4 * y.max() + 1e-12)
        keep[-2] = True  # for the last slope
        return polyline(at, x[keep], y[keep] / FOOT**3, ("1", "1"), extend=y[-1] > y[-2])
