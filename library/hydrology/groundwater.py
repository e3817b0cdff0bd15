"""Groundwater in two zones, after the SWMM Reference Manual, volume I, chapter 5."""

from collections.abc import Callable

import acausal as ac
from acausal import der
from acausal.library.hydrology.blending import METRE, head_power, ramp
from acausal.library.water.checks import check_scalar, check_type
from acausal.library.water.constants import FILM, LEAST, Scalar
from acausal.library.water.soils import DRIZZLE

_FILLING = ac.quantity(60.0, "s")  # in which the last of a zone's water or of its room goes
_THINNEST = FILM / 20  # as the upper zone gets thinner than this, its moisture tends to field capacity
_LEAST_YIELD = 1e-4  # of the air in the upper zone, which divides the flows to give the rise of the water table
_ONSET = 2e-4  # of moisture over field capacity, over which percolation sets in
_SATURATED = 1e-3  # the air that is left in an upper zone that starts saturated


class Aquifer(ac.Model):
    r"""Groundwater: an unsaturated upper zone over a saturated one, which exchanges water with a channel or a sewer.

    With all rates for each m² of land, the upper zone's `moisture` $\theta$ and the water table's `height` $h$ follow

    $$d \frac{d\theta}{dt} = f_I - e_U - f_U \qquad (\phi - \theta) \frac{dh}{dt} = f_U - e_L - f_L - f_G$$

    Here $d$ is the `depth` of the water table, $\phi$ the `porosity` and $f_I$ the `recharge`. Over the
    `field_capacity` $\theta_c$, the `percolation` is

    $$f_U = K e^{-c (\phi - \theta)} \left(1 + \frac{2 \psi (\theta - \theta_c)}{d}\right)$$

    where $K$ is the `conductivity`, $c$ the `conductivity_slope` and $\psi$ the `tension_slope`. The `deep_loss` $f_L$
    is `deep_rate` times the saturated share of the aquifer. While the water table is over the `threshold` $h^*$,

    $$f_G = a_1 (h - h^*)^{b_1} - a_2 (h_s - h^*)^{b_2} + a_3 h h_s$$

    Here $h_s$ is the `stage`, and all heights are in metres over the `bottom`. The `flow` is $f_G$ times the `area`.
    It is negative when the channel feeds the aquifer, which it does only if $a_3$ is 0.

    While nothing infiltrates, plants take $e_U$ and $e_L$: the `upper_share` of the pervious ground's potential
    evaporation from the upper zone, and the rest from the lower, fading to nothing at the `root_depth`.

    Give it to a `Subcatchment` as its `aquifer`, which sets all its inputs but `stage` and `supply`, or use it alone.

    Parameters
    ----------
    upper_factor : float or Expr, default 1
        A factor on the `upper_share` that may vary in time, as with the season.
    lateral_law : callable, optional
        Takes the aquifer, and returns an expression in m/s that is added to $f_G$.
    deep_law : callable, optional
        Takes the aquifer, and returns an expression in m/s that replaces $f_L$.

    Examples
    --------
    A linear aquifer drains with the time constant $(\phi - \theta) / a_1$, here 200,000 s.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> aquifer = hydrology.Aquifer(
    ...     surface=5, bottom=0, threshold=2, initial_level=3, porosity=0.5, field_capacity=0.3, wilting_point=0.1,
    ...     conductivity=1e-5, outflow_coefficient=1e-6,
    ... )
    >>> result = ac.compile(aquifer).simulate(200_000)
    >>> print(f"{result['level'][-1]:.3f}")
    2.368
    """

    surface: ac.Param = ac.param(unit="m", description="Level of the ground.")
    bottom: ac.Param = ac.param(unit="m", description="Level of the aquifer's bottom.")
    porosity: ac.Param = ac.param(unit="1", min=LEAST, description="Moisture of saturated soil.")
    field_capacity: ac.Param = ac.param(unit="1", description="Moisture that the soil holds against gravity.")
    wilting_point: ac.Param = ac.param(unit="1", description="Moisture that plants cannot draw.")
    conductivity: ac.Param = ac.param(unit="m/s", min=0, description="Saturated hydraulic conductivity.")
    conductivity_slope: ac.Param = ac.param(
        10.0, unit="1", min=0, description="Slope of the logarithm of the conductivity against the moisture."
    )
    tension_slope: ac.Param = ac.param(0.0, unit="m", min=0, description="Slope of the tension against the moisture.")
    upper_share: ac.Param = ac.param(
        0.35, unit="1", min=0, description="Share of the evaporation that is drawn from the upper zone."
    )
    root_depth: ac.Param = ac.param(0.0, unit="m", min=0, description="Depth to which plants draw on the lower zone.")
    deep_rate: ac.Param = ac.param(0.0, unit="m/s", description="Loss through the bottom when it is full.")
    threshold: ac.Param = ac.param(bottom, unit="m", description="Level under which there is no lateral flow.")
    outflow_coefficient: ac.Param = ac.param(0.0, unit="m/s", description="$a_1$, of the water table's term.")
    outflow_exponent: ac.Param = ac.param(1.0, unit="1", description="$b_1$, of the water table's term.")
    inflow_coefficient: ac.Param = ac.param(0.0, unit="m/s", description="$a_2$, of the stage's term.")
    inflow_exponent: ac.Param = ac.param(1.0, unit="1", description="$b_2$, of the stage's term.")
    interaction: ac.Param = ac.param(0.0, unit="m/s", description="$a_3$, of the term with both.")
    initial_level: ac.Param = ac.param(unit="m", description="Level of the water table at the start.")
    initial_moisture: ac.Param = ac.param(
        field_capacity, unit="1", description="Moisture of the upper zone at the start."
    )
    upper_factor: Scalar = 1.0
    lateral_law: Callable[["Aquifer"], Scalar] | None = None
    deep_law: Callable[["Aquifer"], Scalar] | None = None
    area: ac.Var = ac.input(1.0, unit="m2", description="Area of the land over it.")
    pervious: ac.Var = ac.input(1.0, unit="1", description="Share of that land which is pervious.")
    recharge: ac.Var = ac.input(0.0, unit="m/s", description="Infiltration, as a mean over all that land.")
    evaporation: ac.Var = ac.input(0.0, unit="m/s", description="Potential evaporation.")
    surface_evaporation: ac.Var = ac.input(
        0.0, unit="m/s", description="What the surface evaporates, which the plants then cannot."
    )
    stage: ac.Var = ac.input(threshold, unit="m", description="Level of the water in the channel or sewer.")
    supply: ac.Var = ac.input(1e6, unit="m3/s", description="The most that the channel or sewer can give.")
    # The air is a state in place of the moisture, so that the solver conserves water exactly.
    air: ac.Var = ac.var(
        unit="m",
        nominal=0.1,
        start=ac.maximum(surface - initial_level, FILM) * ac.maximum(porosity - initial_moisture, _SATURATED),
        description="Depth of water that would fill the upper zone.",
    )
    depth: ac.Var = ac.var(
        unit="m",
        start=ac.maximum(surface - initial_level, FILM),
        description="Depth of the water table under the ground.",
    )
    level: ac.Var = ac.var(unit="m", description="Level of the water table.")
    moisture: ac.Var = ac.var(unit="1", description="Water in the upper zone, as a share of its volume.")
    percolation: ac.Var = ac.var(unit="m/s", description="Rate from the upper zone to the lower.")
    transpiration: ac.Var = ac.var(unit="m/s", description="Rate at which both zones lose water to the air.")
    deep_loss: ac.Var = ac.var(unit="m/s", description="Rate of loss through the bottom.")
    flow: ac.Var = ac.var(unit="m3/s", description="Lateral flow to the channel or sewer.")

    def build(self) -> None:
        check_scalar(self, "upper_factor")
        for name in ("lateral_law", "deep_law"):
            law = getattr(self, name)
            check_type(self, name, law is None or callable(law), "a function of the aquifer, such as lambda a: ...")

    @property
    def height(self) -> ac.Expr:
        """The height of the water table over the bottom, in m."""
        return ac.clip(self.level - self.bottom, 0, self.surface - self.bottom)

    @property
    def unsaturated_conductivity(self) -> ac.Expr:
        """The conductivity of the upper zone, in m/s."""
        return self.conductivity * ac.exp(self.conductivity_slope * (self.moisture - self.porosity))

    @property
    def volume(self) -> ac.Expr:
        """The water in both zones, in m³."""
        return self.area * (self.porosity * (self.surface - self.bottom) - self.air)

    @property
    def intake(self) -> ac.Expr:
        """The most that can infiltrate through the pervious ground, in m/s. It falls to 0 as the aquifer fills."""
        return ac.maximum(self.air, 0) / (_FILLING * ac.maximum(self.pervious, LEAST))

    def equations(self, eq: ac.Equations) -> None:
        eq.require(self.bottom < self.surface, "the bottom must be under the surface")
        eq.require(self.bottom <= self.initial_level, "the initial level must not be under the bottom")
        eq.require(self.initial_level <= self.surface, "the initial level must not be over the surface")
        eq.require(
            (self.wilting_point < self.field_capacity) & (self.field_capacity < self.porosity),
            "the field capacity must be between the wilting point and the porosity",
        )
        thickness = ac.maximum(self.depth, 0) + _THINNEST
        drained = self.porosity - self.field_capacity
        specific_yield = ac.clip((self.air + drained * _THINNEST) / thickness, _LEAST_YIELD, self.porosity)
        excess = drained - specific_yield
        gradient = 1 + 2 * self.tension_slope * excess / thickness
        free = self.unsaturated_conductivity * gradient * ramp(excess, _ONSET)

        most = self.height * specific_yield / _FILLING  # that the lower zone can give
        upper, lower = self._transpiration(thickness)
        lower = ac.minimum(lower, most)
        deep = self.deep_law(self) if self.deep_law else self.deep_rate * self.height / (self.surface - self.bottom)
        room = ac.maximum(self.air, 0) / _FILLING
        lateral = ac.clip(self._lateral(), -ac.minimum(room, ac.maximum(self.supply, 0) / self.area), most)
        eq.add(
            self.level == self.surface - self.depth,
            self.moisture == self.porosity - specific_yield,
            self.percolation == ac.minimum(free, ac.maximum(excess, 0) * ac.maximum(self.depth, 0) / _FILLING),
            self.transpiration == upper + lower,
            self.deep_loss == ac.clip(deep, -room, most),
            self.flow == self.area * lateral,
            der(self.air) == self.transpiration + self.deep_loss + lateral - self.recharge,
            der(self.depth) == (lower + self.deep_loss + lateral - self.percolation) / specific_yield,
        )

    def _transpiration(self, thickness: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        """What plants would draw from the upper and from the lower zone, in m/s."""
        potential = self.evaporation * self.pervious
        left = ac.maximum(potential - self.surface_evaporation, 0) * (1 - ramp(self.recharge, DRIZZLE))
        share = self.upper_share * self.upper_factor
        unwilted = ac.maximum(self.moisture - self.wilting_point, 0)
        upper = ac.minimum(share * potential, left) * ramp(unwilted, _ONSET)
        upper = ac.minimum(upper, unwilted * thickness / _FILLING)
        reach = ramp(self.root_depth - self.depth, ac.maximum(self.root_depth, FILM))
        return upper, ac.minimum(reach * ac.maximum(1 - share, 0) * potential, left - upper)

    def _lateral(self) -> ac.Expr:
        """The rate of flow to the channel, in m/s, if both have the water and the room."""
        head = self.level - self.threshold
        has_head = ramp(head, FILM)
        outward = self.outflow_coefficient * head_power(head, self.outflow_exponent, FILM)
        pressing = head_power(self.stage - self.threshold, self.inflow_exponent, FILM)
        inward = self.inflow_coefficient * ac.where(self.inflow_exponent == 0, 1, pressing, event=False)
        both = self.interaction * self.height * (self.stage - self.bottom) / METRE**2
        rate = outward + has_head * (both - inward)
        rate = ac.where(self.interaction == 0, rate, ac.maximum(rate, 0), event=False)
        return rate + self.lateral_law(self) if self.lateral_law else rate
