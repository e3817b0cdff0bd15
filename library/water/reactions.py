"""Reactions in stored water: what a store asks of a reaction model, and the base of the stores that react."""

from collections.abc import Iterable, Mapping
from typing import Any

import acausal as ac
from acausal.library.water.balance import Accounted
from acausal.library.water.checks import check_type
from acausal.library.water.substances import formation, reacting


class ReactionSite(ac.Model):
    """The reactions in one mixed volume, with the variables that they need there."""

    def reactants(self) -> list[str]:
        """The substances that the reactions change."""
        raise NotImplementedError

    def conversion(self, eq: ac.Equations, concentration: Mapping[str, ac.Expr]) -> dict[str, ac.Expr]:
        """State the site's equations, and return how fast each reactant forms, in kg/m³/s."""
        raise NotImplementedError


class Kinetics(ac.Model):
    """What a store takes as its `reaction_model`. The biology library's `ReactionModel` derives from it."""

    def _site(self, substances: Iterable[str]) -> ReactionSite | None:
        """A new site in water that carries these substances, or None if they are none of this model's."""
        raise NotImplementedError


class Reacting(Accounted):
    r"""The base of a store in which substances react. Tanks, channels and nodes derive from it, and yours can.

    A mixed volume $V$ forms each substance $i$ at the rate

    $$F_i = V \sum_j \nu_{ji} \rho_j - k_i m_i$$

    The sum is over the processes of the `reaction_model`, with the rates $\rho_j$ and the coefficients $\nu_{ji}$. The
    last term is the decay of a `Substance`.

    Parameters
    ----------
    reaction_model : ReactionModel, optional
        Such as `biology.ASM1()`. By default, that of the nearest enclosing model with an attribute of this name. Water
        that carries none of its components does not react.

    Attributes
    ----------
    reaction : Model
        With a reaction model: it has the `rate` of each process, and unknowns such as the pH.

    Examples
    --------
    A closed jar of your own, whose balance counts the decay.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Jar(water.Reacting):
    ...     volume = ac.param(2.0, unit="m3")
    ...     mass = ac.var(unit="kg", start=1.0, shape="substances")
    ...     def build(self):
    ...         super().build()
    ...         self.formed = ac.total(unit="kg", shape=self.substances)
    ...     def equations(self, eq):
    ...         formed = self.formation(eq, self.volume, self.mass, self.mass / self.volume)
    ...         rates = [formed.get(name, 0) for name in self.substances]
    ...         eq.add(ac.der(self.mass) == rates, ac.der(self.formed) == rates)
    ...     def accounts(self):
    ...         stored = dict(zip(self.substances, self.mass))
    ...         formed = dict(zip(self.substances, self.formed))
    ...         return [water.Account("stored", stored), water.Account("formed", formed)]
    >>> result = ac.compile(Jar(substances=[water.Substance("bod", decay=1e-3)])).simulate(1000)
    >>> print(f"{water.balances(result)['bod'].formed:.3f}")
    -0.632
    """

    reaction_model: Kinetics | None = ac.inherited(None)

    _sites: tuple[Any, ...] = ()  # one for each mixed volume, or none

    def build(self) -> None:
        self._make_sites(1)
        if self._sites:
            self.reaction: Any = self._sites[0]

    def _make_sites(self, count: int) -> None:
        model = self.reaction_model
        check_type(self, "reaction_model", isinstance(model, Kinetics | None), "an instance such as biology.ASM1()")
        if model is not None:
            sites = (model._site(self.substances) for _ in range(count))
            self._sites = tuple(site for site in sites if site is not None)

    def reactants(self) -> list[str]:
        """The substances that are not conserved here, in the order of `substances`."""
        changed = {*reacting(self.substances), *(self._sites[0].reactants() if self._sites else ())}
        return [name for name in self.substances if name in changed]

    def formation(
        self,
        eq: ac.Equations,
        volume: ac.Expr,
        mass: Iterable[ac.Expr],
        concentration: Iterable[ac.Expr],
        cell: int = 0,
    ) -> dict[str, ac.Expr]:
        """How fast each of the `reactants` forms, in kg/s. Call it once from `equations`.

        Parameters
        ----------
        eq : Equations
            Those that the store is writing. The reactions add their own.
        volume : Expr
            Of the water, in m³.
        mass, concentration : array of Expr
            Of each of the `substances`, in kg and kg/m³.
        cell : int, default 0
            Which mixed volume it is, in a channel.
        """
        masses = dict(zip(self.substances, mass, strict=True))
        formed = {name: formation(name, masses[name], volume) for name in reacting(self.substances)}
        if self._sites:
            converted = self._sites[cell].conversion(eq, dict(zip(self.substances, concentration, strict=True)))
            for name, rate in converted.items():
                formed[name] = formed.get(name, 0.0) + volume * rate
        return {name: formed[name] for name in self.reactants()}
