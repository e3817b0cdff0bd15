"""The rows of a Petersen matrix, and the switching functions that their rates are made of."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

import acausal as ac
from acausal.library.water.checks import is_scalar
from acausal.library.water.constants import Scalar

TRACE = ac.quantity(1e-9, "g/m3")  # in a denominator, it keeps a ratio of concentrations defined in clean water
_KELVIN = ac.quantity(1, "K")


class Process:
    """One row of a Petersen matrix: a rate, and what each unit of it changes. `ReactionModel` has an example.

    Parameters
    ----------
    name : str
        By which its rate is reported, as in `tank.reaction.rate.hydrolysis`.
    rate : Expr
        A mass in a volume and a time. Write it with parameters that have units.
    coefficients : float or Expr
        As keywords, by component: g for each g of the rate, or mol for each g if the component is counted in moles.
        They may depend on parameters, but not on concentrations.
    """

    def __init__(self, name: str, rate: Scalar, /, **coefficients: Scalar) -> None:
        if not (isinstance(name, str) and all(map(is_scalar, (rate, *coefficients.values())))):
            raise ac.UsageError(f"Process {name!r:.40} takes a name, a rate, and a coefficient for each keyword.")
        self.name = name
        self.rate = rate
        self.coefficients = coefficients


class Conditions:
    """What a rate depends on, as attributes: each concentration by its symbol, and the temperature `T`."""

    def __init__(self, **values: ac.Expr) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> ac.Expr:
        if name.startswith("_"):
            raise AttributeError(name)
        raise ac.UnknownAttributeError(f"The water has no component '{name}'. {_remedy(name, vars(self))}")


def monod(concentration: ac.Expr, half_saturation: Scalar) -> ac.Expr:
    """The saturation function S / (K + S), which switches a process on.

    Parameters
    ----------
    concentration : Expr
        S.
    half_saturation : Expr
        K, at which it is one half.
    """
    return concentration / (half_saturation + concentration)


def inhibition(concentration: ac.Expr, half_saturation: Scalar) -> ac.Expr:
    """The non-competitive inhibition K / (K + S), which switches a process off.

    Parameters
    ----------
    concentration : Expr
        S.
    half_saturation : Expr
        K, at which it is one half.
    """
    return half_saturation / (half_saturation + concentration)


def arrhenius(theta: Scalar, temperature: ac.Expr, reference: float) -> ac.Expr:
    """The factor θ^(T - T₀) by which a rate constant changes with the temperature.

    Parameters
    ----------
    theta : float or Expr
        θ, the factor for one degree.
    temperature : Expr
        T, such as `c.T`.
    reference : float
        T₀, in °C, at which the constant is given.
    """
    return ac.exp(ac.log(theta) * ((temperature - ac.quantity(reference, "degC")) / _KELVIN))


def refuse_unknown(names: Iterable[str], known: Collection[str], complaint: str) -> None:
    """Raise an error for the first name that is not known. `complaint` is its sentence, up to the name."""
    for name in names:
        if name not in known:
            raise ac.UnknownNameError(f"{complaint} '{name}'. {_remedy(str(name), known)}")


def _remedy(name: str, known: Collection[str]) -> str:
    close = get_close_matches(name, list(known), n=1)
    return f"Did you mean '{close[0]}'?" if close else f"There are: {', '.join(known) or 'none'}."
