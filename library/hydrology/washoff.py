"""How runoff washes pollutants off land.

The laws are those of the SWMM Reference Manual, volume III, chapter 4.
"""

import acausal as ac
from acausal.library.water.constants import Scalar

_MM_PER_HOUR = ac.quantity(1 / 3.6e6, "m/s")
_CUBIC_METRE_A_SECOND = ac.quantity(1.0, "m3/s")


class Washoff(ac.Model):
    """The base of wash-off laws. For a law of your own, derive from it and write `rate`."""

    removal: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1, description="Share of the load that best management practices (BMPs) remove."
    )
    sweeping_efficiency: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1, description="Share of the build-up within its reach that a sweeper removes."
    )

    def rate(self, runoff: ac.Expr, area: ac.Expr, buildup: Scalar) -> Scalar:
        """What is washed off a land use, in kg/s.

        Parameters
        ----------
        runoff : Expr
            The runoff from each m², in m/s. It is above zero.
        area : Expr
            That of the land use, in m².
        buildup : Expr
            What lies on it, in kg.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method rate(self, runoff, area, buildup).")

    def needs_buildup(self) -> bool:
        """Whether `rate` reads the build-up. If not, and the land use has no law of build-up, it gets no state."""
        return True


class ExponentialWashoff(Washoff):
    r"""Wash-off in proportion to what is left, which gives a first flush.

    $$w = k \left(\frac{q}{1\,\mathrm{mm/h}}\right)^n B$$

    Here $k$ is the `coefficient`, $q$ the runoff from each m², $n$ the `exponent` and $B$ the build-up.

    Examples
    --------
    Under 10 mm/h, $1/e$ of the 5 kg is left after 1,000 s.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> road = hydrology.LandUse(washoff={"tss": hydrology.ExponentialWashoff(coefficient=1e-4, exponent=1)})
    >>> street = hydrology.RunoffQuality(
    ...     substances=["tss"], area=360, land_uses={"road": road}, loading=5 / 360, runoff=0.001
    ... )
    >>> print(f"{ac.compile(street).simulate(1000)['buildup.road.tss'][-1]:.2f} kg")
    1.84 kg
    """

    coefficient: ac.Param = ac.param(unit="1/s", min=0, description="Rate constant under a runoff of 1 mm/h.")
    exponent: ac.Param = ac.param(unit="1", min=-10, max=10, description="Power of the runoff.")

    def rate(self, runoff: ac.Expr, area: ac.Expr, buildup: Scalar) -> Scalar:
        return self.coefficient * (runoff / _MM_PER_HOUR) ** self.exponent * buildup


class RatingWashoff(Washoff):
    r"""Wash-off by a rating curve of the flow, for as long as any build-up lasts.

    $$w = w_1 \left(\frac{Q}{1\,\mathrm{m^3/s}}\right)^n$$

    Here $w_1$ is the `coefficient`, $Q$ the runoff from the land use and $n$ the `exponent`.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> field = hydrology.LandUse(washoff={"tss": hydrology.RatingWashoff(coefficient=2, exponent=2)})
    >>> farm = hydrology.RunoffQuality(substances=["tss"], area=1e5, land_uses={"field": field}, runoff=0.5)
    >>> print(f"{ac.compile(farm).simulate(10)['load.tss'][-1]:.2f} kg/s")
    0.50 kg/s
    """

    coefficient: ac.Param = ac.param(unit="kg/s", min=0, description="Load under a runoff of 1 m³/s.")
    exponent: ac.Param = ac.param(unit="1", min=-10, max=10, description="Power of the runoff.")

    def rate(self, runoff: ac.Expr, area: ac.Expr, buildup: Scalar) -> Scalar:
        return self.coefficient * (runoff * area / _CUBIC_METRE_A_SECOND) ** self.exponent

    def needs_buildup(self) -> bool:
        return False


class EventMeanWashoff(Washoff):
    r"""Wash-off at an event mean concentration (EMC), for as long as any build-up lasts.

    $$w = c Q$$

    Here $c$ is the `concentration` and $Q$ the runoff from the land use.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> homes = hydrology.LandUse(washoff={"tss": hydrology.EventMeanWashoff(concentration=0.1)})
    >>> town = hydrology.RunoffQuality(substances=["tss"], area=1e5, land_uses={"homes": homes}, runoff=0.5)
    >>> print(f"{ac.compile(town).simulate(10)['load.tss'][-1]:.2f} kg/s")
    0.05 kg/s
    """

    concentration: ac.Param = ac.param(unit="kg/m3", min=0, description="Concentration in the runoff.")

    def rate(self, runoff: ac.Expr, area: ac.Expr, buildup: Scalar) -> Scalar:
        return self.concentration * runoff * area

    def needs_buildup(self) -> bool:
        return False
