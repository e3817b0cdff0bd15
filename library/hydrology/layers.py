"""The layers of a LID unit, after the SWMM Reference Manual, volume III, chapter 6.

Each holds its `water` as a depth over the unit's area, so that all rates are in m/s.
"""

from typing import ClassVar

import acausal as ac
from acausal import der
from acausal.library.hydrology.blending import ramp
from acausal.library.water.checks import check_scalar, check_value
from acausal.library.water.constants import FILM, LEAST, Scalar, in_unit
from acausal.library.water.soils import GreenAmpt, check_factors

_ONSET = FILM / 5  # of water over field capacity, over which percolation sets in


class Layer(ac.Model):
    """The base of the layers of a `LidUnit`: all void, and water passes it freely. The unit states its balance."""

    evaporates: ClassVar[bool] = True

    thickness: ac.Param = ac.param(unit="m", min=LEAST, description="Its thickness.")
    initial_saturation: ac.Param = ac.param(0.0, unit="1", min=0, max=1, description="How full it is at the start.")

    def build(self) -> None:
        self.water = ac.var(
            unit="m",
            start=self.initial_saturation * self.capacity,
            description="Water in it that can drain or evaporate, as a depth over the unit's area.",
        )

    @property
    def capacity(self) -> ac.Expr:
        """The `water` in it when it is full, in m."""
        return self.thickness

    @property
    def depth(self) -> ac.Expr:
        """The depth of the free water in it, in m."""
        return self.thickness * self.water / self.capacity

    def _admit(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        """What it would let in from the surface if it had the room."""
        return available

    def _release(self, available: ac.Expr) -> ac.Expr:
        """What it would let out below, of all that it has and gets."""
        return available

    def _demand(self, evaporation: ac.Expr, dry: ac.Expr) -> ac.Expr:
        """The potential evaporation from it and the layers under it, when it is the top one."""
        return evaporation * dry

    def _age(self, eq: ac.Equations, load: ac.Expr) -> None:
        """State how it changes with all the water that the unit gets."""


class Cistern(Layer):
    r"""A closed tank, such as a rain barrel, as the only layer of a `LidUnit`. Nothing evaporates from it.

    $$\frac{dw}{dt} = q_\mathrm{in} - q_\mathrm{drain}$$

    Its `thickness` is its height.

    Attributes
    ----------
    water : Var
        The depth $w$ in it, in m.

    Examples
    --------
    In 100 s, a litre a second fills a barrel of 0.5 m² to 0.2 m.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> barrel = hydrology.LidUnit(area=0.5, layers=[hydrology.Cistern(thickness=1)], inflow=1e-3)
    >>> print(f"{ac.compile(barrel).simulate(100)['layers[0].water'][-1]:.2f}")
    0.20
    """

    evaporates: ClassVar[bool] = False


class Gravel(Layer):
    r"""A layer of a `LidUnit` that stores water in its voids: a gravel bed, or the drainage mat of a green roof.

    $$w = \phi d$$

    Here $\phi$ is its `porosity` and $d$ the `depth` in it. `LidUnit` has an example.

    Attributes
    ----------
    water : Var
        The water $w$ in it, as a depth in m over the unit's area.
    """

    porosity: ac.Param = ac.param(0.4, unit="1", min=LEAST, max=1, description="Share of its volume that is void.")

    @property
    def capacity(self) -> ac.Expr:
        """The `water` in it when it is full, in m."""
        return self.porosity * self.thickness


class SoilLayer(Layer):
    r"""The growing medium of a `LidUnit`, or a bed of sand under its pavement.

    While its `moisture` $\theta$ is over the `field_capacity`, water percolates at

    $$f = K e^{-c (\phi - \theta)}$$

    Here $K$ is the `conductivity`, $c$ the `conductivity_slope` and $\phi$ the `porosity`. Plants draw it down to the
    `wilting_point`, at which its `initial_saturation` is 0. `LidUnit` has an example.

    Parameters
    ----------
    suction : float or parameter, optional
        The suction head, in m, of a top layer. Water then enters by the modified Green-Ampt law, and otherwise as fast
        as there is room.
    conductivity_factor, recovery_factor : float or Expr, default 1
        Those of that law, as in `GreenAmpt`.

    Attributes
    ----------
    water : Var
        The water in it over the wilting point, as a depth in m over the unit's area.
    front : GreenAmpt or None
        The law by which water enters.
    """

    porosity: ac.Param = ac.param(0.5, unit="1", min=LEAST, description="Moisture when it is saturated.")
    field_capacity: ac.Param = ac.param(0.2, unit="1", min=0, description="Moisture that it holds against gravity.")
    wilting_point: ac.Param = ac.param(0.1, unit="1", min=0, description="Moisture that plants cannot draw.")
    conductivity: ac.Param = ac.param(unit="m/s", min=1e-12, description="Saturated hydraulic conductivity.")
    conductivity_slope: ac.Param = ac.param(
        10.0, unit="1", min=0, description="Slope of the logarithm of the conductivity against the moisture."
    )
    suction: Scalar | None = None
    conductivity_factor: Scalar = 1.0
    recovery_factor: Scalar = 1.0

    def build(self) -> None:
        super().build()
        check_scalar(self, "suction", optional=True)
        check_factors(self)
        self.front = None
        if self.suction is not None:
            self.front = GreenAmpt(
                suction=self.suction,
                conductivity=self.conductivity,
                initial_deficit=(self.porosity - self.wilting_point) * (1 - self.initial_saturation),
                modified=True,
                conductivity_factor=self.conductivity_factor,
                recovery_factor=self.recovery_factor,
            )

    @property
    def capacity(self) -> ac.Expr:
        """The `water` in it when it is saturated, in m."""
        return (self.porosity - self.wilting_point) * self.thickness

    @property
    def moisture(self) -> ac.Expr:
        """All the water in it, as a share of its volume."""
        return self.wilting_point + self.water / self.thickness

    @property
    def depth(self) -> ac.Expr:
        """The depth to which the water over the field capacity would saturate it, in m."""
        return self._drainable() / (self.porosity - self.field_capacity)

    def equations(self, eq: ac.Equations) -> None:
        eq.require(
            (self.wilting_point < self.field_capacity) & (self.field_capacity < self.porosity),
            "the field capacity must be between the wilting point and the porosity",
        )

    def _drainable(self) -> ac.Expr:
        return ac.maximum(self.moisture - self.field_capacity, 0) * self.thickness

    def _admit(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        return available if self.front is None else self.front.infiltration(eq, available, ponded, dry)

    def _release(self, available: ac.Expr) -> ac.Expr:
        deficit = ac.maximum(self.porosity - self.moisture, 0)
        return self.conductivity * ac.exp(-self.conductivity_slope * deficit) * ramp(self._drainable(), _ONSET)


class Pavement(Layer):
    r"""Permeable pavement, as the top layer of a `LidUnit`. Water enters and leaves it at up to

    $$f = K (1 - s) \max(1 - L / L_c, 0)$$

    Here $K$ is the `permeability`, $s$ the `sealed` share, $L$ the `load` and $L_c$ the `clogging`.

    Parameters
    ----------
    clogging : float or parameter, optional
        The depth of water, in m, that the unit gets before the pavement is wholly clogged. By default it never is.
    cleaning_interval : float or parameter, optional
        The time between cleanings, in s. Each is an event, which takes the share `cleaned` off the load.

    Attributes
    ----------
    water : Var
        The water in its pores, as a depth in m over the unit's area.
    load : array of Var
        With `clogging`, its one element is the water that has clogged it, in m.

    Examples
    --------
    It takes 10 of these 15 µm/s.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> layers = [hydrology.Pavement(thickness=0.1, permeability=1e-5), hydrology.Gravel(thickness=0.3)]
    >>> lot = hydrology.LidUnit(area=1000, layers=layers, rain=1.5e-5)
    >>> print(f"{ac.compile(lot).simulate(3600)['overflow'][-1]:.4f}")
    0.0050
    """

    porosity: ac.Param = ac.param(0.15, unit="1", min=LEAST, max=1, description="Void share of its permeable part.")
    sealed: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1 - LEAST, description="Share of its area that is impervious, as blocks are."
    )
    permeability: ac.Param = ac.param(unit="m/s", min=0, description="Of its permeable part, when that is clean.")
    cleaned: ac.Param = ac.param(1.0, unit="1", min=0, max=1, description="Share of the load that a cleaning removes.")
    clogging: Scalar | None = None
    cleaning_interval: Scalar | None = None

    def build(self) -> None:
        super().build()
        check_scalar(self, "clogging", optional=True)
        check_scalar(self, "cleaning_interval", optional=True)
        can_clean = self.cleaning_interval is None or self.clogging is not None
        check_value(self, "cleaning_interval", can_clean, "left out, since there is no `clogging` to clean")
        count = 0 if self.clogging is None else 1
        self.load = ac.var(unit="m", start=0.0, shape=count, description="Water that has clogged it.")

    @property
    def capacity(self) -> ac.Expr:
        """The `water` in it when it is full, in m."""
        return self.porosity * (1 - self.sealed) * self.thickness

    def _admit(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        return self._release(available)

    def _release(self, available: ac.Expr) -> ac.Expr:
        return ac.minimum(available, self.permeability * (1 - self.sealed) * unclogged(self.load, self.clogging))

    def _demand(self, evaporation: ac.Expr, dry: ac.Expr) -> ac.Expr:
        return evaporation * (1 - self.sealed)

    def _age(self, eq: ac.Equations, load: ac.Expr) -> None:
        eq.add(der(self.load) == load)
        if self.clogging is not None:
            eq.require(self.clogging > 0 * FILM, "clogging must be more than 0; leave it out if it never clogs")
        if self.cleaning_interval is not None:
            cleaning = ac.every(self.cleaning_interval, self.cleaning_interval)
            eq.when(cleaning, set={self.load[0]: (1 - self.cleaned) * self.load[0]})


def unclogged(load: ac.Expr, clogging: Scalar | None) -> Scalar:
    """The share of a capacity that is left after a load of water, which is an array of one element or none."""
    return 1.0 if clogging is None else ac.maximum(1 - load[0] / in_unit(clogging, "m"), 0)
