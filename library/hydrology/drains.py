"""The drains of a LID unit. Each draws on its lowest layer."""

from collections.abc import Sequence

import acausal as ac
from acausal import der
from acausal.library.hydrology.blending import head_power, ramp
from acausal.library.hydrology.layers import Layer
from acausal.library.water.checks import check_scalar, check_type
from acausal.library.water.constants import FILM, Scalar, in_unit
from acausal.library.water.polyline import check_rising, polyline
from acausal.library.water.soils import SOAKING

_TRACE = ac.quantity(0.001 * 0.0254 / ac.HOUR, "m/s")  # rain that does not count, as in SWMM
_OPENING = 0.01  # of the delay, over which the drain opens


class Drain(ac.Model):
    """The base of the drains of a `LidUnit`. It lets out all free water within about 10 s."""

    def _rate(self, eq: ac.Equations, layer: Layer, head: ac.Expr, rain: ac.Expr, spread: ac.Expr) -> ac.Expr:
        """The rate from a layer, in m/s. `head` is over its bottom, and `spread` is the unit's width over its area."""
        return ac.maximum(layer.water, 0) / SOAKING


class MatDrain(Drain):
    r"""Flow along the drainage mat of a green roof, which is the lowest layer of its `LidUnit`, by Manning's law.

    $$q = \frac{W \sqrt{S}}{n A} \phi d^{5/3}$$

    Here $W$ and $A$ are the unit's `width` and `area`, $S$ is the `slope` and $n$ the `roughness`. The mat has the
    porosity $\phi$ and the depth of water $d$.

    Examples
    --------
    In the end, a roof that is not sunlit passes all its rain.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> layers = [hydrology.SoilLayer(thickness=0.1, conductivity=1e-4), hydrology.Gravel(thickness=0.03)]
    >>> drain = hydrology.MatDrain(slope=0.02, roughness=0.1)
    >>> roof = hydrology.LidUnit(area=200, width=20, layers=layers, drain=drain, rain=1e-5)
    >>> print(f"{ac.compile(roof).simulate(ac.DAY)['drainage'][-1]:.4f}")
    0.0020
    """

    slope: ac.Param = ac.param(unit="1", min=0, description="Slope of the roof.")
    roughness: ac.Param = ac.param(0.1, unit="s/m^(1/3)", min=1e-6, description="Manning's n of the mat.")

    def _rate(self, eq: ac.Equations, layer: Layer, head: ac.Expr, rain: ac.Expr, spread: ac.Expr) -> ac.Expr:
        porosity = layer.capacity / layer.thickness
        return spread * ac.sqrt(self.slope) / self.roughness * porosity * ac.maximum(layer.depth, 0) ** (5 / 3)


class Underdrain(Drain):
    r"""A perforated pipe in the lowest layer of a `LidUnit`, or the outlet of a rain barrel.

    $$q = u \, C \, m(h - h_0) \left(\frac{h - h_0}{1\,\mathrm{m}}\right)^n$$

    Here $u$ is the `opening`, $C$ the `coefficient`, $m$ the `curve`, $h_0$ the `offset` and $n$ the `exponent`. The
    head $h$ is the depth in the lowest layer. When that is full, the water in the layers over it counts too, and so
    does that on the surface if there are two layers or more.

    Parameters
    ----------
    delay : float or parameter, optional
        It is shut in rain, and for this many seconds after it.
    open_level : float or parameter, optional
        It opens when the head rises over this, in m, and stays open until the head has fallen to the `close_level`.
        Both are events.
    curve : pair of sequences, optional
        Heads over the offset, in m, and the factor on the flow at each. Beyond them it keeps its end values.

    Attributes
    ----------
    wait : array of Var
        With a `delay`, its one element is the share of the delay that is left.
    is_open : array of Var
        With an `open_level`, its one element is 1 while the drain is open.

    Examples
    --------
    An orifice empties a barrel from 1 m to a quarter of that in $1 / C$ seconds.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> tank = hydrology.Cistern(thickness=1, initial_saturation=1)
    >>> barrel = hydrology.LidUnit(area=0.5, layers=[tank], drain=hydrology.Underdrain(coefficient=1e-4))
    >>> print(f"{ac.compile(barrel).simulate(10_000)[tank.water][-1]:.2f}")
    0.25
    """

    coefficient: ac.Param = ac.param(unit="m/s", min=0, description="Flow for each m² of the unit, at 1 m of head.")
    exponent: ac.Param = ac.param(0.5, unit="1", min=0, description="Of the head: 0.5 for an orifice.")
    offset: ac.Param = ac.param(0.0, unit="m", min=0, description="Its height over the bottom of the lowest layer.")
    close_level: ac.Param = ac.param(0.0, unit="m", min=0, description="Head at which it closes.")
    initial_dry_time: ac.Param = ac.param(0.0, unit="s", min=0, description="Time since the last rain, at the start.")
    delay: Scalar | None = None
    open_level: Scalar | None = None
    curve: tuple[Sequence[float], Sequence[float]] | None = None
    opening: ac.Var = ac.input(1.0, unit="1", min=0, description="Factor on the flow, as of a valve.")

    def build(self) -> None:
        check_scalar(self, "delay", optional=True)
        check_scalar(self, "open_level", optional=True)
        if self.curve is not None:
            check_type(self, "curve", hasattr(self.curve, "__len__") and len(self.curve) == 2, "(heads, factors)")
            check_rising("Underdrain.curve", "heads", *self.curve)
        delay = ac.maximum(in_unit(1.0 if self.delay is None else self.delay, "s"), SOAKING / 10)
        self.wait = ac.var(
            unit="1",
            start=ac.maximum(1 - self.initial_dry_time / delay, -_OPENING),
            nominal=10,
            shape=0 if self.delay is None else 1,
            description="Share of the delay that is left.",
        )
        self.is_open = ac.discrete(0.0, shape=0 if self.open_level is None else 1, description="1 while it is open.")

    def _rate(self, eq: ac.Equations, layer: Layer, head: ac.Expr, rain: ac.Expr, spread: ac.Expr) -> ac.Expr:
        over = head - self.offset
        rate = self.opening * self.coefficient * head_power(over, self.exponent, FILM)
        if self.curve is not None:
            heads, factors = self.curve
            rate = rate * polyline(ac.maximum(over, in_unit(heads[0], "m")), heads, factors, ("m", "1"))
        if self.delay is not None:
            rate = rate * self._waited(eq, in_unit(self.delay, "s"), rain)
        if self.open_level is None:
            rate = rate * ramp(head - self.close_level, FILM)
        else:
            rate = rate * self._latched(eq, in_unit(self.open_level, "m"), head)
        return ac.minimum(rate, ac.maximum(layer.water, 0) / SOAKING)

    def _waited(self, eq: ac.Equations, delay: ac.Expr, rain: ac.Expr) -> ac.Expr:
        """1 once the delay has passed."""
        eq.require(delay > 0, "the delay must be more than 0; leave it out for a drain that runs in rain")
        wait = self.wait[0]
        raining = ramp(rain - _TRACE, _TRACE / 10)
        countdown = ac.minimum(1 / delay, (wait + _OPENING) / SOAKING)
        eq.add(der(wait) == raining * (1 - wait) / SOAKING - (1 - raining) * countdown)
        return ramp(_OPENING / 2 - wait, _OPENING)

    def _latched(self, eq: ac.Equations, open_level: ac.Expr, head: ac.Expr) -> ac.Expr:
        """1 from when the head passes the open level until the flow stops."""
        eq.require(open_level > self.close_level, "the open level must be over the close level")
        lowest = ac.maximum(self.close_level, self.offset + FILM)
        opens = head > ac.maximum(open_level, lowest + FILM)
        closes = head < lowest
        if self.delay is not None:
            opens = opens & (self.wait[0] < _OPENING)
            closes = closes | (self.wait[0] > 2 * _OPENING)
        eq.when(opens, set={self.is_open[0]: 1})
        eq.when(closes, set={self.is_open[0]: 0})
        return self.is_open[0]
