"""Low-impact development (LID) units, after the SWMM Reference Manual, volume III, chapter 6."""

from collections.abc import Sequence

import acausal as ac
from acausal import der
from acausal.library.hydrology.blending import ramp
from acausal.library.hydrology.drains import Drain
from acausal.library.hydrology.layers import Layer, SoilLayer, unclogged
from acausal.library.water.checks import check_scalar, check_type, check_value
from acausal.library.water.constants import FILM, LEAST, Scalar, in_unit
from acausal.library.water.soils import SOAKING, Soil, dryness, give_rain

_NARROWEST = ac.quantity(0.5 * 0.3048, "m")  # of a swale's bottom, as in SWMM
_NO_RATE = ac.quantity(0.0, "m/s")


class _Unit(ac.Model):
    """What a subcatchment needs of every LID unit."""

    area: ac.Param = ac.param(unit="m2", min=LEAST, description="Area of one unit.")
    count: ac.Param = ac.param(1.0, unit="1", min=0, description="Number of like units.")
    from_impervious: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1, description="Share that they take of a subcatchment's impervious runoff."
    )
    from_pervious: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1, description="Share that they take of a subcatchment's pervious runoff."
    )
    onto_pervious: bool = False
    separate_drain: bool = False
    covered: bool = False
    inflow: ac.Var = ac.input(0.0, unit="m3/s", description="Flow onto all the units.")
    rain: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Rain intensity.")
    evaporation: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Potential evaporation.")
    intake: ac.Var = ac.input(1.0, unit="m/s", description="The most that the groundwater lets seep.")
    ponded: ac.Var = ac.var(unit="m", start=0.0, description="Water on the surface, as a depth over all the area.")
    overflow: ac.Var = ac.var(unit="m3/s", description="Flow that leaves over the surface of all the units.")
    drainage: ac.Var = ac.var(unit="m3/s", description="Flow from their drains.")
    exfiltration: ac.Var = ac.var(unit="m3/s", description="Flow from them into the native soil.")
    vapor: ac.Var = ac.var(unit="m3/s", description="Flow that evaporates from them.")

    @property
    def footprint(self) -> ac.Expr:
        """The area of all the units, in m²."""
        return self.count * self.area

    @property
    def volume(self) -> ac.Expr:
        """The water in all the units that can drain or evaporate, in m³."""
        return self.footprint * self.ponded

    @property
    def perviousness(self) -> Scalar:
        """1 if plants on it count as drawing on the groundwater, and otherwise 0."""
        return 1.0

    def set_among(self, eq: ac.Equations, infiltration: ac.Expr | None) -> None:
        """Tell it how the land around it infiltrates. A subcatchment calls this.

        Parameters
        ----------
        eq : Equations
            Those that the subcatchment is writing.
        infiltration : Expr or None
            The mean rate over that land, in m/s, if it has a soil.
        """

    def _load(self) -> ac.Expr:
        """All the water that it gets, in m/s."""
        return self.inflow / ac.maximum(self.footprint, LEAST * self.area) + (0 if self.covered else self.rain)

    def _leave(self, eq: ac.Equations, overflow: ac.Expr, drainage: ac.Expr, seepage: ac.Expr, vapor: ac.Expr) -> None:
        """State the flows from all the units, from rates in m/s."""
        eq.require(self.count > 0, "the count must be more than 0; leave the unit out, or make it small")
        eq.add(
            self.overflow == self.footprint * overflow,
            self.drainage == self.footprint * drainage,
            self.exfiltration == self.footprint * seepage,
            self.vapor == self.footprint * vapor,
        )


class LidUnit(_Unit):
    r"""A LID unit: a surface on which water ponds, over a stack of layers with a drain.

    | to make | `layers`, from the top | and |
    |---|---|---|
    | a bio-retention cell | `SoilLayer`, `Gravel` | `seepage`, and perhaps an `Underdrain` |
    | a rain garden | `SoilLayer` | `seepage` |
    | a green roof | `SoilLayer`, `Gravel` | a `MatDrain` |
    | an infiltration trench | `Gravel` | `seepage`, and perhaps an `Underdrain` |
    | permeable pavement | `Pavement`, perhaps `SoilLayer`, `Gravel` | `seepage`, and perhaps an `Underdrain` |
    | a rain barrel | `Cistern` | an `Underdrain` |
    | a disconnected roof | none | a `downspout` |

    The water $w_k$ on the surface and in each layer follows

    $$\frac{dw_k}{dt} = f_{k-1} - f_k - e_k$$

    Each flux $f_k$ is the least of what the upper layer lets out and what the lower has room for. The lowest loses the
    `seepage` and the drain's flow. Evaporation $e_k$ takes from the top down.

    What rises over the `berm` by $\delta$ overflows at $W \sqrt{S} \delta^{5/3} / (n A)$, with the `width` $W$, the
    `slope` $S$ and the `roughness` $n$. If any of these is 0, it overflows within about 10 s.

    Put it among the `lids` of a `Subcatchment`, which sets its inputs, or use it alone.

    Parameters
    ----------
    onto_pervious : bool, default False
        In a subcatchment, its outflow goes onto the pervious ground, and not to the outlet.
    separate_drain : bool, default False
        A subcatchment leaves its `drainage` for you to send elsewhere.
    covered : bool, default False
        It stands under a roof, and gets no rain.
    layers : sequence of Layer, optional
        From the top down.
    drain : Drain, optional
        An `Underdrain` or a `MatDrain` in the lowest layer.
    downspout : float or parameter, optional
        Up to this rate of its overflow, in m/s, leaves as `drainage`.
    clogging : float or parameter, optional
        The depth of water, in m, that it gets before nothing seeps any more. The seepage falls linearly until then.

    Attributes
    ----------
    load : array of Var
        With `clogging`, its one element is the water that it has got, in m.

    Examples
    --------
    A bio-retention cell that is fed for long enough seeps at the native soil's rate.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> layers = [hydrology.SoilLayer(thickness=0.5, conductivity=2e-5, suction=0.05), hydrology.Gravel(thickness=0.3)]
    >>> cell = hydrology.LidUnit(area=100, berm=0.15, layers=layers, seepage=2e-6, inflow=1e-3)
    >>> result = ac.compile(cell).simulate(2 * ac.DAY)
    >>> print(f"{result['exfiltration'][-1]:.4f} {result['overflow'][-1]:.4f}")
    0.0002 0.0008
    """

    berm: ac.Param = ac.param(0.0, unit="m", min=0, description="Depth to which water ponds before it overflows.")
    vegetation: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1 - LEAST, description="Share of the volume over the surface that plants take."
    )
    width: ac.Param = ac.param(0.0, unit="m", min=0, description="Width of one unit's outflow.")
    slope: ac.Param = ac.param(0.0, unit="1", min=0, description="Slope of the surface.")
    roughness: ac.Param = ac.param(0.0, unit="s/m^(1/3)", min=0, description="Manning's n of the surface.")
    seepage: ac.Param = ac.param(0.0, unit="m/s", min=0, description="Rate at which the native soil takes water.")
    layers: Sequence[Layer] = ()
    drain: Drain | None = None
    downspout: Scalar | None = None
    clogging: Scalar | None = None

    def build(self) -> None:
        are_layers = isinstance(self.layers, list | tuple) and all(isinstance(layer, Layer) for layer in self.layers)
        check_type(self, "layers", are_layers, "a list of layers, such as [SoilLayer(...), Gravel(...)]")
        check_type(self, "drain", isinstance(self.drain, Drain | None), "a drain, such as Underdrain(...)")
        check_value(self, "drain", self.drain is None or self.layers, "left out, since there is no layer to drain")
        is_buried = any(isinstance(layer, SoilLayer) and layer.front for layer in self.layers[1:])
        check_value(self, "layers", not is_buried, "without a `suction`, except for the top one")
        check_scalar(self, "downspout", optional=True)
        check_scalar(self, "clogging", optional=True)
        count = 0 if self.clogging is None else 1
        self.load = ac.var(unit="m", start=0.0, shape=count, description="Water that has clogged the native soil.")

    @property
    def depth(self) -> ac.Expr:
        """The depth of the water on the surface, in m."""
        return self.ponded / (1 - self.vegetation)

    @property
    def volume(self) -> ac.Expr:
        """The water in all the units that can drain or evaporate, in m³."""
        return self.footprint * sum((layer.water for layer in self.layers), self.ponded)

    @property
    def perviousness(self) -> Scalar:
        """1 if plants on it count as drawing on the groundwater, and otherwise 0."""
        if not self.layers or isinstance(self.layers[-1], SoilLayer):
            return 1.0
        return ac.where(self.seepage > 0, 1, 0, event=False)

    def equations(self, eq: ac.Equations) -> None:
        load = self._load()
        dry = dryness(load, self.ponded)
        stores = [self.ponded, *(layer.water for layer in self.layers)]
        vapors = self._evaporate(dry)
        overflow = self._overflow()
        drainage = (
            self.drain._rate(eq, self.layers[-1], self._head(), self.rain, self.width / self.area)
            if self.drain
            else _NO_RATE
        )

        # From the top down: what each store would pass on, if there were room under it.
        offered = load + self.ponded / SOAKING - vapors[0]
        fluxes = [self.layers[0]._admit(eq, offered, self.depth, dry) if self.layers else offered]
        for layer, vapor in zip(self.layers, vapors[1:], strict=True):
            fluxes.append(layer._release(fluxes[-1] + layer.water / SOAKING - vapor))
            layer._age(eq, load)
        # From the bottom up: what there is room for.
        seepage = ac.minimum(self.seepage * unclogged(self.load, self.clogging), self.intake)
        seepage = ac.clip(fluxes[-1], 0, seepage)
        fluxes[-1] = seepage + drainage
        for k, layer in reversed(list(enumerate(self.layers))):
            room = (layer.capacity - layer.water) / SOAKING
            fluxes[k] = ac.minimum(fluxes[k], room + fluxes[k + 1] + vapors[k + 1])

        gains = [load - overflow, *fluxes[:-1]]
        for store, gain, flux, vapor in zip(stores, gains, fluxes, vapors, strict=True):
            eq.add(der(store) == gain - flux - vapor)
        eq.add(der(self.load) == load)
        if self.clogging is not None:
            eq.require(self.clogging > 0 * FILM, "clogging must be more than 0; leave it out if it never clogs")
        piped = _NO_RATE if self.downspout is None else ac.minimum(overflow, in_unit(self.downspout, "m/s"))
        self._leave(eq, overflow - piped, drainage + piped, seepage, sum(vapors, _NO_RATE))

    def _evaporate(self, dry: ac.Expr) -> list[ac.Expr]:
        """The evaporation from the surface and from each layer, in m/s."""
        if not all(layer.evaporates for layer in self.layers):
            return [_NO_RATE] * (1 + len(self.layers))
        vapors = [ac.minimum(self.evaporation, self.ponded / SOAKING)]
        demand = self.evaporation - ac.maximum(vapors[0], 0)
        if self.layers:
            demand = self.layers[0]._demand(demand, dry)
        for layer in self.layers:
            vapors.append(ac.minimum(demand, layer.water / SOAKING))
            demand = demand - ac.maximum(vapors[-1], 0)
        return vapors

    def _overflow(self) -> ac.Expr:
        """The rate over the berm, in m/s."""
        excess = ac.maximum(self.depth - self.berm, 0)
        at_once = excess * (1 - self.vegetation) / SOAKING
        is_sheet = (self.width > 0) & (self.slope > 0) & (self.roughness > 0)
        sheet = self.width * ac.sqrt(self.slope) / (self.roughness * self.area) * excess ** (5 / 3)
        return ac.where(is_sheet, ac.minimum(sheet, at_once), at_once, event=False)

    def _head(self) -> ac.Expr:
        """The head on the bottom of the lowest layer. The water over a layer counts once that is full."""
        head = self.depth if len(self.layers) > 1 else 0 * FILM
        for layer in self.layers:
            head = layer.depth + head * (1 - ramp(layer.capacity - layer.water, FILM))
        return head


class Swale(_Unit):
    r"""A vegetated swale: a trapezoidal channel that loses water to the soil under its wet part.

    $$\frac{dV}{dt} = Q_\mathrm{in} - (e + f) A_w - \frac{\sqrt{S}}{n} A_x R^{2/3}$$

    Here $V$ is its `volume`, $A_w$ the area of the water's surface, $f$ the infiltration, $S$ the `slope` and $n$ the
    `roughness`. $A_x$ is the part of the wet cross-section that the `vegetation` leaves, and $R$ its hydraulic radius.
    Its length is its `area` over its `width`, and its bottom is at least 0.15 m wide. What rises over its `height`
    spills within about 10 s, and joins the `overflow`. It has no `drainage`.

    Put it among the `lids` of a `Subcatchment`, which sets its inputs, or use it alone.

    Parameters
    ----------
    onto_pervious : bool, default False
        In a subcatchment, its outflow goes onto the pervious ground, and not to the outlet.
    separate_drain : bool, default False
        It has no effect, since there is no drain.
    covered : bool, default False
        It gets no rain.
    soil : Soil, optional
        The infiltration law under it. Without one, $f$ is the input `infiltration`.

    Examples
    --------
    This flow stands 10 cm deep in it.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> swale = hydrology.Swale(area=200, width=4, height=0.5, side_slope=3, slope=0.01, roughness=0.1, inflow=0.0240)
    >>> print(f"{ac.compile(swale).simulate(ac.HOUR)[swale.depth][-1]:.3f}")
    0.100
    """

    width: ac.Param = ac.param(unit="m", min=LEAST, description="Width of its top.")
    height: ac.Param = ac.param(unit="m", min=LEAST, description="From its bottom to its top.")
    side_slope: ac.Param = ac.param(unit="1", min=0, description="Run of its sides over their rise.")
    slope: ac.Param = ac.param(unit="1", min=0, description="Slope along it.")
    roughness: ac.Param = ac.param(unit="s/m^(1/3)", min=LEAST, description="Manning's n.")
    vegetation: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1 - LEAST, description="Share of the cross-section that plants block."
    )
    soil: Soil | None = None
    infiltration: ac.Var = ac.input(
        0.0, unit="m/s", description="Without a soil: the rate under it. A subcatchment sets it to its own mean rate."
    )

    def build(self) -> None:
        check_type(self, "soil", self.soil is None or hasattr(self.soil, "infiltration"), "a soil, such as Horton(...)")

    @property
    def depth(self) -> ac.Expr:
        """The depth of the water in its middle, in m."""
        top, bottom, side = self._section()
        wet = ac.maximum(self.ponded, 0) * top
        return ac.minimum(2 * wet / (bottom + ac.sqrt(bottom**2 + 4 * side * wet)), self.height)

    def set_among(self, eq: ac.Equations, infiltration: ac.Expr | None) -> None:
        """Tell it how the land around it infiltrates. A subcatchment calls this.

        Parameters
        ----------
        eq : Equations
            Those that the subcatchment is writing.
        infiltration : Expr or None
            The mean rate over that land, in m/s, if it has a soil.
        """
        if self.soil is None and infiltration is not None:
            eq.add(self.infiltration == infiltration)

    def equations(self, eq: ac.Equations) -> None:
        top, bottom, side = self._section()
        depth = self.depth
        load = self._load()
        wet_share = (bottom + 2 * side * depth) / top
        passage = (1 - self.vegetation) * depth * (bottom + side * depth)
        perimeter = bottom + 2 * depth * ac.sqrt(1 + side**2)
        flow = ac.sqrt(self.slope) / self.roughness * passage ** (5 / 3) / perimeter ** (2 / 3)
        spill = ac.maximum(self.ponded - self.height * (bottom + top) / (2 * top), 0) / SOAKING
        overflow = flow / self.area + spill

        capacity: ac.Expr = self.infiltration
        if self.soil is not None:
            give_rain(eq, self.soil, self.rain)
            capacity = self.soil.infiltration(eq, load + depth / SOAKING, depth, dryness(load, depth))
        vapor = ac.minimum(self.evaporation * wet_share, self.ponded / SOAKING)
        seepage = ac.minimum(ac.minimum(capacity * wet_share, self.intake), load + self.ponded / SOAKING - vapor)
        eq.add(der(self.ponded) == load - overflow - vapor - seepage)
        self._leave(eq, overflow, _NO_RATE, seepage, vapor)

    def _section(self) -> tuple[ac.Expr, ac.Expr, ac.Expr]:
        """The widths of the top and of the bottom, and the slope of the sides."""
        top = ac.maximum(self.width, _NARROWEST)
        bottom = ac.maximum(top - 2 * self.side_slope * self.height, _NARROWEST)
        return top, bottom, (top - bottom) / (2 * self.height)
