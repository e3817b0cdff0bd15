"""Road crossings: inlet control of culverts, and flow over the road.

The laws and their coefficients are those of the Federal Highway Administration's Hydraulic Design of Highway Culverts
(HDS-5), as EPA SWMM has them.
"""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Literal

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library.water.checks import check_value, is_numbers
from acausal.library.water.constants import FILM, LEAST, WETTING, Scalar
from acausal.library.water.outlines import Outline
from acausal.library.water.polyline import Points, polyline, thinned
from acausal.library.water.regulators import Regulator

_FOOT = 0.3048
_UNSUBMERGED = 0.95  # of the height: the inlet is free up to this headwater
_SUBMERGED = 4.0  # it is submerged from this discharge intensity, in ft^0.5/s
# By SWMM's culvert code, from 1: the form of the unsubmerged equation, K, M, c and Y.
ENTRANCES = [
    tuple(map(float, row.split()))
    for row in """
    1 .0098 2 .0398 .67; 1 .0018 2 .0292 .74; 1 .0045 2 .0317 .69; 1 .0078 2 .0379 .69; 1 .021 1.33 .0463 .75;
    1 .034 1.5 .0553 .54; 1 .0018 2.5 .03 .74; 1 .0018 2.5 .0243 .83; 1 .026 1 .0347 .81; 1 .061 .75 .04 .8;
    1 .061 .75 .0423 .82; 2 .51 .667 .0309 .8; 2 .486 .667 .0249 .83; 2 .515 .667 .0375 .79; 2 .495 .667 .0314 .82;
    2 .486 .667 .0252 .865; 2 .545 .667 .04505 .73; 2 .533 .667 .0425 .705; 2 .522 .667 .0402 .68;
    2 .498 .667 .0327 .75; 2 .497 .667 .0339 .803; 2 .493 .667 .0361 .806; 2 .495 .667 .0386 .71;
    2 .497 .667 .0302 .835; 2 .495 .667 .0252 .881; 2 .493 .667 .0227 .887; 1 .0083 2 .0379 .69;
    1 .0145 1.75 .0419 .64; 1 .034 1.5 .0496 .57; 1 .01 2 .0398 .67; 1 .0018 2.5 .0292 .74; 1 .0045 2 .0317 .69;
    1 .01 2 .0398 .67; 1 .0018 2.5 .0292 .74; 1 .0095 2 .0317 .69; 1 .0083 2 .0379 .69; 1 .03 1 .0463 .75;
    1 .034 1.5 .0496 .57; 1 .03 1.5 .0496 .57; 1 .0088 2 .0368 .68; 1 .003 2 .0269 .77; 1 .03 1.5 .0496 .57;
    1 .0088 2 .0368 .68; 1 .003 2 .0269 .77; 1 .0083 2 .0379 .69; 1 .03 1 .0473 .75; 1 .034 1.5 .0496 .57;
    2 .534 .555 .0196 .9; 2 .519 .64 .021 .9; 2 .536 .622 .0368 .83; 2 .5035 .719 .0478 .8; 2 .547 .8 .0598 .75;
    2 .475 .667 .0179 .97; 2 .56 .667 .0446 .85; 2 .56 .667 .0378 .87; 2 .5 .667 .0446 .65; 2 .5 .667 .0378 .71
    """.split(";")  # noqa: SIM905
]
MITERED = (5, 37, 46)  # the codes of entrances that are cut to the slope of the embankment

# A road's weir coefficient in ft^0.5/s: over the head in ft, and for a high head over its share of the road's width.
_LOW_HEAD = {
    "paved": ([0, 0.2, 0.7, 4], [2.85, 2.95, 3.03, 3.05]),
    "gravel": ([0, 0.5, 1, 1.5, 2, 2.5, 3, 4], [2.5, 2.7, 2.8, 2.9, 2.98, 3.02, 3.03, 3.05]),
}
_HIGH_HEAD = {"paved": ([0.15, 0.25], [3.05, 3.1]), "gravel": ([0.15, 0.3], [2.95, 3.1])}
_HIGH_FROM = 0.15
# The factor on that coefficient, over the tailwater's share of the head.
_SUBMERGENCE = {
    "paved": ([0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 1], [1, 0.98, 0.92, 0.85, 0.8, 0.7, 0.6, 0.4]),
    "gravel": (
        [0.75, 0.8, 0.83, 0.86, 0.89, 0.9, 0.92, 0.98, 0.99, 1],
        [1, 0.985, 0.97, 0.93, 0.9, 0.87, 0.8, 0.5, 0.4, 0.24],
    ),
}


class InletControl:
    r"""The greatest flow that a culvert's entrance admits, for a `Conduit`'s `inlet_control`.

    With the headwater depth $h$, the height $D$, the full area $A$, the slope $S$ and the discharge intensity
    $q = 1.811 Q / (A \sqrt{D})$, a free entrance follows form 1 or form 2:

    $$\frac{h}{D} = \frac{E_c}{D} + K q^M + K_s S, \qquad \frac{h}{D} = K q^M$$

    Here $E_c$ is the specific energy at critical depth. From $q = 4$ the entrance is submerged:

    $$\frac{h}{D} = c q^2 + Y + K_s S$$

    From $h = 0.95 D$ up to there, the flow is linear in $h$.

    Parameters
    ----------
    outline : Outline
        The cross-section of one barrel.
    entrance : int or sequence of float
        SWMM's culvert code, from 1 to 57; or five numbers from HDS-5's tables: the form (1 or 2), $K$, $M$, $c$ and
        $Y$. Code 1 is a concrete pipe with a square edge in a headwall.
    slope_correction : float, optional
        $K_s$. By default 0.7 for a mitered entrance (codes 5, 37 and 46), and -0.5 for any other.

    Raises
    ------
    ModelError
        If there is no such entrance.

    Examples
    --------
    A level pipe of 1 m under 2 m of water: $q = \sqrt{(2 - 0.67) / 0.0398} = 5.78$, which is 2.51 m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Rating(ac.Model):
    ...     flow = ac.var(unit="m3/s")
    ...     def equations(self, eq):
    ...         entrance = water.InletControl(water.Outline.circle(1), 1)
    ...         eq.add(self.flow == entrance.capacity(2, slope=0))
    >>> print(f"{ac.compile(Rating()).steady_state()['flow']:.2f}")
    2.51
    """

    def __init__(
        self, outline: Outline, entrance: int | Sequence[float], slope_correction: float | None = None
    ) -> None:
        if not isinstance(outline, Outline):
            raise ac.UsageError(f"InletControl needs an outline, such as Outline.circle(1), not {outline!r:.80}.")
        if not isinstance(slope_correction, Real | None):
            raise ac.UsageError(f"InletControl's slope_correction must be a number, not {slope_correction!r:.80}.")
        self._outline = outline
        self._form, self._k, self._m, self._c, self._y = _coefficients(entrance)
        usual = 0.7 if isinstance(entrance, Integral) and entrance in MITERED else -0.5
        self._slope_correction = usual if slope_correction is None else slope_correction
        self._unit_flow = float(outline.areas[-1] * np.sqrt(outline.height * _FOOT))  # at a discharge intensity of 1

    def capacity(self, depth: Scalar, slope: Scalar) -> ac.Expr:
        """The greatest flow of one barrel, in m³/s.

        Parameters
        ----------
        depth : float or Expr
            Of the headwater over the invert at the entrance, in m.
        slope : float or Expr
            Of the barrel.
        """
        height = self._outline.height
        head = ac.maximum(depth / (ac.quantity(height, "m") if isinstance(depth, ac.Expr) else height), 0)
        correction = self._slope_correction * slope
        free = self._free_intensity(ac.minimum(head, _UNSUBMERGED), correction)
        submerged = ac.sqrt(ac.maximum((head - correction - self._y) / self._c, _SUBMERGED**2))
        span = ac.maximum(self._c * _SUBMERGED**2 + self._y + correction - _UNSUBMERGED, 0.01)
        share = ac.clip((head - _UNSUBMERGED) / span, 0, 1)
        return (free + share * (submerged - free)) * ac.quantity(self._unit_flow, "m3/s")

    def _free_intensity(self, head: ac.Expr, correction: Scalar) -> ac.Expr:
        """The discharge intensity of a free entrance, at a head that is a share of the height."""
        if self._form == 2:
            return ac.smooth.power(head / self._k, 1 / self._m, 1e-3)
        outline = self._outline
        rows = outline.depths <= 0.98 * outline.height
        depths = outline.depths[rows] / outline.height
        mean_depths = outline.areas[rows] / np.maximum(outline.widths[rows], 1e-12)
        intensities = np.maximum.accumulate(outline.areas[rows] * np.sqrt(9.81 * mean_depths)) / self._unit_flow
        energies = depths + mean_depths / (2 * outline.height) + self._k * intensities**self._m
        free = _rating(head - correction, np.maximum.accumulate(energies) + 1e-9 * depths, intensities)
        # The correction for the slope does not vanish with the head. So that a culvert still runs dry, the critical
        # flow at the headwater's depth is an upper bound, and passes while the head is under the correction.
        critical = _rating(head, depths, intensities)
        return ac.clip(free, _rating(ac.minimum(head, correction), depths, intensities), critical)


def _rating(head: ac.Expr, heads: Floats, intensities: Floats) -> ac.Expr:
    """Interpolate in the root of the intensity, which is nearly linear in the head."""
    roots = np.sqrt(intensities)
    keep = thinned(heads, roots, tolerance=0.002 * roots + 0.002)
    return polyline(ac.maximum(head, 0), heads[keep], roots[keep], ("1", "1")) ** 2


def _coefficients(entrance: int | Sequence[float]) -> Sequence[float]:
    if isinstance(entrance, Sequence) and is_numbers(entrance) and len(entrance) == 5:
        if entrance[0] in (1, 2) and all(0 < value < np.inf for value in entrance) and entrance[2] >= 1 / 3:
            return entrance
    elif isinstance(entrance, Integral) and 1 <= int(entrance) <= len(ENTRANCES):
        return ENTRANCES[int(entrance) - 1]
    raise ac.ModelError(
        f"InletControl's entrance is {entrance!r:.80}, but must be a code from 1 to {len(ENTRANCES)}, or five "
        "positive numbers: the form (1 or 2), K, M (at least 1/3), c and Y."
    )


class RoadwayWeir(Regulator):
    r"""Flow over a road, as beside a culvert that is overtopped.

    $$Q = k_t C L h_1^{1.5}$$

    Here $L$ is the `length`. With a `surface`, $C$ follows HDS-5's curves of the head and of its share of the
    `road_width`, and $k_t$ those of $h_2 / h_1$. Without, $C$ is the `coefficient` and $k_t$ is 1. The flow fades
    where the two levels are within 1 % of $h_1$. A road cannot be shut, so its `opening` has no effect.

    Parameters
    ----------
    surface : {"paved", "gravel", None}, default "paved"
        The kind of road.

    Examples
    --------
    Under 0.3 m, 20 m of paved road pass $1.674 \cdot 20 \cdot 0.3^{1.5} = 5.5$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Crossing(ac.Model):
    ...     upstream = water.FixedLevel(level=3.3)
    ...     road = water.RoadwayWeir(crest=3, length=20, road_width=10)
    ...     downstream = water.FixedLevel(level=1)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.road.inlet)
    ...         eq.connect(self.road.outlet, self.downstream.port)
    >>> point = ac.compile(Crossing()).steady_state()
    >>> print(f"{point['road.flow']:.1f}")
    5.5
    """

    length: ac.Param = ac.param(unit="m", min=0, description="Length of road that is overtopped, across the flow.")
    road_width: ac.Param = ac.param(10.0, unit="m", min=LEAST, description="Width of the road, along the flow.")
    coefficient: ac.Param = ac.param(1.66, unit="m0.5/s", min=0, description="Weir coefficient without a surface.")
    surface: Literal["paved", "gravel"] | None = "paved"

    def build(self) -> None:
        super().build()
        check_value(self, "surface", self.surface in ("paved", "gravel", None), "'paved', 'gravel' or None")

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        coefficient: ac.Expr = self.coefficient
        if self.surface is not None:
            broad = _held(high / ac.quantity(_FOOT, "m"), *_LOW_HEAD[self.surface])
            narrow = _held(high / self.road_width, *_HIGH_HEAD[self.surface])
            share = ac.clip(100 * (high / self.road_width - _HIGH_FROM), 0, 1)
            submergence = _held(low / (high + WETTING), *_SUBMERGENCE[self.surface])
            coefficient = (broad + share * (narrow - broad)) * submergence * ac.quantity(_FOOT**0.5, "m0.5/s")
        fading = ac.minimum((high - low) / (0.01 * high + WETTING), 1)
        return coefficient * self.length * ac.smooth.power(high, 1.5, FILM) * fading


def _held(at: ac.Expr, x: Points, y: Points) -> ac.Expr:
    """A table's value, which is held beyond its ends."""
    return polyline(ac.maximum(at, float(x[0])), x, y, ("1", "1"))
